"""Values on a regular grid, and moving them to another grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse

from arealkit._checks import check_choice, check_integer
from arealkit._labels import Floats
from arealkit.support.variables import kept, ratio

#: The most cells that are turned into polygons, and the most that a resampling may make.
MAX_CELLS, MAX_VALUES = 2_000_000, 100_000_000


def _checked(bounds: Sequence[float]) -> tuple[float, ...]:
    box = np.asarray(bounds, float)
    if box.shape != (4,) or not np.isfinite(box).all() or (box[:2] >= box[2:]).any():
        raise ValueError(f"bounds must be (left, bottom, right, top); got {bounds!r}.")
    return tuple(box.tolist())


@dataclass(frozen=True, eq=False)
class Raster:
    """A table of `values` that fills the `bounds` (left, bottom, right, top). Row 0 is on top.

    NaN, or a mask, marks a cell with no data.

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
        values: Floats = np.ma.array(self.values, dtype=float, copy=True).filled(np.nan)
        if values.ndim != 2 or not values.size or np.isinf(values).any():
            raise ValueError(
                "A raster's values must be a table of rows and columns, with none infinite."
            )
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "bounds", _checked(self.bounds))

    def cells(self) -> gpd.GeoDataFrame:
        """The cells that have a ``value``, as polygons. They are numbered along the rows."""
        rows, columns = np.nonzero(~np.isnan(self.values))
        if len(rows) > MAX_CELLS:
            raise ValueError(
                f"{len(rows):,} cells are too many; the most is {MAX_CELLS:,}. Resample the raster "
                "to a coarser one first."
            )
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
    middles, shares = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts) / (old[1] - old[0])
    i, j = (np.searchsorted(edges, middles) - 1 for edges in (new, old))
    rows, columns = len(new) - 1, len(old) - 1
    both = (i >= 0) & (i < rows) & (j >= 0) & (j < columns) & (shares > 1e-11)
    return sparse.csr_array((shares[both], (i[both], j[both])), (rows, columns))


def _interpolator(old: Floats, new: Floats, method: str) -> sparse.csr_array:
    """Along one axis: the weights of the old centres at each new one. The edge cells repeat."""
    count = len(old) - 1
    at = ((new[1:] + new[:-1]) / 2 - old[0]) / (old[1] - old[0]) - 0.5
    near = np.floor(at).astype(int)[:, None] + np.arange(-1, 3)
    d = np.abs(near - at[:, None])
    weights = {
        "nearest": 1.0 * (near == np.floor(at + 0.5)[:, None]),
        "bilinear": np.maximum(1 - d, 0),
        "cubic": np.where(d < 1, 1.5 * d**3 - 2.5 * d**2 + 1, -0.5 * (d - 1) * (d - 2) ** 2),
    }[method]
    used = (np.abs(weights) > 1e-11) & ((at >= -0.5) & (at <= count - 0.5))[:, None]
    return sparse.csr_array(
        (weights[used], (used.nonzero()[0], near[used].clip(0, count - 1))), (len(at), count)
    )


def _interpolate(values: Floats, axes: list[tuple[Floats, Floats]], method: str) -> Floats:
    """The surface at the new centres. Beside a gap, a method that needs fewer cells takes over."""
    down, across = (_interpolator(*edges, method) for edges in axes)
    inside = np.outer(np.diff(down.indptr) > 0, np.diff(across.indptr) > 0)
    found = np.where(inside, down @ (values @ across.T), np.nan)
    if method == "nearest" or not np.isnan(values).any():
        return found
    simpler = _interpolate(values, axes, "bilinear" if method == "cubic" else "nearest")
    return np.where(np.isnan(found), simpler, found)


def resample(
    raster: Raster,
    shape: tuple[int, int],
    method: str = "bilinear",
    bounds: Sequence[float] | None = None,
) -> Raster:
    """Move a raster to a grid with another `shape` (rows, columns), and perhaps other `bounds`.

    ``"nearest"``, ``"bilinear"`` and ``"cubic"`` (Catmull-Rom) read the surface at each new centre,
    and beside a gap fall back on the simpler ones. Two methods keep the mass, and skip the gaps:
    ``"sum"`` for counts, and ``"average"`` for densities.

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
    if max(shape[0], raster.values.shape[0]) * shape[1] > MAX_VALUES:
        raise ValueError(f"That grid is too large; the most is {MAX_VALUES:,} cells.")
    bounds = raster.bounds if bounds is None else _checked(bounds)
    axes = list(zip(_edges(raster.bounds, raster.values.shape), _edges(bounds, shape), strict=True))
    if method in ("sum", "average"):
        down, across = (_shares(*edges) for edges in axes)
        totals, covered = (
            down @ (part @ across.T)
            for part in (np.nan_to_num(raster.values), 1.0 * ~np.isnan(raster.values))
        )
        values = ratio(totals, covered if method == "average" else np.sign(covered))
        mass = values * covered if method == "average" else values
    else:
        values = _interpolate(raster.values, axes, method)
        mass = values * np.prod([(new[1] - new[0]) / (old[1] - old[0]) for old, new in axes])
    return Raster(values, bounds, raster.crs, {"mass_kept": {"value": kept(mass, raster.values)}})
