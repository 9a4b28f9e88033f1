# Zhang, Chakrabarti, Ford and Makedon: Tables 2 and 3, and Figures 7 to 11. DATA is MovieLens 1M.
protocol: zhang
runs: 5
detectors:
  - {name: zscore-offline, label: average, set: {threshold: paper}}
  - {name: zscore-offline, label: entropy, set: {threshold: paper, measure: entropy}}
  - {name: zscore-offline, label: combined, set: {threshold: paper, measure: combined}}
  - {name: zscore-offline, label: average adaptive, set: {threshold: paper, adaptive: true}}
  - {name: zscore-offline, label: entropy adaptive, set: {threshold: paper, measure: entropy, adaptive: true}}
  - {name: zscore-offline, label: average Prop. 1, set: {threshold: paper, variance: propositions}}
  - {name: zscore-offline, label: entropy Prop. 2, set: {threshold: paper, measure: entropy, variance: propositions}}
scenarios:
  - {name: push, mode: insert, n: [50, 200], omega: 0.8}
options:
  jester: jester  # a folder beside DATA
  figures:
    - title: Figure 7, push
      scenario: {mode: insert, omega: 0.8}
      vary: n
      values: &sizes [20, 40, 60, 80, 100, 150, 200]
      detectors: &measures [average, entropy, combined]
    - title: Figure 8, nuke
      scenario: {mode: insert, omega: 0.8, direction: nuke}
      vary: n
      values: *sizes
      detectors: *measures
    - title: Figure 9, share of fakes
      scenario: {mode: insert, n: 100}
      vary: omega
      values: [0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
      detectors: *measures
    - title: Figure 10, share of fives
      scenario: {mode: insert, n: 100, omega: 0.8}
      vary: beta
      values: [0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
      detectors: *measures
    - title: Figure 11, filler items
      scenario: {mode: insert, n: 100, omega: 0.8, values: average}
      vary: deviation
      values: [0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0]
      detectors: [entropy]
