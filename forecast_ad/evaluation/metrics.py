"""Metrics at a matched false-alarm rate, with bootstrap intervals over items.

Every metric is a weighted sum over blocks or attacks. A line of `weights` says how often each item
is drawn; the first line is all ones, and gives the estimate itself. Each resample sets its own
threshold, so the intervals include the threshold's uncertainty.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecast_ad.detectors.thresholds import BLOCK
from forecast_ad.evaluation.trace import Trace
from forecast_ad.model.fitted import PER

Samples = dict[tuple[str, str], np.ndarray]
"""For each scenario and metric, its value in each resample."""


def resamples(items: np.ndarray, size: int, count: int, seed: int) -> np.ndarray:
    weights = np.ones((count + 1 if len(items) > 1 else 1, size), np.float32)
    chances = np.full(len(items), 1 / len(items))
    weights[1:, items] = np.random.default_rng(seed).multinomial(
        len(items), chances, len(weights) - 1
    )
    return weights


class CleanScores:
    """The clean blocks, highest score first. With `by_rows`, a rate is per row as it stands;
    otherwise every block counts as a whole one."""

    def __init__(self, clean: pd.DataFrame, weights: np.ndarray, by_rows: bool = False) -> None:
        clean = clean.sort_values("score", ascending=False)
        self.scores = clean["score"].to_numpy()
        drawn = weights[:, clean["item"]]
        self.counts = np.pad(np.cumsum(drawn, axis=1), ((0, 0), (1, 0)))
        self.total = self.counts[:, -1:].astype(float)
        self.rows = drawn @ clean["rows"].to_numpy(float)
        self.exposure = self.rows[:, None] if by_rows else BLOCK * self.total

    def above(self, scores: np.ndarray, ties: bool) -> np.ndarray:
        """How many clean blocks score higher than each of the scores."""
        return self.counts[:, np.searchsorted(-self.scores, -scores, "right" if ties else "left")]

    def threshold(self, false_alarms: float) -> np.ndarray:
        """The lowest threshold that no more than this many clean blocks in 100,000 rows pass."""
        allowed = false_alarms / PER * self.exposure
        passing = (self.counts[:, 1:] <= allowed + 1e-9).sum(axis=1)
        return np.append(self.scores, -np.inf)[passing][:, None]

    def rate(self, scores: np.ndarray, ties: bool = False) -> np.ndarray:
        return _ratio(self.above(scores, ties), self.exposure) * PER


@dataclass
class Measurement:
    trace: Trace
    weights: np.ndarray
    false_alarms: float
    amoc_limit: float
    by_rows: bool = False

    def samples(self, groups: dict[str, list[str]]) -> Samples:
        """`groups` names the sets of scenarios to report on; the first is the total."""
        total = next(iter(groups))
        clean = CleanScores(self.trace.clean, self.weights, self.by_rows)
        threshold = clean.threshold(self.false_alarms)
        own = clean.above(np.array([self.trace.threshold]), ties=False)[:, 0]
        found = {
            (total, "false_alarms"): _ratio(own, clean.rows) * PER,
            (total, "false_alarm_rate"): _ratio(own, clean.total[:, 0]),
        }
        attacks, records, blocks = self.trace.attacks(), self.trace.records(), self.trace.blocks()
        for group, scenarios in groups.items():
            chosen = attacks[attacks["scenario"].isin(scenarios)]
            parts = (table[table["attack"].isin(chosen.index)] for table in (records, blocks))
            metrics = dict(self._metrics(clean, threshold, chosen, *parts))
            found |= {(group, metric): values for metric, values in metrics.items()}
        return found

    def _metrics(
        self,
        clean: CleanScores,
        threshold: np.ndarray,
        attacks: pd.DataFrame,
        records: pd.DataFrame,
        blocks: pd.DataFrame,
    ) -> Iterator[tuple[str, np.ndarray]]:
        def drawn(attack: pd.Index | pd.Series) -> np.ndarray:
            return self.weights[:, attacks["item"][attack].to_numpy(int)]

        def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
            return _ratio((values * weights).sum(axis=1), weights.sum(axis=1))

        each = drawn(attacks.index)
        # Without clean blocks there is no threshold, and nothing that depends on one.
        count = np.where(clean.total[:, 0] > 0, each.sum(axis=1), 0)
        scores, weights = records["score"].to_numpy(), drawn(records["attack"])
        passed = (scores > threshold) * weights
        total = {name: passed @ records[name].to_numpy() for name in records.columns[2:]}
        yield "caught", _ratio(total["caught"], count)
        yield "stopped", _ratio(total["stopped"], count)
        yield "delay", _ratio(total["delay"], total["caught"] * (count > 0))
        room = np.maximum(1 - clean.rate(scores, ties=True) / self.amoc_limit, 0)
        yield "amoc", _ratio((room * weights) @ records["stopped"].to_numpy(), count)
        yield (
            "caught_at_own_threshold",
            mean(attacks["peak"].to_numpy() > self.trace.threshold, each),
        )
        detected = (attacks["block_peak"].to_numpy() > threshold) * each
        yield "detection_rate", _ratio(detected.sum(axis=1), count)
        yield "damage", (damage := mean(attacks["damage"].to_numpy(float), each))
        yield "damage_with_detector", damage - _ratio(total["prevented"], count)

        blocks = blocks.sort_values("score", ascending=False)
        scores, weights = blocks["score"].to_numpy(), drawn(blocks["attack"])
        higher, tied = clean.above(scores, ties=False), clean.above(scores, ties=True)
        yield "sensitivity", np.where(count > 0, mean(scores > threshold, weights), np.nan)
        yield "auc", 1 - mean(_ratio((higher + tied) / 2, clean.total), weights)
        hits = np.cumsum(weights, axis=1)[:, np.searchsorted(-scores, -scores, "right") - 1]
        precision = hits / np.maximum(hits + tied, 1e-9)
        yield "pr_auc", np.where(count > 0, mean(precision, weights), np.nan)


def summary(detector: str, samples: Samples) -> list[tuple]:
    """Lines of results.csv: the estimate and its 95% interval."""
    lines = []
    for (scenario, metric), values in samples.items():
        others = values[1:][np.isfinite(values[1:])]
        low, high = np.quantile(others, [0.025, 0.975]) if len(others) else (np.nan, np.nan)
        lines.append((detector, scenario, metric, float(values[0]), low, high))
    return lines


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """NaN, for "undefined", where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.nan)
