"""What a repeat with new samples from the same source would confirm, and how many it would need."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from corrfdr_steps.methods.fdp.effects import Effects, shifted
from corrfdr_steps.numerics.arrays import Flags, Floats, Ints
from corrfdr_steps.numerics.design import Design

_LEVEL, _RANKS = 0.05, 400
_SIZES = np.unique(np.r_[2:20, np.geomspace(20, 1000, 35).round(-1)]).astype(int)


def group_size(design: Design) -> float:
    """Return the samples a group: their harmonic mean, or half of all for a slope."""
    sizes = np.bincount(design.groups)
    return float(1 / np.mean(1 / sizes)) if len(sizes) > 1 else design.samples / 2


@dataclass(frozen=True)
class Repeat:
    """A repeat of the study: its standard errors are this study's over `gain`."""

    gain: float
    df: float

    @classmethod
    def of(cls, design: Design, samples: float | None = None) -> Self:
        """Return a repeat with so many `samples` a group; by default, one of this very design."""
        ratio = samples / group_size(design) if samples else 1.0
        fixed = design.tested.shape[1] + (design.intercept and not design.paired)
        return cls(float(np.sqrt(ratio)), max((design.df + fixed) * ratio - fixed, 1.0))

    def confirms(self, effects: Effects, shared: Floats | float = 0.0, own: float = 1.0) -> Floats:
        """Return each gene's chance of a one-sided p <= 0.05, under each draw.

        The repeat's noise is `shared`, which is drawn, plus a normal of variance `own`.
        """
        critical = special.stdtrit(self.df, 1 - _LEVEL)
        mean = self.gain * effects.mean + shared - critical * (1 - 1 / (4 * self.df))
        variance = self.gain**2 * effects.variance + own + critical**2 / (2 * self.df)
        return effects.mixed(special.ndtr(mean / np.sqrt(variance)))


def like_ranks(z: Floats) -> tuple[Ints, Ints]:
    """Return genes evenly spaced in the log of their rank, and each gene's place among them."""
    order, places = np.argsort(-z), np.empty(len(z), np.int16)
    edges = np.unique(np.geomspace(1, len(z) + 1, _RANKS).round().astype(int) - 1)
    places[order] = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    return order[(edges[:-1] + edges[1:]) // 2], places


@dataclass(frozen=True)
class Forecast:
    """The effects of a few hundred genes, each of which stands for those of like rank.

    `places` gives each gene's place among them, and `missed` each draw's shift in log odds.
    """

    effects: Effects
    places: Ints
    missed: Floats

    def take(self, genes: Ints) -> Self:
        """Return the forecast for these genes."""
        return replace(self, places=self.places[genes])

    def samples_for(
        self, share: float, genes: Ints | Flags, design: Design, confidence: float
    ) -> list[int | None]:
        """Return the samples a group that would confirm this share of a list, and their range.

        Each is None if 1,000 would not do.
        """
        used, counts = np.unique(self.places[genes], return_counts=True)
        effects = Effects(*(part[:, used] for part in vars(self.effects).values()))
        found: list[int | None] = [None] * 3
        for size in _SIZES.tolist():
            chances = shifted(Repeat.of(design, size).confirms(effects), self.missed)
            shares = counts @ chances / counts.sum()
            low, high = np.quantile(shares, [(1 - confidence) / 2, (1 + confidence) / 2])
            mean = shares.mean()
            for end, reached in enumerate([mean, max(high, mean), min(low, mean)]):
                found[end] = found[end] or (size if reached >= share else None)
            if all(found):
                break
        return found
