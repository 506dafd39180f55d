import sys
from contextlib import contextmanager
from pathlib import Path

from snakemake.exceptions import WorkflowError

WORKFLOW_VERSION = "0.3.0"

# The package lies two folders up in a checkout, and around the workflow in a wheel.
WORKFLOW_FOLDER = Path(str(workflow.current_basedir)).resolve().parent
HOMES = [folder for folder in WORKFLOW_FOLDER.parents[:2] if (folder / "corrfdr_steps").is_dir()]
sys.path[:0] = map(str, HOMES[:1])

try:
    import corrfdr_steps
except ImportError:
    raise WorkflowError(
        f"Install corrfdr {WORKFLOW_VERSION} beside Snakemake to use this workflow."
    )
if corrfdr_steps.__version__ != WORKFLOW_VERSION:
    raise WorkflowError(
        f"This is the workflow of corrfdr {WORKFLOW_VERSION}, but the package is "
        f"{corrfdr_steps.__version__}. Use the same version of both."
    )

from corrfdr_steps.basics.messages import lacking
from corrfdr_steps.scheduling import stamps

PACKAGE = Path(corrfdr_steps.__file__).resolve().parent
OWN_PACKAGE = HOMES[0] / "corrfdr_steps" if HOMES else PACKAGE
if OWN_PACKAGE != PACKAGE and stamps.of_code(package=OWN_PACKAGE) != stamps.of_code():
    raise WorkflowError(
        f"This workflow belongs to the code in {OWN_PACKAGE}, but the pipeline has already "
        f"imported other code from {PACKAGE}. Use `snakefile: corrfdr_steps.snakefile()`, or "
        "import corrfdr_steps only after the module."
    )

# A workflow that is fetched by URL has no scripts beside it, so it takes the package's own rules.
RULES = (WORKFLOW_FOLDER if HOMES else Path(corrfdr_steps.snakefile()).parent) / "rules"


@contextmanager
def one_line():
    """Report bad input, and a library that is lacking, without a traceback."""
    try:
        yield
    except corrfdr_steps.InputError as error:
        raise WorkflowError(str(error)) from None
    except ModuleNotFoundError as error:
        raise WorkflowError(lacking(error, "beside Snakemake, to plan this run")) from None


def script_of(name):
    return str(PACKAGE / "scripts" / f"{name}.py")
