"""Time to train `lstm-counts` and Darts' LSTM of the same size to the same validation error.

python benchmarks/training_speed.py ML-1M

The error is the mean square over the same held-back windows' standardised average and entropy.
The goal is Darts' own best, plus 1%; both are stopped with hindsight once they reach it. Training
is timed from ready-made windows. Our whole fit, from the frame to the threshold, is timed too.
"""

import sys
import time
from unittest.mock import patch

import numpy as np
from darts import TimeSeries
from pytorch_lightning import Callback
from rivals import LOOKBACK, TUNED, darts_lstm, windows_of

import forecast_ad
from forecast_ad.forecast import training

MEASURES = ["average", "entropy"]


class Curve(Callback):
    def __init__(self):
        self.points = []

    def on_validation_end(self, trainer, _):
        if not trainer.sanity_checking:
            self.points.append((time.perf_counter(), trainer.callback_metrics["val_loss"].item()))


def darts_curve(windows, **settings):
    """Seconds and validation error after each epoch."""
    fitted, checked = [], []
    for _, own in windows.groupby("item"):
        values, known = own[MEASURES].to_numpy(np.float32), (~own["held"]).sum()
        fitted.append(values[:known])
        checked.append(values[max(known - LOOKBACK, 0) :])
    fitted, checked = (
        [TimeSeries.from_values(part) for part in parts if len(part) > LOOKBACK]
        for parts in (fitted, checked)
    )
    curve, start = Curve(), time.perf_counter()
    darts_lstm(callbacks=[curve], **settings).fit(fitted, val_series=checked)
    return np.array(curve.points) - [start, 0]


def timed_fit(history, epochs):
    """The detector, and the seconds of its training and of its whole fit."""
    train, marks = training.train, [time.perf_counter()]

    def timed_train(*arguments):
        marks.append(time.perf_counter())
        found = train(*arguments)
        marks.append(time.perf_counter())
        return found

    with patch.object(training, "train", timed_train):
        detector = forecast_ad.Detector("lstm-counts", epochs=epochs).fit(history)
    return detector, marks[2] - marks[1], time.perf_counter() - marks[0]


def errors_of(detector, history, windows):
    """Each window's distance from the forecast that was made when the one before it closed."""
    made = detector.forecast(history)[MEASURES].reset_index(drop=True).loc[windows.index]
    return windows[MEASURES] - made.groupby(windows["item"]).shift()


def main(data):
    log = forecast_ad.read(data)
    history = log[: int(0.6 * len(log))]
    windows = windows_of(history).assign(held=lambda table: table.index >= int(0.75 * len(history)))
    known = windows[~windows["held"]][MEASURES]
    scaled = windows.assign(**(windows[MEASURES] - known.mean()) / known.std())
    checked = windows.index[windows["held"] & (windows.groupby("item").cumcount() >= LOOKBACK)]

    darts_curve(scaled[:500], n_epochs=1)  # neither pays for imports or compilation
    timed_fit(history, 1)
    fits = []
    for epochs in (1, 2, 4, 20):
        detector, seconds, whole = timed_fit(history, epochs)
        errors = errors_of(detector, history, windows).loc[checked] / known.std()
        error = (errors.to_numpy() ** 2).mean()
        fits.append((seconds, whole, error))
        print(f"lstm, epochs={epochs}: error {error:.4f} in {seconds:.1f} s, whole {whole:.1f} s")
    for name, settings in {"its defaults": {}, "a tuned batch size and rate": TUNED}.items():
        curve = darts_curve(scaled, **settings)
        goal = 1.01 * curve[:, 1].min()
        theirs = curve[curve[:, 1] <= goal][0, 0]
        seconds, whole = min((fit[:2] for fit in fits if fit[2] <= goal), default=(np.inf, np.inf))
        print(f"Darts with {name}: error {goal:.4f} in {theirs:.1f} s")
        print(f"  ratio {theirs / seconds:.1f}; against our whole fit {theirs / whole:.1f}")


if __name__ == "__main__":
    main(sys.argv[1])
