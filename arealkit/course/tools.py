"""Running the programs that the optional extras install."""

import importlib.util
import os
import subprocess
import sys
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
    """
    environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    return subprocess.run([sys.executable, *arguments], cwd=cwd, env=environment).returncode
