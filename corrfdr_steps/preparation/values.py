"""Put a matrix on the scale of testing, and set aside the genes that cannot be tested."""

from dataclasses import dataclass

import numpy as np

from corrfdr_steps.basics.errors import Caution, InputError, listing
from corrfdr_steps.numerics import counts
from corrfdr_steps.numerics.arrays import Flags, Floats, Ints, row_squares, row_tiles
from corrfdr_steps.numerics.design import Design

STATUSES = (
    "tested",
    "missing values",
    "low counts",
    "constant",
    "no residual variance",
    "missing statistic",
    "covariate row",
)
_MOST_ZEROS = 0.05
_LOGGED_BELOW = 50


@dataclass(frozen=True)
class _Look:
    """What a few thousand rows show about a matrix's scale."""

    least: float
    top: float
    whole: float
    zeros: float
    skewed: bool

    @classmethod
    def at(cls, values: Floats) -> "_Look":
        cells = values[:: max(1, values.size // 500_000)].ravel()
        low, median, high, top = np.quantile(cells, [0.02, 0.5, 0.98, 0.999])
        skewed = high - median > 3 * (median - low)
        return cls(values.min(), top, np.mean(cells % 1 == 0), np.mean(cells == 0), bool(skewed))


def _guess_transform(look: _Look) -> tuple[str, str]:
    """Return the transform that the values call for and why, or ask."""
    if look.least < 0:
        return "none", "some values are negative"
    if look.whole > 0.6 and look.skewed and look.top > _LOGGED_BELOW:
        return "counts", "the values are mostly whole numbers, skewed like read counts"
    if look.skewed and look.zeros < 0.01 and look.top > 1 and (look.top > 25 or look.least < 1):
        return "log2", "the values are positive and skewed, like raw intensities or ratios"
    if look.top < 25 and look.whole < 0.9:
        return "none", "the values look logged already"
    raise InputError(
        f"The scale of the matrix is unclear: values run from {look.least:.4g} to about "
        f"{look.top:.4g}, {look.whole:.0%} are whole and {look.zeros:.0%} are 0. Set `transform` "
        "to `counts` for read counts, `log2` for raw intensities, or `none` for values that are "
        "ready to test. If an .h5ad keeps its values in a layer, set `layer`."
    )


class Matrix:
    """A genes x samples matrix that is worked on in place, and each input gene's status."""

    def __init__(
        self, values: Floats, genes: np.ndarray, samples: list[str], notes: list[str]
    ) -> None:
        self.values, self.genes, self.samples, self.notes = values, genes, samples, notes
        self.status: Ints = np.zeros(len(values), np.int8)

    def _set_aside(self, unusable: Flags, status: str, advice: str = "") -> None:
        if not unusable.any():
            return
        self.status[np.flatnonzero(self.status == 0)[unusable]] = STATUSES.index(status)
        kept = np.flatnonzero(~unusable)
        if not len(kept):
            raise InputError(
                f"No gene is left to test: the last {len(unusable):,} have the status "
                f"{status!r}.{advice}"
            )
        for part in row_tiles(self.values[: len(kept)]):  # in place: a kept row only moves up
            self.values[part] = self.values[kept[part]]
        self.values = self.values[: len(kept)]
        note = (
            f"{unusable.sum():,} of {len(self.status):,} genes were not tested: {status}.{advice}"
        )
        self.notes.append(Caution(note) if advice else note)

    def _first(self, flagged: Flags) -> str:
        row, column = np.unravel_index(flagged.argmax(), flagged.shape)
        gene = self.genes[self.status == 0][row]
        return f"gene {gene!r} in sample {self.samples[column]!r} is {self.values[row, column]:.6g}"

    def drop_incomplete(self) -> None:
        """Set aside every gene with a missing or infinite cell."""
        gaps = ~np.isfinite(self.values)
        incomplete, advice = np.asarray(gaps.any(axis=1)), ""
        if incomplete.mean() > 0.2:
            worst = [self.samples[i] for i in np.argsort(-gaps.sum(axis=0), kind="stable")[:3]]
            advice = (
                f" Most gaps are in samples {listing(worst)}; leave those out, or impute the gaps."
            )
        self._set_aside(incomplete, "missing values", advice)
        if max(self.values.max(), -self.values.min()) > 1e100:
            raise InputError(
                f"A value is too large to square: {self._first(abs(self.values) > 1e100)}. "
                "Correct it."
            )

    def drop_untestable(self, design: Design) -> None:
        """Set aside the genes that have no variance to test against."""
        self._set_aside(np.ptp(self.values, axis=1) == 0, "constant")
        exact = [
            row_squares(design.residuals(rows)) <= 1e-24 * row_squares(rows) + 1e-250
            for rows in (self.values[part] for part in row_tiles(self.values))
        ]
        advice = (
            " Their values are fixed by the design, which no statistic can weigh; look at them."
        )
        self._set_aside(np.concatenate(exact), "no residual variance", advice)

    def transform(self, transform: str, design: Design) -> str:
        """Apply a transform, choosing one for `auto`, and return its name."""
        look = _Look.at(self.values)
        if transform == "auto":
            transform, why = _guess_transform(look)
            self.notes.append(f"`transform: auto` chose `{transform}`, because {why}.")
        if transform != "none" and look.least < 0:
            raise InputError(
                f"`transform: {transform}` cannot take negative values, but "
                f"{self._first(self.values < 0)}. If the values are logged or centred already, "
                "set `transform: none`."
            )
        if transform == "counts":
            self._to_log_cpm(design, look)
        elif transform == "log2":
            self._to_log2(look)
        elif look.skewed and look.top > _LOGGED_BELOW:
            self.notes.append(
                Caution(
                    f"The values reach {look.top:.4g} and are skewed, like raw intensities or "
                    "counts, but were tested without a log. A few large values may drive the "
                    "results."
                )
            )
        return transform

    def _to_log2(self, look: _Look) -> None:
        zeros = self.values == 0
        if zeros[~zeros.all(axis=1)].sum() > _MOST_ZEROS * zeros.size or zeros.all():
            raise InputError(
                f"`transform: log2` cannot take so many zeros: {zeros.mean():.0%} of the values. "
                "Use `transform: counts` for read counts, or log them with an offset and use "
                "`none`."
            )
        if zeros.any():
            floor = self.values.min(where=~zeros, initial=np.inf) / 2
            self.values[zeros] = floor
            self.notes.append(
                f"{zeros.sum():,} zeros became {floor:.3g}, half the least value, before log2."
            )
        if look.top < 20 and not look.skewed:
            self.notes.append(
                Caution("The values look logged already, but log2 was applied as `transform` asks.")
            )
        np.log2(self.values, out=self.values)

    def _to_log_cpm(self, design: Design, look: _Look) -> None:
        if look.whole < 0.1 and look.top < _LOGGED_BELOW:
            self.notes.append(
                Caution("The values do not look like read counts, but were treated as such.")
            )
        self._require_reads()
        leverage = 1 - row_squares(design.residual_basis)
        smallest = np.bincount(design.groups).min() if design.groups.any() else 1 / leverage.max()
        self._set_aside(~counts.expressed(self.values, smallest), "low counts")
        self._require_reads()
        self.values = counts.log_cpm(self.values, counts.tmm_factors(self.values))

    def _require_reads(self) -> None:
        if empty := [
            name
            for name, total in zip(self.samples, self.values.sum(axis=0), strict=True)
            if not total
        ]:
            raise InputError(f"Samples {listing(empty)} have no reads. Take them out of the sheet.")

    def standardize(self) -> None:
        """Scale each sample to mean 0 and variance 1 over the tested genes."""
        if flat := [self.samples[i] for i in np.flatnonzero(np.ptp(self.values, axis=0) == 0)]:
            raise InputError(
                f"Samples {listing(flat)} have one value for all genes, and cannot be "
                "standardised. Take them out of the sheet, or set `standardize: false`."
            )
        if len(self.values) < 100:
            self.notes.append(
                Caution("Standardising over so few genes spreads true effects to the others.")
            )
        self.values -= self.values.mean(axis=0)
        self.values /= np.sqrt(row_squares(self.values.T) / (len(self.values) - 1))
