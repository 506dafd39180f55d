"""result.h5ad opens in the older libraries that R's readers pin."""

import sys

import h5py
import pytest
from support import TWO_GROUPS, command, factor_study

from corrfdr_steps import analyze
from corrfdr_steps.results.h5ad import read_h5ad, write_h5ad


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    study, path = factor_study()[0], tmp_path_factory.mktemp("stored") / "result.h5ad"
    study.var.index = ["twice", "twice", "twice-1", *study.var_names[3:]]
    result = analyze(study, **TWO_GROUPS)
    write_h5ad(result, path)
    return result, path


def test_nothing_is_stored_as_null_and_row_names_are_distinct(stored):
    (result, path), kinds = stored, set()
    with h5py.File(path) as file:
        file.visititems(lambda _, item: kinds.add(item.attrs.get("encoding-type")))
    assert not kinds & {"null", "nullable-string-array"}
    back = read_h5ad(path)
    assert back.var_names.is_unique
    assert list(back.var["gene"]) == list(result.var["gene"]) == list(result.var_names)
    assert back.uns["summary"] == result.uns["summary"]


@pytest.mark.slow
@pytest.mark.skipif(sys.version_info >= (3, 12), reason="they need the pandas of Python 3.11")
@pytest.mark.parametrize("version", ["0.10.9", "0.11.4"])
def test_an_old_anndata_opens_a_result(stored, tmp_path, version):
    command(
        tmp_path,
        "pip",
        "install",
        "--no-deps",
        "--target",
        ".",
        f"anndata=={version}",
        "array-api-compat",
    )
    (tmp_path / "opening.py").write_text(
        "import sys; sys.modules['zarr'] = None  # this one is too new for them\n"
        f"import anndata; r = anndata.read_h5ad({str(stored[1])!r})\n"
        "print(anndata.__version__, r.shape, r.uns['summary']['tested'], 'z' in r.var)"
    )
    assert command(tmp_path, "opening").stdout == f"{version} (12, 600) 600 True\n"
