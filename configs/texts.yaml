# Campaigns whose reviews are copies, or follow a template. It needs a log with texts.
protocol: incidents
detectors: [lstm-sequential]
scenarios:
  - {texts: copies, direction: push, n: 20, duration: 1D, accounts: new}
  - {texts: copies, direction: nuke, n: 20, duration: 7D, accounts: new}
  - {texts: copies, direction: push, n: 40, duration: 30D, accounts: new}
  - {texts: templated, direction: nuke, n: 20, duration: 1D, accounts: new}
  - {texts: templated, direction: push, n: 20, duration: 7D, accounts: new}
  - {texts: templated, direction: push, n: 40, duration: 30D, accounts: new}
