# The standard grid with every detector for ratings.
protocol: grid
train_share: 0.6
false_alarms: 25
runs: 12
detectors:
  - lstm-sequential
  - filter-sequential
  - counts-sequential
  - dc1
  - chi2
  - zscore-offline
  - random
  # A verdict at every rating.
  - lstm
  - {name: lstm, label: lstm untrained, set: {learning_rate: 1.0e-12, epochs: 1}}
  - lstm-counts
  - {name: zscore, label: zscore stride=1, set: {stride: 1}}
  - {name: ewma, label: ewma stride=1, set: {stride: 1}}
  # A verdict once a window.
  - {name: lstm, label: lstm stride=20, set: {stride: 20}}
  - lstm-blocks
  - zscore
  - ewma
