"""What happened, in a sentence that can be checked against the export."""

import math

import numpy as np

from forecast_ad.core.rows import DAY, iso
from forecast_ad.core.scale import Scale
from forecast_ad.incidents.ratings.stretches import Hindsight, Stretch

_HOUR = 1 / 24
FORESEEN = 150
"""Days for which an item's earlier pace says much."""


def reason(found: Stretch, item: Hindsight, scale: Scale) -> str:
    timeline = item.timeline
    begin, finish = timeline.time[found.start], timeline.time[found.end] + timeline.tick
    if finish - begin >= DAY:  # whole days are easier to check
        begin, finish = begin // DAY * DAY, -(-finish // DAY) * DAY
    start, end = np.searchsorted(timeline.time, [begin, finish]) - [0, 1]
    level, days = item.level[start : end + 1], (finish - begin) / DAY
    first, last = (
        iso(time)[: 10 if days >= 1 else 16].replace("T", " ") for time in (begin, finish - 1)
    )
    when = f"On {first}" if first == last else f"From {first} to {last}"
    came = f"{when}, {_some(len(level), 'rating')} came in {_length(days)}"
    if found.verdict == "launch":
        lean = _lean(level, found, scale, "other items start with")
        return (
            f"{came}, at launch. {lean} "
            "With no history yet, it was judged against other items only."
        )

    due = timeline.due_between(found.due, np.array([begin, finish])).item()
    expected = "about one was" if due < 1.5 else f"about {float(f'{due:.2g}'):,.0f} were"
    expected = f", where {'fewer than one was' if due < 0.9 else expected} expected."
    sentences = [
        came + (expected if found.verdict == "campaign" or days <= FORESEEN else "."),
        _lean(level, found, scale, "this item usually has"),
    ]
    if found.verdict == "shift":
        sentences.append(
            "It looks like a change of opinion that has since passed."
            if found.passed
            else "It has not gone back, so it looks like a lasting change."
        )
    if timeline.time[found.end] < timeline.time[found.first_alarm]:
        sentences.append("The first alarm came only after it had ended.")
    return " ".join(sentences)


def _lean(level: np.ndarray, found: Stretch, scale: Scale, usual: str) -> str:
    piled = np.flatnonzero(found.style)
    share = f"{np.isin(level, piled).mean():.0%}"
    against = f"where {usual} {found.normal[piled].sum():.0%}"
    if scale.levels == 2:
        return f"{share} were thumbs {'up' if piled[0] else 'down'}, {against}."
    low, high = (f"{value:g}" for value in scale.values[piled[[0, -1]]].round(2))
    which = {1: low, 2: f"{low} or {high}"}.get(len(piled), f"{low} to {high}")
    averages = f"{scale.values[level].mean():.1f} against {found.normal @ scale.values:.1f}"
    return f"{share} were {which}, {against}; they averaged {averages}."


def _length(days: float) -> str:
    return (
        _some(math.ceil(days / _HOUR), "hour") if days < 1 else _some(math.ceil(days - 1e-6), "day")
    )


def _some(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
