"""How many of each gene set's members surely differ, and how many probably do not."""

import numpy as np
import pandas as pd

from corrfdr_steps.readers.gene_sets import read_gene_sets
from corrfdr_steps.readers.text import checksum
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.results.judging import Judge


def judge_gene_sets(
    path: str, genes: pd.DataFrame, judge: Judge, signed: bool, found: Findings
) -> dict[str, np.ndarray]:
    """Add the table of a GMT file's sets, and return their tested members' rows.

    Members match by id, or by name if more match that way. `judge` is one of all `genes`.
    """
    sets = read_gene_sets(path)
    members = {gene for listed in sets.values() for gene in listed}
    tested = genes.reset_index(drop=True).query("status == 'tested'")
    key = max(
        (name for name in ("gene", "gene_name") if name in genes),
        key=lambda name: tested[name].isin(members).sum(),
    )
    numbers, z = tested.index.to_numpy(), genes["z"].to_numpy()
    places = {
        gene: numbers[own] for gene, own in tested.groupby(key, observed=True).indices.items()
    }

    def surely_true(rows: np.ndarray) -> float:
        return len(rows) - judge.most_false(rows)

    table, insides = [], []
    for name, listed in sets.items():
        inside = np.concatenate([numbers[:0], *(places[g] for g in listed if g in places)])
        most = judge.most_false(inside)
        insides.append(inside)
        table.append(
            {
                "gene_set": name,
                "size": len(listed),
                "tested": len(inside),
                "false_at_most": most,
                "true_at_least": len(inside) - most,
                "fdp_bound": most / max(len(inside), 1),
                "up_at_least": surely_true(inside[z[inside] > 0]) if signed else np.nan,
                "down_at_least": surely_true(inside[z[inside] < 0]) if signed else np.nan,
                **judge.shares(inside),
                "not_tested": ", ".join(gene for gene in listed if gene not in places),
            }
        )
    found.details["gene_sets"] = pd.DataFrame(table)
    found.summary["inputs"] = {"gene_sets": {"path": path, "sha256": checksum(path)}}
    if (matched := len(members & set(places))) < len(members) / 2:
        found.warnings.append(
            f"Only {matched:,} of the gene sets' {len(members):,} genes were tested. Check that "
            "both use the same ids; details/gene_sets.tsv names the others."
        )
    return {
        "names": np.array(list(sets), object),
        "starts": np.r_[0, np.cumsum([len(inside) for inside in insides])],
        "members": np.concatenate(insides),
    }
