"""Checks on arguments, and the wording of errors and warnings."""

import math
import numbers
import sys
import warnings
from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

#: The most numbers that a table of random draws may hold: 2 GB.
MAX_NUMBERS = 250_000_000


class ArealWarning(UserWarning):
    """The input is allowed, but the result may not mean what you expect."""


#: contextlib stands between the caller and a function that shows its progress by a decorator.
OWN_FRAMES = ("arealkit.", "contextlib")


def warn(message: str) -> None:
    """Issue an `ArealWarning` that points at the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(OWN_FRAMES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ArealWarning, stacklevel=level)


def listing(labels: Iterable[Any], most: int = 8) -> str:
    """The first few labels, quoted so that ``1`` and ``'1'`` can be told apart."""
    items = pd.Index(list(labels), tupleize_cols=False).tolist()
    shown = ", ".join(repr(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def check_choice(name: str, value: object, choices: Collection[Any]) -> None:
    """Require one of a few named options."""
    if value not in list(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_integer(name: str, value: object, least: int, most: float = math.inf) -> None:
    """Require a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    if int(value) > most:
        raise ValueError(f"{name} may be at most {most:,.0f} here; got {int(value):,}.")


def check_draws(name: str, value: object, least: int, each: int) -> None:
    """Require a number of draws that can be held in memory, at `each` numbers a draw."""
    check_integer(name, value, least, MAX_NUMBERS // max(each, 1))


def check_finite(name: str, value: object) -> None:
    """Require a finite number."""
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number; got {value!r}.")


def check_positive(name: str, value: object, *, or_zero: bool = False) -> None:
    """Require a finite number above zero, or at zero where that is allowed."""
    number = float(value) if isinstance(value, numbers.Real) else math.nan
    if not (0 < number < math.inf or (or_zero and number == 0)):
        wanted = "zero or a positive number" if or_zero else "a positive number"
        raise ValueError(f"{name} must be {wanted}; got {value!r}.")


def check_probability(name: str, value: object) -> None:
    """Require a number strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1; got {value!r}.")


def error_rate(alpha: float, level: float | None) -> float:
    """`alpha`, which the caller may have given instead as the confidence `level`."""
    return _either("alpha", alpha, 0.05, "level", level)


def confidence(level: float, alpha: float | None) -> float:
    """The confidence `level`, which the caller may have given instead as `alpha`."""
    return _either("level", level, 0.95, "alpha", alpha)


def _either(name: str, value: float, default: float, other: str, complement: float | None) -> float:
    check_probability(name, value)
    if complement is None:
        return value
    check_probability(other, complement)
    if value != default and not math.isclose(value + complement, 1):
        raise ValueError(f"{name}={value} and {other}={complement} disagree. Give one of them.")
    return round(1 - complement, 15)


def check_fraction(name: str, value: object) -> None:
    """Require a number from 0 to 1."""
    if not isinstance(value, numbers.Real) or not 0 <= float(value) <= 1:
        raise ValueError(f"{name} must lie between 0 and 1; got {value!r}.")


def check_column(gdf: pd.DataFrame, name: str) -> None:
    """Require a column of the map, and list those that it has."""
    if name not in gdf:
        raise ValueError(f"The map has no column {name!r}. It has {listing(gdf.columns, 30)}.")
