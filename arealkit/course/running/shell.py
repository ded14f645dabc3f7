"""IPython without a kernel: it runs cells, and collects their outputs."""

import base64
import io
import re
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import groupby
from typing import Any

from IPython.core.displayhook import DisplayHook
from IPython.core.displaypub import DisplayPublisher
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from arealkit.course.running.outputs import KEPT, Output, error_output, size_of

#: The name that IPython gives to the code of a cell, with the cell's number.
CELL = re.compile(r"<ipython-input-(\d+)-")


class Transcript:
    """The outputs of one cell. When there is no more room, `on_full` is called, once."""

    def __init__(self, room: float, on_full: Callable[["Transcript"], None]) -> None:
        self._outputs: list[Output] = []
        self.room, self.on_full, self.full = room, on_full, False

    def add(self, output: Output) -> None:
        """Keep an output if there is room."""
        if self.full:
            return
        self.room -= size_of(output)
        if self.room < 0:
            self.full = True
            self._outputs.append({"output_type": "stream", "name": "stdout", "text": "\n[cut]\n"})
            self.on_full(self)
        else:
            self._outputs.append(output)

    def show(self, data: dict[str, Any], kind: str) -> None:
        """Keep the plain text and the picture of something displayed."""
        kept = {
            key: base64.b64encode(value).decode() if isinstance(value, bytes) else str(value)
            for key, value in data.items()
            if key in KEPT
        }
        self.add({"output_type": kind, "data": kept})

    def fail(self, error: BaseException) -> None:
        """Keep an error, whatever room is left, with the lines of the cells that led to it."""
        report = traceback.TracebackException.from_exception(error, limit=20)
        report.stack[:] = [frame for frame in report.stack if CELL.match(frame.filename)]
        lines = list(report.format(chain=False))
        self._outputs.append(error_output(type(error).__name__, str(report), lines))

    def outputs(self) -> list[Output]:
        """Everything so far, with each run of text joined into one output."""
        joined: list[Output] = []
        for name, run in groupby(self._outputs, lambda output: output.get("name")):
            if name:
                text = "".join(output["text"] for output in run)
                joined.append({"output_type": "stream", "name": name, "text": text})
            else:
                joined += run
        return joined


class _Stream(io.TextIOBase):
    encoding = "utf-8"

    def __init__(self, name: str) -> None:
        self.name = name

    def writable(self) -> bool:
        return True

    def write(self, text: str) -> int:
        if text:
            # To nbgrader, stderr in a test is a failure. That is for the test alone to declare.
            name = "stderr" if self.name == "stderr" and shell().test_is_speaking() else "stdout"
            shell().transcript.add({"output_type": "stream", "name": name, "text": str(text)})
        return len(text)


class _Display(DisplayPublisher):
    def publish(self, data: dict[str, Any], *args: Any, **options: Any) -> None:
        shell().transcript.show(data, "display_data")

    def clear_output(self, wait: bool = False) -> None:
        """Keep everything: a grader wants to see it."""


class _ResultHook(DisplayHook):
    def write_output_prompt(self) -> None:
        """Write no ``Out[1]:``."""

    def write_format_data(self, format_dict: dict[str, Any], md_dict: Any = None) -> None:
        shell().transcript.show(format_dict, "execute_result")


class _Shell(InteractiveShell):
    transcript: Transcript
    #: The numbers of the cells that the student wrote, and the folder of the student's modules.
    students_cells: set[int]
    folder: str
    in_test = False

    def showtraceback(self, *args: Any, **options: Any) -> None:
        """Print nothing: `run_cell` records the error."""

    showsyntaxerror = showindentationerror = show_usage_error = showtraceback

    def enable_gui(self, gui: Any = None) -> None:
        """Let ``%matplotlib inline`` pass."""

    def ask_exit(self) -> None:
        raise SystemExit

    def test_is_speaking(self) -> bool:
        """Whether a test is running, and is not inside a call to the student's code."""
        if not self.in_test or threading.current_thread() is not threading.main_thread():
            return False
        for frame, _ in traceback.walk_stack(sys._getframe()):
            file = frame.f_code.co_filename
            cell = CELL.match(file)
            if (cell and int(cell[1]) in self.students_cells) or file.startswith(self.folder):
                return False
        return True


@cache
def shell() -> _Shell:
    """The one IPython shell of this process. A host makes it before forking, to save time."""
    settings = Config()
    settings.HistoryManager.enabled = False
    settings.InteractiveShell.xmode = "Minimal"  # its tracebacks are slow to make, and never shown
    settings.DisplayFormatter.active_types = list(KEPT)
    made = _Shell.instance(
        config=settings, display_pub_class=_Display, displayhook_class=_ResultHook, separate_out=""
    )
    made.students_cells = set()
    return made


@contextmanager
def recording(transcript: Transcript) -> Iterator[None]:
    """Put the block's outputs and any error in a transcript, and let it be interrupted."""
    shell().transcript = transcript
    sys.stdout, sys.stderr = _Stream("stdout"), _Stream("stderr")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    except BaseException as error:
        transcript.fail(error)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def run_cell(source: str, kind: str) -> None:
    """Run a cell, whose `kind` is "test", "given", "answer" or "added", and raise its error."""
    if kind in ("answer", "added"):
        shell().students_cells.add(shell().execution_count)
    shell().in_test = kind == "test"
    result = shell().run_cell(source, store_history=True)
    shell().in_test = False
    result.raise_error()
