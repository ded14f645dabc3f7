"""Contiguity on awkward maps, against shapely's predicates on every pair."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from shapely import GeometryCollection, LineString, MultiPolygon, Polygon, box

import arealkit as ak
from arealkit.weights import _contacts, contiguity, geometry

pytestmark = pytest.mark.filterwarnings("ignore:The geometry of")


def cells(rng):
    seeds = shapely.multipoints(rng.random((25, 2)) * 6)
    return shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(seeds)), box(0, 0, 6, 6))


def bricks(rng):
    """With corners, T-junctions, overlaps, duplicates and boxes within boxes."""
    low = rng.integers(0, 8, (25, 2))
    return shapely.box(*low.T, *(low + rng.integers(1, 4, (25, 2))).T)


def triangles(rng):
    shapes = shapely.polygons(rng.integers(0, 4, (30, 3, 2)) + rng.integers(0, 6, (30, 1, 2)))
    return shapes[shapely.area(shapes) > 0]


def patches(rng):
    """Multipolygons with holes, whose parts meet at corners."""
    x, y = np.mgrid[:8, :8].reshape(2, -1)
    squares, owner = shapely.box(x, y, x + 1, y + 1), rng.geometric(0.25, 64)
    return np.array([shapely.union_all(squares[owner == k]) for k in np.unique(owner)])


def slivers(rng):
    """With gaps and overlaps on both sides of the tolerance."""
    width = rng.choice([1e-14, 5e-13, 1e-9, 0.03])
    x, y = np.mgrid[:5, :5].reshape(2, -1)
    shapes = cells(rng) if rng.random() < 0.5 else shapely.box(x, y, x + 1, y + 1)
    moves = rng.normal(0, width, (25, 2)) * (rng.random((25, 1)) < 0.6)
    return np.array([shapely.affinity.translate(s, *d) for s, d in zip(shapes, moves, strict=True)])


def pie(rng):
    rim = np.exp(2j * np.pi * np.sort(rng.random(20))).view(float).reshape(-1, 2)
    return shapely.polygons(np.stack([0 * rim[1:], rim[:-1], rim[1:]], axis=1))


def tangles(rng):
    """Invalid rings, and repeated vertices."""
    shapes = shapely.polygons(rng.integers(0, 4, (20, 5, 2)) + rng.integers(0, 6, (20, 1, 2)))
    return shapes[shapely.area(shapely.make_valid(shapes, method="structure")) > 0]


def awkward(make, seed):
    rng = np.random.default_rng(seed)
    shapes = rng.permutation(make(rng))
    flipped = rng.random(len(shapes)) < 0.5
    shapes[flipped] = shapely.reverse(shapes[flipped])
    unit, offset = [(1, 0), (1e-7, 0), (1000, 6e9), (0.1, -0.3)][seed % 4]
    shapes = gpd.GeoSeries(shapes).rotate(33 * (seed % 3), origin=(0, 0))
    return gpd.GeoDataFrame(geometry=shapes.transform(lambda xy: xy * unit + offset)), unit


def check(areas, snap=0):
    shapes = np.array(areas.geometry.array)
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
    tolerance = snap + geometry.rounding_error(shapes)
    i, j = np.triu(shapely.dwithin(shapes[:, None], shapes, tolerance), 1).nonzero()
    assert links(ak.weights.queen(areas, snap)) == set(zip(i, j, strict=True))
    a, b = shapes[i], shapes[j]
    side = shapely.relate_pattern(a, b, "****1****")
    side[~side] = contiguity._border_length(a[~side], b[~side], tolerance) > 0
    if not snap:  # then a border must be longer than rounding in one direction or the other
        a, b = shapely.bounds(a), shapely.bounds(b)
        side &= (np.minimum(a, b)[:, 2:] - np.maximum(a, b)[:, :2]).max(axis=1) > tolerance
    assert links(ak.weights.rook(areas, snap)) == set(zip(i[side], j[side], strict=True))


def links(w):
    return set(zip(*np.triu(w.sparse.toarray()).nonzero(), strict=True))


MAKERS = [cells, bricks, triangles, patches, slivers, pie, tangles]


@pytest.mark.parametrize("make", MAKERS)
def test_awkward_maps_have_the_neighbours_that_shapely_finds(make, monkeypatch):
    monkeypatch.setattr(_contacts, "BLOCK", 50)
    for seed in range(6):
        areas, unit = awkward(make, seed)
        check(areas, snap=0.05 * unit * (seed > 3))


@pytest.mark.parametrize("make", MAKERS)
def test_colliding_hashes_change_nothing(make, monkeypatch):
    monkeypatch.setattr(_contacts, "SCRAMBLE", np.uint64(0))
    check(awkward(make, 0)[0])


@pytest.mark.parametrize("zero", [0.0, -0.0])
def test_the_step_from_one_ring_to_the_next_is_no_side(zero):
    left = Polygon([(0, 0), (-1, 1), (-1, -1), (zero, 0)])
    right = Polygon([(4, 0), (5, 1), (5, -1)])
    between = Polygon([(0, 0), (4, 0), (2, 1)])
    line = LineString([(-1, 0), (0, 0)])
    for outer in (MultiPolygon([left, right]), GeometryCollection([line, right])):
        for pair in ([outer, between], [between, outer]):
            areas = gpd.GeoDataFrame(geometry=pair)
            assert ak.weights.rook(areas).islands == [0, 1]
            assert ak.weights.queen(areas).islands == []


@pytest.mark.filterwarnings("ignore:invalid value")
def test_threads_name_the_invalid_shapes_and_links_follow_the_repair(monkeypatch):
    monkeypatch.setattr(geometry, "VERTICES_A_BLOCK", 1)
    monkeypatch.setattr(geometry, "cores", lambda: 3)
    spike = Polygon([(0, 0), (1, 0), (3, 0), (1, 0), (1, 1), (0, 1)])
    gap = Polygon([(4, 0), (5, 0), (np.nan, 0.5), (5, 1), (4, 1)])
    areas = gpd.GeoDataFrame(geometry=[spike, box(3, 0, 4, 1), gap, box(5, 0.2, 6, 0.8)])
    with pytest.warns(ak.ArealWarning, match="of 0, 2 is invalid"):
        assert links(ak.weights.queen(areas)) == {(1, 2), (2, 3)}
