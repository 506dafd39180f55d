"""The stated limits, tried in a process that is capped in memory and time."""

import gzip
import io
import subprocess
import sys
import warnings
import zipfile

import anndata
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import zarr
from pyarrow import parquet
from xopen import xopen

PROGRAM = """
import resource, sys
from corrfdr_steps import InputError
from corrfdr_steps.readers.sheet import Request
from corrfdr_steps.readers.study import read_study
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
try:
    long = dict(zip(["gene", "sample", "value"], sys.argv[1:]))
    read_study("matrix", "sheet", Request(long_columns=long))
except InputError as error:
    print(error)
"""
HEADER = b"gene\ta\tb\n"


def endless_line(path):
    path.write_bytes(gzip.compress(HEADER) + gzip.compress(b"7" * 2**24) * 600)


def endless_rows(path):
    path.write_bytes(
        gzip.compress(HEADER) + gzip.compress((b"g" * 999 + b"\t0\t0\n") * 2**14) * 600
    )


def too_many_cells(path):
    rows = b"".join(b"g%d\t1\t2" % i + b"\t" * 2000 + b"\n" for i in range(0, 10**12, 123456789))
    path.write_bytes(
        gzip.compress(b"gene\ta\tb" + b"\tx" * 2000 + b"\n") + gzip.compress(rows) * 400
    )


def huge_h5ad(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("X", (10**4, 10**7), "f4", chunks=(10, 10))


def hollow_sparse_h5ad(path):
    with h5py.File(path, "w") as file:
        file.create_group("X").attrs["shape"] = (2, 10)
        file.create_dataset("X/indices", (10**11,), "i4", chunks=(10**5,))
        file.create_group("obs"), file.create_group("var")


def hollow(path, write):
    names = [pd.DataFrame(index=[str(i) for i in range(n)], dtype=object) for n in (4000, 10**4)]
    with warnings.catch_warnings(action="ignore"):
        getattr(anndata.AnnData(None, *names), write)(path)
    return {"name": "X", "shape": (4000, 10**4), "chunks": (100, 100), "dtype": "f8"}


def hollow_dense_h5ad(path):
    array = hollow(path, "write_h5ad")
    with h5py.File(path, "a") as file:
        file.create_dataset(**array)


def hollow_zarr(path):
    array = hollow(path, "write_zarr")
    zarr.open_group(path, mode="a", use_consolidated=False).create_array(**array)


def huge_market(path):
    path.write_text("%%MatrixMarket matrix coordinate integer general\n9 999999999999 1\n1 1 1\n")


def endless_zstd(path):
    with xopen(path, "wb", threads=0, format="zst", compresslevel=1) as file:
        file.write(HEADER)
        for _ in range(30):
            file.write((b"g" * 999 + b"\t0\t0\n") * 2**14)


def endless_workbook(path):
    openpyxl.Workbook().save(plain := io.BytesIO())
    row = b'<row><c t="inlineStr"><is><t>' + b"g" * 2**20 + b"</t></is></c></row>"
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            with new.open(name, "w") as part:
                sheet = name.endswith("sheet1.xml")
                part.write(b"<worksheet><sheetData>" if sheet else old.read(name))
                for _ in range(600 * sheet):
                    part.write(row)


def endless_parquet(path):
    zeros = pa.table(dict.fromkeys(["gene", "a", "b"], np.zeros(10**6, np.int8)))
    with parquet.ParquetWriter(path, zeros.schema) as file:
        for _ in range(100):
            file.write_table(zeros)


def parquet_of_one_long_word(path):
    ids = pa.DictionaryArray.from_arrays(np.zeros(10**5, np.int32), ["g" * 10**6])
    parquet.write_table(pa.table({"gene": ids, "a": np.ones(10**5), "b": np.ones(10**5)}), path)


def hollow_long_table(path):
    path.write_text("g,s,v\n" + "".join(f"g{i},s{i % 5000},1\n" for i in range(10**5)))
    (path.parent / "sheet").write_text("sample\n" + "".join(f"s{i}\n" for i in range(5000)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (endless_line, "line is longer"),
        (endless_rows, "unpacks to over"),
        (too_many_cells, "cells"),
        (huge_h5ad, "cells"),
        (hollow_sparse_h5ad, "unpacks to over"),
        (huge_market, "past the limit"),
        pytest.param(hollow_zarr, "unpacks to over", marks=pytest.mark.slow),
        pytest.param(hollow_dense_h5ad, "unpacks to over", marks=pytest.mark.slow),
        pytest.param(endless_parquet, "unpacks to over", marks=pytest.mark.slow),
        pytest.param(parquet_of_one_long_word, "unpacks to over", marks=pytest.mark.slow),
        pytest.param(hollow_long_table, "past the limit", marks=pytest.mark.slow),
        pytest.param(endless_zstd, "unpacks to over", marks=pytest.mark.slow),
        pytest.param(endless_workbook, "past the size limit", marks=pytest.mark.slow),
    ],
)
def test_input_past_a_limit_is_refused_before_it_is_held(make, message, tmp_path):
    (tmp_path / "sheet").write_text("sample\tgroup\na\tx\nb\ty\n")
    make(tmp_path / "matrix")
    long = ["g", "s", "v"] if make is hollow_long_table else []
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, *long],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    assert message in done.stdout


SETTINGS = """
import resource, sys
from corrfdr_steps.cli import main
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
main(["check", "--configfile", "config.yaml"])
"""
ALIASES = ", ".join(f"&a{i + 1} [{', '.join([f'*a{i}'] * 9)}]" for i in range(10))
MERGES = "".join(f"m{i + 1}: &a{i + 1} {{<<: [{', '.join([f'*a{i}'] * 9)}]}}\n" for i in range(10))
SUMS = "*".join(f"({'+'.join(f'n{i}{j}' for j in range(6))})" for i in range(8))
STUDY = "analyses: {a: {expression: m, samples: s, formula: '%s'}}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "message"),
    [
        (f"analyses: [&a0 [x], {ALIASES}]", "limit of 2,000,000 values"),
        (f"m0: &a0 {{x: 1}}\n{MERGES}", "limit of 2,000,000 values"),
        (STUDY % SUMS, "limit of 1,000 terms"),
        (STUDY % "a*b*c*d*e*f", "limit of 1,200 coefficients"),
    ],
    ids=["aliases", "merges", "terms", "coefficients"],
)
def test_a_few_bytes_of_config_cannot_claim_minutes(config, message, tmp_path):
    ids = [f"s{i}" for i in range(12)]
    pd.DataFrame(np.eye(12), columns=ids).to_csv(tmp_path / "m")
    pd.DataFrame(dict.fromkeys("abcdef", ids), pd.Index(ids, name="sample")).to_csv(tmp_path / "s")
    (tmp_path / "config.yaml").write_text(config)
    command = [sys.executable, "-c", SETTINGS]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert message in done.stderr
