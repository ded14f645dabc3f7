"""Weights and tests of autocorrelation, beside PySAL."""

import warnings
from functools import partial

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
    with_esda = partial(esda.Moran_Local, y, graph, permutations=9999, keep_simulations=False)
    # The best of several runs is a warm one. esda is given the better of one core and two.
    runs = [best_of(partial(with_esda, n_jobs=jobs)) for jobs in (1, 2)]
    peer, theirs = min(runs, key=lambda run: run[1])
    np.testing.assert_allclose(local["statistic"] * (w.n - 1) / w.n, peer.Is, atol=1e-12)
    assert np.abs(local["p_value"] / 2 - peer.p_sim).max() < 0.04  # esda gives the smaller tail
    report("local Moran, the same", ours, "esda with numba", theirs)
