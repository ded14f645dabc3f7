"""Building weights, beside pygeoda, or libpysal where pygeoda has no such weights."""

import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import geopandas as gpd
from libpysal.graph import Graph
from timing import best_of, report, voronoi

import arealkit as ak

#: The end of the distance band and of the kernel, in metres.
REACH = 150_000


def load_pygeoda() -> ModuleType | None:
    try:
        import pygeoda
    except ImportError:
        print("The rows beside pygeoda were not timed: it is not installed.", file=sys.stderr)
        return None
    return pygeoda


def beside_pygeoda(work: str, build: Callable[[], Any], peer: Callable[[], Any]) -> None:
    """Time two builders, which must give the same links."""
    w, ours = best_of(build)
    found, theirs = best_of(peer)
    W = w.sparse
    for i in range(w.n):
        others = set(found.get_neighbors(i)) - {i}  # its kernels have a diagonal
        assert others == set(W.indices[W.indptr[i] : W.indptr[i + 1]])
    report(work, ours, "pygeoda", theirs)


def beside_libpysal(work: str, build: Callable[[], Any], peer: Callable[[], Graph]) -> None:
    w, ours = best_of(build)
    graph, theirs = best_of(peer)
    assert w == ak.weights.from_libpysal(graph)
    report(work, ours, "libpysal", theirs)


def contiguity(pygeoda: ModuleType, areas: gpd.GeoDataFrame, name: str) -> None:
    loaded = pygeoda.open(areas)
    beside_pygeoda(
        f"queen weights, {name}",
        lambda: ak.weights.queen(areas),
        lambda: pygeoda.queen_weights(loaded),
    )
    beside_pygeoda(
        f"rook weights, {name}",
        lambda: ak.weights.rook(areas),
        lambda: pygeoda.rook_weights(loaded),
    )


def distances(pygeoda: ModuleType, points: gpd.GeoDataFrame) -> None:
    loaded = pygeoda.open(points)
    beside_pygeoda(
        "8 nearest neighbours, 3,085 centroids",
        lambda: ak.weights.knn(points, 8),
        lambda: pygeoda.knn_weights(loaded, 8),
    )
    beside_pygeoda(
        "distance band of 150 km, the same",
        lambda: ak.weights.distance_band(points, REACH),
        lambda: pygeoda.distance_weights(loaded, REACH),
    )
    beside_pygeoda(
        "triangular kernel of 150 km, the same",
        lambda: ak.weights.kernel(points, REACH, "triangular"),
        lambda: pygeoda.kernel_weights(loaded, REACH, "triangular"),
    )


def run() -> None:
    counties = ak.datasets.load("us_counties")
    states = counties["STATE_NAME"].reset_index(drop=True)
    counties = counties[["geometry"]].reset_index(drop=True)
    points = counties.set_geometry(counties.centroid)
    if pygeoda := load_pygeoda():
        contiguity(pygeoda, counties, "3,085 counties")
        contiguity(pygeoda, voronoi(100_000), "100,000 Voronoi cells")
        loaded = pygeoda.open(counties)
        beside_pygeoda(
            "third-order queen weights, 3,085 counties",
            lambda: ak.weights.queen(counties).order(3),
            lambda: pygeoda.queen_weights(loaded, order=3),
        )
        distances(pygeoda, points)
    beside_libpysal(
        "Delaunay graph, 3,085 centroids",
        lambda: ak.weights.delaunay(points),
        lambda: Graph.build_triangulation(points, kernel="boxcar", clip=None),
    )
    beside_libpysal(
        "block weights, 3,085 counties by state",
        lambda: ak.weights.block(states),
        lambda: Graph.build_block_contiguity(states),
    )
