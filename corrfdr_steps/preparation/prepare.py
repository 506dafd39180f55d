"""From a study as read to the rows that are tested: normalised, checked, weighted and complete."""

from dataclasses import dataclass, replace

import numpy as np

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.numerics import precision, weighted
from corrfdr_steps.numerics.anchoring import FEWEST_ANCHORS, evenly_chosen
from corrfdr_steps.numerics.arrays import Floats, row_squares
from corrfdr_steps.numerics.counts import PRIOR_COUNT
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.repeated import Repeated, SubjectEffects, consensus_correlation
from corrfdr_steps.numerics.residual_noise import filled
from corrfdr_steps.numerics.statistics import Observed, Statistic
from corrfdr_steps.preparation.checks import rivals
from corrfdr_steps.preparation.checks.independence import check_independence
from corrfdr_steps.preparation.checks.samples import Checks
from corrfdr_steps.preparation.choices import choose_statistic
from corrfdr_steps.preparation.matrix import Matrix
from corrfdr_steps.preparation.values import floors, normalizing, untestable

_CHECKED_CELLS, _CHECKED_GENES = 2_000_000, 5000
_MENDED_BY_WEIGHTS = ("outliers", "spread", "depth")


@dataclass(frozen=True)
class Exact:
    """The genes' own tests, and their values, where the tested rows only stand for them.

    `unweighted` holds complete rows for the bound, if the test's weights were learnt from the
    labels. Such weights suit the real labels alone, and would break the guarantee. With correlated
    samples, `subjects` says what their subjects add to the bound's rows.
    """

    observed: Observed
    prior_df: float
    values: Floats
    unweighted: Floats | None = None
    subjects: SubjectEffects | None = None


@dataclass(frozen=True)
class Prepared:
    """Complete genes x samples `values`, to be tested with `statistic` under the plain design.

    `named` is the statistic as the user would name it. `variances` are the samples', if they
    matter to the test: `weighted` says whether it allows for them. `correlation` is that within
    subjects, if the rows were whitened for one.
    """

    values: Floats
    statistic: Statistic
    named: Statistic
    normalization: str
    libraries: Floats | None
    variances: Floats | None
    weighted: bool
    correlation: float | None
    exact: Exact | None


def _may_weigh(settings: StudySettings) -> bool:
    """Whether weights may be chosen: not if the user has named the test, whose numbers stay."""
    return settings.weights == "auto" and settings.statistic is settings.standardize is None


def _shift_values(
    matrix: Matrix, normalization: str, settings: StudySettings, checks: Checks
) -> Floats:
    """Put values that are no counts on one scale. Return the offsets that anchoring took off."""
    design, offsets = checks.design, np.zeros(checks.design.samples)
    shifted = normalization in ("anchored", "controls")
    bends = shifted and design.intercept
    floor = floors.floor_of(matrix, design) if bends else floors.shared_floor(matrix.values)
    if normalization == "anchored":
        offsets = normalizing.anchor(matrix, checks, floor)
    elif shifted:
        normalizing.align_on_controls(matrix, design, floor)
    as_given = settings.normalize in ("none", "prescaled") or settings.standardize is not None
    floors.check_limits(matrix, floor, checks, mend=shifted or not as_given)
    return offsets


def _check_normalization(
    matrix: Matrix,
    normalization: str,
    offsets: Floats,
    transform: str,
    settings: StudySettings,
    checks: Checks,
) -> None:
    """Check a normalisation that the tested genes themselves gave, or could not give."""
    counts = transform == "counts"
    if not checks.design.intercept or normalization in ("controls", "prescaled"):
        return
    if len(matrix.values) < FEWEST_ANCHORS:
        if counts or settings.standardize or normalization == "anchored":
            rivals.check_few_genes(matrix.values, checks)
        elif settings.normalize == "auto" and settings.standardize is None and transform != "beta":
            rivals.check_as_given(matrix.values, checks)
    elif settings.standardize or normalization == "tmm":
        cause = "normalize: tmm" if settings.standardize is None else "standardize: false"
        cause = "standardize: true" if settings.standardize else cause
        checks.centre(normalizing.off_centre(matrix, checks.design), cause)
    elif normalization == "anchored" and settings.normalize == "auto":
        rivals.check_anchoring(matrix.values, offsets, checks, counts=counts)


def _normalize(
    matrix: Matrix, transform: str, settings: StudySettings, named: Statistic, checks: Checks
) -> tuple[str, Floats | None]:
    design, counts = checks.design, transform == "counts"
    normalization = normalizing.choose_normalization(matrix, design, settings, transform)
    libraries, offsets = None, np.zeros(design.samples)
    if counts:
        totals = np.nanmean(matrix.values, axis=0) * len(matrix.values)
        controls = matrix.controls if normalization == "controls" else None
        checks.reads(totals, totals if controls is None else np.nansum(controls, axis=0))
        libraries, offsets = normalizing.to_log_cpm(matrix, design, normalization, checks)
        failed = np.isin(matrix.samples, checks.flagged.get("failed", []))
        if failed.any() and _may_weigh(settings) and design.df > failed.sum() + 1:
            matrix.values[:, failed] = np.nan
            checks.found["failed"] += " Until then, their values count as missing."
    untestable.drop_untestable(matrix, design, named)
    if settings.standardize:
        normalizing.standardize(matrix)
    if not counts:
        offsets = _shift_values(matrix, normalization, settings, checks)
    if settings.standardize or not counts:
        untestable.drop_unseen(matrix, design)
        untestable.drop_untestable(matrix, design, named)
    _check_normalization(matrix, normalization, offsets, transform, settings, checks)
    return normalization, libraries


def _allow_for_depth(logs: Floats, design: Design, libraries: Floats) -> Floats:
    """Take the bias of few reads out of log CPM, in place, and return each cell's variance."""
    prior = PRIOR_COUNT * libraries / libraries.mean()
    reads = np.maximum(2**logs * (libraries + 2 * prior) / 1e6 - prior, 0)
    rates = np.nansum(reads, axis=1) / (~np.isnan(logs) @ libraries)
    bias, counting = precision.counting_noise(np.outer(rates, libraries), prior)
    logs -= bias
    # What counting does not explain is the gene's own variance, measured on the deep samples.
    fit = weighted.fit_weighted(logs, design, 1 / libraries)
    own = fit.squares / np.maximum(fit.df, 1) - counting @ libraries / libraries.sum()
    return counting + np.maximum(own, max(np.median(own), 1e-3) / 2)[:, None]


def _weigh(
    matrix: Matrix,
    rows: Floats,
    settings: StudySettings,
    libraries: Floats | None,
    checks: Checks,
) -> tuple[Floats | None, Floats | None]:
    """Check the noise in some rows. Return the samples' variances if they matter, and weights."""
    design = checks.design
    if len(rows) < FEWEST_ANCHORS and settings.weights != "samples":
        return None, None
    own, variances = precision.sample_variances(rows, design)
    matters = checks.variances(own)
    found = [name for name in _MENDED_BY_WEIGHTS if name in checks.found]
    if settings.weights == "samples" or (_may_weigh(settings) and (found or matters)):
        weights = variances
        if libraries is not None and "depth" in found:
            weights = _allow_for_depth(matrix.values, design, libraries)
        for name in {"spread", "depth"} & {*found}:
            checks.found[name] += " The test allows for that; `weights: none` would not."
        checks.allowed_for.add("depth")
        matrix.notes.add("Samples were weighted by their precision, which differs.")
        return variances, weights
    for name in {"spread", "depth"} & {*found}:
        fix = "Remove `statistic`" if settings.statistic in ("welch", "wilcoxon") else ""
        checks.found[name] += f" {fix or 'Set `weights: samples`'} to allow for that."
    return variances if matters else None, None


def _repeated(matrix: Matrix, design: Design, variances: Floats | None) -> Repeated | None:
    """Estimate the correlation within subjects, if the design has them and it can be told."""
    if design.subjects is None:
        return None
    correlation = consensus_correlation(matrix.values, design, variances)
    return None if correlation is None else Repeated(design.subjects, correlation)


def _stand_in(
    matrix: Matrix,
    design: Design,
    named: Statistic,
    weights: Floats | None,
    repeated: Repeated | None,
) -> tuple[Floats, Statistic, Exact]:
    """Test each gene on its own samples and weights, and return the rows that stand for them."""
    fit = weighted.fit_weighted(matrix.values, design, weights, repeated)
    statistic: Statistic = "t" if named in ("welch", "wilcoxon") else named
    observed, variance, prior_df = weighted.observe_weighted(fit, statistic)
    if statistic != named:
        observed = weighted.observe_by_pattern(matrix.values, design, named)
    rows = weighted.working_rows(matrix.values, design, fit, variance, observed.z, statistic)
    return rows, statistic, Exact(observed, prior_df, matrix.values)


def prepare(
    matrix: Matrix, design: Design, transform: str, settings: StudySettings, checks: Checks
) -> Prepared:
    """Prepare a matrix of counts or values in place, and note what the checks find."""
    named = choose_statistic(settings, design, transform == "counts")
    checks.gaps(np.isnan(matrix.values).sum(axis=0), len(matrix.values))
    untestable.drop_unseen(matrix, design)
    normalization, libraries = _normalize(matrix, transform, settings, named, checks)
    rows = evenly_chosen(matrix.values, min(_CHECKED_GENES, _CHECKED_CELLS // design.samples))
    checks.copies(rows)
    gaps = np.isnan(rows).sum(axis=1)
    rows = rows[gaps <= max(np.median(gaps), design.samples // 10)]
    variances, weights = _weigh(matrix, rows, settings, libraries, checks)
    rows = filled(rows, design)
    check_independence(rows, checks)
    checks.own_variances(rows)
    checks.swaps(rows)
    repeated = _repeated(matrix, design, None if weights is None else variances)
    if design.subjects is not None and not repeated:
        raise InputError(
            "The correlation in `(1 | ...)` cannot be estimated: too few subjects have several "
            "samples, or the formula's other terms already tell the subjects apart. Remove it."
        )
    prepared = Prepared(
        values=np.ascontiguousarray(matrix.values),
        statistic=named,
        named=named,
        normalization=normalization,
        libraries=libraries,
        variances=variances,
        weighted=weights is not None,
        correlation=repeated.correlation if repeated else None,
        exact=None,
    )
    if gapped := int(np.isnan(row_squares(prepared.values)).sum()):
        matrix.notes.add(
            f"{gapped:,} genes have missing values, and were tested on the samples they have."
        )
    if gapped or repeated or weights is not None:
        rows, statistic, exact = _stand_in(matrix, design, named, weights, repeated)
        if weights is not None and weights is variances:  # those of depth follow from the reads
            plain = prepared.values
            if gapped or repeated:
                repeated = _repeated(matrix, design, None)
                plain = _stand_in(matrix, design, named, None, repeated)[0]
            exact = replace(exact, unweighted=plain)
        if repeated:
            exact = replace(exact, subjects=weighted.subject_effects(design, repeated))
        return replace(prepared, values=rows, statistic=statistic, exact=exact)
    return prepared
