# Labelled service metrics. DATA is mscloud.parquet, with series, timestamp, value and label.
protocol: labels
options:
  split: mscloud-split.csv  # beside DATA: each series' training_rows
detectors:
  - lstm-sequential
  - surprise-sequential
  - lstm-records
  - lstm
  - ridge
  - ewma
  - zscore
