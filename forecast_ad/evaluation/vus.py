"""The volume under the precision-recall surface (Paparrizos et al.), as TSB-AD computes it."""

import numpy as np
from scipy.signal import correlate, find_peaks

_THRESHOLDS = 250
_NO_PERIOD = 125


def period(values: np.ndarray) -> int:
    """The lag of the highest peak of the autocorrelation: TSB-AD's longest buffer."""
    centred = values[:20_000] - values[:20_000].mean()
    correlation = correlate(centred, centred)[len(centred) + 2 :][:398]
    peaks = find_peaks(correlation)[0]
    best = peaks[correlation[peaks].argmax()] if len(peaks) else 0
    return int(best) + 3 if 3 <= best <= 300 else _NO_PERIOD


def vus_pr(label: np.ndarray, score: np.ndarray, longest: int) -> float:
    """The mean average precision over buffers of up to so many rows around each event.

    An alarm in a buffer earns part of a hit, and recall is scaled by the share of events hit.
    """
    size = len(label)
    levels = np.sort(score)[::-1][np.linspace(0, size - 1, _THRESHOLDS).astype(int)]
    first = np.searchsorted(-levels, -score)  # the first threshold at which a row alarms

    def total(weights: np.ndarray, of: np.ndarray = first) -> np.ndarray:
        return np.cumsum(np.bincount(of, weights, _THRESHOLDS))

    starts, stops = np.flatnonzero(np.diff(label, prepend=False, append=False)).reshape(-1, 2).T
    alarms, inside, areas = total(np.ones(size)), total(label), []
    for buffer in range(longest + 1):
        away = np.arange(1, buffer // 2 + 1)
        near = np.concatenate([starts[:, None] - away, stops[:, None] - 1 + away])
        worth = np.broadcast_to(np.sqrt(1 - away / max(buffer, 1)), near.shape)
        on = (near >= 0) & (near < size)
        soft = np.minimum(np.bincount(near[on], worth[on], size) + label, 1)
        hits = total(soft)

        apart = np.append(True, stops[:-1] - 1 + len(away) < starts[1:] - len(away))
        edges = np.maximum(starts[apart] - len(away), 0)
        found = np.minimum.reduceat(np.where(soft > 0, first, _THRESHOLDS - 1), edges)
        recall = np.minimum(hits / (label.sum() + (hits - inside) / 2), 1)
        recall *= total(np.ones(len(found)), found) / len(found)
        areas.append(np.diff(recall, prepend=0) @ (hits / alarms))
    return float(np.mean(areas))
