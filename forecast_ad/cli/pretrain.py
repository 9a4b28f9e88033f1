"""Makes the weights that ship with the package: python -m forecast_ad.cli.pretrain"""

from pathlib import Path

import safetensors.numpy
import typer

from forecast_ad.cli.console import showing_notes
from forecast_ad.data.writers.files import write_all
from forecast_ad.detectors.ratings import arrivals
from forecast_ad.detectors.ratings.pretraining import pretrain

_SHIPPED = Path(arrivals.__file__).with_name(arrivals.WEIGHTS)


def main(
    out: Path = _SHIPPED, seed: int = 0, sites: int = 600, epochs: int = 30, lstm: bool = True
) -> None:
    """With --no-lstm the LSTM is shown no weeks, which tells what it adds."""

    with showing_notes():
        weights, curve = pretrain(seed, sites, epochs, lstm)
    write_all(out.parent, {out.name: safetensors.numpy.save(weights)})
    print(f"Wrote {out}. Loss on the held-back sites: {min(loss for _, loss in curve):.4f}")


if __name__ == "__main__":
    typer.run(main)
