"""The columns that the user chose with --columns, and the questions that ask for a choice."""

import re
import shlex

from forecast_ad.core.errors import InputError, unknown
from forecast_ad.data.cells.spellings import ROLES, plain, role_of
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.tables import Table

NONE = -1  # the place of a role that the user says no column has
_FURTHER = {"id": "id", "reviewid": "id", "version": "version"}


def given_roles(table: Table, flag: str | None) -> dict[str, int]:
    parts = [part.strip() for part in flag.split(",")] if flag else []
    if parts and "=" not in parts[0] and len(parts) > len(table.header):
        raise InputError(f"--columns names {len(parts)}, but {table.name} has {len(table.header)}.")
    given = {}
    for place, part in enumerate(parts):
        spelling, equals, name = part.partition("=")
        if spelling in ("", "-", "_"):
            continue
        role = _FURTHER.get(plain(spelling)) or role_of(spelling)
        if role is None:
            raise unknown("role in --columns", spelling, [*ROLES, "id", "version"])
        given[role] = _place(table, name.strip()) if equals else place
    return given


def _place(table: Table, name: str) -> int:
    for names, wanted in ((table.header, name), (list(map(plain, table.header)), plain(name))):
        if wanted and wanted in names:
            return names.index(wanted)
    if name.isdecimal() and 1 <= int(name) <= len(table.header):
        return int(name) - 1
    if name == "-":
        return NONE
    raise unknown(f"column of {table.name}", name, table.header)


def advice(table: Table, options: ReadOptions, role: str, at: int | None) -> str:
    """A flag that can be pasted. It keeps what was given."""
    name = "NAME" if at is None else "-" if at == NONE else table.header[at]
    if at is not None and (
        table.header.count(name) > 1
        or not re.fullmatch(r"[^,=]*[^\d,=][^,=]*", name)
        or not name.isprintable()
    ):
        name = str(at + 1)
    earlier = f"{options.columns}," if "=" in (options.columns or "") else ""
    return "--columns " + shlex.quote(f"{earlier}{role}={name}")


def undecided(table: Table, options: ReadOptions, role: str, first: int, second: int) -> InputError:
    one, other = table.header[first], table.header[second]
    doubt = (
        f"two columns named {one!r}" if one == other else f"two columns that could be the {role}"
    )
    choices = [first, second, *[NONE] * (role == "item")]
    flags = " or ".join(advice(table, options, role, at) for at in choices)
    return InputError(f"{table.name} has {doubt}. Choose with {flags}")


def missing(
    table: Table, options: ReadOptions, role: str, likeliest: int | None = None, otherwise: str = ""
) -> InputError:
    names = ", ".join(name[:40] for name in table.header[:20])
    return InputError(
        f"{table.name} has no {role} column that can be recognised. Its columns are: {names}. "
        f"If one is the {role}, name it, as in {advice(table, options, role, likeliest)}{otherwise}"
    )
