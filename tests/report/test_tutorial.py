"""The tutorial's snippets and clicks, in their order, give the words that it quotes."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, shared, unavailable

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]

# Debian has no package of airway. These are its counts, without genes that the tutorial drops too.
AIRWAY = """
sheet <- read.delim("{sheet}", row.names = 1, stringsAsFactors = TRUE)
sheet$dex <- factor(ifelse(sheet$group == "treated", "trt", "untrt"))
reads <- as.matrix(read.delim("{counts}", row.names = 1))
airway <- SummarizedExperiment(list(counts = reads), colData = sheet)
"""


def test_the_tutorial_gives_what_it_quotes(page, tmp_path):
    finding = ["Rscript", "-e", "find.package('DESeq2')"]
    if not shutil.which("Rscript") or subprocess.run(finding, check=False).returncode:
        unavailable("R with DESeq2 is not installed")
    airway = AIRWAY.format(
        sheet=shared("data/airway/samples.tsv"), counts=shared("data/airway/counts.tsv.gz")
    )
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    runners = {"r": ["Rscript", "-"], "sh": ["bash", "-e"], "python": [sys.executable]}
    text, printed = (ROOT / "docs/tutorial.md").read_text("utf-8"), ""
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "text":
            assert " ".join(code.split()) in " ".join(printed.split())
            continue
        printed = subprocess.check_output(
            runners[language],
            input=code.replace('data(airway, package = "airway")', airway),
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            text=True,
        )

    page.goto((tmp_path / "results/airway/report.html").as_uri())
    page.fill("#effect", "1")
    page.check("[name=direction][value='1']")
    page.fill("#guarantee", "90")
    assert page.inner_text("#sentence") == " ".join(re.findall("^> (.*)", text, re.M))
    assert page.locator("#failed").count() == 0
    page.fill("#search", re.search(r"ENSG\d+", text)[0])
    assert page.locator("#genes tbody tr:not(.outside)").count() == 1
