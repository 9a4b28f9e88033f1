# The standard grid, after unlabelled attacks in the training part.
protocol: grid
poison: 0.115  # of the items with 100 ratings: on MovieLens 1M, 5% of all training items
detectors: [lstm-sequential, counts-sequential]
