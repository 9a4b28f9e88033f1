# Labelled service metrics. DATA is aiops.parquet, with series, timestamp, value and label.
protocol: labels
options:
  split: aiops-split.csv  # beside DATA: each series' training_rows
detectors:
  - lstm-sequential
  - {name: lstm-sequential, label: with the LSTM, set: {network: true}}
  - lstm-records
  - lstm
  - ridge
  - ewma
  - zscore
