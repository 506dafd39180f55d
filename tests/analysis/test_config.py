import re

import pytest
import yaml
from support import ROOT

import corrfdr_steps
from corrfdr_steps import InputError
from corrfdr_steps.batches.batch import load_batch
from corrfdr_steps.cli import configs
from corrfdr_steps.configuration.settings import Settings

FILES = {"expression": "x", "samples": "s"}


def test_nf_cores_contrasts_sheet_is_a_batch_sheet(tmp_path):
    (tmp_path / "contrasts.csv").write_text(
        "id,variable,reference,target,blocking,exclude_samples_col,exclude_samples_values\n"
        "first,treatment,0,1,,,\nsecond,treatment,0,1,batch;sex,sample,s1;s2\n"
    )
    batch = load_batch({"defaults": FILES, "analyses": str(tmp_path / "contrasts.csv")})
    second = batch.settings["second"]
    assert (batch.names, batch.settings["first"].covariates) == (["first", "second"], [])
    assert (second.target, second.covariates, second.categorical) == (
        "1",
        ["batch", "sex"],
        ["batch", "sex"],
    )
    assert second.exclude == {"sample": ["s1", "s2"]}


@pytest.mark.parametrize(
    "name", ["../up", "a/b", ".hidden", "_steps", "a b", "$(x)", "{x}", "", "summary.tsv"]
)
def test_an_id_cannot_leave_the_results_folder(name):
    with pytest.raises(InputError, match="cannot name an analysis"):
        load_batch({"analyses": {name: FILES}})


def test_one_bad_analysis_is_kept_apart():
    batch = load_batch({"defaults": FILES, "analyses": {"good": {}, "bad": {"fdrr": 1}}})
    assert (list(batch.settings), list(batch.refused)) == (["good"], ["bad"])
    with pytest.raises(InputError, match="Unknown key 'analysis'. Did you mean 'analyses'"):
        load_batch({"analysis": {}})


def test_the_commands_yaml_keeps_labels_as_typed_and_refuses_repeats(tmp_path):
    path = tmp_path / "config.yaml"
    path.write_text(
        "analyses:\n  010: {samples: s, target: 010, reference: 1:30, fdr: 1e-2}\n", "utf-16"
    )
    settings = load_batch(configs.read_config(str(path))).settings["010"]
    assert (settings.target, settings.reference, settings.fdr) == ("010", "1:30", 0.01)
    path.write_text("analyses:\n  a: {}\n  a: {}\n")
    with pytest.raises(InputError, match="line 3 .* 'a' is given twice"):
        configs.read_config(str(path))


@pytest.mark.parametrize("count", ["2.000", "2,000", "2\xa0000"])
def test_a_thousands_separator_in_a_count_is_refused(count):
    refused = load_batch({"analyses": {"a": FILES | {"permutations": count}}}).refused
    assert "no thousands separator" in refused["a"]


def test_the_template_is_valid_and_never_overwrites(tmp_path):
    configs.write_template(tmp_path / "config.yaml")
    text = (tmp_path / "config.yaml").read_text()
    everything = re.sub(rf"# (({'|'.join(Settings.model_fields)}): )", r"\1", text)
    assert (
        load_batch(yaml.safe_load(text)).settings
        == load_batch(yaml.safe_load(everything)).settings
        != {}
    )
    with pytest.raises(InputError, match="exists already"):
        configs.write_template(tmp_path / "config.yaml")


def test_every_setting_is_documented():
    manual = (ROOT / "config/README.md").read_text()
    for key, field in Settings.model_fields.items():
        assert re.search(rf"^\| `{key}` \|.*\| {re.escape(field.description)} \|$", manual, re.M), (
            key
        )


def test_the_manuals_configs_are_valid(tmp_path, monkeypatch):
    manual = (ROOT / "config/README.md").read_text()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "batch.csv").write_text(re.search(r"```csv\n(.*?)```", manual, re.S)[1])
    (tmp_path / "cells.tsv").write_text("barcode\tcell_type\nAC\tB cell\nAG\tNK\n")
    for text in re.findall(r"```yaml\n(.*?)```", manual, re.S):
        batch = load_batch(yaml.safe_load(text))
        assert list(batch.settings) == batch.names
    assert batch.settings["lung"].subset == {"tissue": ["lung"], "sex": ["F"]}


def test_the_version_is_the_same_everywhere():
    for path in ("workflow/rules/package.smk", "CITATION.cff"):
        assert f'"{corrfdr_steps.__version__}"' in (ROOT / path).read_text()
