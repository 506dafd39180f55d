"""`corrfdr list`: the ladder for a file of genes, in words."""

import json
import logging
import sys
from pathlib import Path

import pandas as pd

from corrfdr_steps.basics.messages import LOGGER
from corrfdr_steps.readers.gene_lists import read_signature
from corrfdr_steps.report import ladder
from corrfdr_steps.steps import stored


def judge_file(result: Path, genes: str, *, as_json: bool) -> None:
    """Print the verdict on a file of genes. `result` is a result.h5ad, or its folder."""
    result = result / "result.h5ad" if result.is_dir() else result
    table, summary = stored.part_of(result, "var"), stored.summary_of(stored.part_of(result, "uns"))
    signature = read_signature(genes, stored.known_genes(table))
    sys.stderr.writelines(f"{note}\n" for note in signature.notes)
    LOGGER.addHandler(logging.NullHandler())  # what is left out is printed in full below
    row = stored.how_false(
        result,
        pd.Series(signature.claims, signature.genes) if signature.claims else signature.genes,
    )
    cautions = [f"Caution: {text}" for text in [*stored.outdated(result), *summary["cautions"]]]
    if as_json:
        sys.stderr.writelines(f"{line}\n" for line in [ladder.chance(summary), *cautions] if line)
        print(json.dumps(row, indent=2))
        return
    rungs = ladder.rungs(summary, row)
    lines = [rungs["listed"].line]
    if row["discoveries"]:
        lines = [rung.line for rung in rungs.values() if rung.claim]
        lines[1:1] = filter(None, [ladder.chance(summary)])
        lines += [ladder.directions(summary, row), *ladder.small_print(summary, rungs)]
    lines += [
        f"Left out {why} ({len(row[key]):,}): {', '.join(row[key])}"
        for key, why in stored.LEFT_OUT.items()
        if row[key]
    ]
    print(*lines, *cautions, sep="\n")
