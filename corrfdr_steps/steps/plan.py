"""Which steps an analysis needs, and what they give, as follows from their declarations.

The workflow and `analyze` both follow this plan.
"""

import importlib
import pkgutil
from collections.abc import Iterable
from pathlib import Path

from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.steps.declaration import Step

_DECLARATIONS = {
    folder.name: importlib.import_module(f"{__package__}.{folder.name}")
    for folder in pkgutil.iter_modules([str(Path(__file__).parent)])
    if folder.ispkg
}
STEPS: dict[str, Step] = {
    name: module.STEP
    for name, module in sorted(_DECLARATIONS.items(), key=lambda item: item[1].STEP.place)
}
LIST_NAMES = {key: name for step in STEPS.values() for key, name in step.lists.items()}


def _needs(step: Step, settings: Settings) -> list[str]:
    names = [*step.takes, *(name for name, holds in step.takes_if.items() if holds(settings))]
    return [name for name in names if STEPS[name].applies(settings)]


def steps_of(settings: Settings) -> dict[str, list[str]]:
    """Return the steps that run, each with those that it takes, which come before it."""
    running = [
        name
        for name, step in STEPS.items()
        if step.applies(settings)
        and (name in settings.methods or (step.wanted and step.wanted(settings)))
    ]
    for name in running:
        running += [need for need in _needs(STEPS[name], settings) if need not in running]
    ordered: dict[str, list[str]] = {}

    def add(name: str) -> None:
        step = STEPS[name]
        offered = [other for other in STEPS if other != name] if step.gathers else step.takes_if_run
        takes = [*_needs(step, settings), *(other for other in offered if other in running)]
        for other in takes:
            if other not in ordered:
                add(other)
        ordered[name] = takes

    for name in running:
        if name not in ordered:
            add(name)
    return ordered


def gene_columns(steps: Iterable[str] = STEPS) -> list[str]:
    """Return these steps' columns of the gene table, in order."""
    return [column for name in sorted(steps, key=list(STEPS).index) for column in STEPS[name].genes]


def threshold_columns(steps: Iterable[str] = STEPS) -> list[str]:
    """Return these steps' columns of the threshold table, in order."""
    ordered = sorted(steps, key=list(STEPS).index)
    return [column for name in ordered for column in STEPS[name].thresholds]
