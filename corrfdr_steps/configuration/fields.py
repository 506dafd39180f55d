"""The types of settings, which accept what YAML, a sheet or NumPy makes of a value."""

import datetime
import os
import re
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _plain(value: object) -> object:
    """Turn paths, dates and NumPy scalars into what YAML or JSON could hold."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value.item() if hasattr(value, "item") and hasattr(value, "dtype") else value


def _text(value: object) -> object:
    value = _plain(value)
    return str(value) if isinstance(value, int | float) else value


def _listed(value: object) -> object:
    return list(value) if isinstance(value, list | tuple | set) else [value]


def _folded(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _not_yes_or_no(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("input should be a number")
    return _plain(value)


def _whole(value: object) -> object:
    if isinstance(value, str) and re.fullmatch(r"\s*[1-9]\d{0,2}([.,\s]\d{3})+\s*", value):
        raise ValueError("write it with no thousands separator")
    return _not_yes_or_no(value)


Folded, Listed = BeforeValidator(_folded), BeforeValidator(_listed)
Text = Annotated[str, BeforeValidator(_text)]
Count = Annotated[int, BeforeValidator(_whole)]
Number = Annotated[float, BeforeValidator(_not_yes_or_no)]
Level = Annotated[str | bool | int | float, BeforeValidator(_plain)]
Names = Annotated[list[Text], Listed]
Levels = dict[Text, Annotated[list[Level], Listed]]


def setting(default: object, description: str, **bounds: Any) -> Any:
    """Return a key with its default and its description."""
    return Field(default, description=description, **bounds)


class Keys(BaseModel):
    """Some keys of an analysis. Its options, a sheet's columns and `corrfdr init` follow them."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def of_type(cls, kind: type) -> set[str]:
        """Return the keys that may hold a `bool`, a `float`, a `list` or a `dict`."""

        def holds(annotation: object) -> bool:
            origin = get_origin(annotation) or annotation
            within = get_args(annotation) if origin in (Annotated, Union, UnionType) else ()
            return origin is kind or any(map(holds, within))

        return {key for key, field in cls.model_fields.items() if holds(field.annotation)}
