"""A progress bar for long work, in a terminal or under a notebook's cell."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")

#: The seconds after which a bar appears unasked, and those between its redrawings.
DELAY, INTERVAL = 1.0, 0.25
#: Set to 0, this environment variable hides every bar.
SWITCH = "AREALKIT_PROGRESS"

_within_silent_work = ContextVar("within_silent_work", default=False)


class _CellLine:
    """A file for tqdm that is one line of a cell's output, redrawn in place and at last emptied.

    It needs no widget, and is not stderr, which a notebook shows in red and saves.
    """

    encoding = "utf-8"
    _line: Any = None

    def write(self, text: str) -> None:
        from IPython.display import display

        shown = {"text/plain": text.strip()} if text.strip() else {}
        if self._line is not None:
            self._line.update(shown, raw=True)
        elif shown:
            self._line = display(shown, raw=True, display_id=True)


class _NoBar:
    def update(self, steps: int = 1) -> None:
        """Count nothing."""


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _wanted(show: bool | None) -> bool:
    """Whether to draw a bar. The grader and nbgrader both set NBGRADER_EXECUTION."""
    if os.environ.get(SWITCH) == "0" or "NBGRADER_EXECUTION" in os.environ:
        return False
    if show is not None:
        return bool(show)
    if _within_silent_work.get() or multiprocessing.parent_process() is not None:
        return False
    return _in_notebook() or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())


@contextmanager
def _ticking(bar: Any) -> Iterator[None]:
    """Redraw a bar from a thread, so that it appears and keeps time during one long step."""
    done = threading.Event()

    def tick() -> None:
        while not done.wait(INTERVAL):
            bar.update(0)

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield
    finally:
        done.set()
        clock.join()


@contextmanager
def _drawn(total: int, label: str, delay: float, layout: str | None = None) -> Iterator[Any]:
    from tqdm import tqdm

    place = {"file": _CellLine(), "ncols": 80, "position": 0} if _in_notebook() else {}
    pace = {"delay": delay, "mininterval": INTERVAL, "miniters": 0, "smoothing": 0}
    bar = tqdm(total=total, desc=label, bar_format=layout, leave=False, **pace, **place)
    with bar, _ticking(bar):
        yield bar


@contextmanager
def progress_bar(total: int, label: str, show: bool | None) -> Iterator[Any]:
    """A bar whose ``update()`` counts towards `total`, which is 0 if it is not known.

    With `show` left as None, the bar appears in a terminal or a notebook, after a second. False
    also hides the bars of the work within.
    """
    with ExitStack() as stack:
        if show is not None and not show:
            stack.callback(_within_silent_work.reset, _within_silent_work.set(True))
        if _wanted(show):
            layout = None if total else "{desc}: step {n_fmt} [{elapsed}]"
            yield stack.enter_context(_drawn(total, label, 0 if show else DELAY, layout))
        else:
            yield _NoBar()


def tracked(items: Collection[Item], label: str) -> Iterator[Item]:
    """The items, with a bar if going through them takes more than a second."""
    with progress_bar(len(items), label, None) as bar:
        for item in items:
            yield item
            bar.update()


@contextmanager
def busy(label: str, at_once: bool = False) -> Iterator[None]:
    """Show the time spent on work that has no steps to count. This can also decorate a function."""
    with ExitStack() as stack:
        if _wanted(None):
            stack.enter_context(_drawn(0, label, 0 if at_once else DELAY, "{desc} [{elapsed}]"))
        yield
