"""The script of both rules in validate.smk: reproduce one part, or compare them all."""

import importlib
import json
import runpy
from dataclasses import asdict
from pathlib import Path
from typing import Any

runpy.run_path(str(Path(__file__).with_name("_home.py")))

from corrfdr_steps.numerics.arrays import stream
from corrfdr_steps.numerics.parallel import using_threads
from corrfdr_steps.scripts._job import logged
from corrfdr_steps.validation.comparison import Run, write_comparison
from corrfdr_steps.validation.rows import Row


def main(snakemake: Any) -> None:
    """Run the part that the wildcard names, or without one, write the comparison."""
    config = {"seed": 0, "effort": 1.0, "breast_cancer": None} | snakemake.params.config
    with logged(snakemake), using_threads(1):
        if part := snakemake.wildcards.get("part"):
            paper, function = part.split(".")
            run = Run(
                stream(config["seed"], part),
                config["effort"],
                Path(snakemake.output.figures),
                config["breast_cancer"],
            )
            run.figures.mkdir(exist_ok=True)
            rows = getattr(importlib.import_module(f"corrfdr_steps.validation.{paper}"), function)(
                run
            )
            Path(snakemake.output.rows).write_text(
                json.dumps([asdict(row) for row in rows], default=float)
            )
        else:
            rows = [
                Row(**row) for path in snakemake.input for row in json.loads(Path(path).read_text())
            ]
            write_comparison(
                rows,
                config["seed"],
                config["effort"],
                snakemake.output.page,
                snakemake.output.table,
            )


if __name__ == "__main__":
    main(globals()["snakemake"])
