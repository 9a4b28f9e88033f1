"""Runs a training under Lightning's `Trainer`, with early stopping and checkpoints."""

import hashlib
import logging
import os
import pickle
import re
import shutil
import signal
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import torch
from lightning.fabric.plugins.environments import LightningEnvironment
from lightning.pytorch.callbacks import Checkpoint, EarlyStopping
from lightning.pytorch.loggers import CSVLogger, Logger, TensorBoardLogger
from lightning.pytorch.utilities.exceptions import SIGTERMException
from torch.utils.data import DataLoader

from forecast_ad.core import progress
from forecast_ad.core.errors import InputError
from forecast_ad.forecast.datasets import Samples
from forecast_ad.forecast.loop import LOSSES, Training
from forecast_ad.forecast.network import Forecaster
from forecast_ad.forecast.optimizers import Adam
from forecast_ad.forecast.run import (
    RANDOM_STATE,
    Curve,
    Run,
    Schedule,
    Weights,
    check_accelerator,
    gpu_device,
)

_notes = logging.getLogger(__name__)
_STEPS, _BATCH, _CHECKED = 100, 256, 8192  # at most: in an epoch, in a step, and to validate on
_PATIENCE, _RATE, _WIDTH = 4, 0.01, 16
_LOGGERS = {"csv": CSVLogger, "tensorboard": TensorBoardLogger}
_LAUNCHER = re.compile(
    r"SLURM_|TORCHELASTIC_|(LOCAL_|GROUP_|NODE_)?RANK$|(LOCAL_)?WORLD_SIZE$|MASTER_(ADDR|PORT)$"
)


class _SaveEachEpoch(Checkpoint):
    """Lightning's own checkpoints go by the optimizers' steps, which a replay does not count."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def on_train_epoch_end(self, trainer: lightning.Trainer, *_: Any) -> None:
        trainer.save_checkpoint(self.path)


class _Progress(lightning.Callback):
    def __init__(self, advance: progress.Advance | None) -> None:
        self.advance = advance

    def on_train_epoch_end(self, *_: Any) -> None:
        if self.advance:
            self.advance(1)

    def __reduce__(self) -> tuple[type, tuple[None]]:
        return _Progress, (None,)  # the display stays with the first process


def train(
    build: Callable[[], Forecaster],
    samples: Samples,
    held: np.ndarray,
    schedule: Schedule,
    run: Run,
    overlap: float | None = None,
) -> tuple[Weights, Curve]:
    """The weights that did best on the held samples, and each epoch's two losses.

    Where `overlap` samples share each row, an epoch takes that part of them. With all, a small log
    would be learned by heart before the first validation. The untrained weights then compete too.
    """
    fit, check = np.flatnonzero(~held), np.flatnonzero(held)
    check = check[:: -(-len(check) // _CHECKED)]
    distinct = int(len(fit) / max(overlap or 1, 1))
    size = schedule.batch or int(np.clip(distinct // _STEPS, 32, _BATCH))
    with RANDOM_STATE, contained(run):
        network = build()
        descent = Adam(schedule.rate or _usual_rate(network))
        training = Training(network, (samples, samples), descent, schedule.epochs)
        batches = DataLoader(fit.tolist(), size, shuffle=True, collate_fn=samples.pick)  # type: ignore[arg-type,var-annotated]
        checks = DataLoader(check.tolist(), 2048, collate_fn=samples.pick)  # type: ignore[arg-type,var-annotated]
        arrays = [*samples.arrays.values(), held]
        job = _fingerprint(training, schedule, arrays) if run.checkpoints else ""
        if overlap:
            samples.move_to("cpu")
            with torch.no_grad():
                batch = samples.gather(samples.pick(check.tolist()))
                training.loss_to_beat = float(training.best.eval().loss(batch))
        run_epochs(training, (batches, checks), min(-(-distinct // size), _STEPS), run, job)
    return training.outcome()


def _usual_rate(network: Forecaster) -> float:
    """Adam moves every weight alike, so a step changes a wider layer's output more."""
    recurrent = (layer for layer in network.modules() if isinstance(layer, torch.nn.RNNBase))
    return _RATE * _WIDTH / max([_WIDTH, *(layer.hidden_size for layer in recurrent)])


def run_epochs(training: Training, data: tuple[Any, Any], steps: int, run: Run, job: str) -> None:
    """Until validation stops improving. An interrupted run of the same `job` carries on."""
    check_accelerator(run.accelerator)
    epochs = len(training.curve)
    with tempfile.TemporaryDirectory() as scratch, progress.task("Training", epochs) as advance:
        folder = (run.checkpoints or Path(scratch)) / job
        last = folder / "last.ckpt"
        _check_checkpoint(last)
        stopping = EarlyStopping(LOSSES[1], 1e-4, _PATIENCE, check_on_train_epoch_end=True)
        callbacks = [stopping, _Progress(advance)]
        if run.checkpoints:
            callbacks.append(_SaveEachEpoch(last))
        trainer = _trainer(run, epochs, steps, callbacks, scratch)
        try:
            trainer.fit(training, *data, ckpt_path=last if last.exists() else None)
        except SIGTERMException:
            raise SystemExit(128 + signal.SIGTERM) from None
        except SystemExit as stop:  # Lightning's answer to Ctrl-C is 1
            if stop.code == 128 + signal.SIGTERM:
                raise
            raise KeyboardInterrupt from None
    shutil.rmtree(folder, ignore_errors=True)


def _check_checkpoint(path: Path) -> None:
    if not path.exists():
        return
    try:
        torch.load(path, weights_only=True)
        _notes.info("Carrying on from the last finished epoch of an interrupted run.")
    except (OSError, RuntimeError, EOFError, pickle.UnpicklingError):
        _notes.warning(f"{path} is cut short or damaged, so training starts afresh.")
        path.unlink()


def _trainer(
    run: Run, epochs: int, steps: int, callbacks: list[lightning.Callback], scratch: str
) -> lightning.Trainer:
    accelerator, devices = run.accelerator, run.devices
    if devices > 1 and accelerator != "cpu" and gpu_device() == "mps":  # it cannot share work out
        accelerator, devices = ("cpu", devices) if accelerator == "auto" else (accelerator, 1)
        _notes.warning(
            f"Apple's GPU is a single device. Training on {devices} {accelerator.upper()}."
        )
    try:
        return lightning.Trainer(
            accelerator=accelerator,
            devices=devices,
            strategy="ddp_spawn" if devices > 1 else "auto",
            plugins=[LightningEnvironment()],  # the run starts its own processes, also under SLURM
            max_epochs=epochs,
            limit_train_batches=steps,
            callbacks=callbacks,
            default_root_dir=scratch,
            num_sanity_val_steps=0,
            inference_mode=False,  # training may write to a state that validation made
            logger=_logger(run),
            enable_checkpointing=run.checkpoints is not None,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
    except lightning.fabric.utilities.exceptions.MisconfigurationException as error:
        raise InputError(f"Cannot train on {run.devices} devices: {error}") from None


@contextmanager
def contained(run: Run) -> Iterator[None]:
    """Seed and quieten the run, and leave the caller's random state and logging as they were.

    The networks are so small that a second thread gains nothing, and beside other jobs costs much.
    """
    if "LOCAL_RANK" in os.environ and int(os.environ.get("WORLD_SIZE", 1)) > 1:
        raise InputError(
            "Start one process, without torchrun; `train --devices N` starts the rest."
        )
    launcher = {name: os.environ.pop(name) for name in list(os.environ) if _LAUNCHER.match(name)}
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    loggers = [logging.getLogger(f"lightning.{name}") for name in ("pytorch", "fabric")]
    before = [logger.level for logger in loggers]
    gpus = [0] if run.accelerator != "cpu" and gpu_device() == "cuda" else []
    with torch.random.fork_rng(gpus), warnings.catch_warnings(action="ignore"):
        torch.default_generator.manual_seed(run.seed)
        for gpu in gpus:
            torch.cuda.default_generators[gpu].manual_seed(run.seed)
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        try:
            yield
        finally:
            os.environ.update(launcher)
            torch.set_num_threads(threads)
            for logger, level in zip(loggers, before, strict=True):
                logger.setLevel(level)


def _logger(run: Run) -> Logger | bool:
    if not run.logger:
        return False
    try:
        return _LOGGERS[run.logger](run.logs or "lightning_logs", name="")
    except ModuleNotFoundError:
        raise InputError("This logger needs TensorBoard: pip install tensorboard.") from None


def _fingerprint(training: Training, schedule: Schedule, arrays: list[np.ndarray]) -> str:
    digest = hashlib.sha256(f"{schedule} {training.network}".encode())
    for data in (*(data.numpy() for data in training.state_dict().values()), *arrays):
        digest.update(np.ascontiguousarray(data).data)
    return digest.hexdigest()[:16]
