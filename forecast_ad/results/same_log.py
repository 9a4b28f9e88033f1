"""Tells the log that a folder is about from another, by a sample of its rows."""

import numpy as np
import pandas as pd

from forecast_ad.core.kinds import TERMS
from forecast_ad.core.rows import DAY
from forecast_ad.incidents.detection import LookUp
from forecast_ad.results.matching import plainly_differ
from forecast_ad.results.store import Stored

_ITEMS, _SPANS, _ROWS = 5, 8, 4000  # the busiest; and of each, spans that hold about so many rows


def sampled(stored: Stored, look_up: LookUp) -> pd.DataFrame:
    return look_up(_spans(stored), False)[["item", "timestamp", "rating"]]


def is_another(earlier: Stored, found: Stored, look_up: LookUp) -> bool:
    """In doubt it is the same: a decision still covers none but its own reviews."""
    known = {*earlier.items["item"].tolist(), *earlier.incidents[earlier.owner].tolist()}
    if known and known.isdisjoint(found.items["item"].tolist()):
        return True
    sample, spans = earlier.sample, _spans(earlier)
    if sample.empty:  # before format 3, the incidents' reviews are all that is known
        sample = earlier.reviews.dropna(subset="row").drop_duplicates("row")
        spans = earlier.spans().loc[sample["incident"].unique()]
    rated = TERMS[found.kind].rated
    return not sample.empty and plainly_differ(sample, look_up(spans, False), rated)


def _spans(stored: Stored) -> pd.DataFrame:
    """Spread over each item's life, so that an export of any part of it meets some."""
    items = stored.items[:_ITEMS].dropna(subset="first")
    items = items.loc[items.index.repeat(_SPANS)]
    whole = items["last"] - items["first"]
    end = items["last"] - whole * np.resize(np.arange(_SPANS), len(items)) / _SPANS
    length = whole / _SPANS * np.minimum(_ROWS / items["rows"], 1)
    length = length.mask((whole % DAY == 0) & (length < DAY), DAY)  # its times may be dates
    spans = pd.DataFrame({"item": items["item"], "start": end - length, "end": end})
    return spans.astype({"start": np.int64, "end": np.int64}).reset_index(drop=True)
