# What each part of the default adds, on both grids.
protocol: both
detectors:
  - {name: lstm-sequential, label: whole}
  - {name: lstm-sequential, label: without raters, set: {signals: [clock, counts]}}
  - {name: lstm-sequential, label: clock alone, set: {signals: [clock]}}
  - {name: lstm-sequential, label: likelihood ratio alone, set: {signals: [clock], pretrained: false}}
  - {name: lstm-sequential, label: without the clock, set: {signals: [network, counts, density]}}
