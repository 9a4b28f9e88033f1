"""What a protocol hands to the report: results, and exhibits described by their data alone."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

CAUGHT = (
    "Caught is the share of attacks with an alarm, and stopped the share of their fakes that come "
    "after it."
)
COLUMNS = ["detector", "scenario", "metric", "value", "low", "high"]


@dataclass
class Curves:
    title: str
    x: str
    y: str
    lines: dict[str, tuple[Any, Any]]
    caption: str = ""
    log_x: bool = False
    diagonal: bool = False


@dataclass
class HeatMaps:
    title: str
    maps: dict[str, pd.DataFrame]
    caption: str = ""


@dataclass
class Band:
    x: np.ndarray
    actual: np.ndarray
    forecast: np.ndarray
    margin: np.ndarray
    marks: np.ndarray


@dataclass
class Bands:
    title: str
    x: str
    y: str
    panels: dict[str, Band]
    caption: str = ""


@dataclass
class Listing:
    title: str
    table: pd.DataFrame
    caption: str = ""
    folded: bool = False


Plot = Curves | HeatMaps | Bands
Exhibit = Plot | Listing


@dataclass
class Findings:
    lines: list[tuple]
    headlines: list[Listing]
    """The tables that the command prints."""
    exhibits: list[Exhibit] = field(default_factory=list)
    resolved: dict[str, Any] = field(default_factory=dict)
    """What the protocol chose where the config was silent."""
    winners: list[dict[str, str]] = field(default_factory=list)

    @property
    def results(self) -> pd.DataFrame:
        return results_of(self.lines)


def results_of(lines: list[tuple]) -> pd.DataFrame:
    padded = [(*line, np.nan, np.nan)[: len(COLUMNS)] for line in lines]
    return pd.DataFrame(padded, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[3:], float))


def shown(value: float, low: float = np.nan, high: float = np.nan, digits: int = 2) -> str:
    if np.isnan(value):
        return "undefined"
    interval = "" if np.isnan(low) else f" ({low:.{digits}f} to {high:.{digits}f})"
    return f"{value:.{digits}f}{interval}"


def wide(results: pd.DataFrame, index: str, columns: str, digits: int = 2) -> pd.DataFrame:
    """Results as a table of text, in the order in which they come."""
    cells = results.assign(value=[shown(value, digits=digits) for value in results["value"]])
    table = cells.pivot(index=index, columns=columns, values="value")
    table = table.loc[results[index].unique(), results[columns].unique()].fillna("")
    return table.rename_axis(columns=None).reset_index()
