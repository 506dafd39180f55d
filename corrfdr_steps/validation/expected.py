"""What the papers' models should give, worked out without the methods that are being checked."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from corrfdr_steps.numerics.arrays import Floats


def plain_t(values: Floats, first: np.ndarray, second: np.ndarray) -> Floats:
    """Return draws x genes |t|, from how often each sample is in either of two equal groups."""
    n = first[0].sum()
    means = [counts @ values.T / n for counts in (first, second)]
    squares = (first + second) @ np.square(values.T) - n * (means[0] ** 2 + means[1] ** 2)
    return np.abs(means[1] - means[0]) / np.sqrt(np.maximum(squares, 1e-12) / (n * (n - 1)))


def count_law(m: int, alpha: float, rho: float = 0.0) -> Floats:
    """Return P(R = 0), ..., P(R = m) for one-sided null tests that all have correlation rho."""
    shared, weights = special.roots_hermitenorm(120)
    chance = special.ndtr((special.ndtri(alpha) + np.sqrt(rho) * shared) / np.sqrt(1 - rho))
    return stats.binom.pmf(np.arange(m + 1)[:, None], m, chance) @ weights / weights.sum()


@dataclass(frozen=True)
class Mixture:
    """Very many z, of which `share` are non-null, with each of `means` equally often.

    A rule's FDR and FNR then have limits that no short-range correlation changes.
    """

    share: float
    means: Floats

    def power(self, t: float) -> float:
        """Return the share of non-null genes whose two-sided p is at most t."""
        return float(special.ndtr(special.ndtri(t / 2) + np.r_[self.means, -self.means]).mean() * 2)

    def below(self, t: float) -> float:
        """Return the share of all genes whose p is at most t."""
        return (1 - self.share) * t + self.share * self.power(t)

    def cut(self, level: float) -> float:
        """Return the p at which BH stops."""
        return optimize.brentq(lambda t: t / self.below(t) - level, 1e-30, 1, xtol=1e-15)

    def _errors(self, false: float, true: float) -> tuple[float, float]:
        return 100 * false / (false + true), 100 * (self.share - true) / (1 - false - true)

    def _marginal_oracle(self, level: float) -> tuple[float, float]:
        z, step = np.linspace(-12, 12, 9601, retstep=True)
        null = (1 - self.share) * stats.norm.pdf(z) * step
        other = self.share * stats.norm.pdf(z[:, None] - self.means).mean(axis=1) * step
        order = np.argsort(null / other)
        false, true = null[order].cumsum(), other[order].cumsum()
        end = np.searchsorted(false / (false + true), level)
        return self._errors(false[end], true[end])

    def limits(self, rule: str, level: float, m: int) -> tuple[float, float]:
        """Return the FDR and FNR, in percent, of one of the rules in Xie et al.'s tables.

        All but the marginal rule are BH at a level that the data set.
        """
        if rule == "MG":
            return self._marginal_oracle(level)

        def two_stage(own: float) -> float:
            return own / (1 - self.below(self.cut(own)))

        bonferroni = self.below(level / 2 / m)
        t = self.cut(
            {
                "BH": level,
                "Storey": level * (1 - level) / (1 - self.below(level)),
                "BR I": level / 2 / (1 - self.below(level / 2 / m / (1 - bonferroni))),
                "BR II": level / 2 / (1 - bonferroni),
                "BK": two_stage(level / (1 + level)),
                "QV": level * 0.05 / (1 - self.below(0.95)),
                "BR II, refitted": level / 2,
                "BK, refitted": two_stage(level),
            }[rule]
        )
        return self._errors((1 - self.share) * t, self.share * self.power(t))
