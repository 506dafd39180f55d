"""The keys that say which samples are used, and what is tested on them."""

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.fields import Keys, Level, Levels, Names, Text, setting
from corrfdr_steps.configuration.formulas import parse_formula


class DesignSettings(Keys):
    """The keys of the design."""

    variable: Text = setting("group", "The sheet's column under test.")
    target: Level | None = setting(
        None, "A level of `variable`; positive effects are higher here. Default: F or a slope."
    )
    reference: Level | dict[Text, Level] | None = setting(
        None, "The level to compare with, or `{column: level}` for the baseline of each factor."
    )
    fit_other_levels: bool = setting(
        False, "Also fit levels other than `target` and `reference`, where the test can."
    )
    covariates: Names = setting([], "Columns to adjust for.")
    categorical: Names = setting([], "Columns whose numbers are labels, such as batches 1 to 3.")
    pair: Text | None = setting(
        None, "The column that pairs or blocks samples. Relabelling stays within it."
    )
    subject: Text | None = setting(
        None, "The column that says whom a sample, run or cell came from. Those are combined."
    )
    interaction: Text | None = setting(
        None, "A column: test whether `target` minus `reference` differs between its levels."
    )
    interaction_reference: Level | None = setting(
        None, "The level of `interaction` to compare with. Default: the one that sorts first."
    )
    formula: Text | None = setting(
        None, "The model as R writes it, in place of `covariates`, `pair` and `interaction`."
    )
    contrast: Names = setting(
        [], "What is tested: a sum of levels, or of `formula`'s coefficients; a term; or a list."
    )
    subset: Levels = setting({}, "`{column: [values]}` of the samples to keep.")
    exclude: Levels = setting({}, "`{column: [values]}` of the samples to leave out.")


def _compares(keys: DesignSettings) -> bool:
    """Whether `reference` names a level that `target` could be compared with."""
    if isinstance(keys.reference, dict):
        return keys.variable.casefold() in map(str.casefold, keys.reference)
    return keys.reference is not None


def _require_coherent_formula(settings: DesignSettings, formula: str) -> None:
    columns = [variable.column for variable in parse_formula(formula).variables]
    for key in ("covariates", "pair", "interaction", "interaction_reference"):
        if getattr(settings, key) not in (None, []):
            raise InputError(f"`formula` takes the place of `{key}`. Remove one of them.")
    if settings.target is not None and not _compares(settings):
        raise InputError(
            f"`target` needs a `reference` in {settings.variable!r}. Set that, or use `contrast`."
        )
    named = settings.variable != DesignSettings.model_fields["variable"].default
    if (named or settings.target is not None) and settings.variable not in columns:
        raise InputError(
            f"`variable` is {settings.variable!r}, which is not in `formula`. Set it to the "
            "column that holds `target`, or use `contrast` alone."
        )


def require_coherent_design(settings: DesignSettings) -> None:
    """Refuse keys that contradict each other."""
    if settings.contrast and settings.target is not None:
        raise InputError("`contrast` takes the place of `target`. Remove one of them.")
    if settings.formula:
        _require_coherent_formula(settings, settings.formula)
        return
    plain = settings.reference is not None and not isinstance(settings.reference, dict)
    if plain if settings.target is None else not _compares(settings):
        raise InputError("Set both `target` and `reference`, or neither to test every level.")
    if settings.contrast and settings.interaction:
        raise InputError(
            "`contrast` cannot be crossed with `interaction`. Write both columns in a `formula`, "
            "and name its coefficients in `contrast`."
        )
    if settings.variable in [*settings.covariates, settings.pair]:
        raise InputError(
            f"{settings.variable!r} is the variable under test. Take it out of `covariates` and "
            "`pair`."
        )
    if settings.subject and settings.subject in [settings.variable, *settings.covariates]:
        raise InputError(
            f"{settings.subject!r} is the `subject`. Take it out of `variable` and `covariates`."
        )
    taken = [settings.variable, settings.pair, settings.subject]
    if settings.interaction and settings.interaction in taken:
        raise InputError(
            f"`interaction` takes a second factor, but {settings.interaction!r} is the `variable`, "
            "`pair` or `subject`. Name another column."
        )
    if settings.interaction_reference is not None and not settings.interaction:
        raise InputError("`interaction_reference` needs `interaction`. Set that, or remove it.")
