"""The keys that say what the study is: its files, how to read them, and its design."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.fields import (
    Folded,
    Level,
    Levels,
    Names,
    Number,
    Text,
    setting,
)

Role = Literal["p", "neg_log10_p", "adjusted", "z", "t", "stat", "df", "effect", "ratio", "se"]


class StudySettings(BaseModel):
    """The keys that reading a study takes."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    expression: Text | None = setting(
        None, "The matrix, a 10x folder, or the folder of per-sample files."
    )
    samples: Text | None = setting(
        None, "The sample sheet or CLS file. An `.h5ad`, GCT 1.3 or GEO file can do without."
    )
    statistics: Text | None = setting(
        None, "A table of z, t or p made elsewhere: in place of the matrix, or beside it."
    )
    variable: Text = setting("group", "The sheet's column under test.")
    target: Level | None = setting(
        None, "A level of `variable`; positive effects are higher here. Other levels are left out."
    )
    reference: Level | None = setting(
        None, "The level to compare with. With neither: an F test, or a slope for a numeric column."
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
    subset: Levels = setting({}, "`{column: [values]}` of the samples to keep.")
    exclude: Levels = setting({}, "`{column: [values]}` of the samples to leave out.")
    transform: Annotated[Literal["auto", "none", "log2", "counts", "beta"], Folded] = setting(
        "auto", "`none`, `log2`, `counts`, or `beta` for methylation. `auto` says what it chose."
    )
    layer: Text | None = setting(
        None, "The layer of an `.h5ad` to use, or `raw`; for MaxQuant, a quantity such as `iBAQ`."
    )
    transcript_map: Text | None = setting(
        None, "A table of transcripts and their genes. Counts are summed to genes."
    )
    gene_column: Text | None = setting(None, "The column of gene ids, where it is not found.")
    sample_column: Text | None = setting(None, "The sheet's column of sample ids, likewise.")
    strand: Annotated[Literal["auto", "unstranded", "forward", "reverse"], Folded] = setting(
        "auto", "Which of STAR's columns to use: `unstranded`, `forward` or `reverse`."
    )
    statistics_df: Number | None = setting(
        None, "Degrees of freedom of a `statistics` table that has t but no df or p.", gt=0
    )
    statistics_columns: dict[Role, Text] = setting(
        {}, "`{role: column}` of that table, where not found: `p`, `z`, `t`, `effect` and others."
    )
    statistics_test: Text | None = setting(
        None, "The rows of that table to use: a value of PLINK's `TEST`, or of a contrast column."
    )
    statistics_p: Annotated[Literal["auto", "two-sided", "greater", "less", "unsigned"], Folded] = (
        setting("auto", "What that table's p tests: `two-sided`, `greater`, `less` or `unsigned`.")
    )
    statistics_whole: bool = setting(
        False, "That table holds every test that was made, though it looks cut to its top hits."
    )


def require_coherent_study(settings: StudySettings) -> None:
    """Refuse keys that contradict each other."""
    if not (settings.expression or settings.samples or settings.statistics):
        raise InputError("There is no input. Set `expression` and `samples`, or `statistics`.")
    if (settings.target is None) != (settings.reference is None):
        raise InputError("Set both `target` and `reference`, or neither to test every level.")
    if settings.variable in [*settings.covariates, settings.pair]:
        raise InputError(
            f"{settings.variable!r} is the variable under test. Take it out of `covariates` and "
            "`pair`."
        )
    if settings.subject and settings.subject in [settings.variable, *settings.covariates]:
        raise InputError(
            f"{settings.subject!r} is the `subject`. Take it out of `variable` and `covariates`."
        )
    if settings.transcript_map and settings.transform not in ("auto", "counts"):
        raise InputError("`transcript_map` sums counts. Remove it, or remove `transform`.")
    taken = [settings.variable, settings.pair, settings.subject]
    if settings.interaction and settings.interaction in taken:
        raise InputError(
            f"`interaction` takes a second factor, but {settings.interaction!r} is the `variable`, "
            "`pair` or `subject`. Name another column."
        )
    if settings.interaction_reference is not None and not settings.interaction:
        raise InputError("`interaction_reference` needs `interaction`. Set that, or remove it.")
