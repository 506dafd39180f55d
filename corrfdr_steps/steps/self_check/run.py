"""One shard of the self-check: every method, on mock studies made from this study's residuals."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.basics.messages import progress
from corrfdr_steps.configuration.design_spec import DesignSpec
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.methods.fdp import planting
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Flags, stream
from corrfdr_steps.numerics.counts import PRIOR_COUNT
from corrfdr_steps.preparation.design.model import Model
from corrfdr_steps.preparation.prepare import prepare
from corrfdr_steps.preparation.study import Study
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.results.lists import summarise_trials
from corrfdr_steps.steps.chain import run_from
from corrfdr_steps.steps.preprocess.run import Measured, Preprocessed

THRESHOLD = 2.5
_MOST_PERMUTATIONS = 200
_ESTIMATES = {
    "fdr_independent": ("reliability_low", "reliability_high"),
    "fdr_efron": (),
    "fdr_efron_a": (),
    "fdr_storey_tibshirani": (),
    "fdr_xie": (),
    "fdp": ("fdp_low", "fdp_high", "fdp_bound"),
}


def _scores(result: AnnData, true: Flags, settings: Settings) -> Iterator[dict[str, Any]]:
    """Yield the truth and the claims for each list, and for each estimate at one threshold."""

    def row(method: str, listed: Flags, *claims: float) -> dict[str, Any]:
        return {
            "method": method,
            "discoveries": listed.sum(),
            "false_share": (listed & ~true).sum() / max(listed.sum(), 1),
            "power": (listed & true).sum() / true.sum() if true.any() else np.nan,
        } | dict(zip(("estimate", "low", "high", "bound"), [*claims, *[np.nan] * 4], strict=False))

    for claim in result.uns["details"]["lists"].to_dict("records"):
        listed = result.var[f"q_{claim['list']}"].to_numpy() <= settings.fdr
        yield row(
            f"q_{claim['list']}",
            listed,
            *(claim[f"fdp{end}"] for end in ("", "_low", "_high", "_bound")),
        )
    at = result.uns["thresholds"].iloc[normal.THRESHOLDS.searchsorted(THRESHOLD)]
    listed = normal.extremity(result.var["z"].to_numpy(), settings.alternative) >= THRESHOLD
    for name, others in _ESTIMATES.items():
        if not np.isnan(at.get(name, np.nan)):
            yield row(name, listed, at[name], *(at.get(other, np.nan) for other in others))


def _mock_study(
    settings: Settings, real: Measured, number: int, rng: np.random.Generator
) -> tuple[Preprocessed, Flags]:
    """Plant effects in the study's noise, and then normalise and check it as the study was.

    In every other trial all effects go one way, which is what bends a normalisation.
    """
    values, design = planting.null_study(real.values, real.design, rng)
    design, side = replace(design, subjects=None), settings.alternative  # whitened already
    side = "greater" if side == "two-sided" and number % 2 == 0 else side
    share, size = settings.self_check_share, settings.self_check_effect
    true, transform = planting.plant(values, design, share, size, rng, side), "none"
    if real.libraries is not None:
        reads = 2**values * np.median(real.libraries) / 1e6
        values, transform = np.maximum(reads - PRIOR_COUNT, 0), "counts"
    samples = [str(i) for i in range(design.samples)]
    sheet, model = (
        pd.DataFrame({"id": samples}, samples),
        Model(design, DesignSpec.of(settings), samples),
    )
    study = Study(values, real.ids, sheet, model, settings, id_column="id", transform=transform)
    prepare(study)
    return Preprocessed(ids=real.ids, statuses=study.status, measured=Measured.of(study)), true


def _trial(settings: Settings, preprocess: Preprocessed, number: int) -> list[dict[str, Any]]:
    rng = stream(settings.seed, "self-check", number)
    chosen = preprocess.summary["settings"]["normalize"]
    if chosen == "controls":  # a mock study has none, and is on their scale
        settings = settings.model_copy(update={"normalize": "prescaled"})
    elif settings.normalize == "auto" and settings.standardize is None:  # as the study itself chose
        settings = settings.model_copy(update={"normalize": chosen})
    mock, true = _mock_study(settings, preprocess.matrix, number, rng)
    quick = {
        "methods": [method for method in settings.methods if method != "schwartzman_lin"],
        "permutations": min(settings.permutations, _MOST_PERMUTATIONS),
        "correlation_genes": 100,  # correlation only feeds a warning here
        "seed": int(rng.integers(2**31)),
        "self_check": 0,
        "extended": False,
        "gene_sets": None,
        "subsample": None,
    }
    return [
        {"trial": number} | row
        for row in _scores(run_from(mock, settings.model_copy(update=quick)), true, settings)
    ]


def merge(shards: list[Findings]) -> Findings:
    """Join the shards' trials, and summarise them."""
    found = Findings()
    found.notes.extend(note for shard in shards for note in shard.notes)
    if parts := [shard.details["self_check_trials"] for shard in shards if shard.details]:
        trials = pd.concat(parts, ignore_index=True)
        found.details = {"self_check_trials": trials, "self_check": summarise_trials(trials)}
    return found


def run(settings: Settings, preprocess: Preprocessed, shard: int) -> Findings:
    """Run this shard's trials. Each is seeded by its number, so shards change nothing."""
    found, total = Findings(), settings.self_check
    trials = range(total * shard // settings.shards, total * (shard + 1) // settings.shards)
    advance, rows = progress(len(trials), "self-check trials"), []
    with found.optional("The self-check"):
        if settings.statistics:
            raise CannotFitError("it needs statistics computed here from the samples")
        if settings.min_effect:
            raise CannotFitError("it plants effects against 0, and not against `min_effect`")
        for number in trials:
            rows += _trial(settings, preprocess, number)
            advance(1)
    if rows:
        found.details["self_check_trials"] = pd.DataFrame(rows)
    return found
