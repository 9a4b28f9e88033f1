# The Numenta Anomaly Benchmark. DATA is a checkout of NAB.
protocol: nab
detectors:
  - lstm-sequential
  - {name: lstm-sequential, label: with the LSTM, set: {network: true}}
  - lstm-records
  - ridge
  - lstm
  - zscore
  - ewma
  - adaptive-threshold
