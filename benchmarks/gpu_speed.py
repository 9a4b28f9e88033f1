"""Training on a GPU, beside the CPU of the same machine.

python benchmarks/gpu_speed.py ML-1M [SITES]

Each training is timed from ready-made arrays to the weights, with the copy to the device and the
validation. Both devices first train once, so that neither pays for loading its libraries.
"""

import sys
import time
from unittest.mock import patch

import torch

import forecast_ad
from forecast_ad.detectors.ratings import pretraining
from forecast_ad.forecast import streams, training
from forecast_ad.forecast.datasets import CHUNK_LENGTH, STREAMS
from forecast_ad.forecast.run import Run, Schedule

MANY_STREAMS, EPOCHS = 1024, 7


class Reached(Exception):
    pass


def arguments_of(module, name, job):
    """The arguments with which the job calls that function of the module."""
    with patch.object(module, name, side_effect=Reached) as function:
        try:
            job()
        except Reached:
            return function.call_args.args
    raise SystemExit(f"The job never called {name}.")


def timed(train, *arguments):
    """Seconds, epochs and the best validation loss."""
    start = time.perf_counter()
    curve = train(*arguments)[1]
    return time.perf_counter() - start, len(curve), min(loss for _, loss in curve)


def network_of(name, history):
    job = lambda: forecast_ad.Detector(name).fit(history)  # noqa: E731
    build, samples, held, schedule, _, *overlap = arguments_of(training, "train", job)
    per_epoch = {}
    for device in ("cpu", "gpu"):
        arguments = build, samples, held, schedule, Run(accelerator=device), *overlap
        first = timed(training.train, *arguments)[0]
        seconds, epochs, loss = timed(training.train, *arguments)
        per_epoch[device] = seconds / epochs
        print(
            f"{name} on the {device}: {seconds:.2f} s (the first time {first:.2f}), "
            f"{epochs} epochs, validation loss {loss:.4f}"
        )
    print(f"  An epoch is {per_epoch['cpu'] / per_epoch['gpu']:.1f} times as fast on the GPU.")


def rating_network(sites):
    job = lambda: pretraining.pretrain(Run(), sites, Schedule(EPOCHS))  # noqa: E731
    build, loss, data, *_ = arguments_of(pretraining, "train_streams", job)
    rows = int(data[0].arrays["real"].sum(dtype=float))
    print(f"{sites} sites: {rows:,} rows, in {data[0].counts.sum() * CHUNK_LENGTH:,} with padding")
    streams.train_streams(build, loss, (data[1], data[1]), Schedule(1), Run(accelerator="gpu"))
    speeds = []
    for device, count, epochs in (
        ("cpu", STREAMS, 1),
        ("gpu", STREAMS, 1),
        ("gpu", MANY_STREAMS, EPOCHS),
    ):
        data[0].streams = count
        arguments = build, loss, data, Schedule(epochs), Run(accelerator=device)
        seconds, epochs, _ = timed(streams.train_streams, *arguments)
        speeds.append(rows * epochs / seconds)
        print(
            f"Pretraining with {count} streams on the {device}: {speeds[-1] / 1e6:.2f} million "
            f"rows a second, {speeds[-1] / speeds[0]:.1f} times the CPU's"
        )


def main(data, sites=300):
    print(torch.cuda.get_device_name())
    log = forecast_ad.read(data)
    for name in ("lstm", "lstm-sequential"):
        network_of(name, log[: int(0.6 * len(log))])
    rating_network(int(sites))


if __name__ == "__main__":
    main(*sys.argv[1:])
