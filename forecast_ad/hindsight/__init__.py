"""What happened to an item, seen afterwards.

`days` makes a table of the item's days, `network` reads it forwards and backwards, and `events`
turns what it says of each day into events. `screen` picks the items that are worth reading. The
network learned on the simulated items of `attacks.sites.histories`: when it goes wrong on a real
log, add that kind of trouble there, and train again with `make weights`.
"""
