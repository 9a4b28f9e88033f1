# What each part of the default adds, on the standard grid.
protocol: grid
detectors:
  - {name: lstm-sequential, label: whole}
  - {name: lstm-sequential, label: without raters, set: {raters: false}}
  - {name: counts-sequential, label: counts only}
  - {name: lstm-sequential, label: density only, set: {signals: [density]}}
