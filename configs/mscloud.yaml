# Labelled service metrics. DATA is mscloud.parquet, with series, timestamp, value and label.
protocol: labels
options:
  split: mscloud-split.csv  # beside DATA: each series' training_rows
detectors:
  - lstm-sequential
  - {name: lstm-sequential, label: with the LSTM, set: {network: true}}
  - lstm-records
  - lstm
  - ridge
  - ewma
  - zscore
