# Window size and lookback, chosen on attacks inside the training part.
protocol: grid
detectors:
  - name: lstm
    sweep: {window: [10, 20, 40], lookback: [3, 12]}
  - name: zscore
    sweep: {window: [10, 20, 40], measure: [average, combined]}
