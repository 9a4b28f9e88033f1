# The standard grid, after unlabelled attacks on 5% of the items in the training part.
protocol: grid
poison: 0.05
detectors: [lstm-sequential, counts-sequential]
