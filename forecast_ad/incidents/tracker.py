"""The last stages of the scoring step: alarms, and the incidents that they open and close."""

from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Stage
from forecast_ad.features.series.counts import chance_counts
from forecast_ad.features.series.noise import noise
from forecast_ad.features.series.normal import lasting
from forecast_ad.features.series.pace import PACE
from forecast_ad.incidents.ratings import tracker as ratings
from forecast_ad.incidents.series import tracker as series
from forecast_ad.model.fitted import Model

_BOTH = "score", "alarm", "incident", "rising", "onset"
SCORED = {
    "ratings": (*_BOTH, "site", "drawn_average", "drawn_sd"),
    "series": (
        *_BOTH, "expected", "site", "driver", "driver2", "driver3", "silent", "measure", "per",
        "change", "change_start", "change_end", "forecast", "forecast_sd",
    ),
}  # fmt: skip
"""The columns that incidents are described from."""


def tracked_stages(model: Model) -> list[Stage]:
    """The model's stages, and one for `alarm`, and on alarms `incident`, `rising` and `onset`.

    Incidents are numbered from 1 within their item. `closed` is the number of one that a row ends.
    """
    stages = model.stages()
    if model.terms.rated:
        return [*stages, ratings.tracker(model)]
    if PACE not in stages:  # the default has both
        stages += [PACE, *[lasting(model.threshold)] * (model.method.scope == "item")]
    watched = getattr(model.method, "direction", "both")
    stages += [chance_counts(model.chance_rate), noise(model.threshold, watched)]
    return [*stages, series.tracker(model)]


def still_needed(later: list[Stage], rows: Rows) -> list[str]:
    """The columns that these stages, or incidents, may read."""
    if any(stage.adds is None for stage in later):
        return list(rows.columns)
    return [
        *SCORED[rows.kind],
        "expected",
        *(name for stage in later for name in ("lean", "lasting", *stage.reads.split())),
    ]


def direction(model: Model, rising: bool) -> str:
    return model.terms.directions[bool(rising)]


def drivers(model: Model, rows: Rows, at: int) -> list[str]:
    """The series behind the score on a time step, strongest first."""
    slots = [rows[name][at] for name in ("driver", "driver2", "driver3") if name in rows]
    return [model.method.series_name(int(slot)) for slot in slots if slot >= 0]
