"""One count file for each sample, named in the sheet: HTSeq, STAR or featureCounts."""

from pathlib import Path

import anndata
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.readers.columns import read_columns
from corrfdr_steps.readers.genes import first_named
from corrfdr_steps.readers.layout import NUMBER
from corrfdr_steps.readers.matrix import assemble, gene_rows
from corrfdr_steps.readers.sheet import ID_NAMES, Request, chosen_rows, find_column
from corrfdr_steps.readers.table import Table

_FILE_NAMES = "file files filename file_name count_file counts_file counts path".split()
_STRANDS = ("unstranded", "forward", "reverse")


def listed_files(sheet: pd.DataFrame, folder: str | None) -> list[str]:
    """Return each row's file: in `folder` if given, else beside the sheet or as it is written."""
    source, names = sheet.attrs["source"], list(map(str, sheet.columns))
    column = first_named(names, _FILE_NAMES, range(len(names)))
    if column is None:
        raise InputError(
            f"There is no matrix. Set `expression` to one, or give {source} a column 'file' that "
            "names each sample's count file."
        )
    base = Path(folder) if folder else Path(source).parent
    return [
        name if not folder and not (base / name).exists() else str(base / name)
        for name in sheet.iloc[:, column]
    ]


def _read_one(path: str, request: Request) -> tuple[NDArray[np.object_], NDArray[np.float64]]:
    """Return a file's genes, and its one column of counts or STAR's three."""
    table = Table(path)
    width, headless = len(table.header), bool(NUMBER.fullmatch(table.header[-1]))
    star = width == 4 and any(row[0].startswith("N_") for row in [table.header, *table.rows[:4]])
    if not (star or width == 2 or (table.header[0] == "Geneid" and width == 7)):
        raise table.file.refuse(
            f"its {width} columns are not one sample's counts from HTSeq, STAR or featureCounts. "
            "Merge the samples into a matrix, and give that as `expression`."
        )
    (ids,), counts = read_columns(
        table, [0], [1, 2, 3] if star else [width - 1], table.start - headless
    )
    genes = gene_rows(ids.to_numpy(), request)
    return ids.to_numpy()[genes], counts[genes]


def _strand(counts: list[NDArray[np.float64]], request: Request) -> int:
    """Return the column of STAR's three that holds the reads."""
    if request.strand != "auto":
        return _STRANDS.index(request.strand)
    totals = np.array([np.nansum(sample, axis=0) for sample in counts])
    forward = totals[:, 1] / np.maximum(totals[:, 1:].sum(axis=1), 1)
    for column, fits in enumerate([abs(forward - 0.5) < 0.15, forward > 0.8, forward < 0.2]):
        if fits.all():
            request.notes.append(f"STAR's {_STRANDS[column]} column was used, as its totals imply.")
            return column
    raise InputError(
        f"The STAR files have {forward.min():.0%} to {forward.max():.0%} of their reads on the "
        "forward strand, which fits no one protocol. Set `strand`."
    )


def read_count_files(sheet: pd.DataFrame, folder: str | None, request: Request) -> anndata.AnnData:
    """Join the wanted samples' files by gene id."""
    names, files = list(map(str, sheet.columns)), listed_files(sheet, folder)
    column = first_named(names, ID_NAMES, range(len(names))) or 0
    if request.sample_column:
        column = find_column(names, request.sample_column, sheet.attrs["source"])
    ids = list(sheet.iloc[:, column])
    pairs = set(zip(ids, files, strict=True))
    if not len(pairs) == len(set(ids)) == len(set(files)):
        raise InputError(f"{sheet.attrs['source']}: each sample needs one count file of its own.")
    rows, file_of = chosen_rows(sheet, ids, request), dict(pairs)
    paths = [file_of[name] for name in rows.index]
    genes, counts = None, []
    for path in paths:
        own, values = _read_one(path, request)
        genes = own if genes is None else genes
        if not np.array_equal(own, genes):
            if len(own) != len(genes) or len({*own} & {*genes}) != len(genes):
                raise InputError(
                    f"{path} and {paths[0]} list different genes, such as "
                    f"{listing(sorted({*own} ^ {*genes}), 3)}. Count all samples on one annotation."
                )
            values = values[pd.Index(own).get_indexer(pd.Index(genes))]
        counts.append(values)
    assert genes is not None
    star = [sample for sample in counts if sample.shape[1] == 3]
    strand = _strand(star, request) if star else 0
    values = np.column_stack(
        [sample[:, strand if sample.shape[1] == 3 else 0] for sample in counts]
    )
    return assemble(values, rows, genes)
