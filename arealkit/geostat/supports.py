"""Points and polygons alike, as weighted averages of a surface over some points."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from arealkit._checks import check_integer, listing
from arealkit._labels import Floats
from arealkit.covariance import Model
from arealkit.weights.geometry import planar_shapes

#: The most locations whose covariance matrix is held whole.
MAX_DENSE = 10_000


def check_dense(count: int, remedy: str, most: int = MAX_DENSE) -> None:
    """Require few enough locations for a dense covariance matrix."""
    if count > most:
        raise ValueError(
            f"{count:,} locations are too many for a dense matrix; the most is {most:,}. {remedy}"
        )


def check_distinct(xy: Floats, labels: pd.Index) -> None:
    """Require that no two measurements share a place."""
    if (repeated := pd.DataFrame(xy).duplicated(keep=False).to_numpy()).any():
        raise ValueError(
            f"The rows {listing(labels[repeated])} share their locations, which a model with no "
            "nugget does not allow. Give it a nugget, or average those rows."
        )


def fill(shape: shapely.Geometry, count: int) -> Floats:
    """About `count` evenly spaced points in a polygon: the centres of a grid over its box."""
    (left, bottom, right, top), side = shape.bounds, np.sqrt(shape.area / count)
    across, up = (
        int(np.clip(round(length / side), 1, 40 * count**0.5))
        for length in (right - left, top - bottom)
    )
    x, y = np.meshgrid(
        left + (right - left) * (np.arange(across) + 0.5) / across,
        bottom + (top - bottom) * (np.arange(up) + 0.5) / up,
    )
    inside = shapely.contains_xy(shape, x, y)
    return (
        np.column_stack([x[inside], y[inside]])
        if inside.any()
        else shapely.get_coordinates(shape.point_on_surface())
    )


@dataclass(frozen=True, eq=False)
class Support:
    """Each row of `weights` averages over some of the `points`. Some rows are single points."""

    points: Floats
    weights: sparse.csr_array
    is_point: np.ndarray

    @classmethod
    def of(cls, gdf: gpd.GeoDataFrame, count: int = 100) -> "Support":
        """A point stands for itself, and a polygon is filled with about `count` points."""
        check_integer("points", count, 1)
        shapes = planar_shapes(gdf)
        is_point = shapely.get_type_id(shapes) == 0
        if is_point.all():
            return cls.at(shapely.get_coordinates(shapes))
        if (flat := ~is_point & (shapely.area(shapes) == 0)).any():
            raise ValueError(f"{listing(gdf.index[flat])} must be single points, or have an area.")
        parts = [
            shapely.get_coordinates(s) if point else fill(s, count)
            for s, point in zip(shapes, is_point, strict=True)
        ]
        sizes = np.array([len(part) for part in parts])
        weights = sparse.csr_array(
            ((1 / sizes).repeat(sizes), np.arange(sizes.sum()), np.append(0, sizes.cumsum()))
        )
        return cls(np.vstack(parts), weights, is_point)

    @classmethod
    def at(cls, xy: Floats) -> "Support":
        """Points alone."""
        return cls(xy, sparse.eye_array(len(xy), format="csr"), np.ones(len(xy), bool))

    def __len__(self) -> int:
        return self.weights.shape[0]

    def __getitem__(self, rows: slice | list[int]) -> "Support":
        weights = self.weights[rows]
        used = np.unique(weights.indices)
        return Support(self.points[used], weights[:, used], self.is_point[rows])

    @property
    def centres(self) -> Floats:
        """The middle of each row."""
        return self.weights @ self.points

    def between(self, other: "Support", model: Model) -> Floats:
        """The covariances of the two sets of averages, without the nugget."""
        result, step, columns = (
            np.zeros((len(self), len(other))),
            1 + 2_000_000 // len(other.points),
            self.weights.tocsc(),
        )
        for first in range(0, len(self.points), step):
            to_other = other.weights @ model.between(
                other.points, self.points[first : first + step]
            )
            part = columns[:, first : first + step]
            rows = np.unique(part.indices)
            result[rows] += part[rows] @ to_other.T
        return result

    def variances(self, model: Model) -> Floats:
        """The variance of each average, without the nugget."""
        variances, ends = np.full(len(self), float(model.partial_sill)), self.weights.indptr
        for i in np.flatnonzero(~self.is_point):
            weights, at = (
                part[ends[i] : ends[i + 1]] for part in (self.weights.data, self.weights.indices)
            )
            variances[i] = weights @ model.between(self.points[at], self.points[at]) @ weights
        return variances
