"""Print a benchmark's figures as they come."""


def table(title: str, *columns: str) -> None:
    """Start a table."""
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)


def row(*cells: object) -> None:
    """Print a row of the table that was started last."""
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
