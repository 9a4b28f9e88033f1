# What training adds to lstm, on the standard grid.
protocol: grid
runs: 12
seeds: 3
detectors:
  - lstm
  - {name: lstm, label: gru, set: {cell: gru}}
  - {name: lstm, label: linear, set: {module: "forecast_ad.forecast.network:Linear"}}
  - {name: lstm, label: untrained, set: {learning_rate: 1.0e-12, epochs: 1}}
