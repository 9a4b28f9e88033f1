"""Makes the weights that ship with the package: python -m forecast_ad.cli.pretrain"""

from pathlib import Path
from typing import Literal

import safetensors.numpy
import typer

from forecast_ad.cli.console import showing_notes
from forecast_ad.data.writers.files import write_all
from forecast_ad.detectors.ratings import pretraining as ratings
from forecast_ad.detectors.ratings.shipped import WEIGHTS
from forecast_ad.detectors.series import pretraining as series
from forecast_ad.forecast.run import Accelerator, Run, Schedule, check_accelerator
from forecast_ad.hindsight import pretraining as hindsight

_USUAL = {
    "ratings": (ratings, 2500, 7),
    "series": (series, 6000, 4),
    "hindsight": (hindsight, 30_000, 7),
}


def main(
    kind: Literal["ratings", "series", "hindsight"] = "ratings",
    out: Path | None = None,
    seed: int = 0,
    sites: int | None = None,
    epochs: int | None = None,
    lstm: bool = True,
    accelerator: Accelerator = "auto",
    streams: int | None = None,
    learning_rate: float | None = None,
) -> None:
    """--sites counts the simulated sites, metrics or items. With --no-lstm the network keeps
    nothing from one row to the next, to show what memory adds. --streams are read side by side in
    each step: more are faster on a GPU, and take fewer steps."""
    module, count, passes = _USUAL[kind]
    out = out or Path(str(module.__file__)).with_name(WEIGHTS)
    check_accelerator(accelerator)
    schedule = Schedule(epochs or passes, learning_rate, streams)
    with showing_notes():
        weights, curve = module.pretrain(Run(seed, accelerator), sites or count, schedule, lstm)
    write_all(out.parent, {out.name: safetensors.numpy.save(weights)})
    print(f"Wrote {out}. Loss on what was held back: {min(loss for _, loss in curve):.4f}")


if __name__ == "__main__":
    typer.run(main)
