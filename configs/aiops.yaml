# Labelled service metrics. DATA is aiops.parquet, with series, timestamp, value and label.
protocol: labels
options:
  split: aiops-split.csv  # beside DATA: each series' training_rows
detectors:
  - lstm-sequential
  - surprise-sequential
  - lstm-records
  - lstm
  - ridge
  - ewma
  - zscore
