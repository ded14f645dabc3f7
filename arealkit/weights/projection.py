"""How far a map's CRS distorts the ground, and which projection would suit the map."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Transformer

from arealkit._labels import Floats, Integers

Measure = Literal["distance", "area"]

#: A CRS is badly distorted where what it measures is wrong by more than this share.
MOST_DISTORTION = 0.10

#: A UTM zone serves up to this many degrees of arc from its meridian. Its scale is then 1.003.
UTM_REACH = 5

#: An azimuthal projection serves up to this many degrees of arc from its centre.
AZIMUTHAL_REACH = 110

#: An edge of this share of the globe's radius, about 300 km, bends visibly when it is projected.
LONG_EDGE = 0.05


@dataclass(frozen=True)
class Distortion:
    """The largest relative errors of an `area` and of a short `distance`, anywhere on a map."""

    area: float
    distance: float


def distortion(gdf: gpd.GeoDataFrame) -> Distortion:
    """How wrong areas and distances can be when they are measured in the CRS of a map.

    An error of 3 means that the map shows four times the true size. A map in degrees has infinite
    errors. One that is not tied to the globe is taken as planar, and has none.

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame or geopandas.GeoSeries
        The map.

    Returns
    -------
    Distortion
        The largest relative errors, as its ``area`` and ``distance``. They come from the axes of
        Tissot's indicatrix.

    See Also
    --------
    arealkit.weights.suggest_crs : A projection that suits the map.

    Examples
    --------
    >>> scotland = ak.datasets.load("scotland")
    >>> round(ak.weights.distortion(scotland).area, 2)
    0.0
    >>> round(ak.weights.distortion(scotland.to_crs("EPSG:3857")).area, 1)
    3.2
    """
    check_map_type(gdf)
    crs = gdf.crs
    if crs is not None and crs.is_geographic:
        return Distortion(np.inf, np.inf)
    if crs is None or not crs.is_projected:
        return Distortion(0.0, 0.0)
    xy = _finite(shapely.get_coordinates(gdf.geometry.array))
    return _errors(_probes(xy), crs) if len(xy) else Distortion(0.0, 0.0)


def suggest_crs(gdf: gpd.GeoDataFrame) -> str:
    """A projection that suits the extent of a map, in a form that ``to_crs`` takes.

    A local map, or a narrow one that runs north and south, gets its UTM zone. A country, a
    continent or a polar cap gets Lambert's azimuthal equal-area projection about its own middle.
    The world gets Equal Earth, which keeps areas but not distances. The extent is found on the
    globe, so the map may cross the antimeridian. A map with no CRS is taken to be in degrees.

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame or geopandas.GeoSeries
        The map.

    Returns
    -------
    str
        An EPSG code, or a PROJ string.

    See Also
    --------
    arealkit.weights.reproject : Moves the map there.
    arealkit.weights.distortion : How true a projection is.

    Examples
    --------
    >>> ak.weights.suggest_crs(ak.datasets.load("georgia"))
    'EPSG:32617'
    >>> import geopandas as gpd
    >>> honolulu_and_boston = gpd.GeoSeries.from_xy([-158, -71], [21, 42], crs="EPSG:4326")
    >>> ak.weights.suggest_crs(honolulu_and_boston)
    '+proj=laea +lat_0=40 +lon_0=-121 +datum=WGS84'
    """
    check_map_type(gdf)
    places = _places(gdf)
    if len(places) == 0:
        raise ValueError("The map's coordinates are no places on the globe. Check its CRS.")
    middle = _middle(places)
    longitude, latitude = _degrees(middle)
    reach = np.degrees(np.arccos(np.clip(places @ middle, -1, 1).min()))
    if reach > AZIMUTHAL_REACH:
        runs_to_360 = gdf.crs is not None and gdf.crs.is_geographic and gdf.total_bounds[2] > 190
        return "+proj=eqearth +lon_0=180 +datum=WGS84" if runs_to_360 else "EPSG:8857"
    zone = int((longitude + 180) // 6) % 60 + 1
    meridian = np.radians(6 * zone - 183)
    aside = np.abs(places @ [-np.sin(meridian), np.cos(meridian), 0]).max()
    polar = np.abs(places[:, 2]).max() > np.sin(np.radians(84))
    if aside <= np.sin(np.radians(UTM_REACH)) and not polar:
        return f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}"
    return f"+proj=laea +lat_0={round(latitude)} +lon_0={round(longitude)} +datum=WGS84"


def projection_advice(gdf: gpd.GeoDataFrame) -> str:
    """A sentence for a message, with code that projects the map."""
    if len(_places(gdf)) == 0:
        return (
            "Its coordinates do not fit its CRS. State the true one, with "
            "set_crs(..., allow_override=True)."
        )
    advice = f'Project it with gdf.to_crs("{suggest_crs(gdf)}").'
    _, _, spans = _corners(shapely.get_parts(gdf.geometry.array), _assumed_crs(gdf))
    if (spans > LONG_EDGE).any():
        return f"{advice} It has long edges, which ak.weights.reproject moves more truly."
    return advice


def distortion_fault(gdf: gpd.GeoDataFrame, *measures: Measure) -> tuple[str, str] | None:
    """What is wrong, and the remedy, if a projected map badly distorts one of the `measures`."""
    found = distortion(gdf)
    measure = max(measures, key=lambda name: getattr(found, name))
    error = getattr(found, measure)
    if error <= MOST_DISTORTION:
        return None
    name = "The map's CRS" if gdf.crs.name == "unknown" else f"The map's CRS, {gdf.crs.name},"
    amount = f"up to {error:.0%}" if error < 10 else "a factor of more than 10"
    fault = f"{name} distorts {measure}s here by {amount}."
    if measure == "distance" and _too_wide(gdf, error):
        return fault, "No flat map of so much of the globe keeps them. Take one region at a time."
    return fault, projection_advice(gdf)


def check_map_type(gdf: object) -> None:
    """Require a frame or a Series of geometries."""
    if not isinstance(gdf, gpd.GeoDataFrame | gpd.GeoSeries):
        raise ValueError(f"A GeoDataFrame is needed here; got {type(gdf).__name__}.")


def on_globe(xy: Floats, crs: Any) -> Floats:
    """Coordinates as unit vectors on a sphere with the ellipsoid's areas; NaN if off the globe."""
    radians_per_unit = crs.geodetic_crs.axis_info[0].unit_conversion_factor
    longitude, latitude = np.array(_unprojection(crs).transform(*xy.T)) * radians_per_unit
    real = (np.abs(longitude) < 2.01 * np.pi) & (np.abs(latitude) < 0.501 * np.pi)
    meridian = crs.prime_meridian
    longitude = np.where(real, longitude, np.nan)
    longitude += meridian.longitude * meridian.unit_conversion_factor
    latitude = np.where(real, latitude, np.nan)
    e2 = 1 - (crs.ellipsoid.semi_minor_metre / crs.ellipsoid.semi_major_metre) ** 2
    latitude -= (e2 / 3 + 31 * e2**2 / 180) * np.sin(2 * latitude)  # the authalic latitude
    across = np.cos(latitude)
    return np.column_stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    )


def globe_radius(crs: Any) -> float:
    """The radius of that sphere in the units of a CRS. In degrees, it is 57.3."""
    per_unit = crs.axis_info[0].unit_conversion_factor
    if crs.is_geographic:
        return 1 / per_unit
    return (2 * crs.ellipsoid.semi_major_metre + crs.ellipsoid.semi_minor_metre) / 3 / per_unit


def box_sides(shapes: np.ndarray) -> Floats:
    """The longer side of each shape's bounding box."""
    left, bottom, right, top = shapely.bounds(shapes).T
    return np.maximum(right - left, top - bottom)


def ground_steps(xy: Floats, crs: CRS) -> Floats:
    """The steps on the ground that unit steps in x and in y stand for: an n by 3 by 2 Jacobian."""
    radius = globe_radius(crs)
    step = 1e-5 * radius
    moves = step * np.vstack([np.eye(2), -np.eye(2)])
    ahead, behind = on_globe((xy + moves[:, None]).reshape(-1, 2), crs).reshape(2, 2, -1, 3)
    return np.moveaxis(ahead - behind, 0, 2) * radius / (2 * step)


@lru_cache(maxsize=32)
def _unprojection(crs: CRS) -> Transformer:
    return Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)


def _finite(rows: Floats) -> Floats:
    finite = np.isfinite(rows)
    return rows if finite.all() else rows[finite.all(axis=1)]


def _probes(xy: Floats) -> Floats:
    """The outermost points in 16 directions, and others on the way from them to the middle."""
    angles = 0.01 + np.arange(16) * np.pi / 8  # askew, so that no side of a box ties
    outermost = xy[[np.argmax(xy @ [np.cos(angle), np.sin(angle)]) for angle in angles]]
    middle = outermost.mean(axis=0)
    return np.vstack([middle + share * (outermost - middle) for share in (0.1, 0.5, 0.999)])


def _errors(xy: Floats, crs: CRS) -> Distortion:
    """The worst errors at some points, from the axes of Tissot's indicatrix."""
    steps = ground_steps(xy, crs)
    steps = steps[np.isfinite(steps).all(axis=(1, 2))]
    if len(steps) == 0:
        return Distortion(np.inf, np.inf)
    scales = 1 / np.maximum(np.linalg.svd(steps, compute_uv=False), 1e-100)
    area = np.abs(scales.prod(axis=1) - 1).max()
    distance = np.abs(scales - 1).max()
    return Distortion(float(area), float(distance))


def _assumed_crs(gdf: gpd.GeoDataFrame) -> CRS:
    return CRS("EPSG:4326") if gdf.crs is None else gdf.crs


def _corners(parts: np.ndarray, crs: CRS) -> tuple[Floats, Integers, Floats]:
    """The corners of some outlines, the part of each, and the step to the next in radians."""
    xy, part = shapely.get_coordinates(parts, return_index=True)
    spans = np.abs(np.diff(xy, axis=0)).max(axis=1) / globe_radius(crs)
    return xy, part, np.where(part[1:] == part[:-1], spans, 0)


def _places(gdf: gpd.GeoDataFrame) -> Floats:
    """The corners of a map on the globe, with points along long edges and within vast areas."""
    crs = _assumed_crs(gdf)
    if crs.geodetic_crs is None:
        return np.empty((0, 3))
    parts = shapely.get_parts(gdf.geometry.array)
    xy, part, spans = _corners(parts, crs)
    long = spans > LONG_EDGE
    vast = box_sides(parts) > globe_radius(crs)
    if crs.is_geographic:
        crossing = long & crosses_antimeridian(xy[:-1, 0], xy[1:, 0], crs)
        long &= ~crossing
        vast[part[1:][crossing]] = False
    along = np.linspace(xy[:-1][long], xy[1:][long], 9).reshape(-1, 2)
    inside = [_inner_grid(each) for each in parts[vast]]
    return _finite(on_globe(np.vstack([xy, along, *inside]), crs))


def _inner_grid(shape: shapely.Geometry) -> Floats:
    """Points within a shape, since the outline of a box round the world encloses nothing."""
    left, bottom, right, top = shape.bounds
    xy = np.mgrid[left:right:9j, bottom:top:9j].reshape(2, -1).T
    return xy[shapely.intersects_xy(shape, xy)]


def crosses_antimeridian(start: Floats, end: Floats, crs: CRS) -> np.ndarray:
    """Whether each step in longitude is over half a turn. A whole turn goes round the world."""
    turns = np.abs(end - start) / (2 * np.pi * globe_radius(crs))
    return (turns > 0.5 + 1e-6) & (turns < 1 - 1e-6)


def _middle(places: Floats) -> Floats:
    """The point of the globe from which the furthest place is nearest, by ever finer grids."""
    _, one_per_cell = np.unique(np.round(places * 100) @ [1, 1e3, 1e6], return_index=True)
    places = places[one_per_cell] if len(places) > 1000 else places
    steps = np.mgrid[-4:5, -4:5, -4:5].reshape(3, -1).T / 4
    middle = np.zeros(3)
    for spacing in 0.5 ** np.arange(10):
        tried = middle + spacing * steps
        tried = tried[tried.any(axis=1)]
        tried /= np.linalg.norm(tried, axis=1, keepdims=True)
        batches = np.array_split(tried, 1 + len(places) // 1000)
        cosines = np.concatenate([(batch @ places.T).min(axis=1) for batch in batches])
        middle = tried[cosines.argmax()]
    return middle


def _degrees(place: Floats) -> tuple[float, float]:
    x, y, z = place
    return float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arcsin(z)))


def _too_wide(gdf: gpd.GeoDataFrame, error: float) -> bool:
    """Whether distances would be no better, or not much, in the projection that is suggested."""
    places = _places(gdf)
    if len(places) == 0:
        return False
    reach = np.arccos(np.clip(places @ _middle(places), -1, 1).min())
    azimuthal_error = 1 / np.cos(reach / 2) - 1
    if azimuthal_error <= MOST_DISTORTION:
        return False
    return bool(reach > np.radians(AZIMUTHAL_REACH) or azimuthal_error > error / 2)
