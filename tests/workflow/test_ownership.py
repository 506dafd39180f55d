"""No file of the user's is replaced or deleted."""

import shutil
import subprocess
import sys

import pytest
from runners import ROOT, corrfdr_run, snakemake, write_parent
from support import factor_study, unavailable, write_study

from corrfdr_steps import InputError
from corrfdr_steps.configuration.settings import METHODS
from corrfdr_steps.scheduling.guards import Places

KEYS = {"expression": "matrix.tsv", "samples": "samples.tsv", "target": "b", "reference": "a"}
CONFIG = {"analyses": {"x": KEYS | {"transform": "none", "methods": []}}}
EVERYTHING = {"methods": list(METHODS), "extended": True, "self_check": 1, "permutations": 100}


def plant(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine\n")


def require_free(folder):
    Places(folder / "results", folder / "logs").require_free(["x"])


def test_every_file_that_a_run_writes_is_ours_and_one_of_the_users_in_its_place_is_not(tmp_path):
    write_study(tmp_path, factor_study()[0])
    plant(tmp_path, *(beside := ["logs/x/init.log", "results/x/notes.txt", "results/own.tsv"]))
    (tmp_path / "sets.gmt").write_text("\t".join(["S", "", *(f"g{i}" for i in range(20))]))
    keys = CONFIG["analyses"]["x"] | EVERYTHING | {"gene_sets": "sets.gmt"}
    corrfdr_run(tmp_path, {"analyses": {"x": keys}})
    assert [(tmp_path / name).read_text() for name in beside] == ["mine\n"] * 3
    require_free(tmp_path)

    files = (path for top in ("results", "logs") for path in (tmp_path / top).rglob("[!.]*.*"))
    names = {str(path.relative_to(tmp_path)) for path in files if "_steps" not in path.parts}
    assert len(names) > 45
    for number, name in enumerate(names - set(beside)):
        plant(folder := tmp_path / str(number), name)
        with pytest.raises(InputError, match=f"did not write: {folder / name}. Move"):
            require_free(folder)
    for name in ("genes.tsv", "thresholds.tsv", "summary.json", "report.html", "genes.xlsx"):
        (tmp_path / "results/x" / name).unlink()
    require_free(tmp_path)
    shutil.copy(tmp_path / "results/x/figures/volcano.svg", tmp_path / "results/x/figures/copy.svg")
    with pytest.raises(InputError, match="copy.svg"):
        require_free(tmp_path)
    for name in ("figures/volcano.svg", "details/gene_sets.tsv", "details/own.tsv", "genes.xlsx"):
        plant(tmp_path, f"results/x/{name}")
        with pytest.raises(InputError, match=name):
            require_free(tmp_path)


@pytest.mark.parametrize("name", ["results", "logs/x", "results/x/details", "results/index.html/a"])
def test_a_file_in_the_place_of_a_folder_is_named_and_so_is_the_reverse(tmp_path, name):
    plant(tmp_path, name)
    with pytest.raises(InputError, match=name.removesuffix("/a")):
        require_free(tmp_path)


@pytest.mark.parametrize("way", ["command", "snakemake", "module"])
@pytest.mark.parametrize("name", ["results/summary.tsv", "results/x/figures/ma.pdf"])
def test_a_run_stops_before_any_job_and_the_advised_folders_let_it_go_on(tmp_path, way, name):
    write_study(tmp_path, factor_study(genes=100)[0])
    plant(tmp_path, name)
    if way == "module":
        write_parent(tmp_path)
    run = corrfdr_run if way == "command" else snakemake
    printed = run(tmp_path, CONFIG, ok=False)
    assert f"did not write: {name}" in printed.splitlines()[-1]
    assert "Traceback" not in printed
    assert [path for path in tmp_path.glob("results/**/*") if path.is_file()] == [tmp_path / name]
    advised = {"pathvars": {"results": "results/corrfdr", "logs": "logs/corrfdr"}}
    assert "results/corrfdr/x/genes.tsv" in run(tmp_path, CONFIG | advised, "-n")


def test_a_pipeline_without_the_batchs_rule_may_keep_its_own_summary(tmp_path):
    write_study(tmp_path, factor_study(genes=100)[0])
    plant(tmp_path, "results/summary.tsv")
    write_parent(tmp_path)
    assert "corrfdr_report" in snakemake(tmp_path, CONFIG, "results/x/report.html", "-n")


def test_braces_in_a_path_are_refused_with_the_reason(tmp_path):
    config = {"analyses": {"x": KEYS | {"expression": "m{x}.tsv"}}}
    assert "take the braces in m{x}.tsv for a wildcard" in corrfdr_run(tmp_path, config, ok=False)


@pytest.mark.slow
@pytest.mark.parametrize("release", ["c5093be", "4a8fa39", "917f0cc"])
def test_what_an_earlier_release_wrote_is_ours(tmp_path, monkeypatch, release):
    packed = subprocess.run(["git", "archive", release], cwd=ROOT, capture_output=True)
    if packed.returncode:
        unavailable("the repository's history is not here")
    (tmp_path / "old.tar").write_bytes(packed.stdout)
    (old := tmp_path / "old").mkdir()
    subprocess.run([shutil.which("tar"), "xf", "../old.tar"], cwd=old, check=True)
    write_study(tmp_path, factor_study()[0])
    (tmp_path / "old.yaml").write_text(str(CONFIG))
    monkeypatch.setenv("PYTHONPATH", str(old))
    words = ["-m", "corrfdr_steps.cli", "run", "--configfile", "old.yaml", "--keep-going"]
    subprocess.run([sys.executable, *words], cwd=tmp_path, capture_output=True)
    assert {"report.html", "figures", "details"} < {p.name for p in tmp_path.glob("results/x/*")}
    assert '"format": 4' not in (tmp_path / "results/x/summary.json").read_text()
    require_free(tmp_path)
