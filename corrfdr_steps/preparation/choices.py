"""The test that suits a study, where the user names none."""

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.design_spec import DesignSpec
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.statistics import Statistic


def choose_statistic(settings: StudySettings, design: Design, counts: bool) -> Statistic:
    """Return the statistic to use, or refuse one that does not suit the design.

    With `standardize` given, as in the papers, the default for values is their plain t.
    """
    moderated = counts or settings.standardize is None
    statistic = settings.statistic or ("moderated_t" if moderated else "t")
    directed = DesignSpec.of(settings).directed
    every_level = design.tested.shape[1] > 1 or not (directed or design.has_slope)
    if statistic in ("welch", "wilcoxon"):
        if settings.target is None or design.groups.max() > 1 or design.subjects is not None:
            raise InputError(
                f"`statistic: {statistic}` compares two groups. Set `target` and `reference`, "
                "with no `interaction`, `contrast` or `(1 | subject)`."
            )
        if design.covariate_basis.size or (statistic == "welch" and design.blocks.any()):
            extra = "covariates" if design.covariate_basis.size else "pair"
            raise InputError(
                f"`statistic: {statistic}` cannot adjust for `{extra}`. Remove `statistic`."
            )
        if settings.weights == "samples":
            raise InputError(f"`statistic: {statistic}` takes no weights. Remove `weights`.")
    if (every_level or statistic == "f") and settings.alternative != "two-sided":
        raise InputError(
            "An F test has no direction. Remove `alternative`, or set `target` and `reference` "
            "or a single `contrast`."
        )
    if settings.min_effect and (every_level or statistic in ("f", "wilcoxon")):
        raise InputError(
            "`min_effect` takes a t test of one effect. Set `target` and `reference` or a single "
            "`contrast`, and no `statistic: f` or `wilcoxon`."
        )
    if every_level or statistic == "f":
        return "moderated_f" if statistic == "moderated_t" else "f"
    return statistic
