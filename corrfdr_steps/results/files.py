"""Write a result's files. Users' text stays text, in a spreadsheet too."""

import json
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from anndata import AnnData
from pyarrow import csv

from corrfdr_steps.basics.atomic import replacing
from corrfdr_steps.basics.errors import listing
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.results.h5ad import write_h5ad

_FORMULA = r"^([=@\t\r]|[-+].*[^0-9.])"
_NEEDS_QUOTES = r'[\t\n\r"]'


def _any_match(text: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())


def _arrow(column: pd.Series) -> pa.Array:
    # Given the series, Arrow probes its attributes, and pandas looks for each among all the ids.
    array = pa.array(column.values, from_pandas=True)
    return array if column.dtype.kind in "biuf" else array.cast(pa.string())


def note_formulas(tables: Iterable[pd.DataFrame], notes: Notes) -> None:
    """Note if a spreadsheet would run any of these tables' names as a formula."""
    risky = []
    for table in tables:
        for name in ("gene", "gene_name", "gene_set", "not_tested"):
            if name in table:
                text = _arrow(table[name])
                risky += text.filter(pc.match_substring_regex(text, _FORMULA)).to_pylist()
    if risky:
        notes.add(
            "A spreadsheet would run some names as formulas, so they start with an apostrophe in "
            f"the TSV files; result.h5ad has them unchanged: {listing(dict.fromkeys(risky), 3)}."
        )


def _cells(column: pd.Series) -> tuple[pa.Array, bool]:
    """Return a column with an apostrophe before each formula, and whether it needs quotes."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels, quoted = _cells(pd.Series(column.dtype.categories))
        codes = column.cat.codes.to_numpy()
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), labels), quoted
    array = _arrow(column)
    if array.type != pa.string() or not _any_match(array, f"{_FORMULA}|{_NEEDS_QUOTES}"):
        return array, False
    guarded = pc.binary_join_element_wise("'", array, "")
    array = pc.if_else(pc.match_substring_regex(array, _FORMULA), guarded, array)
    return array, _any_match(array, _NEEDS_QUOTES)


def _tsv_writer(table: pd.DataFrame) -> Callable[[str | Path], None]:
    """Return a function that writes a table in one call to Arrow, which leaves Python free."""
    columns = [_cells(column) for _, column in table.items()]
    cells = pa.table([array for array, _ in columns], list(table.columns))
    quoted = any(needs_quotes for _, needs_quotes in columns)
    options = csv.WriteOptions(
        include_header=False, delimiter="\t", quoting_style="needed" if quoted else "none"
    )

    def write(path: str | Path) -> None:
        with replacing(path) as partial, pa.OSFile(str(partial), "wb") as file:
            file.write(("\t".join(cells.column_names) + "\n").encode())
            csv.write_csv(cells, file, options)

    return write


def write_tsv(table: pd.DataFrame, path: str | Path) -> None:
    """Write a table with numbers in full, gaps empty, and quotes only if a cell needs them."""
    _tsv_writer(table)(path)


def write_results(result: AnnData, output: Any) -> None:
    """Write the files of the `collect` rule."""
    write_tsv(result.uns["thresholds"], output.thresholds)
    Path(output.details).mkdir(exist_ok=True)
    for name, table in result.uns["details"].items():
        write_tsv(table, Path(output.details, f"{name}.tsv"))
    with replacing(output.summary) as partial:
        partial.write_text(json.dumps(result.uns["summary"], indent=2, allow_nan=False) + "\n")
    with ThreadPoolExecutor(1) as pool:  # the two large files, side by side
        table = pool.submit(_tsv_writer(result.var), output.genes)
        write_h5ad(result, output.result)
        table.result()
