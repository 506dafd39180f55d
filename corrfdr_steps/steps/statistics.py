"""Each gene's statistic, z and p, with BH and BY."""

from typing import TYPE_CHECKING

import numpy as np
from anndata import AnnData

from corrfdr_steps.findings import Findings
from corrfdr_steps.numerics import multiplicity, normal
from corrfdr_steps.numerics.labellings import Labellings
from corrfdr_steps.numerics.permutation import permutation_z
from corrfdr_steps.steps._inputs import test_of
from corrfdr_steps.steps._job import run_job

if TYPE_CHECKING:
    from corrfdr_steps.configuration.settings import Settings


def _from_matrix(settings: "Settings", preprocess: AnnData) -> Findings:
    test = test_of(preprocess)
    observed = test.observe()
    z = observed.z
    if settings.null_cdf == "permutation":
        signed = settings.alternative != "two-sided"
        labellings = Labellings(test.design, settings.permutations, settings.seed, signed=signed)
        z = permutation_z(test, observed.score, labellings)
    about = {"signed": test.signed, "contrasts": test.contrasts, "truncated": False}
    return Findings(
        genes={"effect": observed.effect, "statistic": observed.statistic, "z": z},
        arrays={"score": observed.score},
        summary={"test": about | {"prior_df": test.prior_df}},
    )


def run(settings: "Settings", preprocess: AnnData) -> AnnData:
    """Test each gene, or take over the statistics that were made elsewhere."""
    study = Findings.of(preprocess)
    if "given" in study.arrays:
        found = Findings(genes=dict(study.arrays["given"]), summary={"test": study.summary["test"]})
    else:
        found = _from_matrix(settings, preprocess)
    genes, alternative = found.genes, settings.alternative
    if "p" in genes and alternative == "two-sided":
        genes["p"] = np.maximum(genes["p"], normal.SMALLEST_P)
    else:
        genes["p"] = normal.p_from_z(genes["z"], alternative)
    m = len(genes["z"])
    genes["q_bh"] = multiplicity.benjamini_hochberg(genes["p"])
    genes["q_by"] = np.minimum(genes["q_bh"] * multiplicity.yekutieli_factor(m), 1)
    discoveries = normal.tail_totals(genes["z"], alternative)
    expected = m * normal.level(normal.THRESHOLDS, alternative)
    found.thresholds = {
        "discoveries": discoveries,
        "fdr_independent": np.minimum(expected / np.maximum(discoveries, 1), 1),
    }
    return found.pack()


if __name__ == "__main__":
    run_job(run, globals()["snakemake"])
