"""Weights from distances between centroids, in the units of the map."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from arealkit._checks import (
    check_choice,
    check_column,
    check_fraction,
    check_integer,
    check_positive,
    listing,
    warn,
)
from arealkit._labels import Floats, Integers, as_numbers
from arealkit.weights.core import MAX_PAIRS, Weights, from_pairs
from arealkit.weights.geometry import centroids, label_ranks, planar_shapes, rounding_error

#: Kernels as functions of distance over bandwidth, on the range where they are not cut off.
KERNELS: dict[str, Callable[[Floats], Floats]] = {
    "gaussian": lambda t: np.exp(-(t**2) / 2),
    "bisquare": lambda t: np.clip(1 - t**2, 0, None) ** 2,
    "epanechnikov": lambda t: np.clip(1 - t**2, 0, None),
    "triangular": lambda t: np.clip(1 - t, 0, None),
}


def knn(gdf: gpd.GeoDataFrame, k: int) -> Weights:
    """Binary weights that give each area its `k` nearest neighbours. They are rarely symmetric.

    Among areas at the same distance, the one whose label sorts first is taken, so the result does
    not depend on the order of the rows. An area is never its own neighbour, even where points
    coincide.

    Examples
    --------
    >>> ak.weights.knn(ak.datasets.toy_grid(), k=1).neighbors
    {'A': ['B'], 'B': ['A'], 'C': ['A'], 'D': ['B']}
    """
    i, j, _ = _nearest(gdf, k)
    return from_pairs(i.ravel(), j.ravel(), 1.0, gdf.index)


def distance_band(gdf: gpd.GeoDataFrame, upper: float, lower: float = 0) -> Weights:
    """Binary weights that link areas with ``lower < distance <= upper``.

    A band that starts at 0 includes coincident points. Other bands exclude their lower end, so
    that consecutive bands share no pair; spdep's ``dnearneigh`` does that with
    ``bounds=c("GT", "LE")``.

    Examples
    --------
    >>> ak.weights.distance_band(ak.datasets.toy_grid(), upper=1.5, lower=1).neighbors["A"]
    ['D']
    """
    check_positive("upper", upper)
    check_positive("lower", lower, or_zero=True)
    if lower >= upper:
        raise ValueError(f"lower must be less than upper; got {lower} and {upper}.")
    i, j, _ = _pairs(gdf, upper, lower)
    if len(i) == 0 and lower == 0:
        warn(f"No two areas lie within {upper} of each other. Check the units of the map.")

    return from_pairs(i, j, 1.0, gdf.index, mirror=True)


def distance_classes(gdf: gpd.GeoDataFrame, breaks: Sequence[float]) -> dict[pd.Interval, Weights]:
    """One `distance_band` for each interval (0, d1], (d1, d2], ... up to the last break.

    The result can be passed to `arealkit.correlogram`.

    Examples
    --------
    >>> classes = ak.weights.distance_classes(ak.datasets.toy_grid(), [1, 2])
    >>> [w.neighbors["A"] for w in classes.values()]
    [['B', 'C'], ['D']]
    """
    edges = np.ravel(breaks).tolist()
    edges = edges if edges[:1] == [0] else [0, *edges]
    if len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise ValueError(f"breaks must be positive distances in rising order; got {breaks}.")
    return {pd.Interval(low, high): distance_band(gdf, high, low) for low, high in pairwise(edges)}


def inverse_distance(
    gdf: gpd.GeoDataFrame,
    power: float = 1,
    cutoff: float | None = None,
    *,
    offset: float = 0,
    between: str = "centroids",
) -> Weights:
    """Weights :math:`w_{ij} = (d_{ij} + c)^{-\\alpha}`.

    Parameters
    ----------
    gdf
        Polygons or points.
    power
        The exponent :math:`\\alpha`.
    cutoff
        Pairs further apart get no link. Without it every pair is linked.
    offset
        The constant :math:`c`, which keeps the weight finite at distance 0.
    between
        ``"centroids"``, or ``"borders"`` for the shortest distance between the areas.

    Examples
    --------
    >>> w = ak.weights.inverse_distance(ak.datasets.toy_grid(), power=2)
    >>> w.to_frame().loc["A"].round(3).tolist()
    [0.0, 1.0, 1.0, 0.5]
    """
    check_positive("power", power)
    check_positive("offset", offset, or_zero=True)
    check_choice("between", between, ("centroids", "borders"))
    i, j, d = _pairs(gdf, cutoff) if between == "centroids" else _border_pairs(gdf, cutoff)
    if offset == 0 and (d == 0).any():
        coincide = gdf.index[np.union1d(i[d == 0], j[d == 0])]
        raise ValueError(
            f"The distance between some of {listing(coincide)} is zero, so their weight would be "
            "infinite. Give a positive offset=, or merge coincident points."
        )
    return _decayed(i, j, (d + offset) ** -float(power), gdf.index, mirror=True)


def exponential(gdf: gpd.GeoDataFrame, rate: float, cutoff: float | None = None) -> Weights:
    """Weights :math:`w_{ij} = \\exp(-\\text{rate} \\cdot d_{ij})`, up to an optional `cutoff`.

    The rate is per unit of the map: ``1 / 50_000`` on a map in metres lets the weight fall by a
    factor *e* every 50 km.

    Examples
    --------
    >>> w = ak.weights.exponential(ak.datasets.toy_grid(), rate=1)
    >>> w.to_frame().loc["A"].round(3).tolist()
    [0.0, 0.368, 0.368, 0.243]
    """
    check_positive("rate", rate)
    i, j, d = _pairs(gdf, cutoff)
    return _decayed(i, j, np.exp(-rate * d), gdf.index, mirror=True)


def covariate(
    gdf: gpd.GeoDataFrame,
    column: str,
    alpha: float,
    *,
    column_scale: float = 1,
    distance_scale: float = 1,
    cutoff: float | None = None,
) -> Weights:
    r"""Ejigu's weights, which fade with distance and with difference in a covariate :math:`e`.

    .. math:: w_{ij} = \exp\left(-\alpha \frac{|e_i - e_j|}{s_e}
              - (1 - \alpha) \frac{d_{ij}}{s_d}\right)

    Parameters
    ----------
    gdf, column
        The map, and the name of the covariate.
    alpha
        From 0 (distance alone) to 1 (the covariate alone).
    column_scale, distance_scale
        :math:`s_e` and :math:`s_d`. The two differences are added, so their units matter as much
        as `alpha` does: ``distance_scale=1000`` measures a map in metres in kilometres.
    cutoff
        Pairs further apart, in the units of the map, get no link.

    Examples
    --------
    >>> w = ak.weights.covariate(ak.datasets.toy_grid(), "y", alpha=0.5, column_scale=10)
    >>> w.to_frame().loc["B"].round(3).tolist()
    [0.301, 0.0, 0.404, 0.549]
    """
    check_fraction("alpha", alpha)
    check_positive("column_scale", column_scale)
    check_positive("distance_scale", distance_scale)
    i, j, d = _pairs(gdf, cutoff)
    check_column(gdf, column)
    e = as_numbers(gdf[column], "The column").to_numpy()
    separation = alpha * np.abs(e[i] - e[j]) / column_scale + (1 - alpha) * d / distance_scale
    return _decayed(i, j, np.exp(-separation), gdf.index, mirror=True)


def kernel(
    gdf: gpd.GeoDataFrame,
    bandwidth: float | None = None,
    kind: str = "gaussian",
    *,
    k: int | None = None,
    cutoff: float | None = None,
) -> Weights:
    """Weights :math:`w_{ij} = K(d_{ij} / h)`, for a kernel scaled so that :math:`K(0) = 1`.

    Parameters
    ----------
    gdf
        Polygons or points.
    bandwidth
        A fixed :math:`h`.
    kind
        ``"gaussian"`` is :math:`\\exp(-t^2/2)` and never reaches zero. ``"bisquare"``,
        ``"epanechnikov"`` and ``"triangular"`` are :math:`(1-t^2)^2`, :math:`1-t^2` and
        :math:`1-t`, and are zero from :math:`t = 1` on.
    k
        In place of `bandwidth`: each area is linked to its `k` nearest neighbours, and its own
        :math:`h` is the distance to the next nearest.
    cutoff
        Pairs further apart get no link.

    Examples
    --------
    >>> w = ak.weights.kernel(ak.datasets.toy_grid(), bandwidth=1.25, kind="triangular")
    >>> w.to_frame().loc["A"].round(3).tolist()
    [0.0, 0.2, 0.2, 0.0]
    """
    check_choice("kind", kind, KERNELS)
    if cutoff is not None:
        check_positive("cutoff", cutoff)
    if bandwidth is not None and k is None:
        check_positive("bandwidth", bandwidth)
        reach = cutoff if kind == "gaussian" else min(bandwidth, cutoff or bandwidth)
        i, j, d = _pairs(gdf, reach)
        return _decayed(i, j, KERNELS[kind](d / bandwidth), gdf.index, mirror=True)
    if k is None or bandwidth is not None:
        raise ValueError("Give either a fixed bandwidth or a number of neighbours k.")
    check_integer("k", k, 1)
    if k > len(gdf) - 2:
        raise ValueError(f"An adaptive kernel with k={k} needs at least {k + 2} areas.")
    i, j, d = _nearest(gdf, k)
    h = _nearest(gdf, k + 1)[2].max(axis=1, keepdims=True)
    weight = KERNELS[kind](np.divide(d, h, out=np.zeros(d.shape), where=h > 0))
    keep = d <= (cutoff or np.inf)
    return _decayed(i[keep], j[keep], weight[keep], gdf.index, mirror=False)


def _decayed(i: Integers, j: Integers, weight: Floats, ids: pd.Index, mirror: bool) -> Weights:
    """Weights from a decay curve, with a warning where the curve has wiped out a whole row."""
    w = from_pairs(i, j, weight, ids, mirror=mirror)
    lost = pd.Index(w.islands).intersection(ids[np.union1d(i, j)])
    if len(lost):
        warn(
            f"Every weight of {listing(lost)} decays to zero. Check for ties, and the map's units."
        )
    return w


def _check_pair_count(count: int) -> None:
    if count > MAX_PAIRS:
        raise ValueError(
            f"These weights would have about {count:,} links, and the limit is {MAX_PAIRS:,}. "
            "Give a shorter cutoff, or use ak.weights.knn."
        )


def _pairs(
    gdf: gpd.GeoDataFrame, upper: float | None, lower: float = 0
) -> tuple[Integers, Integers, Floats]:
    """The pairs i < j whose centroids lie in a band, and their distances."""
    if upper is not None:
        check_positive("cutoff", upper)
    xy = centroids(gdf)
    slack, tree = rounding_error(xy), KDTree(xy)
    reach = np.inf if upper is None else upper + slack
    if len(xy) ** 2 > MAX_PAIRS:
        _check_pair_count(tree.count_neighbors(tree, reach))
    i, j = tree.query_pairs(reach, output_type="ndarray").T
    d = np.hypot(*(xy[i] - xy[j]).T)
    keep = d > lower + slack if lower else slice(None)
    return i[keep], j[keep], d[keep]


def _border_pairs(gdf: gpd.GeoDataFrame, upper: float | None) -> tuple[Integers, Integers, Floats]:
    """Like `_pairs`, by the shortest distance between the shapes."""
    shapes = planar_shapes(gdf)
    if upper is None:
        _check_pair_count(len(shapes) ** 2)
        i, j = np.triu_indices(len(shapes), 1)
    else:
        check_positive("cutoff", upper)
        i, j = shapely.STRtree(shapes).query(shapes, "dwithin", upper + rounding_error(shapes))
        i, j = i[i < j], j[i < j]
    return i, j, shapely.distance(shapes[i], shapes[j])


def _nearest(gdf: gpd.GeoDataFrame, k: int) -> tuple[Integers, Integers, Floats]:
    """Each area's `k` nearest others, nearest first, as n by k arrays of i, j and distance."""
    check_integer("k", k, 1)
    xy = centroids(gdf)
    n = len(xy)
    if k >= n:
        raise ValueError(f"k must be less than the number of areas, {n}; got {k}.")
    _check_pair_count(n * k)
    slack, tree, rank = rounding_error(xy), KDTree(xy), label_ranks(gdf.index)
    # Column 0 is the area itself unless points coincide; column k + 1 reveals a tie at the cut.
    d, found = tree.query(xy, k + 2)
    nearest = found[:, 1:-1]
    for i in np.flatnonzero((d[:, 1] <= slack) | (d[:, k + 1] - d[:, k] <= slack)):
        others = np.setdiff1d(tree.query_ball_point(xy[i], d[i, k] + slack), i)
        gap = np.hypot(*(xy[others] - xy[i]).T)
        gap[gap >= d[i, k] - slack] = np.inf  # all that tie for the last place
        nearest[i] = others[np.lexsort((rank[others], gap))[:k]]
    rows = np.broadcast_to(np.arange(n)[:, None], nearest.shape)
    return rows, nearest, np.linalg.norm(xy[rows] - xy[nearest], axis=2)
