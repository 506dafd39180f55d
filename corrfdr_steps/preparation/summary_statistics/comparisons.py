"""Tables that stack several comparisons: choosing one, and not pooling them unawares."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import listing
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.numerics.arrays import Flags
from corrfdr_steps.preparation.summary_statistics import programs
from corrfdr_steps.readers.guesses.gene_ids import Labels
from corrfdr_steps.readers.levels import rows_with
from corrfdr_steps.readers.sheet import all_named, find_column
from corrfdr_steps.readers.tables.body import coded, read_columns
from corrfdr_steps.readers.tables.cells import NO_ID, as_yaml
from corrfdr_steps.readers.tables.table import Table

Text = dict[int, pa.ChunkedArray]
_FEW, _MANY, _NEARLY_ALL = 0.04, 0.6, 0.97  # shares of the rows, or of a grid
_FULL, _EXPLAINED, _STACKED = 0.9, 0.98, 1.5
_FEWEST_REPEATS = 20


def _repeat(ids: pa.ChunkedArray) -> bool:
    """Whether more than a few of the ids, judged by a sample, stand in several rows."""
    some = pc.unique(ids.take(np.arange(0, len(ids), len(ids) // 10_000 + 1)))
    some = some.filter(pc.invert(pc.is_in(some, pa.array([*NO_ID, "NA"]))))
    return bool(pc.sum(pc.is_in(ids, some)).as_py() > (1 + _FEW) * len(some))


def _crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return pd.factorize(first.astype(np.int64) * (second.max() + 1) + second)[0]


def _repeat_in_blocks(levels: np.ndarray, repeats: int) -> bool:
    """Whether each level is one run of rows, and most rows beyond the longest could be repeats."""
    beyond = len(levels) - np.bincount(levels).max()
    return bool(repeats >= max(_FEWEST_REPEATS, _MANY * beyond) and (np.diff(levels) >= 0).all())


def _stacking(
    ids: np.ndarray, columns: dict[int, np.ndarray], named: list[int], sure: bool
) -> list[int]:
    """Return the columns by which the same ids are stacked, if there are any.

    Stacked comparisons form a grid of ids by comparisons, which is mostly `filled`, and by which
    the ids' repeats are `explained`. These shares add up to nearly 2, and for a column of random
    flags to about 1.25. A column that is `named` as one of comparisons needs only one of them.
    Unless it is `sure` that the ids should be distinct, which gene names need not be, all repeats
    must be explained. If they are, comparisons that stand in blocks may fill little of the grid.
    Columns are added for as long as they explain more.
    """
    rows, genes = len(ids), ids.max() + 1
    comparisons, cells, found, stacked = np.zeros(rows, np.int64), genes, list[int](), 0
    while True:
        options = []
        for i, codes in columns.items():
            finer = _crossed(comparisons, codes)
            count = _crossed(ids, finer).max() + 1
            filled = count / genes / (finer.max() + 1)
            marked = i in named or (sure and _repeat_in_blocks(finer, rows - genes))
            if count > cells + _FEW * rows and (filled > _MANY or marked):
                options.append((count, i in named, marked, -i, filled))
        if not options:
            return found[:stacked]
        cells, is_named, marked, place, filled = max(options)
        found.append(-place)
        comparisons = _crossed(comparisons, columns[-place])
        explained = (cells - genes) / (rows - genes)
        if (explained > _EXPLAINED and (marked or filled > _FULL)) or (
            sure and (explained + filled > _STACKED or (is_named and filled > _NEARLY_ALL))
        ):
            stacked = len(found)


def _may_name_comparisons(table: Table, column: int) -> bool:
    cells = table.column_head(column)
    measured = table.numeric(column) and len({*cells}) > 20 and not all(map(str.isdigit, cells))
    return bool(table.header[column] and cells) and not measured


def _advice(levels: dict[str, np.ndarray]) -> str:
    held = " and ".join(f"{name!r} ({listing(own, 5)})" for name, own in levels.items())
    first = as_yaml({name: own[0] for name, own in levels.items()})
    each = as_yaml([*levels] if len(levels) > 1 else next(iter(levels), ""))
    return (
        f"by {held}. Choose one: for the first, add `statistics_rows: {first}`. Or analyse each "
        f"with `for_each: {each}`."
    )


class RowChoice:
    """Which rows of a table are the wanted tests, as its `spare` columns and the settings say.

    `named` are the columns whose names suggest that they say what each row tests, and `known` the
    program's kinds of test. `plain` are the spare columns that may describe the genes.
    """

    def __init__(
        self,
        table: Table,
        tool: programs.ResultTable | None,
        spare: list[int],
        settings: StudySettings,
    ) -> None:
        header, where = table.header, table.file.path
        self.table, self.settings, self.known = table, settings, tool.tests if tool else ()
        self.choosing = {
            name: find_column(header, name, where) for name in settings.statistics_rows
        }
        self.spare = spare = [i for i in spare if i not in self.choosing.values()]
        self.contrasts = [*programs.CONTRAST, *([tool.contrast] if tool and tool.contrast else [])]
        self.named = all_named(
            header, [tool.test] if tool and tool.test else programs.COMPARISON, spare
        )
        name, tested = tool.status if tool and tool.status else (None, "")
        self.status = dict.fromkeys(all_named(header, [name] if name else [], spare), tested)
        few = [i for i in self.named if 2 * len({*table.column_head(i)}) <= len(table.rows)]
        self.plain = [
            i for i in spare if i not in (*self.status, *(self.named if self.known else few))
        ]
        self.columns = [*self.choosing.values(), *self.status, *self.named]

    def chosen(self, text: Text, count: int) -> Flags:
        """Flag the rows, of so many, that `statistics_rows` keeps."""
        rows, wanted = np.ones(count, bool), self.settings.statistics_rows
        for name, i in self.choosing.items():
            rows &= rows_with(text[i], name, wanted[name], "statistics_rows")
        if not rows.any():
            raise self.table.file.refuse(
                "no row has all the values of `statistics_rows`. Correct them."
            )
        if wanted:
            self.table.file.note(f"`statistics_rows` chose {rows.sum():,} of {len(rows):,} rows.")
        return rows

    def untested(self, text: Text) -> dict[str, Flags]:
        """Flag the rows that the program marks as not tested."""
        flags = [pc.not_equal(text[i], tested).to_numpy() for i, tested in self.status.items()]
        return {"not tested by the tool": flags[0]} if flags else {}

    def other_tests(self, text: Text) -> dict[str, Flags]:
        """Flag the rows that `statistics_test` leaves out: by default, all but one known test."""
        wanted, file = self.settings.statistics_test, self.table.file
        kinds = {i: pc.unique(text[i]).to_pylist() for i in self.named if wanted or self.known}
        for found in kinds.values() if wanted is None else ():
            if len(found) > 1 and (wanted := next((n for n in self.known if n in found), None)):
                file.note(
                    f"of the rows' kinds of test ({listing(found)}), {wanted!r} was used. "
                    "`statistics_test` can name another."
                )
                break
        if wanted is None:
            return {}
        if (column := next((i for i in kinds if wanted in kinds[i]), None)) is None:
            held = "".join(f"; {self.table.header[i]!r} holds {listing(kinds[i])}" for i in kinds)
            raise file.refuse(
                f"no column of tests holds {wanted!r}{held}. Correct `statistics_test`, or name "
                "the column and its value in `statistics_rows`."
            )
        other = pc.not_equal(text[column], wanted).to_numpy()
        if not self.known:
            return {"another test": other}
        tests = pc.is_in(text[column], pa.array([*self.known, wanted])).to_numpy()
        return {"covariate row": ~tests, "another test": other & tests}

    def check_one_comparison(
        self, labels: Labels, text: Text, chosen: Flags, wanted: Flags
    ) -> bool:
        """Refuse several comparisons among the `wanted` of the `chosen` rows, or doubt them.

        Unless a column says that it names comparisons, the rows may be one family of tests, as of
        each variant with each gene. Return whether there is that doubt.
        """
        table, named = self.table, [i for i in self.named if i not in labels.used]
        own = {
            i: text[i] if wanted.all() else text[i].filter(wanted)
            for i in {*labels.columns, *named}
        }
        made_up = not (labels.used and table.header[labels.used[0]])  # R makes row names distinct
        keys = [(labels.cells(own), True)] if labels.used else []
        keys += [
            (own[i], False) for i in labels.columns if (named or made_up) and i not in labels.used
        ]
        keys, candidates = [(cells, sure) for cells, sure in keys if _repeat(cells)], named
        if any(sure or made_up for _, sure in keys):
            free = [i for i in self.spare if i not in (*labels.used, *named)]
            free = [i for i in free if _may_name_comparisons(table, i)][:20]
            more = zip(free, read_columns(table, free, [])[0] if free else [], strict=True)
            own |= {i: cells.filter(chosen).filter(wanted) for i, cells in more}
            candidates = [*named, *free]
        levels, most = {i: coded(own[i]) for i in candidates}, min(limits.LEVELS, wanted.sum() / 2)
        columns = {i: codes for i, (codes, kinds) in levels.items() if 1 < len(kinds) <= most}
        found = all_named(table.header, self.contrasts, list(columns))[:1]
        for cells, sure in keys:
            among = {i: codes for i, codes in columns.items() if sure or made_up or i in named}
            if stacking := _stacking(coded(cells)[0], among, named, sure):
                found = sorted({*found, *stacking})
                break
        advice = _advice({table.header[i]: levels[i][1] for i in found})
        said = (f"{table.header[i]} {levels[i][1][0]}" for i in found)
        by_tool = all_named(table.header, self.contrasts, found) or (
            self.known and {*found} & {*named}
        )
        if by_tool or any(map(programs.OF_COMPARISONS.search, said)):
            raise table.file.refuse(f"it holds several comparisons, {advice}")
        if found:
            start = "its rows were taken as one family of tests, but may be several comparisons"
            table.file.caution(f"{start}, {advice}", "stacked")
        return bool(found)
