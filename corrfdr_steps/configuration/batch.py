"""A workflow config: shared defaults and many analyses, from a mapping or a batch sheet."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.settings import Settings, parse_settings, refuse_unknown

ANALYSIS_ID = r"[^\W_][\w.+\-]{0,119}"
_RESERVED_IDS = ("summary.tsv", "index.html")
_SNAKEMAKE_KEYS = ["pathvars", "__use_yte__"]
_ID_COLUMNS = ("id", "analysis", "name")
_LIST_KEYS = ("covariates", "categorical", "methods", "blocking", "exclude_samples_values")


@dataclass
class Batch:
    """The analyses in config order. One with bad settings has its message in `refused`."""

    names: list[str] = field(default_factory=list)
    settings: dict[str, Settings] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)

    def require_all_valid(self) -> None:
        """Refuse the batch if any analysis has bad settings."""
        if self.refused:
            shown = [f"Analysis {name!r}: {why}" for name, why in self.refused.items()][:10]
            raise InputError("\n".join(shown))


def _items(cell: str) -> list[str]:
    return [item.strip(" '\"") for item in re.split("[;,]", cell.strip("[]")) if item.strip()]


def _levels(cell: str, key: str) -> dict[str, list[str]]:
    """Read `tissue=liver,lung;sex=F`."""
    parts = [
        re.split("[=:]", part, maxsplit=1) for part in cell.strip("{}").split(";") if part.strip()
    ]
    if any(len(part) != 2 for part in parts):
        raise InputError(
            f"`{key}` cannot be {cell!r}. Write it as column=value,value;column=value."
        )
    return {column.strip(" '\""): _items(values.strip()) for column, values in parts}


def keys_from_text(cells: Mapping[str, str]) -> dict[str, Any]:
    """Turn a sheet's row or a command's options into keys, with nf-core's names translated."""
    keys: dict[str, Any] = {}
    for key, cell in cells.items():
        if not cell or (cell == "NA" and key not in ("target", "reference")):
            continue
        if key in _LIST_KEYS:
            keys[key] = _items(cell)
        elif key in ("subset", "exclude"):
            keys[key] = _levels(cell, key)
        elif key in ("fdr", "confidence", "storey_lambda", "self_check_share", "self_check_effect"):
            keys[key] = cell.replace(",", ".")
        else:
            keys[key] = cell
    if blocking := keys.pop("blocking", None):
        for key in ("covariates", "categorical"):
            keys[key] = [*keys.get(key, []), *blocking]
    column, values = keys.pop("exclude_samples_col", None), keys.pop("exclude_samples_values", None)
    if bool(column) != bool(values):
        raise InputError(
            "Give both `exclude_samples_col` and `exclude_samples_values`, or neither."
        )
    if column:
        keys["exclude"] = {**keys.get("exclude", {}), column: values}
    return keys


def _sheet_rows(path: str) -> list[tuple[str, dict[str, str]]]:
    from corrfdr_steps.readers.table import Table  # only a batch sheet needs the readers

    table = Table(path, expected=[*_ID_COLUMNS, *Settings.model_fields])
    header, rows = table.cells()
    header = [name.casefold() for name in header]
    id_column = next((name for name in _ID_COLUMNS if name in header), None)
    if id_column is None:
        raise InputError(f"{path}: no column names the analyses. Add one headed 'id'.")
    if len(set(header)) < len(header):
        raise InputError(f"{path}: two columns have the same name. Remove one of them.")
    named = [dict(zip(header, row, strict=True)) for row in rows]
    return [(row.pop(id_column), row) for row in named]


def _check_id(name: str, taken: set[str]) -> None:
    if not re.fullmatch(ANALYSIS_ID, name) or name in _RESERVED_IDS:
        raise InputError(
            f"{name!r} cannot name an analysis, because it becomes a folder. Start with a letter "
            "or a digit, and go on with up to 119 letters, digits and . _ + -"
        )
    if name.casefold() in taken:
        raise InputError(f"Two analyses are named {name!r} (case aside). Rename one of them.")
    taken.add(name.casefold())


def _mapping(value: object, what: str) -> Mapping[str, object]:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{what} must hold indented `key: value` lines, not {value!r}.")
    return value or {}


def load_batch(config: Mapping[str, Any]) -> Batch:
    """Check a config. Faults of the whole raise `InputError`; those of one analysis are kept."""
    refuse_unknown(
        {k: v for k, v in config.items() if k not in _SNAKEMAKE_KEYS}, ["defaults", "analyses"]
    )
    defaults = _mapping(config.get("defaults"), "`defaults`")
    refuse_unknown(defaults, list(Settings.model_fields))
    analyses = config.get("analyses")
    from_sheet = isinstance(analyses, str)
    entries: list[tuple[Any, Any]]
    if isinstance(analyses, str):
        entries = list(_sheet_rows(analyses))
    else:
        entries = list(_mapping(analyses, "`analyses`").items())
    if not entries:
        raise InputError("The config has no `analyses`. `corrfdr init` writes one to start from.")
    batch, taken = Batch(), set[str]()
    for key, entry in entries:
        name = str(key)
        _check_id(name, taken)
        batch.names.append(name)
        try:
            own = keys_from_text(entry) if from_sheet else _mapping(entry, "An analysis")
            batch.settings[name] = parse_settings({**defaults, **own})
        except InputError as error:
            batch.refused[name] = str(error)
    return batch
