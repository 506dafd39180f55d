"""Storey and Tibshirani (2001), Estimating false discovery rates under dependence."""

from corrfdr_steps.methods.storey_tibshirani.comparisons import (
    SamRegions,
    expected_order_statistics,
    max_t_step_down,
    sam_regions,
    yekutieli_benjamini,
)
from corrfdr_steps.methods.storey_tibshirani.estimates import (
    LAMBDAS,
    lacks_large_p,
    null_share,
    q_values,
    q_values_from_p,
    rates,
    rates_from_p,
    smoothed_null_share,
)
from corrfdr_steps.methods.storey_tibshirani.jackknife import choose_lambda, jackknife_lambda

__all__ = [
    "LAMBDAS",
    "SamRegions",
    "choose_lambda",
    "expected_order_statistics",
    "jackknife_lambda",
    "lacks_large_p",
    "max_t_step_down",
    "null_share",
    "q_values",
    "q_values_from_p",
    "rates",
    "rates_from_p",
    "sam_regions",
    "smoothed_null_share",
    "yekutieli_benjamini",
]
