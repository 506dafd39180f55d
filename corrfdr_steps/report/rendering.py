"""The page templates, with everything escaped."""

from pathlib import Path
from typing import Any

import jinja2

from corrfdr_steps import __version__
from corrfdr_steps.basics.atomic import replacing
from corrfdr_steps.report import verdict


def _count(value: float | None) -> str:
    return "n/a" if value is None else f"{value:,.0f}"


def write_page(template: str, path: str | Path, **context: Any) -> None:
    """Render a template into one self-contained file."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"percent": verdict.percent, "level": verdict.level, "thousands": _count}
    page = environment.get_template(template).render(
        version=__version__, names=verdict.LIST_NAMES, **context
    )
    with replacing(path) as partial:
        partial.write_text(page, "utf-8")
