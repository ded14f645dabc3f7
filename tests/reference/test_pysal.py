"""Agreement with PySAL, and files passed between the two."""

import os
import subprocess
import sys

import libpysal
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph

import arealkit as ak


def test_contiguity_of_the_counties():
    counties = ak.datasets.load("us_counties")
    for ours, rook in ((ak.weights.queen, False), (ak.weights.rook, True)):
        assert ours(counties) == ak.weights.from_libpysal(Graph.build_contiguity(counties, rook))


def test_border_lengths(nc):
    theirs = ak.weights.from_libpysal(Graph.build_contiguity(nc, by_perimeter=True))
    pd.testing.assert_frame_equal(
        ak.weights.shared_border(nc).to_frame(), theirs.to_frame(), check_names=False, rtol=1e-10
    )


@pytest.mark.parametrize(
    ("kind", "their_kind", "height"),
    [
        ("triangular", "triangular", 1),
        ("bisquare", "bisquare", 15 / 16),
        ("epanechnikov", "parabolic", 3 / 4),
    ],
)
def test_kernels(nc, kind, their_kind, height):
    theirs = Graph.build_kernel(nc.centroid, kernel=their_kind, bandwidth=80_000)
    ours = ak.weights.kernel(nc, 80_000, kind)
    np.testing.assert_allclose(height * ours.sparse.toarray(), theirs.sparse.toarray(), atol=1e-12)


def test_round_trip_keeps_islands_labels_and_weights(scotland):
    w = ak.weights.queen(scotland).row_standardize()
    graph = ak.weights.to_libpysal(w)
    assert sorted(graph.isolates) == sorted(w.islands)
    assert ak.weights.from_libpysal(graph) == w
    assert ak.weights.from_libpysal(graph.to_W()) == w


@pytest.mark.filterwarnings("ignore:DBF relating", "ignore:The weights matrix is not fully")
@pytest.mark.parametrize("suffix", ["gal", "gwt"])
def test_files_pass_both_ways(nc, tmp_path, suffix):
    w = ak.weights.knn(nc.set_index("fips"), 3)
    ours, theirs = tmp_path / f"ours.{suffix}", tmp_path / f"theirs.{suffix}"
    ak.weights.write(w, ours)
    read = libpysal.io.open(str(ours)).read()
    assert ak.weights.from_libpysal(read) == w
    file = libpysal.io.open(str(theirs), "w")
    file.write(read)
    file.close()
    assert ak.weights.read(theirs, ids=w.ids) == w


#: esda takes half a minute to compile what it does here in a second, so it runs uncompiled.
ESDA_LOCAL = """
import numba
numba.boolean = bool  # which esda hands to numpy
import esda, arealkit as ak
nc = ak.datasets.load("north_carolina")
rate = (1000 * nc["deaths74"] / nc["births74"]).to_numpy()
graph = ak.weights.to_libpysal(ak.weights.queen(nc).row_standardize())
print(*esda.Moran_Local(rate, graph, permutations=4999, seed=1).p_sim)
"""


@pytest.mark.filterwarnings("ignore:Some areas beat all")
def test_conditional_permutation_within_monte_carlo_error(nc):
    w, draws = ak.weights.queen(nc).row_standardize(), 4999
    ours = ak.local_moran(nc["rate"], w, draws, seed=1)["p_value"] / 2
    uncompiled = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", ESDA_LOCAL], env=uncompiled)
    theirs = np.array(printed.split(), float)
    error = np.sqrt(2 * theirs * (1 - theirs) / draws)
    # esda counts ties on one side only, and North Carolina has tied rates of zero.
    untied = w.lag(nc["rate"]) > 0
    assert (np.abs(ours - theirs) < 4.5 * error + 2 / draws)[untied].all()
