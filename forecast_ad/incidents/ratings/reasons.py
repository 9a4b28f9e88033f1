"""What happened, in a sentence that can be checked against the export.

What came is counted in exactly the item's rows from the incident's start to its end.
"""

import math
from itertools import combinations

import numpy as np

from forecast_ad.core.rows import DAY, iso
from forecast_ad.incidents.ratings.explanation import Explanation
from forecast_ad.incidents.ratings.item import Item
from forecast_ad.incidents.ratings.stretch import Stretch

_HOUR, _HISTORY = DAY // 24, 90 * DAY
_SLIGHT = 0.02  # a rise in a level's share that is not worth naming
_USUAL = {
    "earlier": "this item usually has",
    "later": "this item later has",
    "others": "other items start with",
}
FORESEEN = 150
"""Days for which an item's pace says much."""


def reason(found: Stretch, item: Item, explanation: Explanation, items: int) -> str:
    """`items` is the log's number of them."""
    begin, finish = item.time[[found.start, found.end]].tolist()
    # Dates alone are enough where no other rating shares them.
    days = begin // DAY * DAY, (finish // DAY + 1) * DAY
    if item.time.searchsorted(days).tolist() == [found.start, found.end + 1]:
        first, last, (begin, finish) = iso(begin)[:10], iso(finish)[:10], days
    else:
        first, last = (iso(time)[:16].replace("T", " ") for time in (begin, finish))
    when = f"On {first}" if first == last else f"From {first} to {last}"
    came = (
        f"{when}, {_some(found.end + 1 - found.start, 'rating')} came in {_length(finish - begin)}"
    )

    if found.verdict == "launch":
        came += ", at launch"
    elif found.normal.pace and (found.verdict != "shift" or finish - begin <= FORESEEN * DAY):
        came += f", where {_about(found.normal.pace * item.elapsed(np.array([begin, finish]))[0])}"
    said = [f"{came}."]
    if not found.scattered:
        said.append(_topic(found, item) if found.verdict == "topic" else _lean(found, item, items))
    said += [evidence.sentence for evidence in found.evidence]
    remarks = [] if found.scattered else _remarks(found, item, items)
    return " ".join([*said, *_version(explanation), *remarks])


def _topic(found: Stretch, item: Item) -> str:
    which = f"{len(found.marked):,} {'good' if found.rising else 'bad'} reviews among them"
    if 2 * (found.end - found.start) > len(item):
        return f"{which} say the same thing. The export has too few others to tell if it is new."
    return f"{which} say the same thing, which is rare at other times."


def _version(explanation: Explanation) -> list[str]:
    if not explanation.version:
        return []
    name, share, earlier = explanation.version
    return [
        f"{share:.0%} of the crowd are on version {name[:50]}, against {earlier:.0%} of the "
        "reviews just before."
    ]


def _remarks(found: Stretch, item: Item, items: int) -> list[str]:
    verdict, alarmed, source = found.verdict, len(found.alarms) > 0, found.normal.source
    written = len(found.marked) > 0
    older = iso(item.time[found.start] - _HISTORY)[:10]
    remarks = {
        "With no history yet, it was judged against other items only.": (
            verdict == "launch" and source == "others" and items > 1
        ),
        "There is too little history before it to know the item's normal. "
        f"If it has older ratings, export them from {older} on.": (
            source != "earlier"
            and verdict != "topic"
            and (verdict != "launch" or item.days.opens[0])
        ),
        "The ratings have since gone back.": verdict == "shift" and found.passed,
        "The ratings have not gone back.": (verdict == "shift" and not found.passed),
        "That is not plainly one-sided for this item.": (verdict == "surge"),
        "These counts include a campaign from the other side.": found.answered,
        "It raised no alarm, and was found with hindsight.": not alarmed and not written,
        "It was found by its texts.": not alarmed and written,
        "The first alarm came only after it had ended.": (
            alarmed and item.time[found.end] < item.time[found.alarms[0]]
        ),
    }
    return [remark for remark, holds in remarks.items() if holds]


def _lean(found: Stretch, item: Item, items: int) -> str:
    scale, mix = item.model.scale, found.normal.mix
    shares = item.counts(found.places) / (found.end + 1 - found.start)
    piled = _piled(shares, found)
    alone = found.normal.source == "others" and items == 1  # then nothing is known to be usual
    against = "" if alone else f", where {_USUAL[found.normal.source]} {mix[piled].sum():.0%}"
    share = f"{shares[piled].sum():.0%}"
    if scale.levels == 2:
        return f"{share} were thumbs {'up' if piled[0] else 'down'}{against}."
    low, high = (f"{value:g}" for value in scale.values[piled[[0, -1]]].round(2))
    which = {1: low, 2: f"{low} or {high}"}.get(len(piled), f"{low} to {high}")
    average, normal = item.rows["value"][found.places].mean(), mix @ scale.values
    usually = "" if alone else f" against {normal:.1f}"
    return f"{share} were {which}{against}; they averaged {average:.1f}{usually}."


def _piled(shares: np.ndarray, found: Stretch) -> np.ndarray:
    """The run of levels that tells most: where the fakes lie, or whose share is or rose most."""
    if found.verdict == "surge":
        return np.array([shares.argmax()])
    normal = found.normal.mix
    half = (np.arange(len(shares)) >= (len(shares) - 1) / 2)[:: 1 if found.rising else -1]
    shares = np.where(half, shares, -1)  # an answer from the other side must not hide it
    rise = [0, *(shares - normal - _SLIGHT).cumsum().tolist()]
    return np.arange(
        *max(combinations(range(len(rise)), 2), key=lambda to: rise[to[1]] - rise[to[0]])
    )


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
