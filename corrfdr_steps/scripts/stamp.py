"""The two small jobs that run before a step. They load no library.

stamp.py stamp STAMP DIGEST     renews a stamp, and marks the results that rest on the former one.
stamp.py mark MARK [STEP...]    says that a job with these reading steps is due to run.
"""

import runpy
import sys
import time
from pathlib import Path

runpy.run_path(str(Path(__file__).with_name("_home.py")))

from corrfdr_steps.scheduling import keeping, outcomes, stamps


def stamp(path: Path, digest: str) -> None:
    """Write RESULTS/_steps/ANALYSIS/stamps/STEP/NAME.json."""
    if path.parent.name in stamps.OF_RESULTS:
        outcomes.mark(path.parents[4], path.parents[2].name)
    stamps.renew(path, digest)


def mark(path: Path, *steps: str) -> None:
    """Write RESULTS/_steps/ANALYSIS/marks/STEP.

    If the run fails, this file stays. It is then newer than the job's outputs, so the job is rerun.
    """
    results, analysis = path.parents[3], path.parents[1].name
    if "collect" in steps:
        outcomes.mark(results, analysis)
        keeping.keep(results, analysis)
    for step in steps:
        stamps.void(path.parents[1] / "stamps" / step)
    path.write_text(f"{time.time()}\n")


if __name__ == "__main__":
    (stamp if sys.argv[1] == "stamp" else mark)(Path(sys.argv[2]), *sys.argv[3:])
