"""Which of a table's columns name its genes, and gene sets from a GMT file."""

from collections.abc import Sequence

from corrfdr_steps.readers.sheet import Request, find_column, loose
from corrfdr_steps.readers.text import TextFile

ID_NAMES = (
    "gene_id geneid ensembl_gene_id gene id id_ref feature_id feature probe_id probe probeid "
    "transcript_id snp rsid variant_id markername name"
).split()
_SYMBOL_NAMES = (
    "gene_name genename gene_symbol symbol hgnc_symbol pr_gene_symbol description".split()
)


def first_named(header: Sequence[str], names: Sequence[str], among: Sequence[int]) -> int | None:
    """Return the place, among some columns, of the earliest of `names` that heads one."""
    places = {loose(header[i]): i for i in reversed(among)}
    return next((places[key] for name in names if (key := loose(name)) in places), None)


def gene_columns(
    header: Sequence[str],
    first_cells: Sequence[str],
    spare: Sequence[int],
    where: str,
    request: Request,
) -> tuple[int | None, int | None]:
    """Return the places of the gene id and the gene name among the `spare` columns.

    `first_cells` are the top cells of the first spare column, which show if it only numbers rows.
    """
    ids = first_named(header, ID_NAMES, spare)
    if request.gene_column:
        ids = find_column(header, request.gene_column, where)
    elif spare and not header[spare[0]]:
        counting = any(
            list(first_cells) == [str(i + j) for j in range(len(first_cells))] for i in (0, 1)
        )
        ids = spare[0] if ids is None or not counting else ids
    return ids, first_named(header, _SYMBOL_NAMES, [i for i in spare if i != ids])


def read_gene_sets(path: str) -> dict[str, list[str]]:
    """Return the genes of each set in a GMT file."""
    file, sets = TextFile(path), dict[str, list[str]]()
    for number, line in enumerate(file.read().split("\n"), 1):
        cells = [cell.strip(' "') for cell in line.split("\t")]
        if not any(cells) or line.startswith("#"):
            continue
        if len(cells) < 2:
            raise file.refuse(
                f"line {number} is not a name, a description and genes, parted by tabs."
            )
        if cells[0] in sets:
            raise file.refuse(f"line {number} names the set {cells[0]!r} again. Rename it.")
        sets[cells[0]] = [gene for gene in dict.fromkeys(cells[2:]) if gene]
    if not sets:
        raise file.refuse("it holds no gene sets. A GMT file has one on each line.")
    return sets
