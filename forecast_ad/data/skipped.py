"""The account of rows that were not used."""

from bisect import bisect_right

import numpy as np
import pandas as pd


class Skipped:
    def __init__(self) -> None:
        self._rows: dict[str, list[np.ndarray]] = {}
        self._starts: list[int] = []
        self._units: dict[str, str] = {}
        self._origins: list[tuple[str, np.ndarray | range]] = []

    def locate(self, first_row: int, file: str, lines: np.ndarray, unit: str) -> None:
        """Remember the lines that the rows from `first_row` on came from."""
        regular = lines[-1] - lines[0] + 1 == len(lines)
        self._starts.append(first_row)
        self._units[file] = unit
        self._origins.append((file, range(lines[0], lines[-1] + 1) if regular else lines))

    def add(self, reason: str, rows: np.ndarray) -> None:
        if len(rows):
            self._rows.setdefault(reason, []).append(rows)

    def frame(self) -> pd.DataFrame:
        found = [
            (row, *self._line(row), reason)
            for reason, rows in self._by_reason().items()
            for row in rows.tolist()
        ]
        return pd.DataFrame(sorted(found), columns=["row", "file", "line", "reason"])

    def counts(self) -> dict[str, int]:
        return {reason: len(rows) for reason, rows in self._by_reason().items()}

    def summary(self) -> list[str]:
        """One sentence for each reason."""
        sentences = []
        for reason, rows in self._by_reason().items():
            first = [self._line(row) for row in rows[:5].tolist()]
            file = first[0][0]
            lines = ", ".join(str(line) for name, line in first if name == file)
            many = len(rows) > 1
            sentences.append(
                f"Skipped {len(rows):,} row{'s' * many}: {reason} "
                f"({file}, {self._units[file]}{'s' * many} {lines}{', ...' * (len(rows) > 5)})."
            )
        return sentences

    def _by_reason(self) -> dict[str, np.ndarray]:
        # A log can be passed over twice, to train and to score.
        return {reason: np.unique(np.concatenate(rows)) for reason, rows in self._rows.items()}

    def _line(self, row: int) -> tuple[str, int]:
        part = bisect_right(self._starts, row) - 1
        file, lines = self._origins[part]
        return file, int(lines[row - self._starts[part]])
