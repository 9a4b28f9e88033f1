# What each part of the default adds, on both grids.
protocol: both
detectors:
  - {name: lstm-sequential, label: whole}
  - {name: lstm-sequential, label: without the density, set: {signals: [clock, network, counts]}}
  - {name: lstm-sequential, label: without raters, set: {signals: [clock, counts, density]}}
  - {name: lstm-sequential, label: shipped LSTM alone, set: {signals: [clock]}}
  - {name: lstm-sequential, label: without the shipped LSTM, set: {signals: [network, counts, density]}}
