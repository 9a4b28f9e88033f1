"""A model's forecast for each row, beside what then came."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Stage, State, stateless, step
from forecast_ad.data.ordering.spool import Spool
from forecast_ad.data.writers.tables import rows_table
from forecast_ad.features.ratings.next_window import in_bytes, what_came
from forecast_ad.features.ratings.site import numbered
from forecast_ad.features.windows import levels
from forecast_ad.model.fitted import Model

BAND = 1.645
"""Deviations on each side of a forecast, to hold 90% of what comes."""
_COLUMNS = (
    "average", "average_sd", "average_actual", "entropy", "entropy_sd", "entropy_actual",
    "full_at", "full_at_actual", "campaign_log_odds", "campaign_size",
    "expected", "expected_sd", "actual",
)  # fmt: skip
_ACTUAL = stateless("actual", lambda rows: {"actual": rows["value"]})


def forecast_stages(model: Model) -> list[Stage]:
    """For scored rows. The last is what came, and must be given all of an item's rows at once."""
    if not (stages := model.method.forecast_stages()):
        others = "counts-sequential" if model.terms.rated else "ridge"
        raise InputError(
            f"This model ({model.recipe.name}, for {model.kind}) gives no forecasts. "
            f"The default does, and so do lstm and {others}."
        )
    came = what_came(model.method.horizon) if model.terms.rated else _ACTUAL
    return [model.first_stage(), *stages, came]


def with_drawn_forecast(model: Model, state: State, rows: Rows) -> Rows:
    """Scored rows with the forecast that pages draw. The defaults have kept it as they scored."""
    if not model.terms.rated:
        return rows if "forecast" in rows else _with_series_forecast(model, state, rows)
    if "drawn_average" in rows:
        return rows
    if not model.method.forecast_stages():
        return rows.assign(**in_bytes(*np.zeros((2, len(rows)))))
    found, scale = step(forecast_stages(model)[:-1], state, rows.only("site")), model.scale
    deviation = found["average_sd"] / (scale.high - scale.low)
    return rows.assign(**in_bytes(scale.unit(found["average"]), deviation))


def _with_series_forecast(model: Model, state: State, rows: Rows) -> Rows:
    """Adds `forecast` and `forecast_sd`, in the unit of the `measure`; or NaN for none."""
    mean = deviation = np.full(len(rows), np.nan)
    if model.method.forecast_stages():
        made = step(forecast_stages(model)[:-1], state, rows.only("site"))
        if "forecast" in made:
            mean, deviation = made["forecast"], made["forecast_sd"]
        else:  # those of a counter would be of its reading, and not of its rate
            reading = np.where(made.columns.get("per", 0) > 0, np.nan, 0)
            mean, deviation = made["expected"] + reading, made["expected_sd"] + reading
    return rows.assign(forecast=mean, forecast_sd=deviation)


def forecast(model: Model, rows: Rows) -> Rows:
    return step(forecast_stages(model), {}, numbered(rows.only("site"))).only(*_COLUMNS)


def forecasts_table(model: Model, rows: Rows) -> pa.Table:
    return _table(forecast(model, rows))


def forecasts_tables(model: Model, scored: Spool) -> Iterator[pa.Table]:
    """The same for a log of any size: what came is found from its end, and set aside."""
    *stages, came = forecast_stages(model)
    backwards = [*[levels(model.scale)] * model.terms.rated, came]
    state: State = {}
    known = Spool(step(backwards, state, rows.only("site")) for rows in reversed(scored))
    return (_table(step(stages, state, rows)) for rows in reversed(known))


def _table(rows: Rows) -> pa.Table:
    """What came is shown where it was forecast; `expected` is a series' forecast."""
    names = [name for name in _COLUMNS if name in rows and name.removesuffix("_actual") in rows]
    return rows_table(rows, [name for name in names if name != "expected" or "actual" in rows])
