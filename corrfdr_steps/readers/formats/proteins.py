"""Tables of protein intensities, as the search programs write them."""

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import listing
from corrfdr_steps.readers.guesses.gene_ids import Labels
from corrfdr_steps.readers.guesses.programs import PROTEIN_TABLES, ProteinTable
from corrfdr_steps.readers.guesses.quantities import name_samples, no_such_quantity
from corrfdr_steps.readers.guesses.sample_ids import id_column, join
from corrfdr_steps.readers.reading import Reading
from corrfdr_steps.readers.sheet import Request, all_named, first_named
from corrfdr_steps.readers.tables.body import read_columns
from corrfdr_steps.readers.tables.cells import loose
from corrfdr_steps.readers.tables.table import Table

_LEAST_INTENSITY = 8  # logged or not; ratios and spectral counts lie below it, and may truly be 0


def protein_tool(table: Table) -> ProteinTable | None:
    """Return the program that may have written a table, if it is a known one."""
    for tool in PROTEIN_TABLES:
        sign = first_named(table.header, tool.signs, range(len(table.header)))
        if sign is not None and not (tool.proofs and table.numeric(sign)):
            return tool
    return None


def _runs_of(header: list[str], quantity: str) -> dict[int, str]:
    """Return the columns that hold a quantity, each with its run's name."""
    before, after = quantity.split("{}")
    return {
        i: name[len(before) : len(name) - len(after)]
        for i, name in enumerate(header)
        if len(name) > len(before + after)
        and loose(name[: len(before)]) == loose(before)
        and name.endswith(after)
    }


def _runs(
    table: Table, tool: ProteinTable, sheet: pd.DataFrame, request: Request
) -> dict[int, str]:
    """Return the columns that may be samples, under the names by which the sheet knows them."""
    header = table.header
    found = {q.format("").strip(): runs for q in tool.quantities if (runs := _runs_of(header, q))}
    if not found and (request.layer or id_column(sheet, header, request)[1] < 2):
        name_samples(table, sheet, request)
        return {i: name for i, name in enumerate(header) if name}
    if request.layer:
        wanted = [name for name in found if loose(name) == loose(request.layer)]
        if not wanted:
            raise no_such_quantity(table, request.layer, list(found))
        found = {wanted[0]: found[wanted[0]]}
        whole = {i: header[i] for i in found[wanted[0]]}
    else:
        whole = {i: name for i, name in enumerate(header) if name}
    options = [*found.items(), ("", whole)]
    quantity, runs = max(options, key=lambda o: id_column(sheet, [*o[1].values()], request)[1])
    if quantity:
        others = [name for name in found if name != quantity]
        choice = f" `layer` can name another: {listing(others)}." if others else ""
        table.file.note(f"its {quantity!r} columns were used.{choice}")
    return runs


def read_proteins(
    table: Table, tool: ProteinTable, sheet: pd.DataFrame, request: Request
) -> Reading:
    """Read the runs that the sheet lists, with NaN for 0, and flag decoys and contaminants."""
    header, where, everywhere = table.header, table.file.path, range(len(table.header))
    runs = _runs(table, tool, sheet, request)
    columns = list(runs)
    rows, places, unknown = join(
        sheet, list(runs.values()), where, request, lambda i: table.may_be_sample(columns[i])
    )
    samples = [columns[i] for i in places]
    spare = sorted({*everywhere} - {*samples})
    labels = Labels.find(table, spare, request, known=tool.ids)
    labels.names = all_named(header, tool.names, everywhere)
    marks = {
        i: status
        for name, status in tool.marks.items()
        if (i := first_named(header, [name], everywhere)) is not None
    }
    wanted = list(dict.fromkeys([*labels.columns, *marks]))
    texts, values = read_columns(table, wanted, samples)
    text = dict(zip(wanted, texts, strict=True))
    ids, names = labels.choose(text, len(values))
    labels.doubt_repeats(len(ids))
    proven = bool(marks or all_named(header, tool.proofs, everywhere)) or any(
        _runs_of(header, quantity) for quantity in tool.quantities
    )
    if proven:
        table.file.note(f"it was read as {tool.name}'s.")
    zeros = values == 0
    intensities = proven or not (values[~zeros] < _LEAST_INTENSITY).any()
    if intensities and zeros.any():
        values[zeros] = np.nan
        table.file.note(f"its {zeros.sum():,} zeros are missing values.")
    if aside := [runs[columns[i]] for i in unknown if table.may_be_sample(columns[i])]:
        table.file.note(f"columns that the sheet does not list were set aside: {listing(aside)}.")
    flags = [
        (status, np.isin(text[i].to_numpy(), ["+", "TRUE", "True"])) for i, status in marks.items()
    ]
    for prefix, status in tool.prefixes.items():
        flags.append((status, np.array([name.startswith(prefix) for name in ids], bool)))
    set_aside: dict[str, np.ndarray] = {}
    for status, flagged in flags:
        set_aside[status] = set_aside.get(status, False) | flagged
    return Reading(
        values, rows, ids, names, "intensities" if intensities else "", set_aside=set_aside
    )
