"""Weights from shared borders."""

from collections.abc import Callable
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from arealkit._checks import check_choice, check_integer, check_positive
from arealkit._labels import Floats, Integers, require
from arealkit._progress import busy
from arealkit.weights._contacts import Candidates, screen
from arealkit.weights.core import Weights, from_pairs
from arealkit.weights.geometry import (
    Shapes,
    on_checked_shapes,
    planar_shapes,
    rounding_error,
)
from arealkit.weights.projection import projection_advice

#: The most cells of a lattice.
MAX_LATTICE = 10_000_000


def queen(gdf: gpd.GeoDataFrame, snap: float = 0) -> Weights:
    r"""Binary weights that link polygons with at least one point in common.

    .. math:: w_{ij} = 1 \text{ if } A_i \cap A_j \ne \emptyset, \text{ and } 0 \text{ otherwise}

    Polygons need not share a vertex, and overlapping polygons are neighbours.

    It is taught in :doc:`chapter 3 </book/03-weights>`.

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame
        Polygons, indexed by their labels.
    snap : float
        Gaps up to this width, in the units of the map (degrees too), count as closed.

    Returns
    -------
    Weights
        Symmetric binary weights.

    See Also
    --------
    arealkit.weights.rook : Corners do not count.
    arealkit.check_map : Finds gaps between polygons.

    References
    ----------
    :cite:t:`cliff-ord-1981`.

    Examples
    --------
    >>> ak.weights.queen(ak.datasets.toy_grid()).neighbors["A"]
    ['B', 'C', 'D']
    """
    return _contiguity(gdf, snap, by_side=False)


def rook(gdf: gpd.GeoDataFrame, snap: float = 0) -> Weights:
    r"""Binary weights that link polygons with a stretch of border in common.

    .. math:: w_{ij} = 1 \text{ if } \operatorname{length}(A_i \cap A_j) > 0,
              \text{ and } 0 \text{ otherwise}

    Contact at one or more separate points is not enough. (spdep asks only for two shared vertices,
    and so differs on such pairs.)

    It is taught in :doc:`chapter 3 </book/03-weights>`.

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame
        Polygons, indexed by their labels.
    snap : float
        As in `queen`.

    Returns
    -------
    Weights
        Symmetric binary weights.

    See Also
    --------
    arealkit.weights.queen : Corners count too.
    arealkit.weights.shared_border : Weights by the length of the border.

    References
    ----------
    :cite:t:`cliff-ord-1981`.

    Examples
    --------
    >>> ak.weights.rook(ak.datasets.toy_grid()).neighbors["A"]
    ['B', 'C']
    """
    return _contiguity(gdf, snap, by_side=True)


@busy("Measuring borders")
def shared_border(gdf: gpd.GeoDataFrame, snap: float = 0) -> Weights:
    r"""Weights equal to the length of the common border, in the units of the map.

    .. math:: w_{ij} = \operatorname{length}(A_i \cap A_j)

    Where two polygons overlap, half the perimeter of the overlap stands for the border; for a
    sliver, that is its length.

    It is taught in :doc:`chapter 3 </book/03-weights>`.

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame
        Projected polygons, indexed by their labels.
    snap : float
        As in `queen`.

    Returns
    -------
    Weights
        Symmetric weights.

    See Also
    --------
    arealkit.weights.rook : The same links, each with weight 1.

    References
    ----------
    :cite:t:`cliff-ord-1981`.

    Examples
    --------
    >>> ak.weights.shared_border(ak.datasets.toy_grid()).to_frame().loc["A"].tolist()
    [0.0, 1.0, 1.0, 0.0]
    """
    check_positive("snap", snap, or_zero=True)
    shapes = planar_shapes(gdf)
    tolerance = _tolerance(gdf, shapes, snap)
    i, j = touching(shapes, tolerance, corners=snap != 0)
    lengths = _border_length(shapes[i], shapes[j], tolerance)
    return from_pairs(i, j, lengths, gdf.index, mirror=True)


def lattice(rows: int, cols: int, kind: str = "rook") -> Weights:
    """Binary ``"rook"`` or ``"queen"`` weights on a grid, numbered row by row from 0.

    Parameters
    ----------
    rows, cols : int
        The size of the grid.
    kind : str
        ``"rook"`` links cells that share a side, and ``"queen"`` also those that share a corner.

    Returns
    -------
    Weights
        Symmetric binary weights.

    See Also
    --------
    arealkit.datasets.grid : A grid as a map.

    Examples
    --------
    >>> ak.weights.lattice(3, 3).neighbors[4]
    [1, 3, 5, 7]
    """
    check_integer("rows", rows, 1)
    check_integer("cols", cols, 1)
    count = int(rows) * int(cols)
    check_integer("rows times cols", count, 1, MAX_LATTICE)
    check_choice("kind", kind, ("rook", "queen"))
    cell = np.arange(count).reshape(rows, cols)
    steps = [(cell[:, :-1], cell[:, 1:]), (cell[:-1], cell[1:])]
    if kind == "queen":
        steps += [(cell[:-1, :-1], cell[1:, 1:]), (cell[:-1, 1:], cell[1:, :-1])]
    i, j = np.hstack([(start.ravel(), end.ravel()) for start, end in steps])
    return from_pairs(i, j, 1.0, pd.RangeIndex(cell.size), mirror=True)


@busy("Finding neighbours")
def _contiguity(gdf: gpd.GeoDataFrame, snap: float, by_side: bool) -> Weights:
    """Queen weights, or rook weights if areas must meet `by_side`."""
    check_positive("snap", snap, or_zero=True)

    def begin(shapes: Shapes) -> Callable[[], Weights]:
        tolerance = _tolerance(gdf, shapes, snap)
        pairs = screen(shapes, tolerance, by_side, corners=snap != 0 or not by_side)

        @cache
        def finish() -> Weights:
            i, j = _settled(pairs, _have_border if by_side else shapely.dwithin, shapes, tolerance)
            return from_pairs(i, j, 1.0, gdf.index, mirror=True)

        if len(pairs.unsure) < len(pairs.i) / 20:  # little is lost if a shape proves invalid
            finish()
        return finish

    return on_checked_shapes(gdf, begin)()


def _tolerance(gdf: gpd.GeoDataFrame, shapes: Shapes, snap: float) -> float:
    """The widest gap that counts as closed between the shapes of a map, which must be polygons."""
    require(
        pd.Series(shapely.get_dimensions(shapes) == 2, gdf.index),
        "Contiguity needs polygons, but there are points or lines",
        "For points, use ak.weights.knn or ak.weights.distance_band.",
    )
    if snap and gdf.crs is not None and gdf.crs.is_geographic:
        _check_snap_in_degrees(gdf, shapes, snap)
    return float(snap) + rounding_error(shapes)


def _check_snap_in_degrees(gdf: gpd.GeoDataFrame, shapes: Shapes, snap: float) -> None:
    """Refuse a `snap` so wide that it must have been meant in metres."""
    typical_width = np.sqrt(np.median(shapely.area(shapes)))
    if snap > min(0.1, typical_width / 10):
        raise ValueError(
            f"The map is in longitude and latitude, so snap={snap:g} is in degrees: about "
            f"{111 * snap:,.3g} km. Give a narrower one, or one in metres on a projected map. "
            + projection_advice(gdf)
        )


def touching(shapes: Shapes, tolerance: float, corners: bool = True) -> tuple[Integers, Integers]:
    """The pairs i < j of shapes that come within `tolerance` of each other.

    Without `corners`, shapes whose boxes meet only at a corner are left out.
    """
    pairs = screen(shapes, tolerance, by_side=False, corners=corners)
    return _settled(pairs, shapely.dwithin, shapes, tolerance)


def _settled(
    pairs: Candidates, test: Callable[..., NDArray], shapes: Shapes, tolerance: float
) -> tuple[Integers, Integers]:
    """The linked pairs, once the unsure ones have been put to the exact `test`."""
    i, j, linked, unsure = pairs
    linked[unsure] = test(shapes[i[unsure]], shapes[j[unsure]], tolerance)
    return i[linked], j[linked]


def _have_border(a: Shapes, b: Shapes, tolerance: float) -> NDArray[np.bool_]:
    """Whether each pair meets in a line or overlaps, if need be after snapping."""
    close = shapely.dwithin(a, b, tolerance)
    keep = close.copy()
    keep[close] = shapely.relate_pattern(a[close], b[close], "****1****")  # borders meet in a line
    unsure = close & ~keep
    keep[unsure] = _border_length(a[unsure], b[unsure], tolerance) > 0
    return keep


def _border_length(a: Shapes, b: Shapes, tolerance: float) -> Floats:
    """The length of the border between each pair, once each is snapped to the other."""
    a = shapely.snap(a, b, tolerance)
    b = shapely.snap(b, a, tolerance)
    common = shapely.intersection(shapely.make_valid(a), shapely.make_valid(b))
    parts, pair = shapely.get_parts(common, return_index=True)
    lengths = shapely.length(parts)
    lengths[shapely.get_dimensions(parts) == 2] /= 2  # half the perimeter of an overlap
    total = np.bincount(pair, lengths, minlength=len(a))
    return np.where(total > tolerance, total, 0.0)  # anything shorter is a point
