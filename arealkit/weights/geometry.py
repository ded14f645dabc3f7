"""Checked geometry for the builders."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from arealkit._checks import listing, warn
from arealkit._labels import Floats, Integers, check_unique, require
from arealkit._parallel import MAX_THREADS, cores
from arealkit.weights.projection import (
    Measure,
    check_map_type,
    distortion_fault,
    projection_advice,
)
from arealkit.weights.reprojection import reproject

Shapes = NDArray[np.object_]
Result = TypeVar("Result")

POLYGONAL = [shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON]
#: The fewest vertices that are worth handing to a thread, to check their validity.
VERTICES_A_BLOCK = 5000


def checked_shapes(gdf: gpd.GeoDataFrame) -> Shapes:
    """The geometries of a frame. Empty ones are an error; invalid ones are repaired in a copy."""
    return on_checked_shapes(gdf, lambda shapes: shapes)


def on_checked_shapes(gdf: gpd.GeoDataFrame, work: Callable[[Shapes], Result]) -> Result:
    """``work(checked_shapes(gdf))``, for work that gives no warnings.

    Validity can take longer to check than the work takes, so the two run side by side. If a shape
    proves invalid, the work is done again.
    """
    check_map_type(gdf)
    if len(gdf) == 0:
        raise ValueError("The map has no areas.")
    check_unique(gdf.index, "the map")
    shapes = np.array(gdf.geometry.array, dtype=object)
    with _validity(shapes) as all_checked:
        usable = pd.Series(np.isfinite(shapely.bounds(shapes)).all(axis=1), gdf.index)
        require(usable, "The geometry is missing, empty or not finite", "Mend or drop these areas.")
        try:
            result = work(shapes)
        except (ValueError, shapely.errors.GEOSException):
            if all_checked().all():
                raise
        invalid = ~all_checked()
    if not invalid.any():
        return result
    warn(f"The geometry of {listing(gdf.index[invalid])} is invalid; a repaired copy was used.")
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
    return work(shapes)


@contextmanager
def _validity(shapes: Shapes) -> Iterator[Callable[[], NDArray[np.bool_]]]:
    """Start to check the shapes on any spare cores. Gives a function that finishes the check."""
    count = min(shapely.get_num_coordinates(shapes).sum() // VERTICES_A_BLOCK, 64)
    spare = min(cores(), count, MAX_THREADS) - 1
    # shapely swaps the warning filters as it checks, and threads could leave them swapped.
    with warnings.catch_warnings(action="ignore"):
        if spare < 1:
            yield lambda: shapely.is_valid(shapes)
            return
        blocks = [block.copy() for block in np.array_split(shapes, count)]  # shapely locks them
        with ThreadPoolExecutor(spare) as threads:
            checks = [threads.submit(shapely.is_valid, block) for block in blocks]

            def finish() -> NDArray[np.bool_]:
                for k in reversed(range(count)):
                    if checks[k].cancel():  # no thread has reached it, so this one takes it
                        checks[k] = Future()
                        checks[k].set_result(shapely.is_valid(blocks[k]))
                return np.concatenate([check.result() for check in checks])

            yield finish


def planar_shapes(gdf: gpd.GeoDataFrame, measures: Sequence[Measure] = ("distance",)) -> Shapes:
    """Like `checked_shapes`, for work in the plane that takes these `measures`.

    Degrees are refused, and a CRS that badly distorts a measure gets a warning. Distances leave
    out a third coordinate, so they are refused if it varies.
    """
    shapes = checked_shapes(gdf)
    if gdf.crs is not None and gdf.crs.is_geographic:
        raise ValueError(
            "The map is in longitude and latitude, and a degree is not a unit of distance. "
            + projection_advice(gdf)
        )
    if measures and gdf.crs is not None and gdf.crs.is_geocentric:
        raise ValueError("Geocentric coordinates are not a flat map. Project them with to_crs.")
    if "distance" in measures:
        check_level(shapes)
    if measures and (found := distortion_fault(gdf, *measures)):
        warn(" ".join(found))
    return shapes


def check_level(shapes: Shapes) -> None:
    """Require that the shapes with a third coordinate all lie at one height."""
    xyz = shapely.get_coordinates(shapes[shapely.has_z(shapes)], include_z=True)
    heights = xyz[np.isfinite(xyz[:, 2]), 2]
    if len(heights) and np.ptp(heights) > rounding_error(shapes):
        raise ValueError(
            f"The map has a third coordinate, from {heights.min():g} to {heights.max():g}, but "
            "distances are measured in the plane. If it does not matter, drop it with "
            "gdf.set_geometry(gdf.force_2d())."
        )


def centroids(gdf: gpd.GeoDataFrame, measures: Sequence[Measure] = ("distance",)) -> Floats:
    """The planar centroid of each area, as an n by 2 array, checked as in `planar_shapes`."""
    shapes = planar_shapes(gdf, measures)
    if (shapely.get_type_id(shapes) != shapely.GeometryType.POINT).any():
        shapes = shapely.centroid(shapes)
    return shapely.get_coordinates(shapes)


def ring_corners(polygons: Shapes | shapely.Geometry) -> tuple[Floats, Integers, Integers]:
    """The corners of every ring in order, with the ring and the polygon that each belongs to."""
    parts, owner = shapely.get_parts(polygons, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    return corners, ring, owner[part[ring]]


def extent(xy: Floats) -> float:
    """The diagonal of the box around some points, which must not all be the same."""
    diagonal = float(np.linalg.norm(np.ptp(xy, axis=0)))
    if diagonal == 0:
        raise ValueError(
            "All the rows are at one location, so there are no distances between them."
        )
    return diagonal


def rounding_error(shapes: Shapes | Floats) -> float:
    """A distance below which floating point cannot be trusted to tell positions apart."""
    extent = shapely.total_bounds(shapes) if shapes.dtype == object else shapes
    return 1e-13 * float(np.abs(extent).max())


def label_ranks(ids: pd.Index) -> Integers:
    """The rank of each label in sorted order, which breaks ties whatever the order of the rows."""
    try:
        return np.argsort(ids.argsort())
    except TypeError:  # numbers mixed with text
        return np.argsort(ids.map(str).argsort())


def containing(xy: Floats, shapes: Shapes, ids: pd.Index) -> Integers:
    """The place of the shape that holds each point, or -1. A tie goes to the first label."""
    points = shapely.points(xy)
    slack = rounding_error(shapes)
    area, point = shapely.STRtree(points).query(grown_boxes(shapes, slack))
    ranks = label_ranks(ids)
    first = np.full(len(xy), len(ids))  # the least rank among the shapes that hold each point

    shapes = shapely.force_2d(shapes)  # copies, so that the caller's are not left prepared
    shapely.prepare(shapes)
    inside = shapely.intersects_xy(shapes[area], xy[point])
    np.minimum.at(first, point[inside], ranks[area[inside]])

    # Rounding may put a point just outside a border. Measure only where that would matter.
    rival = ranks[area] < first[point]
    area, point = area[rival], point[rival]
    borders = shapely.boundary(shapes)
    shapely.prepare(borders)
    on_border = shapely.dwithin(borders[area], points[point], slack)
    np.minimum.at(first, point[on_border], ranks[area[on_border]])

    place_of_rank = np.append(np.argsort(ranks), -1)
    return place_of_rank[first]


def grown_boxes(shapes: Shapes, margin: float) -> Shapes:
    """The bounding box of each shape, with a margin all round."""
    left, bottom, right, top = shapely.bounds(shapes).T
    return shapely.box(left - margin, bottom - margin, right + margin, top + margin)


def nearest_shapes(shapes: Shapes, others: Shapes, ids: pd.Index) -> Integers:
    """The place among `others` of the nearest to each shape. A tie goes to the first of `ids`."""
    by_label = np.argsort(label_ranks(ids))
    tree = shapely.STRtree(others[by_label])
    slack = rounding_error(np.append(shapes, others))
    _, gaps = tree.query_nearest(shapes, return_distance=True, all_matches=False)
    tied = (
        tree.query(shape, "dwithin", gap + slack) for shape, gap in zip(shapes, gaps, strict=True)
    )
    return by_label[[places.min() for places in tied]]


def in_crs(gdf: gpd.GeoDataFrame, crs: Any) -> gpd.GeoDataFrame:
    """A second map in the coordinates of a first. Either both have a CRS or neither may."""
    check_map_type(gdf)
    if (gdf.crs is None) != (crs is None):
        raise ValueError(
            "One map has a CRS and the other has none, so they may not line up. "
            "Say what its coordinates are, with set_crs."
        )
    return gdf if crs is None or gdf.crs == crs else reproject(gdf, crs)
