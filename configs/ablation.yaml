# What each part of the default adds, on both grids.
protocol: both
detectors:
  - {name: lstm-sequential, label: whole}
  - {name: lstm-sequential, label: without the density, set: {signals: [odds, raters, counts]}}
  - {name: lstm-sequential, label: without raters, set: {signals: [odds, counts, density]}}
  - {name: lstm-sequential, label: shipped LSTM alone, set: {signals: [odds]}}
  - {name: lstm-sequential, label: without the shipped LSTM, set: {signals: [raters, counts, density]}}
