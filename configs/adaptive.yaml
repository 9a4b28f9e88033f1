# Attackers who adapt, beside a plain push of the same size.
protocol: grid
runs: 9
detectors: [lstm-sequential, counts-sequential, dc1, ewma]
scenarios:
  - {name: plain push, n: 50, omega: 0.5}
  - {name: thin push, n: 30, omega: 0.2}
  - {name: slow ramp, n: 50, omega: 0.5, shape: ramp}
  - {name: pulses, n: 40, omega: 0.8, shape: pulses, rounds: 5}
  - {name: one step in, n: 50, omega: 0.5, beta: 0}
  - {name: new accounts, n: 50, omega: 0.5, accounts: new}
  - {name: groomed accounts, n: 50, omega: 0.5, groom: 20}
  - {name: piling on the average, n: 50, omega: 0.8, values: average}
  - {name: boiling frog, omega: 0.4, shape: frog, rounds: 4}
