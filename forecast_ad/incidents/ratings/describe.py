"""Describes the incidents of one item: a line, its reviews, and the data of its charts."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, zip_longest

import numpy as np

from forecast_ad.core.grouping import each_item, item_edges, portions
from forecast_ad.core.rows import DAY, SECOND, Rows
from forecast_ad.core.threads import ahead
from forecast_ad.features.ratings.site import numbered
from forecast_ad.incidents.ids import burst_id
from forecast_ad.incidents.incident import Incident, LogFacts
from forecast_ad.incidents.ratings import charts
from forecast_ad.incidents.ratings.correction import corrected_average
from forecast_ad.incidents.ratings.crowds import crowds
from forecast_ad.incidents.ratings.evidence import evidence_against
from forecast_ad.incidents.ratings.explanation import Explanation, read, unread
from forecast_ad.incidents.ratings.farm_incidents import NO_FARM, with_farms
from forecast_ad.incidents.ratings.item import Item, read_items
from forecast_ad.incidents.ratings.opinion_changes import with_changes, with_decline
from forecast_ad.incidents.ratings.reasons import FORESEEN, reason
from forecast_ad.incidents.ratings.stretch import Stretch
from forecast_ad.incidents.ratings.surges import alert_id, surges
from forecast_ad.incidents.ratings.text_incidents import suspected, with_copies, with_topics
from forecast_ad.incidents.tracker import direction
from forecast_ad.model.fitted import Model
from forecast_ad.texts.copies import Copies, find_copies
from forecast_ad.texts.reviews import TOGETHER, Reviews, Texts, read_reviews

_AT_ONCE = 1 << 15  # ratings
_CLAIMS = ["campaign", "topic", "launch", "surge", "shift"]
_RECENT = 5  # ratings
_ACTIVE = 7 * DAY
_QUOTED = 200  # characters of a review in incidents.csv


def describe_ratings(rows: Rows, model: Model, log: LogFacts) -> list[Incident]:
    """The rows stand item by item."""
    items, sizes = list(each_item(rows)), np.diff(item_edges(rows))
    parts = portions(sizes, _AT_ONCE)
    return [found for own in parts for found in _together(items[own], model, log)]


def describe_reviewed(
    rows: Rows, texts: Texts, eventful: np.ndarray, model: Model, log: LogFacts
) -> Iterator[Incident]:
    """Of the items that are marked as `eventful`, and of those whose texts may show something.
    The rows stand item by item, and have their accounts' `activity`, and perhaps a `version`."""
    edges = item_edges(rows)
    large = np.flatnonzero(np.diff(edges) > TOGETHER // 4)  # each is read alone, and only once
    cuts = [0, *large, *large + 1, *np.flatnonzero(np.diff(edges // TOGETHER)) + 1, -1]
    parts = (
        rows.take(slice(*own)) for own in pairwise(np.unique(edges[cuts]) if len(rows) else ())
    )
    for reviews in ahead(read_reviews(part, texts) for part in parts):
        part, codes = reviews.rows, np.unique(reviews.rows["item"])
        if not eventful[codes].all() and codes[0] not in rows["item"][edges[large]]:
            high = model.scale.is_high(part["value"])
            codes = np.union1d(codes[eventful[codes]], suspected(reviews, high))
        if each := [reviews[slice(*part["item"].searchsorted([one, one + 1]))] for one in codes]:
            yield from _together([own.rows for own in each], model, log, each)


def examples_cell(examples: list[str]) -> str:
    """An incident's examples as incidents.csv has them."""
    return " | ".join(text[:_QUOTED] for text in examples)


def _together(
    each: list[Rows], model: Model, log: LogFacts, reviews: Sequence[Reviews] = ()
) -> list[Incident]:
    """What can be done for many items at once is done here."""
    assert log.site
    items = read_items(each, model, log.site, log.scrapes)
    found = [one for item, own in zip_longest(items, reviews) for one in _describe(item, log, own)]
    codes = [one.reviews["user"] for one in found]
    users = each[0].users.decode(np.concatenate([np.zeros(0, int), *codes]))
    for one, own in zip(
        found, np.split(users, np.cumsum([*map(len, codes)], dtype=int)), strict=False
    ):
        one.reviews["user"] = own
    return found


def _describe(item: Item, log: LogFacts, written: Reviews | None) -> list[Incident]:
    rows, model, name, time = item.rows, item.model, item.name, item.time
    assert log.site
    stretches = with_changes(item, crowds(item, log.site.surge_size(log.items)))
    reviews = written if written and written.terms.nnz else None
    copies = find_copies(reviews) if reviews else None
    if reviews and copies:
        stretches = with_copies(item, stretches, reviews, copies)
    stretches = with_farms(item, stretches, log.farms)
    if reviews and copies:
        stretches = with_topics(item, stretches, reviews, copies)
    stretches = with_decline(item, stretches)
    if not stretches:
        return []
    explanations, owner = _shared_out(stretches, item, reviews, copies)
    fake = np.zeros(len(rows))
    for stretch in stretches:
        stretch.evidence = evidence_against(stretch, item, reviews, copies)
        fake[stretch.places] += stretch.chance * (stretch.verdict == "campaign")
    history, total, incidents = charts.history(item), (rows["value"].sum(), len(rows)), []

    for number, (found, explanation) in enumerate(zip(stretches, explanations, strict=True)):
        listed_at = np.flatnonzero(owner == number)
        effect, extra = _effect(found, item, fake), round(_extra(found, item))
        if running := _is_running(found, time, log.end):
            found.end = len(rows) - 1
        start, first, end = found.marks
        line = {
            "incident": _id(found, item, name),
            "item": name,
            "verdict": found.verdict,
            "direction": direction(model, found.rising),
            "start": time[start],
            "first_alarm": None if first is None else time[first],
            "end": None if running else time[end],
            "running": running,
            "at_launch": found.verdict == "launch",
            "peak_score": np.fmax.reduce(rows["score"][start : found.alarms.max(initial=end) + 1]),
            "reason": reason(found, item, explanation, log.items),
            "extra": extra,
            "effect": effect,
            "evidence": found.evidence,
        } | _about(explanation)
        listed = {
            column: rows[column][listed_at] for column in ("row", "user", "time", "value")
        } | {
            "probability": explanation.chance[listed_at - start],
            "why": explanation.why[listed_at - start],
        }
        listed["farm"] = np.full(len(listed_at), NO_FARM)
        for farm, places, what in found.farms:
            theirs = np.isin(listed_at, places)
            listed["why"][theirs], listed["farm"][theirs] = what, farm
        if written:
            listed["text"] = written.text(listed_at).to_numpy(zero_copy_only=False)
            listed["copied"] = np.isin(listed_at, found.copies)
        chart = {
            "marks": [None if at is None else int(time[at] // SECOND) for at in found.marks],
            "ratings": int(end + 1 - start),
            "tick": item.tick // SECOND,
            "close": charts.close_up(found, item),
            "history": history,
            "forecast": charts.forecast(found, item),
        } | ({"words": explanation.words} if explanation.words else {})
        incidents.append(Incident(line, chart, listed, total))
    return incidents


def _shared_out(
    stretches: list[Stretch], item: Item, reviews: Reviews | None, copies: Copies | None
) -> tuple[list[Explanation], np.ndarray]:
    """Gives each rating to one incident at most, and each incident the `chance` of its own.

    A rating that its text marks stays with that incident, and of campaigns the likeliest gets one.
    The others share what is left, in the order of the verdicts. Returns the explanations, and the
    number of each rating's incident.
    """
    best, owner = np.zeros(len(item)), np.full(len(item), -1)
    campaigns = [stretch for stretch in stretches if stretch.verdict == "campaign"]
    for number, stretch in enumerate(stretches):
        if stretch.verdict == "campaign":
            stretch.answered = sum(map(stretch.overlaps, campaigns)) > 1
            places = stretch.start + np.arange(len(stretch.fake))
            likelier = stretch.fake > best[places]
            best[places[likelier]] = stretch.fake[likelier]
            owner[places[likelier]] = number
    for number, stretch in enumerate(stretches):
        owner[stretch.marked] = number
    order = sorted(range(len(stretches)), key=lambda at: _CLAIMS.index(stretches[at].verdict))
    explanations = {}
    for number in order:
        stretch, free = stretches[number], np.isin(owner, (-1, number))
        told = (
            read(stretch, item, reviews, copies, free)
            if reviews and copies
            else unread(stretch, item, free)
        )
        explanations[number], stretch.chance = told, told.chance
        owner[stretch.start + np.flatnonzero(told.chance)] = number
    for number in order:
        unclaimed = owner[stretches[number].places]
        unclaimed[unclaimed < 0] = number
    return [explanations[number] for number in range(len(stretches))], owner


def _about(explanation: Explanation) -> dict[str, str]:
    words = explanation.words or {"terms": [], "examples": []}
    return {
        "words": ", ".join(term for term, *_ in words["terms"]),
        "version": explanation.version[0] if explanation.version else "",
        "examples": examples_cell(words["examples"]),
    }


def _extra(found: Stretch, item: Item) -> float:
    """A crowd's size is the sum of its reviews' probabilities."""
    if found.extra or found.verdict == "campaign":
        return found.chance.sum()
    foreseen = np.ptp(item.time[found.places]) <= FORESEEN * DAY
    return item.extra(found.start, found.end, found.normal) * foreseen


def _effect(found: Stretch, item: Item, fake: np.ndarray) -> float:
    """The item's average, less what it would be without this incident alone."""
    value = item.rows["value"]
    if found.verdict in ("campaign", "topic"):
        count, points = found.chance.sum(), found.chance @ value[found.places]
    else:  # without the extra ratings, and with the others as usual
        kept, count = 1 - fake[found.places], found.extra
        usual = found.normal.mix @ item.model.scale.values
        points = kept @ value[found.places] - (kept.sum() - count) * usual
    return round(value.mean() - float(corrected_average(value.sum(), len(value), points, count)), 4)


def _id(found: Stretch, item: Item, name: str) -> str:
    """The one that `watch` gave to its first alarm, or else to its surge."""
    for first in found.alarms[:1]:
        return alert_id(name, item.rows, first)
    if found.verdict == "shift":  # an item has one such decline at most, whose start is uncertain
        return burst_id(f"decline {name}", 0)
    if found.verdict == "topic":
        return burst_id(f"topic {found.rising} {name}", item.time[found.start])
    stage, earlier = surges(item.model.scale.levels), slice(found.end + 1)
    rows = item.rows.assign(item=np.zeros_like(item.rows["item"]), level=item.level).take(earlier)
    state = np.zeros(min(len(rows.items), 2), stage.record)  # a lone record is compiled apart
    rows = rows.assign(**stage.run(state, numbered(rows)))
    for first in np.flatnonzero(rows["surge_onset"][found.start :])[:1]:
        return alert_id(name, rows, found.start + first)
    return burst_id(name, item.time[found.start])


def _is_running(found: Stretch, time: np.ndarray, log_end: int) -> bool:
    last = found.end >= len(time) - _RECENT
    if found.extra:  # its next rating would have come by now
        usual_gap = (time[found.end] - time[found.start]) / (found.end + 1 - found.start)
        last = last or time[-1] // DAY - time[found.end] // DAY <= 1
        return bool(last and log_end - time[found.end] <= max(2 * DAY, 5 * usual_gap))
    return bool(last and log_end - time[-1] <= max(_ACTIVE, time[found.end] - time[found.start]))
