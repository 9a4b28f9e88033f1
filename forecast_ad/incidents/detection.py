"""All incidents of a log, as the tables that an analyst gets."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecast_ad.core.rows import Rows, now
from forecast_ad.incidents.ids import free_id
from forecast_ad.incidents.incident import Incident, LogFacts, TitlesAndIds, as_instants
from forecast_ad.incidents.ratings.describe import describe_ratings
from forecast_ad.incidents.ratings.harm import weigh
from forecast_ad.incidents.series import words
from forecast_ad.incidents.series.describe import describe_series
from forecast_ad.incidents.series.together import number_groups
from forecast_ad.incidents.survey import Survey
from forecast_ad.model.fitted import Model

_TIMES = ("start", "first_alarm", "end")
_WORDS = (
    "incident", "item", "series", "title", "direction", "reason", "verdict", "words", "version",
    "examples", "evidence", "drivers",
)  # fmt: skip

SUSPECTS = ["incident", "row", "item", "user", "timestamp", "rating", "probability", "group"]
REVIEWS = [*SUSPECTS, "why"]
DECIDED = {
    "decision": "open", "note": "", "decided": pd.NaT, "gone": False,
    "decided_by": "", "undecided": 0, "revision": "",
}  # fmt: skip
"""The columns that a results folder keeps up, as they are at first."""
LookUp = Callable[[pd.DataFrame, bool], pd.DataFrame]
"""From spans, each an `item` from a `start` to an `end`, to the log's rows in them, as in
`Log.reviews`; with their texts and ids if asked."""


@dataclass(frozen=True)
class Describer:
    """How the incidents of one kind of data are told."""

    describe: Callable[[Rows, Model, LogFacts], list[Incident]]
    weigh: Callable[[pd.DataFrame, list[Incident], TitlesAndIds], tuple[np.ndarray, pd.DataFrame]]
    """Completes the table, and gives its order and the reviews."""
    columns: list[str]
    summary: list[str]
    """The columns that the command prints."""


def _weigh_series(
    table: pd.DataFrame, found: list[Incident], context: TitlesAndIds
) -> tuple[np.ndarray, pd.DataFrame]:
    return number_groups(table, found), pd.DataFrame(columns=REVIEWS)


DESCRIBERS = {
    "ratings": Describer(
        describe_ratings,
        weigh,
        [
            "incident", "item", "title", "direction", *_TIMES, "running", "fakes", "average_with",
            "average_without", "at_launch", "group", "peak_score", "reason",
            "verdict", "words", "extra", "effect", "version", "examples", "evidence",
        ],
        [
            "item", "title", "verdict", "evidence", "direction", "start", "extra", "effect",
            "average_with", "average_without", "words",
        ],
    ),
    "series": Describer(
        describe_series,
        _weigh_series,
        [
            "incident", "series", "direction", *_TIMES, "running", "extreme", "level_before",
            "drivers", "peak_score", "reason", "expected", "together", "planned", "harm",
        ],
        ["series", "direction", "start", "harm", "reason"],
    ),
}  # fmt: skip


@dataclass
class IncidentTables:
    incidents: pd.DataFrame
    """Worst first."""
    reviews: pd.DataFrame
    charts: list[dict]


def suspects_among(reviews: pd.DataFrame, incidents: pd.DataFrame) -> pd.DataFrame:
    """The reviews of those incidents that have fakes."""
    corrected = incidents["incident"][incidents["fakes"] > 0] if "fakes" in incidents else []
    own = reviews[reviews["incident"].isin(corrected)]
    return own.drop(columns=["why", "decision"]).reset_index(drop=True)


@dataclass
class Detection:
    tables: IncidentTables
    rows: int
    items: int
    span: tuple[int, int]
    skipped: pd.DataFrame
    survey: Survey
    titles: dict[str, str]
    look_up: LookUp


def describe(rows: Rows, model: Model, log: LogFacts) -> list[Incident]:
    """The incidents in scored rows. Those of an item must all be there, and stand together."""
    return DESCRIBERS[model.kind].describe(rows, model, log)


def conclude(found: list[Incident], model: Model, context: TitlesAndIds) -> IncidentTables:
    present = now()
    if early := [one.line["series"] for one in found if one.settled > present]:
        logging.getLogger(__name__).warning(words.unfinished(early))
    found = [one for one in found if one.settled <= present]
    taken = set[str]()
    for line in sorted(
        (one.line for one in found), key=lambda at: at["first_alarm"] or at["start"]
    ):
        line["incident"] = free_id(line["incident"], line["start"], taken)
        taken.add(line["incident"])
    found = sorted(found, key=lambda one: one.line["incident"])
    table = pd.DataFrame([one.line for one in found], dtype=object)
    table = table.reindex(columns=DESCRIBERS[model.kind].columns)
    for name in _TIMES:
        table[name] = as_instants(table[name])
    table = table.infer_objects()
    if not found:
        table = table.astype(dict.fromkeys(table.columns.intersection(_WORDS), object))
    order, reviews = np.zeros(0, int), pd.DataFrame(columns=REVIEWS)
    if found:
        order, reviews = DESCRIBERS[model.kind].weigh(table, found, context)
    table = table.iloc[order].reset_index(drop=True).round({"peak_score": 2})

    place = reviews["incident"].map(pd.Series(table.index, table["incident"]))
    reviews = reviews.iloc[np.argsort(place.to_numpy(), kind="stable")].reset_index(drop=True)
    given = [name for name in ("text", "id") if name in reviews]
    reviews = reviews[[*SUSPECTS, *given, "why"]].assign(decision="open")
    return IncidentTables(table.assign(**DECIDED), reviews, [found[at].chart for at in order])
