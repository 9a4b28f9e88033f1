"""A reading that makes no sense is refused, with the flag that settles it."""

import time

import numpy as np

from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import TERMS
from forecast_ad.core.rows import DAY, SECOND, iso
from forecast_ad.data.cells.choices import advice
from forecast_ad.data.cells.columns import Columns
from forecast_ad.data.cells.parser import UNRATED
from forecast_ad.data.cells.times import could_be_serials
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.skipped import Skipped
from forecast_ad.data.tables import Table

_FEW = 12  # rows; so small a file may be a test of anything
_EARLY, _AHEAD = 3 * 365 * DAY, 2 * 365 * DAY


def check_plausible(
    reading: tuple[Table, Columns],
    options: ReadOptions,
    skipped: Skipped,
    size: int,
    times: np.ndarray,
    from_file: bool,
) -> None:
    table, columns = reading
    counts = {reason: count for reason, count in skipped.counts().items() if reason != UNRATED}
    lost, meant = sum(counts.values()), options.columns or options.time_format
    if not size or (from_file and lost > max(size, _FEW / 2) and not meant):
        raise InputError(
            f"{'Most rows cannot' if size else 'No row can'} be used, read as "
            f"{columns.describe(table.header)}. {' '.join(skipped.summary())}"
            + _remedy(
                table, columns, options, max(counts, key=counts.__getitem__, default=""), size
            )
        )
    if options.time_format or "time" not in columns.roles or not from_file:
        return
    middle, name = int(times[len(times) // 2]), table.header[columns.roles["time"]]
    if could_be_serials(times[0], times[-1]):
        raise InputError(
            f"As seconds, the times in {name} land in 1970. If they are a spreadsheet's day "
            "numbers, set --time-format excel, or else --time-format s"
        )
    numbered = not TERMS[columns.kind].rated or times[-1] <= 2 * size * SECOND  # steps or rows
    if 0 <= middle < _EARLY and size >= _FEW and not numbered:
        raise InputError(
            f"The times in {name} land in {iso(middle)[:4]}. Name another column with "
            f"{advice(table, options, 'time', None)}, or take them as they are with --time-format s"
        )
    if middle > time.time() * SECOND + _AHEAD:
        raise InputError(
            f"The times in {name} land in {iso(middle)[:4]}. Give their pattern with "
            "--time-format, or take them as they are with --time-format iso"
        )


def _remedy(table: Table, columns: Columns, options: ReadOptions, reason: str, size: int) -> str:
    role = reason.partition(" missing")[0]
    if role == reason:
        return ""
    at = columns.roles.get({"rating": "value", "series": "item"}.get(role, role))
    other = (
        f" Name another column with {advice(table, options, role, columns.runners_up.get(role))}"
    )
    pattern = ", or the dates' pattern with --time-format" * (role == "time")
    keep = f". To go on without those rows, set {advice(table, options, role, at)}"
    return other + pattern + (keep if size and at is not None else "")
