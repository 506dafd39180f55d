"""One file of counts for each sample, named in the sheet."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import Caution, InputError, listing
from corrfdr_steps.readers import tenx
from corrfdr_steps.readers.columns import read_columns
from corrfdr_steps.readers.expression import Entries, Floats, Reading
from corrfdr_steps.readers.gene_ids import first_named, name_column
from corrfdr_steps.readers.layout import NUMBER
from corrfdr_steps.readers.matrix import gene_rows
from corrfdr_steps.readers.programs import QUANTIFIERS
from corrfdr_steps.readers.sample_ids import chosen_rows
from corrfdr_steps.readers.sheet import ID_NAMES, Request, find_column, text_of
from corrfdr_steps.readers.sources import listed_files, market_file
from corrfdr_steps.readers.table import Table
from corrfdr_steps.readers.text import HDF5, first_bytes

_STRANDS = ("unstranded", "forward", "reverse")
_FEATURECOUNTS = ["Geneid", "Chr", "Start", "End", "Strand", "Length"]
_UNNAMED = "a list of genes and values"


@dataclass(frozen=True)
class _Sample:
    """One file's genes, and its one column of counts or one for each strand."""

    tool: str
    genes: np.ndarray
    names: np.ndarray | None
    counts: Floats


def _recognise(table: Table) -> tuple[str, list[int], int | None, bool]:
    """Return the tool, the columns of counts and of names, and whether a header is missing."""
    header, width = table.header, len(table.header)
    for tool in QUANTIFIERS:
        if header[0] in tool.ids and {*tool.counts} <= {*header}:
            return (
                tool.name,
                [*map(header.index, tool.counts)],
                name_column(header, range(1, width)),
                False,
            )
    numeric = [i for i in range(1, width) if table.numeric(i)]
    if header[:6] == _FEATURECOUNTS and [i for i in numeric if i > 5] == [width - 1]:
        return "featureCounts", [width - 1], name_column(header, range(6, width - 1)), False
    headless = bool(NUMBER.fullmatch(header[-1]))
    if width == 4 and any(row[0].startswith("N_") for row in [header, *table.rows[:4]]):
        return "STAR", [1, 2, 3], None, headless
    if width == 2 or numeric == [width - 1]:
        return _UNNAMED, [width - 1], 1 if width > 2 else None, headless
    known = ", ".join(["HTSeq", "STAR", "featureCounts", *(tool.name for tool in QUANTIFIERS)])
    raise table.file.refuse(
        f"its {width} columns are not one sample's counts from {known}. Merge the samples into a "
        "matrix, and give that as `expression`."
    )


def _all_cells(cells: tenx.Cells, request: Request) -> _Sample:
    everything = np.arange(len(cells.barcodes))
    reading = cells.reading(pd.DataFrame(), everything, request)
    assert isinstance(reading.values, Entries)
    totals = reading.values.summed(np.zeros_like(everything)).totals
    return _Sample("a 10x matrix, summed over its cells", reading.genes, reading.names, totals)


def _counts_rows(ids: np.ndarray) -> bool:
    """Whether the ids are the row numbers that R or pandas writes."""
    return any(all(name == str(i) for i, name in enumerate(ids, first)) for first in (0, 1))


def _read_one(path: str, request: Request) -> _Sample:
    if matrix := market_file(path):
        return _all_cells(tenx.read_market(matrix), request)
    if first_bytes(path).startswith(HDF5) and (cells := tenx.read_h5(path)):
        return _all_cells(cells, request)
    table = Table(path)
    tool, counts, names, headless = _recognise(table)
    labels = [0] if names is None else [0, names]
    texts, values = read_columns(table, labels, counts, table.start - headless)
    ids, symbols = texts[0].to_numpy(), None if names is None else texts[1].to_numpy()
    if symbols is not None and not table.header[0] and _counts_rows(ids):
        ids, symbols = symbols, None
    genes = gene_rows(ids, request)
    return _Sample(tool, ids[genes], None if symbols is None else symbols[genes], values[genes])


def _strand(counts: list[Floats], request: Request) -> int:
    """Return the column of STAR's three that holds the reads."""
    if request.strand != "auto":
        return _STRANDS.index(request.strand)
    totals = np.array([np.nansum(sample, axis=0) for sample in counts])
    forward = totals[:, 1] / np.maximum(totals[:, 1:].sum(axis=1), 1)
    for column, fits in enumerate([abs(forward - 0.5) < 0.15, forward > 0.8, forward < 0.2]):
        if fits.all():
            request.note(f"STAR's {_STRANDS[column]} column was used, as its totals imply.")
            return column
    raise InputError(
        f"The STAR files have {forward.min():.0%} to {forward.max():.0%} of their reads on the "
        "forward strand, which fits no one protocol. Set `strand`."
    )


def _in_order_of(first: _Sample, sample: _Sample, both: str) -> Floats:
    if np.array_equal(sample.genes, first.genes):
        return sample.counts
    own, genes = set(sample.genes), set(first.genes)
    if own != genes or not len(own) == len(sample.genes) == len(first.genes):
        raise InputError(
            f"{both} list different genes, such as {listing(sorted(own ^ genes), 3)}. Count all "
            "samples on one annotation."
        )
    return sample.counts[pd.Index(sample.genes).get_indexer(pd.Index(first.genes))]


def read_count_files(sheet: pd.DataFrame, folder: str | None, request: Request) -> Reading:
    """Join the wanted samples' files by gene id."""
    names, where = list(map(str, sheet.columns)), sheet.attrs["source"]
    files, column = (
        listed_files(sheet, folder),
        first_named(names, ID_NAMES, range(len(names))) or 0,
    )
    if request.sample_column:
        column = find_column(names, request.sample_column, where)
    ids = list(text_of(sheet.iloc[:, column]))
    pairs = {(name, file) for name, file in zip(ids, files, strict=True) if file}
    if not len(pairs) == len(dict(pairs)) == len({file for _, file in pairs}):
        raise InputError(
            f"{where}: each sample needs one count file of its own. To sum several runs of a "
            "sample, give each its own id, and name the sample's column as `subject`."
        )
    if not (file_of := dict(pairs)):
        raise InputError(f"{where}: its column of files is empty. Fill it in, or set `expression`.")
    if lacking := [name for name in ids if name not in file_of]:
        request.notes.append(
            Caution(f"Samples were left out for lack of a file: {listing(lacking)}.")
        )
    rows = chosen_rows(
        sheet[[name in file_of for name in ids]], [i for i in ids if i in file_of], request
    )
    paths = [file_of[name] for name in rows.index]
    first = _read_one(paths[0], request)
    if first.counts.size * len(paths) > limits.CELLS:
        raise InputError(f"{where}: its files are past the limit of {limits.CELLS:,} cells.")
    counts, tools = [first.counts], {first.tool: None}
    for path in paths[1:]:
        sample = _read_one(path, request)
        counts.append(_in_order_of(first, sample, f"{path} and {paths[0]}"))
        tools[sample.tool] = None
    said = f"Each sample's file was read as {' or '.join(tools)}"
    mixed = Caution(f"{said}. Programs count differently, which can pass for an effect.")
    request.notes.append(mixed if len(tools) > 1 else f"{said}.")
    star = [sample for sample in counts if sample.shape[1] == 3]
    strand = _strand(star, request) if star else 0
    values = np.column_stack([own[:, strand if own.shape[1] == 3 else 0] for own in counts])
    return Reading(values, rows, first.genes, first.names, "" if _UNNAMED in tools else "counts")
