import anndata
import h5py
import numpy as np
import pytest
import yaml
from scipy import sparse
from support import ROOT

from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.scheduling import resources, sizes
from corrfdr_steps.steps import plan

CHIARETTI = str(ROOT / "corrfdr_steps/example/chiaretti/expression.tsv.gz")


def test_requests_follow_the_inputs_size_and_grow_on_retry():
    size = sizes.table_size(CHIARETTI)
    assert 12625 * 79 < size.cells < 1.5 * 12625 * 79
    large = sizes.Size(850_000, 200)
    assert (
        sizes.memory_mb("permute", size)
        < sizes.memory_mb("permute", large)
        == sizes.memory_mb("permute", large, 2) / 2
    )
    assert sizes.minutes(size, 1000) < sizes.minutes(large, 1000) < sizes.minutes(large, 1000, 2)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("slot", ["X", "layers/counts"])
def test_an_h5ad_is_sized_by_its_matrix_however_its_index_is_stored(tmp_path, form, slot):
    with h5py.File(tmp_path / "study.h5ad", "w") as file:
        anndata.io.write_elem(file, "matrix", form(np.ones((7, 300))))
        file.move("matrix", slot)
        for axis, length in (("obs", 7), ("var", 300)):  # as pandas 3's strings are written
            file[f"{axis}/_index/values"], file[f"{axis}/_index/mask"] = np.zeros((2, length))
            file[axis].attrs["_index"] = "_index"
    assert sizes.table_size(str(tmp_path / "study.h5ad")) == sizes.Size(300, 7)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_a_zarr_store_is_sized_by_its_matrix(tmp_path, form):
    anndata.AnnData(form(np.ones((7, 300)))).write_zarr(tmp_path / "study.zarr")
    assert sizes.table_size(str(tmp_path / "study.zarr")) == sizes.Size(300, 7)


def test_single_cells_are_sized_as_their_subjects(tmp_path):
    (tmp_path / "matrix.mtx").write_text("%%MatrixMarket matrix\n%\n20000 500000 1\n1 1 1\n")
    size = sizes.table_size(str(tmp_path / "matrix.mtx"))
    assert size == sizes.Size(20_000, 500_000)
    assert 1500 < sizes.memory_mb("preprocess", size.pooled()) < 3000


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, True),
        ({"shards": 2}, False),
        ({"permutations": 10**6}, False),
        ({"expression": "not made yet"}, False),
    ],
)
def test_only_a_study_with_little_work_runs_as_one_job(keys, expected):
    settings = Settings(**{"expression": CHIARETTI} | keys)
    assert resources.Resources(lambda _: settings).fits_one_job("a") is expected


def test_no_slurm_group_can_ask_for_more_cpus_than_one_job_may():
    groups = yaml.safe_load((ROOT / "workflow/profiles/slurm/config.yaml").read_text())["groups"]
    steps = plan.steps_of(Settings(expression="x", extended=True))
    level, cpus = {}, {}
    for name, takes in steps.items():
        if group := groups.get(name):
            level[name] = 1 + max((level[o] for o in takes if groups.get(o) == group), default=0)
            threads = resources.MOST_THREADS if plan.STEPS[name].threaded else 1
            cpus[group, level[name]] = cpus.get((group, level[name]), 0) + threads
    assert max(cpus.values()) <= resources.MOST_THREADS
