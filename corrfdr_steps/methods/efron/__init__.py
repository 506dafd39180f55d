"""Efron (2007), Correlation and large-scale simultaneous significance testing."""

from corrfdr_steps.methods.efron.conditional import (
    corrected_sd,
    dispersion,
    false_given_a,
    false_given_centre,
    false_given_null,
    null_proportion,
    sd_from_central_count,
    wing_density_sd,
)
from corrfdr_steps.methods.efron.covariance import (
    bin_centres,
    central_and_tail,
    count_covariance,
    permutation_covariance,
    rank_one_covariance,
    wing,
)
from corrfdr_steps.methods.efron.densities import deconvolve, noise_histogram, three_point_fit
from corrfdr_steps.methods.efron.null import EmpiricalNull, central_sd, empirical_null
from corrfdr_steps.numerics.multiplicity import k_fwer

__all__ = [
    "EmpiricalNull",
    "bin_centres",
    "central_and_tail",
    "central_sd",
    "corrected_sd",
    "count_covariance",
    "deconvolve",
    "dispersion",
    "empirical_null",
    "false_given_a",
    "false_given_centre",
    "false_given_null",
    "k_fwer",
    "noise_histogram",
    "null_proportion",
    "permutation_covariance",
    "rank_one_covariance",
    "sd_from_central_count",
    "three_point_fit",
    "wing",
    "wing_density_sd",
]
