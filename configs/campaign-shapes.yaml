# Campaigns of shapes that the campaign grid lacks.
protocol: campaigns
detectors: [lstm-sequential, filter-sequential, poisson, counts-sequential]
scenarios:
  - {name: push in hours, n: 15, duration: 6h}
  - {name: push building up, n: 35, duration: 14D, shape: ramp}
  - {name: nuke building up, n: 25, duration: 21D, shape: ramp, direction: nuke, beta: 0.7}
  - {name: push in pulses, n: 32, duration: 28D, shape: pulses, beta: 0.8}
  - {name: nuke in pulses, n: 16, duration: 28D, shape: pulses, direction: nuke}
  - {name: nuke one step in, n: 20, duration: 5D, direction: nuke, beta: 0}
  - {name: large push, n: [100, 400], duration: 10D, beta: 0.7}
  - {name: large nuke, n: [100, 400], duration: 3D, direction: nuke, beta: 0.8}
