"""Pool the posterior with a plain curve that real contrasts follow, and keep a few of its draws."""

import numpy as np
from scipy import special

from corrfdr_steps.methods.fdp.effects import Draws, EffectModel, shifted
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Floats

KEPT = 40
_REFERENCE_Z, _REFERENCE_GENES = 2.5, 100
_CURVE, _PULL = (1.93, -1.45), 8.0


def curve(excess: Floats | float) -> Floats:
    """Return the false share that real contrasts have at |z| >= 2.5, on average.

    `excess` is the number of genes there, over the number that chance lets through.

    >>> curve(np.array([1.0, 10.0])).round(2).tolist()
    [0.87, 0.2]
    """
    return special.expit(_CURVE[0] + _CURVE[1] * np.log(excess))


def kept_draws(
    model: EffectModel, draws: Draws, z: Floats, direction: Floats
) -> tuple[Draws, Floats]:
    """Reweigh the draws towards the curve, and return a few, evenly chosen, and the real slopes.

    The posterior trusts the regression more than real contrasts bear out. Exponential tilting is
    the least change that moves its mean. The curve speaks only for genes in the peak, since an
    effect of a gene's own is evidence enough.
    """
    listed = int((z >= _REFERENCE_Z).sum())
    count = min(max(listed, _REFERENCE_GENES // 10), _REFERENCE_GENES)
    genes = np.argsort(-z)[((np.arange(count) + 0.5) * max(listed / count, 1)).astype(int)]
    effects = model.effects(draws, genes, direction[genes])
    false, inside = effects.under(1), effects.weight[0]
    in_peak = (inside * shifted(false[0], draws.missed)).sum(axis=0) / (inside.sum(axis=0) + 1e-9)
    excess = (listed * inside.mean() + 1) / (len(z) * normal.level(_REFERENCE_Z, "two-sided") + 1)
    weights = special.softmax(_PULL * (curve(excess) - in_peak.mean()) * in_peak)

    order = np.argsort(shifted(effects.mixed(false), draws.missed).mean(axis=0), kind="stable")
    kept = order[weights[order].cumsum().searchsorted((np.arange(KEPT) + 0.5) / KEPT)]
    return draws.take(kept), np.tensordot(weights, draws.real, 1)
