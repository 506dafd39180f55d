"""`corrfdr list`: how false a file of genes is, in words."""

import json
import logging
import re
import sys
from pathlib import Path

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.messages import LOGGER
from corrfdr_steps.readers.text import TextFile
from corrfdr_steps.report import verdict
from corrfdr_steps.steps import stored

_HEADER = re.compile(r"(?i)((gene|feature|protein|probe)s?[ _.]?)?(ids?|names?|symbols?)?|x")


def read_genes(path: str, known: set[str]) -> list[str]:
    """Return a file's genes: one to a line, all on one line, or a table's column of them."""
    lines = [line for line in TextFile(path).read().split("\n") if line.strip() and line[0] != "#"]
    rows = [
        [line.strip()]
        if line.strip() in known
        else [c.strip(" \"'") for c in re.split("[\t,;]", line)]
        for line in lines
    ]
    if len(rows) == 1:
        cells = [word for cell in rows[0] for word in ([cell] if cell in known else cell.split())]
    else:
        columns = [
            [row[i] if i < len(row) else "" for row in rows]
            for i in range(max(map(len, rows), default=0))
        ]
        cells = max(columns, key=lambda column: sum(cell in known for cell in column), default=[])
        if cells and cells[0] not in known and (len(columns) > 1 or _HEADER.fullmatch(cells[0])):
            print(f"The first line, {lines[0][:40]!r}, was taken for a header.", file=sys.stderr)
            cells = cells[1:]
    if not any(cells):
        raise InputError(f"{path} lists no genes. Put one id or name on each line.")
    return [cell for cell in cells if cell]


def judge_file(result: Path, genes: str, *, as_json: bool) -> None:
    """Print the verdict on a file of genes. `result` is a result.h5ad, or its folder."""
    result = result / "result.h5ad" if result.is_dir() else result
    table, summary = stored.part_of(result, "var"), stored.summary_of(stored.part_of(result, "uns"))
    known = {str(gene) for name in ("gene", "gene_name") if name in table for gene in table[name]}
    LOGGER.addHandler(logging.NullHandler())  # what is left out is printed in full below
    row = stored.how_false(result, read_genes(genes, known - {""}))
    cautions = [f"Caution: {text}" for text in [*stored.outdated(result), *summary["cautions"]]]
    if as_json:
        sys.stderr.writelines(f"{caution}\n" for caution in cautions)
        print(json.dumps(row, indent=2))
        return
    print(f"The list has {verdict.genes(row['discoveries'])} that were tested.")
    print(*filter(None, verdict.sentences(summary, row)), sep="\n")
    for why in ("not_found", "not_tested"):
        if row[why]:
            print(f"Left out as {why.replace('_', ' ')} ({len(row[why]):,}): {', '.join(row[why])}")
    for caution in cautions:
        print(caution)
