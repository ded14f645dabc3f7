"""Weights and tests of autocorrelation, beside PySAL."""

import importlib.util
import warnings

import esda
import numpy as np
from libpysal.graph import Graph
from timing import best_of, report, voronoi

import arealkit as ak


def run() -> None:
    warnings.filterwarnings("ignore", category=DeprecationWarning)
    cells = voronoi(100_000)
    w, ours = best_of(lambda: ak.weights.queen(cells))
    graph, theirs = best_of(lambda: Graph.build_contiguity(cells, rook=False))
    assert w == ak.weights.from_libpysal(graph)
    report("queen weights, 100,000 Voronoi cells", ours, "libpysal", theirs)

    counties = ak.datasets.load("us_counties")
    y, w = counties["HR90"].to_numpy(), ak.weights.queen(counties).row_standardize()
    graph = ak.weights.to_libpysal(w)
    test, ours = best_of(lambda: ak.moran(y, w, 9999, seed=1))
    peer, theirs = best_of(lambda: esda.Moran(y, graph, permutations=9999))
    np.testing.assert_allclose(test.statistic, peer.I)
    report("global Moran, 3,085 counties, 9,999 permutations", ours, "esda", theirs)

    local, ours = best_of(lambda: ak.local_moran(y, w, 9999, seed=1))
    peer, theirs = best_of(
        lambda: esda.Moran_Local(y, graph, permutations=9999, keep_simulations=False)
    )
    np.testing.assert_allclose(local["statistic"] * (w.n - 1) / w.n, peer.Is, atol=1e-12)
    compiled = "with" if importlib.util.find_spec("numba") else "without"
    report("local Moran, the same", ours, f"esda {compiled} numba", theirs)
