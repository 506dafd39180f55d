"""How false is this list? An estimate with an interval, a decorrelated test, and a bound."""

from corrfdr_steps.methods.fdp.bound import Envelope, permutation_envelope, simes_envelope
from corrfdr_steps.methods.fdp.decorrelation import Decorrelation, decorrelate
from corrfdr_steps.methods.fdp.estimate import FalseShareModel, fit_false_share

__all__ = [
    "Decorrelation",
    "Envelope",
    "FalseShareModel",
    "decorrelate",
    "fit_false_share",
    "permutation_envelope",
    "simes_envelope",
]
