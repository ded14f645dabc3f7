"""Areal spatial statistics, written to be read.

Functions take labelled data and return new objects; nothing is changed in place, and areas are
matched by label. By convention the package is imported as ``ak``.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from arealkit import datasets, transform, weights
from arealkit._checks import ArealWarning
from arealkit.explain import Explanation, explain
from arealkit.explore.correlogram import correlogram
from arealkit.explore.global_tests import GlobalTest, geary, getis_ord, moran, moran_bounds
from arealkit.explore.inference import adjust_p
from arealkit.explore.local_inference import LocalTest
from arealkit.explore.local_tests import local_g, local_geary, local_moran
from arealkit.explore.rates import rates, smr
from arealkit.explore.smoothing import SmoothedValues, empirical_bayes, neighbor_smooth
from arealkit.explore.standardization import (
    direct_standardize,
    expected_counts,
    indirect_standardize,
)
from arealkit.weights import Weights

if TYPE_CHECKING:
    from arealkit import plot

__version__ = "0.1.0"
__all__ = [
    "ArealWarning",
    "Explanation",
    "GlobalTest",
    "LocalTest",
    "SmoothedValues",
    "Weights",
    "adjust_p",
    "correlogram",
    "datasets",
    "direct_standardize",
    "empirical_bayes",
    "expected_counts",
    "explain",
    "geary",
    "getis_ord",
    "indirect_standardize",
    "local_g",
    "local_geary",
    "local_moran",
    "moran",
    "moran_bounds",
    "neighbor_smooth",
    "plot",
    "rates",
    "smr",
    "transform",
    "weights",
]


def __getattr__(name: str) -> ModuleType:
    """Import `arealkit.plot`, and with it matplotlib, on first use."""
    if name == "plot":
        return importlib.import_module("arealkit.plot")
    raise AttributeError(f"module 'arealkit' has no attribute {name!r}")
