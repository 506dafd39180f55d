"""Write a result's files. Users' text stays text, in a spreadsheet too."""

import json
from collections.abc import Iterable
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
from corrfdr_steps.numerics.arrays import tiles
from corrfdr_steps.results.h5ad import write_h5ad

_FORMULA = r"^([=@\t\r]|[-+].*[^0-9.])"


def _arrow(column: pd.Series) -> pa.Array:
    # Given the series, Arrow probes its attributes, and pandas looks for each among all the ids.
    array = pa.array(column.values, from_pandas=True)
    return array if column.dtype.kind in "biuf" else array.cast(pa.string())


def formula_warning(tables: Iterable[pd.DataFrame]) -> list[str]:
    """Return a warning if a spreadsheet would run any of these tables' names as a formula."""
    risky = []
    for table in tables:
        for name in ("gene", "gene_name", "gene_set", "not_tested"):
            if name in table:
                text = _arrow(table[name])
                risky += text.filter(pc.match_substring_regex(text, _FORMULA)).to_pylist()
    if not risky:
        return []
    return [
        "A spreadsheet would run some names as formulas, so they start with an apostrophe in the "
        f"TSV files; result.h5ad has them unchanged: {listing(dict.fromkeys(risky), 3)}."
    ]


def write_tsv(table: pd.DataFrame, path: str | Path) -> None:
    """Write a table with numbers in full, gaps empty, and quotes only if a cell needs them."""
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(("\t".join(table.columns) + "\n").encode())
        for part in tiles(len(table), 500_000):
            arrays, quoting = [], "none"
            for _, column in table.iloc[part].items():
                array = _arrow(column)
                if array.type == pa.string():
                    guarded = pc.binary_join_element_wise("'", array, "")
                    array = pc.if_else(pc.match_substring_regex(array, _FORMULA), guarded, array)
                    quoting = (
                        "needed"
                        if pc.any(pc.match_substring_regex(array, '[\t\n\r"]')).as_py()
                        else quoting
                    )
                arrays.append(array)
            options = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style=quoting)
            csv.write_csv(pa.table(arrays, list(table.columns)), file, options)


def write_results(result: AnnData, output: Any) -> None:
    """Write the files of the `collect` rule."""
    write_tsv(result.uns["thresholds"], output.thresholds)
    Path(output.details).mkdir(exist_ok=True)
    for name, table in result.uns["details"].items():
        write_tsv(table, Path(output.details, f"{name}.tsv"))
    with replacing(output.summary) as partial:
        partial.write_text(json.dumps(result.uns["summary"], indent=2, allow_nan=False) + "\n")
    with ThreadPoolExecutor(1) as pool:  # the two large files, side by side
        table = pool.submit(write_tsv, result.var.copy(deep=False), output.genes)
        write_h5ad(result, output.result)
        table.result()
