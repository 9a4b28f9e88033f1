"""An incident's reviews to remove, as a file that a store's support can act on."""

import codecs
import re

from forecast_ad.data.writers.tables import csv_bytes
from forecast_ad.results.news import name_of
from forecast_ad.results.tables import Tables

_COLUMNS = ["id", "item", "timestamp", "rating", "text", "user", "probability", "why", "row"]


def download(shown: Tables, incident: str) -> tuple[str, bytes]:
    """The file's name and its content. Its first line has the evidence against the whole crowd."""
    line = next(shown.incidents[shown.incidents["incident"] == incident].itertuples())
    reviews = shown.to_remove(incident)
    reviews = reviews[[name for name in _COLUMNS if name in reviews]]
    evidence = [f"{name_of(line)}: {line.reason}", *[""] * len(reviews)][: len(reviews)]
    name = "-".join(re.findall(r"\w+", name_of(line))[:6])
    # Without the mark, Excel reads other scripts as Western letters.
    content = codecs.BOM_UTF8 + csv_bytes(reviews.assign(evidence=evidence))
    return f"{name}-{line.start:%Y-%m-%d}-reviews-to-remove.csv".lstrip("-"), content
