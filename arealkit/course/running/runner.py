"""The caller's end of a host process."""

import json
import os
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from arealkit.course.running.limits import Limits
from arealkit.course.tools import require_extra

#: Runners work side by side, so each keeps to one thread.
ENVIRONMENT = {
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "NBGRADER_EXECUTION": "autograde",
    **{f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "OMP", "MKL", "NUMBA")},
}


class Runner:
    """Runs notebooks, each in a process of its own. Threads may share it, to use several cores."""

    def __init__(self, limits: Limits) -> None:
        for module in ("IPython", "psutil"):
            require_extra(module, "course")
        self.limits = limits
        self._hosts: dict[int, subprocess.Popen[bytes]] = {}
        self._lock, self._closed = threading.Lock(), False
        self._home = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)

    def run(self, notebook: Any, folder: Path) -> list[str]:
        """Fill in the outputs of a notebook, and return a note on each cell that met a limit."""
        from nbformat import from_dict  # slow to import, and the host has no use for it

        cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
        names = [cell.metadata.get("nbgrader", {}).get("grade_id") for cell in cells]
        job = {
            "cells": [(cell.source, bool(name)) for cell, name in zip(cells, names, strict=True)],
            "folder": str(folder.resolve()),
            "limits": asdict(self.limits),
        }
        notes = []
        for count, result in enumerate(self._ask(json.dumps(job))):
            for output in result["outputs"]:
                if "text" in output:
                    output["text"] = "".join(output["text"])
            cells[count].update(outputs=from_dict(result["outputs"]), execution_count=count + 1)
            cell = f"the cell {names[count]}" if names[count] else "an added cell"
            if result["cut"]:
                notes.append(f"{cell} wrote more than {self.limits.output_kb:g} kB, which was cut")
            if result["fault"]:
                notes.append(f"{cell} {result['fault']}")
        return list(dict.fromkeys(notes))

    def _ask(self, job: str) -> list[dict]:
        host = self._host()
        assert host.stdin and host.stdout
        try:
            host.stdin.write(job.encode() + b"\n")
            host.stdin.flush()
            # A lone surrogate is legal in Python's strings, and in no file.
            reply = json.dumps(json.loads(host.stdout.readline()), ensure_ascii=False)
            return list(json.loads(reply.encode(errors="replace")))
        except (OSError, ValueError):
            _stop(host)
            raise ValueError("the process that was running it died") from None

    def _host(self) -> subprocess.Popen[bytes]:
        """This thread's host, started if need be."""
        with self._lock:
            if self._closed:
                raise ValueError("grading was interrupted")
            host = self._hosts.get(threading.get_ident())
            if host is None or host.poll() is not None:
                host = self._hosts[threading.get_ident()] = subprocess.Popen(
                    [sys.executable, "-P", "-m", "arealkit.course.running.supervisor"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | ENVIRONMENT | {"IPYTHONDIR": self._home.name},
                    start_new_session=True,  # Ctrl-C is for the caller, who then closes the runner
                )
            return host

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._closed = True
        for host in self._hosts.values():
            _stop(host)
        self._home.cleanup()


def _stop(host: subprocess.Popen[bytes]) -> None:
    host.terminate()
    host.wait()
    for pipe in filter(None, (host.stdin, host.stdout)):
        with suppress(OSError):
            pipe.close()
