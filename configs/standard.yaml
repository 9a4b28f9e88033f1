# The standard grid with every detector for ratings.
protocol: grid
train_share: 0.6
false_alarms: 25
runs: 12
detectors:
  [lstm-sequential, filter-sequential, counts-sequential, lstm, zscore, ewma, chi2, dc1, zscore-offline, random]
