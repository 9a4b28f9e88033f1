"""A log's own labels, as attacks."""

import numpy as np

from forecast_ad.attacks.plan import INJECTORS
from forecast_ad.attacks.scenarios import Attacked, Scenario
from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import Rows, by_item, ranges

LABELLED = Scenario(name="labelled", mode="insert")


def labelled_attacks(rows: Rows, watched: np.ndarray) -> Attacked:
    """Labelled watched rows of one item that lie close together are one attack.

    Everything between an attack's first and last fake is labelled, so none of it counts as clean.
    """
    if "label" not in rows:
        raise InputError("This protocol needs labels. Name their column with --columns label=NAME.")
    order = by_item(rows)[0]
    places = np.flatnonzero((rows["label"] & watched)[order])
    fakes, gap = order[places], INJECTORS[rows.kind].gap
    item = rows["item"][fakes]
    opens = (np.diff(item, prepend=-1) != 0) | (np.diff(places, prepend=0) > gap)

    attack, excess = np.full(len(rows), -1, np.int32), np.zeros(len(rows))
    attack[fakes] = np.cumsum(opens) - 1
    total = np.bincount(rows["item"], rows["value"] * ~rows["label"])
    honest = total / np.maximum(np.bincount(rows["item"], ~rows["label"]), 1)
    excess[fakes] = rows["value"][fakes] - honest[item]
    label = rows["label"].copy()
    label[order[ranges(places[opens], places[np.roll(opens, -1)] - places[opens] + 1)]] = True
    return Attacked(
        rows.assign(attack=attack, excess=excess, label=label), [LABELLED] * opens.sum()
    )
