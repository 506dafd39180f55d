"""False discovery rates that allow for the correlation between genes."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from corrfdr_steps.basics.errors import CannotFitError, InputError

if TYPE_CHECKING:
    from corrfdr_steps.report.notebook import verdict, write_report
    from corrfdr_steps.steps.chain import analyze
    from corrfdr_steps.steps.stored import how_false

__version__ = "0.3.0"
__all__ = [
    "CannotFitError",
    "InputError",
    "__version__",
    "analyze",
    "how_false",
    "snakefile",
    "verdict",
    "write_report",
]
_ON_FIRST_USE = {
    "analyze": "steps.chain",
    "how_false": "steps.stored",
    "verdict": "report.notebook",
    "write_report": "report.notebook",
}


def snakefile() -> str:
    """Return the path of the workflow's Snakefile, for `module` or `snakemake -s`."""
    package = Path(__file__).resolve().parent
    root = package if (package / "workflow").is_dir() else package.parent
    return str(root / "workflow" / "Snakefile")


def __getattr__(name: str) -> Any:
    """Import a function on first use, so that building the job graph needs no NumPy."""
    if name in _ON_FIRST_USE:
        return getattr(importlib.import_module(f"{__name__}.{_ON_FIRST_USE[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
