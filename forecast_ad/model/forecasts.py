"""A model's forecast for each row, beside what then came."""

from collections.abc import Iterator

import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Stage, State, step
from forecast_ad.data.ordering.spool import Spool
from forecast_ad.data.writers.tables import rows_table
from forecast_ad.detectors import DEFAULT
from forecast_ad.features.ratings import outlook
from forecast_ad.features.windows import levels
from forecast_ad.model.fitted import Model

_COLUMNS = (
    "average", "average_sd", "average_actual", "entropy", "entropy_sd", "entropy_actual",
    "full_at", "full_at_actual", "campaign_log_odds", "campaign_size",
)  # fmt: skip
_HINDSIGHT = Stage("hindsight", "item", outlook.RECORD, outlook.what_came, reads="level")


def forecast_stages(model: Model) -> list[Stage]:
    """For scored rows. They must be given all of an item's rows at once."""
    if (forecaster := model.method.forecaster()) is None:
        raise InputError(
            f"This model ({model.recipe.name}, for {model.kind}) gives no forecasts. "
            f"{DEFAULT} gives them for ratings, as long as it has the signal `clock`."
        )
    return [levels(model.scale), forecaster, _HINDSIGHT]


def forecasts_table(model: Model, rows: Rows) -> pa.Table:
    return rows_table(step(forecast_stages(model), {}, rows), _COLUMNS)


def forecasts_tables(model: Model, scored: Spool) -> Iterator[pa.Table]:
    """The same for a log of any size: what came is found from its end, and set aside."""
    level, forecaster, hindsight = forecast_stages(model)
    state: State = {}
    known = Spool(step([level, hindsight], state, rows.only("site")) for rows in reversed(scored))
    return (rows_table(step([forecaster], state, rows), _COLUMNS) for rows in reversed(known))
