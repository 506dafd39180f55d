"""Which steps an analysis needs, and which settings each step sees.

The workflow and `analyze` both follow this plan. A step sees only the settings listed here, so a
changed setting reruns exactly the steps that it can affect.
"""

from collections.abc import Mapping
from typing import Any

Values = Mapping[str, Any]

SHARDED = ("permute", "self_check")
_TEST = ("alternative", "null_cdf", "permutations", "seed")
_SETTINGS: dict[str, tuple[str, ...]] = {
    "preprocess": (
        *("expression", "samples", "statistics", "layer", "gene_column", "sample_column", "strand"),
        *(
            "variable",
            "target",
            "reference",
            "covariates",
            "categorical",
            "pair",
            "subset",
            "exclude",
        ),
        *("transform", "standardize", "statistic", "alternative", "statistics_df"),
    ),
    "correlation": ("correlation_genes", "seed"),
    "statistics": _TEST,
    "permute": (*_TEST, "shards"),
    "bootstrap": ("alternative", "bootstraps", "subsample", "seed"),
    "decorrelate": ("alternative", "confidence", "seed"),
    "efron": ("alternative",),
    "schwartzman_lin": ("alternative", "confidence", "series_terms"),
    "storey_tibshirani": ("alternative", "storey_lambda"),
    "xie": ("alternative", "xie_null"),
    "reliability": ("alternative", "confidence"),
    "fdp": ("alternative", "confidence"),
    "extended": (*_TEST, "confidence"),
}


def settings_for(step: str, values: Values) -> dict[str, Any]:
    """Return a step's own settings. `collect` and `self_check` get them all."""
    own = {key: values[key] for key in _SETTINGS.get(step, values)}
    if step == "statistics" and values["null_cdf"] == "theoretical":
        own |= {"permutations": None, "seed": None}
    if step == "permute":
        wanted = {*values["methods"], *["efron", "fdp"] * values["extended"]}
        own["data_tails"] = "fdp" in wanted
        own["residual_tails"] = bool(wanted & {"efron", "schwartzman_lin"})
    return own


def inputs_of(step: str, values: Values) -> list[str]:
    """Return the steps whose results this step takes, for an analysis with these settings."""
    methods = list(dict.fromkeys(values["methods"]))
    own_statistics = not values["statistics"]
    extended = values["extended"] and own_statistics
    correlated = extended or bool({"efron", "schwartzman_lin", "xie"} & {*methods})
    permuted = extended or bool({"storey_tibshirani", "fdp"} & {*methods})
    correlation = ["correlation"] * bool(correlated and (values["expression"] or values["samples"]))
    permute = ["permute"] * (permuted and own_statistics)
    decorrelate = ["decorrelate"] * own_statistics
    return {
        "preprocess": [],
        "permute": ["preprocess", *["statistics"] * (values["null_cdf"] == "permutation")],
        "efron": ["statistics", *decorrelate, *permute],
        "schwartzman_lin": ["statistics", *correlation, *permute],
        "storey_tibshirani": ["statistics", *["preprocess"] * own_statistics, *permute],
        "xie": ["statistics", *correlation],
        "reliability": ["statistics", *["bootstrap"] * own_statistics],
        "fdp": ["statistics", *decorrelate, *permute],
        "extended": ["preprocess", "statistics", "correlation", "permute"],
        "collect": [
            *("preprocess", "statistics", *correlation, *permute, *methods),
            *["extended"] * extended,
            *["self_check"] * bool(values["self_check"]),
        ],
    }.get(step, ["preprocess"])
