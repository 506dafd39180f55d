"""One file of counts for each sample, named in the sheet."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.basics.formats import kind_of, market_file
from corrfdr_steps.readers.formats import tenx
from corrfdr_steps.readers.guesses.gene_ids import name_column
from corrfdr_steps.readers.guesses.programs import QUANTIFIERS
from corrfdr_steps.readers.guesses.rows import gene_rows
from corrfdr_steps.readers.guesses.sample_ids import are_row_numbers, chosen_rows
from corrfdr_steps.readers.reading import Entries, Floats, Reading
from corrfdr_steps.readers.sheet import (
    ID_NAMES,
    Request,
    find_column,
    first_named,
    listed_files,
    text_of,
)
from corrfdr_steps.readers.tables.body import read_columns
from corrfdr_steps.readers.tables.cells import NUMBER, as_yaml
from corrfdr_steps.readers.tables.opening import open_file
from corrfdr_steps.readers.tables.table import Table

_STRANDS = ("unstranded", "forward", "reverse")
_NEAR_HALF, _MOSTLY = 0.15, 0.8  # of the reads, on one strand
_FEATURECOUNTS = ["Geneid", "Chr", "Start", "End", "Strand", "Length"]
_COUNT_NAME = re.compile(r"(?i)((raw|read|num)[ ._]?)?(counts?|reads)")
_UNNAMED = "a list of genes and values"


@dataclass(frozen=True)
class _Sample:
    """One file's genes, and its one column of counts or one for each strand.

    If it is `with_lengths`, the counts are followed by TPM and effective lengths.
    """

    tool: str
    genes: np.ndarray
    names: np.ndarray | None
    counts: Floats
    with_lengths: bool = False

    @property
    def stranded(self) -> bool:
        """Whether it has a column for each strand."""
        return self.counts.shape[1] == len(_STRANDS) and not self.with_lengths


def _column_of_counts(table: Table, numeric: list[int], request: Request) -> int:
    """Return the column that `layer` names, the one that is not annotation, or the counts'."""
    header = table.header
    own = [i for i in numeric if table.may_be_sample(i)] or numeric
    if len(header) == 2 or len(own) == 1:
        return own[0] if own else 1
    if request.layer:
        return find_column(header, request.layer, table.file.path)
    named = [i for i in own if _COUNT_NAME.fullmatch(header[i])]
    if len(named) == 1:
        return named[0]
    if not own:
        raise table.file.refuse("it has no column of counts. Check that the right file is named.")
    raise table.file.refuse(
        f"the columns {listing(header[i] for i in own)} could each be its sample's counts. Name "
        f"one, as in `layer: {as_yaml(header[own[-1]])}`; or, if they are samples, give the file "
        "as `expression`."
    )


def _recognise(table: Table, request: Request) -> tuple[str, list[int], int | None]:
    """Return the program, the columns of numbers to read, and that of the genes' names."""
    header, width = table.header, len(table.header)
    for tool in QUANTIFIERS:
        if header[0] in tool.ids and {*tool.counts} <= {*header}:
            wanted = request.lengths == "auto" and {*tool.lengths} <= {*header}
            more = tool.lengths if wanted else ()
            numbers = [*map(header.index, [*tool.counts, *more])]
            return tool.name, numbers, name_column(header, range(1, width))
    numeric = [i for i in range(1, width) if table.numeric(i)]
    if header[:6] == _FEATURECOUNTS and [i for i in numeric if i > 5] == [width - 1]:
        return "featureCounts", [width - 1], name_column(header, range(6, width - 1))
    if NUMBER.fullmatch(header[-1]):
        table.number_columns()
    if width == 4 and any(row[0].startswith("N_") for row in table.rows[:5]):
        return "STAR", [1, 2, 3], None
    column = _column_of_counts(table, numeric, request)
    return _UNNAMED, [column], 1 if width > 2 and 1 not in numeric else None


def _all_cells(cells: tenx.Cells, request: Request) -> _Sample:
    everything = np.arange(len(cells.barcodes))
    reading = cells.reading(pd.DataFrame(), everything, request)
    assert isinstance(reading.values, Entries)
    totals = reading.values.summed(np.zeros_like(everything)).totals
    return _Sample("a 10x matrix, summed over its cells", reading.genes, reading.names, totals)


def _read_one(path: str, request: Request) -> _Sample:
    if matrix := market_file(path):
        return _all_cells(tenx.read_market(matrix), request)
    if kind_of(path) == "hdf5" and (cells := tenx.read_h5(path)):
        return _all_cells(cells, request)
    table = Table(open_file(path, request.missing))
    first_name = table.header[0]
    tool, counts, names = _recognise(table, request)
    texts, values = read_columns(table, [0] if names is None else [0, names], counts)
    ids, symbols = texts[0].to_numpy(), None if names is None else texts[1].to_numpy()
    if symbols is not None and not first_name and are_row_numbers(ids):
        ids, symbols = symbols, None
    genes = gene_rows(ids, request)
    with_lengths = any(tool == other.name and other.lengths for other in QUANTIFIERS)
    symbols = None if symbols is None else symbols[genes]
    return _Sample(tool, ids[genes], symbols, values[genes], with_lengths and len(counts) == 3)


def _strand(counts: list[Floats], request: Request) -> int:
    """Return the column of STAR's three that holds the reads."""
    if request.strand != "auto":
        return _STRANDS.index(request.strand)
    totals = np.array([np.nansum(sample, axis=0) for sample in counts])
    forward = totals[:, 1] / np.maximum(totals[:, 1:].sum(axis=1), 1)
    protocols = abs(forward - 0.5) < _NEAR_HALF, forward > _MOSTLY, 1 - forward > _MOSTLY
    for column, fits in enumerate(protocols):
        if fits.all():
            request.notes.add(f"STAR's {_STRANDS[column]} column was used, as its totals imply.")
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
    files = listed_files(sheet, folder)
    column = first_named(names, ID_NAMES, range(len(names))) or 0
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
        request.notes.caution(f"Samples were left out for lack of a file: {listing(lacking)}.")
    rows = chosen_rows(
        sheet[[name in file_of for name in ids]], [i for i in ids if i in file_of], request
    )
    paths = [file_of[name] for name in rows.index]
    first = _read_one(paths[0], request)
    if first.counts.size * len(paths) > limits.CELLS:
        raise InputError(f"{where}: its files are past the limit of {limits.CELLS:,} cells.")
    samples = [first]
    for path in paths[1:]:
        sample = _read_one(path, request)
        counts = _in_order_of(first, sample, f"{path} and {paths[0]}")
        samples.append(replace(sample, genes=first.genes, names=None, counts=counts))
    tools = dict.fromkeys(sample.tool for sample in samples)
    said = f"Each sample's file was read as {' or '.join(tools)}"
    doubt = " Programs count differently, which can pass for an effect."
    request.notes.add(f"{said}." + doubt * (len(tools) > 1), caution=len(tools) > 1)
    star = [sample.counts for sample in samples if sample.stranded]
    strand = _strand(star, request) if star else 0
    values = np.column_stack([own.counts[:, strand * own.stranded] for own in samples])
    reading = Reading(values, rows, first.genes, first.names, "" if _UNNAMED in tools else "counts")
    if all(sample.with_lengths for sample in samples):
        tpm, lengths = (np.column_stack([own.counts[:, i] for own in samples]) for i in (1, 2))
        reading.tpm, reading.lengths = tpm, np.maximum(lengths, 1) if "RSEM" in tools else lengths
    return reading
