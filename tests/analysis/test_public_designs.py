"""The manual's formulas and controls, on public studies."""

import re

import pandas as pd
import pytest
import yaml
from support import ROOT, shared

from corrfdr_steps import analyze

CONFIGS = re.findall(r"```yaml\n(.*?)```", (ROOT / "config/README.md").read_text(), re.S)
ANALYSES = yaml.safe_load(next(text for text in CONFIGS if "fission_time" in text))["analyses"]
# Genes at FDR 10% by limma-trend 3.54 on the same genes, and their consensus correlation.
LIMMA = {
    "fission_time": (2, None),
    "mammary_lactation": (3921, None),
    "rnaseq123": (5381, None),
    "kidney_dose": (803, None),
    "tb_dendritic": (0, 0.5062),
    "peac_synovium": (190, 0.2799),
    "luad_mirna": (243, 0.0520),
}


def keys_of(name):
    keys = ANALYSES[name]
    return keys | {key: shared(f"data/{keys[key]}") for key in ("expression", "samples")}


@pytest.mark.slow
@pytest.mark.parametrize("name", LIMMA)
def test_the_manuals_design_gives_limmas_list(name):
    keys, (listed, correlation) = keys_of(name), LIMMA[name]
    normalize = "tmm" if "counts" in ANALYSES[name]["expression"] else "none"
    summary = analyze(**keys, normalize=normalize, weights="none", methods=[]).uns["summary"]
    assert summary["discoveries"]["bh"] == listed
    assert summary["design"]["subject_correlation"] == pytest.approx(correlation, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", LIMMA)
def test_the_manuals_design_gets_the_estimate_and_the_bound(name):
    result = analyze(**keys_of(name), methods=["fdp"], permutations=200)
    assert result.uns["thresholds"][["fdp", "fdp_bound"]].notna().all(axis=None)


def test_spike_ins_come_out_at_their_designed_ratios():
    designed = pd.read_table(shared("data/rat_ercc/truth.tsv"), index_col=0)["log2_mix1_over_mix2"]
    genes = analyze(
        shared("data/rat_ercc/counts.tsv.gz"),
        samples=shared("data/rat_ercc/samples.tsv"),
        target="MET",
        reference="CTL",
        controls=list(designed.index[designed == 0]),
        methods=[],
    ).var
    medians = genes["effect"].groupby(designed).median().dropna()
    assert list(medians) == pytest.approx([-1, -0.585, 2], abs=0.06)
