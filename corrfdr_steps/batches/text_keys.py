"""Keys that come as text: a batch sheet's cells, or a command's options."""

import re
from collections.abc import Mapping
from typing import Any

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.readers.tables.cells import NO_SETTING

_REMARKS = "note notes comment comments remark remarks description".split()
_NEXT_COLUMN = r";|,(?=\s*\w[\w. ]*(?:=|: ))"
_LEVEL_KEYS = Settings.of_type(bool) & Settings.of_type(float)
_DECIMAL_KEYS = Settings.of_type(float) - _LEVEL_KEYS
_LIST_KEYS = Settings.of_type(list) | {"blocking", "exclude_samples_values"}
_MAPPING_KEYS = Settings.of_type(dict) - _LEVEL_KEYS
_ROLE_KEYS = {key for key in _MAPPING_KEYS if key.endswith("_columns")}


def items_in(cell: str) -> list[str]:
    """Split a list at the commas and semicolons that are not in double quotes."""
    items = re.findall(r'\s*"[^"]*"|[^;,]+', cell.strip("[]"))
    return [item.strip(" '\"") for item in items if item.strip()]


def _levels(cell: str, key: str) -> dict[str, list[str]]:
    """Read `tissue=liver,lung;sex=F`, or `{tissue: [liver, lung], sex: F}`."""
    parts = [
        re.split("[=:]", part, maxsplit=1)
        for part in re.split(_NEXT_COLUMN, cell.strip("{}"))
        if part.strip()
    ]
    if any(len(part) != 2 for part in parts):
        raise InputError(
            f"`{key}` cannot be {cell!r}. Write it as column=value,value;column=value."
        )
    return {column.strip(" '\""): items_in(values.strip()) for column, values in parts}


def _names_columns(cells: Mapping[str, str]) -> bool:
    """Whether `reference` is `line=WT;sex=F`, and no level that merely holds such a sign."""
    reference, target = cells["reference"], cells.get("target")
    if not (first := re.match(r"\{.*: |(\w[\w. ]*)=", reference)) or not first[1]:
        return bool(first)
    if target:
        return "=" not in target and f"{cells.get('variable') or 'group'}=" in reference
    return bool(re.search(rf"\b{re.escape(first[1])}\b", cells.get("formula") or first[1]))


def keys_from_text(cells: Mapping[str, str]) -> dict[str, Any]:
    """Turn a sheet's row or a command's options into keys."""
    keys: dict[str, Any] = {}
    for key, cell in cells.items():
        if not cell or key in _REMARKS or (cell in NO_SETTING and key not in _LEVEL_KEYS):
            continue
        if key == "contrast":  # which has commas of its own
            keys[key] = [part.strip() for part in cell.split(";") if part.strip()]
        elif key in _LIST_KEYS or (key == "for_each" and ";" in cell):
            keys[key] = items_in(cell)
        elif key in _ROLE_KEYS or (key == "reference" and _names_columns(cells)):
            keys[key] = {role: ",".join(names) for role, names in _levels(cell, key).items()}
        elif key in _MAPPING_KEYS:
            keys[key] = _levels(cell, key)
        elif key in _DECIMAL_KEYS:
            keys[key] = cell.replace(",", ".")
        else:
            keys[key] = cell
    return keys
