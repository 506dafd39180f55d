"""Signs that the sheet means something other than the design that the settings ask for."""

import re

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import listing
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.configuration.design_spec import DesignSpec
from corrfdr_steps.configuration.formulas import quoted
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.preparation.design.samples import as_numbers, numbers_of
from corrfdr_steps.readers.levels import read_column
from corrfdr_steps.readers.tables.cells import NO_LABEL, as_yaml

_SUBJECTS = set("patient subject donor individual participant person animal mouse rat".split())
_BATCHES = _SUBJECTS | set(
    "batch lane plate run site center centre chip slide sentrix flowcell pool block family "
    "litter cage clone rep replicate lab laboratory cohort series experiment prep culture".split()
)
_LABELS = _BATCHES | set("id code pair cluster line group type subtype class genotype".split())
_NUMBERING = {"id", "no", "number"}
_QUANTITIES = set(
    "age dose dosage concentration conc time timepoint hour day week month year minute bmi weight "
    "height rin pmi score count percent temperature duration dosis order".split()
)


def _words(name: str) -> set[str]:
    """Return the words of a column's name.

    >>> sorted(_words("patientID_2")), sorted(_words("Days"))
    (['id', 'patient'], ['day', 'days'])
    """
    words = {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)}
    return words | {word.removesuffix("s") for word in words}


def names_a_batch(name: str) -> bool:
    """Whether a column's name says that its samples share a source or a preparation.

    >>> names_a_batch("seq_batch"), names_a_batch("donorID"), names_a_batch("tissue")
    (True, True, False)
    """
    return bool(_words(name) & _BATCHES)


def _looks_like_labels(column: pd.Series, numbers: np.ndarray, groups: pd.Series) -> bool:
    """Judge whole numbers by the column's name, and where that says nothing by their pattern."""
    distinct, words = np.unique(numbers), _words(str(column.name))
    if 2 < len(distinct) <= len(numbers) / 2 and not numbers_of(column):
        return True
    if len(distinct) < 3 or (numbers % 1).any() or (words & _QUANTITIES and "id" not in words):
        return False
    if words & _LABELS or column.str.match(r"0\d").any():
        return True
    repeated = len(distinct) <= len(numbers) / 2
    once_in_each_group = len(set(zip(numbers, groups, strict=True))) == len(numbers)
    return repeated and (np.ptp(distinct) < 2 * len(distinct) or once_in_each_group)


def _slopes(sheet: pd.DataFrame, spec: DesignSpec) -> dict[str, Floats]:
    """Return the columns of the model that are taken as numbers."""
    names = (v.column for term in spec.terms for v in term if v.kind != "factor")
    return {name: x for name in names if (x := as_numbers(sheet[name], spec)) is not None}


def _numeric_labels(sheet: pd.DataFrame, spec: DesignSpec) -> str:
    main = spec.variable if spec.variable in spec.columns else None
    curves = {v.column for v in spec.grouping if v.kind == "ns"}
    doubted = [
        name
        for name, numbers in _slopes(sheet, spec).items()
        if name not in curves and _looks_like_labels(sheet[name], numbers, sheet[main or name])
    ]
    return " ".join(
        f"{'The variable' if name == spec.variable else 'Covariate'} {name!r} was taken as a "
        f"number, but its values ({listing(sheet[name].unique(), 4)}) look like labels. If they "
        "are, such as batches or ids, list it under `categorical`."
        for name in doubted
    )


def _forgotten_subject(sheet: pd.DataFrame, spec: DesignSpec) -> str:
    if spec.random or spec.subject:
        return ""
    names = [
        v.column
        for v in spec.grouping
        if v.kind == "factor" or as_numbers(sheet[v.column], spec) is None
    ]
    cells = [sheet[name] for name in names] or [pd.Series(0, sheet.index)]
    groups = len(set(zip(*cells, strict=True)))
    for name in sheet.columns.difference(spec.used_columns):
        words, known = _words(name) - _NUMBERING, ~sheet[name].isin(NO_LABEL)
        if words and words <= _SUBJECTS and known.all() and sheet[name].nunique() > groups:
            units = len(set(zip(sheet[name], *cells, strict=True)))
            if units < len(sheet):
                fix = spec.words.as_subject.format(as_yaml(name), quoted(name))
                return (
                    f"{len(sheet) - units:,} samples share their {name!r} with another of their "
                    "group, but were counted as independent, which makes chance look real. If "
                    f"they come from one subject, {fix}."
                )
    return ""


def check_sheet(sheet: pd.DataFrame, spec: DesignSpec, notes: Notes) -> None:
    """Look for labels that were taken for numbers, and for subjects that the design ignores."""
    for code, check in (("covariates", _numeric_labels), ("subjects", _forgotten_subject)):
        if found := check(sheet, spec):
            notes.caution(found, code)
    for name in _slopes(sheet, spec):
        if (read := read_column(sheet[name])).unclear and (read.mixed or name in spec.unit_columns):
            notes.caution(
                f"In column {name!r}, {read.unclear!r} was read as a decimal. If it is a thousand, "
                "save the sheet with no thousands separator."
            )


def between_subjects(design: Design, column: str) -> str:
    """Word the weakness of one correlation for all genes, and the keys that do without it."""
    assert design.subjects is not None
    term, fix = f"`(1 | {quoted(column)})`", f"set `subject: {as_yaml(column)}` in its place"
    if len(set(zip(design.subjects, design.groups, strict=True))) > design.subjects.max() + 1:
        fix += f", with a `subset` or a formula that leaves each {column!r} in one group"
    return (
        f"The test compares one {column!r} with another, and {term} gives all genes one "
        f"correlation, as limma does. Genes that follow their {column!r} more closely get p-values "
        "that are too small, so a list may be more false than its q-values say. "
        f"The bound and the estimate allow for that. For a test that does too, {fix}."
    )
