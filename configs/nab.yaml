# The Numenta Anomaly Benchmark. DATA is a checkout of NAB.
protocol: nab
detectors:
  - lstm-sequential
  - surprise-sequential
  - lstm-records
  - ridge
  - lstm
  - zscore
  - ewma
  - adaptive-threshold
