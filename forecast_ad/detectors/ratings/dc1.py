"""Fawcett and Provost's DC-1: learn indicators of attack, profile items on them, weigh them.

It learns from the history's labels where there are any, and otherwise from attacks that it injects.
"""

from dataclasses import dataclass
from itertools import product
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from forecast_ad.attacks.ratings.injection import inject_ratings
from forecast_ad.attacks.scenarios import standard_grid
from forecast_ad.core.checked import Count, Size
from forecast_ad.core.compiled import kernel
from forecast_ad.core.errors import TooLittleData
from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, record, spread_out, step
from forecast_ad.detectors.base import History, Method
from forecast_ad.detectors.ratings.zscore import closed_windows
from forecast_ad.features.profile import MAX_MEASURES, PROFILE, Profile, fit_profile
from forecast_ad.features.windows import levels, windows

_RATERS = ("anyone", "new", "generous", "harsh")
_SHARES = record(total=("f8", MAX_MEASURES + 1))


@dataclass(kw_only=True)
class Dc1(Method):
    window: Size = 20
    indicators: Annotated[int, Field(ge=1, le=MAX_MEASURES)] = 8
    patience: Count = 300

    supervised: ClassVar[bool] = True

    def fit(self, history: History) -> None:
        from sklearn.linear_model import LogisticRegression

        rows = step([_rater_kinds(), windows(self.scale, self.window)], {}, self._labelled(history))
        self.rules_ = self._select(rows)
        marks = np.column_stack([self._matches(rows, self.rules_), rows["label"]])
        shares = _window_totals(
            np.zeros(len(rows.items), _SHARES), rows["item"], rows["closes"], marks
        )
        item = closed_windows(rows, self.window)["item"]
        shares, fakes = shares[:, :-1] / self.window, shares[:, -1]
        # A window with a fake or two is neither a good example nor a clean one.
        clean, attacked = fakes == 0, fakes >= min(self.window / 4, fakes.max())
        if clean.sum() < 2 or not fakes.any():
            raise TooLittleData(
                "dc1 needs whole windows with fakes, and others without, to train on."
            )
        self.profile_ = fit_profile(
            item[clean], shares[clean], self.window, 1 / self.window, self.patience
        )
        monitors = self._monitors(np.zeros(len(rows.items), PROFILE), item, shares)
        model = LogisticRegression().fit(monitors[clean | attacked], attacked[clean | attacked])
        self.weights_ = np.append(model.coef_[0], model.intercept_)

    @property
    def lag(self) -> int:
        return self.window

    def stages(self) -> list[Stage]:
        def run(state: np.ndarray, rows: Rows) -> Columns:
            item, closes, marks = rows["item"], rows["closes"], self._matches(rows, self.rules_)
            shares = _window_totals(state["shares"], item, closes, marks) / self.window
            monitors = self._monitors(state["profile"], item[closes], shares)
            score = monitors @ self.weights_[:-1] + self.weights_[-1]
            return {"score": spread_out(score, closes, len(rows))}

        monitors = Stage(
            "dc1",
            "item",
            record(shares=_SHARES, profile=PROFILE),
            run,
            portable=False,
            reads="closes level rater",
            adds="score",
        )
        return [_rater_kinds(), windows(self.scale, self.window), monitors]

    def _labelled(self, history: History) -> Rows:
        rows = history.training
        if "label" in rows and rows["label"].any():
            return rows
        rng = np.random.default_rng(history.run.seed)
        codes, first, sizes = np.unique(rows["item"], return_index=True, return_counts=True)
        targets = codes[np.lexsort((first, -sizes))][: min((sizes >= 3 * self.window).sum(), 600)]
        cells = standard_grid()
        plan = [(cells[rng.integers(len(cells))], item) for item in targets]
        attacked = inject_ratings(rows.only(), plan, self.scale, rng, start=len(rows) // 5).rows
        if not attacked["label"].any():
            raise TooLittleData(f"dc1 needs items with {3 * self.window} ratings to train on.")
        return step([levels(self.scale)], {}, attacked)

    def _select(self, rows: Rows) -> list[list[int]]:
        """The rules that best tell fakes from their own item's other ratings, on the most items."""
        top = self.scale.levels - 1
        spans = {(n, top) for n in range(1, top + 1)} | {(0, n) for n in range(top)}
        spans |= {(n, n) for n in range(top + 1)}
        rules = [[*span, kind] for span, kind in product(sorted(spans), range(len(_RATERS)))]
        group, size = rows["item"] * 2 + rows["label"], 2 * len(rows.items)
        totals = np.bincount(group, minlength=size).reshape(-1, 2)
        lifts = []
        for rule in rules:
            hits = np.bincount(group, self._matches(rows, [rule])[:, 0], size).reshape(-1, 2)
            rates = ((hits + 0.5) / (totals + 1))[totals[:, 1] > 0]
            lifts.append(np.maximum(rates[:, 1] * np.log(rates[:, 1] / rates[:, 0]), 0))
        chosen: list[int] = []
        covered = np.zeros_like(lifts[0])
        for _ in range(self.indicators):
            gains = (np.maximum(lifts, covered) + 0.05 * np.array(lifts)).sum(axis=1)
            gains[chosen] = -1
            chosen.append(int(gains.argmax()))
            covered = np.maximum(covered, lifts[chosen[-1]])
        return [rules[at] for at in chosen]

    def _matches(self, rows: Rows, rules: list[list[int]]) -> np.ndarray:
        level, rater = rows["level"], rows["rater"]
        return np.column_stack(
            [
                (level >= low) & (level <= high) & ((rater == kind) | (kind == 0))
                for low, high, kind in rules
            ]
        )

    def _monitors(self, state: np.ndarray, item: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """By how many deviations each indicator exceeds the item's usual share of it."""
        return np.maximum(Profile(**self.profile_).z_scores(state, item, shares), 0)


def _rater_kinds() -> Stage:
    def run(state: np.ndarray, rows: Rows) -> Columns:
        return {"rater": _kinds(state, rows["user"], rows["unit"])}

    return Stage(
        "rater kinds", "user", record(count="f4", total="f4"), run, reads="unit", adds="rater"
    )


@kernel
def _kinds(state: np.ndarray, user: np.ndarray, unit: np.ndarray) -> np.ndarray:
    kinds = np.ones(len(user), np.int8)
    for row in range(len(user)):
        if user[row] != ANONYMOUS:
            own = state[user[row]]
            if own.count >= 3:
                kinds[row] = 2 if own.total / own.count >= 0.7 else 3
            own.count += 1
            own.total += unit[row]
    return kinds


@kernel
def _window_totals(
    state: np.ndarray, item: np.ndarray, closes: np.ndarray, marks: np.ndarray
) -> np.ndarray:
    totals, done = np.empty((closes.sum(), marks.shape[1])), 0
    for row in range(len(item)):
        own = state[item[row]]
        for at in range(marks.shape[1]):
            own.total[at] += marks[row, at]
            if closes[row]:
                totals[done, at], own.total[at] = own.total[at], 0
        done += closes[row]
    return totals
