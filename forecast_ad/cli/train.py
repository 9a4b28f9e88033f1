"""forecast-ad train"""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from forecast_ad.cli.inputs import config_of, data_of, name_of, note_skipped, note_unused
from forecast_ad.core.errors import InputError
from forecast_ad.data.log import Log
from forecast_ad.data.scales import scale_of_log
from forecast_ad.data.writers.files import check_folder, write_all
from forecast_ad.engines.local.training import training_rows
from forecast_ad.model.fitted import PER, fit_model
from forecast_ad.model.storage import save_model

_BARS = "▁▂▃▄▅▆▇█"


def run(flags: SimpleNamespace) -> None:
    out: Path = flags.out
    check_folder(out)
    if flags.loss_curve and flags.loss_curve.suffix not in (".png", ".svg"):
        raise InputError(f"{flags.loss_curve} must end in .png or .svg.")
    checkpoints = out.resolve().with_name(f"{out.resolve().name}.resume")
    if out.is_dir() and not os.access(checkpoints.parent, os.W_OK):
        checkpoints = out / ".resume"
    config = config_of(flags)
    config = replace(config, checkpoints=config.checkpoints or checkpoints)
    recipe = replace(config, logs=config.logs or out / "logs").recipe()
    log = Log(data_of(flags.data), config)
    rows = training_rows(log)
    model = fit_model(recipe, rows, scale_of_log(log, recipe.scale))
    log.skipped.add(model.scale.complaint, rows["row"][~model.admits(rows)])
    note_skipped(log)
    note_unused(config, model)
    save_model(model, out)
    with suppress(OSError):
        checkpoints.rmdir()

    scale = f" on the scale {model.scale}" * model.terms.rated
    shipped = bool(getattr(model.method, "shipped_", None))
    done = "Trained" if len(model.history) else "Calibrated" if shipped else "Fitted"
    print(f"{done} {recipe.name} on {len(rows):,} rows of {name_of(flags.data)}{scale}.")
    if shipped and "shipped" not in set(model.history["network"]):
        print("The shipped LSTM is used as it is.")
    if len(model.history):
        _show_history(model.history, flags.loss_curve)
        if config.logger:
            print(f"Logged to {recipe.run.logs}")
    else:
        curve = ", so there is no loss curve" * bool(flags.loss_curve or config.logger)
        print(f"No network was trained{curve}.")
    calibrated = model.tail and model.method.threshold in ("budget", "laplace")
    print(
        f"Threshold {model.threshold:.4g}, "
        f"for {model.chance_rate * PER:.3g} false alarms per {PER:,} rows. "
        + ("The held-back rows calibrated it." if calibrated else "This log did not set it.")
    )
    print(f"Wrote {out}")


def _show_history(history: pd.DataFrame, path: Path | None) -> None:
    lines = {}
    for network, own in history.groupby("network", sort=False):
        losses, whose = own["val_loss"].to_numpy(), " of the shipped LSTM" * (network == "shipped")
        heights = (losses - losses.min()) / (np.ptp(losses) or 1) * (len(_BARS) - 1)
        course = f"{losses[0]:.4f} {''.join(_BARS[round(h)] for h in heights)} {losses.min():.4f}"
        print(f"Validation loss{whose} over {len(losses)} epochs: {course}")
        lines[f"training{whose}"] = own["epoch"], own["train_loss"]
        lines[f"validation{whose}"] = own["epoch"], losses
    if path:
        from forecast_ad.evaluation.findings import Curves
        from forecast_ad.report.plots import drawing

        plot = drawing(Curves("Loss", "epoch", "loss", lines), path.suffix[1:])
        write_all(path.parent, {path.name: plot})
