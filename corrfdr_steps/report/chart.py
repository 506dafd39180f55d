"""A small chart that writes itself as SVG. A plotting library took longer than the analysis."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from corrfdr_steps.numerics.arrays import tiles

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
GREY, INK = "#B8BDC4", "#1C2530"
DASHED, DOTTED, DASH_DOT = "7 4", "2 3", "8 3 2 3"

_WIDTH, _RIGHT, _PLOT_HEIGHT, _BOTTOM = 520, 504, 270, 46
_LETTER, _LEGEND_LINE = 6.8, 18  # the room that 12-pixel text takes, in a wide font
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class Axis:
    """An axis's title and range. With `names`, its ticks are these, at 0, 1, 2 and so on."""

    title: str
    low: float
    high: float
    kind: Literal["plain", "percent", "log"] = "plain"
    names: Sequence[str] = ()

    @classmethod
    def around(cls, title: str, values: ArrayLike, *, from_zero: bool = False) -> Self:
        """Return an axis that holds these values, with a margin."""
        finite = np.asarray(values, float)
        finite = finite[np.isfinite(finite)]
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
        margin = (high - low) / 20 or 0.5
        return cls(title, 0 if from_zero else low - margin, high + margin)

    def place(self, values: ArrayLike) -> np.ndarray:
        """Return where values lie, from 0 at the axis's start to 1 at its end."""
        scale = np.log if self.kind == "log" else np.asarray
        low, high = scale([self.low, self.high])
        return (scale(np.asarray(values, float)) - low) / (high - low)

    def ticks(self) -> list[tuple[float, str]]:
        """Return round values within the range, with their labels.

        >>> [label for _, label in Axis("", -0.02, 1.02, "percent").ticks()]
        ['0%', '20%', '40%', '60%', '80%', '100%']
        >>> [label for _, label in Axis("", 0.003, 3, "log").ticks()]
        ['0.01', '0.1', '1']
        """
        if self.names:
            return list(enumerate(self.names))
        if self.kind == "log":
            powers = range(math.ceil(math.log10(self.low)), math.floor(math.log10(self.high)) + 1)
            return [(10.0**power, f"{10.0**power:g}") for power in powers]
        rough = (self.high - self.low) / 7
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * times for times in (1, 2, 5, 10) if unit * times >= rough)
        values = step * np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [
            (value, f"{100 * value:.6g}%" if self.kind == "percent" else f"{value:,.8g}")
            for value in values
        ]


def _escaped(text: str) -> str:
    return escape(_NOT_XML.sub("\ufffd", text))


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    words = _escaped(re.sub(r"^-(?=\d)", "\u2212", text))
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{words}</text>'


class Chart:
    """Lines, bands and dots on two axes, under a legend of those that have a label."""

    def __init__(self, x: Axis, y: Axis) -> None:
        self.x, self.y = x, y
        widest = max((len(label) for _, label in y.ticks()), default=0)
        self._left = round(max(64, _LETTER * widest + (34 if y.title else 12)))
        self._marks: list[str] = []
        self._keys: list[tuple[str, str]] = []

    def _across(self, x: ArrayLike) -> np.ndarray:
        return self._left + self.x.place(x) * (_RIGHT - self._left)

    def _down(self, y: ArrayLike) -> np.ndarray:
        return (1 - self.y.place(y)) * _PLOT_HEIGHT

    def _pixels(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        points = np.column_stack([self._across(np.ravel(x)), self._down(np.ravel(y))])
        return points[np.isfinite(points).all(axis=1)]

    def _add(self, path: str, key: str, style: str, label: str) -> None:
        if path:
            self._marks.append(f'<path d="M{path}" {style}/>')
        if label:
            self._keys.append((f'<path d="{key}" {style}/>', label))

    def _joined(self, x: ArrayLike, y: ArrayLike) -> str:
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in self._pixels(x, y).tolist())

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str, label: str = "", dashes: str = "none"
    ) -> None:
        """Join points in their order."""
        style = f'fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}"'
        self._add(self._joined(x, y), "M0,0h22", style, label)

    def band(
        self,
        x: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        colour: str,
        label: str = "",
        opacity: float = 0.25,
    ) -> None:
        """Fill the space between two lines."""
        x, low, high = np.broadcast_arrays(x, low, high)
        outline = self._joined(np.r_[x, x[::-1]], np.r_[low, high[::-1]])
        self._add(outline, "M0,-5h22v10h-22", f'fill="{colour}" opacity="{opacity}"', label)

    def dots(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str,
        label: str = "",
        size: float = 4,
        opacity: float = 1,
    ) -> None:
        """Mark points. Those on one pixel are drawn once, so that millions stay small."""
        x, y, inked = np.ravel(x), np.ravel(y), np.zeros((_WIDTH, _PLOT_HEIGHT + 1), bool)
        for part in tiles(len(x), 100_000):
            pixels = self._pixels(x[part], y[part]).round().astype(int)
            inked[*pixels[((pixels >= 0) & (pixels < inked.shape)).all(axis=1)].T] = True
        path = "M".join(f"{a},{b}h.01" for a, b in np.argwhere(inked).tolist())
        style = (
            f'stroke="{colour}" stroke-width="{size}" stroke-linecap="round" opacity="{opacity}"'
        )
        self._add(path, "M14,0h.01", style, label)

    def name(self, x: ArrayLike, y: ArrayLike, names: Sequence[str]) -> None:
        """Write a name above each point, unless it would cover an earlier one."""
        taken: list[tuple[float, float, float]] = []
        for a, b, name in zip(self._across(x), self._down(y), names, strict=True):
            half = _LETTER * len(name) / 2
            a, b = min(max(a, self._left + half), _RIGHT - half), b - 8 if b > 20 else b + 17
            if all(abs(a - c) > half + other or abs(b - d) > 13 for c, d, other in taken):
                taken.append((a, b, half))
                self._marks.append(_text(a, b, name))

    def _legend(self) -> tuple[str, int]:
        """Return the legend, and its height."""
        parts: list[str] = []
        x, line = 8.0, 1
        for key, label in self._keys:
            width = 40 + _LETTER * len(label)
            if parts and x + width > _WIDTH + 12:
                x, line = 8, line + 1
            place = f"translate({x:.0f},{line * _LEGEND_LINE - 6})"
            parts.append(f'<g transform="{place}">{key}{_text(27, 4, label, "start")}</g>')
            x += width
        return "".join(parts), line * _LEGEND_LINE * bool(parts) + 12

    def _axes(self) -> str:
        left, floor = self._left, _PLOT_HEIGHT
        strokes, words = [f"M{left},0V{floor}H{_RIGHT}"], []
        for value, label in self.x.ticks():
            x = float(self._across(value))
            strokes.append(f"M{x:.1f},{floor}v4")
            words.append(_text(x, floor + 18, label))
        for value, label in self.y.ticks():
            y = float(self._down(value))
            strokes.append(f"M{left},{y:.1f}h-4")
            words.append(_text(left - 7, y + 4, label, "end"))
        return (
            f'<path d="{"".join(strokes)}" fill="none" stroke="{INK}"/>{"".join(words)}'
            f"{_text((left + _RIGHT) / 2, floor + 38, self.x.title)}"
            f'<g transform="rotate(-90)">{_text(-floor / 2, 16, self.y.title)}</g>'
        )

    def svg(self, title: str) -> bytes:
        """Return the chart as a file's content."""
        legend, top = self._legend()
        height = top + _PLOT_HEIGHT + _BOTTOM
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
            f'viewBox="0 0 {_WIDTH} {height}" font-size="12" fill="{INK}" '
            'font-family="Helvetica, Arial, Inter, sans-serif">'
            f"<title>{_escaped(title)}</title>"
            f'<rect width="{_WIDTH}" height="{height}" fill="white"/>{legend}'
            f'<clipPath id="plot"><rect x="{self._left}" width="{_RIGHT - self._left}" '
            f'height="{_PLOT_HEIGHT}"/></clipPath><g transform="translate(0,{top})">'
            f'<g clip-path="url(#plot)">{"".join(self._marks)}</g>{self._axes()}</g></svg>\n'
        ).encode()
