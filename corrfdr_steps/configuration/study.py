"""The keys that say what the study is: its files, and how to read, prepare and test them."""

from typing import Annotated, Literal

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.design import DesignSettings, require_coherent_design
from corrfdr_steps.configuration.fields import Folded, Keys, Levels, Names, Number, Text, setting

LongRole = Literal["gene", "sample", "value"]
Role = Literal["p", "neg_log10_p", "adjusted", "z", "t", "stat", "df", "effect", "ratio", "se"]


class ReadingSettings(Keys):
    """The keys that say how the files are read."""

    missing: Names = setting([], "Further cell values that mean missing, such as `Filtered`.")
    worksheet: Text | None = setting(
        None,
        "The worksheet of the statistics' or the matrix's workbook. Default: the first that fits.",
    )
    long_columns: dict[LongRole, Text] = setting(
        {}, "`{gene: , sample: , value: }`, for a table with a row for each gene and sample."
    )
    layer: Text | None = setting(
        None, "The layer of an `.h5ad`, or `raw`; or one of a table's quantities, such as `iBAQ`."
    )
    transcript_map: Text | None = setting(
        None, "A table of transcripts and their genes. Counts are summed to genes."
    )
    lengths: Annotated[Literal["auto", "none"], Folded] = setting(
        "auto",
        "`auto` allows for transcripts' lengths where the files give them. `none` suits 3' data.",
    )
    gene_column: Text | None = setting(None, "The column of gene ids, where it is not found.")
    sample_column: Text | None = setting(None, "The sheet's column of sample ids, likewise.")
    strand: Annotated[Literal["auto", "unstranded", "forward", "reverse"], Folded] = setting(
        "auto", "Which of STAR's columns to use: `unstranded`, `forward` or `reverse`."
    )


class TableSettings(Keys):
    """The keys of a table of statistics made elsewhere."""

    statistics: Text | None = setting(
        None, "A table of z, t or p made elsewhere: in place of the matrix, or beside it."
    )
    statistics_df: Number | None = setting(
        None, "Degrees of freedom of a `statistics` table that has t but no df or p.", gt=0
    )
    statistics_columns: dict[Role, Text] = setting(
        {}, "`{role: column}` of that table, where not found: `p`, `z`, `t`, `effect` and others."
    )
    statistics_rows: Levels = setting(
        {}, "`{column: value}`: the rows of one comparison, in a table of several."
    )
    statistics_test: Text | None = setting(
        None, "Short for `statistics_rows`: a value of PLINK's `TEST`, or of a contrast column."
    )
    statistics_p: Annotated[Literal["auto", "two-sided", "greater", "less", "unsigned"], Folded] = (
        setting("auto", "What that table's p tests: `two-sided`, `greater`, `less` or `unsigned`.")
    )
    statistics_whole: bool = setting(
        False, "That table holds every test that was made, though it looks cut to its top hits."
    )


class ValueSettings(Keys):
    """The keys that put the values on one scale."""

    transform: Annotated[Literal["auto", "none", "log2", "counts", "beta", "ct"], Folded] = setting(
        "auto", "`none`, `log2`, `counts`, `beta` for methylation or `ct` for qPCR."
    )
    pseudocount: Number | None = setting(
        None, "Added before `log2`, for values with many zeros, such as TPM or proportions.", ge=0
    )
    normalize: Annotated[
        Literal["auto", "anchored", "tmm", "controls", "none", "prescaled"], Folded
    ] = setting(
        "auto",
        "`anchored` on unchanged genes, `tmm`, on `controls`, or `none`. Unlike `none`, "
        "`prescaled` does not divide counts by library size.",
    )
    controls: Names = setting(
        [], "Ids, patterns such as `ERCC-*`, or a file of ids: unchanged rows to normalise on."
    )
    exclude_genes: Names = setting(
        [], "Ids, patterns or a file of ids: rows that are neither tested nor normalised on."
    )
    weights: Annotated[Literal["auto", "samples", "none"], Folded] = setting(
        "auto", "`samples` weighs each by its precision; `auto` does if they differ. Or `none`."
    )


class StudySettings(ValueSettings, ReadingSettings, TableSettings, DesignSettings):
    """Every key that reading and preparing a study takes."""

    expression: Text | None = setting(
        None, "The matrix, a 10x or zarr folder, or the folder of per-sample files."
    )
    samples: Text | None = setting(
        None, "The sample sheet or CLS file. An `.h5ad`, GCT 1.3 or GEO file can do without."
    )
    standardize: bool | None = setting(
        None, "`true` scales each sample to mean 0 and variance 1, as the papers do."
    )
    statistic: Annotated[Literal["t", "moderated_t", "welch", "wilcoxon", "f"] | None, Folded] = (
        setting(
            None,
            "`t`, `moderated_t`, `welch`, `wilcoxon` or `f`. Default: `moderated_t`.",
        )
    )
    min_effect: Number = setting(
        0.0, "Test whether the effect's size passes this, as limma's `treat` does.", ge=0
    )
    alternative: Annotated[Literal["two-sided", "greater", "less"], Folded] = setting(
        "two-sided", "Or `greater` or `less`, for `target` against `reference`."
    )


def require_coherent_study(settings: StudySettings) -> None:
    """Refuse keys that contradict each other."""
    if not (settings.expression or settings.samples or settings.statistics):
        raise InputError("There is no input. Set `expression` and `samples`, or `statistics`.")
    if settings.transcript_map and settings.transform not in ("auto", "counts"):
        raise InputError("`transcript_map` sums counts. Remove it, or remove `transform`.")
    if settings.pseudocount and settings.transform not in ("auto", "log2"):
        raise InputError(
            f"`pseudocount` is added before log2, but `transform` is `{settings.transform}`. "
            "Remove one of them."
        )
    if 0 < len(settings.long_columns) < 3:
        raise InputError(
            "`long_columns` takes three columns, as in `{gene: NAME, sample: NAME, value: NAME}`."
        )
    if settings.statistics_rows and not settings.statistics:
        raise InputError("`statistics_rows` chooses rows of `statistics`. Set that, or remove it.")
    require_coherent_design(settings)
