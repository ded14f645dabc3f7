import geopandas as gpd
import numpy as np
import pytest
import shapely
from shapely import MultiPolygon, Point, Polygon, box

import arealkit as ak
from arealkit.weights import lattice, queen, rook, shared_border


def frame(*shapes, **options):
    return gpd.GeoDataFrame(geometry=list(shapes), index=list("abcd")[: len(shapes)], **options)


def linked(w):
    return w.neighbors["a"] == ["b"]


@pytest.mark.parametrize("angle", [0, 17, 33.3, 71])
def test_a_shared_edge_needs_no_shared_vertex(angle):
    pair = frame(box(0, 0, 1, 3), box(1, 1, 2, 2)).rotate(angle, origin=(0, 0)).translate(4e5, 6e6)
    assert linked(rook(pair)) and linked(queen(pair))
    assert shared_border(pair).sparse[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("angle", [0, 17, 33.3, 71])
def test_touching_at_two_points_is_queen_only(angle):
    notched = Polygon([(1, 0.5), (2, 1.5), (1, 2.5), (3, 2.5), (3, 0.5)])
    pair = frame(box(0, 0, 1, 3), notched).rotate(angle, origin=(0, 0))
    assert linked(queen(pair))
    assert not linked(rook(pair))


def test_snap_closes_gaps_without_turning_corners_into_edges():
    grid = ak.datasets.grid(np.zeros((6, 6)))
    gappy = grid.buffer(-0.001, join_style="mitre")
    assert len(queen(gappy).islands) == 36
    assert queen(gappy, snap=0.005) == lattice(6, 6, "queen")
    assert rook(gappy, snap=0.005) == lattice(6, 6)
    np.testing.assert_allclose(shared_border(gappy, snap=0.005).sparse.data, 1, atol=0.005)


def test_snap_closes_a_gap_between_edges_with_no_matching_vertices():
    pair = frame(box(0, 0, 1, 3), box(1.001, 1, 2, 2))
    assert not linked(rook(pair))
    assert linked(rook(pair, snap=0.01)) and linked(rook(pair.iloc[::-1], snap=0.01))


def test_overlaps_are_neighbours():
    sliver = frame(box(0, 0, 1.001, 1), box(1, -1, 2, 2))
    inside = frame(box(0, 0, 3, 3), box(1, 1, 2, 2))
    assert all(linked(build(pair)) for build in (rook, queen) for pair in (sliver, inside))
    assert shared_border(sliver).sparse[0, 1] == pytest.approx(1, abs=0.002)


def test_holes_and_multipolygons():
    ring = box(0, 0, 5, 5).difference(box(1, 1, 4, 4))
    areas = frame(
        ring,
        box(1, 1, 2, 2),
        MultiPolygon([box(9, 9, 10, 10), box(5, 0, 6, 1)]),
        box(2.5, 2.5, 3, 3),
    )
    assert dict(rook(areas).neighbors) == {"a": ["b", "c"], "b": ["a"], "c": ["a"], "d": []}


def test_invalid_geometry_is_named_and_repaired_in_a_copy():
    pair = frame(Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), box(1, 0, 2, 1))
    with pytest.warns(ak.ArealWarning, match="'a' is invalid"):
        assert linked(rook(pair))
    assert not shapely.is_valid(pair.geometry["a"])


@pytest.mark.parametrize("shape", [None, Polygon(), Point(0, 0)])
def test_unusable_geometry_is_named(shape):
    with pytest.raises(ValueError, match="at 'b'"):
        queen(frame(box(0, 0, 1, 1), shape))


def test_duplicate_labels_are_named(toy):
    with pytest.raises(ValueError, match="Duplicate labels in the map: 'x'"):
        queen(toy.set_axis(list("xxyz")))


def test_degrees_are_fine_for_contiguity_but_not_for_length(nc):
    degrees = nc.to_crs(4326)
    assert queen(degrees) == queen(nc)
    for call in (lambda: queen(degrees, snap=0.1), lambda: shared_border(degrees)):
        with pytest.raises(ValueError, match="longitude and latitude"):
            call()


@pytest.mark.parametrize(("kind", "build"), [("rook", rook), ("queen", queen)])
def test_lattice_matches_polygons(kind, build):
    assert lattice(4, 7, kind) == build(ak.datasets.grid(np.zeros((4, 7))))


@pytest.mark.parametrize("build", [rook, queen, shared_border])
def test_a_single_area_is_an_island(build):
    assert build(frame(box(0, 0, 1, 1))).islands == ["a"]


def test_snap_keeps_hairline_overlaps_at_corners_from_becoming_edges(toy):
    assert rook(toy.buffer(0.001), snap=0.01) == rook(toy)
