# The network of lstm in twenty sizes, on the standard grid.
protocol: grid
runs: 12
detectors:
  - lstm
  - {name: lstm, label: 1 of 8, set: {depth: 1, width: 8}}
  - {name: lstm, label: 2 of 8, set: {depth: 2, width: 8}}
  - {name: lstm, label: 3 of 8, set: {depth: 3, width: 8}}
  - {name: lstm, label: 4 of 8, set: {depth: 4, width: 8}}
  - {name: lstm, label: 1 of 16, set: {depth: 1, width: 16}}
  - {name: lstm, label: 3 of 16, set: {depth: 3, width: 16}}
  - {name: lstm, label: 4 of 16, set: {depth: 4, width: 16}}
  - {name: lstm, label: 1 of 32, set: {depth: 1, width: 32}}
  - {name: lstm, label: 2 of 32, set: {depth: 2, width: 32}}
  - {name: lstm, label: 3 of 32, set: {depth: 3, width: 32}}
  - {name: lstm, label: 4 of 32, set: {depth: 4, width: 32}}
  - {name: lstm, label: 1 of 64, set: {depth: 1, width: 64}}
  - {name: lstm, label: 2 of 64, set: {depth: 2, width: 64}}
  - {name: lstm, label: 3 of 64, set: {depth: 3, width: 64}}
  - {name: lstm, label: 4 of 64, set: {depth: 4, width: 64}}
  - {name: lstm, label: 1 of 128, set: {depth: 1, width: 128}}
  - {name: lstm, label: 2 of 128, set: {depth: 2, width: 128}}
  - {name: lstm, label: 3 of 128, set: {depth: 3, width: 128}}
  - {name: lstm, label: 4 of 128, set: {depth: 4, width: 128}}
