"""The errors that a user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad data, settings or stored files. The message names the cause."""


class TooLittleData(InputError):
    """The history is too short for the chosen detector."""


def check_type(value: object, kind: type, what: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"Expected {what}, not {type(value)}.")


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """An error for a name that is not known, with the nearest one that is."""
    choices = list(known)
    nearest = get_close_matches(name, choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {what} {name!r}.{hint} Known: {', '.join(choices[:30]) or 'none'}.")


def printable(text: object) -> str:
    """Users' text must not steer the terminal."""
    return "".join(mark if mark.isprintable() else "?" for mark in str(text))
