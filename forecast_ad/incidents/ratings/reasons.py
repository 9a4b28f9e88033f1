"""What happened, in a sentence that can be checked against the export.

What came is counted in exactly the item's rows from the incident's start to its end.
"""

import math

import numpy as np

from forecast_ad.core.rows import DAY, iso
from forecast_ad.incidents.ratings.stretch import Item, Stretch

_HOUR = DAY // 24
FORESEEN = 150
"""Days for which an item's pace says much."""


def reason(found: Stretch, item: Item) -> str:
    begin, finish = item.time[[found.start, found.end]].tolist()
    # Dates alone are enough where no other rating shares them.
    days = item.days.of[found.start], item.days.of[found.end] + 1
    if item.days.places(*days) == (found.start, found.end):
        first, last = iso(begin)[:10], iso(finish)[:10]
        begin, finish = begin // DAY * DAY, (finish // DAY + 1) * DAY
    else:
        first, last = (iso(time)[:16].replace("T", " ") for time in (begin, finish))
    when = f"On {first}" if first == last else f"From {first} to {last}"
    came = (
        f"{when}, {_some(found.end + 1 - found.start, 'rating')} came in {_length(finish - begin)}"
    )

    usual = "this item usually has"
    if found.verdict == "launch":
        came += ", at launch"
        usual = "this item later has" if found.added else "other items start with"
    elif found.verdict != "shift" or finish - begin <= FORESEEN * DAY:
        came += f", where {_about(found.pace * item.days.elapsed(np.array([begin, finish]))[0])}"
    return " ".join([f"{came}.", _lean(found, item, usual), *_remarks(found, item)])


def _remarks(found: Stretch, item: Item) -> list[str]:
    verdict, alarmed = found.verdict, len(found.alarms) > 0
    remarks = {
        "With no history yet, it was judged against other items only.": (
            verdict == "launch" and not found.added
        ),
        "A launch draws its own crowd, so nothing is corrected.": verdict == "launch"
        and found.added,
        "It looks like a change of opinion that has since passed.": verdict == "shift"
        and found.passed,
        "It has not gone back, so it looks like a lasting change.": (
            verdict == "shift" and not found.passed
        ),
        "That is not plainly one-sided for this item, so nothing is corrected.": verdict == "surge",
        "It raised no alarm, and was found with hindsight.": not alarmed,
        "The first alarm came only after it had ended.": (
            alarmed and item.time[found.end] < item.time[found.alarms[0]]
        ),
    }
    return [remark for remark, holds in remarks.items() if holds]


def _lean(found: Stretch, item: Item, usual: str) -> str:
    scale, piled = item.model.scale, np.flatnonzero(found.piled)
    share = f"{found.piled[item.level[found.places]].mean():.0%}"
    against = f"where {usual} {found.normal @ found.piled:.0%}"
    if scale.levels == 2:
        return f"{share} were thumbs {'up' if piled[0] else 'down'}, {against}."
    low, high = (f"{value:g}" for value in scale.values[piled[[0, -1]]].round(2))
    which = {1: low, 2: f"{low} or {high}"}.get(len(piled), f"{low} to {high}")
    average, normal = item.rows["value"][found.places].mean(), found.normal @ scale.values
    return f"{share} were {which}, {against}; they averaged {average:.1f} against {normal:.1f}."


def _about(due: float) -> str:
    if due < 1.5:
        return f"{'fewer than' if due < 0.9 else 'about'} one was expected"
    return f"about {float(f'{due:.2g}'):,.0f} were expected"


def _length(time: int) -> str:
    if time < DAY:
        return _some(max(math.ceil(time / _HOUR), 1), "hour")
    return _some(math.ceil(time / DAY), "day")


def _some(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
