"""Judge a list of genes from a stored result, of any format."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import anndata
import h5py
import numpy as np
import pandas as pd

from corrfdr_steps.basics.checks import CHECKS
from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.basics.messages import LOGGER, OUTDATED_FILE
from corrfdr_steps.configuration.design import DesignSettings
from corrfdr_steps.methods.fdp.bound import simes_envelope
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Ints
from corrfdr_steps.readers.tables.cells import claim_of
from corrfdr_steps.results.h5ad import strict
from corrfdr_steps.results.judging import LISTED_SIDES, Judge
from corrfdr_steps.results.summary import FORMAT
from corrfdr_steps.results.upgrade import upgrade

Source: TypeAlias = anndata.AnnData | str | Path

LEFT_OUT = {
    "not_found": "as not found",
    "not_tested": "as not tested",
    "no_direction": "for want of one direction",
}
_KEYS = ("gene", "gene_name")
_NO_RESULT = "Give what `analyze` returned, or a result.h5ad."
_REFIT_KEYS = {*DesignSettings.model_fields} - {"pair", "subject", "subset", "exclude"}
_REFIT_KEYS |= {"min_effect", "alternative", "standardize", "weights", "null_cdf"}
_REFIT_KEYS |= {"confidence", "repeat_samples", "seed"}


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
    return upgrade(summary)


def outdated(source: Source) -> list[str]:
    """Return a caution if a run has marked this stored result as outdated."""
    if isinstance(source, anndata.AnnData) or not Path(source).with_name(OUTDATED_FILE).exists():
        return []
    return ["This result is outdated: its inputs, settings or code have changed. Run it again."]


def _refit(source: Source, tested: np.ndarray, summary: dict[str, Any]) -> Judge | None:
    """Run `fdp` on the stored values, which are normalised already."""
    from corrfdr_steps.steps.chain import analyze  # a stored judge needs none of the steps

    settings = summary["settings"]
    keys = {key: settings[key] for key in _REFIT_KEYS if key in settings}
    keys |= (
        {"subject": settings["subject"]} if settings["formula"] else {"pair": summary["paired_by"]}
    )
    sheet = part_of(source, "obs").rename(columns=lambda name: name.replace("\u2215", "/"))
    with warnings.catch_warnings(action="ignore"):
        study = anndata.AnnData(np.asarray(part_of(source, "X"))[:, tested], sheet)
    again = analyze(
        study,
        transform="none",
        normalize="none",
        statistic={"moderated_f": "moderated_t"}.get(settings["statistic"], settings["statistic"]),
        permutations=min(settings["permutations"], 5000),
        methods=["fdp"],
        **keys,
    )
    if "judge" not in again.uns:
        return None
    judge, anew = Judge.from_stored(again.uns["judge"]), again.uns["summary"]["checks"]
    failed = [code for code, found in summary["checks"].items() if found != "ok"]
    if any(CHECKS[code].reason and anew[code] == "ok" for code in failed):
        # The stored values no longer show what was found.
        judge = replace(judge, envelope=None, distrusted=True)
    return judge.over_all(tested)


def judge_of(source: Source, genes: pd.DataFrame, uns: Mapping[str, Any]) -> Judge:
    """Return the judge of a result's rows, given its `var` and `uns`.

    Format 1, and an analysis without `fdp`, stored none. Theirs is computed from what they hold.
    """
    summary, tested = summary_of(uns), (genes["status"] == "tested").to_numpy()
    if "judge" in uns:
        distrusted = "distrusted" in (summary.get("fdp") or {})
        return replace(Judge.from_stored(uns["judge"]), distrusted=distrusted)
    alternative, confidence = (summary["settings"][key] for key in ("alternative", "confidence"))
    nothing = Judge(normal.extremity(genes["z"].to_numpy(), alternative), confidence)
    if summary["test"]["truncated"] or "withheld" in (summary.get("fdp") or {}):
        return nothing
    if not summary["settings"]["statistics"]:
        return _refit(source, tested, summary) or nothing
    envelope = simes_envelope(genes["p"][tested], confidence=confidence, alternative=alternative)
    return Judge(nothing.extremity, confidence, envelope)


def known_genes(table: pd.DataFrame) -> set[str]:
    """Return the ids and the names of a result's genes."""
    return {str(gene) for name in _KEYS if name in table for gene in table[name]} - {""}


def _signature(genes: Any, table: pd.DataFrame) -> tuple[pd.Index, pd.Series | None]:
    """Return the distinct genes, and the sign that is claimed for each if any is; 0 if unclear."""

    def words(values: Iterable[object]) -> pd.Index:
        return pd.Index([str(value).strip() for value in values], dtype=object)

    claims = None
    if isinstance(genes, Mapping | pd.Series):
        pairs = list(genes.items())
        claims = pd.Series([claim_of(claim) for _, claim in pairs], words(genes.keys()), float)
    if isinstance(genes, pd.Series) and claims is not None:  # its values may be numeric ids
        known, numbered = known_genes(table), genes.index.dtype.kind in "iu"
        as_values, as_index = (len(known.intersection(own)) for own in (words(genes), claims.index))
        if isinstance(genes.index, pd.RangeIndex) or as_index < as_values + numbered:
            claims = None
    if claims is None or claims.isna().all():
        if isinstance(genes, Mapping) and any(genes.values()):
            LOGGER.warning("No gene's value is a direction: a signed number, 'up' or 'down'.")
        return words([genes] if isinstance(genes, str) else genes).unique(), None
    signs = (claims > 0).groupby(level=0, sort=False).any().astype(int)
    signs -= (claims < 0).groupby(level=0, sort=False).any()
    return signs.index, signs


def _matches(table: pd.DataFrame, wanted: pd.Index) -> tuple[Ints, Ints]:
    """Return the rows that have a wanted id, or else name, and the place in `wanted` of each."""
    rows, places, left = [], [], wanted[wanted != ""]
    for column in (table[name] for name in _KEYS if name in table):
        rows.append(np.flatnonzero(column.isin(left)))
        own = pd.Index(column.iloc[rows[-1]].to_numpy(object), dtype=object)
        places.append(wanted.get_indexer(own))
        left = left[~left.isin(own)]
    return np.concatenate(rows), np.concatenate(places)


def how_false(result: Source, genes: Iterable[object]) -> dict[str, Any]:
    """Say how many of any list of a study's genes truly differ, however the list was chosen.

    Parameters
    ----------
    result
        What `analyze` returned, or the path of a `result.h5ad` of any format.
    genes
        Ids or names, each matched exactly: as an id, or else as a name. Every row that has it is
        in the list, once. A mapping or a Series may give each gene a claimed direction: a signed
        number, or "up" or "down".

    Returns
    -------
    The keys of a row of `lists`, with None for a figure that the study cannot give.

    `directions` is "claimed"; "own" where the genes were judged in this study's directions; or
    "none" for a test that has none. `opposed` counts the genes seen against their claim. They add
    nothing to `true_at_least`, and `fdp` and `confirmed` are for the claimed directions.

    `not_found`, `not_tested` and `no_direction` name the genes that are left out of the figures,
    as does a logged warning. The last are those with a claim of 0, of nothing, or of both ways.

    Raises
    ------
    InputError
        If `result` is none, or it knows none of the genes.
    """
    table, uns = part_of(result, "var"), part_of(result, "uns")
    summary = summary_of(uns)
    for caution in outdated(result):
        LOGGER.warning("%s", caution)
    wanted, signs = _signature(genes, table)
    rows, places = _matches(table, wanted)
    if len(wanted) and not len(rows):
        raise InputError(
            f"The result has none of these genes: {listing(wanted, 3)}. Its ids look like "
            f"{listing(table['gene'].iloc[:3])}."
        )
    tested = (table["status"] == "tested").to_numpy()[rows]
    found, usable = (np.isin(np.arange(len(wanted)), own) for own in (places, places[tested]))
    rows, places, judge = rows[tested], places[tested], judge_of(result, table, uns)
    about: dict[str, Any] = {"directions": "own", "opposed": 0}
    clear = usable
    if not summary["test"]["signed"]:
        about = {"directions": "none", "opposed": None}
        if signs is not None:
            LOGGER.warning("This test has no direction, so the claimed ones were not used.")
    elif signs is not None:
        claims = np.sign(np.bincount(rows, signs.to_numpy()[places], len(table)))
        seen = np.sign(table["z"].to_numpy())
        listed = LISTED_SIDES.get(summary["settings"]["alternative"], seen)
        judge = judge.as_claimed(claims * listed < 0, claims * seen < 0)
        about = {"directions": "claimed", "opposed": (claims * seen < 0).sum()}
        clear = np.isin(np.arange(len(wanted)), places[claims[rows] != 0])
        rows = np.flatnonzero(claims)
    for key, left in zip(LEFT_OUT, (~found, found & ~usable, usable & ~clear), strict=True):
        about[key] = list(wanted[left])
        if left.any():
            LOGGER.warning("Left out %s: %s.", LEFT_OUT[key], listing(about[key]))
    return strict(judge.describe(np.unique(rows)) | about)
