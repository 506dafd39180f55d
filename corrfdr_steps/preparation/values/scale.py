"""Recognise the scale of a matrix, and take logs where they are due."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.numerics.arrays import Floats, row_tiles
from corrfdr_steps.preparation.study import Study
from corrfdr_steps.readers.reading import LOGGED_BELOW, Reading
from corrfdr_steps.readers.tables.cells import is_gap_code

_MOST_ZEROS = 0.05
_CELLS_FROM, _CELL_ZEROS, _CELL_EVERYWHERE = 100, 0.6, 0.05
_HARDLY_ANY, _FEW, _SOME, _MOST, _NEARLY_ALL = 0.01, 0.1, 0.25, 0.6, 0.9  # shares of the values
_FLAT, _GROWING, _SKEW = 0.4, 0.7, 3  # of `growth`; and the upper tail over the lower
_LEAST_LOG, _LEAST_RAW, _BEYOND_COUNTS = 8, 1000, 1e5  # of intensities
_BETA_MEDIAN, _BETA_TOP, _TOP_LOG_COUNT, _TOP_LOG_OF_CELLS = 0.02, 0.7, 25, 15
_CYCLES, _MOST_ASSAYS = (15, 50), 1000  # a qPCR panel's least median and highest Ct, and its size


@dataclass(frozen=True)
class Look:
    """What a few thousand rows show about a matrix's scale.

    `growth` is the power of a gene's mean by which its sd grows, among the higher genes: about 1
    for raw intensities, and 0 or less for their logs. It is NaN where the genes do not show it.
    `everywhere` is the share of genes that nearly no sample lacks.
    """

    least: float
    least_positive: float
    median: float
    top: float
    most: float
    whole: float
    zeros: float
    everywhere: float
    skewed: bool
    growth: float
    standardised: bool
    samples: int

    @classmethod
    def at(cls, values: Floats, samples: int | None = None) -> Self:
        """Look at genes x samples values, which may be a part of so many `samples`."""
        rows = values[:: max(1, values.size // 500_000)]
        rows = np.clip(rows if not np.isnan(rows).all() else values, -1e100, 1e100)
        cells = rows[~np.isnan(rows)]
        low, median, high, top = np.quantile(cells, [0.02, 0.5, 0.98, 0.999])
        with warnings.catch_warnings(action="ignore"):  # about genes that are all gaps
            mean, sd = np.nanmean(rows, axis=1), np.nanstd(rows, axis=1, ddof=1)
            spreads = [np.nanmedian(abs(s - 1)) for s in (sd, np.nanstd(rows, axis=0))]
        return cls(
            least=np.nanmin(values),
            least_positive=cells.min(where=cells > 0, initial=np.inf),
            median=median,
            top=top,
            most=np.nanmax(values),
            whole=np.mean(cells[cells != 0] % 1 == 0) if cells.any() else 1.0,
            zeros=np.mean(cells == 0),
            everywhere=np.mean((rows != 0).mean(axis=1) > 0.95),
            skewed=bool(high - median > _SKEW * (median - low)),
            growth=_growth(mean, sd),
            standardised=bool(abs(cells.mean()) < 0.05 and min(spreads) < 0.03),
            samples=samples or values.shape[1],
        )

    @property
    def like_cells(self) -> bool:
        """Whether the samples are many and mostly empty, even of the commonest genes."""
        empty = self.zeros > _CELL_ZEROS and self.everywhere < _CELL_EVERYWHERE and self.least >= 0
        return self.samples >= _CELLS_FROM and empty

    @property
    def like_logs(self) -> bool:
        """Whether the values have the range of logs, and are not scores or shares."""
        shares = self.least >= 0 and self.most <= 1
        within = self.least > -LOGGED_BELOW and self.top < LOGGED_BELOW
        return within and self.whole < _NEARLY_ALL and not shares and not self.standardised

    @property
    def zeros_are_gaps(self) -> bool:
        """Whether 0 lies so far below every other value that it must mean "not measured"."""
        floor = _LEAST_LOG if self.top < LOGGED_BELOW else _LEAST_RAW
        return self.least == 0 and floor < self.least_positive < self.top


def _growth(mean: Floats, sd: Floats) -> float:
    usable = (mean > 0) & (sd > 0)
    if usable.sum() < 10:
        return np.nan
    higher = usable & (mean >= np.median(mean[usable]))
    x, y = np.log(mean[higher]), np.log(sd[higher])
    return float(np.cov(x, y)[0, 1] / x.var(ddof=1)) if np.ptp(x) > 0.1 else np.nan


def _pseudocount_advice(least: float, most: float) -> str:
    """Offer the usual 1 for TPM and the like, and half the least value for proportions."""
    offset = 1 if most > 100 or not np.isfinite(least) else float(f"{least / 2:.1g}")
    plain = np.format_float_positional(offset, trim="-")
    return (
        f" To log proportions or TPM with their zeros, set `pseudocount: {plain}`. If 0 means not "
        "measured, add `missing: [0]`."
    )


def _guess(look: Look, kind: str, pooled: bool) -> tuple[str, str]:
    """Return the transform that the values call for and why, or ask."""
    small, full = look.top < LOGGED_BELOW, look.zeros < _HARDLY_ANY
    if look.least < 0:
        return "none", "some values are negative"
    if kind == "intensities" and not small:
        return "log2", "the table holds raw intensities"
    if look.zeros_are_gaps and not small and kind != "counts":
        return "log2", "the values are 0 or in the thousands, like raw intensities"
    if look.like_cells and not pooled:
        raise InputError(
            f"The {look.samples:,} samples look like single cells: {look.zeros:.0%} of the values "
            "are 0. Cells of one donor are not independent, so set `subject` to the column that "
            "names each cell's donor. If they are independent, set it to the column of their ids."
        )
    if kind == "counts" and (look.whole > _SOME or not small):
        return "counts", "the files hold counts"
    if kind == "log1p" and small and look.whole < _NEARLY_ALL:
        return "none", "the AnnData records that it is logged"
    if look.whole > _MOST and look.least_positive > _LEAST_RAW and look.median > _BEYOND_COUNTS:
        return "log2", "the values are too large for read counts, like raw intensities"
    if look.whole > _SOME and look.skewed and (not small or (pooled and look.whole == 1)):
        return "counts", "the values are mostly whole numbers, skewed like read counts"
    if look.zeros > 0.5 and look.whole == 1 and pooled:
        return "counts", "the values are whole numbers and mostly 0, like counts in cells"
    if _BETA_TOP < look.top <= look.most <= 1 and look.whole < _MOST and look.zeros < 0.5:
        if look.median > _BETA_MEDIAN and not look.growth > _GROWING:
            return "beta", "the values lie between 0 and 1, like methylation beta values"
    elif 90 < look.top <= look.most <= 100:
        pass  # percentages, perhaps
    elif look.skewed and full and look.top > 1 and (not small or look.growth > _GROWING):
        if not (small and look.least > _LEAST_LOG):  # as Ct values are, with 40 for undetermined
            return "log2", "the values are positive and skewed, like raw intensities or ratios"
    elif small and look.whole < _NEARLY_ALL:
        narrow = look.top < _SKEW * look.median or (not full and look.top < _TOP_LOG_COUNT)
        if not look.skewed or look.growth < _FLAT or (narrow and not look.growth > _GROWING):
            return "none", "the values look logged already"
        if look.like_cells and look.top < _TOP_LOG_OF_CELLS:
            return "none", "the values look like logged counts of cells"
    raise InputError(
        f"The scale of the matrix is unclear: values run from {look.least:.4g} to about "
        f"{look.top:.4g}, {look.zeros:.0%} are 0 and {look.whole:.0%} of the others are whole. "
        "Set `transform` to `counts` for read counts, `log2` for raw intensities, `beta` for "
        "methylation, `ct` for qPCR, or `none` for values that are ready to test. If an .h5ad "
        "keeps its values in a layer, set `layer`."
        + _pseudocount_advice(look.least_positive, look.most)
        * bool(look.zeros)
    )


@dataclass(frozen=True)
class Scale:
    """How a matrix becomes counts or values ready to test, and whether those are in log2 units."""

    transform: str
    log2: bool
    zeros_are_gaps: bool = False
    factor: float = 1

    @property
    def linear(self) -> bool:
        """Whether values may be added up before they are put on this scale."""
        return self.transform in ("counts", "none") and not self.zeros_are_gaps


def choose_scale(look: Look, reading: Reading, settings: StudySettings, notes: Notes) -> Scale:
    """Return the scale that `transform` names, or for `auto` the one that the values show."""
    pseudocount = settings.pseudocount
    transform: str = "log2" if pseudocount else settings.transform
    guessed = transform == "auto"
    if guessed:
        transform, why = _guess(look, reading.kind, pooled=bool(settings.subject))
        notes.add(f"`transform: auto` chose `{transform}`, because {why}.")
    cycles = _CYCLES[0] < look.median and look.most <= _CYCLES[1] and look.least >= 0
    if transform == "none" and cycles and len(reading.genes) < _MOST_ASSAYS and not reading.kind:
        notes.add("If these are Ct values, which fall as expression rises, set `transform: ct`.")
    if transform == "ct":
        return Scale(transform, log2=True, zeros_are_gaps=look.zeros_are_gaps, factor=-1)
    if transform == "counts" and look.whole < _FEW and look.top < LOGGED_BELOW:
        notes.caution("The values do not look like read counts, but were treated as such.")
    base = reading.log_base or 2
    log1p = bool(reading.log_base) and look.top < LOGGED_BELOW and look.whole < _NEARLY_ALL
    if transform == "log2" and (
        (log1p and reading.kind) or look.top < min(LOGGED_BELOW, _SKEW * look.median)
    ):
        notes.caution("The values look logged already, but log2 was applied as the config asks.")
    if transform == "none" and look.skewed and look.top > LOGGED_BELOW:
        notes.caution(
            f"The values reach {look.top:.4g} and are skewed, like raw intensities or "
            "counts, but were tested without a log. A few large values may drive the "
            "results."
        )
    if transform == "none" and log1p and base != 2:
        if not guessed or look.least < 0 or not base > 1:  # as asked, or scaled since
            return Scale(transform, log2=False)
        notes.add(f"The logs to base {base:.3g} were turned into log2.")
        return Scale(transform, log2=True, factor=np.log2(base))
    if pseudocount:
        notes.add(f"A pseudocount of {pseudocount:g} was added before log2.")
        return Scale(transform, log2=True)
    gaps = look.zeros_are_gaps and transform != "counts" and not log1p
    if gaps and not guessed:
        notes.caution(
            "The zeros lie far below all other values, but were tested as measurements. If 0 "
            "means not measured, add `missing: [0]`, write NA in its place, or remove "
            "`transform`."
        )
    return Scale(transform, transform != "none" or look.like_logs, gaps and guessed)


def rescale(study: Study, scale: Scale) -> None:
    """Put the values on their scale, in place. Counts stay counts."""
    values, study.transform, study.log2 = study.values, scale.transform, scale.log2
    if scale.zeros_are_gaps:
        zeros = values == 0
        values[zeros] = np.nan
        study.notes.add(
            f"{zeros.sum():,} zeros were taken as missing, since all other values are far above 0."
        )
    least, pseudocount = np.nanmin(values), study.settings.pseudocount
    code = np.nanmax(values) if scale.transform == "ct" else least
    if is_gap_code(code, values) or (scale.transform == "ct" and code > 2 * _CYCLES[1]):
        raise InputError(
            f"In the matrix, {study.first(values == code)}, far from all other values. If that "
            f"marks a missing value, add `missing: [{code:g}]`, or write NA in its place."
        )
    if scale.transform not in ("none", "ct") and least < 0:
        raise InputError(
            f"`transform: {scale.transform}` cannot take negative values, but "
            f"{study.first(values < 0)}. If the values are logged or centred already, "
            "set `transform: none`" + " in place of `pseudocount`" * bool(pseudocount) + "."
        )
    if scale.factor != 1:
        values *= scale.factor
    if pseudocount:
        values += pseudocount
    if scale.transform == "log2":
        _to_log2(study)
    elif scale.transform == "beta":
        _to_m_values(study)


def _to_log2(study: Study) -> None:
    zeros = study.values == 0
    floor = study.values.min(where=study.values > 0, initial=np.inf) / 2 if zeros.any() else 0
    if zeros[~zeros.all(axis=1)].sum() > _MOST_ZEROS * zeros.size or zeros.all():
        raise InputError(
            f"`transform: log2` cannot take so many zeros: {zeros.mean():.0%} of the values. "
            "Use `transform: counts` for read counts."
            + _pseudocount_advice(2 * floor, np.nanmax(study.values))
        )
    if zeros.any():
        study.values[zeros] = floor
        study.notes.add(
            f"{zeros.sum():,} zeros became {floor:.3g}, half the least value, before log2."
        )
    np.log2(study.values, out=study.values)


def _to_m_values(study: Study) -> None:
    """M = log2(beta / (1 - beta)). A beta of 0 or 1 moves to the nearest one that is not."""
    values = study.values
    if np.nanmax(values) > 1:
        raise InputError(
            f"`transform: beta` takes values from 0 to 1, but {study.first(values > 1)}. Divide "
            "percentages by 100; for M values, set `transform: none`."
        )
    low = values.min(where=values > 0, initial=0.01)
    high = values.max(where=values < 1, initial=0.99)
    if ends := np.count_nonzero(values == 0) + np.count_nonzero(values == 1):
        study.notes.add(f"{ends:,} beta values of 0 or 1 became {low:.3g} or {high:.6g}.")
    for part in row_tiles(values):
        beta = np.clip(values[part], low, high)
        values[part] = np.log2(beta / (1 - beta))
