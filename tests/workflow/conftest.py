import sys
import sysconfig

import pytest
from support import ROOT, command


@pytest.fixture(scope="session")
def install(tmp_path_factory):
    """Return a function that installs corrfdr in a new environment, and returns its Python.

    The dependencies are borrowed from this environment, but its editable corrfdr is not.
    """

    def into_new_environment(source):
        folder = tmp_path_factory.mktemp("environment")
        command(folder, "venv", "--without-pip", folder)
        python = folder / "bin/python"
        command(
            folder, "pip", "--python", python, "install", "--no-deps", source, python=sys.executable
        )
        (next(folder.glob("lib/*/site-packages")) / "borrowed.pth").write_text(
            sysconfig.get_path("purelib")
        )
        return python

    return into_new_environment


@pytest.fixture(scope="session")
def wheel_python(install, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    command(folder, "pip", "wheel", "--no-deps", ROOT)
    return install(next(folder.glob("*.whl")))
