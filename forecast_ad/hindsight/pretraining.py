"""Trains the network's weights, on simulated items alone."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from forecast_ad.attacks.sites.histories import LAUNCH, NUKE, PUSH, History, simulate_history
from forecast_ad.core import progress
from forecast_ad.core.stage import Columns
from forecast_ad.forecast.datasets import Batch, Chunks
from forecast_ad.forecast.run import Curve, Run, Schedule, Weights
from forecast_ad.forecast.streams import Recurrent, train_streams
from forecast_ad.hindsight.days import ALL, HIGH, INPUTS, LOW, columns, inputs, tabulate
from forecast_ad.hindsight.network import OUTPUTS
from forecast_ad.hindsight.site import Site

_LENGTH, _STREAMS = 128, 48
_CROWD, _SHARE = 2.0, 0.15  # what those parts of the loss weigh, beside 1 for each kind of event


def pretrain(
    run: Run, items: int, schedule: Schedule, memory: bool = True
) -> tuple[Weights, Curve]:
    """The weights, and their losses. A twentieth as many other items are held back."""

    def chunks(numbers: Iterable[int]) -> Chunks:
        histories = (simulate_history(run.seed, number) for number in numbers)
        lessons = (_lessons(history) for history in histories if history.counts.any())
        return Chunks(lessons, schedule.batch or _STREAMS, _LENGTH)

    fit = chunks(progress.track(range(items), "Simulating items"))
    held = chunks(range(items, items + items // 20 + 1))
    build = partial(Recurrent, INPUTS, sum(OUTPUTS), memory, widths=(20, 12), head=32, ways=2)
    return train_streams(build, _loss, (fit, held), schedule, run)


def _lessons(history: History) -> tuple[np.ndarray, Columns]:
    day, table = np.flatnonzero(history.counts.any(1)), columns(history.counts.shape[1])
    counts, inside = history.counts[day] @ table, history.inside[day]
    site = Site.of(0, history.others + history.counts.sum(1) * history.others.any())
    crowds = inside[:, : LAUNCH + 1]
    first = (crowds & np.diff(crowds, axis=0, prepend=False)).any(1)
    sided = counts[:, [LOW, HIGH]]
    share = (history.fakes[day] @ table)[:, [LOW, HIGH]] / np.maximum(sided, 1)
    # A day matters more where it has more ratings than the item's median day.
    weight = np.clip(counts[:, [ALL]] / np.median(counts[:, ALL]), 1, 20) ** 0.3
    weights = [
        weight.repeat(inside.shape[1], 1),
        _CROWD * weight.repeat(2, 1),
        _SHARE * inside[:, [NUKE, PUSH]] * np.sqrt(np.minimum(sided, 1000)),
    ]
    return np.array([len(day)]), {
        "inputs": inputs(tabulate(day, counts, np.array([len(day)]), site)),
        "truth": np.column_stack([inside, crowds.any(1), first, share]),
        "weight": np.hstack(weights),
    }


def _loss(outputs: Tensor, batch: Batch) -> Tensor:
    each = binary_cross_entropy_with_logits(outputs, batch["truth"], reduction="none")
    return torch.sum(each * batch["weight"], -1).mean()
