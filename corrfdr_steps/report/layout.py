"""How a study's samples are set out in plots: in groups, along an axis, or both."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from corrfdr_steps.readers.tables.cells import read_numbers
from corrfdr_steps.report.phrases import Summary
from corrfdr_steps.results.h5ad import storable_name


def cells_of(column: pd.Series) -> list[str]:
    """Return a column of the sheet as text."""
    return column.astype(object).fillna("").map(str).tolist()


def _numbers(cells: list[str]) -> np.ndarray:
    numbers = read_numbers({*cells}).numbers
    return np.array([numbers.get(cell, np.nan) for cell in cells])


def _in_order(cells: list[str]) -> list[str]:
    """Return the distinct cells, with the numbers in them in the order of their size.

    >>> _in_order(["day10", "day2", "day2"]), _in_order(["0.5", "-1", "0.25"])
    (['day2', 'day10'], ['-1', '0.25', '0.5'])
    """
    distinct = sorted(set(cells))
    if np.isfinite(numbers := _numbers(distinct)).all():
        return [distinct[i] for i in numbers.argsort()]
    return sorted(distinct, key=lambda cell: re.sub(r"\d+", lambda n: n[0].zfill(20), cell))


@dataclass(frozen=True)
class Layout:
    """The sheet's columns that a plot of samples goes by.

    groups
        For each combination of the `factors` that occurs, its samples. The first factor changes
        fastest. Without factors there is one group, of all samples.
    places, stages
        Each sample's place on the `axis`. If that holds words, they are `stages` at 0, 1, 2, ...
    """

    factors: list[str]
    groups: dict[tuple[str, ...], list[int]]
    axis: str | None
    places: np.ndarray | None
    stages: list[str] | None
    subject: str | None

    @classmethod
    def of(cls, summary: Summary, sheet: pd.DataFrame) -> Self:
        """Follow the summary's `design`."""
        named, design = summary["groups"], summary["design"]
        variable = summary["settings"]["variable"]
        axis, subject = (
            storable_name(name) if name and storable_name(name) in sheet else None
            for name in (design["axis"], design["subject"])
        )
        factors = [
            name for name in map(storable_name, design["factors"]) if name in sheet and name != axis
        ]
        cells = [cells_of(sheet[name]) for name in factors]
        levels = [
            [
                *named["levels" if name == storable_name(variable) else "strata"],
                *_in_order(own),
            ]
            for name, own in zip(factors, cells, strict=True)
        ]
        groups: dict[tuple[str, ...], list[int]] = {}
        for sample in range(len(sheet)):
            groups.setdefault(tuple(own[sample] for own in cells), []).append(sample)
        order = sorted(groups, key=lambda key: list(map(list.index, levels, key))[::-1])
        places, stages = None, None
        if axis and not np.isfinite(places := _numbers(along := cells_of(sheet[axis]))).all():
            stages = _in_order(along)
            places = np.array([stages.index(cell) for cell in along], float)
        return cls(factors, {key: groups[key] for key in order}, axis, places, stages, subject)

    def coloured(self) -> dict[str, list[int]]:
        """Return the samples that share a colour: the groups, or else the axis's two halves."""
        if self.factors or self.places is None:
            return {", ".join(key) or "Samples": own for key, own in self.groups.items()}
        middle = np.sort(self.places)[(len(self.places) - 1) // 2]
        name = self.stages[int(middle)] if self.stages else f"{middle:g}"
        halves = {f"up to {name}": self.places <= middle, f"above {name}": self.places > middle}
        return {label: np.flatnonzero(own).tolist() for label, own in halves.items() if own.any()}
