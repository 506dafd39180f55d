"""A workflow config: shared defaults and many analyses, from a mapping or a batch sheet."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.batches.nf_core import contrast_keys, sheet_keys, with_defaults
from corrfdr_steps.configuration.settings import Settings, parse_settings, refuse_unknown

ANALYSIS_ID = r"[^\W_][\w.+\-]{0,119}"
_RESERVED_IDS = ("summary.tsv", "index.html")
_SNAKEMAKE_KEYS = ["pathvars", "__use_yte__"]
_ID_COLUMNS = ("id", "analysis", "name")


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


def _sheet_rows(path: str) -> list[tuple[str, dict[str, str]]]:
    # Only a batch sheet needs the readers.
    from corrfdr_steps.readers.tables.opening import opened
    from corrfdr_steps.readers.tables.table import Table
    from corrfdr_steps.readers.tables.text import TextFile

    def fits(file: TextFile) -> bool:
        return not {*_ID_COLUMNS}.isdisjoint(map(str.casefold, Table(file, expected).header))

    expected = [*_ID_COLUMNS, *Settings.model_fields]
    with opened(path, fits, Notes(), advice="to use one, put it first") as file:
        header, rows = Table(file, expected).cells()
    header = [re.sub("[ -]", "_", name.casefold()) for name in header]
    id_column = next((name for name in _ID_COLUMNS if name in header), None)
    if id_column is None:
        raise InputError(f"{path}: no column names the analyses. Add one headed 'id'.")
    if len(set(header)) < len(header):
        raise InputError(f"{path}: two columns have the same name. Remove one of them.")
    named = [dict(zip(header, row, strict=True)) for row in rows]
    entries = [(row.pop(id_column), row) for row in named]
    for name, row in entries[-1:]:
        if name.casefold() in ("total", "sum") and not any(map(str.isalpha, "".join(row.values()))):
            raise InputError(f"{path}: its last row, {name!r}, is not an analysis. Remove it.")
    return entries


def _listed_in(path: str) -> tuple[list[tuple[Any, Any]], Callable[[Any], Mapping[str, Any]]]:
    """Return a file's analyses by id, and the function that turns one into keys."""
    if not path.lower().endswith((".yaml", ".yml", ".json")):
        return list(_sheet_rows(path)), sheet_keys
    from corrfdr_steps.batches.config_file import read_config

    contrasts = read_config(path).get("contrasts")
    if not (
        isinstance(contrasts, list) and all(isinstance(c, dict) and "id" in c for c in contrasts)
    ):
        raise InputError(f"{path}: it needs a list of `contrasts`, each with an `id`.")
    return [(contrast["id"], contrast) for contrast in contrasts], contrast_keys


def _for_each(name: str, keys: dict[str, Any]) -> dict[str, Settings]:
    """Return one analysis, or with `for_each` one for each level of its column or columns."""
    given = keys.pop("for_each", None)
    settings = parse_settings(keys)
    if given is None:
        return {name: settings}
    columns = given if isinstance(given, list) else [given]
    if not (columns and all(isinstance(column, str) for column in columns)):
        raise InputError("`for_each` takes a column's name, or a list of them.")
    from corrfdr_steps.batches.for_each import levels_for_each  # only this needs pandas

    analyses: dict[str, Settings] = {}
    combinations, choosing = levels_for_each(settings, columns := list(dict.fromkeys(columns)))
    for levels in combinations:
        stem = (name + "_" + re.sub(r"[^\w.+-]+", "_", "_".join(levels)).strip("_"))[:110]
        twins = sum(other.casefold().startswith(stem.casefold()) for other in analyses)
        clash = stem.casefold() in map(str.casefold, analyses)
        own = {column: [level] for column, level in zip(columns, levels, strict=True)}
        analyses[f"{stem}_{twins + 1}" if clash else stem] = parse_settings(
            keys | {key: getattr(settings, key) | own for key in choosing}
        )
    return analyses


def _check_id(name: str, taken: set[str]) -> None:
    if not name:
        raise InputError("An empty id cannot name an analysis. Fill it in, or remove its row.")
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
    refuse_unknown(defaults, [*Settings.model_fields, "for_each"])
    analyses = config.get("analyses")
    if isinstance(analyses, str):
        entries, keys_of = _listed_in(analyses)
    else:
        entries = list(_mapping(analyses, "`analyses`").items())
        keys_of = partial(_mapping, what="An analysis")
    if not entries:
        raise InputError("The config has no `analyses`. `corrfdr init` writes one to start from.")
    batch, taken = Batch(), set[str]()
    for key, entry in entries:
        name = str(key)
        _check_id(name, set())
        try:
            found = _for_each(name, with_defaults(keys_of(entry), defaults))
        except InputError as error:
            found, batch.refused[name] = {}, str(error)
        for own in found or [name]:
            _check_id(own, taken)
            batch.names.append(own)
        batch.settings |= found
    return batch
