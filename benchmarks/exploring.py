"""Tests of autocorrelation, each beside the fastest of esda, spdep and pygeoda."""

import warnings
from functools import partial
from typing import Any

import esda
import geopandas as gpd
import numpy as np
from neighbours import load_pygeoda
from timing import best_of, report, run_r

import arealkit as ak
from arealkit._parallel import cores

DRAWS = 9999


def beside_esda(y: np.ndarray, binary: ak.weights.Weights) -> None:
    rows = binary.row_standardize()
    for work, test, peer, statistic, w, style in [
        ("global Moran, 3,085 counties, 9,999 permutations", ak.moran, esda.Moran, "I", rows, "r"),
        ("global Geary, the same", ak.geary, esda.Geary, "C", rows, "r"),
        ("global G, the same", ak.getis_ord, esda.G, "G", binary, None),
    ]:
        found, ours = best_of(partial(test, y, w, DRAWS, seed=1))
        W = ak.weights.to_libpysal(w).to_W()  # with which esda is quicker than with a Graph
        options = {"transformation": style} if style else {}
        other, theirs = best_of(partial(peer, y, W, permutations=DRAWS, **options), 2)
        np.testing.assert_allclose(found.statistic, getattr(other, statistic))
        report(work, ours, "esda", theirs)


def beside_spdep(counties: gpd.GeoDataFrame, binary: ak.weights.Weights) -> None:
    if (peer := run_r("exploring.R")) is None:
        return
    x, y, rows = counties["RD90"], counties["HR90"], binary.row_standardize()
    high = y > y.median()
    tests = {
        "join counts, 3,085 counties, 999 permutations": lambda: ak.join_counts(
            high, binary, 999, seed=1
        )["count"].iloc[1],
        "Lee's L, the same": lambda: ak.lee(x, y, rows, 999, seed=1).statistic,
        "correlogram to order 6, 3,085 counties": lambda: ak.correlogram(y, rows, 6)["statistic"][
            6
        ],
    }
    for (work, test), (theirs, expected) in zip(tests.items(), peer, strict=True):
        statistic, ours = best_of(test)
        np.testing.assert_allclose(statistic, expected)
        report(work, ours, "spdep", theirs)


def beside_pygeoda(counties: gpd.GeoDataFrame, w: ak.weights.Weights) -> None:
    if not (pygeoda := load_pygeoda()):
        return
    y, n = counties["HR90"], w.n
    weights = pygeoda.queen_weights(pygeoda.open(counties[["geometry"]].reset_index(drop=True)))
    best = {"permutations": DRAWS, "permutation_method": "lookup-table", "cpu_threads": cores()}
    moran = "local Moran, 3,085 counties, 9,999 permutations"
    rows: list[tuple[str, Any, Any, float]] = [
        (moran, ak.local_moran, pygeoda.local_moran, (n - 1) / n),
        ("local Geary, the same", ak.local_geary, pygeoda.local_geary, 1),
        ("local G, the same", partial(ak.local_g, star=False), pygeoda.local_g, 1),
    ]
    for work, test, peer, scale in rows:
        local, ours = best_of(partial(test, y, w, permutations=DRAWS, seed=1))
        other, theirs = best_of(partial(peer, weights, y.tolist(), **best))
        np.testing.assert_allclose(scale * local["statistic"], other.lisa_values(), atol=1e-9)
        # pygeoda gives one tail, and counts ties in its own way.
        assert np.quantile(np.abs(local["p_value"] / 2 - other.lisa_pvalues()), 0.9) < 0.02
        report(work, ours, "pygeoda", theirs)


def run() -> None:
    warnings.filterwarnings("ignore", category=DeprecationWarning)
    warnings.filterwarnings("ignore", "Some areas beat all")
    counties = ak.datasets.load("us_counties")
    binary = ak.weights.queen(counties)
    beside_esda(counties["HR90"].to_numpy(), binary)
    beside_spdep(counties, binary)
    beside_pygeoda(counties, binary.row_standardize())
