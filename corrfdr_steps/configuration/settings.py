"""The keys that say how a study is analysed, each with its default and its description."""

import pkgutil
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import ValidationError

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError, listing, suggestion
from corrfdr_steps.configuration.fields import Count, Folded, Listed, Number, Text, setting
from corrfdr_steps.configuration.study import StudySettings, require_coherent_study

_FOLDER = Path(__file__).parents[1] / "methods"
METHODS = tuple(module.name for module in pkgutil.iter_modules([str(_FOLDER)]))
"""A method is a module of `methods`, and the step of the same name."""

if TYPE_CHECKING:
    Method = str
else:
    Method = Literal[METHODS]


class Settings(StudySettings):
    """The keys of one analysis."""

    null_cdf: Annotated[Literal["theoretical", "permutation"], Folded] = setting(
        "theoretical", "Or `permutation`: the distribution that turns a statistic into z."
    )
    methods: Annotated[list[Annotated[Method, Folded]], Listed] = setting(
        list(METHODS), "The methods to run. BH and BY always run."
    )
    recommend: Annotated[Literal["bh", "decorrelated"], Folded] = setting(
        "bh", "The list that leads the results. Or `decorrelated`."
    )
    fdr: Number = setting(0.1, "Level of the reported gene lists.", gt=0, lt=1)
    confidence: Number = setting(0.9, "Level of every band, interval and bound.", ge=0.5, lt=1)
    repeat_samples: Count | None = setting(
        None, "Samples a group in the repeat that `confirmed` describes. Default: as here.", ge=2
    )
    permutations: Count = setting(
        1000,
        "Labellings or rotations to use. When fewer exist, all are.",
        ge=1,
        le=limits.PERMUTATIONS,
    )
    bootstraps: Count = setting(
        100, "Resampled studies for `reliability`.", ge=10, le=limits.BOOTSTRAPS
    )
    shards: Count = setting(
        1,
        "Jobs for the permutations and the self-check. Changes no result.",
        ge=1,
        le=limits.SHARDS,
    )
    one_job: bool | Annotated[Literal["auto"], Folded] = setting(
        "auto", "Whether to run as one job. `auto` does for a small study, except in a module."
    )
    self_check: Count = setting(0, "Trials of the self-check.", ge=0, le=limits.SELF_CHECK_TRIALS)
    self_check_share: Number = setting(
        0.05, "Share of genes that get an effect in the self-check.", ge=0, lt=1
    )
    self_check_effect: Number = setting(
        3.5, "Mean size of those effects, in standard errors.", gt=0, le=100
    )
    gene_sets: Text | None = setting(None, "A GMT file. Each set gets the estimate and the bound.")
    seed: Count = setting(0, "Fixes every random draw.", ge=0, lt=2**63)
    storey_lambda: Number | None = setting(
        None, "A fixed lambda for pi0. Default: the jackknife's, or a smoother's.", ge=0, lt=1
    )
    xie_null: Annotated[Literal["theoretical", "empirical"], Folded] = setting(
        "theoretical", "Or `empirical`: the null density of Xie's rule."
    )
    series_terms: Count | None = setting(
        None, "Schwartzman and Lin's K. Default: sum to convergence.", ge=1, le=2000
    )
    subsample: Count | None = setting(
        None, "Show what a study with this many samples a group (or pairs) would give.", ge=2
    )
    correlation_genes: Count = setting(
        10_000, "Past this many genes, the correlation histogram uses a sample of them.", ge=100
    )
    extended: bool = setting(
        False, "Also run the papers' comparison procedures, such as max-T and SAM, into `details/`."
    )
    k_fwer: Count = setting(20, "The k of the k-FWER list that `extended` adds.", ge=1)


def refuse_unknown(keys: Mapping[Any, object], known: list[str]) -> None:
    """Refuse the first key that is not known, naming the nearest that is."""
    for key in keys:
        if key not in known:
            hint = suggestion(key, known) or f" The known keys are {listing(known, 50)}."
            raise InputError(f"Unknown key {key!r}.{hint}")


def _require_coherent(settings: Settings) -> None:
    require_coherent_study(settings)
    if settings.statistics and settings.null_cdf == "permutation":
        raise InputError("Statistics made elsewhere cannot be permuted. Remove `null_cdf`.")
    if settings.normalize == "controls" and not settings.controls:
        raise InputError("`normalize: controls` needs the rows to normalise on. Set `controls`.")
    if settings.min_effect and settings.null_cdf == "permutation":
        raise InputError("Permutations cannot give the null of `min_effect`. Remove `null_cdf`.")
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
