"""How false is this list? An estimate with an interval, a decorrelated test, and a bound."""

from corrfdr_steps.methods.fdp.bound import (
    Envelope,
    permutation_envelope,
    simes_envelope,
    step_down_envelope,
)
from corrfdr_steps.methods.fdp.estimate import FalseShareModel, fit_false_share

__all__ = [
    "Envelope",
    "FalseShareModel",
    "fit_false_share",
    "permutation_envelope",
    "simes_envelope",
    "step_down_envelope",
]
