"""Gene sets from a GMT file."""

from corrfdr_steps.readers.tables.text import TextFile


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
