"""Checks of the samples. Each names what it found, and the key that mends it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from corrfdr_steps.basics.checks import CHECKS
from corrfdr_steps.basics.errors import listing
from corrfdr_steps.numerics.anchoring import FEWEST_ANCHORS
from corrfdr_steps.numerics.arrays import Floats, Ints, row_squares
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.precision import inflation, modelled_variances, own_inflation
from corrfdr_steps.numerics.swaps import likeliest_swap

_FAILED_DEPTH, _FAILED_GAPS = 1 / 20, 0.2
_OUTLYING_VARIANCE, _OUTLYING_SDS = 5, 4
_COPY_DISTANCE, _PARTNER_DISTANCE = 0.1, 0.01
_SPREAD_LEVEL, _SPREAD_RATIO, _GROSS_SPREAD_RATIO = 0.001, 1.5, 3
_SUSPECT_LEVEL, _FEW_DF = 0.05, 8
_DEPTH_RATIO = 2.5
_SWAP_GENES, _SWAP_PLACE, _SWAP_SCATTER = 20, 2 / 3, 0.15
_OWN_INFLATION = 0.35  # the sd of its log over genes
MATTERS = 1.1  # a contrast's variance, over what the test assumes
_OFF_CENTRE, _RIVAL_PEAK = 0.5, 0.5


@dataclass
class Safeguards:
    """How the bound allows for what the checks found, where the test itself does not.

    design, cells
        The bound's own design. With `cells`, which numbers the replicates, it is of their means.
    rivals
        What each other reasonable normalisation would add to the samples, a row for each.
    variances
        The samples' variances, where these follow the groups or the covariates.
    unweighted, own_variances
        Whether the groups differ in spread, which any weights would learn; and whether each gene's
        standard error must allow for its own groups' variances.
    """

    design: Design | None = None
    cells: Ints | None = None
    rivals: Floats | None = None
    variances: Floats | None = None
    unweighted: bool = False
    own_variances: bool = False


@dataclass
class Checks:
    """What the checks found, by their codes in `CHECKS`, and the samples that each flagged.

    `groups` names each number in the design's `groups`. `exclusion` words the key that leaves
    samples out, and `adjusting_key` is the one that takes a covariate. A finding that is
    `allowed_for`, by the test or by the `safeguards`, does not cost the guarantee.
    """

    samples: list[str]
    groups: list[str]
    design: Design
    exclusion: Callable[[Iterable[str]], str]
    found: dict[str, str] = field(default_factory=dict)
    sheet: pd.DataFrame = field(default_factory=pd.DataFrame)
    adjusting_key: str = "covariates"
    safeguards: Safeguards = field(default_factory=Safeguards)
    flagged: dict[str, list[str]] = field(default_factory=dict)
    allowed_for: set[str] = field(default_factory=set)

    @property
    def outcomes(self) -> dict[str, str]:
        """Each check of the samples: "ok", or what it found and what the guarantee did about it."""
        found = dict(self.found)
        for code in [] if self.against_guarantee else self.found:
            found[code] += f" {CHECKS[code].remedy}" * CHECKS[code].misleads
        return {code: "ok" for code, check in CHECKS.items() if not check.of_table} | found

    @property
    def against_guarantee(self) -> list[str]:
        """The reasons why no guarantee can be given."""
        failed = (CHECKS[code] for code in self.found if code not in self.allowed_for)
        return [check.reason for check in failed if check.withholds]

    @property
    def against_estimate(self) -> list[str]:
        """The reasons why the estimate cannot be trusted."""
        misleading = (CHECKS[code].reason for code in self.found if CHECKS[code].misleads)
        return list(dict.fromkeys([*self.against_guarantee, *misleading]))

    def _flag(self, check: str, samples: np.ndarray, finding: str, advice: str) -> None:
        names = self.flagged[check] = [self.samples[i] for i in samples]
        self.found[check] = f"{finding} {advice} `{self.exclusion(names)}`."

    def _each(self, samples: np.ndarray, figures: Iterable[str]) -> str:
        told = [f"{self.samples[i]!r} ({x})" for i, x in zip(samples, figures, strict=True)]
        return ", ".join(told[:8]) + (f" and {len(told) - 8} more" if len(told) > 8 else "")

    def _extremes(self, logs: Floats) -> tuple[int, int, float]:
        """Return the groups with the highest and the lowest mean, and the ratio of the two."""
        means = np.bincount(self.design.groups, logs) / np.bincount(self.design.groups)
        return int(means.argmax()), int(means.argmin()), float(np.exp(np.ptp(means)))

    def _members(self, group: int) -> str:
        members = (self.samples[i] for i in np.flatnonzero(self.design.groups == group))
        return f"{self.groups[group]} ({listing(members, 4)})"

    def _usual(self, figures: Floats) -> Floats:
        """Return, for each sample, the median of its group."""
        groups = self.design.groups
        return np.array([np.median(figures[groups == g]) for g in range(groups.max() + 1)])[groups]

    def reads(self, totals: Floats, depths: Floats) -> None:
        """Look for a library that failed, and for a group that was read less deeply.

        `depths` are the reads of the rows that are normalised on, which real changes do not swell.
        """
        failed = np.flatnonzero(totals < _FAILED_DEPTH * self._usual(totals))
        if len(failed):
            each = self._each(failed, (f"{total:,.0f} reads" for total in totals[failed]))
            typical = f"{np.median(totals):,.0f}"
            finding = f"These samples seem to have failed: {each}, where {typical} is usual."
            self._flag("failed", failed, finding, "Leave them out with")
            self.allowed_for.discard("failed")
        deep, shallow, ratio = self._extremes(np.log(np.maximum(self._usual(depths), 1e-9)))
        if ratio >= _DEPTH_RATIO:
            self.found["depth"] = (
                f"Group {self._members(shallow)} has {ratio:.1f} times fewer reads a sample than "
                f"{self.groups[deep]}, which alone makes weakly expressed genes differ."
            )

    def gaps(self, missing: np.ndarray, genes: int) -> None:
        """Look for a sample that lacks far more genes than the others do."""
        usual = np.median(missing)
        failed = np.flatnonzero(missing > 2 * usual + _FAILED_GAPS * genes)
        if len(failed) and "failed" not in self.found:
            each = self._each(failed, (f"{count:,} of {genes:,}" for count in missing[failed]))
            finding = f"These samples lack many genes: {each}, where {usual:,.0f} is usual."
            self._flag("failed", failed, finding, "If they failed, leave them out with")
            self.allowed_for.add("failed")

    def copies(self, values: Floats) -> None:
        """Look for samples that lie far closer together than others of one group do."""
        seen = ~np.isnan(values)
        rows = np.where(seen, values - np.nanmean(values, axis=1, keepdims=True), 0)
        rows /= np.sqrt(row_squares(rows) + 1e-300)[:, None]
        squares, weights = np.square(rows).T @ seen, seen.T.astype(float) @ seen
        distance = (squares + squares.T - 2 * rows.T @ rows) / np.maximum(weights, 1)
        distance = np.sqrt(np.maximum(distance, 0))
        groups, blocks = self.design.groups, self.design.blocks
        pairs = np.tri(len(groups), k=-1, dtype=bool) & (weights >= min(len(rows), 20))
        alike = pairs & (groups[:, None] == groups)
        if len(rows) < 20 or not alike.any():
            return
        partners = (blocks[:, None] == blocks) & self.design.paired
        if (subjects := self.design.subjects) is not None:
            partners |= subjects[:, None] == subjects
        limit = np.median(distance[alike]) * np.where(partners, _PARTNER_DISTANCE, _COPY_DISTANCE)
        copied = pairs & (distance < np.maximum(limit, 1e-7))
        if len(later := np.flatnonzero(copied.any(axis=1))):
            each = self._each(
                later, (f"of {self.samples[i]!r}" for i in copied[later].argmax(axis=1))
            )
            advice = "Name their source with `subject`, or leave them out with"
            self._flag("copies", later, f"These samples are copies: {each}.", advice)

    def variances(self, own: Floats) -> bool:
        """Look for a sample far noisier than its group, and for a group noisier than another.

        Return whether the groups' spread seems to make an unweighted test find too much. That takes
        some evidence, since weights that follow chance differences do harm of their own.
        """
        groups, logs = self.design.groups, np.log(own)
        medians = np.array([np.median(logs[groups == g]) for g in range(groups.max() + 1)])
        excess = logs - medians[groups]
        sd = np.median(np.abs(excess)) / special.ndtri(0.75)
        excess = logs - np.maximum(medians, np.median(logs))[groups]
        outlying = excess > max(np.log(_OUTLYING_VARIANCE), _OUTLYING_SDS * sd)
        known = np.isin(self.samples, self.flagged.get("failed", []))
        if len(new := np.flatnonzero(outlying & ~known)):
            each = self._each(new, (f"{np.exp(x / 2):.1f} times" for x in excess[new]))
            finding = f"These samples lie much further from their group than others do: {each}."
            self._flag("outliers", new, finding, "Check their labels, or leave them out with")
        if "depth" in self.found:
            return True
        logs = np.where(outlying, medians[groups], logs)
        modelled, p = modelled_variances(np.exp(logs), self.design)
        if p < _SUSPECT_LEVEL and self.design.subjects is None:
            self.safeguards.variances = modelled
        if not groups.any():
            return False
        noisy, quiet, ratio = self._extremes(logs)
        within = logs - (np.bincount(groups, logs) / np.bincount(groups))[groups]
        k, d = len(medians) - 1, len(logs) - len(medians)
        f = (logs.var() - within.var()) / k / (within.var() / max(d, 1) + 1e-12)
        p, inflated = special.fdtrc(k, d, max(f, 0)), inflation(np.exp(logs - within), self.design)
        least = _GROSS_SPREAD_RATIO if 1 / MATTERS < inflated < MATTERS else _SPREAD_RATIO
        least = _GROSS_SPREAD_RATIO**2 if d < _FEW_DF else least  # p is rough there
        clear = ratio > least and p < _SPREAD_LEVEL
        matters = inflated > MATTERS and (clear or (d >= _FEW_DF and p < _SUSPECT_LEVEL))
        if clear or (matters and ratio > _SPREAD_RATIO):
            self.found["spread"] = (
                f"Across genes, group {self._members(noisy)} varies {np.sqrt(ratio):.1f} times as "
                f"much as {self.groups[quiet]}."
            )
            self.safeguards.unweighted = True
            if (compared := self.design.compared) is not None:  # the bound uses only those
                among = self.design.take(compared)
                if among.estimable:
                    inflated = inflation(np.exp(logs - within)[compared], among)
            # Weights mend each p, but not the shared noise, seen in so few samples.
            if not (matters and inflated > MATTERS):
                self.allowed_for.add("spread")
        return bool(matters)

    def own_variances(self, values: Floats) -> None:
        """Look for a ratio of the groups' variances that differs between genes, and matters."""
        design, compared = self.design, self.design.compared
        if compared is not None and (among := design.take(compared)).estimable:
            values, design = values[:, compared], among
        if design.subjects is not None or len(values) < FEWEST_ANCHORS or "depth" in self.found:
            return  # unequal depth makes the ratio differ too, and has weights of its own
        if own_inflation(values, design)[1] > _OWN_INFLATION:
            advice = " Groups of equal size would not suffer: add samples, or `exclude` some."
            if np.bincount(design.groups).min() > _FEW_DF:
                advice, self.safeguards.own_variances = "", True
                self.allowed_for.add("gene_spread")
            self.found["gene_spread"] = (
                "The groups differ in size or weight, and their ratio of variances differs from "
                "gene to gene. A gene that is noisier in the smaller group gets too small a p, so "
                f"the list may be more false than its FDR.{advice}"
            )

    def swaps(self, values: Floats) -> None:
        """Look for two samples that each lie with the other's group, if groups lie well apart."""
        if len(values) < FEWEST_ANCHORS or {"copies", "replicates"} & {*self.found}:
            return
        swap = likeliest_swap(values, self.design)
        if (
            swap
            and swap.listed >= _SWAP_GENES
            and swap.places.min() > _SWAP_PLACE
            and swap.scatter < _SWAP_SCATTER
        ):
            pair = np.array(swap.samples)
            each = self._each(
                pair, (f"labelled {self.groups[g]}" for g in self.design.groups[pair])
            )
            finding = (
                f"Two samples may have been swapped: {each}. In the genes that set the other "
                "samples apart, each looks like the other's group."
            )
            advice = "If your records bear that out, mend the sheet; or leave them out with"
            self._flag("swapped", pair, finding, advice)

    def peaks(self, rival: float) -> None:
        """Look at whether another peak of effects might be the unchanged genes."""
        if rival > _RIVAL_PEAK:
            self.found["centre"] = (
                "The genes' effects have two peaks, and either could be the unchanged genes. "
                f"Samples were aligned on the higher; the other is {rival:.0%} as high. Name rows "
                "that do not change under `controls`, or set `normalize: none` if the values are "
                "normalised already."
            )

    def centre(self, shift: float, cause: str) -> None:
        """Look at how far a normalisation has left the unchanged genes from no change."""
        if shift > _OFF_CENTRE:
            self.found["centre"] = (
                f"After `{cause}`, the genes that look unchanged differ by {shift:.1f} standard "
                "errors, as when real changes go mostly one way. That makes false genes look "
                f"real. Remove `{cause.split(':')[0]}`, so that samples are aligned on them."
            )
