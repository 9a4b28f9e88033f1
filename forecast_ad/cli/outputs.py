"""No output may replace an input or another output."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from forecast_ad.core.errors import InputError

_INPUTS = {"data": "the input", "file": "the input", "history": "--history", "config": "--config"}
_OUTPUTS = ("out", "scores", "weights", "forecasts", "skipped", "loss_curve", "state")
_WRITTEN = {
    "out": (
        "incidents.csv",
        "suspects.csv",
        "reviews.csv",
        "items.csv",
        "report.html",
        "results.sqlite",
        "skipped.csv",
        "results.csv",
        "model.json",
    ),
    "state": ("skipped.csv", "scores.csv"),
}


def check_outputs(flags: dict[str, Any]) -> None:
    taken: dict[object, str] = {}
    for name in _INPUTS:
        for path in files_of(flags.get(name)):
            taken.setdefault(_identity(path), _INPUTS[name])
    for name in filter(flags.get, _OUTPUTS):
        path = Path(flags[name]).expanduser()
        inside = [path / one for one in _WRITTEN.get(name, ()) if path.is_dir()]
        for file in inside or [path]:
            if (owner := taken.get(_identity(file))) and not (inside and owner.startswith("--s")):
                flag = name.replace("_", "-")
                raise InputError(f"{file} is {owner} already. Give --{flag} another name.")
        if not inside:
            taken[_identity(path)] = f"--{name}"


def files_of(data: object) -> Iterator[Path]:
    """The paths that an input names: itself, and the files of a folder or a pattern."""
    if not data or "://" in str(data):
        return
    from forecast_ad.data.formats.sources import data_files, matches

    yield (path := Path(str(data)).expanduser())
    yield from data_files(path) if path.is_dir() else [] if path.exists() else matches(path)


def _identity(path: Path) -> object:
    """The same for any name of one file, by links or by another case."""
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()
