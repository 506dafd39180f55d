"""The keys that say what the study is: its files, and how to read them."""

from typing import Annotated, Literal

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.design import DesignSettings, require_coherent_design
from corrfdr_steps.configuration.fields import Folded, Number, Text, setting

Role = Literal["p", "neg_log10_p", "adjusted", "z", "t", "stat", "df", "effect", "ratio", "se"]


class StudySettings(DesignSettings):
    """The keys that reading a study takes."""

    expression: Text | None = setting(
        None, "The matrix, a 10x folder, or the folder of per-sample files."
    )
    samples: Text | None = setting(
        None, "The sample sheet or CLS file. An `.h5ad`, GCT 1.3 or GEO file can do without."
    )
    statistics: Text | None = setting(
        None, "A table of z, t or p made elsewhere: in place of the matrix, or beside it."
    )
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
    if settings.transcript_map and settings.transform not in ("auto", "counts"):
        raise InputError("`transcript_map` sums counts. Remove it, or remove `transform`.")
    require_coherent_design(settings)
