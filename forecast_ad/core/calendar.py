"""The times at which a series is expected to be unlike itself: holidays, and planned periods."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import DAY, SECOND, Rows
from forecast_ad.core.stage import Columns, Stage, stateless


class Period(NamedTuple):
    start: int
    end: int
    local: bool
    """Whether those are readings of the series' own clock, or instants."""
    series: str
    """A name or a pattern with stars; empty for all."""
    note: str

    def concerns(self, name: str) -> bool:
        return self.series in ("", name) or fnmatchcase(name, self.series)


@dataclass(frozen=True)
class Calendar:
    holidays: str | None = None
    """A country's code, perhaps with a region's: DE, or US-CA."""
    periods: tuple[Period, ...] = ()

    def __post_init__(self) -> None:
        if self.holidays:
            _holidays(self.holidays)

    def stage(self) -> Stage:
        """Adds the `local` time, and whether it is `planned`."""
        return stateless("calendar", self._marks, adds="local planned")

    def plan(self, name: str, offset: int, *times: int) -> str:
        """What a series has planned at the first of these times, if it has plans at all of them."""
        plans = [self._plan_at(name, time, time + offset) for time in times]
        return plans[0] if all(plans) else ""

    def _plan_at(self, name: str, time: int, local: int) -> str:
        for period in self.periods:
            within = period.start <= (local if period.local else time) <= period.end
            if within and period.concerns(name):
                return period.note or "planned"
        return self._holiday(local // DAY)

    def _holiday(self, day: int) -> str:
        date = np.datetime64(int(day), "D").item()
        return _holidays(self.holidays).get(date, "") if self.holidays else ""

    def _marks(self, rows: Rows) -> Columns:
        local = rows["time"] + SECOND * np.int64(rows.columns.get("offset", 0))
        planned = np.zeros(len(rows), bool)
        if self.holidays:
            days, place = np.unique(local // DAY, return_inverse=True)
            planned = np.array([self._holiday(day) for day in days], bool)[place]
        for period in self.periods:
            time = local if period.local else rows["time"]
            if (within := (period.start <= time) & (time <= period.end)).any():
                codes = np.unique(rows["item"][within])
                own = [code for code in codes if period.concerns(rows.items.text[code])]
                planned |= within & np.isin(rows["item"], own)
        return {"local": local, "planned": planned}


@cache
def _holidays(code: str) -> Any:
    import holidays

    country, _, region = code.upper().partition("-")
    regions = holidays.list_supported_countries().get(country, []) if region else []
    region = next((one for one in regions if one.upper() == region), region)
    try:
        return holidays.country_holidays(country, region or None, language="en_US")
    except NotImplementedError:
        hint = f"The regions of {country}: {', '.join(regions)}" if regions else "Try DE or US-CA"
        raise InputError(f"No holidays are known for {code[:50]!r}. {hint}.") from None
