"""Checked construction of the dataclasses that hold settings."""

import dataclasses
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import Field, TypeAdapter, ValidationError

from forecast_ad.core.errors import InputError, unknown

T = TypeVar("T")
Count = Annotated[int, Field(ge=1)]
Size = Annotated[int, Field(ge=2, le=100_000)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Share = Annotated[float, Field(gt=0, le=1)]
Probability = Annotated[float, Field(ge=0, le=1)]
Fraction = Annotated[float, Field(gt=0, lt=1)]

_adapter: Any = cache(TypeAdapter)


def build(cls: type[T], values: Mapping[str, Any], what: str) -> T:
    """An instance of the dataclass, or an error that names the key at fault."""
    known = [field.name for field in dataclasses.fields(cls)]  # type: ignore[arg-type]
    for key in values:
        if key not in known:
            raise unknown(what, str(key), known)
    try:
        return _adapter(cls).validate_python(dict(values))
    except ValidationError as error:
        first = error.errors()[0]
        if not first["loc"]:
            raise InputError(first["msg"].removeprefix("Value error, ")) from None
        raise InputError(
            f"Bad {what} {first['loc'][0]}={first['input']!r}: {first['msg']}."
        ) from None
