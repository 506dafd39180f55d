"""Every setting of an analysis, with its default and its description. Defined here alone."""

import datetime
import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError, listing, suggestion

Method = Literal["efron", "schwartzman_lin", "storey_tibshirani", "xie", "reliability", "fdp"]
METHODS: tuple[Method, ...] = get_args(Method)


def _plain(value: object) -> object:
    """Turn paths, dates and NumPy scalars into what YAML or JSON could hold."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value.item() if hasattr(value, "item") and hasattr(value, "dtype") else value


def _text(value: object) -> object:
    value = _plain(value)
    return str(value) if isinstance(value, int | float) else value


def _listed(value: object) -> object:
    return list(value) if isinstance(value, list | tuple | set) else [value]


def _folded(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _not_yes_or_no(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("input should be a number")
    return _plain(value)


def _whole(value: object) -> object:
    if isinstance(value, str) and re.fullmatch(r"\s*[1-9]\d{0,2}([.,\s]\d{3})+\s*", value):
        raise ValueError("write it with no thousands separator")
    return _not_yes_or_no(value)


_Choice, _List = BeforeValidator(_folded), BeforeValidator(_listed)
Text = Annotated[str, BeforeValidator(_text)]
Count = Annotated[int, BeforeValidator(_whole)]
Number = Annotated[float, BeforeValidator(_not_yes_or_no)]
Level = Annotated[str | bool | int | float, BeforeValidator(_plain)]
Names = Annotated[list[Text], _List]
Levels = dict[Text, Annotated[list[Level], _List]]


def _setting(default: object, description: str, **bounds: Any) -> Any:
    return Field(default, description=description, **bounds)


class Settings(BaseModel):
    """The keys of one analysis."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    expression: Text | None = _setting(None, "The matrix, or the folder of per-sample count files.")
    samples: Text | None = _setting(
        None, "The sample sheet or CLS file. An `.h5ad`, GCT 1.3 or GEO file can do without."
    )
    statistics: Text | None = _setting(
        None, "A table of z, t or p made elsewhere: in place of the matrix, or beside it."
    )
    variable: Text = _setting("group", "The sheet's column under test.")
    target: Level | None = _setting(
        None, "A level of `variable`; positive effects are higher here. Other levels are left out."
    )
    reference: Level | None = _setting(
        None, "The level to compare with. With neither: an F test, or a slope for a numeric column."
    )
    covariates: Names = _setting([], "Columns to adjust for.")
    categorical: Names = _setting([], "Columns whose numbers are labels, such as batches 1 to 3.")
    pair: Text | None = _setting(
        None, "The column that pairs or blocks samples. Relabelling stays within it."
    )
    subset: Levels = _setting({}, "`{column: [values]}` of the samples to keep.")
    exclude: Levels = _setting({}, "`{column: [values]}` of the samples to leave out.")
    transform: Annotated[Literal["auto", "none", "log2", "counts"], _Choice] = _setting(
        "auto", "`none`, `log2`, or `counts` (filter, TMM, log2 CPM). `auto` says what it chose."
    )
    standardize: bool | None = _setting(
        None, "Scale each sample to mean 0 and variance 1. Default: true, but false for counts."
    )
    statistic: Annotated[Literal["t", "moderated_t", "welch", "wilcoxon", "f"] | None, _Choice] = (
        _setting(
            None,
            "`t`, `moderated_t`, `welch`, `wilcoxon` or `f`. Default: `t`; counts moderate it.",
        )
    )
    alternative: Annotated[Literal["two-sided", "greater", "less"], _Choice] = _setting(
        "two-sided", "Or `greater` or `less`, for `target` against `reference`."
    )
    null_cdf: Annotated[Literal["theoretical", "permutation"], _Choice] = _setting(
        "theoretical", "Or `permutation`: the distribution that turns a statistic into z."
    )
    methods: Annotated[list[Annotated[Method, _Choice]], _List] = _setting(
        list(METHODS), "The methods to run. BH and BY always run."
    )
    fdr: Number = _setting(0.1, "Level of the reported gene lists.", gt=0, lt=1)
    confidence: Number = _setting(0.9, "Level of every band, interval and bound.", ge=0.5, lt=1)
    permutations: Count = _setting(
        1000, "Labellings to use. When fewer exist, all are.", ge=1, le=limits.PERMUTATIONS
    )
    bootstraps: Count = _setting(
        100, "Resampled studies for `reliability`.", ge=10, le=limits.BOOTSTRAPS
    )
    shards: Count = _setting(
        1,
        "Jobs for the permutations and the self-check. Changes no result.",
        ge=1,
        le=limits.SHARDS,
    )
    self_check: Count = _setting(0, "Trials of the self-check.", ge=0, le=limits.SELF_CHECK_TRIALS)
    self_check_share: Number = _setting(
        0.05, "Share of genes that get an effect in the self-check.", ge=0, lt=1
    )
    self_check_effect: Number = _setting(
        3.5, "Mean size of those effects, in standard errors.", gt=0, le=100
    )
    gene_sets: Text | None = _setting(None, "A GMT file. Each set gets a bound on its false genes.")
    seed: Count = _setting(0, "Fixes every random draw.", ge=0, lt=2**63)
    layer: Text | None = _setting(None, "The layer of an `.h5ad` to use in place of `X`.")
    gene_column: Text | None = _setting(None, "The column of gene ids, where it is not found.")
    sample_column: Text | None = _setting(None, "The sheet's column of sample ids, likewise.")
    strand: Annotated[Literal["auto", "unstranded", "forward", "reverse"], _Choice] = _setting(
        "auto", "Which of STAR's columns to use: `unstranded`, `forward` or `reverse`."
    )
    statistics_df: Number | None = _setting(
        None, "Degrees of freedom of a `statistics` table that has t but no df or p.", gt=0
    )
    storey_lambda: Number | None = _setting(
        None, "A fixed lambda for pi0. Default: the jackknife's, or a smoother's.", ge=0, lt=1
    )
    xie_null: Annotated[Literal["theoretical", "empirical"], _Choice] = _setting(
        "theoretical", "Or `empirical`: the null density of Xie's rule."
    )
    series_terms: Count | None = _setting(
        None, "Schwartzman and Lin's K. Default: sum to convergence.", ge=1, le=2000
    )
    subsample: Count | None = _setting(
        None, "Show what a study with this many samples a group (or pairs) would give.", ge=2
    )
    correlation_genes: Count = _setting(
        10_000, "Past this many genes, the correlation histogram uses a sample of them.", ge=100
    )
    extended: bool = _setting(
        False, "Also run the papers' comparison procedures, such as max-T and SAM, into `details/`."
    )
    k_fwer: Count = _setting(20, "The k of the k-FWER list that `extended` adds.", ge=1)


def refuse_unknown(keys: Mapping[Any, object], known: list[str]) -> None:
    """Refuse the first key that is not known, naming the nearest that is."""
    for key in keys:
        if key not in known:
            hint = suggestion(key, known) or f" The known keys are {listing(known, 50)}."
            raise InputError(f"Unknown key {key!r}.{hint}")


def _require_coherent(settings: Settings) -> None:
    if not (settings.expression or settings.samples or settings.statistics):
        raise InputError("There is no input. Set `expression` and `samples`, or `statistics`.")
    if (settings.target is None) != (settings.reference is None):
        raise InputError("Set both `target` and `reference`, or neither to test every level.")
    if settings.variable in [*settings.covariates, settings.pair]:
        raise InputError(
            f"{settings.variable!r} is the variable under test. Take it out of `covariates` and "
            "`pair`."
        )
    if settings.statistics and settings.null_cdf == "permutation":
        raise InputError("Statistics made elsewhere cannot be permuted. Remove `null_cdf`.")
    if settings.gene_sets and "fdp" not in settings.methods:
        raise InputError("`gene_sets` needs the bound. Add `fdp` to `methods`.")


def parse_settings(values: Mapping[str, object]) -> Settings:
    """Check one analysis's keys. A key set to null takes its default."""
    refuse_unknown(values, list(Settings.model_fields))
    try:
        settings = Settings.model_validate({k: v for k, v in values.items() if v is not None})
    except ValidationError as error:
        first = error.errors()[0]
        problem = first["msg"].removeprefix("Value error, ")
        raise InputError(
            f"`{first['loc'][0]}` cannot be {first['input']!r}: {problem[0].lower()}{problem[1:]}."
        ) from None
    _require_coherent(settings)
    return settings
