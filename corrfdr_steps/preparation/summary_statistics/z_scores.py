"""Statistics made elsewhere, checked against each other and put on the z scale."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.basics.statuses import STATUSES
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.numerics import normal, p_columns
from corrfdr_steps.numerics.arrays import Floats, Ints
from corrfdr_steps.numerics.truncation import implied_tests, least_effect
from corrfdr_steps.preparation.summary_statistics.reader import Results
from corrfdr_steps.readers.guesses.gene_ids import note_odd_ids
from corrfdr_steps.readers.tables.cells import as_yaml

_LARGEST_Z = 1e4
_MOST_EXCESS = 0.15  # by which p may differ from what its statistic implies
Columns = dict[str, Floats]


@dataclass(frozen=True)
class Given:
    """Each row's status, and the columns of the rows that can be used.

    `p` is two-sided, unless `keep_p`: then it is the table's own for the side that is tested.
    `truncated` says that the table seems to hold only its best tests. `mean` is on a log2 scale,
    and `se` is the effect's standard error, where the table has them.
    """

    status: Ints
    columns: Columns
    signed: bool
    truncated: bool
    keep_p: bool
    se: Floats | None


def _z_of_statistic(table: Columns, rows: np.ndarray | slice) -> Floats | None:
    """Return the z that a table's statistic implies, taking it as normal if no df is known."""
    if "statistic" not in table:
        return None
    statistic = table["statistic"][rows]
    if "df" not in table or "z" in table:
        return statistic
    df = table["df"][rows]
    return np.where(df > 0, normal.z_from_t(statistic, np.clip(df, 1e-9, 1e9)), np.nan)


def _check_range(results: Results, role: str, valid: np.ndarray) -> None:
    values = results.columns[role]
    if (bad := ~valid & ~np.isnan(values)).any():
        key = as_yaml({"neg_log10_p": results.titles[role]})
        advice = f" If it is -log10 p, add `statistics_columns: {key}`, with no `p`."
        raise InputError(
            f"{results.source}: row {results.ids[bad.argmax()]!r} has {values[bad.argmax()]:g} in "
            f"column {results.titles[role]!r}, which cannot come from a p-value."
            + advice
            * (role == "p")
        )


def _derived(results: Results, df: float | None) -> Columns:
    """Return the columns with `effect`, `statistic` and `p` wherever others imply them."""
    table = dict(results.columns)
    with np.errstate(divide="ignore", invalid="ignore"):
        if "ratio" in table and "effect" not in table:
            ratio = table["ratio"]
            table["effect"] = ratio if (ratio < 0).any() else np.log(ratio)
        if "fold" in table and "effect" not in table:
            fold = table["fold"]
            table["effect"] = fold if (fold < 0).any() else np.log2(fold)
        if {"effect", "direction"} <= {*table} and not (table["effect"] < 0).any():  # only a size
            table["effect"] = table["effect"] * table["direction"]
        if role := next((role for role in ("z", "t", "stat") if role in table), None):
            table["statistic"] = table[role]
        elif "effect" in table and "se" in table:
            table["statistic"] = table["effect"] / table["se"]
        if "mean_count" in table and "mean" not in table:
            table["mean"] = np.log2(table["mean_count"] + 0.5)
    if df:
        table.setdefault("df", np.full(len(results.ids), df))
    if "neg_log10_p" in table:
        logged = table["neg_log10_p"]
        logged = table["neg_log10_p"] = logged if (logged > 0).any() else -logged
        _check_range(results, "neg_log10_p", logged >= 0)
        table["p"] = 10**-logged
    elif "p" in table:
        _check_range(results, "p", (table["p"] >= 0) & (table["p"] <= 1))
    return table


def _z_from_p(table: Columns, tails: int, notes: Notes) -> Floats:
    """Return the z that has p / tails above it."""
    if "neg_log10_p" in table:
        logged = np.maximum(table["neg_log10_p"], 1e-16 * (tails == 1))
        return 0 - special.ndtri_exp(-np.log(10) * logged - np.log(tails))
    p = table["p"]
    z = normal.z_from_p(p) if tails == 2 else -special.ndtri(p.clip(normal.SMALLEST_P, 1 - 1e-16))
    if (zero := p == 0).any():
        stated = _z_of_statistic(table, zero)
        if stated is not None:
            # The table's p underflowed or was rounded, so it lies below every p that is shown.
            least = np.nanmax(z[~zero], initial=0)
            z[zero] = np.where(np.isfinite(stated), np.maximum(np.abs(stated), least), z[zero])
        source = "the smallest float" if stated is None else "the statistic"
        note = f"{zero.sum():,} p-values are 0. They stay significant, with z from {source}."
        least = p.min(where=p > 0, initial=1)
        # Neither underflow nor rounding may explain them.
        odd = stated is None and zero.sum() >= 10 and least > 1e-15 and (p == least).sum() == 1
        advice = " If 0 marks a gene that was not tested, add `missing: [0]`."
        notes.add(note + advice * bool(odd), caution=bool(odd))
    return z


def _direction(table: Columns, some: Columns, notes: Notes) -> Floats | None:
    """Return what gives the sign: a statistic that has both, and the effect where that is 0."""
    statistic, effect = table.get("statistic"), table.get("effect")
    if effect is not None and not ((effect < 0).any() or len(effect) < 50):
        effect = None
    if statistic is None or not (statistic < 0).any():
        return table.get("direction") if effect is None else effect
    if effect is None:
        return statistic
    agree = np.sign(some["statistic"]) * np.sign(some["effect"])
    if (agree < 0).sum() > (agree > 0).sum():
        notes.caution("The table's statistic and effect differ in sign. The effect's was used.")
        return effect
    return np.where(np.abs(statistic) > 0, statistic, effect)


def _looks_adjusted(some: Columns) -> bool:
    """Whether p is far larger than the statistic (perhaps a score) and effect / se imply."""
    sizes = [some["statistic"]]
    if {"effect", "se"} <= {*some}:
        with np.errstate(all="ignore"):
            sizes.append(some["effect"] / some["se"])
    return all(p_columns.excess(some["p"], abs(size)) > _MOST_EXCESS for size in sizes)


def _kind_of_p(results: Results, some: Columns, notes: Notes) -> str:
    """Tell from the other columns which side p tests, and check that it belongs to them."""
    p, statistic, effect = some["p"], some.get("statistic"), some.get("effect")
    title = results.titles.get("neg_log10_p") or results.titles["p"]
    if effect is not None and all(
        p_columns.rank_correlation(p[half], abs(effect[half])) > 0.3
        for half in (effect < 0, effect > 0)
    ):
        notes.caution(
            f"{title!r} is small where the effect is small, as in a test of equivalence. The "
            "genes listed are then those that do not differ."
        )
        return "unsigned"
    side = p_columns.tested_side(p, statistic, effect)
    if side != "two-sided":
        return side
    positive = some.get("squared", some.get("stat"))
    if positive is not None and not (positive < 0).any():
        if effect is None or not p_columns.has_several_df(p, positive, "squared" not in some):
            return side
        notes.add(
            f"{title!r} tests several contrasts at once, so the effect does not give it a side. "
            "If it does, set `statistics_p: two-sided`."
        )
        return "unsigned"
    if statistic is None:
        return side
    moving = (p < 1) & (statistic != 0)  # a test against a threshold holds the others at 1 or 0
    if p_columns.rank_correlation(p[moving], abs(statistic[moving])) > -0.5:
        problem = f"{title!r} does not fall as the table's statistic grows"
        advice = "Name the columns of one test with `statistics_columns`."
        if results.loose_p:
            raise InputError(f"{results.source}: {problem}, so it may not be its p. {advice}")
        notes.caution(f"{problem}, so the signs may be another test's. {advice}")
    elif {"z", "t", "stat"} & {*some} and _looks_adjusted(some):
        notes.caution(
            f"{title!r} is much larger than the table's statistic implies, as if it were "
            "adjusted already. Give the raw p, or name the statistic with `statistics_columns`."
        )
    return side


def _check_base(results: Results, some: Columns, named: bool, notes: Notes) -> None:
    """Check a two-sided logged p whose title gives no base, by its statistic if there is one."""
    title = results.titles["neg_log10_p"]
    if "10" in title:
        return
    if "statistic" not in some:
        if not named:
            notes.caution(
                f"{title!r} was taken as a log to base 10. If it is a natural log, the lists "
                "are far too long: give p itself. If not, name it as `neg_log10_p` in "
                "`statistics_columns`."
            )
    elif p_columns.excess(some["p"], abs(some["statistic"])) < -_MOST_EXCESS:
        raise InputError(
            f"{results.source}: as a log10, {title!r} gives a far smaller p than the table's "
            "statistic implies, so it seems to have another base. Give p itself, or its log10."
        )


def _z_without_p(results: Results, table: Columns, notes: Notes) -> Floats:
    if "t" in table and not {"z", "df"} & {*table}:
        raise InputError(
            f"{results.source}: t needs its degrees of freedom. Add a column 'df', or set "
            "`statistics_df`."
        )
    z = _z_of_statistic(table, slice(None))
    assert z is not None
    if not {"z", "t"} & {*table}:
        if "stat" in table and (table["effect"] < 0).any() and not (z < 0).any():
            raise InputError(
                f"{results.source}: {results.titles['stat']!r} is never negative, so it may be a "
                "chi-square or an F, and there is no raw p. Give a table that has one."
            )
        for title, top in results.others.items():
            top, size = top[: len(z)], abs(z[: len(top)])
            if not ((top < 0) | (top > 1)).any() and p_columns.rank_correlation(top, size) < -0.9:
                raise InputError(
                    f"{results.source}: no column is named as a p-value, but {title!r} behaves "
                    "like one. If it is the raw p, add "
                    f"`statistics_columns: {{p: {as_yaml(title)}}}`; otherwise remove it."
                )
        if "df" not in table:
            notes.caution(
                "The table has no p, so effect / se was taken as normal. With few samples that "
                "overstates the evidence: set `statistics_df`, or give the p-values."
            )
    return np.where(np.isfinite(z), z, np.nan)


def _drop_filled_zeros(table: Columns, notes: Notes) -> None:
    """Blank the rows whose p and effect are both 0, as no test gives: they were filled in."""
    sizes = [table[role] for role in ("effect", "statistic", "squared") if role in table]
    if (
        "p" not in table
        or "neg_log10_p" in table
        or not sizes
        or not (zero := table["p"] == 0).any()
    ):
        return
    filled = zero & np.logical_or.reduce([size == 0 for size in sizes])
    filled &= ~np.logical_or.reduce([abs(size) > 0 for size in sizes])
    if filled.any():
        table["p"] = np.where(filled, np.nan, table["p"])
        notes.caution(
            f"{filled.sum():,} rows have a p-value of 0 and an effect of 0, which no test "
            "gives. They were taken as missing values that were filled with 0, and not tested."
        )


def _statuses(results: Results, z: Floats, notes: Notes) -> Ints:
    status = np.isnan(z) * np.int8(STATUSES.index("missing statistic"))
    for name, flagged in results.set_aside.items():
        status[flagged] = STATUSES.index(name)
    for code in np.flatnonzero(np.bincount(status)[1:]) + 1:
        notes.add(
            f"{(status == code).sum():,} of {len(z):,} rows were not tested: {STATUSES[code]}."
        )
    if status.all():
        raise InputError(
            f"{results.source}: no row has a usable statistic. Check that the table is filled in."
        )
    return status


def _why_truncated(results: Results, tested: dict[str, Floats], p: Floats) -> str:
    """Return the reason to think that a table holds only its best tests, if there is one.

    `tested` holds the columns that may show it, for the rows that have these p-values.
    """
    n, largest = len(p), float(p.max())
    # Even with one null test in twenty, or a quarter of ten, a whole table would hold a larger p.
    if largest ** max(n / 20, min(n, 10) / 4) < 0.01 and largest < 0.8 and n > 2:
        return f"The largest p-value is {largest:.2g}"
    if "effect" in tested and (least := least_effect(p, tested["effect"])):
        return f"No effect is nearer to 0 than {least:.2g}, as after a filter on fold change"
    implied = implied_tests(p, tested["adjusted"]) if "adjusted" in tested else 0
    if implied > 1.2 * results.stacked:  # a program may adjust all its comparisons together
        title, least = results.titles["adjusted"], float(f"{implied:.2g}")
        return f"{title!r} implies at least {least:,.0f} tests, against {n:,} rows"
    return ""


def convert(results: Results, settings: StudySettings, notes: Notes) -> Given:
    """Return z and p for a table's rows. A raw p outranks a statistic."""
    table, kind = _derived(results, settings.statistics_df), str(settings.statistics_p)
    alternative = settings.alternative
    _drop_filled_zeros(table, notes)
    picked = p_columns.sampled_rows(len(results.ids))
    some = {role: values[picked] for role, values in table.items()}
    if kind == "auto":
        kind = _kind_of_p(results, some, notes) if "p" in table else "two-sided"
    one_sided = kind in ("greater", "less") and "p" in table
    if "neg_log10_p" in table and not one_sided:
        _check_base(results, some, "neg_log10_p" in settings.statistics_columns, notes)
    direction = None if kind == "unsigned" else _direction(table, some, notes)
    if one_sided:
        if alternative != kind:
            raise InputError(
                f"{results.source}: its p-values are one-sided, for `{kind}`. Set `alternative: "
                f"{kind}`; or, if they are not, `statistics_p: two-sided`."
            )
        notes.add(f"The table's p-values are one-sided already, for `{kind}`, and were kept.")
        z = direction = _z_from_p(table, 1, notes) * (1 if kind == "greater" else -1)
    elif "p" in table:
        z = _z_from_p(table, 2, notes)
        z = z if direction is None else np.where(direction < 0, -z, z)
    else:
        z = _z_without_p(results, table, notes)
        z = np.abs(z) if kind == "unsigned" else z
        z = z if direction is None else np.where(direction * z < 0, -z, z)
        direction = z if len(z) < 50 and kind != "unsigned" else direction
    if direction is None:
        if alternative != "two-sided":
            raise InputError(
                "A one-sided test needs signs, and the table has none. Remove `alternative`; or, "
                f"if its p-values are one-sided already, set `statistics_p: {alternative}`."
            )
        notes.add("The table gives no direction, so every z is positive and stands for |z|.")
    elif (signless := np.isnan(direction) & ~np.isnan(z)).any():
        sided = alternative != "two-sided"
        z = np.where(signless, np.nan, z) if sided else z
        fate = "they were not tested" if sided else "their z is positive and stands for |z|"
        notes.caution(f"{signless.sum():,} rows have no sign, so {fate}.")
    status = _statuses(results, z, notes)
    table["z"] = np.clip(z, -_LARGEST_Z, _LARGEST_Z)
    rows = status == 0 if status.any() else slice(None)
    columns: Columns = {
        name: table[name][rows]
        for name in ("mean", "effect", "statistic", "z", "p")
        if name in table
    }
    p = columns["p"] if "p" in columns else normal.p_from_z(columns["z"])
    telling = {"adjusted": "p" in table, "effect": kind == "two-sided"}
    tested = {role: table[role][rows] for role, tells in telling.items() if tells and role in table}
    cut = "" if settings.statistics_whole else _why_truncated(results, tested, p)
    if cut:
        notes.caution(
            f"{cut}, so the table seems cut to its top hits. BH then counts too few tests, and "
            "its lists are more false than they claim. Give the whole table; if this is it, "
            "set `statistics_whole: true`.",
            "whole_table",
        )
    se = table["se"][rows] if {"se", "effect"} <= {*table} else None
    ids = results.ids[rows] if results.set_aside else results.ids
    note_odd_ids(ids, notes)
    return Given(status, columns, direction is not None, bool(cut), one_sided, se)
