"""A job's files: the user's, wherever Snakemake has put them, and the results."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

from anndata import AnnData

from corrfdr_steps.basics.messages import OUTDATED_FILE
from corrfdr_steps.results.files import write_results
from corrfdr_steps.scheduling.orders import Order
from corrfdr_steps.steps import plan


def paths_in(given: Any, name: str) -> list[str]:
    """Return the paths of one of a rule's inputs, which may hold one, several or none."""
    paths = given.get(name) or []
    return list(map(str, [paths] if isinstance(paths, str) else paths))


@contextmanager
def user_files(step: str, order: Order, given: Any) -> Iterator[dict[str, Any]]:
    """Yield the settings under which a step finds the files that its rule was `given`.

    A parent workflow or a storage plugin may have moved them. A path then replaces its setting.
    Files that a sheet names have none, so the step works among links that bear the user's names.
    """
    paths = {key: path for key in plan.STEPS[step].files for path in paths_in(given, key)[:1]}
    further = paths_in(given, "count_files") if "expression" in plan.STEPS[step].files else []
    links = dict(zip(order.further, further, strict=False))
    if len(further) != len(order.further) or all(name == path for name, path in links.items()):
        yield order.settings | paths
        return
    links |= {order.settings[key]: path for key, path in paths.items()}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, *["up"] * max(name.count("..") for name in links))
        folder.mkdir(parents=True, exist_ok=True)
        for name, path in links.items():
            link = Path(os.path.normpath(folder / name))
            if not (Path(name).is_absolute() or link.exists()):
                link.parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(Path(path).resolve())
        with chdir(folder):
            yield order.settings


def replace_results(result: AnnData, output: Any) -> None:
    """Write the files of `collect`, and remove those that were drawn from its earlier result."""
    folder = Path(output.summary).parent
    for name in ("report.html", "genes.xlsx"):
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / "figures", ignore_errors=True)
    write_results(result, output)
    (folder / OUTDATED_FILE).unlink(missing_ok=True)
