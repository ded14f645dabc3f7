"""Running the programs that the optional extras install."""

import importlib.util
import os
import subprocess
import sys
import sysconfig
from pathlib import Path


def require_extra(module: str, extra: str) -> None:
    """Say which extra to install if `module` is missing."""
    if importlib.util.find_spec(module) is None:
        raise ValueError(
            f"This command needs {module}. Install arealkit with its '{extra}' extra: "
            f'in a copy of the project, pip install ".[{extra}]".'
        )


def run_python(*arguments: str | Path, cwd: Path | None = None) -> int:
    """Run this Python, and return its exit status.

    Notebooks that it executes draw their figures inline, whatever backend the caller has chosen.
    nbgrader calls other programs by name, so they are put on the PATH as activation would.
    """
    environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    environment["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    return subprocess.run([sys.executable, *arguments], cwd=cwd, env=environment).returncode
