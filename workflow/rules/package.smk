import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError

WORKFLOW_VERSION = "0.3.0"

# The package lies two folders up in a checkout, and around the workflow in a wheel.
WORKFLOW_FOLDER = Path(str(workflow.current_basedir)).resolve().parent
for folder in WORKFLOW_FOLDER.parents[:2]:
    if (folder / "corrfdr_steps").is_dir():
        sys.path.insert(0, str(folder))
        break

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


def script_of(name):
    return str(Path(corrfdr_steps.__file__).parent / "scripts" / f"{name}.py")
