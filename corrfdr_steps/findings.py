"""What steps hand to one another inside AnnData, and the one way that AnnData is written."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import anndata
import numpy as np
import pandas as pd

from corrfdr_steps.basics.atomic import replacing
from corrfdr_steps.basics.errors import CannotFitError

_AS_JSON = ("summary", "warnings", "status")


def _jsonable(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be stored")


def strict(value: object) -> Any:
    """Return a value as plain JSON types, with None for NaN and infinity."""
    return json.loads(json.dumps(value, default=_jsonable), parse_constant=lambda _: None)


@dataclass
class Findings:
    """One step's contribution to the results.

    genes, thresholds
        Columns for the two main tables: a value for each tested gene, or for each threshold.
    details
        Further tables by name. Those named "thresholds" and "genes" are joined across steps.
    arrays
        What later steps need, and the user does not.
    status
        "ok", or why the method could not run.
    """

    genes: dict[str, Any] = field(default_factory=dict)
    thresholds: dict[str, Any] = field(default_factory=dict)
    details: dict[str, pd.DataFrame] = field(default_factory=dict)
    arrays: dict[str, Any] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    status: str = "ok"

    @classmethod
    def of(cls, step: anndata.AnnData) -> Self:
        """Return the findings inside a step's result."""
        stored = {f.name: step.uns[f.name] for f in fields(cls)}
        return cls(**stored | {name: json.loads(stored[name]) for name in _AS_JSON})

    def pack(self, into: anndata.AnnData | None = None) -> anndata.AnnData:
        """Return these findings as a step's result, which holds no matrix unless `into` does."""
        result = anndata.AnnData() if into is None else into
        result.uns = {f.name: getattr(self, f.name) for f in fields(self)}
        result.uns.update({name: json.dumps(strict(getattr(self, name))) for name in _AS_JSON})
        return result

    def add_detail_columns(self, table: str, **columns: Any) -> None:
        """Add columns to one of the further tables."""
        self.details[table] = self.details.get(table, pd.DataFrame()).assign(**columns)

    @contextmanager
    def unless_unfit(self) -> Iterator[None]:
        """Run a method; if it cannot fit these data, record why and let the others finish."""
        try:
            yield
        except CannotFitError as error:
            self.status = str(error)

    @contextmanager
    def optional(self, what: str) -> Iterator[None]:
        """Run part of a method; if it cannot fit these data, warn and keep the rest."""
        try:
            yield
        except CannotFitError as error:
            self.warnings.append(f"{what} is withheld: {error}.")


def _object_strings(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame without pandas 3's string type, which older AnnData cannot write back."""
    frame = frame.astype(
        {name: object for name, kind in frame.dtypes.items() if isinstance(kind, pd.StringDtype)}
    )
    if isinstance(frame.index.dtype, pd.StringDtype):
        frame.index = frame.index.astype(object)
    return frame


def storable(value: Any) -> Any:
    """Return nested values in the form in which they survive a write to .h5ad."""
    if isinstance(value, dict):
        return {key.replace("/", "\u2215"): storable(item) for key, item in value.items()}
    if isinstance(value, list):
        text = any(isinstance(item, str) for item in value)
        return (
            np.array(list(map(str, value)), object)
            if text
            else np.array([np.nan if v is None else v for v in value])
        )
    return _object_strings(value) if isinstance(value, pd.DataFrame) else value


def write_h5ad(data: anndata.AnnData, path: str | Path) -> None:
    """Write AnnData so that every supported version of the library reads and rewrites it."""
    plain_strings = anndata.settings.override(allow_write_nullable_strings=False)
    with replacing(path) as partial, warnings.catch_warnings(action="ignore"), plain_strings:
        given, data.uns = data.uns, storable(dict(data.uns))
        try:
            data.write_h5ad(partial, convert_strings_to_categoricals=False)
        finally:
            data.uns = given


def read_h5ad(path: str | Path) -> anndata.AnnData:
    """Read a step's result. Gene ids may repeat, which AnnData would warn of."""
    with warnings.catch_warnings(action="ignore"):
        return anndata.read_h5ad(path)
