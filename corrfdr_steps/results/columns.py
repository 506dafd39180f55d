"""The columns of the two main tables, in order, by the method that adds them."""

from collections.abc import Collection

GENES = {
    "always": ("effect", "statistic", "z", "p", "p_permutation", "q_bh", "q_by"),
    "efron": ("q_efron",),
    "storey_tibshirani": ("q_storey_tibshirani",),
    "xie": ("lfdr_xie", "q_xie"),
    "fdp": ("z_decorrelated", "q_decorrelated"),
}
THRESHOLDS = {
    "always": ("discoveries", "fdr_independent"),
    "efron": ("fdr_efron", "fdr_efron_a"),
    "storey_tibshirani": ("fdr_storey_tibshirani", "pfdr_storey_tibshirani"),
    "xie": ("fdr_xie",),
    "schwartzman_lin": tuple(f"schwartzman_lin_{name}" for name in ("mean", "sd", "low", "high")),
    "reliability": ("reliability_low", "reliability_high", "reliability_hurst"),
    "fdp": ("fdp", "fdp_low", "fdp_high", "fdp_bound"),
}


def chosen(table: dict[str, tuple[str, ...]], methods: Collection[str]) -> list[str]:
    """Return a table's columns for an analysis that asks for these methods."""
    return [
        name for owner, names in table.items() if owner in ("always", *methods) for name in names
    ]
