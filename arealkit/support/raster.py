"""Values on a regular grid, and moving them to another grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy import sparse

from arealkit._checks import MAX_NUMBERS, check_choice, check_integer, warn
from arealkit._labels import Floats
from arealkit._progress import busy
from arealkit.support.variables import kept, ratio
from arealkit.weights.geometry import rounding_error
from arealkit.weights.projection import distortion_fault, globe_radius

#: The most cells that are turned into polygons.
MAX_CELLS = 2_000_000
#: The most cells that a resampling may make.
MAX_VALUES = 100_000_000

#: The old and the new edges of the rows, and then of the columns.
Axes = list[tuple[Floats, Floats]]


def _checked(bounds: Sequence[float]) -> tuple[float, ...]:
    box = np.asarray(bounds, float)
    if box.shape != (4,) or not np.isfinite(box).all() or (box[:2] >= box[2:]).any():
        raise ValueError(f"bounds must be (left, bottom, right, top); got {bounds!r}.")
    return tuple(box.tolist())


@dataclass(frozen=True, eq=False)
class Raster:
    """A table of `values` that fills the `bounds` (left, bottom, right, top). Row 0 is on top.

    NaN, or a mask, marks a cell with no data.

    Parameters
    ----------
    values : array_like
        The rows and columns. They are copied.
    bounds : sequence of float
        The outer edges of the cells.
    crs : str, int or pyproj.CRS, optional
        What the coordinates are.
    attrs : dict
        Reports, such as the mass that a resampling kept.

    Examples
    --------
    >>> ak.support.Raster([[1, 2], [3, np.nan]], (0, 0, 2, 2)).cells()["value"].tolist()
    [1.0, 2.0, 3.0]
    """

    values: Floats = field(repr=False)
    bounds: Sequence[float]
    crs: Any = None
    attrs: dict[str, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        given = self.values
        if isinstance(given, pd.DataFrame):
            given = given.to_numpy(float, na_value=np.nan)
        check_integer("The number of cells", np.size(given), 0, MAX_NUMBERS)
        values: Floats = np.ma.array(given, dtype=float, copy=True).filled(np.nan)
        if values.ndim != 2 or not values.size or np.isinf(values).any():
            raise ValueError(
                "A raster's values must be a table of rows and columns, with none infinite."
            )
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "bounds", _checked(self.bounds))

    def cells(self) -> gpd.GeoDataFrame:
        """The cells that have a ``value``, as polygons. They are numbered along the rows.

        Returns
        -------
        geopandas.GeoDataFrame
            A rectangle for each cell, with its ``value``.
        """
        known = ~np.isnan(self.values)
        if known.sum() > MAX_CELLS:
            raise ValueError(
                f"{known.sum():,} cells are too many; the most is {MAX_CELLS:,}. Resample the "
                "raster to a coarser one first."
            )
        rows, columns = np.nonzero(known)
        down, x = _edges(self.bounds, self.values.shape)
        boxes = shapely.box(x[columns], -down[rows + 1], x[columns + 1], -down[rows])
        return gpd.GeoDataFrame(
            {"value": self.values[rows, columns]},
            rows * self.values.shape[1] + columns,
            geometry=boxes,
            crs=self.crs,
        )


def _edges(bounds: Sequence[float], shape: Sequence[int]) -> tuple[Floats, Floats]:
    """The edges of the rows, measured downwards, and of the columns."""
    left, bottom, right, top = bounds
    return np.linspace(-top, -bottom, shape[0] + 1), np.linspace(left, right, shape[1] + 1)


def _shares(old: Floats, new: Floats) -> sparse.csr_array:
    """Along one axis: the share of each old cell (a column) that lies in each new one (a row)."""
    cuts = np.union1d(old, new)
    middles = (cuts[1:] + cuts[:-1]) / 2
    widths = np.diff(cuts)
    i = np.searchsorted(new, middles) - 1
    j = np.searchsorted(old, middles) - 1
    rows, columns = len(new) - 1, len(old) - 1
    both = (i >= 0) & (i < rows) & (j >= 0) & (j < columns) & (widths > rounding_error(old))
    i, j, widths = i[both], j[both], widths[both]
    return sparse.csr_array((widths / np.diff(old)[j], (i, j)), (rows, columns))


def _by_area(raster: Raster, axes: Axes) -> Axes:
    """Edges whose differences are in proportion to area: in degrees, the sines of latitude."""
    if raster.crs is None:
        return axes
    crs = CRS(raster.crs)
    if crs.is_geographic:
        old, new = (np.clip(down / globe_radius(crs), -np.pi / 2, np.pi / 2) for down in axes[0])
        return [(np.sin(old), np.sin(new)), axes[1]]
    outline = gpd.GeoSeries([shapely.box(*raster.bounds)], crs=crs)
    if found := distortion_fault(outline, "area"):
        warn(
            f"{found[0]} Cells are weighted as they are drawn. For true areas, give "
            "raster.cells() to ak.areal_weighting."
        )
    return axes


def _conserve(values: Floats, axes: Axes, method: str) -> tuple[Floats, float]:
    """The sums or the averages in the new cells, and the share of the mass that they keep."""
    down, across = (_shares(*edges) for edges in axes)
    gaps = np.isnan(values)
    masses = np.where(gaps, 0, values) if gaps.any() else values
    heights = np.ones(len(values)) if method == "sum" else np.diff(axes[0][0])
    down = down @ sparse.diags_array(heights)
    totals = (down @ masses) @ across.T
    if gaps.any():
        covered = (down @ (1.0 - gaps)) @ across.T
    else:
        covered = np.outer(down.sum(axis=1), across.sum(axis=1))
    share = kept(totals, masses * heights[:, None])
    if method == "sum":
        return np.where(covered > 0, totals, np.nan), share
    return ratio(totals, covered), share


def _interpolator(old: Floats, new: Floats, method: str) -> sparse.csr_array:
    """Along one axis: the weights of the old centres at each new one. The edge cells repeat."""
    count = len(old) - 1
    width = (old[-1] - old[0]) / count
    at = ((new[1:] + new[:-1]) / 2 - old[0]) / width - 0.5
    edge_or_centre = np.round(2 * at) / 2
    at = np.where(np.abs(at - edge_or_centre) * width <= rounding_error(old), edge_or_centre, at)
    near = np.floor(at).astype(int)[:, None] + np.arange(-1, 3)
    d = np.abs(near - at[:, None])
    if method == "nearest":
        weights = (near == np.floor(at + 0.5)[:, None]).astype(float)
    elif method == "bilinear":
        weights = np.maximum(1 - d, 0)
    else:  # the Catmull-Rom kernel
        weights = np.where(d < 1, 1.5 * d**3 - 2.5 * d**2 + 1, -0.5 * (d - 1) * (d - 2) ** 2)
    inside = (at >= -0.5) & (at <= count - 0.5)
    used = (np.abs(weights) > 1e-11) & inside[:, None]
    rows = used.nonzero()[0]
    columns = near[used].clip(0, count - 1)
    return sparse.csr_array((weights[used], (rows, columns)), (len(at), count))


def _interpolate(values: Floats, axes: Axes, method: str) -> Floats:
    """The surface at the new centres. Beside a gap, a method that needs fewer cells takes over."""
    down, across = (_interpolator(*edges, method) for edges in axes)
    found: Floats = down @ (across @ values.T).T
    found[np.diff(down.indptr) == 0] = np.nan
    found[:, np.diff(across.indptr) == 0] = np.nan
    if method == "nearest" or not np.isnan(values).any():
        return found
    simpler = _interpolate(values, axes, "bilinear" if method == "cubic" else "nearest")
    return np.where(np.isnan(found), simpler, found)


@busy("Resampling")
def resample(
    raster: Raster,
    shape: tuple[int, int],
    method: str = "bilinear",
    bounds: Sequence[float] | None = None,
) -> Raster:
    """Move a raster to a grid with another `shape` (rows, columns), and perhaps other `bounds`.

    ``"nearest"``, ``"bilinear"`` and ``"cubic"`` (Catmull-Rom) read the surface at each new centre,
    and beside a gap fall back on the simpler ones. Two methods keep the mass, and skip the gaps:
    ``"sum"`` for counts, and ``"average"`` for densities. In degrees, they allow for the smaller
    cells towards the poles.

    It is taught in :doc:`chapter 20 </book/20-change-of-support>`.

    Parameters
    ----------
    raster : Raster
        The values to move.
    shape : tuple of int
        The new numbers of rows and columns.
    method : str
        One of the five above.
    bounds : sequence of float, optional
        The left, bottom, right and top of the new grid. By default, those of the old.

    Returns
    -------
    Raster
        The new grid, with ``attrs["mass_kept"]``.

    See Also
    --------
    arealkit.areal_weighting : Moves ``raster.cells()`` to any polygons.

    Examples
    --------
    >>> people = ak.support.Raster([[3, 6, 9]], (0, 0, 3, 1))
    >>> ak.support.resample(people, (1, 2), "sum").values.tolist()
    [[6.0, 12.0]]
    """
    if not isinstance(raster, Raster):
        raise ValueError(f"A Raster is needed here; got {type(raster).__name__}.")
    check_choice("method", method, ("nearest", "bilinear", "cubic", "average", "sum"))
    if np.shape(shape) != (2,):
        raise ValueError(f"shape must be (rows, columns); got {shape!r}.")
    for count in shape:
        check_integer("Each number in shape", count, 1)
    shape = int(shape[0]), int(shape[1])
    if max(shape[0], raster.values.shape[0]) * shape[1] > MAX_VALUES:
        raise ValueError(f"That grid is too large; the most is {MAX_VALUES:,} cells.")
    bounds = raster.bounds if bounds is None else _checked(bounds)
    axes = list(zip(_edges(raster.bounds, raster.values.shape), _edges(bounds, shape), strict=True))
    if method in ("sum", "average"):
        values, share = _conserve(raster.values, _by_area(raster, axes), method)
    else:
        values = _interpolate(raster.values, axes, method)
        growth = np.prod([np.diff(new).mean() / np.diff(old).mean() for old, new in axes])
        share = float(growth * kept(values, raster.values))
    return Raster(values, bounds, raster.crs, {"mass_kept": {"value": share}})
