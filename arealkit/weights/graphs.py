"""Weights with nothing to tune: Delaunay and Gabriel graphs of the centroids, and blocks."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree

from arealkit._labels import Floats, Integers, Values, as_series, require
from arealkit._progress import busy
from arealkit.weights.core import MAX_PAIRS, Weights, from_pairs
from arealkit.weights.geometry import centroids, rounding_error


def delaunay(gdf: gpd.GeoDataFrame) -> Weights:
    """Binary weights along the edges of the Delaunay triangulation of the centroids.

    Two points are linked if some circle through both has no other point inside it or on it, which
    is when their Voronoi cells share a side. These are the neighbours of spdep's ``tri2nb``, except
    in three special cases, where the result never depends on the order of the rows:

    - Four or more points on an empty circle get no diagonals, so a grid has rook neighbours.
    - Points that all lie on one line form a chain.
    - Coincident points are neighbours of each other, and share all their other neighbours.

    It is taught in :doc:`chapter 3 </book/03-weights>`.

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame
        Projected polygons or points, indexed by their labels.

    Returns
    -------
    Weights
        Symmetric binary weights in one piece. Links round the rim of the map can be very long.

    See Also
    --------
    arealkit.weights.gabriel : The same without the long links.

    References
    ----------
    :cite:t:`delaunay-1934`.

    Examples
    --------
    >>> ak.weights.delaunay(ak.datasets.load("scotland")).neighbors["Shetland"]
    ['Banff-Buchan', 'Berwickshire', 'Orkney', 'Western Isles', 'Aberdeen']
    """
    return _graph(gdf, only_gabriel=False)


def gabriel(gdf: gpd.GeoDataFrame) -> Weights:
    r"""Binary weights that link two centroids unless a third lies between them.

    .. math:: w_{ij} = 1 \text{ if } d_{ij}^2 < d_{ik}^2 + d_{jk}^2 \text{ for every other } k

    That is, the circle with the link as its diameter holds no other point. These are the neighbours
    of spdep's ``graph2nb(gabrielneigh(xy), sym=TRUE)``, except that a point *on* the circle blocks
    the link, so a grid has rook neighbours. Coincident points are treated as in `delaunay`.

    It is taught in :doc:`chapter 3 </book/03-weights>`.

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame
        Projected polygons or points, indexed by their labels.

    Returns
    -------
    Weights
        Symmetric binary weights in one piece, which link every area to its nearest neighbour.

    See Also
    --------
    arealkit.weights.delaunay : These links and more.

    References
    ----------
    :cite:t:`gabriel-1969`; :cite:t:`matula-1980`.

    Examples
    --------
    >>> ak.weights.gabriel(ak.datasets.load("scotland")).neighbors["Shetland"]
    ['Orkney']
    """
    return _graph(gdf, only_gabriel=True)


def block(groups: Values) -> Weights:
    r"""Binary weights that link every two areas of the same group, wherever they are.

    .. math:: w_{ij} = 1 \text{ if } g_i = g_j \text{ and } i \ne j

    Each group is a component, and an area that is alone in its group is an island. These are the
    neighbours of spdep's ``nb2blocknb(NULL, groups)``.

    It is taught in :doc:`chapter 3 </book/03-weights>`.

    Parameters
    ----------
    groups : Series or array_like
        The group of each area, such as its state. The index of a Series labels the areas.

    Returns
    -------
    Weights
        Symmetric binary weights.

    See Also
    --------
    arealkit.weights.covariate : Weights that fade with the difference in a covariate.

    Examples
    --------
    >>> dict(ak.weights.block({"A": "north", "B": "south", "C": "north"}).neighbors)
    {'A': ['C'], 'B': [], 'C': ['A']}
    """
    if isinstance(groups, list | tuple):
        groups = pd.Series(groups)  # numpy would turn a NaN among text into "nan"
    series = as_series(groups, "groups")
    known = series.notna() & (
        series == series
    )  # nullable floats can hold NaN beside their own mark
    require(known, "The group is missing", "Give each of these areas a group, or drop them.")
    group, _ = pd.factorize(series)
    return _link_groups(group, np.empty((0, 2), dtype=np.intp), series.index)


@busy("Triangulating")
def _graph(gdf: gpd.GeoDataFrame, only_gabriel: bool) -> Weights:
    xy = centroids(gdf)
    slack = rounding_error(xy)
    sites, site = _distinct(xy, slack)
    sites = sites - sites.mean(axis=0)  # Qhull squares the coordinates, and would lose digits
    _, axes = np.linalg.eigh(sites.T @ sites)
    across, along = (sites @ axes).T
    if np.ptp(across) <= max(slack, 1e-9 * np.ptp(along)):
        order = np.argsort(along)
        return _link_groups(site, np.column_stack([order[:-1], order[1:]]), gdf.index)

    triangles = Delaunay(sites).simplices
    require(
        pd.Series(np.isin(site, triangles), gdf.index),
        "For a map of this size, the centroids are too close to others to be triangulated",
        "Round the coordinates, so that such points coincide.",
    )
    # Each corner of a triangle faces an edge, and an edge faces one corner or two.
    ends = np.column_stack([triangles[:, [1, 2, 0]].ravel(), triangles[:, [2, 0, 1]].ravel()])
    shape = (len(sites), len(sites))
    codes = np.ravel_multi_index((np.minimum(*ends.T), np.maximum(*ends.T)), shape)
    codes, edge = np.unique(codes, return_inverse=True)
    edges = np.column_stack(np.unravel_index(codes, shape))
    points = sites[:, 0] + 1j * sites[:, 1]
    angles = _angles(points[triangles.ravel()], points[ends], slack)
    if only_gabriel:  # a corner is outside the circle on a diameter if its angle is acute
        keep = np.bincount(edge, angles >= np.pi / 2) == 0
    else:  # four points lie on a circle if opposite angles add up to 180 degrees
        keep = np.bincount(edge, angles) < np.pi
    return _link_groups(site, edges[keep], gdf.index)


def _distinct(xy: Floats, slack: float) -> tuple[Floats, Integers]:
    """The places that are more than `slack` apart, and which of them each point is at."""
    points, which = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)
    unique = np.column_stack([points.real, points.imag])
    i, j = KDTree(unique).query_pairs(slack, output_type="ndarray").T
    close = sparse.coo_array((np.ones(len(i)), (i, j)), shape=(len(unique), len(unique)))
    _, site = connected_components(close, directed=False)
    _, first = np.unique(site, return_index=True)
    return unique[first], site[which]


def _angles(corners: np.ndarray, ends: np.ndarray, slack: float) -> Floats:
    """The angle at each corner between two ends, plus what rounding may have taken from it."""
    u, v = ends.T - corners  # as complex numbers
    doubt = np.minimum(slack / np.abs(u) + slack / np.abs(v), 1e-6)
    return np.abs(np.angle(u / v)) + doubt


def _link_groups(group: Integers, pairs: Integers, ids: pd.Index) -> Weights:
    """Link the areas within each group, and all those of one group to all of its partner's."""
    sizes = np.bincount(group)
    i, j = pairs.T
    count = sizes @ (sizes - 1) + 2 * sizes[i] @ sizes[j]
    if count > MAX_PAIRS:
        raise ValueError(
            f"These weights would have {count:,} links, and the limit is {MAX_PAIRS:,}. "
            f"As many as {sizes.max():,} areas share one group or one place."
        )
    n, k = len(group), len(sizes)
    if k == n:  # each area is a group of its own
        area = np.argsort(group)
        return from_pairs(area[i], area[j], 1.0, ids, mirror=True)
    member = sparse.csr_array((np.ones(n), (np.arange(n), group)), shape=(n, k))
    partner = sparse.csr_array((np.ones(len(i)), (i, j)), shape=(k, k))
    linked = member @ (partner + partner.T + sparse.eye_array(k)) @ member.T
    return Weights(linked - sparse.eye_array(n), ids)
