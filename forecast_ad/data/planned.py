"""A file of planned periods, such as maintenance or a sale."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa

from forecast_ad.core.calendar import Period
from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import DAY
from forecast_ad.data.cells.date_codes import Order, day_comes_first
from forecast_ad.data.cells.numbers import as_text
from forecast_ad.data.cells.spellings import plain
from forecast_ad.data.cells.times import NO_TIME, could_be_serials, parse_times
from forecast_ad.data.cells.zones import dates_alone, on_the_clock
from forecast_ad.data.formats.sources import Data, open_source

_NAMES = {
    "start": ("start", "from", "begin", "starttime", "startdate", "date"),
    "end": ("end", "to", "until", "stop", "endtime", "enddate"),
    "series": ("series", "metric", "item"),
    "note": ("note", "reason", "name", "description", "comment", "label", "title"),
}


def read_periods(data: Data) -> list[Period]:
    """A period holds both its ends, and a date alone its whole day."""
    periods = []
    with TemporaryDirectory() as scratch:
        for table in open_source(data, None, Path(scratch)).tables:
            header = list(map(plain, table.header))
            places = {
                role: header.index(name)
                for role, names in _NAMES.items()
                for name in reversed(names)
                if name in header
            }
            if "start" not in places:
                raise InputError(
                    f"Planned periods need the columns start and end, and may have series and "
                    f"note. {table.name} has: {', '.join(table.header)[:200]}."
                )
            for chunk in table.chunks(sorted(places.values())):
                cells = {role: chunk.cells[at] for role, at in places.items()}
                found = _periods({"end": cells["start"]} | cells) if len(chunk.lines) else []
                for at, (line, period) in enumerate(zip(chunk.lines, found, strict=True)):
                    if at in chunk.problems or not NO_TIME < period.start <= period.end:
                        raise InputError(
                            f"{table.name}, {table.unit} {line}: a planned period needs a start, "
                            "and an end that is no earlier."
                        )
                periods += found
    return periods


def _periods(cells: dict[str, pa.Array]) -> list[Period]:
    edges = cells["start"], cells["end"]
    day_first, form = partial(_day_comes_first, edges), None
    if could_be_serials(*np.sort(parse_times(edges[0], None, day_first))[[0, -1]]):
        form = "excel"
    start, end = (parse_times(one, form, day_first) for one in edges)
    whole_days = dates_alone(edges[1]) | ((start % DAY == 0) & (end == start))
    end = end + (DAY - 1) * (whole_days & (end != NO_TIME))
    texts = (
        as_text(cells[role]).tolist() if role in cells else np.full(len(start), "").tolist()
        for role in ("series", "note")
    )
    return list(
        map(Period, start.tolist(), end.tolist(), on_the_clock(edges[0], form).tolist(), *texts)
    )


def _day_comes_first(edges: tuple[pa.Array, pa.Array]) -> Order:
    try:
        return day_comes_first(edges)
    except InputError:
        raise InputError(
            "Cannot tell day from month in the planned periods. Write them as 2026-03-07."
        ) from None
