"""Adds one export after another to the whole log, for `detect --append`.

An export and the history so far go in. The history comes out with the export's new reviews, its
edits, and marks on the reviews that the store has removed. Read `merging.py` first.

Every table here has `item`, `timestamp` and `rating`, and perhaps `user`, `text`, `id` and
`country`. A series is an item, and its value a rating.
"""
