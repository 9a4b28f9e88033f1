"""Darts and PyOD as detectors for the evaluator, on the same windows as `lstm`.

forecast-ad evaluate ML-1M --config benchmarks/rivals.yaml --out results
"""

import logging
import tempfile
import warnings

import numpy as np
import pandas as pd
import torch
from darts import TimeSeries
from darts.ad import GaussianNLLScorer
from darts.models import BlockRNNModel
from darts.utils.likelihood_models import GaussianLikelihood
from pyod.models.ts_lstm import LSTMAD
from pytorch_lightning.callbacks import EarlyStopping
from scipy import stats

WINDOW, LOOKBACK, WIDTH, DEPTH = 20, 4, 16, 2
TUNED = {"batch_size": 256, "optimizer_kwargs": {"lr": 0.01}}  # quicker than Darts' defaults
QUIET = {
    "enable_progress_bar": False,
    "enable_model_summary": False,
    "accelerator": "cpu",
    "logger": False,
}

warnings.simplefilter("ignore")
for name in ("pytorch_lightning.utilities.rank_zero", "lightning.pytorch", "darts"):
    logging.getLogger(name).setLevel(logging.ERROR)


def windows_of(frame):
    """Each whole window's item, average and entropy, indexed by the row that closes it."""
    number = frame.groupby("item").cumcount() // WINDOW
    groups = frame.assign(row=np.arange(len(frame))).groupby([frame["item"], number])
    table = groups.agg(row=("row", "last"), average=("rating", "mean"), size=("row", "size"))
    counts = frame.groupby([frame["item"], number, "rating"]).size().unstack(fill_value=0)
    table["entropy"] = stats.entropy(counts, base=2, axis=1)
    return table[table["size"] == WINDOW].reset_index(level=0).set_index("row")


def darts_lstm(lookback=LOOKBACK, callbacks=(), n_epochs=60, **settings):
    stopping = EarlyStopping("val_loss", min_delta=5e-4, patience=4)
    return BlockRNNModel(
        lookback, 1, model="LSTM", hidden_dim=WIDTH, n_rnn_layers=DEPTH, n_epochs=n_epochs,
        random_state=0, pl_trainer_kwargs=QUIET | {"callbacks": [stopping, *callbacks]}, **settings,
    )  # fmt: skip


class _OnWindows:
    def _scale(self, frame):
        table = windows_of(frame)[["average", "entropy"]]
        self.mean_, self.scale_ = table.mean(), table.std()

    def _items(self, frame, fewest):
        table = windows_of(frame)
        scaled = ((table[["average", "entropy"]] - self.mean_) / self.scale_).astype(np.float32)
        return [own for _, own in scaled.groupby(table["item"]) if len(own) >= fewest]


class DartsGaussian(_OnWindows):
    """A probabilistic LSTM at its best epoch, and Darts' Gaussian scorer.

    With `pooled`, the deviation is that of the validation errors, one for all windows.
    """

    def __init__(self, lookback=LOOKBACK, pooled=False):
        self.lookback, self.pooled = lookback, pooled

    def fit(self, frame):
        self._scale(frame)
        items = self._items(frame, self.lookback + 1)
        series = [TimeSeries.from_values(own.to_numpy()) for own in items]
        fitted, checked = [one for at, one in enumerate(series) if at % 5], series[::5]
        with tempfile.TemporaryDirectory() as folder:
            saving = {"save_checkpoints": True, "work_dir": folder}
            model = darts_lstm(self.lookback, likelihood=GaussianLikelihood(), **TUNED, **saving)
            self.model_ = model.fit(fitted, val_series=checked, load_best=True)
        actual, mean, _ = self._forecast(items[::5])
        self.deviation_ = (actual - mean).std(axis=0)

    def score(self, frame):
        items = self._items(frame, self.lookback + 1)
        actual, mean, deviation = self._forecast(items)
        deviation = self.deviation_ if self.pooled else deviation
        # The scorer takes its Gaussian from samples. These two give it exactly, without noise.
        samples = np.stack([mean - deviation, mean + deviation], axis=-1)
        found = GaussianNLLScorer().score_from_prediction(
            TimeSeries.from_values(actual), TimeSeries.from_values(samples)
        )
        scores, rows = np.full(len(frame), np.nan), [own.index[self.lookback :] for own in items]
        scores[np.concatenate(rows)] = found.values().sum(axis=1)
        return scores

    def _forecast(self, items):
        """The windows after each item's first lookback, and their forecast mean and deviation."""
        forecasts = self.model_.historical_forecasts(
            [TimeSeries.from_values(own.to_numpy()) for own in items],
            retrain=False,
            predict_likelihood_parameters=True,
            verbose=False,
            predict_kwargs={"batch_size": 2048},
        )
        parameters = np.concatenate([one.values() for one in forecasts])
        actual = np.concatenate([own.to_numpy()[self.lookback :] for own in items])
        return actual, parameters[:, ::2], parameters[:, 1::2]


class PyodLstmad(_OnWindows):
    """LSTMAD takes one series, so the items' windows are laid end to end, and rows
    whose lookback crosses from one item into the next get no verdict."""

    def __init__(self, lookback=LOOKBACK):
        self.lookback = lookback

    def fit(self, frame):
        self._scale(frame)
        torch.manual_seed(0)
        self.model_ = LSTMAD(
            window_size=self.lookback, hidden_size=WIDTH, n_layers=DEPTH, epochs=20, batch_size=128
        )
        self.model_.fit(pd.concat(self._items(frame, self.lookback + 1)).to_numpy())

    def score(self, frame):
        items = self._items(frame, self.lookback + 1)
        table, scores = pd.concat(items), np.full(len(frame), np.nan)
        scores[table.index] = self.model_.decision_function(table.to_numpy())
        scores[np.concatenate([own.index[: self.lookback] for own in items])] = np.nan
        return scores
