"""False discovery rates that allow for the correlation between genes."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from corrfdr_steps.basics.errors import CannotFitError, InputError

if TYPE_CHECKING:
    from corrfdr_steps.steps.chain import analyze

__version__ = "0.1.0"
__all__ = ["CannotFitError", "InputError", "__version__", "analyze", "snakefile"]


def snakefile() -> str:
    """Return the path of the workflow's Snakefile, for `module` or `snakemake -s`."""
    package = Path(__file__).resolve().parent
    root = package if (package / "workflow").is_dir() else package.parent
    return str(root / "workflow" / "Snakefile")


def __getattr__(name: str) -> Any:
    """Import `analyze` on first use, so that building the job graph needs no NumPy."""
    if name == "analyze":
        from corrfdr_steps.steps.chain import analyze

        return analyze
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
