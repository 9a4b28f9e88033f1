# The Numenta Anomaly Benchmark. DATA is a checkout of NAB.
protocol: nab
detectors:
  - lstm-sequential
  - {name: lstm-sequential, label: without the network, set: {network: false}}
  - lstm
  - zscore
  - ewma
  - adaptive-threshold
