"""Judge a list of genes from a stored result, of any format."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import anndata
import h5py
import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.basics.messages import LOGGER, OUTDATED_FILE
from corrfdr_steps.methods.fdp.bound import simes_envelope
from corrfdr_steps.numerics import normal
from corrfdr_steps.results.h5ad import strict
from corrfdr_steps.results.judging import Judge
from corrfdr_steps.results.summary import FORMAT

Source: TypeAlias = anndata.AnnData | str | Path

_NO_RESULT = "Give what `analyze` returned, or a result.h5ad."
_COLUMN_KEYS = ("variable", "covariates", "categorical", "pair", "interaction")
_REFIT_KEYS = (
    *("target", "reference", "interaction_reference", "standardize", "weights", "alternative"),
    *("null_cdf", "confidence", "repeat_samples", "seed"),
)


def part_of(source: Source, key: str) -> Any:
    """Return one slot of a result, such as `var` or `X`, and read no other. None if it has none."""
    if isinstance(source, anndata.AnnData):
        return getattr(source, key)
    if not isinstance(source, str | Path) or not h5py.is_hdf5(source):
        name = source if isinstance(source, str | Path) else f"A {type(source).__name__}"
        raise InputError(f"{name} is no result. {_NO_RESULT}")
    try:
        with h5py.File(source) as file:
            return anndata.io.read_elem(file[key]) if key in file else None
    except OSError as error:
        raise InputError(f"{source} is damaged ({error}). Run the analysis again.") from None


def summary_of(uns: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return a result's summary as plain values, or refuse what this version cannot read."""
    if not uns or not {"thresholds", "details", "summary"} <= set(uns):
        raise InputError(f"This AnnData is no result of corrfdr. {_NO_RESULT}")
    summary = strict(uns["summary"])
    if summary["format"] > FORMAT:
        raise InputError(f"The result has format {summary['format']}. Upgrade corrfdr to read it.")
    return summary


def outdated(source: Source) -> list[str]:
    """Return a caution if a run has marked this stored result as outdated."""
    if isinstance(source, anndata.AnnData) or not Path(source).with_name(OUTDATED_FILE).exists():
        return []
    return ["This result is outdated: its inputs, settings or code have changed. Run it again."]


def _refit(source: Source, tested: np.ndarray, summary: dict[str, Any]) -> Judge | None:
    """Run `fdp` on the stored values, which are normalised already."""
    from corrfdr_steps.steps.chain import analyze  # a stored judge needs none of the steps

    settings = summary["settings"] | {"pair": summary.get("paired_by", summary["settings"]["pair"])}
    keys = {key: settings.get(key) for key in _REFIT_KEYS}
    for key in _COLUMN_KEYS:  # as the stored sheet spells them
        names = [name.replace("/", "\u2215") for name in np.atleast_1d(settings.get(key) or [])]
        keys[key] = names if isinstance(settings.get(key), list) else next(iter(names), None)
    with warnings.catch_warnings(action="ignore"):
        study = anndata.AnnData(np.asarray(part_of(source, "X"))[:, tested], part_of(source, "obs"))
    again = analyze(
        study,
        transform="none",
        statistic={"moderated_f": "moderated_t"}.get(settings["statistic"], settings["statistic"]),
        permutations=min(settings["permutations"], 5000),
        methods=["fdp"],
        **keys,
    )
    return Judge.from_stored(again.uns["judge"]).over_all(tested) if "judge" in again.uns else None


def judge_of(source: Source, genes: pd.DataFrame, uns: Mapping[str, Any]) -> Judge:
    """Return the judge of a result's rows, given its `var` and `uns`.

    Format 1, and an analysis without `fdp`, stored none. Theirs is computed from what they hold.
    """
    if "judge" in uns:
        return Judge.from_stored(uns["judge"])
    summary, tested = summary_of(uns), (genes["status"] == "tested").to_numpy()
    alternative, confidence = (summary["settings"][key] for key in ("alternative", "confidence"))
    nothing = Judge(normal.extremity(genes["z"].to_numpy(), alternative), confidence)
    if summary["test"]["truncated"] or "withheld" in (summary.get("fdp") or {}):
        return nothing
    if not summary["settings"]["statistics"]:
        return _refit(source, tested, summary) or nothing
    envelope = simes_envelope(genes["p"][tested], confidence=confidence, alternative=alternative)
    return Judge(nothing.extremity, confidence, envelope)


def how_false(result: Source, genes: Iterable[object]) -> dict[str, Any]:
    """Say how false any list of a study's genes is, however it was chosen.

    Parameters
    ----------
    result
        What `analyze` returned, or the path of a `result.h5ad` of any format.
    genes
        Ids or names, each matched exactly: as an id, or else as a name. Every row that has it is
        in the list, once.

    Returns
    -------
    The keys of a row of `lists`, with None for a figure that the study cannot give. `not_found`
    and `not_tested` name the genes that are left out of the figures, as does a logged warning.

    Raises
    ------
    InputError
        If `result` is none, or it knows none of the genes.
    """
    table, uns = part_of(result, "var"), part_of(result, "uns")
    summary_of(uns)
    for caution in outdated(result):
        LOGGER.warning("%s", caution)
    given = [genes] if isinstance(genes, str) else genes
    wanted = pd.Index(list(dict.fromkeys(str(gene).strip() for gene in given)), dtype=object)
    tested = (table["status"] == "tested").to_numpy()
    listed, left, usable = np.zeros(len(table), bool), wanted, wanted[:0]
    for column in (table[name] for name in ("gene", "gene_name") if name in table):
        own = column.isin(left[left != ""]).to_numpy()
        listed, left = listed | own, left[~left.isin(column[own])]
        usable = usable.append(pd.Index(column[own & tested].to_numpy(object), dtype=object))
    if len(wanted) and not listed.any():
        raise InputError(
            f"The result has none of these genes: {listing(wanted, 3)}. Its ids look like "
            f"{listing(table['gene'].iloc[:3])}."
        )
    aside = {"not_found": list(left), "not_tested": list(wanted[~wanted.isin(usable.append(left))])}
    for why, names in aside.items():
        if names:
            LOGGER.warning("Left out as %s: %s.", why.replace("_", " "), listing(names))
    return strict(judge_of(result, table, uns).describe(listed & tested)) | aside
