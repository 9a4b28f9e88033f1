"""Spikes, level shifts, ramps and changes of variance in metric series."""

from collections.abc import Sequence

import numpy as np

from forecast_ad.attacks.scenarios import Attacked, Disturbance
from forecast_ad.core.rows import Rows, by_item


def inject_series(
    rows: Rows,
    plan: Sequence[tuple[Disturbance, int]],
    watched: np.ndarray,
    rng: np.random.Generator,
) -> Attacked:
    """Disturb each planned series once, among its watched rows."""
    order, offsets = by_item(rows)
    excess, attack = np.zeros(len(rows)), np.full(len(rows), -1, np.int32)
    done: list[Disturbance] = []
    for disturbance, series in plan:
        own = order[offsets[series] : offsets[series + 1]]
        deviation = rows["value"][own].std() or 1.0
        own = own[watched[own]]
        length = 1 if disturbance.shape == "spike" else disturbance.length
        if length > len(own):
            continue
        places = own[rng.integers(len(own) - length + 1) :][:length]
        outline = {
            "ramp": np.arange(1, length + 1) / length,
            "variance": rng.normal(size=length),
        }.get(disturbance.shape, np.ones(length))
        sign = 1 if disturbance.direction == "rise" else -1
        excess[places], attack[places] = sign * disturbance.size * deviation * outline, len(done)
        done.append(disturbance)
    label = (attack >= 0) | rows.columns.get("label", False)
    changed = {"value": rows["value"] + excess, "label": label, "attack": attack, "excess": excess}
    return Attacked(rows.only().assign(**changed), done)
