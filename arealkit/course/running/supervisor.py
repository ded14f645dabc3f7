"""The host process: it runs each notebook in a child, and stops the cells that go too far.

A job arrives as a line of JSON on standard input, and its result leaves as one on standard output.
"""

import gc
import importlib
import json
import multiprocessing
import os
import signal
import sys
import time
from contextlib import suppress
from typing import Any

import psutil

from arealkit.course.running.limits import Limits
from arealkit.course.running.shell import error_output, serve, shell

#: What most notebooks import, beyond arealkit and what that brings.
PRELOADED = ("scipy.stats", "pyogrio", "numba")
#: Seconds between looks at a running cell, and seconds that it has to obey an interruption.
GLANCE, GRACE = 0.05, 1.0

Result = dict[str, Any]


class _Child:
    """A process that runs cells one at a time."""

    def __init__(self, folder: str, limits: Limits) -> None:
        context: Any = multiprocessing.get_context("fork" if hasattr(os, "fork") else "spawn")
        self.limits = limits
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=serve, args=(far_end, folder, limits))
        self.process.start()
        far_end.close()
        self.pipe.recv_bytes()
        self.most_bytes = psutil.Process().memory_info().rss + 1e6 * limits.memory_mb
        self.alive = True

    def run(self, source: str) -> Result:
        """The cell's outputs, whether they were cut, and the fault that stopped it, if any."""
        result: Result = {"outputs": [], "cut": False, "done": False, "fault": None}
        try:
            self.pipe.send(source)
            result["fault"] = self._wait(result, self.limits.seconds)
            if result["fault"] and self._bytes() <= self.most_bytes:
                # An interruption keeps what the cell has defined so far, and shows where it was.
                os.kill(self.process.pid, signal.SIGINT)
                self._wait(result, GRACE)
        except (EOFError, OSError):
            result["fault"] = result["fault"] or "killed the Python process"
        if not result.pop("done"):
            self.kill()
        if result["fault"]:
            result["outputs"].append(error_output("Stopped", f"This cell {result['fault']}."))
        return result

    def _wait(self, result: Result, seconds: float) -> str | None:
        """Put replies in `result` until the cell is done, or name the limit that it broke."""
        deadline = time.monotonic() + seconds
        while not result["done"]:
            if self.pipe.poll(GLANCE):
                result.update(json.loads(self.pipe.recv_bytes()))
            elif not self.process.is_alive():
                raise EOFError
            if self._bytes() > self.most_bytes:
                result["done"] = False
                return f"used more than {self.limits.memory_mb:g} MB of memory"
            if not result["done"] and time.monotonic() > deadline:
                return f"ran for more than {self.limits.seconds:g} seconds"
        return None

    def _family(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            child = psutil.Process(self.process.pid)
            return [child, *child.children(recursive=True)]
        return []

    def _bytes(self) -> int:
        total = 0
        for member in self._family():
            with suppress(psutil.Error):
                total += member.memory_info().rss
        return total

    def kill(self) -> None:
        """End the process, and all that it started."""
        if not self.alive:
            return
        for member in self._family():
            with suppress(psutil.Error):
                member.kill()
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.join()
        self.pipe.close()
        self.alive = False


def run_notebook(cells: list[tuple[str, bool]], folder: str, limits: Limits) -> list[Result]:
    """Run cells, each given as its source and whether it is one that must be tried.

    When a cell takes the process down, a new process reruns the cells before it and goes on with
    the cell after it. Cells that met a limit are left out of that rerun.
    """
    results: dict[int, Result] = {}
    impatient_after = time.monotonic() + 5 * limits.seconds
    for _ in cells:  # each pass but the last loses one more cell
        child = _Child(folder, limits)
        try:
            for i, (source, needed) in enumerate(cells):
                if i in results and results[i]["fault"]:
                    continue
                if not needed and i not in results and time.monotonic() > impatient_after:
                    fault = "was skipped, as the notebook had run for too long"
                    results[i] = {"outputs": [], "cut": False, "fault": fault}
                    continue
                result = child.run(source)
                if i not in results or result["fault"]:
                    results[i] = result
                if not child.alive:
                    break
            else:
                break
        finally:
            child.kill()
    return [results[i] for i in range(len(cells))]


def main() -> None:
    """Take jobs until standard input closes."""
    jobs, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)

    def shut(*descriptors: int) -> None:
        for descriptor in descriptors:
            os.dup2(nowhere, descriptor)

    shut(0, 1)
    if hasattr(os, "fork"):
        os.register_at_fork(after_in_child=lambda: shut(jobs.fileno(), replies.fileno()))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    for name in PRELOADED:
        importlib.import_module(name)
    shell()
    gc.freeze()
    with suppress(BrokenPipeError):
        for line in jobs:
            job = json.loads(line)
            results = run_notebook(job["cells"], job["folder"], Limits(**job["limits"]))
            replies.write(json.dumps(results).encode() + b"\n")
            replies.flush()


if __name__ == "__main__":
    main()
