"""`corrfdr check`: how each input of a config is read, and what would be tested."""

import sys
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.basics.messages import PREFIX
from corrfdr_steps.basics.statuses import STATUSES
from corrfdr_steps.batches.batch import load_batch
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.readers.gene_lists import read_gene_sets
from corrfdr_steps.steps import chain, plan
from corrfdr_steps.steps.preprocess.run import Preprocessed

Lines = Iterator[tuple[str, str]]


def _about_genes(study: Preprocessed) -> Lines:
    counts = np.bincount(study.statuses)
    yield "Genes", f"{len(study.ids):,}, of which {counts[0]:,} would be tested"
    yield "Ids", listing(study.ids[:3]) + ", ..." * (len(study.ids) > 3)
    if study.names is not None:
        yield "Names", listing(study.names[:3]) + ", ..." * (len(study.ids) > 3)
    aside = [f"{count:,} ({STATUSES[i]})" for i, count in enumerate(counts) if i and count]
    yield "Set aside", ", ".join(aside) or "no gene"


def _about_samples(study: Preprocessed) -> Lines:
    summary, samples = study.summary, study.matrix.sheet.index
    used, design = summary["settings"], summary["design"]
    yield "Samples", f"{len(samples):,}: {listing(samples)}"
    sizes = zip(design["cells"], design["cell_sizes"], strict=True)
    yield "Groups", ", ".join(f"{cell} ({size})" for cell, size in sizes) or "none"
    yield "Scale", ", ".join(f"{key}: {used[key]}" for key in ("transform", "normalize", "weights"))
    yield "Model", f"{design['formula']}, with {summary['df']:.4g} residual df"
    yield "Contrast", "; ".join(design["contrast"])
    yield "Tested", design["sentence"].removeprefix("Tested ")


def _describe(settings: Settings) -> Lines:
    """Read an analysis's files as its first job would, and say what was made of them."""
    study = chain.run_step("preprocess", plan.STEPS["preprocess"].options_from(settings))
    yield from _about_genes(study)
    if study.measured:
        yield from _about_samples(study)
    if study.given:
        down = np.count_nonzero((z := study.given.columns["z"]) < 0)
        yield (
            "Direction",
            f"down in {down:,} of {len(z):,} genes" if study.given.signed else "none is given",
        )
    yield "Effects", study.summary["effect_unit"]
    if settings.gene_sets:
        yield "Gene sets", f"{len(read_gene_sets(settings.gene_sets)):,}"
    for note in sorted(study.notes, key=lambda note: note.caution):
        yield "Caution" if note.caution else "Note", note.text


def check(config: dict[str, Any], directory: Path) -> int:
    """Describe every analysis and write nothing. Return 1 if any cannot run, and otherwise 0."""
    with chdir(directory):
        batch = load_batch(config)
        refused = dict(batch.refused)
        for name, settings in batch.settings.items():
            try:
                lines = [f"  {label + ':':<11}{text}" for label, text in _describe(settings)]
            except InputError as error:
                refused[name] = str(error)
            else:
                print(name, *lines, "", sep="\n", flush=True)
    for name in filter(refused.__contains__, batch.names):
        print(f"{PREFIX}{name} cannot run: {refused[name]}", file=sys.stderr)
    total = len(batch.names)
    print(f"{total - len(refused)} of {total} analyses can run. Nothing was written.")
    return int(bool(refused))
