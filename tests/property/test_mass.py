"""Methods that promise to keep mass do so, on random maps that tile one square."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

import arealkit as ak
from arealkit import support
from arealkit.support.edges import common_areas
from arealkit.support.overlay import shared_areas

SQUARE = shapely.box(0, 0, 1, 1)
ONE = pytest.approx(1, abs=1e-9)
pytestmark = pytest.mark.parametrize("seed", range(6))


def tiling(count, rng):
    cells = shapely.voronoi_polygons(shapely.multipoints(rng.random((count, 2))), extend_to=SQUARE)
    return gpd.GeoDataFrame(geometry=shapely.intersection(shapely.get_parts(cells), SQUARE))


@pytest.fixture
def maps(seed):
    rng = np.random.default_rng(seed)
    source = tiling(15, rng).assign(
        count=rng.poisson(rng.gamma(0.5, 60, 15)),
        rate=rng.normal(1, 2, 15),
        n=rng.integers(200, 900, 15),
    )
    return (
        source,
        tiling(9, rng),
        tiling(40, rng).assign(density=rng.gamma(1, 1, 40), kind=rng.integers(2, size=40)),
    )


def test_counts_and_integrals(maps, seed):
    source, target, land = maps
    raster = support.Raster(np.random.default_rng(seed).random((7, 9)), (-0.1, 0, 1.2, 1))
    by_area = [
        ak.areal_weighting(source, target, "count", "rate"),
        support.pycnophylactic(source, target, "count", "rate", cells=100),
    ]
    for moved in (
        *by_area,
        support.dasymetric(source, target, land, "count", "rate", density="density"),
        support.dasymetric(source, target, raster, "count"),
        support.regression_weighting(source, target, land, "count", "kind"),
    ):
        assert moved["count"].sum() / source["count"].sum() == ONE and moved["count"].min() >= 0
        assert all(share == ONE for share in moved.attrs["mass_kept"].values())
    for moved in by_area:
        assert moved["rate"] @ moved.area / (source["rate"] @ source.area) == ONE


def test_the_smooth_surface_keeps_every_area(maps):
    source = maps[0]
    back = support.pycnophylactic(source, source[["geometry"]], "count", cells=30)
    np.testing.assert_allclose(back["count"], source["count"], rtol=1e-9, atol=1e-9)


def test_kriged_points_average_back_to_the_data(maps):
    source, target, _ = maps
    pieces, model = support.discretize(source, 150), ak.covariance.exponential(1e-3, 0.3)
    points = support.area_kriging(
        source, pieces.set_geometry(pieces.centroid), "rate", model, cells=150
    )
    back = (points["mean"] * pieces.area).groupby(pieces["source"]).sum() / source.area
    np.testing.assert_allclose(back, source["rate"], atol=1e-9)
    assert (
        support.area_kriging(source, target, "rate", model, cells=150).attrs["mass_kept"]["rate"]
        == ONE
    )
    risk = support.poisson_kriging(source, target, "count", "n", model, cells=150)
    assert (
        risk["mean"] @ ak.areal_weighting(source, target, "n")["n"] / source["count"].sum() == ONE
    )
    assert risk.attrs["mass_kept"]["count"] == ONE


def test_grids(seed):
    rng = np.random.default_rng(seed)
    raster, shape = (
        support.Raster(rng.random(rng.integers(1, 30, 2)), (3, 5, 10, 9)),
        tuple(rng.integers(1, 30, 2)),
    )
    summed, averaged = (
        support.resample(raster, shape, "sum", (2.2, 4.1, 11, 9.3)),
        support.resample(raster, shape, "average"),
    )
    assert np.nansum(summed.values) / raster.values.sum() == ONE
    assert averaged.values.mean() / raster.values.mean() == ONE
    assert summed.attrs["mass_kept"]["value"] == ONE
    assert averaged.attrs["mass_kept"]["value"] == ONE


@pytest.mark.parametrize("far", [0, 5e6])
def test_areas_from_edges_are_those_of_the_intersections(seed, far):
    rng = np.random.default_rng(seed)
    blobs = shapely.buffer(
        shapely.points(far + rng.integers(0, 9, (8, 2))), rng.uniform(1, 3, 8), quad_segs=2
    )
    holed = shapely.difference(shapely.union_all(blobs[:4]), shapely.buffer(blobs[0], -0.5))
    shapes = np.array([holed, *blobs[4:], shapely.box(*(far + np.array([2, 2, 5, 7])))])
    corners = far + rng.integers(0, 9, (10, 2))
    boxes = shapely.box(*corners.T, *(corners + rng.integers(1, 6, (10, 2))).T)
    # Each shape also meets itself, and the boxes share sides and corners.
    shapes = np.concatenate([shapes, boxes, shapely.reverse(blobs[:2])])
    i, j = np.indices((len(shapes),) * 2).reshape(2, -1)
    right = shapely.area(shapely.intersection(shapes[i], shapes[j]))
    np.testing.assert_allclose(
        common_areas(shapes, shapes, i, j), right, atol=1e-8 if far else 1e-12
    )


@pytest.mark.parametrize("angle", [0, 1e-13, 33])
def test_neighbours_share_no_area_however_unequal_or_nearly_upright(seed, angle):
    cuts = np.cumsum(10 ** np.random.default_rng(seed).uniform(-4, 3, (2, 8)), axis=1)
    x, y = np.meshgrid(*cuts)
    cells = shapely.box(x[:-1, :-1], y[:-1, :-1], x[1:, 1:], y[1:, 1:]).ravel()
    cells = np.array(gpd.GeoSeries(cells).rotate(angle, (0, 0)), dtype=object)
    i, j, areas = shared_areas(cells, cells)
    assert sorted(zip(i, j, strict=True)) == [(k, k) for k in range(49)]
    np.testing.assert_allclose(areas, shapely.area(cells[i]), rtol=1e-9)
