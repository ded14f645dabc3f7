"""The process in which a notebook's cells run: IPython, with its outputs collected."""

import base64
import io
import json
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from IPython.core.displayhook import DisplayHook
from IPython.core.displaypub import DisplayPublisher
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from arealkit.course.running.limits import Limits

Output = dict[str, Any]
#: HTML and scripts are dropped, so that they never reach a grader's browser.
KEPT = ("text/plain", "image/png")


def error_output(name: str, message: str, lines: list[str] | None = None) -> Output:
    """An error, as a notebook stores it."""
    lines = [line[:1000].rstrip() for line in lines or [f"{name}: {message}"]]
    return {"output_type": "error", "ename": name, "evalue": message[:1000], "traceback": lines}


class _Transcript:
    """The outputs of one cell. When there is no more room, `on_full` is called, once."""

    def __init__(self, room: float, on_full: Callable[["_Transcript"], None]) -> None:
        self.outputs: list[Output] = []
        self.room, self.on_full, self.full = room, on_full, False

    def add(self, output: Output, size: int) -> None:
        if self.full:
            return
        self.room -= size
        if self.room < 0:
            self.full = True
            self.outputs.append({"output_type": "stream", "name": "stdout", "text": ["\n[cut]\n"]})
            self.on_full(self)
        elif "text" in output and self.outputs and self.outputs[-1].get("name") == output["name"]:
            self.outputs[-1]["text"] += output["text"]
        else:
            self.outputs.append(output)

    def show(self, data: dict[str, Any], **kind: Any) -> None:
        kept = {
            key: base64.b64encode(value).decode() if isinstance(value, bytes) else str(value)
            for key, value in data.items()
            if key in KEPT
        }
        size = 100 + len(kept.get("text/plain", "")) + len(kept.get("image/png", "")) // 10
        self.add({**kind, "data": kept, "metadata": {}}, size)


class _Stream(io.TextIOBase):
    encoding = "utf-8"

    def __init__(self, name: str) -> None:
        self.name = name

    def write(self, text: str) -> int:
        if text:
            output = {"output_type": "stream", "name": self.name, "text": [str(text)]}
            shell().transcript.add(output, len(text))
        return len(text)


class _Display(DisplayPublisher):
    def publish(self, data: dict[str, Any], *args: Any, **options: Any) -> None:
        shell().transcript.show(data, output_type="display_data")

    def clear_output(self, wait: bool = False) -> None:
        """Keep everything: a grader wants to see it."""


class _Result(DisplayHook):
    def write_output_prompt(self) -> None:
        """Write no ``Out[1]:``."""

    def write_format_data(self, format_dict: dict[str, Any], md_dict: Any = None) -> None:
        shell().transcript.show(format_dict, output_type="execute_result", execution_count=None)


class _Shell(InteractiveShell):
    transcript: _Transcript

    def showtraceback(self, *args: Any, **options: Any) -> None:
        """Print nothing: `_run_cell` records the error."""

    showsyntaxerror = showindentationerror = show_usage_error = showtraceback

    def enable_gui(self, gui: Any = None) -> None:
        """Let ``%matplotlib inline`` pass."""

    def ask_exit(self) -> None:
        raise SystemExit


@cache
def shell() -> _Shell:
    """The one IPython shell of this process. It is made before forking, to save time."""
    settings = Config()
    settings.HistoryManager.enabled = False
    settings.DisplayFormatter.active_types = list(KEPT)
    return _Shell.instance(
        config=settings, display_pub_class=_Display, displayhook_class=_Result, separate_out=""
    )


def _run_cell(source: str, transcript: _Transcript) -> None:
    shell().transcript = transcript
    sys.stdout, sys.stderr = _Stream("stdout"), _Stream("stderr")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    result = shell().run_cell(source, store_history=True)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if (error := result.error_before_exec or result.error_in_exec) is not None:
        report = traceback.TracebackException.from_exception(error, limit=20)
        report.stack[:] = [f for f in report.stack if f.filename.startswith("<ipython-input")]
        lines = list(report.format(chain=False))
        transcript.outputs.append(error_output(type(error).__name__, str(report), lines))


def _settle(folder: str, limits: Limits) -> None:
    """Cut this process loose from the host's terminal, and see that it cannot outlive the host."""
    if sys.platform != "win32":
        import resource

        os.setsid()
        with suppress(ValueError):  # the limit is lower already
            resource.setrlimit(resource.RLIMIT_FSIZE, (int(limits.memory_mb * 1e6),) * 2)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    os.chdir(folder)
    sys.path.insert(0, folder)
    np.random.seed()  # noqa: NPY002 - or every fork would draw the same numbers

    def follow_host() -> None:
        if host := multiprocessing.parent_process():
            host.join()
            os._exit(1)

    threading.Thread(target=follow_host, daemon=True).start()


def serve(pipe: Connection, folder: str, limits: Limits) -> None:
    """Run each cell that arrives, and send back its outputs; early too, if they overflow."""
    _settle(folder, limits)
    shell()
    me = os.getpid()

    def send(transcript: _Transcript, done: bool = False) -> None:
        if os.getpid() != me:  # the cell forked
            os._exit(0)
        reply = {"outputs": transcript.outputs, "cut": transcript.full, "done": done}
        pipe.send_bytes(json.dumps(reply).encode())

    pipe.send_bytes(b"ready")
    while True:
        transcript = _Transcript(1000 * limits.output_kb, send)
        _run_cell(pipe.recv(), transcript)
        send(transcript, done=True)
