"""Running notebooks, and filling in their outputs."""

import os
import sys
import tempfile
import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from arealkit._checks import check_choice
from arealkit.course.running.isolation import Isolation
from arealkit.course.running.launching import REHEARSE, Forker, Spawner
from arealkit.course.running.limits import Limits
from arealkit.course.running.protection import Part
from arealkit.course.tools import require_extra

if TYPE_CHECKING:  # these need psutil, which the library does not
    from arealkit.course.running.process import Process, Reply

#: Runners work side by side, so each keeps to one thread.
ENVIRONMENT = {
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "NBGRADER_EXECUTION": "autograde",
    **{f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "OMP", "MKL", "NUMBA")},
}


def default_start_method() -> str:
    """The numerical libraries of macOS do not survive a fork, and Windows has none."""
    return "fork" if sys.platform == "linux" else "spawn"


def kind_of(cell: Any) -> str:
    """Whether a code cell is a "test", an "answer", otherwise "given", or "added" by a student."""
    tag = cell.metadata.get("nbgrader", {})
    if tag.get("solution"):
        return "answer"
    if tag.get("grade"):
        return "test"
    return "given" if tag.get("locked") else "added"


class Runner:
    """Runs notebooks, each in a process of its own. Threads may share it, to use several cores.

    Parameters
    ----------
    isolation
        What the notebooks may see. Without it they have all the rights of the caller.
    start_method
        "fork" or "spawn". By default, "fork" on Linux alone.
    many
        Whether there are enough notebooks to repay some seconds of preparation.
    """

    def __init__(
        self,
        limits: Limits,
        isolation: Isolation | None = None,
        start_method: str | None = None,
        many: bool = False,
    ) -> None:
        for module in ("IPython", "psutil"):
            require_extra(module, "course")
        start_method = start_method or default_start_method()
        check_choice("start_method", start_method, ["fork", "spawn"])
        self.limits = limits
        self._rules = isolation.rules() if isolation else {"readable": None}
        self._home = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        inherited = isolation.environment() if isolation else dict(os.environ)
        environment = inherited | ENVIRONMENT | {"IPYTHONDIR": self._home.name}
        if many:
            environment[REHEARSE] = "1"
        self._launcher = Forker(environment) if start_method == "fork" else Spawner(environment)
        self._processes: set[Process] = set()
        self._lock, self._closed = threading.Lock(), False

    def run(
        self,
        notebook: Any,
        folder: Path,
        *,
        order: Sequence[Any] | None = None,
        parts: Sequence[Part] = (),
        materials: Path | None = None,
    ) -> list[str]:
        """Fill in the outputs of a notebook, and return a note on each cell that met a limit.

        Each test's metadata say under ``arealkit`` whether it was ``protected``.

        Parameters
        ----------
        order
            The cells as they are to run. By default, from top to bottom.
        parts
            What the judge runs. By default there is no judge.
        materials
            A folder of the judge's own. Without one it shares `folder`, and the same confinement.
        """
        from nbformat import from_dict  # slow to import, and the host has no use for it

        from arealkit.course.running.sitting import CodeCell, Sitting

        cells = [cell for cell in order or notebook.cells if cell.cell_type == "code"]
        names = [cell.metadata.get("nbgrader", {}).get("grade_id") for cell in cells]
        steps = [CodeCell(n, kind_of(c), c.source) for n, c in zip(names, cells, strict=True)]
        started: list[Process] = []
        with tempfile.TemporaryDirectory(dir=self._home.name, ignore_cleanup_errors=True) as home:

            def start(judge: bool) -> "Process":
                setup: dict[str, Any] = {
                    "judge": judge,
                    "home": home,
                    "folder": str(folder.resolve()),
                }
                limits = self.limits
                if judge:  # its work is the instructor's, and tight limits are not meant for it
                    limits = _at_least_default(limits)
                if judge and materials:
                    setup |= {"folder": str(materials.resolve()), "readable": None}
                started.append(self._launch(limits))
                started[-1].settle(self._rules | setup)
                return started[-1]

            sitting = Sitting(start, self.limits, parts)
            try:
                replies = sitting.run(steps)
            finally:
                self._end(started)
        if self._closed:
            raise ValueError("grading was interrupted")
        notes = []
        for count, (cell, step, reply) in enumerate(zip(cells, steps, replies, strict=True), 1):
            cell.update(outputs=from_dict(reply.outputs), execution_count=count)
            if step.kind == "test":
                cell.metadata["arealkit"] = {"protected": step.name in sitting.judged}
            notes += self._notes(step.name, reply)
        return list(dict.fromkeys(notes))

    def _notes(self, name: str | None, reply: "Reply") -> list[str]:
        cell, notes = f"the cell {name}" if name else "an added cell", []
        if reply.cut:
            notes.append(f"{cell} wrote more than {self.limits.output_kb:g} kB, which was cut")
        if reply.fault:
            notes.append(f"{cell} {reply.fault}")
        return notes

    def _launch(self, limits: Limits) -> "Process":
        from arealkit.course.running.process import Process

        with self._lock:
            if self._closed:
                raise ValueError("grading was interrupted")
            process = Process(self._launcher.launch(), limits)
            self._processes.add(process)
        return process

    def _end(self, processes: "list[Process]") -> None:
        for process in processes:
            process.end()
        with self._lock:
            self._processes.difference_update(processes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._closed = True
            running = list(self._processes)
        self._end(running)
        self._launcher.close()
        self._home.cleanup()


def _at_least_default(limits: Limits) -> Limits:
    usual = Limits()
    seconds, memory = max(limits.seconds, usual.seconds), max(limits.memory_mb, usual.memory_mb)
    return replace(limits, seconds=seconds, memory_mb=memory)
