"""Points and polygons alike, as weighted averages of a surface over some points."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse

from arealkit._checks import check_integer, listing, warn
from arealkit._labels import Floats, Integers
from arealkit._parallel import in_threads
from arealkit.covariance import CORRELATIONS, AnyModel
from arealkit.weights.geometry import planar_shapes

#: The most locations whose covariance matrix is held whole.
MAX_DENSE = 10_000
#: The most points in all the polygons together.
MAX_POINTS = 2 * 10**7
#: The most pairs of points within polygons.
MAX_PAIRS = 10**11
#: About how many covariances between points a thread holds at a time.
BLOCK = 500_000


def check_dense(count: int, remedy: str, most: int = MAX_DENSE) -> None:
    """Require few enough locations for a dense covariance matrix."""
    if count > most:
        raise ValueError(
            f"{count:,} locations are too many for a dense matrix; the most is {most:,}. {remedy}"
        )


def grid_within(shape: shapely.Geometry, count: float) -> Floats:
    """About `count` evenly spaced points in a polygon: the centres of a grid over its box."""
    left, bottom, right, top = shape.bounds
    width, height = right - left, top - bottom
    spacing = math.sqrt(shape.area / count)
    # Halves are made exact before they are rounded, so that they go the same way in any units.
    across, up = (
        int(min(max(round(round(length / spacing, 5)), 1), 40 * count**0.5))
        for length in (width, height)
    )
    x = left + width * (np.arange(across) + 0.5) / across
    y = bottom + height * (np.arange(up) + 0.5) / up
    # A centre that lies on the border is decided by a point just beside it, and not by rounding.
    beside = x + 1e-5 * width / across, y[:, None] + 1e-5 * height / up / np.pi
    rows, columns = shapely.contains_xy(shape, *beside).nonzero()
    if len(rows) == 0:
        return shapely.get_coordinates(shape.point_on_surface())
    return np.column_stack([x[columns], y[rows]])


def fill(shape: shapely.Geometry, count: int) -> tuple[Floats, Floats]:
    """About `count` points that stand for a polygon, and their weights."""
    points = grid_within(shape, count)
    parts = [shape]
    if not isinstance(shape, shapely.Polygon):
        parts = [part for part in shapely.get_parts(shape) if part.area > 0]
    if len(parts) == 1 or (len(points) >= count / 2 and shape.area > shape.envelope.area / 1600):
        return points, np.full(len(points), 1 / len(points))
    # The parts are specks in their box, and one grid would miss some. Each gets its own.
    shares = shapely.area(parts) / shape.area
    grids = [grid_within(p, max(count * s, 1)) for p, s in zip(parts, shares, strict=True)]
    sizes = np.array([len(grid) for grid in grids])
    return np.vstack(grids), (shares / sizes).repeat(sizes)


def at_lags(model: AnyModel, lags: Floats) -> Floats:
    """The covariances of the spatial part at some separations, which are vectors."""
    total = np.zeros(len(lags))
    for part in model.parts:
        dx, dy = part.stretch(lags).T
        t = np.sqrt(dx * dx + dy * dy) / part.range
        total += part.partial_sill * CORRELATIONS[part.kind](t, part.shape)
    return total


@dataclass(frozen=True, eq=False)
class Support:
    """Each row of `weights` averages over some of the `points`. Some rows are single points."""

    points: Floats
    weights: sparse.csr_array
    is_point: np.ndarray

    @classmethod
    def of(cls, gdf: gpd.GeoDataFrame, count: int = 100) -> "Support":
        """A point stands for itself, and a polygon is filled with about `count` points."""
        shapes = planar_shapes(gdf)
        is_point = shapely.get_num_coordinates(shapes) == 1
        polygons = int((~is_point).sum())
        if polygons == 0:
            check_integer("points", count, 1)
            return cls.at(shapely.get_coordinates(shapes))
        most = min(MAX_DENSE, MAX_POINTS // polygons, int((MAX_PAIRS / polygons) ** 0.5))
        check_integer("points", count, 1, most)
        flat = ~is_point & (shapely.area(shapes) == 0)
        if flat.any():
            raise ValueError(f"{listing(gdf.index[flat])} must be single points, or have an area.")
        filled = [
            (shapely.get_coordinates(shape), np.ones(1)) if point else fill(shape, int(count))
            for shape, point in zip(shapes, is_point, strict=True)
        ]
        points, shares = (np.concatenate(parts) for parts in zip(*filled, strict=True))
        sizes = np.array([len(part) for part, _ in filled])
        thin = ~is_point & (sizes < count / 10)
        if thin.any():
            warn(
                f"{listing(gdf.index[thin], 4)} is so thin that few points stand for it, and its "
                "average is rough. Raise points=, or cut it into shorter pieces."
            )
        weights = sparse.csr_array((shares, np.arange(len(points)), np.append(0, sizes.cumsum())))
        return cls(points, weights, is_point)

    @classmethod
    def at(cls, xy: Floats) -> "Support":
        """Points alone."""
        return cls(xy, sparse.eye_array(len(xy), format="csr"), np.ones(len(xy), bool))

    def __len__(self) -> int:
        return self.weights.shape[0]

    def __getitem__(self, rows: slice | list[int] | Integers) -> "Support":
        weights = self.weights[rows]
        used, columns = np.unique(weights.indices, return_inverse=True)
        shape = weights.shape[0], len(used)
        weights = sparse.csr_array((weights.data, columns, weights.indptr), shape)
        return Support(self.points[used], weights, self.is_point[rows])

    @cached_property
    def centres(self) -> Floats:
        """The middle of each row."""
        return self.weights @ self.points

    def _sum(self, term: Callable[[slice], Floats], columns: int, width: int) -> Floats:
        """The weights times a matrix that has a row for each point.

        `term` makes a block of its rows, from `width` covariances for each.
        """
        by_point = self.weights.tocsc()

        def product(block: slice) -> tuple[Integers, Floats]:
            weights = by_point[:, block]
            rows, places = np.unique(weights.indices, return_inverse=True)
            shape = len(rows), weights.shape[1]
            weights = sparse.csc_array((weights.data, places, weights.indptr), shape)
            return rows, weights @ term(block)

        step = 1 + BLOCK // width
        blocks = [slice(first, first + step) for first in range(0, len(self.points), step)]
        result = np.zeros((len(self), columns))
        for rows, part in in_threads(product, blocks):
            result[rows] += part
        return result

    def with_points(self, xy: Floats, model: AnyModel) -> Floats:
        """The covariances of the averages with some points, without the nugget."""
        if self.is_point.all():
            return model.between(self.centres, xy)
        return self._sum(lambda block: model.between(self.points[block], xy), len(xy), len(xy))

    def between(self, other: "Support", model: AnyModel) -> Floats:
        """The covariances of the two sets of averages, without the nugget."""

        def to_other(block: slice) -> Floats:
            return (other.weights @ model.between(other.points, self.points[block])).T

        return self._sum(to_other, len(other), len(other.points))

    def covariances(self, model: AnyModel) -> Floats:
        """Those among the averages, without the nugget. Each pair of points is worked out once."""
        if self.is_point.all():
            return model.between(self.centres, self.centres)
        by_point = self.weights.tocsc()

        def to_later(block: slice) -> Floats:
            C = model.between(self.points[block.start :], self.points[block])
            C[: C.shape[1]] /= 2  # the pairs within the block are here twice
            return (by_point[:, block.start :] @ C).T

        half = self._sum(to_later, len(self), len(self.points))
        return half + half.T

    def with_own(self, xy: Floats, model: AnyModel) -> Floats:
        """The covariances of each average i with its own points ``xy[i]``, without the nugget."""
        starts = self.weights.indptr
        lags = xy.repeat(np.diff(starts), axis=0)
        for axis in (0, 1):
            lags[..., axis] -= self.points[self.weights.indices, axis, None]
        covariances = at_lags(model, lags.reshape(-1, 2)).reshape(len(lags), -1)
        if self.is_point.all():
            return covariances
        return np.add.reduceat(self.weights.data[:, None] * covariances, starts[:-1])

    def variances(self, model: AnyModel) -> Floats:
        """The variance of each average, without the nugget."""
        variances = np.full(len(self), float(model.partial_sill))
        last = np.empty((0, 3))
        for i in np.flatnonzero(~self.is_point):
            row = slice(self.weights.indptr[i], self.weights.indptr[i + 1])
            weights = self.weights.data[row]
            xy = self.points[self.weights.indices[row]]
            # The cells of a grid are one shape moved about, and have one variance.
            layout = np.column_stack([xy - xy[0], weights])
            if not _is_same(layout, last):
                last = layout
                variance = sum(
                    weights[k : k + 500] @ model.between(xy[k : k + 500], xy) @ weights
                    for k in range(0, len(xy), 500)
                )
            variances[i] = variance
        return variances


def _is_same(first: Floats, second: Floats) -> bool:
    """Whether two tables of coordinates and weights differ only by rounding."""
    if first.shape != second.shape or (first[:, 2] != second[:, 2]).any():
        return False
    return bool(np.abs(first - second).max() <= 1e-10 * np.abs(first[:, :2]).max())
