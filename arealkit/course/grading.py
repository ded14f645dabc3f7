"""The tests that the assignments' cells call."""

import copy
import math
import numbers
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stderr
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

#: Packages that already implement what the tasks ask for.
READY_MADE = frozenset({"arealkit", "esda", "libpysal", "mapclassify", "mgwr", "spreg", "tobler"})


def check(
    function: Callable[..., Any],
    *args: Any,
    expected: Any,
    mistakes: Mapping[str, Any] | None = None,
    tolerance: float = 1e-6,
) -> None:
    """Call a student's function, and raise `AssertionError` unless it gives what is expected.

    The message never holds the answer. The function must do its own work: it fails if any code
    from arealkit or PySAL runs during the call, under whatever name it was imported.

    Parameters
    ----------
    function, args
        What to call, and with what. It gets copies of the arguments, and must leave them as they
        are.
    expected
        A number, text, or a list, array or Series of them. A Series must match label by label.
    mistakes
        For each well-known mistake, a phrase that completes "This is what you get by ...", and
        the value that it produces.
    tolerance
        The relative error allowed in numbers.

    Examples
    --------
    >>> from arealkit.course import check
    >>> check(max, [1, 2, 6], expected=3, mistakes={"taking the largest value": 6})
    Traceback (most recent call last):
    AssertionError: max is not right yet. This is what you get by taking the largest value.
    """
    name = getattr(function, "__name__", "Your function")
    given = copy.deepcopy(args)
    # nbgrader gives no marks to a cell that writes to stderr, even if its tests pass.
    with warnings.catch_warnings(), redirect_stderr(sys.stdout), _watch() as used:
        warnings.simplefilter("ignore")
        answer = function(*given)
    if used:
        raise AssertionError(f"{name} calls {min(used)}. This task asks for your own working.")
    if not all(_same(after, before, 0) for after, before in zip(given, args, strict=True)):
        raise AssertionError(f"{name} changed its input. Work on a copy.")
    if not _same(answer, expected, tolerance):
        diagnosis = _diagnose(answer, expected, mistakes or {}, tolerance)
        raise AssertionError(f"{name} is not right yet. {diagnosis}")
    print(f"{name}: passed")


def check_number(
    answer: Any,
    expected: float | None = None,
    mistakes: Mapping[str, float] | None = None,
    tolerance: float = 1e-3,
) -> None:
    """Raise `AssertionError` unless an answer is a number, and the expected one if that is given.

    The default tolerance passes any right answer that was rounded to four significant figures.
    `mistakes` is as in `check`.

    Examples
    --------
    >>> from arealkit.course import check_number
    >>> check_number(3.142, expected=22 / 7)
    answer: passed
    """
    if isinstance(answer, bool) or not isinstance(answer, numbers.Real) or math.isnan(answer):
        raise AssertionError(f"answer should be one number; got {answer!r:.40}.")
    if expected is None:
        print("answer is a number. Whether it is right is checked when your work is graded.")
    elif _same(answer, expected, tolerance):
        print("answer: passed")
    else:
        diagnosis = _diagnose(answer, expected, mistakes or {}, tolerance)
        raise AssertionError(f"answer is not right yet. {diagnosis}")


@contextmanager
def _watch() -> Iterator[set[str]]:
    """Collect the ready-made packages whose code runs inside the block."""
    used: set[str] = set()

    def note(frame: FrameType, event: str, _: object) -> None:
        module = str(frame.f_globals.get("__name__"))
        if event == "call" and module != __name__ and module.partition(".")[0] in READY_MADE:
            used.add(module.partition(".")[0])

    here, elsewhere = sys.getprofile(), threading.getprofile()
    threading.setprofile(note)
    sys.setprofile(note)
    try:
        yield used
    finally:
        sys.setprofile(here)
        threading.setprofile(elsewhere)


def _same(answer: Any, expected: Any, tolerance: float) -> bool:
    if isinstance(expected, pd.Series):
        if not isinstance(answer, pd.Series) or answer.index.has_duplicates:
            return False
        if set(answer.index) != set(expected.index):
            return False
        answer = answer.loc[expected.index]
    try:
        got, wanted = np.asarray(answer), np.asarray(expected)
        if got.shape != wanted.shape:
            return False
        if wanted.dtype.kind not in "biuf":
            return bool(np.all(got.astype(object) == wanted.astype(object)))
        if answer is None or got.dtype.kind in "US":
            return False
        floor = 1e-6 * tolerance * np.abs(wanted[np.isfinite(wanted)].astype(float)).max(initial=1)
        return np.allclose(got.astype(float), wanted, tolerance, floor, equal_nan=True)
    except (TypeError, ValueError):  # ragged, or not numbers
        return False


def _diagnose(answer: Any, expected: Any, mistakes: Mapping[str, Any], tolerance: float) -> str:
    for phrase, value in mistakes.items():
        if _same(answer, value, tolerance):
            return f"This is what you get by {phrase}" + "." * (not phrase.endswith((".", "?")))
    if answer is None:
        return "It returns None: is a return statement missing?"
    if isinstance(expected, pd.Series) and not isinstance(answer, pd.Series):
        return "It should return a Series, so that the labels are kept."
    shape = np.array(answer, dtype=object).shape
    if shape != np.shape(expected):
        return f"Its result has shape {shape}, and should have shape {np.shape(expected)}."
    if np.any(pd.isna(np.array(answer, dtype=object))) and not np.any(pd.isna(expected)):
        return "Its result holds NaN: look for a division of zero by zero."
    return "This is not one of the usual mistakes. Try a tiny example by hand, and compare."
