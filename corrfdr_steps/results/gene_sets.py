"""How many of each gene set's members truly differ, and whether they move more than others."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from corrfdr_steps.basics.provenance import file_record
from corrfdr_steps.numerics import enrichment, multiplicity, normal
from corrfdr_steps.numerics.arrays import Floats, Ints
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.results.judging import Judge


@dataclass(frozen=True)
class Evidence:
    """What enrichment is tested on: some `genes` of the table, their z, and their matrix `rows`."""

    genes: Ints
    z: Floats
    rows: Ints
    values: Floats
    design: Design


def _enrichment(insides: list[Ints], evidence: Evidence | None, size: int) -> dict[str, Floats]:
    z, q = np.full((2, len(insides)), np.nan)
    if evidence:
        places = np.full(size, -1)
        places[evidence.genes] = np.arange(len(evidence.genes))
        sets = [own[own >= 0] for own in map(places.__getitem__, insides)]
        rows = [evidence.rows[own] for own in sets]
        inflation = enrichment.variance_inflation(evidence.values, evidence.design, rows)
        z = enrichment.enrichment_z(evidence.z, sets, inflation, evidence.design.df)
    p = normal.p_from_z(z)
    if (known := ~np.isnan(z)).any():
        q[known] = multiplicity.benjamini_hochberg(p[known])
    return {"enrichment_z": z, "enrichment_p": p, "enrichment_q": q}


def judge_gene_sets(
    path: str,
    genes: pd.DataFrame,
    judge: Judge,
    signed: bool,
    evidence: Evidence | str,
    found: Findings,
) -> dict[str, np.ndarray]:
    """Add the table of a GMT file's sets, and return their tested members' rows.

    Members match by id, or by name if more match that way. `judge` is one of all `genes`.
    Where enrichment cannot be tested, `evidence` is the reason.
    """
    from corrfdr_steps.readers.gene_lists import read_gene_sets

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
                "distrusted": judge.distrusted,
                "not_tested": ", ".join(gene for gene in listed if gene not in places),
            }
        )
    tests = _enrichment(insides, None if isinstance(evidence, str) else evidence, len(genes))
    found.details["gene_sets"] = pd.DataFrame(table).assign(**tests)
    found.summary["enrichment"] = evidence if isinstance(evidence, str) else "ok"
    found.summary["inputs"] = {"gene_sets": file_record(path)}
    if (matched := len(members & set(places))) < len(members) / 2:
        found.notes.add(
            f"Only {matched:,} of the gene sets' {len(members):,} genes were tested. Check that "
            "both use the same ids; details/gene_sets.tsv names the others."
        )
    return {
        "names": np.array(list(sets), object),
        "starts": np.r_[0, np.cumsum([len(inside) for inside in insides])],
        "members": np.concatenate(insides),
    }
