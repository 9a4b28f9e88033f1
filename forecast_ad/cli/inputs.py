"""From flags to settings and data."""

import logging
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import yaml

from forecast_ad.config import Config, load_config
from forecast_ad.core.errors import InputError, printable
from forecast_ad.data import download
from forecast_ad.data.formats.sources import Data, source_name
from forecast_ad.data.log import Log
from forecast_ad.model.fitted import Model
from forecast_ad.notify.receivers import Receiver, receivers

SIMULATED = "a simulated shop"
_notes = logging.getLogger(__name__)


def config_of(flags: SimpleNamespace, **overrides: Any) -> Config:
    settings = {one.name: getattr(flags, one.name, None) for one in fields(Config)}
    settings["set"] = pairs(settings["set"], "--set")
    if settings["scale"]:
        if settings["scale"].count(":") != 1:
            raise InputError(f"--scale takes LOW:HIGH, as in 1:5, not {settings['scale']!r}.")
        settings["scale"] = settings["scale"].split(":")
    return load_config(flags.config, settings | overrides)


def pairs(given: list[str] | None, flag: str) -> dict[str, Any] | None:
    found = {}
    for pair in given or []:
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"{flag} takes KEY=VALUE, not {pair!r}.")
        try:
            found[key.strip()] = yaml.safe_load(text)
        except yaml.YAMLError:
            found[key.strip()] = text
    return found or None


def data_of(name: str | None, attacks: bool = True) -> Data:
    if name is None:
        from forecast_ad.attacks.ratings.shop import simulate

        _notes.info(f"No DATA was given, so this runs on {SIMULATED}.")
        return simulate(attacks=attacks)
    return download.movielens() if name == download.NAME and not Path(name).exists() else name


def name_of(data: str | None) -> str:
    return SIMULATED if data is None else printable(source_name(data))


def receivers_of(flags: SimpleNamespace) -> list[Receiver]:
    named = receivers(flags.notify)
    if flags.hand_over and not named:
        raise InputError("--hand-over needs the receivers that take over: give --notify.")
    return named


def note_unused(config: Config, model: Model) -> None:
    model.note_idle_gpu()
    if model.terms.rated and (config.timezone or config.holidays or config.planned):
        _notes.warning("--timezone, --holidays and --planned are for series, and have no effect.")


def note_skipped(log: Log, reading: bool = True) -> None:
    if reading:
        _notes.warning(log.reading())
    for sentence in log.skipped.summary():
        _notes.warning(sentence)
