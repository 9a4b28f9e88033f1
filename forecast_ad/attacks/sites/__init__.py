"""Simulated rating sites, on which the shipped networks learn what is honest and what is not.

`kinds` says how shops, film sites and stores differ, `crowds` who rates honestly and why, and
`planted` what a campaign looks like. `site` puts them together, and `real` plants the same events
in a user's log. `histories` gives one item's days, for hindsight. When a network goes wrong on a
real log, add that kind of trouble here, and train again with `make weights`.
"""
