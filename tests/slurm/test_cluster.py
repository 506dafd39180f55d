"""The SLURM profile on a real SLURM: `make test-slurm`."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import assert_same_tables, corrfdr, factor_study, read_table, write_study

from corrfdr_steps import analyze
from corrfdr_steps.results.h5ad import read_h5ad
from corrfdr_steps.scheduling.outcomes import OUTDATED

pytestmark = pytest.mark.slurm
NO_ACCOUNTING = [
    *("--slurm-status-command", "squeue", "--slurm-no-account"),
    *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"),
]


def squeue(*options):
    return subprocess.check_output(["squeue", "--noheader", *options], text=True).splitlines()


def kill_a_shard(folder, workflow):
    """Wait until the second shard has begun its work, and kill its job."""
    log = folder / "logs/study/permute.1.log"
    while not (log.exists() and "Started" in log.read_text()):
        assert workflow.poll() is None, Path(folder, "terminal").read_text()
        time.sleep(0.02)
    (job,) = [line.split()[0] for line in squeue("-o", "%i %k") if line.endswith("study_1")]
    subprocess.run(["scancel", "--full", "--signal", "KILL", job], check=True)
    return log


def test_shards_use_both_nodes_and_after_a_kill_a_rerun_equals_an_undisturbed_run(tmp_path):
    study, _ = factor_study(genes=2000, per_group=15)
    keys = write_study(tmp_path, study) | {
        "permutations": 200_000,
        "shards": 2,
        "methods": ["storey_tibshirani"],
    }
    (tmp_path / "config.json").write_text(json.dumps({"analyses": {"study": keys}}))
    profile = corrfdr(tmp_path, "profile").stdout.strip()
    run = ["run", "--configfile", "config.json", "--profile", profile, *NO_ACCOUNTING]

    with (tmp_path / "terminal").open("w") as terminal:
        command = [sys.executable, "-m", "corrfdr_steps.cli", *run, "--retries", "0"]
        workflow = subprocess.Popen(command, cwd=tmp_path, stdout=terminal, stderr=terminal)
        log = kill_a_shard(tmp_path, workflow)
        assert workflow.wait() != 0
    assert "Finished" not in log.read_text()
    assert not list(tmp_path.glob("results/study/*.*"))

    corrfdr(tmp_path, *run)
    assert_same_tables(read_h5ad(tmp_path / "results/study/result.h5ad"), analyze(**keys))
    assert (tmp_path / "results/study/report.html").exists()
    jobs = [line.split() for line in squeue("--states", "all", "-o", "%N %k")]
    assert {node for node, comment in jobs if "permute" in comment} == {"one", "two"}
    assert max(map(int, squeue("--states", "all", "-o", "%C"))) <= 8


def test_small_studies_are_one_job_each_and_a_refused_one_keeps_its_results_as_outdated(tmp_path):
    keys = write_study(tmp_path, factor_study()[0])
    config = {"defaults": keys, "analyses": {"a": {}, "b": {"seed": 1}}}
    (tmp_path / "config.json").write_text(json.dumps(config))
    profile = corrfdr(tmp_path, "profile").stdout.strip()
    run = ["run", "--configfile", "config.json", "--profile", profile, *NO_ACCOUNTING]
    before = set(squeue("--states", "all", "-o", "%i"))
    corrfdr(tmp_path, *run)
    assert len(set(squeue("--states", "all", "-o", "%i")) - before) == 2
    assert_same_tables(read_h5ad(tmp_path / "results/b/result.h5ad"), analyze(**keys, seed=1))

    earlier = (tmp_path / "results/b/genes.tsv").read_bytes()
    write_study(tmp_path, factor_study(seed=1)[0])
    too_much = ["--set-resources", "one_job:mem_mb=1000000", "--retries", "0"]
    corrfdr(tmp_path, *run, *too_much, ok=False)
    assert list(read_table(tmp_path / "results/summary.tsv")["status"]) == [OUTDATED] * 2
    assert (tmp_path / "results/b/genes.tsv").read_bytes() == earlier
    assert (tmp_path / "results/b/OUTDATED.txt").exists()
