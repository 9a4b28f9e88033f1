"""The suspects of all incidents together, and what they did to their items' averages."""

import numpy as np
import pandas as pd

from forecast_ad.incidents.incident import Context, Incident, as_instants

_VERDICTS = ["campaign", "shift", "launch", "surge"]


def weigh(
    table: pd.DataFrame, found: list[Incident], context: Context
) -> tuple[np.ndarray, pd.DataFrame]:
    """Completes the table. Gives its order, campaigns first and by harm, and the suspects."""
    suspects = _suspects(found)
    table["title"] = table["item"].map(context.titles).astype(object).fillna("")
    harm = _correct(table, suspects, found)
    moved = table["effect"].abs().fillna(0) * [one.item_total[1] for one in found]
    harm = harm.where(
        table["verdict"] == "campaign", moved.where(table["verdict"] != "surge", table["extra"])
    )
    if ids := context.texts(np.unique(suspects["row"]), "id"):
        suspects["id"] = suspects["row"].map(ids).astype(object).fillna("")
    table["words"] = _add_words(suspects, found, context)
    return np.lexsort((-harm, table["verdict"].map(_VERDICTS.index))), suspects


def _suspects(found: list[Incident]) -> pd.DataFrame:
    from forecast_ad.incidents.ratings.rings import find_rings, with_ring_evidence

    columns = {
        name: np.concatenate([one.suspects[name] for one in found]) for name in found[0].suspects
    }
    sizes = [len(one.suspects["row"]) for one in found]
    for name in ("incident", "item"):
        columns[name] = np.repeat(np.array([one.line[name] for one in found], object), sizes)
    suspects = pd.DataFrame(columns).rename(columns={"value": "rating"})
    suspects["timestamp"] = as_instants(suspects["time"])
    suspects["group"] = find_rings(suspects)
    suspects["probability"] = with_ring_evidence(suspects)
    return suspects


def _correct(table: pd.DataFrame, suspects: pd.DataFrame, found: list[Incident]) -> pd.Series:
    """Fill in each incident's fakes and averages; return its harm, in rating points."""
    own = suspects.assign(points=suspects["probability"] * suspects["rating"]).groupby("incident")
    fakes, points = (
        table["incident"].map(own[name].sum()).astype(float).fillna(0)
        for name in ("probability", "points")
    )
    total, count = np.transpose([one.item_total for one in found])
    all_fakes, all_points = (
        part.groupby(table["item"]).transform("sum") for part in (fakes, points)
    )
    campaign = table["verdict"] == "campaign"
    without = (total - all_points) / np.maximum(count - all_fakes, 1e-9)
    table["fakes"] = np.maximum(fakes.round(), campaign).astype(int)
    table["group"] = table["incident"].map(own["group"].min()).astype("Int64")
    table["average_with"] = (total / count).round(3)
    table["average_without"] = without.where(campaign, total / count).round(3)
    return (points - fakes * without).abs()


def _add_words(suspects: pd.DataFrame, found: list[Incident], context: Context) -> list[str]:
    """Give the suspects their texts and the charts their words; return each one's terms."""
    wanted = [suspects["row"], *(rows for one in found for rows in one.reviews)]
    texts = context.texts(np.unique(np.concatenate(wanted)), "text")
    if not texts:
        return [""] * len(found)
    from forecast_ad.incidents.ratings.words import words_behind

    suspects["text"] = suspects["row"].map(texts).astype(object).fillna("")
    for one in found:
        during, usual = ([texts.get(row, "") for row in rows.tolist()] for rows in one.reviews)
        one.chart["words"] = words_behind(during, usual)._asdict()
    return [", ".join(term for term, *_ in one.chart["words"]["terms"]) for one in found]
