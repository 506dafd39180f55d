"""The contrasts of nf-core/differentialabundance, as our keys."""

from collections.abc import Mapping
from typing import Any

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.batches.text_keys import items_in, keys_from_text
from corrfdr_steps.configuration.settings import Settings

_COMPARISON = "from nf-core"


def translated(keys: dict[str, Any]) -> dict[str, Any]:
    """Return keys with nf-core's names among them translated."""
    if written := keys.pop("make_contrasts_str", None):
        keys["contrast"] = written
        keys["target"] = None  # as there, a comparison yields to it
        keys["reference"] = keys["reference"] if isinstance(keys.get("reference"), dict) else None
    elif "blocking" in keys:  # nf-core fits every sample
        keys[_COMPARISON] = True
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


def contrast_keys(contrast: Mapping[str, Any]) -> dict[str, Any]:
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
        keys[key] = keys[key] if isinstance(keys[key], list) else items_in(str(keys[key]))
    named = dict(zip(("variable", "reference", "target"), comparison, strict=False))
    if not isinstance(keys.get("exclude_samples_col", ""), str) or "exclude" in keys:
        raise InputError("To leave samples out, give one column as `exclude_samples_col`.")
    return translated(keys | named)


def with_defaults(keys: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Return an analysis's keys over the defaults, whose baselines it only adds to."""
    merged, baselines = {**defaults, **keys}, defaults.get("reference")
    if isinstance(baselines, Mapping):
        own = {} if merged["reference"] is None else merged["reference"]
        if not isinstance(own, Mapping):
            if merged.get("target") is None and not merged.get("variable"):
                raise InputError("Name the column of `reference`, as the defaults do for theirs.")
            own = {merged.get("variable") or Settings.model_fields["variable"].default: own}
        merged["reference"] = {**baselines, **own}
    if merged.pop(_COMPARISON, False):
        merged.setdefault("fit_other_levels", True)
    return merged


def sheet_keys(row: Mapping[str, str]) -> dict[str, Any]:
    """Turn a batch sheet's row into keys. A column `blocking` marks it as nf-core's."""
    marked: dict[str, Any] = {"blocking": []} if "blocking" in row else {}
    return translated(marked | keys_from_text(row))
