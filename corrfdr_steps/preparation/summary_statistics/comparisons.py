"""Tables that stack several comparisons: choosing one, and refusing to pool them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import listing
from corrfdr_steps.numerics.arrays import Flags
from corrfdr_steps.preparation.summary_statistics import programs
from corrfdr_steps.readers.columns import coded, read_columns
from corrfdr_steps.readers.gene_ids import Labels, all_named
from corrfdr_steps.readers.layout import as_yaml
from corrfdr_steps.readers.levels import rows_with
from corrfdr_steps.readers.table import Table

if TYPE_CHECKING:
    from corrfdr_steps.configuration.study import StudySettings

Text = dict[int, pa.ChunkedArray]


def naming_columns(
    table: Table, tool: programs.ResultTable | None, spare: Sequence[int]
) -> list[int]:
    """Return the columns whose names suggest that they say what each row tests."""
    return all_named(
        table.header, [tool.test] if tool and tool.test else programs.COMPARISON, spare
    )


def other_tests(
    table: Table, text: Text, known: Sequence[str], settings: "StudySettings"
) -> dict[str, Flags]:
    """Flag the rows that `statistics_test` leaves out; by default, all but the first `known` test.

    `text` holds the columns in which to look for it.
    """
    kinds = {i: pc.unique(cells).to_pylist() for i, cells in text.items()}
    wanted, first = settings.statistics_test, next(iter(kinds.values()), list[str]())
    if wanted is None:
        if not (
            known and len(first) > 1 and (wanted := next((n for n in known if n in first), ""))
        ):
            return {}
        table.file.note(
            f"of the rows' kinds of test ({listing(first)}), {wanted!r} was used. "
            "`statistics_test` can name another."
        )
    if (column := next((i for i in kinds if wanted in kinds[i]), None)) is None:
        held = "".join(f"; {table.header[i]!r} holds {listing(kinds[i], 12)}" for i in kinds)
        raise table.file.refuse(
            f"no column of tests holds {wanted!r}{held}. Correct `statistics_test`, or name the "
            "column with `statistics_rows: {COLUMN: VALUE}`."
        )
    other = pc.not_equal(text[column], wanted).to_numpy()
    if not known:
        return {"another test": other}
    named = pc.is_in(text[column], pa.array([*known, wanted])).to_numpy()
    return {"covariate row": ~named, "another test": other & named}


def chosen_rows(
    table: Table, text: Text, places: dict[str, int], settings: "StudySettings"
) -> Flags:
    """Flag the rows that `statistics_rows` keeps. `places` gives its columns."""
    wanted = settings.statistics_rows
    rows = np.logical_and.reduce(
        [rows_with(text[i], name, wanted[name], "statistics_rows") for name, i in places.items()]
    )
    if not rows.any():
        raise table.file.refuse("no row has all the values of `statistics_rows`. Correct them.")
    table.file.note(f"`statistics_rows` chose {rows.sum():,} of its {len(rows):,} rows.")
    return rows


def _repeat(ids: pa.ChunkedArray) -> bool:
    """Whether more than a few of the ids, judged by a sample, stand in several rows."""
    some = pc.unique(ids.take(np.arange(0, len(ids), len(ids) // 10_000 + 1)))
    some = some.filter(pc.invert(pc.is_in(some, pa.array(["", ".", "NA"]))))
    return bool(pc.sum(pc.is_in(ids, some)).as_py() > 1.04 * len(some))


def _crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return pd.factorize(first.astype(np.int64) * (second.max() + 1) + second)[0]


def _stacking(
    ids: np.ndarray, columns: dict[int, np.ndarray], named: list[int], sure: bool
) -> list[int]:
    """Return the columns by which the same ids are stacked, if there are any.

    Stacked comparisons form a grid of ids by comparisons, which is mostly `filled`, and by which
    the ids' repeats are `explained`. These shares add up to nearly 2, and for a column of random
    flags to about 1.25. A column that is `named` as one of comparisons needs only one of them.
    Unless it is `sure` that the ids should be distinct, which gene names need not be, all repeats
    must be explained. Columns are added for as long as they explain more.
    """
    rows, genes = len(ids), ids.max() + 1
    comparisons, cells, found, stacked = np.zeros(rows, np.int64), genes, list[int](), 0
    while True:
        options = []
        for i, codes in columns.items():
            finer = _crossed(comparisons, codes)
            count = _crossed(ids, finer).max() + 1
            filled = count / genes / (finer.max() + 1)
            if count > cells + 0.04 * rows and (filled > 0.6 or i in named):
                options.append((count, i in named, -i, filled))
        if not options:
            return found[:stacked]
        cells, is_named, place, filled = max(options)
        found.append(-place)
        comparisons = _crossed(comparisons, columns[-place])
        explained = (cells - genes) / (rows - genes)
        if (explained > 0.98 and (is_named or filled > 0.9)) or (
            sure and (explained + filled > 1.5 or (is_named and filled > 0.97))
        ):
            stacked = len(found)


def _may_name_comparisons(table: Table, column: int) -> bool:
    cells = table.column_head(column)
    measured = table.numeric(column) and len({*cells}) > 20 and not all(map(str.isdigit, cells))
    return bool(table.header[column] and cells) and not measured


def require_one_comparison(
    table: Table,
    labels: Labels,
    text: Text,
    spare: list[int],
    named: list[int],
    rows: Flags,
    chosen: Flags,
) -> None:
    """Refuse the table if its `rows` hold several comparisons, by any of the `spare` columns.

    `text` holds the columns of `labels` and those that are `named` as columns of comparisons, for
    the rows that `statistics_rows` has `chosen`.
    """
    own = {i: text[i] if rows.all() else text[i].filter(rows) for i in {*labels.columns, *named}}
    made_up = not (labels.used and table.header[labels.used[0]])  # R makes row names distinct
    keys = [(labels.cells(own), True)] if labels.used else []
    keys += [(own[i], False) for i in labels.columns if (named or made_up) and i not in labels.used]
    keys = [(cells, sure) for cells, sure in keys if _repeat(cells)]
    wanted = list(named)
    if any(sure or made_up for _, sure in keys):
        free = [i for i in spare if i not in labels.used and i not in own]
        free = [i for i in free if _may_name_comparisons(table, i)][:20]
        more = read_columns(table, free, [])[0] if free else []
        own |= {i: cells.filter(chosen).filter(rows) for i, cells in zip(free, more, strict=True)}
        wanted = [i for i in own if i in spare and i not in labels.used and table.header[i]]
    levels = {i: coded(own[i]) for i in wanted}
    most = min(limits.LEVELS, rows.sum() / 2)
    columns = {i: codes for i, (codes, kinds) in levels.items() if 1 < len(kinds) <= most}
    found = all_named(table.header, programs.CONTRAST, list(columns))[:1]
    for cells, sure in keys:
        among = columns if sure or made_up else {i: columns[i] for i in named if i in columns}
        if stacking := _stacking(coded(cells)[0], among, named, sure):
            found = sorted({*found, *stacking})
            break
    if found:
        names = [as_yaml(table.header[i]) for i in found]
        held = " and ".join(f"{table.header[i]!r} ({listing(levels[i][1], 5)})" for i in found)
        one = ", ".join(
            f"{n}: {as_yaml(levels[i][1][0])}" for n, i in zip(names, found, strict=True)
        )
        each = names[0] if len(names) == 1 else f"[{', '.join(names)}]"
        raise table.file.refuse(
            f"it holds several comparisons, by {held}. Choose one, as in `statistics_rows: "
            f"{{{one}}}`, or analyse each with `for_each: {each}`."
        )
