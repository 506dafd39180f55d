"""Each gene's statistic, z and p, with BH and BY."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from corrfdr_steps.basics.checks import CHECKS
from corrfdr_steps.basics.errors import CannotFitError, InputError
from corrfdr_steps.numerics import multiplicity, normal, precision
from corrfdr_steps.numerics.arrays import Alternative, Floats, Ints, row_tiles
from corrfdr_steps.numerics.labellings import Labellings
from corrfdr_steps.numerics.permutation import permutation_z
from corrfdr_steps.numerics.thresholded import treat
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.preprocess.run import Measured, Preprocessed
from corrfdr_steps.steps.statistics import Options

_FAR_P, _TOO_OFTEN = 0.001, 1.3
_ONE_WAY = 0.7
_DOUBTS_OF_ONE_WAY = {
    "anchored": "After anchoring, {}, as in a pull-down. If that is not expected, the samples were "
    "aligned on genes that change: name unchanged rows under `controls`, or set `normalize: none` "
    "if the values are normalised already.",
    "controls": "On the `controls`, {}. The list and the guarantee take those rows to follow each "
    "sample's amount. If they do not, as probes of background or of the assay do not, move them to "
    "`exclude_genes`, and name housekeeping genes under `controls`, or none.",
}


@dataclass(kw_only=True)
class Tests(Findings):
    """The tested genes' z and p, and the list that each threshold gives.

    `score` is the statistic on the permutation engine's scale, if it was computed here. With a
    `min_effect`, z and p are those of the test against it, while `score` stays that against 0.
    `liberal` says that the smallest p-values are known to be too small.
    """

    alternative: Alternative
    signed: bool
    contrasts: int = 1
    truncated: bool = False
    liberal: bool = False
    min_effect: float = 0.0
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
            raise CannotFitError(CHECKS["whole_table"].reason)

    def require_standard_null(self) -> None:
        """Refuse tests whose null genes are cut off, or need not have a standard normal z."""
        self.require_whole()
        if self.min_effect:
            raise CannotFitError(
                "it takes null genes to have no effect at all, and with `min_effect` they may "
                "have a small one"
            )


def _levels(matrix: Measured) -> Floats:
    if matrix.design.intercept:
        return matrix.values.mean(axis=1)  # a working row keeps its gene's mean
    return np.concatenate([np.nanmean(matrix.shown[p], axis=1) for p in row_tiles(matrix.shown)])


def _threshold_table(tests: Tests, least: float) -> None:
    """Test a table's effects against the threshold, unless its own p-values already do.

    Such a test gives no effect within the threshold a p below a half. Nor does a plain test,
    if the threshold is under every standard error. That error is the one that the gene's z
    implies: exact for a Wald test, and on the safe side for a t.
    """
    if "effect" not in tests.genes or not tests.signed:
        raise InputError(
            "`min_effect` needs each gene's signed effect, which the table of statistics lacks. "
            "Name its column in `statistics_columns`, or remove `min_effect`."
        )
    effect, z = np.nan_to_num(tests.genes["effect"]), tests.z
    error = np.where(effect * z == 0, np.inf, np.abs(effect) / np.maximum(np.abs(z), 1e-100))
    within = (np.abs(effect) < 0.95 * least) & (effect != 0)  # a table may round its effects
    if within.any() and error.min() < least and normal.p_from_z(z[within]).min() > 0.49:
        tests.notes.add(
            f"The table's p-values seem to test against a threshold of {least:g} or more already, "
            "and were kept."
        )
        return
    tests.genes["statistic"], tests.genes["z"] = treat(
        effect, error, None, least, tests.alternative
    )
    tests.genes.pop("p", None)
    tests.notes.add(f"The table's effects were tested again, against {least:g} in size.")


def _check_welch(tests: Tests, matrix: Measured) -> None:
    """Say if Welch's approximation fails in the far tail, on which a short list rests."""
    groups = [matrix.values[:, matrix.design.groups == group] for group in (0, 1)]
    first, second = (
        np.median(own.var(axis=1) * own.shape[1]) / special.chdtri(own.shape[1] - 1, 0.5) + 1e-300
        for own in groups
    )
    sizes = groups[0].shape[1], groups[1].shape[1]
    if (excess := precision.welch_level(sizes, first / second, _FAR_P) / _FAR_P) > _TOO_OFTEN:
        tests.liberal = True
        tests.notes.caution(
            f"With groups of these sizes and spreads, Welch's p falls under {_FAR_P} about "
            f"{excess:.1f} times too often, so BH's list is more false than its FDR. Remove "
            "`statistic` for a moderated test that allows for unequal spread."
        )


def _check_direction(tests: Tests, normalization: str) -> None:
    """Say if a normalisation has left most genes on one side, since it may rest on wrong rows."""
    up = np.mean(tests.genes["effect"] > 0)
    if normalization in _DOUBTS_OF_ONE_WAY and max(up, 1 - up) > _ONE_WAY:
        way = f"{max(up, 1 - up):.0%} of the genes go {'up' if up > 0.5 else 'down'}"
        tests.notes.caution(_DOUBTS_OF_ONE_WAY[normalization].format(way))


def _from_matrix(settings: Options, preprocess: Preprocessed) -> Tests:
    matrix = preprocess.matrix
    test, observed = matrix.test, matrix.observed
    statistic, z = observed.statistic, observed.z
    if least := settings.min_effect:
        statistic, z = treat(
            observed.effect, observed.error, observed.df, least, settings.alternative
        )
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
            "statistic": statistic,
            "z": z,
        },
        alternative=settings.alternative,
        signed=test.signed,
        contrasts=test.contrasts,
        score=observed.score,
        summary={"test": {"prior_df": (matrix.exact or test).prior_df}},
    )


def run(settings: Options, preprocess: Preprocessed) -> Tests:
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
        if settings.min_effect:
            _threshold_table(found, settings.min_effect)
        if match := preprocess.match:
            levels = np.where(match.found, _levels(preprocess.matrix)[match.rows], np.nan)
            found.genes.setdefault("mean", levels)
    else:
        found = _from_matrix(settings, preprocess)
        if preprocess.matrix.named == "welch" and settings.null_cdf == "theoretical":
            _check_welch(found, preprocess.matrix)
        if found.signed:
            _check_direction(found, preprocess.summary.get("settings", {}).get("normalize", ""))
    found.min_effect = settings.min_effect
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
