"""Simulated metrics, on which the shipped network learns what is an event and what is not.

`rhythms` says what a metric does by the clock, `noise` what else is part of its normal life, and
`events` what is not. `metric` puts them together. When the network goes wrong on a real series, add
that kind of trouble here, and train again with `make weights`.
"""
