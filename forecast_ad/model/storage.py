"""A model on disk: `model.json`, and the safetensors file that it names.

The weights' name holds their hash, and `model.json` is replaced last. So at any moment the folder
holds a whole model, the old or the new.
"""

import hashlib
import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from forecast_ad import __version__, detectors
from forecast_ad.core.calendar import Calendar
from forecast_ad.core.errors import InputError
from forecast_ad.core.scale import Scale
from forecast_ad.data.writers.files import write_all
from forecast_ad.detectors.thresholds import Tail
from forecast_ad.forecast.run import Run
from forecast_ad.model.fitted import MODELS, Model, Recipe

FORMAT = 5
_INDEX = "model.json"


def save_model(model: Model, folder: Path) -> None:
    if detectors.is_import_path(model.recipe.name):
        raise InputError("A detector named by import path cannot be saved, only evaluated or run.")
    description, weights = _serialise(model)
    write_all(
        folder,
        {description["weights"]: weights, _INDEX: json.dumps(description, indent=1).encode()},
    )
    for old in folder.glob("weights-*.safetensors"):
        if old.name != description["weights"]:
            old.unlink()


def load_model(folder: Path) -> Model:
    if not (folder / _INDEX).is_file():
        raise InputError(
            f"{folder} is not a model: it has no {_INDEX}. `forecast-ad train` makes one."
        )
    try:
        description = json.loads((folder / _INDEX).read_bytes())
        if description["format"] > FORMAT:
            raise InputError(
                f"The model in {folder} has format {description['format']}, newer than this "
                f"release's {FORMAT}. Upgrade forecast-ad."
            )
        if description.pop("checksum") != _digest(description):
            raise ValueError(f"{_INDEX} does not match its checksum")
        weights = (folder / Path(description["weights"]).name).read_bytes()
        if _weights_name(weights) != description["weights"]:
            raise ValueError(f"{description['weights']} does not match its checksum")
        return _restore(description, safetensors.numpy.load(weights))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, FileNotFoundError, RecursionError) as error:
        cause = f"{_INDEX} lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"The model in {folder} is damaged: {cause}. Train it again.") from None


def as_bytes(model: Model) -> bytes | None:
    """What a model's folder holds, in one piece. None for a model that cannot be saved."""
    if detectors.is_import_path(model.recipe.name) or getattr(model.method, "module", None):
        return None
    description, weights = _serialise(model)
    return json.dumps(description).encode() + b"\n" + weights


def from_bytes(data: bytes) -> Model:
    description, _, weights = data.partition(b"\n")
    return _restore(json.loads(description), safetensors.numpy.load(weights))


def fingerprint(model: Model) -> str:
    """The same for two models that give the same scores, whatever their thresholds."""
    description = _serialise(model)[0]
    description["detector"] = detectors.first_name(model.recipe.name, model.kind)  # as in states
    return _digest({key: description[key] for key in ("detector", "learned", "weights", "scale")})


def _serialise(model: Model) -> tuple[dict[str, Any], bytes]:
    method, learned, arrays = model.method, {}, {}
    if getattr(method, "module", None) is not None:
        raise InputError("A model with a module of your own cannot be saved or watched, only run.")
    for name, value in vars(method).items():
        if not name.endswith("_"):
            continue
        if isinstance(value, np.ndarray):
            arrays[name] = value
        elif isinstance(value, dict) and all(isinstance(one, np.ndarray) for one in value.values()):
            arrays |= {f"{name}/{key}": one for key, one in value.items()}
        else:
            learned[name] = value
    weights = safetensors.numpy.save(
        {name: np.ascontiguousarray(data) for name, data in arrays.items()}
    )
    description = {
        "format": FORMAT,
        "written_by": __version__,
        "detector": model.recipe.name,
        "kind": model.kind,
        "parameters": {one.name: getattr(method, one.name) for one in fields(method)},
        "false_alarms": model.recipe.false_alarms,
        "threshold": model.threshold,
        "seed": model.recipe.run.seed,
        "scale": asdict(method.scale),
        "given_scale": model.recipe.scale,
        "weights": _weights_name(weights),
        "tail": model.tail and asdict(model.tail),
        "launch": model.launch,
        "strangers": model.strangers,
        "timezone": model.recipe.timezone,
        "holidays": model.recipe.calendar.holidays,
        "learned": learned,
    }
    return description | {"checksum": _digest(description)}, weights


def _restore(description: dict[str, Any], arrays: dict[str, np.ndarray]) -> Model:
    name, kind, parameters = (description[key] for key in ("detector", "kind", "parameters"))
    name = detectors.name_today(name, kind, description["format"])
    if name not in detectors.NAMES:  # loading a model never imports code that it names
        raise InputError(f"The model needs the detector {name!r}, which this release lacks.")
    method = detectors.make(name, kind, parameters)
    method.scale, method.alarm_level = Scale(**description["scale"]), description["threshold"]
    learned = dict(description["learned"])
    for path, data in arrays.items():
        attribute, _, key = path.partition("/")
        learned[attribute] = learned.get(attribute, {}) | {key: data} if key else data
    vars(method).update(learned)
    recipe = Recipe(
        name,
        parameters,
        description["false_alarms"],
        scale=tuple(given) if (given := description.get("given_scale")) else None,
        run=Run(description["seed"]),
        timezone=description.get("timezone"),
        calendar=Calendar(description.get("holidays")),
    )
    tail = description["tail"] and Tail(**description["tail"])
    return MODELS[kind](
        recipe, kind, method, tail, description["launch"], description.get("strangers", False)
    )


def _weights_name(weights: bytes) -> str:
    return f"weights-{hashlib.sha256(weights).hexdigest()[:16]}.safetensors"


def _digest(description: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()[:16]
