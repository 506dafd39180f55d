"""A workflow config: shared defaults and many analyses, from a mapping or a batch sheet."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.configuration.design import model_columns
from corrfdr_steps.configuration.settings import Settings, parse_settings, refuse_unknown
from corrfdr_steps.readers.tables.cells import NO_SETTING

ANALYSIS_ID = r"[^\W_][\w.+\-]{0,119}"
_RESERVED_IDS = ("summary.tsv", "index.html")
_SNAKEMAKE_KEYS = ["pathvars", "__use_yte__"]
_ID_COLUMNS = ("id", "analysis", "name")
_REMARKS = "note notes comment comments remark remarks description".split()
_NEXT_COLUMN = r";|,(?=\s*\w[\w. ]*(?:=|: ))"
_LEVEL_KEYS = ("target", "reference", "interaction_reference")
_LIST_KEYS = (
    "covariates categorical methods controls exclude_genes missing blocking "
    "exclude_samples_values".split()
)
_DECIMAL_KEYS = (
    "fdr confidence storey_lambda self_check_share self_check_effect min_effect pseudocount "
    "statistics_df"
).split()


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
    return {column.strip(" '\""): _items(values.strip()) for column, values in parts}


def keys_from_text(cells: Mapping[str, str]) -> dict[str, Any]:
    """Turn a sheet's row or a command's options into keys, with nf-core's names translated."""
    keys: dict[str, Any] = {}
    for key, cell in cells.items():
        if not cell or key in _REMARKS or (cell in NO_SETTING and key not in _LEVEL_KEYS):
            continue
        if key in _LIST_KEYS:
            keys[key] = _items(cell)
        elif key == "contrast" and ";" in cell:
            keys[key] = [part.strip() for part in cell.split(";") if part.strip()]
        elif key == "for_each" and ";" in cell:
            keys[key] = _items(cell)
        elif key in ("subset", "exclude", "statistics_rows"):
            keys[key] = _levels(cell, key)
        elif key in ("statistics_columns", "long_columns"):
            keys[key] = {role: ",".join(names) for role, names in _levels(cell, key).items()}
        elif key in _DECIMAL_KEYS:
            keys[key] = cell.replace(",", ".")
        else:
            keys[key] = cell
    return _from_nf_core(keys)


def _from_nf_core(keys: dict[str, Any]) -> dict[str, Any]:
    if written := keys.pop("make_contrasts_str", None):
        keys["contrast"] = written
        keys |= dict.fromkeys(("target", "reference"))  # as there, they yield to it
    blocking = keys.pop("blocking", None)
    if blocking and not keys.get("formula"):  # a formula is the whole model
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


def _contrast_keys(contrast: Mapping[str, Any]) -> dict[str, Any]:
    """Turn an entry of nf-core's YAML contrasts into keys."""
    keys = {key: value for key, value in contrast.items() if key != "id" and value is not None}
    comparison = keys.pop("comparison", [])
    if (
        not isinstance(comparison, list)
        or len(comparison) != (3 if comparison else 0)
        or not (comparison or {"formula", "make_contrasts_str", "contrast"} & {*keys})
    ):
        raise InputError(
            "A contrast needs `comparison: [variable, reference, target]`, or `formula` with "
            "`make_contrasts_str`."
        )
    keys["blocking"] = keys.pop("blocking_factors", keys.get("blocking", []))
    for key in {"blocking", "exclude_samples_values", "covariates", "categorical"} & {*keys}:
        keys[key] = keys[key] if isinstance(keys[key], list) else _items(str(keys[key]))
    named = dict(zip(("variable", "reference", "target"), comparison, strict=False))
    if not isinstance(keys.get("exclude_samples_col", ""), str) or "exclude" in keys:
        raise InputError("To leave samples out, give one column as `exclude_samples_col`.")
    return _from_nf_core(keys | named)


def _listed_in(path: str) -> tuple[list[tuple[Any, Any]], Callable[[Any], Mapping[str, Any]]]:
    """Return a file's analyses by id, and the function that turns one into keys."""
    if not path.lower().endswith((".yaml", ".yml", ".json")):
        return list(_sheet_rows(path)), keys_from_text
    from corrfdr_steps.batches.config_file import read_config

    contrasts = read_config(path).get("contrasts")
    if not (
        isinstance(contrasts, list) and all(isinstance(c, dict) and "id" in c for c in contrasts)
    ):
        raise InputError(f"{path}: it needs a list of `contrasts`, each with an `id`.")
    return [(contrast["id"], contrast) for contrast in contrasts], _contrast_keys


def _levels_for_each(
    settings: Settings, columns: list[str]
) -> tuple[list[tuple[str, ...]], list[str]]:
    """Return the columns' combinations of levels, and the keys that would choose one."""
    from corrfdr_steps.readers import levels  # only this needs the readers

    tested = (
        model_columns(settings) if settings.formula else [settings.variable, settings.interaction]
    )
    free, table = {*columns}.isdisjoint(tested), settings.statistics
    sheet = levels.sheet_with(columns, settings.expression, settings.samples) if free else None
    in_sheet = sheet is not None and {*columns} <= {*sheet.columns}
    if table and (not in_sheet or Path(table).is_file()):  # a parent's rule may still make it
        arguments = settings.worksheet, columns, settings.statistics_rows, settings.missing
        if found := levels.levels_in_table(table, *arguments):
            return found, ["statistics_rows", *["subset"] * in_sheet]
    if sheet is not None:
        chosen: dict[str, levels.Chosen] = {"subset": settings.subset, "exclude": settings.exclude}
        return levels.levels_in_sheet(sheet, columns, chosen, settings.missing), ["subset"]
    if table and (free or not (settings.expression or settings.samples)):
        raise InputError(f"{table} has no column {listing(columns)}. Correct `for_each`.")
    if free:
        raise InputError("`for_each` reads its levels from a sheet or an .h5ad. Set `samples`.")
    raise InputError("`for_each` takes a column that is not under test, such as a cell type.")


def _for_each(name: str, keys: dict[str, Any]) -> dict[str, Settings]:
    """Return one analysis, or with `for_each` one for each level of its column or columns."""
    given = keys.pop("for_each", None)
    settings = parse_settings(keys)
    if given is None:
        return {name: settings}
    columns = given if isinstance(given, list) else [given]
    if not (columns and all(isinstance(column, str) for column in columns)):
        raise InputError("`for_each` takes a column's name, or a list of them.")
    analyses: dict[str, Settings] = {}
    combinations, choosing = _levels_for_each(settings, columns := list(dict.fromkeys(columns)))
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
            found = _for_each(name, {**defaults, **keys_of(entry)})
        except InputError as error:
            found, batch.refused[name] = {}, str(error)
        for own in found or [name]:
            _check_id(own, taken)
            batch.names.append(own)
        batch.settings |= found
    return batch
