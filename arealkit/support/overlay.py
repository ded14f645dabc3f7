"""Laying one map over another, and cutting it into pieces."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from arealkit._checks import check_integer, listing, warn
from arealkit._labels import Floats, Integers, require
from arealkit.support.edges import common_areas, suits
from arealkit.support.grids import Grid, as_grid, cell_areas
from arealkit.support.ground import curved_crs, ground_areas
from arealkit.support.raster import MAX_CELLS, Raster
from arealkit.support.variables import amounts
from arealkit.weights.geometry import Shapes, in_crs, planar_shapes, rounding_error
from arealkit.weights.projection import Measure

#: An overlap below this share of the smaller shape is rounding error along a common border. So is
#: one that is thinner than the coordinates can resolve.
SLIVER = 1e-11


def plane(*maps: gpd.GeoDataFrame) -> Any:
    """The CRS in which to measure: that of the first map that is not in degrees."""
    for each in maps:
        if not isinstance(each, gpd.GeoDataFrame):
            raise ValueError(f"A GeoDataFrame is needed here; got {type(each).__name__}.")
    flat = (each.crs for each in maps if each.crs is None or not each.crs.is_geographic)
    return next(flat, maps[0].crs)


def polygons(
    gdf: gpd.GeoDataFrame, crs: Any, role: str, measures: Sequence[Measure] = ()
) -> Shapes:
    """The shapes of a map in that CRS. Each must have an area, which `Pieces` measures truly."""
    shapes = planar_shapes(in_crs(gdf, crs), measures)
    require(
        pd.Series(shapely.area(shapes) > 0, gdf.index),
        f"The {role} has no area",
        "It must be made of polygons.",
    )
    return shapes


def tiles(gdf: gpd.GeoDataFrame, crs: Any, role: str, measures: Sequence[Measure] = ()) -> Shapes:
    """Like `polygons`, with a warning if some lie on top of others."""
    shapes = polygons(gdf, crs, role, measures)
    if as_grid(shapes) is not None:
        return shapes
    suspect = ~shapely.is_empty(shapely.coverage_invalid_edges(shapes))
    if not suspect.any():
        return shapes
    i, j = shapely.STRtree(shapes).query(shapes)
    checked = (i < j) & (suspect[i] | suspect[j])
    i, j = i[checked], j[checked]
    areas = shapely.area(shapes)
    twice = shapely.area(_common(shapes[i], shapes[j])) > 1e-6 * np.minimum(areas[i], areas[j])
    if twice.any():
        warn(
            f"In the {role}, {listing(gdf.index[np.union1d(i[twice], j[twice])])} overlap, so the "
            "ground that they share counts twice."
        )
    return shapes


def _common(first: Shapes, second: Shapes) -> Shapes:
    """The intersection of each pair. GEOS releases Python's lock, so two threads share the work."""
    with ThreadPoolExecutor(2) as threads:
        parts = threads.map(
            shapely.intersection, np.array_split(first, 16), np.array_split(second, 16)
        )
        return np.concatenate(list(parts))


def _holds(outer: Shapes, inner: Shapes, i: Integers, j: Integers) -> np.ndarray:
    """Whether each ``outer[i]`` has ``inner[j]`` wholly inside it, which is quick to find out."""
    margins = (shapely.bounds(inner)[j] - shapely.bounds(outer)[i]) * [1, 1, -1, -1]
    holds = (margins > 0).all(axis=1)  # it must at least be so of their boxes
    around, within = np.unique(i[holds]), np.unique(j[holds])
    a, b = shapely.STRtree(inner[within]).query(outer[around], "contains_properly")
    return np.isin(i * len(inner) + j, around[a] * len(inner) + within[b])


def _real(areas: Floats, first: Shapes, second: Shapes, i: Integers, j: Integers) -> np.ndarray:
    """Whether the overlap of each ``first[i]`` and ``second[j]`` is more than a sliver."""
    smaller = np.minimum(shapely.area(first)[i], shapely.area(second)[j])
    border = np.minimum(shapely.length(first)[i], shapely.length(second)[j]) / 2
    slack = rounding_error(second) if len(second) else 0
    return areas > SLIVER * smaller + slack * border


def _overlaps(first: Shapes, second: Shapes, i: Integers, j: Integers) -> Shapes:
    """What each ``first[i]`` and ``second[j]`` share."""
    first_inside = _holds(second, first, j, i)
    second_inside = _holds(first, second, i, j)
    shapes = np.where(first_inside, first[i], second[j])
    crossing = ~(first_inside | second_inside)
    shapes[crossing] = _common(first[i[crossing]], second[j[crossing]])
    return shapes


def cut(first: Shapes, second: Shapes) -> tuple[Integers, Integers, Shapes]:
    """Every overlap between two maps: its place in each, and its shape."""
    i, j = shapely.STRtree(second).query(first, "intersects")
    shapes = _overlaps(first, second, i, j)
    real = _real(shapely.area(shapes), first, second, i, j)
    shapes = shapes[real]
    # A collection is a polygon with a stray line or point, which a buffer of 0 removes.
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    shapes[mixed] = shapely.buffer(shapes[mixed], 0)
    return i[real], j[real], shapes


def shared_areas(first: Shapes, second: Shapes) -> tuple[Integers, Integers, Floats]:
    """Like `cut`, with areas for shapes. Grids and simple polygons are not intersected."""
    if (grid := as_grid(second)) is not None:
        i, j, areas = cell_areas(first, grid)
    elif (grid := as_grid(first)) is not None:
        j, i, areas = cell_areas(second, grid)
    else:
        i, j = shapely.STRtree(second).query(first, "intersects")
        quick = suits(first, second, i, j)
        areas = np.empty(len(i))
        if quick.any():
            areas[quick] = common_areas(first, second, i[quick], j[quick])
        areas[~quick] = shapely.area(_overlaps(first, second, i[~quick], j[~quick]))
    real = _real(areas, first, second, i, j)
    return i[real], j[real], areas[real]


def raster_overlaps(shapes: Shapes, raster: Raster) -> tuple[Integers, Floats, Floats]:
    """Each overlap of a shape with a cell of positive value: the shape, the value and the area."""
    values = raster.values[::-1]
    left, bottom, right, top = raster.bounds
    x, y = np.linspace(left, right, values.shape[1] + 1), np.linspace(bottom, top, len(values) + 1)
    place = np.where(values > 0, np.arange(values.size).reshape(values.shape), -1)
    i, j, areas = cell_areas(shapes, Grid(x, y, place))
    width, height = x[1] - x[0], y[1] - y[0]
    smaller = np.minimum(shapely.area(shapes), width * height)
    border = np.minimum(shapely.length(shapes) / 2, width + height)
    real = areas > (SLIVER * smaller + rounding_error(np.append(x, y)) * border)[i]
    return i[real], values.ravel()[j[real]], areas[real]


def unweighted(owner: Integers, weights: Floats, labels: pd.Index) -> tuple[Integers, float]:
    """The sources whose pieces have no weight, with a warning, and a typical weight for them."""
    empty = np.flatnonzero(np.bincount(owner, weights, len(labels)) == 0)
    if len(empty):
        warn(
            f"The ancillary data give no weight to {listing(labels[empty])}, so their values are "
            "spread evenly."
        )
    return empty, weights[weights > 0].mean() if weights.any() else 1.0


def cover(shapes: Shapes, cells: int) -> Raster:
    """A raster of square cells, about this many of which fall on the shapes."""
    check_integer("cells", cells, 1)
    if cells > MAX_CELLS:
        raise ValueError(f"A grid may have at most {MAX_CELLS:,} cells. Ask for fewer cells.")
    left, bottom, right, top = shapely.total_bounds(shapes)
    side = np.sqrt(shapely.area(shapes).sum() / cells)
    spans = np.array([top - bottom, right - left]) - rounding_error(shapes)
    rows, columns = (max(1, int(np.ceil(span / side - 1e-9))) for span in spans)
    if rows * columns > MAX_CELLS:
        raise ValueError(
            f"A grid over this map would have {rows * columns:,} cells; the most is {MAX_CELLS:,}. "
            "Ask for fewer cells, or treat far-flung parts separately."
        )
    bounds = left, bottom, max(right, left + columns * side), max(top, bottom + rows * side)
    return Raster(np.ones((rows, columns)), bounds)


@dataclass(frozen=True, eq=False)
class Pieces:
    """Parts of the sources. Each has an `owner`, lies in a `cutter`, and has an even `density`.

    `curved` is their CRS if it distorts areas, which are then measured on the globe.
    """

    shapes: Shapes
    owner: Integers
    cutter: Integers
    density: Floats
    curved: Any

    @classmethod
    def whole(cls, shapes: Shapes, crs: Any, density: Floats | None = None) -> "Pieces":
        """Each area is one piece."""
        each = np.arange(len(shapes))
        density = np.ones(len(shapes)) if density is None else density
        return cls(shapes, each, each, density, curved_crs(shapes, crs))

    @classmethod
    def by(cls, shapes: Shapes, crs: Any, cutters: Shapes) -> "Pieces":
        """The areas, cut along the borders of a second map."""
        owner, cutter, parts = cut(shapes, cutters)
        return cls(parts, owner, cutter, np.ones(len(parts)), curved_crs(shapes, crs))

    @classmethod
    def gridded(cls, shapes: Shapes, crs: Any, grid: Raster) -> "Pieces":
        """The areas, cut by the cells of a raster that has no gaps."""
        return cls.by(shapes, crs, np.array(grid.cells().geometry.array, dtype=object))

    @classmethod
    def informed(
        cls,
        source: gpd.GeoDataFrame,
        shapes: Shapes,
        crs: Any,
        ancillary: gpd.GeoDataFrame | Raster,
        density: str | None,
    ) -> "Pieces":
        """The areas, cut by ancillary data. Those that get no weight from it stay whole."""
        if isinstance(ancillary, Raster):
            if density is not None:
                raise ValueError("A raster has no columns. Its values are the density.")
            ancillary = ancillary.cells()
            density = "value"
        found = cls.by(shapes, crs, tiles(ancillary, crs, "ancillary map"))
        weights = amounts(ancillary, density)[found.cutter]
        empty, typical = unweighted(found.owner, weights, source.index)
        used = weights > 0
        return cls(
            np.append(found.shapes[used], shapes[empty]),
            np.append(found.owner[used], empty),
            np.append(found.cutter[used], np.full(len(empty), -1)),
            np.append(weights[used], np.full(len(empty), typical)),
            found.curved,
        )

    @cached_property
    def areas(self) -> Floats:
        """The area of each piece."""
        return ground_areas(self.shapes, self.curved)

    @property
    def masses(self) -> Floats:
        """Area times density."""
        return self.areas * self.density

    @property
    def membership(self) -> sparse.csr_array:
        """Ones, in a row for each source area and a column for each piece."""
        count = len(self.owner)
        return sparse.csr_array((np.ones(count), (self.owner, np.arange(count))))

    def within(self, targets: Shapes) -> sparse.csr_array:
        """The mass of each piece (a column) that lies in each target (a row)."""
        if self.curved is None:
            i, j, areas = shared_areas(targets, self.shapes)
        else:
            i, j, areas = self._shared_on_globe(targets)
        return sparse.csr_array((areas * self.density[j], (i, j)), (len(targets), len(self.shapes)))

    def _shared_on_globe(self, targets: Shapes) -> tuple[Integers, Integers, Floats]:
        """Like `shared_areas`. The parts of a piece that the targets tile add up to it exactly."""
        i, j, parts = cut(targets, self.shapes)
        areas = ground_areas(parts, self.curved)
        drawn = np.bincount(j, shapely.area(parts))[j] / shapely.area(self.shapes)[j]
        tiled = np.abs(drawn - 1) < 1e-9
        return i, j, np.where(tiled, areas * self.areas[j] / np.bincount(j, areas)[j], areas)


def averaging(masses: sparse.csr_array) -> sparse.csr_array:
    """Rows scaled to add up to 1. Empty rows stay empty."""
    totals = masses.sum(axis=1)
    return sparse.csr_array(sparse.diags_array(1 / np.where(totals > 0, totals, 1)) @ masses)


def with_columns(target: gpd.GeoDataFrame, table: pd.DataFrame) -> gpd.GeoDataFrame:
    """A copy of the target, with the columns and the reports of a table."""
    if target.geometry.name in table:
        raise ValueError(f"Rename {target.geometry.name!r}, which is the target's geometry.")
    if clashes := [name for name in table if name in target]:
        warn(
            f"The target already has {listing(clashes)}. The result holds the moved values instead."
        )
    result = target.copy()
    for name, values in table.items():
        result[name] = values
    result.attrs = {**target.attrs, **table.attrs}
    return result
