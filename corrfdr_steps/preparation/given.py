"""Statistics made elsewhere, put on the z scale."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from corrfdr_steps.basics.errors import Caution, InputError
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Floats, Ints
from corrfdr_steps.preparation.matrix import STATUSES

_LARGEST_Z = 1e4


@dataclass(frozen=True)
class Given:
    """Each row's status, and the columns of the rows that can be used. `p` is two-sided."""

    status: Ints
    columns: dict[str, Floats]
    signed: bool
    truncated: bool


def _z_of_statistic(table: dict[str, Floats], rows: np.ndarray | slice) -> Floats | None:
    """Return the z that a table's statistic implies, taking it as normal if no df is known."""
    if "statistic" not in table:
        return None
    statistic = table["statistic"][rows]
    if "df" not in table or "z" in table:
        return statistic
    df = table["df"][rows]
    return np.where(df > 0, normal.z_from_t(statistic, np.clip(df, 1e-9, 1e9)), np.nan)


def _check_range(values: Floats, valid: np.ndarray, frame: pd.DataFrame, role: str) -> None:
    if (bad := ~valid & ~np.isnan(values)).any():
        raise InputError(
            f"{frame.attrs['source']}: row {frame.index[bad.argmax()]!r} has "
            f"{values[bad.argmax()]:g} in column {frame.attrs['columns'][role]!r}, which cannot "
            "come from a p-value. If the column is -log10 p, name it 'neg_log_10_p_value'."
        )


def _size_from_p(table: dict[str, Floats], frame: pd.DataFrame, notes: list[str]) -> Floats:
    if "neg_log10_p" in table:
        _check_range(table["neg_log10_p"], table["neg_log10_p"] >= 0, frame, "neg_log10_p")
        table["p"] = 10 ** -table["neg_log10_p"]
        return np.abs(special.ndtri_exp(-np.log(10) * table["neg_log10_p"] - np.log(2)))
    p = table["p"]
    _check_range(p, (p >= 0) & (p <= 1), frame, "p")
    size, zero = normal.z_from_p(p), p == 0
    if zero.any():
        stated = _z_of_statistic(table, zero)
        if stated is not None:
            # The table's p underflowed or was rounded, so it lies below every p that is shown.
            least = np.nanmax(size[~zero], initial=0)
            size[zero] = np.where(
                np.isfinite(stated), np.maximum(np.abs(stated), least), size[zero]
            )
        source = "the smallest float" if stated is None else "the statistic"
        notes.append(f"{zero.sum():,} p-values are 0. They stay significant, with z from {source}.")
    return size


def _direction(table: dict[str, Floats]) -> Floats | None:
    """Return the column that gives the sign: one that has both signs, or a signed effect."""
    statistic = table.get("statistic")
    if statistic is not None and (statistic < 0).any():
        return statistic
    effect = table.get("effect")
    return effect if effect is not None and ((effect < 0).any() or len(effect) < 50) else None


def convert(frame: pd.DataFrame, df: float | None, notes: list[str]) -> Given:
    """Return z and p for the rows from `read_statistics`. A raw p outranks a statistic."""
    table = {role: frame[role].to_numpy() for role in frame.attrs["columns"]}
    source = frame.attrs["source"]
    with np.errstate(divide="ignore", invalid="ignore"):
        if "ratio" in table:
            table.setdefault("effect", np.log(table["ratio"]))
        if role := next((role for role in ("z", "t", "stat") if role in table), None):
            table["statistic"] = table[role]
        elif "effect" in table and "se" in table:
            table["statistic"] = table["effect"] / table["se"]
    if df:
        table.setdefault("df", np.full(len(frame), df))
    direction = _direction(table)
    if "p" in table or "neg_log10_p" in table:
        z = _size_from_p(table, frame, notes)
        if direction is not None:
            z = np.where(direction < 0, -z, z)
    else:
        if role == "t" and "df" not in table:
            raise InputError(
                f"{source}: t needs its degrees of freedom. Add a column 'df', or set "
                "`statistics_df`."
            )
        stated = _z_of_statistic(table, slice(None))
        assert stated is not None
        z = np.where(np.isfinite(stated), stated, np.nan)
        direction = z if len(z) < 50 else direction
    status = np.isnan(z) * np.int8(STATUSES.index("missing statistic"))
    if "covariate" in frame:
        status[frame["covariate"].to_numpy()] = STATUSES.index("covariate row")
    for code in np.flatnonzero(np.bincount(status)[1:]) + 1:
        notes.append(
            f"{(status == code).sum():,} of {len(z):,} rows were not tested: {STATUSES[code]}."
        )
    if status.all():
        raise InputError(
            f"{source}: no row has a usable statistic. Check that the table is filled in."
        )
    table["z"] = np.clip(z, -_LARGEST_Z, _LARGEST_Z)
    rows = status == 0 if status.any() else slice(None)
    columns = {
        name: table[name][rows] for name in ("effect", "statistic", "z", "p") if name in table
    }
    largest = float(normal.p_from_z(np.abs(columns["z"]).min(keepdims=True))[0])
    # Even with only one test in twenty null, a whole table would hold a larger p than this.
    truncated = largest ** (len(columns["z"]) / 20) < 0.01 and largest < 0.8
    if direction is None:
        notes.append("The table gives no direction, so every z is positive and stands for |z|.")
    if truncated:
        notes.append(
            Caution(
                f"The largest p-value is {largest:.2g}, so the table seems cut to its top hits. "
                "BH then counts too few tests, and its lists are more false than they claim. "
                "Give the whole table."
            )
        )
    return Given(status, columns, direction is not None, truncated)
