"""An LSTM over blocks: windows that do not overlap, read as departures from the item's counts."""

from dataclasses import dataclass

import numpy as np

from forecast_ad.core.rows import Rows, by_item, positions
from forecast_ad.core.scale import Scale
from forecast_ad.core.stage import Columns, Stage, spread_out, step
from forecast_ad.detectors.density import fit_gaussian, surprise
from forecast_ad.features.ratings.lookback import carry, lookback_record, slide
from forecast_ad.features.ratings.next_window import expected_window, window_forecast
from forecast_ad.forecast.inference import forecaster
from forecast_ad.forecast.run import Accelerator, Weights


@dataclass
class BlockSamples:
    """Each block of the history, with the sequence of the blocks before it."""

    arrays: dict[str, np.ndarray]
    order: np.ndarray
    """The rows, block by block."""
    offsets: np.ndarray
    held: np.ndarray
    whole: np.ndarray


@dataclass(frozen=True)
class Blocks:
    """All rows come from the stages of the counts and of the windows."""

    window: int
    lookback: int
    accelerator: Accelerator

    def samples(self, rows: Rows, held: np.ndarray) -> BlockSamples:
        state = np.zeros(len(rows.items), lookback_record(self.lookback))
        sequences, departures = slide(state, rows, self.window)
        order = by_item(rows)[0]
        starts = np.flatnonzero(positions(rows)[order] % self.window == 0)
        offsets = np.append(starts, len(rows))
        first, last = order[starts], order[offsets[1:] - 1]

        # Closed windows are numbered from 1; 0 stands for "none", and picks a line of zeros.
        number = np.cumsum(rows["closes"]) * rows["closes"]
        before = np.where(positions(rows)[first] > 0, number[order[starts - 1]], 0)
        trust = np.minimum.reduceat(rows["trust"][order], starts)
        arrays = {
            "sequence": np.insert(sequences, 0, 0, axis=0)[before],
            "target": np.insert(departures, 0, 0, axis=0)[number[last]],
            "weight": trust * rows["closes"][last],
        }
        return BlockSamples(arrays, order, offsets, held[last], rows["closes"][last])

    def stages(self, weights: Weights) -> list[Stage]:
        """Adds each closing window's `departure`, and the network's `context` for each row."""
        forecast = forecaster(weights, self.accelerator)

        def run(state: np.ndarray, rows: Rows) -> Columns:
            sequences, departures = slide(state, rows, self.window)
            found = {"departure": departures, "forecast": forecast(sequences)}
            where = np.flatnonzero(rows["closes"])
            return {name: spread_out(data, where, len(rows)) for name, data in found.items()}

        return [
            Stage(
                f"lookback of {self.window}",
                "item",
                lookback_record(self.lookback),
                run,
                reads="opens closes average entropy chances trust",
                adds="departure forecast",
            ),
            carry("context", "forecast", len(weights["output.bias"])),
        ]

    def fit_errors(self, weights: Weights, rows: Rows, held: np.ndarray) -> Columns:
        errors = _errors(step(self.stages(weights), {}, rows), held & rows["closes"])
        return fit_gaussian(errors, floor=0.2)

    def forecast(self, gaussian: Columns, scale: Scale) -> Stage:
        """Shows the forecast of the `stages`."""

        def corrected(rows: Rows) -> np.ndarray:
            guess, spread = np.split(expected_window(rows, self.window), 2, axis=1)
            latest = np.where(rows["closes"][:, None], rows["forecast"], rows["context"])[:, :2]
            return np.c_[guess + spread * latest, spread * np.sqrt(gaussian["variance"])]

        return window_forecast(scale, corrected)


def block_surprise(gaussian: Columns, rows: Rows) -> np.ndarray:
    where = np.flatnonzero(rows["closes"])
    return spread_out(surprise(gaussian, _errors(rows, where)), where, len(rows))


def _errors(rows: Rows, where: np.ndarray) -> np.ndarray:
    return rows["departure"][where] - rows["context"][where, :2]
