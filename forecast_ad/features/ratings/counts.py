"""An item's normal: running counts of its ratings, guarded against what looks like an attack.

Ratings wait in `pending` while evidence builds, and count only as far as it allows. So a running
attack does not become the normal. Trouble that outlasts `patience` ratings is taken for a real
change, and the ratings since it began replace the counts.
"""

from dataclasses import asdict, dataclass, replace

import numpy as np

from forecast_ad.core.compiled import lean_kernel, visit
from forecast_ad.core.rows import Rows, positions
from forecast_ad.core.scale import MAX_LEVELS
from forecast_ad.core.stage import Columns, Stage, record, step
from forecast_ad.features.ratings.evidence import EVIDENCE, attack_table, credited, forget, weigh

CALM = 100
"""Ratings without a sign of trouble after which it is over."""
_DOUBT = 12.0  # log odds at which pending ratings count by half
_LAUNCH_PATIENCE = 120
_STRENGTHS = (3, 5, 8, 13, 21, 34)
_MEMORIES = (600, 300, 150)
_ADDED = ("chances", "normal", "support", "evidence", "trust")
_LEVELS = ("f4", MAX_LEVELS)
_RECORD = record(
    **EVIDENCE, counts=_LEVELS, pending=_LEVELS, troubled=_LEVELS, doubt="f4",
    seen="i8", trouble="i4", calm="i4",
)  # fmt: skip


@dataclass
class Counts:
    prior: list[float]
    strength: float
    """How many ratings the prior is worth."""
    memory: float
    patience: int

    def stage(self, floods: bool = False) -> Stage:
        """Adds the forecast `chances` by level, their mean `normal`, and the `support` behind them;
        and after the rating, the `evidence` of an attack and the `trust` left in the item.

        With `floods`, ratings that come in a `flood` never become the normal, however many.
        """
        prior = self.strength * np.array(self.prior, np.float32)
        table, keep = attack_table(len(prior)), 1 - 1 / self.memory

        def run(state: np.ndarray, rows: Rows) -> Columns:
            flood = rows["flood"] if floods else np.zeros(len(rows), bool)
            chances = np.empty((len(prior), len(rows)), np.float32)
            (normal, support, trust), scores = np.empty((3, len(rows)), "f4"), np.empty(len(rows))
            found = chances, normal, support, scores, trust
            _count(
                state, rows["item"], rows["level"], flood, prior, table, keep, self.patience, *found
            )
            return dict(zip(_ADDED, (chances.T, *found[1:]), strict=True))

        return Stage(
            "counts",
            "item",
            _RECORD,
            run,
            reads="level" + " flood" * floods,
            adds=" ".join(_ADDED),
        )


def launch_shares(rows: Rows, levels: int) -> list[float]:
    """The share of each level among items' first ratings."""
    counts = np.bincount(rows["level"][positions(rows) < 20], minlength=levels) + 1
    return (counts / counts.sum()).tolist()


def fit_counts(rows: Rows, levels: int, patience: int) -> dict:
    """The settings of `Counts` that forecast these rows best."""
    prior = launch_shares(rows, levels)

    def loss(counts: Counts) -> float:
        chances = step([counts.stage()], {}, rows)["chances"]
        return -np.log(chances[np.arange(len(rows)), rows["level"]]).sum()

    best = min((Counts(prior, one, _MEMORIES[0], patience) for one in _STRENGTHS), key=loss)
    best = min((replace(best, memory=one) for one in _MEMORIES), key=loss)
    return asdict(best)


@lean_kernel
def _count(
    state: np.ndarray,
    item: np.ndarray,
    level: np.ndarray,
    flood: np.ndarray,
    prior: np.ndarray,
    table: np.ndarray,
    keep: float,
    patience: int,
    chances: np.ndarray,
    normal: np.ndarray,
    support: np.ndarray,
    scores: np.ndarray,
    trusts: np.ndarray,
) -> None:
    """`chances` has a line for each level."""
    levels = len(prior)
    for row in range(len(item)):
        own = visit(state, item, row)
        trust = 1 - own.doubt
        total = mean = 0.0
        for at in range(levels):
            chances[at, row] = count = prior[at] + own.counts[at] + trust * own.pending[at]
            total += count
            mean += at * count
        for at in range(levels):
            chances[at, row] = 0.998 * chances[at, row] / total + 0.002 / levels
        normal[row], support[row] = mean / total / (levels - 1), total

        scores[row] = weigh(own, table, level[row], credited(chances, row, level[row]))
        if own.peak > _DOUBT - 5:
            own.doubt = 1 / (1 + np.exp(_DOUBT - own.peak))
        trusts[row] = trust = 1 - own.doubt
        own.pending[level[row]] += 1
        own.seen += 1
        fade = 1 - trust * (1 - keep)
        for at in range(levels):
            own.counts[at] *= fade

        # `trouble` counts the ratings since trust first fell, through lulls shorter than CALM.
        own.calm = 0 if trust < 0.5 else min(own.calm + 1, CALM)
        if own.calm == CALM:
            own.trouble = 0
        elif (own.trouble or not own.calm) and not flood[row]:
            if not own.trouble:
                for at in range(levels):
                    own.troubled[at] = 0
            own.trouble += 1
            own.troubled[level[row]] += 1
        history = own.seen - own.trouble  # a short one is given up sooner
        if not own.calm and own.trouble >= min(patience, _LAUNCH_PATIENCE + 2 * history):
            for at in range(levels):
                own.counts[at], own.pending[at] = own.troubled[at], 0
            forget(own)
            own.peak = own.trouble = 0
        if own.peak == 0:
            for at in range(levels):
                own.counts[at] += trust * own.pending[at]
                own.pending[at] = 0
            own.doubt = 0
