"""How false each reported list and each gene set is."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from corrfdr_steps.methods.fdp import Envelope, FalseShareModel
from corrfdr_steps.numerics import multiplicity, normal
from corrfdr_steps.numerics.arrays import Flags, Floats
from corrfdr_steps.results.findings import Findings

if TYPE_CHECKING:
    from corrfdr_steps.configuration.settings import Settings


class _Judge:
    """The `fdp` step's model and envelope, or whichever of them exist, applied to sets of genes."""

    def __init__(
        self,
        model: FalseShareModel | None,
        envelope: Envelope | None,
        capped: bool,
        extremity: Floats,
    ) -> None:
        self.model, self.envelope, self.capped, self.extremity = model, envelope, capped, extremity

    def most_false(self, genes: np.ndarray) -> float:
        return self.envelope.false_in(self.extremity[genes]) if self.envelope else np.nan

    def describe(self, listed: Flags) -> dict[str, float]:
        size, most = int(listed.sum()), self.most_false(listed)
        shares: tuple[float, ...] = self.model.share_of(listed) if self.model else (np.nan,) * 3
        if self.capped and self.envelope:
            shares = tuple(min(share, most / max(size, 1)) for share in shares)
        return {
            "discoveries": size,
            **dict(zip(("fdp", "fdp_low", "fdp_high"), shares, strict=True)),
            "fdp_bound": most / max(size, 1),
            "false_at_most": most,
        }


def _comparators(settings: "Settings", p: Floats, extended: Findings) -> dict[str, Flags]:
    level = settings.fdr
    lists = {
        "storey_alpha": multiplicity.storey_alpha(p, level),
        "benjamini_krieger_yekutieli": multiplicity.benjamini_krieger_yekutieli(p, level),
        "blanchard_roquain_holm": multiplicity.blanchard_roquain(p, level),
        "blanchard_roquain_bonferroni": multiplicity.blanchard_roquain(
            p, level, first_stage="bonferroni"
        ),
        "k_fwer": multiplicity.k_fwer(p, settings.k_fwer, level),
    }
    if "genes" in extended.details:
        lists["max_t"] = extended.details["genes"]["p_max_t"].to_numpy() <= level
    return lists


def _add_gene_sets(path: str, genes: pd.DataFrame, judge: _Judge, found: Findings) -> None:
    """Bound each set of a GMT file. Members match by id, or by name if more match that way."""
    from corrfdr_steps.readers.genes import read_gene_sets  # the readers import Arrow
    from corrfdr_steps.readers.text import checksum

    sets = read_gene_sets(path)
    members = {gene for listed in sets.values() for gene in listed}
    tested = genes[genes["status"] == "tested"]
    key = max(
        (name for name in ("gene", "gene_name") if name in genes),
        key=lambda name: tested[name].isin(members).sum(),
    )
    places = tested.reset_index(drop=True).groupby(key, observed=True).indices
    rows = []
    for name, listed in sets.items():
        inside = np.concatenate(
            [np.zeros(0, int), *(places[gene] for gene in listed if gene in places)]
        )
        most = judge.most_false(inside)
        rows.append(
            (name, len(listed), len(inside), most, len(inside) - most, most / max(len(inside), 1))
        )
    names = ["gene_set", "size", "tested", "false_at_most", "true_at_least", "fdp_bound"]
    found.details["gene_sets"] = pd.DataFrame(rows, columns=names)
    found.summary["inputs"] = {"gene_sets": {"path": path, "sha256": checksum(path)}}
    if (matched := len(members & set(places))) < len(members) / 2:
        found.warnings.append(
            f"Only {matched:,} of the gene sets' {len(members):,} genes were tested. Check that "
            "both use the same ids."
        )


def report_lists(
    settings: "Settings",
    genes: pd.DataFrame,
    steps: dict[str, Findings],
    model: FalseShareModel | None,
    envelope: Envelope | None,
) -> Findings:
    """Cut each method's list at `fdr`, and say how false it is."""
    statistics, found = steps["statistics"].genes, Findings()
    capped = "fdp" in steps and steps["fdp"].summary["fdp"].get("capped", False)
    judge = _Judge(model, envelope, capped, normal.extremity(statistics["z"], settings.alternative))
    q_values = {name: values for step in steps.values() for name, values in step.genes.items()}
    names = [name.removeprefix("q_") for name in genes if name.startswith("q_")]
    lists = {
        name: q_values[f"q_{name}"] <= settings.fdr for name in names if f"q_{name}" in q_values
    }
    if settings.extended:
        comparators = _comparators(settings, statistics["p"], steps.get("extended", Findings()))
        found.add_detail_columns(
            "genes", **{f"in_{name}": listed for name, listed in comparators.items()}
        )
        lists |= comparators
    rows = {name: judge.describe(listed) for name, listed in lists.items()}
    found.details["lists"] = pd.DataFrame([{"list": name} | row for name, row in rows.items()])
    found.summary["discoveries"] = {
        name: rows[name]["discoveries"] if name in rows else None for name in names
    }
    found.summary["lists"] = {name: rows[name] for name in names if name in rows}
    if "decorrelated" in lists:
        found.summary["fdp"] = {"by_left_out": (lists["by"] & ~lists["decorrelated"]).sum()}
    if settings.gene_sets:
        _add_gene_sets(settings.gene_sets, genes, judge, found)
    return found


def summarise_trials(trials: pd.DataFrame) -> pd.DataFrame:
    """Return each method's realised FDR, spread, power and coverage over the trials."""
    rows: list[dict[str, Any]] = []
    for method, own in trials.groupby("method", sort=False, observed=True):
        truth = own["false_share"]
        covered = (own["low"] - 1e-9 <= truth) & (truth <= own["high"] + 1e-9)
        rows.append(
            {
                "method": method,
                "trials": len(own),
                "discoveries": own["discoveries"].mean(),
                "fdr": truth.mean(),
                "fdr_se": truth.sem(),
                "spread": truth.std(),
                "power": own["power"].mean(),
                "error": np.sqrt(((own["estimate"] - truth) ** 2).mean()),
                "coverage": covered[own["low"].notna()].mean(),
                "bound_coverage": (truth <= own["bound"] + 1e-9)[own["bound"].notna()].mean(),
            }
        )
    return pd.DataFrame(rows)
