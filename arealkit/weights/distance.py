"""Weights from distances between centroids, in the units of the map."""

from collections.abc import Callable, Sequence, Sized
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array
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
from arealkit._parallel import cores
from arealkit._progress import busy
from arealkit.weights.core import MAX_PAIRS, Weights, from_pairs
from arealkit.weights.geometry import centroids, label_ranks, planar_shapes, rounding_error

#: Kernels as functions of distance over bandwidth, on the range where they are not cut off.
KERNELS: dict[str, Callable[[Floats], Floats]] = {
    "gaussian": lambda t: np.exp(-(t**2) / 2),
    "bisquare": lambda t: np.clip(1 - t**2, 0, None) ** 2,
    "epanechnikov": lambda t: np.clip(1 - t**2, 0, None),
    "triangular": lambda t: np.clip(1 - t, 0, None),
}

#: The most classes of distance, each of which is a set of weights.
MAX_CLASSES = 10_000


@busy("Finding neighbours")
def knn(gdf: gpd.GeoDataFrame, k: int) -> Weights:
    r"""Binary weights that give each area its `k` nearest neighbours. They are rarely symmetric.

    .. math:: w_{ij} = 1 \text{ if } j \text{ is among the } k \text{ nearest to } i

    Among areas at the same distance, the one whose label sorts first is taken, so the result does
    not depend on the order of the rows. An area is never its own neighbour, even where points
    coincide.

    It is taught in :doc:`chapter 3 </book/03-weights>`.

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame
        Polygons or points, indexed by their labels. Distances run between centroids.
    k : int
        The number of neighbours.

    Returns
    -------
    Weights
        Binary weights, with `k` in each row.

    See Also
    --------
    arealkit.weights.distance_band : A fixed distance in place of a fixed number.
    arealkit.weights.Weights.symmetrize : Makes every link mutual.

    Examples
    --------
    >>> ak.weights.knn(ak.datasets.toy_grid(), k=1).neighbors
    {'A': ['B'], 'B': ['A'], 'C': ['A'], 'D': ['B']}
    """
    check_integer("k", k, 1)
    nearest, _ = _nearest(centroids(gdf), gdf.index, k)
    starts = np.arange(0, nearest.size + 1, int(k))
    entries = np.ones(nearest.size), np.sort(nearest).ravel(), starts
    return Weights(csr_array(entries, shape=(len(gdf), len(gdf))), gdf.index)


def distance_band(gdf: gpd.GeoDataFrame, upper: float, lower: float = 0) -> Weights:
    r"""Binary weights that link areas with ``lower < distance <= upper``.

    .. math:: w_{ij} = 1 \text{ if } \text{lower} < d_{ij} \le \text{upper}

    A band that starts at 0 includes coincident points. Other bands exclude their lower end, so that
    consecutive bands share no pair; spdep's ``dnearneigh`` does that with ``bounds=c("GT", "LE")``.

    It is taught in :doc:`chapter 3 </book/03-weights>`.

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame
        Polygons or points, indexed by their labels. Distances run between centroids.
    upper, lower : float
        The ends of the band, in the units of the map.

    Returns
    -------
    Weights
        Symmetric binary weights.

    See Also
    --------
    arealkit.weights.distance_classes : Several bands at once.
    arealkit.weights.knn : Leaves no area without neighbours.

    Examples
    --------
    >>> ak.weights.distance_band(ak.datasets.toy_grid(), upper=1.5, lower=1).neighbors["A"]
    ['D']
    """
    check_positive("upper", upper)
    check_positive("lower", lower, or_zero=True)
    if lower >= upper:
        raise ValueError(f"lower must be less than upper; got {lower} and {upper}.")
    return _bands(gdf, [lower, upper])[0]


def distance_classes(gdf: gpd.GeoDataFrame, breaks: Sequence[float]) -> dict[pd.Interval, Weights]:
    """One `distance_band` for each interval (0, d1], (d1, d2], ... up to the last break.

    The result can be passed to `arealkit.correlogram`.

    It is taught in :doc:`chapter 4 </book/04-global>`.

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame
        Polygons or points, indexed by their labels. Distances run between centroids.
    breaks : sequence of float
        The upper end of each interval, in rising order.

    Returns
    -------
    dict
        The binary `Weights` of each ``pandas.Interval``.

    Examples
    --------
    >>> classes = ak.weights.distance_classes(ak.datasets.toy_grid(), [1, 2])
    >>> [w.neighbors["A"] for w in classes.values()]
    [['B', 'C'], ['D']]
    """
    count = len(breaks) if isinstance(breaks, Sized) else 1
    check_integer("The number of breaks", count, 0, MAX_CLASSES)
    edges = np.ravel(breaks).tolist()
    if edges[:1] != [0]:
        edges.insert(0, 0)
    if len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise ValueError(f"breaks must be positive distances in rising order; got {breaks}.")
    check_positive("The last break", edges[-1])
    classes = (pd.Interval(low, high) for low, high in pairwise(edges))
    return dict(zip(classes, _bands(gdf, edges), strict=True))


@busy("Finding neighbours")
def inverse_distance(
    gdf: gpd.GeoDataFrame,
    power: float = 1,
    cutoff: float | None = None,
    *,
    offset: float = 0,
    between: str = "centroids",
) -> Weights:
    r"""Weights :math:`w_{ij} = (d_{ij} + c)^{-\alpha}`.

    It is taught in :doc:`chapter 3 </book/03-weights>`.

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame
        Polygons or points, indexed by their labels. Distances run between centroids.
    power : float
        The exponent :math:`\alpha`.
    cutoff : float, optional
        Pairs further apart get no link. Without it every pair is linked.
    offset : float
        The constant :math:`c`, which keeps the weight finite at distance 0.
    between : str
        ``"centroids"``, or ``"borders"`` for the shortest distance between the areas.

    Returns
    -------
    Weights
        Symmetric weights.

    See Also
    --------
    arealkit.weights.exponential : A decay that is finite at distance 0.

    References
    ----------
    :cite:t:`cliff-ord-1981`.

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


@busy("Finding neighbours")
def exponential(gdf: gpd.GeoDataFrame, rate: float, cutoff: float | None = None) -> Weights:
    r"""Weights :math:`w_{ij} = \exp(-\text{rate} \cdot d_{ij})`, up to an optional `cutoff`.

    The rate is per unit of the map: ``1 / 50_000`` on a map in metres lets the weight fall by a
    factor *e* every 50 km.

    It is taught in :doc:`chapter 3 </book/03-weights>`.

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame
        Polygons or points, indexed by their labels. Distances run between centroids.
    rate : float
        How fast the weight falls.
    cutoff : float, optional
        Pairs further apart, in the units of the map, get no link.

    Returns
    -------
    Weights
        Symmetric weights.

    See Also
    --------
    arealkit.weights.inverse_distance : A decay by a power.
    arealkit.weights.kernel : Other curves.

    Examples
    --------
    >>> w = ak.weights.exponential(ak.datasets.toy_grid(), rate=1)
    >>> w.to_frame().loc["A"].round(3).tolist()
    [0.0, 0.368, 0.368, 0.243]
    """
    check_positive("rate", rate)
    i, j, d = _pairs(gdf, cutoff)
    return _decayed(i, j, np.exp(-float(rate) * d), gdf.index, mirror=True)


@busy("Finding neighbours")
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

    It is taught in :doc:`chapter 9 </book/09-covariate-weights>`.

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame
        Polygons or points, indexed by their labels. Distances run between centroids.
    column : str
        The name of the covariate.
    alpha : float
        From 0 (distance alone) to 1 (the covariate alone).
    column_scale, distance_scale : float
        :math:`s_e` and :math:`s_d`. The two differences are added, so their units matter as much as
        `alpha` does: ``distance_scale=1000`` measures a map in metres in kilometres.
    cutoff : float, optional
        Pairs further apart, in the units of the map, get no link.

    Returns
    -------
    Weights
        Symmetric weights.

    See Also
    --------
    arealkit.weights.exponential : Distance alone.

    References
    ----------
    :cite:t:`ejigu-2020`.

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


@busy("Finding neighbours")
def kernel(
    gdf: gpd.GeoDataFrame,
    bandwidth: float | None = None,
    kind: str = "gaussian",
    *,
    k: int | None = None,
    cutoff: float | None = None,
) -> Weights:
    r"""Weights :math:`w_{ij} = K(d_{ij} / h)`, for a kernel scaled so that :math:`K(0) = 1`.

    It is taught in :doc:`chapter 3 </book/03-weights>`.

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame
        Polygons or points, indexed by their labels. Distances run between centroids.
    bandwidth : float, optional
        A fixed :math:`h`.
    kind : str
        ``"gaussian"`` is :math:`\exp(-t^2/2)` and never reaches zero. ``"bisquare"``,
        ``"epanechnikov"`` and ``"triangular"`` are :math:`(1-t^2)^2`, :math:`1-t^2` and
        :math:`1-t`, and are zero from :math:`t = 1` on.
    k : int, optional
        In place of `bandwidth`: each area is linked to its `k` nearest neighbours, and its own
        :math:`h` is the distance to the next nearest.
    cutoff : float, optional
        Pairs further apart, in the units of the map, get no link.

    Returns
    -------
    Weights
        They are symmetric if the bandwidth is fixed.

    See Also
    --------
    arealkit.weights.knn : Equal weights for the nearest.
    arealkit.gwr : Regression with such weights.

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
    if int(k) > len(gdf) - 2:
        raise ValueError(f"An adaptive kernel with k={k} needs at least {int(k) + 2} areas.")
    xy = centroids(gdf)
    j, following = _nearest(xy, gdf.index, k)
    i = np.broadcast_to(np.arange(len(xy))[:, None], j.shape)
    d = np.sqrt(sum((x[:, None] - x.take(j)) ** 2 for x in xy.T))
    slack = rounding_error(xy)
    h = np.maximum(following, d.max(axis=1))[:, None]
    h = np.where(h <= slack, 0, h)
    d = _exact_ends(d, h, slack)
    weight = KERNELS[kind](np.divide(d, h, out=np.zeros(d.shape), where=h > 0))
    keep = d - slack <= (cutoff or np.inf)
    return _decayed(i[keep], j[keep], weight[keep], gdf.index, mirror=False)


def _decayed(i: Integers, j: Integers, weight: Floats, ids: pd.Index, mirror: bool) -> Weights:
    """Weights from a decay curve, with a warning where the curve has wiped out a whole row."""
    w = from_pairs(i, j, weight, ids, mirror=mirror)
    paired = np.zeros(len(ids), dtype=bool)
    paired[i] = paired[j] = True
    lost = ids[paired & (w.cardinalities.to_numpy() == 0)]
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


@busy("Finding neighbours")
def _bands(gdf: gpd.GeoDataFrame, edges: Sequence[float]) -> list[Weights]:
    """Binary weights for the distances between each edge and the next."""
    xy = centroids(gdf)
    i, j, d = _pairs_among(xy, edges[-1])
    band = np.searchsorted(np.add(edges[:-1], rounding_error(xy)), d) - 1
    if edges[0] == 0:
        band = np.maximum(band, 0)  # coincident points
        if not (band == 0).any():
            warn(f"No two areas lie within {edges[1]} of each other. Check the units of the map.")
    members = (band == k for k in range(len(edges) - 1))
    return [from_pairs(i[inside], j[inside], 1.0, gdf.index, mirror=True) for inside in members]


def _pairs(gdf: gpd.GeoDataFrame, upper: float | None) -> tuple[Integers, Integers, Floats]:
    """The pairs i < j whose centroids lie no further apart than `upper`, and their distances."""
    if upper is not None:
        check_positive("cutoff", upper)
    return _pairs_among(centroids(gdf), np.inf if upper is None else upper)


def _pairs_among(xy: Floats, upper: float) -> tuple[Integers, Integers, Floats]:
    tree = KDTree(xy)
    slack = rounding_error(xy)
    reach = float(upper) + slack
    if len(xy) ** 2 > MAX_PAIRS:
        _check_pair_count(tree.count_neighbors(tree, reach))
    i, j = tree.query_pairs(reach, output_type="ndarray").T
    return i, j, _exact_ends(np.hypot(*(x.take(i) - x.take(j) for x in xy.T)), float(upper), slack)


def _border_pairs(gdf: gpd.GeoDataFrame, upper: float | None) -> tuple[Integers, Integers, Floats]:
    """Like `_pairs`, by the shortest distance between the shapes."""
    shapes = planar_shapes(gdf)
    slack = rounding_error(shapes)
    if upper is None:
        _check_pair_count(len(shapes) ** 2)
        i, j = np.triu_indices(len(shapes), 1)
    else:
        check_positive("cutoff", upper)
        tree = shapely.STRtree(shapes)
        reach = float(upper) + slack
        if len(shapes) ** 2 > MAX_PAIRS:
            sample = shapes[:: 1 + len(shapes) // 100]
            links = tree.query(sample, "dwithin", reach).shape[1]
            _check_pair_count(links * len(shapes) // len(sample))
        i, j = tree.query(shapes, "dwithin", reach)
        i, j = i[i < j], j[i < j]
    return i, j, _exact_ends(shapely.distance(shapes[i], shapes[j]), np.inf, slack)


def _nearest(xy: Floats, ids: pd.Index, k: int) -> tuple[Integers, Floats]:
    """A row for each area with its `k` nearest others, and the distance to the next nearest."""
    k = int(k)  # a small numpy integer would overflow
    n = len(xy)
    if k >= n:
        raise ValueError(f"k must be less than the number of areas, {n}; got {k}.")
    _check_pair_count(n * k)
    slack = rounding_error(xy)
    tree = KDTree(xy)
    # Column 0 is the area itself unless points coincide; column k + 1 reveals a tie at the cut.
    d, found = tree.query(xy, k + 2, workers=min(cores(), 1 + n * k // 20_000))
    nearest = found[:, 1:-1]
    cut = d[:, k]
    tied = np.flatnonzero((d[:, 1] <= slack) | (d[:, k + 1] - cut <= slack))
    nearest[tied] = _break_ties(tree, tied, cut[tied], label_ranks(ids), k)
    return nearest, d[:, -1]


def _break_ties(tree: KDTree, areas: Integers, cut: Floats, rank: Integers, k: int) -> Integers:
    """The `k` nearest others of some areas. Of those at the distance `cut`, the least ranks win."""
    slack = rounding_error(tree.data)
    xy = tree.data[areas]
    nearest = np.empty((len(areas), k), int)
    rivals = tree.query_ball_point(xy, cut + slack, return_length=True)
    for count in np.unique(rivals):
        alike = np.flatnonzero(rivals == count)
        for batch in np.array_split(alike, 1 + len(alike) * count // 10**6):
            d, others = tree.query(xy[batch], count)
            last = cut[batch, None]
            d = np.where(d >= last - slack, last, d)
            d[others == areas[batch, None]] = np.inf  # the area itself
            order = np.lexsort((rank[others], d))
            nearest[batch] = np.take_along_axis(others, order[:, :k], axis=1)
    return nearest


def _exact_ends(d: Floats, limit: Floats | float, slack: float) -> Floats:
    """Distances, with those that are zero or the `limit` but for rounding made exactly so."""
    return np.where(d <= slack, 0, np.where(d >= limit - slack, limit, d))
