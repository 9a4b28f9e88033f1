"""Makes the weights that ship with the package: python -m forecast_ad.cli.pretrain"""

from pathlib import Path

import safetensors.numpy
import typer

from forecast_ad.cli.console import showing_notes
from forecast_ad.data.writers.files import write_all
from forecast_ad.detectors.ratings import shipped
from forecast_ad.detectors.ratings.pretraining import pretrain

_SHIPPED = Path(shipped.__file__).with_name(shipped.WEIGHTS)


def main(
    out: Path = _SHIPPED, seed: int = 0, sites: int = 2500, epochs: int = 7, lstm: bool = True
) -> None:
    """With --no-lstm it keeps nothing from one rating to the next, to show what memory adds."""
    with showing_notes():
        weights, curve = pretrain(seed, sites, epochs, lstm)
    write_all(out.parent, {out.name: safetensors.numpy.save(weights)})
    print(f"Wrote {out}. Loss on the held-back sites: {min(loss for _, loss in curve):.4f}")


if __name__ == "__main__":
    typer.run(main)
