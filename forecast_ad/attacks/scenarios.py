"""What an attack is made of, and the standard sets of them."""

from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from forecast_ad.core.checked import Count, NonNegative, Positive, Probability, Share, build
from forecast_ad.core.rows import Rows


@dataclass(frozen=True)
class Scenario:
    """An attack on ratings. docs/attacks.md explains each field."""

    name: str = ""
    direction: Literal["push", "nuke"] = "push"
    n: Count | tuple[Count, Count] = 50
    omega: Share = 0.5
    beta: Probability = 1.0
    mode: Literal["overwrite", "insert"] | None = None
    duration: str | None = None
    values: Literal["extreme", "average", "own"] = "extreme"
    deviation: NonNegative = 0.3
    shape: Literal["steady", "ramp", "pulses", "frog"] = "steady"
    rounds: Count = 4
    accounts: Literal["borrowed", "new"] | None = None
    ring: Count = 1
    profile: Literal["random", "average", "segmented", "bandwagon", "sampling"] | None = None
    fillers: Count = 30
    groom: Annotated[int, Field(ge=0)] = 0
    texts: Literal["copies", "templated"] | None = None
    originals: Count = 2

    def __post_init__(self) -> None:
        if self.mode == "overwrite" and self.inserts:
            raise ValueError("Only inserted fakes can have a duration, a profile or own accounts.")
        if self.shape == "frog" and self.inserts:
            raise ValueError("The boiling frog overwrites ratings; it cannot be inserted.")
        if self.accounts == "borrowed" and self.new_accounts:
            raise ValueError("Profiles, rings and grooming need new accounts, not borrowed ones.")
        if isinstance(self.n, tuple) and self.n[0] > self.n[1]:
            raise ValueError(f"The range n={list(self.n)} runs backwards.")
        if self.duration and not pd.Timedelta(self.duration) >= pd.Timedelta("1s"):
            raise ValueError(f"The duration {self.duration!r} needs a unit, as in 12h or 3D.")

    def size(self, rng: np.random.Generator) -> int:
        return int(rng.integers(self.n[0], self.n[1] + 1)) if isinstance(self.n, tuple) else self.n

    @property
    def new_accounts(self) -> bool:
        return bool(self.accounts == "new" or self.profile or self.groom or self.ring > 1)

    @property
    def inserts(self) -> bool:
        return bool(self.mode == "insert" or self.duration or self.accounts or self.new_accounts)

    @property
    def label(self) -> str:
        if self.name:
            return self.name
        n = "-".join(map(str, self.n)) if isinstance(self.n, tuple) else self.n
        style = {1.0: "extreme", 0.5: "mixed"}.get(self.beta, f"beta={self.beta:g}")
        words = [
            f"{self.direction} n={n}",
            self.duration or f"omega={self.omega:g}",
            style if self.values == "extreme" else self.values,
            self.shape != "steady" and self.shape,
            self.inserts and "inserted",
            self.profile,
            self.texts,
            self.groom and "groomed",
            self.ring > 1 and f"ring={self.ring}",
        ]
        return " ".join(str(word) for word in words if word)


@dataclass(frozen=True)
class Disturbance:
    """An anomaly in a series: `size` in the series' deviations, `length` in rows."""

    name: str = ""
    shape: Literal["spike", "shift", "ramp", "variance"] = "shift"
    direction: Literal["rise", "drop"] = "rise"
    size: Positive = 4.0
    length: Count = 50

    @property
    def label(self) -> str:
        return self.name or f"{self.shape} {self.direction} size={self.size:g}"


@dataclass
class Attacked:
    """Rows with `label` on every fake, and `attack` numbering those aimed at a target (else -1).

    `excess` is how much each of these adds to its item's sum of ratings, beyond an honest one.
    A rating's `source` is its `row` in the log, or -1 if it was inserted.
    """

    rows: Rows
    scenarios: list[Any]
    """The scenario of each attack."""


def standard_grid() -> list[Scenario]:
    sizes = [(10, 0.8), (20, 0.5), (20, 0.8), (50, 0.3), (50, 0.5), (100, 0.8)]
    directions: list[Literal["push", "nuke"]] = ["push", "nuke"]
    return [
        Scenario(direction=direction, n=n, omega=omega, beta=beta)
        for direction, (n, omega), beta in product(directions, sizes, (1.0, 0.5))
    ]


def standard_disturbances() -> list[Disturbance]:
    shapes = product(("spike", "shift", "ramp", "variance"), ("rise", "drop"), (2, 5))
    return [
        build(Disturbance, {"shape": shape, "direction": direction, "size": size}, "key")
        for shape, direction, size in shapes
        if (shape, direction) != ("variance", "drop")
    ]
