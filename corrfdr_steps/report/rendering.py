"""The page templates, with everything escaped."""

import re
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

import jinja2
from jinja2.filters import do_mark_safe

from corrfdr_steps import __version__
from corrfdr_steps.basics.atomic import replacing
from corrfdr_steps.report import ladder, phrases, verdict

_FOLDER = Path(__file__).parent


def _count(value: float | None) -> str:
    return "n/a" if value is None else f"{value:,.0f}"


def _prose(sentence: str) -> str:
    """Return one of our sentences as HTML, with its backticks made type.

    >>> print(_prose("Set `pair` to <b>."))
    Set <code>pair</code> to &lt;b&gt;.
    """
    return do_mark_safe(re.sub("`([^`]+)`", r"<code>\1</code>", escape(str(sentence))))


def _verbatim(name: str) -> str:
    """Return one of our own scripts or style sheets."""
    return do_mark_safe((_FOLDER / name).read_text("utf-8"))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "percent": phrases.percent,
        "level": phrases.level,
        "thousands": _count,
        "prose": _prose,
    }
    environment.globals |= {
        "version": __version__,
        "names": verdict.LIST_NAMES,
        "rungs_of": ladder.rungs,
        "verbatim": _verbatim,
    }
    return environment


def render(template: str, **context: Any) -> str:
    """Return a template's HTML."""
    return _environment().get_template(template).render(**context)


def write_page(template: str, path: str | Path, **context: Any) -> None:
    """Render a template into one self-contained file."""
    page = render(template, **context)
    with replacing(path) as partial:
        partial.write_text(page, "utf-8")
