"""Overlaps with a grid, found from edges, equal those found by intersection."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from shapely import box

import arealkit as ak
from arealkit.support import Raster, dasymetric
from arealkit.support.grids import as_grid
from arealkit.support.overlay import shared_areas

SHAPES = gpd.GeoSeries(
    [
        shapely.Point(3, 3).buffer(5, 3) - box(2, 1, 4, 4.5),  # with a hole, and over every side
        box(1, 1, 3, 2) | box(4.2, 3, 9, 3.4),  # along the lines
        shapely.Polygon([(0, 0), (0, 4), (4, 0)]),  # clockwise, and through corners
        box(2.5, 2.5, 2.5001, 2.5001),
        box(-3, 0, 0, 9),  # touching
        shapely.GeometryCollection([box(0.5, 0, 2, 1.5), shapely.Point(5, 5)]),
    ]
)


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-5, 0), (1000 / 3, 6e6)])
def test_areas_in_cells(unit, origin):
    values = np.where(np.random.default_rng(1).random((5, 6)) < 0.1, np.nan, 1)
    cells = Raster(values, (0, 0, 6, 5)).cells().geometry.sample(frac=1, random_state=1)
    frame = [unit, 0, 0, unit, origin, -origin]
    shapes, cells = (each.affine_transform(frame).to_numpy() for each in (SHAPES, cells))
    assert as_grid(cells) is not None
    expected = shapely.area(shapely.intersection(shapes[:, None], cells)) / unit**2
    for order in (1, -1):
        *places, areas = shared_areas(*(shapes, cells)[::order])
        found = np.zeros_like(expected)
        found[tuple(places[::order])] = areas / unit**2
        assert_allclose(found, np.where(expected > 1e-10, expected, 0), rtol=1e-7)


@pytest.mark.parametrize(
    "third", [box(0, 0, 1, 1), box(0, 1, 2, 2), shapely.Polygon([(0, 1), (1, 1), (1, 2), (0, 1.5)])]
)
def test_what_is_not_a_grid(third):
    assert as_grid(np.array([box(0, 0, 1, 1), box(1, 0, 2, 1), third])) is None


def test_a_raster_weighs_as_its_cells_do():
    rng = np.random.default_rng(2)
    values = rng.choice([0, np.nan, 1e-6, 1, 1e6], (9, 8))
    values[:, :2] = 0
    raster = Raster(values, (0, 0, 4, 3))
    source = Raster(rng.random((2, 5)), (0, 0, 5, 3)).cells().assign(rate=rng.random(10))
    target = gpd.GeoDataFrame(geometry=[*SHAPES[:5], box(0.1, 0, 0.4, 1)])
    with pytest.warns(ak.ArealWarning, match="no weight to 0, 4, 5"):
        found = dasymetric(source, target, raster, "value", "rate")
    with pytest.warns(ak.ArealWarning, match="no weight to 0, 4, 5"):
        plain = dasymetric(source, target, raster.cells(), "value", "rate", density="value")
    assert_allclose(found[["value", "rate"]], plain[["value", "rate"]], rtol=1e-9)
    assert found.attrs["mass_kept"] == pytest.approx(plain.attrs["mass_kept"])
