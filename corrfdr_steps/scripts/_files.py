"""A job's files: the user's, wherever Snakemake has put them, and the results."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import Any

from anndata import AnnData

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.formats import parts_of
from corrfdr_steps.basics.messages import OUTDATED_FILE
from corrfdr_steps.results.files import write_results
from corrfdr_steps.scheduling import keeping, stamps
from corrfdr_steps.scheduling.orders import Order
from corrfdr_steps.scheduling.ownership import DRAWN, TABLES, remove_if_ours
from corrfdr_steps.scheduling.sources import FURTHER
from corrfdr_steps.scripts._job import results_of, steps_of
from corrfdr_steps.steps import plan


def paths_in(given: Any, name: str) -> list[str]:
    """Return the paths of one of a rule's inputs, which may hold one, several or none."""
    paths = given.get(name) or []
    return list(map(str, [paths] if isinstance(paths, str) else paths))


def _further(step: str, given: Any) -> list[str]:
    return paths_in(given, FURTHER) if "expression" in plan.STEPS[step].files else []


def _read_by(step: str, given: Any) -> list[str]:
    named = [path for key in plan.STEPS[step].files for path in paths_in(given, key)]
    return named + _further(step, given)


@contextmanager
def receipted(snakemake: Any, order: Order) -> Iterator[None]:
    """Leave a receipt of the user's files for each of a job's steps that reads some."""
    given = snakemake.input
    with ExitStack() as stack:
        for step, digest in order.digests.items():
            if step in plan.STEPS and plan.STEPS[step].files:
                folder = steps_of(snakemake) / "stamps" / step
                files, replaced = _read_by(step, given), "stamp" not in dict(given.items())
                stack.enter_context(stamps.receipted(folder, digest, files, replaced=replaced))
        yield


def require_prepared(snakemake: Any) -> None:
    """Refuse a record of `preprocess` that was due to be made again. The next run makes it."""
    if stamps.was_overlooked(steps_of(snakemake) / "stamps/preprocess"):
        Path(snakemake.input.preprocess).unlink()
        raise InputError(
            "Its settings or files have changed, but Snakemake did not run `preprocess` again. "
            "That happens where a pipeline replaces that rule's inputs, or one of them is "
            "missing. Run again."
        )


def only_drawing_is_due(snakemake: Any) -> bool:
    """Whether the tables that were kept are whole, and only the report's stamp is newer."""
    kept = keeping.kept(results_of(snakemake), snakemake.wildcards.analysis)
    if not all((kept / name).exists() for name in TABLES):
        return False
    made = (kept / "result.h5ad").stat().st_mtime
    parts = (part for path in snakemake.input for part in parts_of(str(path)))
    newer = {part.parent for part in parts if part.stat().st_ctime >= made}
    return newer == {steps_of(snakemake) / "stamps/report", steps_of(snakemake) / "marks"}


@contextmanager
def user_files(step: str, order: Order, given: Any) -> Iterator[dict[str, Any]]:
    """Yield the settings under which a step finds the files that its rule was `given`.

    A parent workflow or a storage plugin may have moved them. A path then replaces its setting.
    Files that a sheet names have none, so the step works among links that bear the user's names.
    """
    paths = {key: path for key in plan.STEPS[step].files for path in paths_in(given, key)[:1]}
    further = _further(step, given)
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


def replace_results(result: AnnData, snakemake: Any) -> None:
    """Write the files of `collect`, and remove those that were drawn from its earlier result."""
    for name in DRAWN:
        remove_if_ours(Path(snakemake.output.summary).with_name(name))
    write_results(result, snakemake.output)


def unmark(snakemake: Any) -> None:
    """Say that the results are current, and let the earlier ones go."""
    Path(snakemake.output.summary).with_name(OUTDATED_FILE).unlink(missing_ok=True)
    keeping.discard(results_of(snakemake), snakemake.wildcards.analysis)
