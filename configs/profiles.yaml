# Whole attack profiles: new accounts that rate the target and thirty filler items.
protocol: grid
runs: 6
target_share: 0.1
detectors: [lstm-sequential, counts-sequential, dc1, ewma]
scenarios:
  - {name: random, profile: random, n: 30}
  - {name: average, profile: average, n: 30}
  - {name: segmented, profile: segmented, n: 30}
  - {name: bandwagon, profile: bandwagon, n: 30}
  - {name: sampling, profile: sampling, n: 30}
