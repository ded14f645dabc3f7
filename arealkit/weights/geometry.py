"""Checked geometry for the builders."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from arealkit._checks import listing, warn
from arealkit._labels import Floats, Integers, check_unique, require

Shapes = NDArray[np.object_]


def checked_shapes(gdf: gpd.GeoDataFrame) -> Shapes:
    """The geometries of a frame. Empty ones are an error; invalid ones are repaired in a copy."""
    if not isinstance(gdf, gpd.GeoDataFrame | gpd.GeoSeries):
        raise ValueError(f"A GeoDataFrame is needed here; got {type(gdf).__name__}.")
    if len(gdf) == 0:
        raise ValueError("The map has no areas.")
    check_unique(gdf.index, "the map")
    shapes = np.array(gdf.geometry.array, dtype=object)
    usable = pd.Series(np.isfinite(shapely.bounds(shapes)).all(axis=1), gdf.index)
    require(usable, "The geometry is missing, empty or not finite", "Mend or drop these areas.")
    invalid = ~shapely.is_valid(shapes)
    if invalid.any():
        warn(f"The geometry of {listing(gdf.index[invalid])} is invalid; a repaired copy was used.")
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
    return shapes


def planar_shapes(gdf: gpd.GeoDataFrame) -> Shapes:
    """Like `checked_shapes`, for work that measures distance or length."""
    shapes = checked_shapes(gdf)
    if gdf.crs is not None and gdf.crs.is_geographic:
        raise ValueError(
            "The map is in longitude and latitude, and a degree is not a unit of distance. "
            "Project it first, for example with gdf.to_crs(gdf.estimate_utm_crs())."
        )
    return shapes


def centroids(gdf: gpd.GeoDataFrame) -> Floats:
    """The planar centroid of each area, as an n by 2 array."""
    return shapely.get_coordinates(shapely.centroid(planar_shapes(gdf)))


def ring_corners(polygons: Shapes | shapely.Geometry) -> tuple[Floats, Integers, Integers]:
    """The corners of every ring in order, with the ring and the polygon that each belongs to."""
    parts, owner = shapely.get_parts(polygons, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    return corners, ring, owner[part[ring]]


def extent(xy: Floats) -> float:
    """The diagonal of the box around some points, which must not all be the same."""
    if not (diagonal := float(np.linalg.norm(np.ptp(xy, axis=0)))):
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


def in_crs(gdf: gpd.GeoDataFrame, crs: Any) -> gpd.GeoDataFrame:
    """A second map in the coordinates of a first. Either both have a CRS or neither may."""
    if not isinstance(gdf, gpd.GeoDataFrame | gpd.GeoSeries):
        raise ValueError(f"A GeoDataFrame is needed here; got {type(gdf).__name__}.")
    if (gdf.crs is None) != (crs is None):
        raise ValueError(
            "One map has a CRS and the other has none, so they may not line up. "
            "Say what its coordinates are, with set_crs."
        )
    return gdf if crs is None or gdf.crs == crs else gdf.to_crs(crs)
