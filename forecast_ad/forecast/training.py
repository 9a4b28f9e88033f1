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
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import torch
from lightning.fabric.plugins.environments import LightningEnvironment
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger, Logger, TensorBoardLogger
from lightning.pytorch.utilities.exceptions import SIGTERMException
from torch.utils.data import DataLoader

from forecast_ad.core import progress
from forecast_ad.core.errors import InputError
from forecast_ad.forecast.network import Batch, Forecaster, Samples
from forecast_ad.forecast.run import Curve, Run, Schedule, Weights, check_accelerator, gpu_device

_notes = logging.getLogger(__name__)
_STEPS, _BATCH, _CHECKED = 100, 256, 8192  # at most: in an epoch, in a step, and to validate on
_PATIENCE, _RATE, _WIDTH = 4, 0.01, 16
_LOSSES = ("train_loss", "val_loss")
_LOGGERS = {"csv": CSVLogger, "tensorboard": TensorBoardLogger}
_LAUNCHER = re.compile(
    r"SLURM_|TORCHELASTIC_|(LOCAL_|GROUP_|NODE_)?RANK$|(LOCAL_)?WORLD_SIZE$|MASTER_(ADDR|PORT)$"
)


class KeepsBest(lightning.LightningModule):
    """Keeps the best weights and the curve. As buffers, checkpoints and workers keep them too."""

    curve: torch.Tensor
    untrained = np.inf
    """The validation loss to beat."""

    def __init__(self, network: torch.nn.Module, epochs: int) -> None:
        super().__init__()
        self.network: Any = network
        self.best: Any = copy.deepcopy(network).requires_grad_(False)
        self.register_buffer("curve", torch.full((epochs, 2), torch.inf))

    def log_loss(self, loss: torch.Tensor, size: int) -> torch.Tensor:
        name = _LOSSES[self.trainer.validating]
        self.log(name, loss, on_step=False, on_epoch=True, batch_size=size, sync_dist=True)
        return loss

    def on_train_epoch_end(self) -> None:
        losses = torch.stack([self.trainer.callback_metrics[name] for name in _LOSSES])
        if losses[1] < self.curve[:, 1].min().clamp(max=self.untrained):
            self.best.load_state_dict(self.network.state_dict())
        self.curve[self.current_epoch] = losses

    def outcome(self) -> tuple[Weights, Curve]:
        curve = self.curve[self.curve[:, 1].isfinite()].tolist()
        if not curve:
            raise InputError("Training diverged: no loss is finite. Lower learning_rate.")
        if min(loss for _, loss in curve) >= self.untrained:
            _notes.warning("No epoch did better than the untrained network, so that one is kept.")
        return {name: data.cpu().numpy() for name, data in self.best.state_dict().items()}, curve


class _Training(KeepsBest):
    def __init__(self, network: Forecaster, schedule: Schedule) -> None:
        super().__init__(network, schedule.epochs)
        widths = (one.hidden_size for one in network.modules() if isinstance(one, torch.nn.RNNBase))
        # Adam moves every weight alike, so a step changes a wider layer's output more.
        self.rate = schedule.rate or _RATE * _WIDTH / max([_WIDTH, *widths])

    def training_step(self, batch: Batch) -> torch.Tensor:
        return self.log_loss(self.network.loss(batch), len(batch["weight"]))

    def validation_step(self, batch: Batch) -> None:
        self.training_step(batch)

    def configure_optimizers(self) -> Any:
        optimizer = torch.optim.Adam(self.network.parameters(), lr=self.rate, fused=True)
        decay = 0.03 ** (1 / len(self.curve))
        return [optimizer], [torch.optim.lr_scheduler.ExponentialLR(optimizer, decay)]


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
    with contained(run.seed):
        training = _Training(build(), schedule)
        batches = DataLoader(fit.tolist(), size, shuffle=True, collate_fn=samples)  # type: ignore[arg-type,var-annotated]
        checks = DataLoader(check.tolist(), 2048, collate_fn=samples)  # type: ignore[arg-type,var-annotated]
        arrays = [*samples.samples.values(), *(samples.ratings or {}).values(), held]
        job = _fingerprint(training, schedule, arrays)
        if overlap:
            with torch.no_grad():
                training.untrained = float(training.best.eval().loss(samples(check.tolist())))
        run_epochs(training, (batches, checks), min(-(-distinct // size), _STEPS), run, job)
    return training.outcome()


def run_epochs(training: KeepsBest, data: tuple[Any, Any], steps: int, run: Run, job: str) -> None:
    """Until validation stops improving. An interrupted run of the same `job` carries on."""
    check_accelerator(run.accelerator)
    epochs = len(training.curve)
    with tempfile.TemporaryDirectory() as scratch, progress.task("Training", epochs) as advance:
        folder = (run.checkpoints or Path(scratch)) / job
        last = folder / "last.ckpt"
        _check_checkpoint(last)
        callbacks = [EarlyStopping(_LOSSES[1], 1e-4, _PATIENCE), _Progress(advance)]
        if run.checkpoints:
            callbacks.append(
                ModelCheckpoint(
                    folder, "last", save_on_train_epoch_end=True, enable_version_counter=False
                )
            )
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
            logger=_logger(run),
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


def _logger(run: Run) -> Logger | bool:
    if not run.logger:
        return False
    try:
        return _LOGGERS[run.logger](run.logs or "lightning_logs", name="")
    except ModuleNotFoundError:
        raise InputError("This logger needs TensorBoard: pip install tensorboard.") from None


def _fingerprint(training: KeepsBest, schedule: Schedule, arrays: list[np.ndarray]) -> str:
    digest = hashlib.sha256(f"{schedule} {training.network}".encode())
    for data in (*(data.numpy() for data in training.state_dict().values()), *arrays):
        digest.update(np.ascontiguousarray(data).data)
    return digest.hexdigest()[:16]
