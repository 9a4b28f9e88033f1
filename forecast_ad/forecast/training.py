"""Trains a network on samples, with early stopping and checkpoints."""

import copy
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
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import torch
from lightning.fabric.plugins.environments import LightningEnvironment
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from lightning.pytorch.utilities.exceptions import SIGTERMException
from torch.utils.data import DataLoader

from forecast_ad.core import progress
from forecast_ad.core.errors import InputError
from forecast_ad.forecast.inference import check_accelerator
from forecast_ad.forecast.network import Batch, Forecaster, Samples
from forecast_ad.forecast.run import Run, Weights

_notes = logging.getLogger(__name__)


@dataclass(frozen=True)
class Schedule:
    steps: int = 100
    """In an epoch, at most."""
    batch: int = 256
    checked: int = 8192
    """Held-back samples, at most."""
    patience: int = 4
    """Epochs without progress."""
    rate: float = 0.01


_USUAL = Schedule()
_LAUNCHER = re.compile(
    r"SLURM_|TORCHELASTIC_|(LOCAL_|GROUP_|NODE_)?RANK$|(LOCAL_)?WORLD_SIZE$|MASTER_(ADDR|PORT)$"
)


class _Training(lightning.LightningModule):
    """The best weights and the curve are buffers, so checkpoints and worker processes keep them."""

    curve: torch.Tensor

    def __init__(self, network: Forecaster, epochs: int, rate: float) -> None:
        super().__init__()
        self.network, self.rate = network, rate
        self.best = copy.deepcopy(network).requires_grad_(False)
        self.register_buffer("curve", torch.full((epochs, 2), torch.inf))
        self.losses: list[torch.Tensor] = []

    def training_step(self, batch: Batch) -> torch.Tensor:
        loss = self.network.loss(batch)
        self.losses.append(loss.detach())
        return loss

    def validation_step(self, batch: Batch) -> None:
        self.log("loss", self.network.loss(batch), batch_size=len(batch["weight"]), sync_dist=True)

    def on_validation_end(self) -> None:
        loss = self.trainer.callback_metrics["loss"]
        if not self.current_epoch or loss < self.curve[:, 1].min():
            self.best.load_state_dict(self.network.state_dict())
        self.curve[self.current_epoch] = torch.stack([torch.stack(self.losses).mean(), loss])
        self.losses.clear()

    def configure_optimizers(self) -> Any:
        optimizer = torch.optim.Adam(self.network.parameters(), lr=self.rate, fused=True)
        decay = 0.03 ** (1 / len(self.curve))
        return [optimizer], [torch.optim.lr_scheduler.ExponentialLR(optimizer, decay)]


class Progress(lightning.Callback):
    def __init__(self, advance: progress.Advance | None) -> None:
        self.advance = advance

    def on_train_epoch_end(self, *_: Any) -> None:
        if self.advance:
            self.advance(1)

    def __reduce__(self) -> tuple[type, tuple[None]]:
        return Progress, (None,)  # the display stays with the first process


def train(
    build: Callable[[], Forecaster],
    samples: Samples,
    held: np.ndarray,
    epochs: int,
    run: Run,
    schedule: Schedule = _USUAL,
) -> tuple[Weights, list[list[float]]]:
    """The weights that did best on the held samples, and each epoch's two losses."""
    check_accelerator(run.accelerator)
    fit, check = np.flatnonzero(~held), np.flatnonzero(held)
    check = check[:: -(-len(check) // schedule.checked)]
    size = int(np.clip(len(fit) // schedule.steps, 32, schedule.batch))
    with contained(run.seed), tempfile.TemporaryDirectory() as scratch:
        training = _Training(build(), epochs, schedule.rate)
        folder = (run.checkpoints or Path(scratch)) / _fingerprint(training, samples, held)
        last = folder / "last.ckpt"
        _check_checkpoint(last)
        with progress.task("Training", epochs) as advance:
            callbacks = [
                EarlyStopping("loss", min_delta=1e-4, patience=schedule.patience),
                Progress(advance),
            ]
            if run.checkpoints:
                callbacks.append(
                    ModelCheckpoint(
                        folder, "last", save_on_train_epoch_end=True, enable_version_counter=False
                    )
                )
            batches = DataLoader(fit.tolist(), size, shuffle=True, collate_fn=samples)  # type: ignore[arg-type,var-annotated]
            checks = DataLoader(check.tolist(), 2048, collate_fn=samples)  # type: ignore[arg-type,var-annotated]
            trainer = trainer_for(
                run, epochs, min(len(batches), schedule.steps), callbacks, scratch
            )
            try:
                trainer.fit(training, batches, checks, ckpt_path=last if last.exists() else None)
            except SIGTERMException:
                raise SystemExit(128 + signal.SIGTERM) from None
            except SystemExit as stop:  # Lightning's answer to Ctrl-C is 1
                if stop.code == 128 + signal.SIGTERM:
                    raise
                raise KeyboardInterrupt from None
    shutil.rmtree(folder, ignore_errors=True)
    weights = {name: data.cpu().numpy() for name, data in training.best.state_dict().items()}
    return weights, training.curve[training.curve[:, 1].isfinite()].tolist()


def _check_checkpoint(path: Path) -> None:
    if not path.exists():
        return
    try:
        torch.load(path, weights_only=True)
        _notes.info("Carrying on from the last finished epoch of an interrupted run.")
    except (OSError, RuntimeError, EOFError, pickle.UnpicklingError):
        _notes.warning(f"{path} is cut short or damaged, so training starts afresh.")
        path.unlink()


def trainer_for(
    run: Run, epochs: int, steps: int, callbacks: list[lightning.Callback], scratch: str
) -> lightning.Trainer:
    try:
        return lightning.Trainer(
            accelerator=run.accelerator,
            devices=run.devices,
            strategy="ddp_spawn" if run.devices > 1 else "auto",
            plugins=[LightningEnvironment()],  # the run starts its own processes, also under SLURM
            max_epochs=epochs,
            limit_train_batches=steps,
            callbacks=callbacks,
            default_root_dir=scratch,
            num_sanity_val_steps=0,
            logger=False,
            enable_checkpointing=run.checkpoints is not None,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
    except lightning.fabric.utilities.exceptions.MisconfigurationException as error:
        raise InputError(f"Cannot train on {run.devices} devices: {error}") from None


@contextmanager
def contained(seed: int) -> Iterator[None]:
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
    with torch.random.fork_rng([]), warnings.catch_warnings(action="ignore"):
        torch.default_generator.manual_seed(seed)
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        try:
            yield
        finally:
            os.environ.update(launcher)
            torch.set_num_threads(threads)
            for logger, level in zip(loggers, before, strict=True):
                logger.setLevel(level)


def _fingerprint(training: _Training, samples: Samples, held: np.ndarray) -> str:
    digest = hashlib.sha256()
    start = [data.numpy() for data in training.state_dict().values()]
    for data in (*start, *samples.samples.values(), *(samples.ratings or {}).values(), held):
        digest.update(np.ascontiguousarray(data).data)
    return digest.hexdigest()[:16]
