"""The region in which points were looked for, and the geometry that edge corrections need."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from scipy.special import ndtr, owens_t

from arealkit._checks import listing
from arealkit._labels import Floats, Integers, Values, as_series, reorder, require
from arealkit._progress import tracked
from arealkit.missing import Missing, drops, is_missing
from arealkit.points.kernels import is_grid, normal_density, product_sums
from arealkit.points.set_covariance import Outline, runs
from arealkit.points.sharing import Same, once
from arealkit.weights.geometry import (
    check_level,
    in_crs,
    planar_shapes,
    ring_corners,
    rounding_error,
)
from arealkit.weights.projection import Measure

Points: TypeAlias = gpd.GeoDataFrame | gpd.GeoSeries | ArrayLike
Region: TypeAlias = shapely.Geometry | gpd.GeoDataFrame | gpd.GeoSeries

#: What a method measures, unless it says otherwise.
BOTH: Sequence[Measure] = ("area", "distance")


def coordinates(
    points: Points, crs: Any = None, measures: Sequence[Measure] = BOTH
) -> tuple[Floats, pd.Index]:
    """Planar coordinates and the labels of the points, for work that takes these `measures`.

    They are in the `crs` of the window, which has had its own check, if there is one.
    """
    if isinstance(points, gpd.GeoDataFrame | gpd.GeoSeries):
        if len(points) == 0:
            return np.empty((0, 2)), points.index
        if crs is None:
            shapes = planar_shapes(points, measures)
        else:
            shapes = planar_shapes(in_crs(points, crs), measures=())
            if "distance" in measures:
                check_level(shapes)
        require(
            pd.Series(shapely.get_type_id(shapes) == 0, points.index),
            "The geometry is not a single point",
        )
        return shapely.get_coordinates(shapes), points.index
    xy = _pairs_of_numbers(points)
    labels = points.index if isinstance(points, pd.DataFrame) else pd.RangeIndex(len(xy))
    finite = pd.Series(np.isfinite(xy).all(axis=1), labels)
    require(finite, "points must be finite numbers, but are not", "Drop those points.")
    return xy, labels


def _pairs_of_numbers(points: Points) -> Floats:
    try:
        if isinstance(points, pd.DataFrame):
            xy = points.to_numpy(float, na_value=np.nan)
        else:
            xy = np.ma.array(points, float).filled(np.nan)
    except (TypeError, ValueError):
        xy = np.empty(0)
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise ValueError(
            "points must be a GeoDataFrame of points, or finite numbers in two columns."
        )
    return xy


def complete_points(points: Points, marks: Values | None, missing: Missing) -> tuple[Points, Any]:
    """Points and their marks: with ``"drop"``, without those that lack a location or a mark."""
    if not drops(missing):
        return points, marks
    table: Any = points
    if isinstance(points, gpd.GeoDataFrame | gpd.GeoSeries):
        complete = ~np.isnan(shapely.bounds(points.geometry.array)).any(axis=1)
    else:
        labels = points.index if isinstance(points, pd.DataFrame) else None
        table = pd.DataFrame(_pairs_of_numbers(points), labels)
        complete = table.notna().all(axis=1).to_numpy()
    if marks is None:
        return table[complete], None
    known = reorder(as_series(marks, "marks", table.index), table.index, "marks")
    complete = complete & ~is_missing(known)
    return table[complete], known[complete]


class Window:
    """A polygon, perhaps in several parts and with holes, for work that takes some `measures`.

    Distances that differ by no more than `tie` are equal, and a point within `slack` of the edge
    is on it.
    """

    def __init__(self, region: Region, measures: Sequence[Measure] = BOTH) -> None:
        self.measures = measures
        self.crs = getattr(region, "crs", None)
        if isinstance(region, gpd.GeoDataFrame | gpd.GeoSeries):
            areas = region
            region = once(
                ("union", *measures),
                Same(areas),
                lambda: shapely.union_all(planar_shapes(areas.force_2d(), measures)),
            )
        if not isinstance(region, shapely.Polygon | shapely.MultiPolygon) or not region.area > 0:
            raise ValueError(
                f"The window must be a polygon with an area; got {type(region).__name__}."
            )
        if not region.is_valid:
            raise ValueError(
                f"The window is invalid ({shapely.is_valid_reason(region)}). Use "
                "shapely.make_valid."
            )
        self.shape = shapely.orient_polygons(region)
        self.area = region.area
        self.low, self.high = np.reshape(region.bounds, (2, 2))
        self.is_rectangle = bool(np.isclose(self.area, np.prod(self.high - self.low), 1e-12, 0))
        self.tie = rounding_error(np.array(region.bounds))
        self.slack = 100 * self.tie
        shapely.prepare(self.shape)

    def contains(self, xy: Floats) -> np.ndarray:
        """Which points are inside, or on the edge."""
        if self.is_rectangle and self.shape.equals(self.shape.envelope):
            return ((xy >= self.low) & (xy <= self.high)).all(axis=1)
        return shapely.intersects_xy(self.shape, *xy.T)

    def holds(self, xy: Floats) -> np.ndarray:
        """Like `contains`, with the points that only rounding has put outside."""
        inside = self.contains(xy)
        doubtful = np.flatnonzero(~inside)
        if len(doubtful) > 100:  # most of a grid's outer points are plainly outside
            margin = self.shape.simplify(self.area / self.shape.length / 50)
            margin = margin.buffer(self.area / self.shape.length / 10 + 2 * self.slack, 2)
            doubtful = doubtful[shapely.intersects_xy(margin, *xy[doubtful].T)]
        inside[doubtful] = shapely.dwithin(self.shape, shapely.points(xy[doubtful]), self.slack)
        return inside

    def pattern(self, points: Points, least: int = 2) -> tuple[Floats, pd.Index]:
        """The `coordinates` of enough points, which must all be in the window."""
        xy, labels = coordinates(points, self.crs, self.measures)
        if len(xy) < least:
            raise ValueError(f"At least {least} points are needed; got {len(xy)}.")
        outside = ~self.holds(xy)
        if outside.any():
            raise ValueError(
                f"The points {listing(labels[outside])} lie outside the window. Check that both "
                "are in the same coordinates, or drop them."
            )
        return xy, labels

    def clearance(self, xy: Floats) -> Floats:
        """The distance from each point to the edge."""
        if self.is_rectangle:
            return np.abs(np.minimum(xy - self.low, self.high - xy)).min(axis=1)
        clearance = np.empty(len(xy))
        for batch in tracked(self._batches(len(xy)), "Measuring to the edge"):
            height, start, end = self._to_edges(xy[batch])
            clearance[batch] = (height**2 + np.clip(0, start, end) ** 2).min(axis=1)
        return np.sqrt(clearance)

    @cached_property
    def _edges(self) -> tuple[Floats, Floats, Floats]:
        """The start, the direction and the length of each edge. The inside is on its left."""
        corners, ring, _ = ring_corners(self.shape)
        steps = np.diff(corners, axis=0)
        real = (np.diff(ring) == 0) & steps.any(axis=1)
        lengths = np.linalg.norm(steps[real], axis=1)
        return corners[:-1][real], steps[real] / lengths[:, None], lengths

    @cached_property
    def outline(self) -> Outline:
        """The edges, ready to be shifted."""
        return Outline(self.shape)

    def _to_edges(self, xy: Floats) -> tuple[Floats, Floats, Floats]:
        """Each point's signed height above each edge, and the edge's ends from its foot."""
        corners, along, lengths = self._edges
        dx = corners[:, 0] - xy[:, :1]
        dy = corners[:, 1] - xy[:, 1:]
        start = dx * along[:, 0] + dy * along[:, 1]
        return dx * along[:, 1] - dy * along[:, 0], start, start + lengths

    def _triangles(self, xy: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each point makes a triangle with each edge, and their signed sum is the window.

        Returns its sign, its height, and where the edge starts and ends from the height's foot.
        """
        height, start, end = self._to_edges(xy)
        sign = np.where(np.abs(height) > self.slack, np.sign(height), 0)
        return sign, np.maximum(np.abs(height), self.slack), start, end

    def _batches(self, count: int) -> list[Integers]:
        return np.array_split(np.arange(count), 1 + count * len(self._edges[2]) // 30_000)

    def circle_share(self, xy: Floats, centre: Integers, radius: Floats) -> Floats:
        """The share of the circumference that is in the window, for circles about some points."""
        if self.is_rectangle:
            return self._in_rectangle(xy, centre, radius)
        by_radius = radius.argsort()
        radii = radius[by_radius]
        # Whole numbers put the circles in order of their centre, and then of their radius.
        keys = np.sort(centre[by_radius] * len(radii) + np.arange(len(radii)))
        owner, rank = np.divmod(keys, len(radii))
        points = owner[np.diff(owner, prepend=-1) > 0]
        share = np.empty(len(radii))
        for batch in filter(len, self._batches(len(points))):
            own = slice(*owner.searchsorted(points[batch[[0, -1]]] + [0, 1]))
            share[by_radius[rank[own]]] = self._in_polygon(xy, points[batch], keys[own], radii)
        return share

    def _in_polygon(self, xy: Floats, points: Integers, keys: Integers, radii: Floats) -> Floats:
        """The shares of all the circles about these points, in the order of their `keys`.

        A circle loses the directions in which an edge is inside it: the whole wedge of an edge
        that it surrounds, and a part of the wedge of one that it crosses.
        """
        sign, height, start, end = self._triangles(xy[points])
        nearest = np.sqrt(height**2 + np.clip(0, start, end) ** 2)
        whole = np.full(len(points), 2 * np.pi)
        rim = nearest.min(axis=1) < 1e6 * self.slack
        wedges = np.arctan2(end[rim], height[rim]) - np.arctan2(start[rim], height[rim])
        whole[rim] = (sign[rim] * wedges).sum(axis=1)

        near = np.nonzero(nearest < radii[-1])
        sign, height, start, end = sign[near], height[near], start[near], end[near]
        base = points[near[0]] * len(radii)
        # An edge that only touches a circle takes none of it.
        touching = nearest[near] + self.tie
        farthest = np.maximum(np.hypot(height, np.maximum(-start, end)), touching)
        crossing = keys.searchsorted(base + radii.searchsorted(touching, "right"))
        surrounding = keys.searchsorted(base + radii.searchsorted(farthest, "right"))
        last = keys.searchsorted(base + len(radii))
        first_angle, last_angle = np.arctan2(start, height), np.arctan2(end, height)
        wedge = sign * (last_angle - first_angle)
        changes = np.bincount(np.r_[surrounding, last], np.r_[wedge, -wedge], len(keys) + 1)

        owner, rank = np.divmod(keys, len(radii))
        edge, circle = runs(crossing, surrounding)
        half_arc = np.arccos(np.minimum(height[edge] / radii[rank][circle], 1))
        arc = np.minimum(last_angle[edge], half_arc) - np.maximum(first_angle[edge], -half_arc)
        lost = changes.cumsum()[:-1] + np.bincount(circle, sign[edge] * arc, len(keys))
        return (whole[points.searchsorted(owner)] - lost) / (2 * np.pi)

    def _in_rectangle(self, xy: Floats, centre: Integers, radius: Floats) -> Floats:
        """Each side cuts off an arc, and the arcs of two sides overlap around their corner."""
        halves: list[list[Floats]] = [[], []]
        for axis, arcs in enumerate(halves):
            at = xy[:, axis][centre]
            sides = at - self.low[axis], self.high[axis] - at
            for side in np.minimum(*sides), np.maximum(*sides):
                cut = np.flatnonzero(side < radius - self.tie)
                if len(cut):
                    arcs.append(np.zeros(len(radius)))
                    arcs[-1][cut] = np.arccos(np.maximum(side[cut], 0) / radius[cut])
        lost = 2 * sum(halves[0] + halves[1], np.zeros(len(radius)))
        for across, up in product(*halves):
            lost -= np.maximum(across + up - np.pi / 2, 0)
        return 1 - lost / (2 * np.pi)

    def overlap(self, shifts: np.ndarray) -> Floats:
        """The share of the window that is still inside it after each shift, a complex number."""
        if not self.is_rectangle:
            return self.outline.shares(shifts)
        width, height = self.high - self.low
        across = np.maximum(1 - np.abs(shifts.real) / width, 0)
        return across * np.maximum(1 - np.abs(shifts.imag) / height, 0)

    def kernel_share(self, xy: Floats, sd: float) -> Floats:
        """The share of a normal kernel about each point that is in the window."""
        if self.is_rectangle:
            return np.prod(ndtr((self.high - xy) / sd) - ndtr((self.low - xy) / sd), axis=1)
        pieces = np.ceil(2 * self._edges[2] / sd)
        if pieces.sum() < (30 if is_grid(xy) else 1.5) * len(pieces):
            return self._along_edges(xy, sd, pieces.astype(int))
        share = np.empty(len(xy))
        for batch in tracked(self._batches(len(xy)), "Correcting for the edge"):
            sign, height, start, end = self._triangles(xy[batch])
            wedge = (np.arctan2(end, height) - np.arctan2(start, height)) / (2 * np.pi)
            # Owen's T is the part of a wedge that lies beyond its edge.
            near = np.hypot(height, np.clip(0, start, end)) < 8 * sd
            h = height[near]
            wedge[near] -= owens_t(h / sd, end[near] / h) - owens_t(h / sd, start[near] / h)
            share[batch] = (sign * wedge).sum(axis=1)
        return share

    def _along_edges(self, xy: Floats, sd: float, pieces: Integers) -> Floats:
        """The kernel's share by Green's theorem, with five Gauss-Legendre nodes on each piece."""
        corners, along, lengths = self._edges
        edge, piece = runs(np.zeros_like(pieces), pieces)
        nodes, weights = np.polynomial.legendre.leggauss(5)
        step = (along * (lengths / pieces)[:, None])[edge, None]
        offsets = (piece[:, None] + (nodes + 1) / 2)[..., None] * step
        # Measured from a corner, the nodes keep their digits on a map with a distant origin.
        at = (corners[edge, None] - self.low + offsets).reshape(-1, 2)
        rises = (step[..., 1] * weights / 2).ravel()
        return product_sums(xy - self.low, at, rises / sd, sd, ndtr, normal_density)

    def series(self, xy: Floats) -> gpd.GeoSeries:
        """Coordinates as points in this window's CRS."""
        return gpd.GeoSeries(shapely.points(xy), crs=self.crs)
