"""Sum transcripts' counts to genes by a map, and allow for their lengths."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.readers.guesses.gene_ids import name_column
from corrfdr_steps.readers.reading import LOGGED_BELOW, Reading
from corrfdr_steps.readers.sheet import first_named
from corrfdr_steps.readers.tables.cells import NO_GENE
from corrfdr_steps.readers.tables.header import split_lines
from corrfdr_steps.readers.tables.table import Table

_GENE_NAMES = ("gene_id", "geneid", "ensembl_gene_id", "gene_stable_id", "gene")
_TRANSCRIPT_NAME = re.compile(r"(?i)(ensembl.)?(transcript|tx)(.?(stable.)?(id|name)(.version)?)?")
_MOST_TRANSCRIPTS = 100  # of the average gene
_SPELLINGS: dict[str, Callable[[str], str]] = {
    "": str,
    ", up to their first bar": lambda name: name.split("|")[0],
    ", without their versions": lambda name: re.sub(r"\.\d+$", "", name.split("|")[0]),
}


def _read_map(path: str) -> tuple[list[str], list[list[str]]]:
    """Return a map's first row, and its columns with that row in them: it may have no header."""
    table = Table(path)
    rows = [
        row for _, row in split_lines(table.file.read(table.start - 1).split("\n"), table.separator)
    ]
    if len(table.header) < 2:
        raise table.file.refuse("a map needs a column of transcripts, and one of their genes.")
    rows[0], width = table.header, min(len(table.header), 12)
    return table.header, [[row[i] if i < len(row) else "" for row in rows] for i in range(width)]


def _match(ids: np.ndarray, columns: list[list[str]]) -> tuple[int, str]:
    """Return the column and the spelling that know the most transcripts; exact ones if they tie."""
    known = {}
    for how, spell in _SPELLINGS.items():
        ours = set(map(spell, ids))
        for i, column in enumerate(columns):
            known[i, how] = len(ours.intersection(map(spell, column)))
            if known[i, how] == len(ids):
                return i, how
    return max(known, key=known.__getitem__)


def _may_be_genes(name: str, cells: list[str]) -> bool:
    """Whether a column is not the transcripts again, nor a few classes such as biotypes."""
    few = len(set(cells[1:])) * _MOST_TRANSCRIPTS < len(cells)
    return not (few or _TRANSCRIPT_NAME.fullmatch(name))


def sum_to_genes(reading: Reading, path: str, notes: Notes) -> Reading:
    """Return the genes' counts. Transcripts that the map lacks are left out, with a note."""
    header, columns = _read_map(path)
    own, how = _match(reading.genes, columns)
    others = [i for i in range(len(columns)) if i != own and header[i] + "".join(columns[i][:9])]
    others = [i for i in others if header[i] or i] or others  # not R's row numbers
    named = first_named(header, _GENE_NAMES, others)
    if named is None:
        others = [i for i in others if _may_be_genes(header[i], columns[i])]
        others.sort(key=lambda i: all(map(str.isdigit, columns[i][1:])))  # perhaps lengths
    if not others:
        raise InputError(
            f"{path}: no column holds genes; its first row has {listing(header)}. Give the map a "
            "header, with the genes under 'gene_id'."
        )
    gene = others[0] if named is None else named
    spell, gene_of = _SPELLINGS[how], dict[str, str]()
    for transcript, name in zip(map(spell, columns[own]), columns[gene], strict=True):
        if transcript and name not in NO_GENE and gene_of.setdefault(transcript, name) != name:
            raise InputError(
                f"{path}: transcript {transcript!r} belongs to both {gene_of[transcript]!r} and "
                f"{name!r}. Keep one gene for each transcript."
            )
    codes, genes = pd.factorize(np.array([gene_of.get(spell(i)) for i in reading.genes], object))
    values = reading.dense()
    if reading.kind != "counts" and not (values > LOGGED_BELOW).any() and (values % 1 > 0).any():
        raise InputError(
            "The matrix's values look logged, and logs cannot be summed to genes. Give the "
            "transcripts' counts, or remove `transcript_map`."
        )
    per_million = reading.kind != "counts" and np.allclose(np.nansum(values, axis=0), 1e6, 1e-3)
    lost = codes < 0
    if lost.mean() > 0.5:
        raise InputError(
            f"{path} lacks {lost.sum():,} of the {len(lost):,} transcripts, such as "
            f"{listing(reading.genes[lost], 3)}; it has {listing(columns[own][1:4])}. Give the "
            "map of the annotation that was quantified, or remove `transcript_map`."
        )
    notes.add(
        f"{(~lost).sum():,} transcripts were summed into {len(genes):,} genes, by columns "
        f"{own + 1} and {gene + 1} of the map{how}."
    )
    if lost.any():
        share = np.nansum(values[lost]) / max(np.nansum(values), 1)
        note = (
            f"The map lacks {lost.sum():,} transcripts with {share:.1%} of the reads, which were "
            f"left out: {listing(reading.genes[lost], 3)}."
        )
        notes.add(note, caution=bool(share > 0.01))
    kept = np.flatnonzero(~lost)
    members = sparse.csr_array((np.ones(len(kept)), (codes[kept], kept)), (len(genes), len(lost)))
    rest = [i for i in others if i != gene]
    symbols = (
        name_column(header, rest) if named is not None else rest[0] if len(rest) == 1 else None
    )
    names = None
    if symbols is not None:
        name_of = dict(zip(columns[gene], columns[symbols], strict=True))
        names = np.array([name_of[gene] for gene in genes], object)
    summed = Reading(members @ values, reading.sheet, genes, names, "" if per_million else "counts")
    if reading.tpm is not None and reading.lengths is not None:
        summed.tpm = members @ reading.tpm
        with np.errstate(invalid="ignore"):  # a gene that a sample lacks has no length there
            summed.lengths = members @ (reading.tpm * reading.lengths) / summed.tpm
    return summed


def scale_by_length(reading: Reading, notes: Notes) -> Reading:
    """Return counts that a switch to a longer or shorter isoform does not move.

    They are TPM times the gene's mean length over the samples, brought to each sample's own total
    (lengthScaledTPM; Soneson, Love and Robinson 2015). A length that a sample lacks is the
    geometric mean of the others.
    """
    tpm, lengths = reading.tpm, reading.lengths
    if tpm is None or lengths is None or np.allclose(lengths, lengths[:, :1], rtol=1e-12):
        return reading
    known = lengths > 0
    logs = np.log(np.where(known, lengths, 1)).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    scaled = tpm * np.where(known, lengths, np.exp(logs)[:, None]).mean(axis=1, keepdims=True)
    if not (np.isfinite(scaled).all() and (tpm >= 0).all() and scaled.any(axis=0).all()):
        notes.caution("Lengths were not allowed for, since the files' TPM are incomplete.")
        return reading
    notes.add(
        "Counts were scaled for transcript length, as tximport's lengthScaledTPM does. For 3' "
        "data, set `lengths: none`.",
        "lengths",
    )
    return replace(
        reading, values=scaled * (np.nansum(reading.dense(), axis=0) / scaled.sum(axis=0))
    )
