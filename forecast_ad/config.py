"""The settings of a command: a YAML file, overridden by flags. docs/configs.md lists the keys."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml
from pydantic import Field

from forecast_ad import detectors
from forecast_ad.core.calendar import Calendar
from forecast_ad.core.checked import Count, Fraction, Probability, Seed, Share, build
from forecast_ad.core.errors import InputError
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.planned import read_periods
from forecast_ad.forecast.run import Run
from forecast_ad.model.fitted import FalseAlarms, Model, Recipe

_notes = logging.getLogger(__name__)
Protocol = Literal[
    "both", "campaigns", "grid", "incidents", "labels", "zhang", "rahman", "nab", "antidote"
]


@dataclass(frozen=True)
class Entry:
    """One detector in a comparison."""

    name: str
    label: str = ""
    set: dict[str, Any] = field(default_factory=dict)
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = field(default_factory=dict)
    seed: Seed | None = None
    """For its training, in place of the comparison's."""
    own: Any = None
    """From Python: a user's own class or instance."""

    def settled(self) -> dict[str, Any]:
        """As a config holds it, once nothing is left to sweep."""
        seed = {} if self.seed is None else {"seed": self.seed}
        return {"name": self.name, "label": self.label, "set": self.set, "sweep": {}} | seed

    @property
    def title(self) -> str:
        return self.label or self.name


@dataclass(frozen=True)
class Config(ReadOptions, Run):
    detector: str | None = None
    set: dict[str, Any] = field(default_factory=dict)
    false_alarms: FalseAlarms | None = None
    scale: tuple[float, float] | None = None
    holidays: str | None = None
    planned: Path | None = None

    protocol: Protocol | None = None
    detectors: list[str | dict[str, Any]] = field(default_factory=list)
    scenarios: list[dict[str, Any]] = field(default_factory=list)
    train_share: Fraction = 0.6
    target_share: Share = 1 / 3
    runs: Count | None = None
    seeds: Annotated[int, Field(ge=1, le=100)] | Annotated[list[Seed], Field(min_length=1)] = 1
    """To train each detector with; or their number, counted on from its own."""
    poison: Probability = 0.0
    amoc_limit: FalseAlarms = 100.0
    resamples: Annotated[int, Field(ge=0, le=10_000)] = 200
    options: dict[str, Any] = field(default_factory=dict)
    """Settings that only the chosen protocol has."""
    provenance: dict[str, Any] = field(default_factory=dict)
    """Written into a resolved config, and ignored when that is run again."""

    def recipe(self, entry: Entry | None = None, false_alarms: float = 2.0) -> Recipe:
        entry = entry or self._chosen()
        run = Run(**{one.name: getattr(self, one.name) for one in fields(Run)})
        run = run if entry.seed is None else replace(run, seed=entry.seed)
        budget = self.false_alarms or false_alarms
        local = self.timezone, self.calendar
        return Recipe(entry.name, entry.set, budget, self.scale, run, entry.own, *local)

    def seeds_of(self, entry: Entry) -> list[int]:
        first = self.seed if entry.seed is None else entry.seed
        if isinstance(self.seeds, int):
            return [(first + more) % 2**32 for more in range(self.seeds)]
        return list(dict.fromkeys(self.seeds))

    def _chosen(self) -> Entry:
        """The detector of a command that runs only one."""
        first, *others = self.entries([detectors.DEFAULT])
        if others:
            _notes.warning(
                f"Of the config's {len(others) + 1} detectors this takes the first, {first.title}. "
                "--detector names another."
            )
        if first.sweep:
            _notes.warning(f"Only evaluate sweeps, so {', '.join(first.sweep)} are not varied.")
        return first

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.holidays, tuple(read_periods(self.planned) if self.planned else ()))

    def applied(self, model: Model) -> tuple[Model, "Config"]:
        """The model under these settings. It remembers its time zone and holidays, so those that
        are not given here are filled in."""
        own = replace(
            self,
            timezone=self.timezone or model.recipe.timezone,
            holidays=self.holidays or model.recipe.calendar.holidays,
        )
        model = model.configured(own.false_alarms, own.accelerator)
        model.recipe = replace(model.recipe, timezone=own.timezone, calendar=own.calendar)
        return model, own

    def entries(self, default: Sequence[str | dict]) -> list[Entry]:
        """The detectors to compare."""
        if self.detector:
            return [Entry(self.detector, set=self.set)]
        entries = [
            Entry(one) if isinstance(one, str) else build(Entry, one, "key of a detector")
            for one in self.detectors or list(default)
        ]
        entries = [replace(entry, set=entry.set | self.set) for entry in entries]
        titles = [entry.title for entry in entries]
        for title in titles:
            if titles.count(title) > 1:
                raise InputError(f"{title} is listed twice. Give each entry its own label.")
        return entries


def load_config(path: str | Path | None, overrides: Mapping[str, Any]) -> Config:
    values: Any = {}
    if path:
        try:
            values = yaml.safe_load(Path(path).read_bytes()) or {}
        except (yaml.YAMLError, RecursionError) as error:
            raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
        if not isinstance(values, dict):
            raise InputError(f"{path} must hold keys and values, as in `detector: zscore`.")
    given = {key: value for key, value in overrides.items() if value is not None}
    for key in ("set", "options"):
        if key in given and isinstance(values.get(key), dict):
            given[key] = values[key] | given[key]
    return build(Config, values | given, "setting")
