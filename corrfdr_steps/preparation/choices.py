"""The test that suits a study, where the user names none."""

from typing import Literal, Protocol

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.numerics.arrays import Alternative
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.statistics import Statistic


class Chosen(Protocol):
    """The settings that bear on the choice."""

    statistic: Literal["t", "moderated_t", "welch", "wilcoxon", "f"] | None
    alternative: Alternative
    target: str | bool | int | float | None
    covariates: list[str]
    pair: str | None


def choose_statistic(settings: Chosen, design: Design, counts: bool) -> Statistic:
    """Return the statistic to use, or refuse one that does not suit the design."""
    statistic = settings.statistic or ("moderated_t" if counts else "t")
    every_level = settings.target is None and design.groups.any()
    if statistic in ("welch", "wilcoxon"):
        if settings.target is None:
            raise InputError(
                f"`statistic: {statistic}` compares two groups. Set `target` and `reference`."
            )
        if settings.covariates or (statistic == "welch" and settings.pair):
            extra = "covariates" if settings.covariates else "pair"
            raise InputError(
                f"`statistic: {statistic}` cannot adjust for `{extra}`. Use `statistic: t`."
            )
    if (every_level or statistic == "f") and settings.alternative != "two-sided":
        raise InputError(
            "An F test has no direction. Remove `alternative`, or set `target` and `reference`."
        )
    if every_level or statistic == "f":
        return "moderated_f" if statistic == "moderated_t" else "f"
    return statistic
