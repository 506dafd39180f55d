"""Xie, Cai, Maris and Li (2011), Optimal false discovery rate control for dependent data."""

from corrfdr_steps.methods.xie.marginal import (
    kernel_density,
    marginal_oracle,
    nonnull_share,
    plug_in,
    q_values,
    running_mean,
)
from corrfdr_steps.methods.xie.oracle import joint_oracle
from corrfdr_steps.numerics.multiplicity import (
    benjamini_krieger_yekutieli,
    blanchard_roquain,
    storey_alpha,
)

__all__ = [
    "benjamini_krieger_yekutieli",
    "blanchard_roquain",
    "joint_oracle",
    "kernel_density",
    "marginal_oracle",
    "nonnull_share",
    "plug_in",
    "q_values",
    "running_mean",
    "storey_alpha",
]
