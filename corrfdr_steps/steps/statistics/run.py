"""Each gene's statistic, z and p, with BH and BY."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.numerics import multiplicity, normal
from corrfdr_steps.numerics.arrays import Alternative, Floats, Ints
from corrfdr_steps.numerics.labellings import Labellings
from corrfdr_steps.numerics.permutation import permutation_z
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.preprocess.run import Measured, Study
from corrfdr_steps.steps.statistics import Options


@dataclass(kw_only=True)
class Tests(Findings):
    """The tested genes' z and p, and the list that each threshold gives.

    `score` is the statistic on the permutation engine's scale, if it was computed here.
    """

    alternative: Alternative
    signed: bool
    contrasts: int = 1
    truncated: bool = False
    score: Floats | None = None

    @property
    def z(self) -> Floats:
        """Each gene's z."""
        return self.genes["z"]

    @property
    def p(self) -> Floats:
        """Each gene's p-value."""
        return self.genes["p"]

    @property
    def m(self) -> int:
        """The number of tested genes."""
        return len(self.z)

    @property
    def discoveries(self) -> Ints:
        """The size of the list at each threshold."""
        return self.thresholds["discoveries"]

    @property
    def alpha(self) -> Floats:
        """The chance that a null gene reaches each threshold."""
        return normal.level(normal.THRESHOLDS, self.alternative)

    def share(self, false: Floats | Ints) -> Floats:
        """Return numbers of false genes as shares of each threshold's list."""
        return normal.share_of_list(false, self.discoveries)

    def require_whole(self) -> None:
        """Refuse a table that was cut to its top hits."""
        if self.truncated:
            raise CannotFitError(
                "the table is truncated to its top hits, so its null genes are missing"
            )


def _levels(matrix: Measured) -> Floats:
    return matrix.values.mean(axis=1)  # a working row keeps its gene's mean


def _from_matrix(settings: Options, preprocess: Study) -> Tests:
    matrix = preprocess.matrix
    test, observed = matrix.test, matrix.observed
    z = observed.z
    if settings.null_cdf == "permutation":
        signed = settings.alternative != "two-sided"
        labellings = Labellings(test.design, settings.permutations, settings.seed, signed=signed)
        z = permutation_z(test, observed.score, labellings)
    dfs, kinds = np.unique(observed.df, return_inverse=True)
    reach = special.stdtrit(dfs, (1 + settings.confidence) / 2)[kinds] * observed.error
    return Tests(
        genes={
            "mean": _levels(matrix),
            "effect": observed.effect,
            "effect_low": observed.effect - reach,
            "effect_high": observed.effect + reach,
            "statistic": observed.statistic,
            "z": z,
        },
        alternative=settings.alternative,
        signed=test.signed,
        contrasts=test.contrasts,
        score=observed.score,
        summary={"test": {"prior_df": (matrix.exact or test).prior_df}},
    )


def run(settings: Options, preprocess: Study) -> Tests:
    """Test each gene, or take over the statistics that were made elsewhere."""
    if given := preprocess.given:
        found = Tests(
            genes=dict(given.columns),
            alternative=settings.alternative,
            signed=given.signed,
            truncated=given.truncated,
        )
        if given.se is not None:
            effect, reach = given.columns["effect"], special.ndtri((1 + settings.confidence) / 2)
            found.genes["effect_low"] = effect - reach * given.se
            found.genes["effect_high"] = effect + reach * given.se
        if match := preprocess.match:
            levels = np.where(match.found, _levels(preprocess.matrix)[match.rows], np.nan)
            found.genes.setdefault("mean", levels)
    else:
        found = _from_matrix(settings, preprocess)
    about = {"signed": found.signed, "contrasts": found.contrasts, "truncated": found.truncated}
    found.summary["test"] = about | found.summary.get("test", {})
    genes, alternative = found.genes, settings.alternative
    if "p" in genes and (alternative == "two-sided" or (given and given.keep_p)):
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
    return found
