# Ratings added over 1, 7 or 30 days, and the control: honest surges.
protocol: campaigns
detectors: [lstm-sequential, filter-sequential, poisson, counts-sequential, zscore]
