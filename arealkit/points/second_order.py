"""How points stand to each other, as functions of distance."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from arealkit._checks import check_choice, check_integer, check_positive, warn
from arealkit._labels import Floats, Values, align, require
from arealkit._parallel import cores
from arealkit.missing import Missing
from arealkit.points.pairs import Block, Pairs
from arealkit.points.window import Points, Region, Window, complete_points

#: The most distances at which a curve is evaluated.
MAX_DISTANCES = 1_000_000
Intensity = Values | Callable[[Floats, Floats], Floats] | None


def _distances(r: ArrayLike | None, window: Window, n: int) -> Floats:
    if r is None:  # spatstat's limit: a quarter of the shorter side, or about 1,000 neighbours
        quarter = (window.high - window.low).min() / 4
        crowded = (1000 * window.area / np.pi / n) ** 0.5
        return np.linspace(0, min(quarter, crowded), 65)
    count = len(r) if isinstance(r, range) else np.size(r)
    check_integer("The number of distances in r", count, 0, MAX_DISTANCES)
    values = np.array(r, float).ravel()
    if not len(values) or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError("r must hold distances: finite numbers, none below zero.")
    return values


def _warn_of_repeats(xy: Floats) -> None:
    if np.diff(np.sort(xy[:, 0])).all():
        return
    repeats = np.sum(np.diff(np.sort(xy @ [1, 1j])) == 0)
    if repeats:
        warn(
            f"{repeats} points repeat the location of another, which looks like clustering at "
            "distance zero."
        )


def _around(r: Floats, half_width: float, tie: float, distance: Floats, weights: Floats) -> Floats:
    """The weight of the sorted pairs about r apart, per unit of distance: Epanechnikov's kernel."""
    inner = half_width - tie
    ends = distance.searchsorted(np.add.outer(r, [-inner, inner]))
    sums = [
        weights[a:b] @ (1 - ((distance[a:b] - at) / half_width) ** 2)
        for at, (a, b) in zip(r, ends, strict=True)
    ]
    return 0.75 * np.array(sums) / half_width


def _curve(r: Floats, name: str, values: Floats, weight_error: float) -> pd.DataFrame:
    table = pd.DataFrame({"r": r, name: values})
    table.attrs["weight_error"] = weight_error
    return table


def _intensities(intensity: Intensity, xy: Floats, labels: pd.Index) -> Floats:
    values = align(intensity(*xy.T) if callable(intensity) else intensity, labels, "intensity")[0]
    require(pd.Series(values > 0, labels), "The intensity is not positive")
    return values


def ripley_k(
    points: Points,
    window: Region,
    r: ArrayLike | None = None,
    correction: str = "isotropic",
    *,
    other: Points | None = None,
    intensity: Intensity = None,
    exact: bool = False,
) -> pd.DataFrame:
    r"""Ripley's K: the expected number of further points within r of a point, over the intensity.

    .. math:: \hat K(r) = \frac{A}{n (n - 1)} \sum_{i \ne j} e_{ij}\; \mathbf{1}(d_{ij} \le r)

    It is :math:`\pi r^2` if the points are independent, and larger if they cluster. The window
    has area :math:`A`, and the weight :math:`e_{ij}` is the edge correction.

    The weights are exact, except for the translation correction with many pairs in a window that
    is not a rectangle. Beyond 20,000 pairs, or a million pairs times edges, they are interpolated
    between exact ones; in a Monte Carlo test, beyond a twenty-fifth of that. In the outline of a
    country a weight is then within about 0.1%, and K within 0.01%. In a thin window, or one with
    many holes, they are within about 1% and 0.1%. Among scattered specks, a weight can be 10% out.

    It is taught in :doc:`chapter 18 </book/18-point-patterns>`.

    Parameters
    ----------
    points : geopandas.GeoDataFrame, GeoSeries or array of shape (n, 2)
        The pattern, in planar coordinates.
    window : shapely.Polygon or geopandas.GeoDataFrame
        Where points were looked for: a polygon, or a map whose union is that polygon.
    r : array of float, optional
        The distances. By default they run to a quarter of the window's shorter side.
    correction : {"isotropic", "translation", "border", "none"}
        How to allow for the pairs that the edge hides.
    other : geopandas.GeoDataFrame, GeoSeries or array of shape (m, 2), optional
        A second pattern, whose points are counted around those of the first.
    intensity : array, pandas.Series or callable, optional
        Its value at each point, or a function of arrays x and y. That gives the inhomogeneous K,
        renormalised as by spatstat's ``Kinhom``.
    exact : bool
        Compute every translation weight exactly, however long it takes.

    Returns
    -------
    pandas.DataFrame
        ``r`` and ``k``. If the weights were interpolated, ``attrs["weight_error"]`` is the largest
        relative error among 50 that were also computed exactly. Otherwise it is 0.

    See Also
    --------
    arealkit.points.ripley_l : The same curve, straightened.
    arealkit.points.pair_correlation : The pairs at each distance, rather than within it.
    arealkit.points.envelope : A test.
    arealkit.textbook.ripley_k : The same in plain numpy.

    References
    ----------
    :cite:t:`ripley-1977`.

    Examples
    --------
    >>> from shapely import box
    >>> ak.ripley_k([[4, 5], [6, 5]], box(0, 0, 10, 10), [1, 3])["k"].tolist()
    [0.0, 100.0]
    """
    check_choice("correction", correction, ("isotropic", "translation", "border", "none"))
    region = Window(window)
    xy, labels = region.pattern(points, 2 if other is None else 1)
    second = None if other is None else region.pattern(other, 1)[0]
    n = len(xy)
    r = _distances(r, region, n)
    if intensity is not None and (second is not None or correction == "border"):
        raise ValueError("intensity= goes with one pattern, and not with the border correction.")
    if second is None:
        _warn_of_repeats(xy)
    pairs = Pairs(xy, second, region, r.max(), correction, exact)
    if correction == "border":
        k = pairs.around_inner_points(r) * region.area / (n if second is None else len(second))
    elif intensity is None:
        possible_pairs = n * (n - 1) if second is None else n * len(second)
        k = pairs.up_to(r) * region.area / possible_pairs
    else:
        inverse = 1 / _intensities(intensity, xy, labels)
        k = pairs.up_to(r, inverse) / inverse.sum()
    return _curve(r, "k", k, pairs.error)


def ripley_l(
    points: Points,
    window: Region,
    r: ArrayLike | None = None,
    correction: str = "isotropic",
    *,
    other: Points | None = None,
    intensity: Intensity = None,
    exact: bool = False,
) -> pd.DataFrame:
    r"""Besag's L: Ripley's K, rescaled so that it is r for independent points.

    .. math:: \hat L(r) = \sqrt{\hat K(r) / \pi}

    It is taught in :doc:`chapter 18 </book/18-point-patterns>`.

    Parameters
    ----------
    points : geopandas.GeoDataFrame, GeoSeries or array of shape (n, 2)
        The pattern, in planar coordinates.
    window : shapely.Polygon or geopandas.GeoDataFrame
        Where points were looked for: a polygon, or a map whose union is that polygon.
    r : array of float, optional
        As for `ripley_k`.
    correction : str
        As for `ripley_k`.
    other : geopandas.GeoDataFrame, GeoSeries or array of shape (m, 2), optional
        As for `ripley_k`.
    intensity : array, pandas.Series or callable, optional
        As for `ripley_k`.
    exact : bool
        As for `ripley_k`.

    Returns
    -------
    pandas.DataFrame
        ``r`` and ``l``, with ``attrs["weight_error"]``.

    See Also
    --------
    arealkit.ripley_k
    arealkit.points.envelope

    References
    ----------
    :cite:t:`besag-1977`.

    Examples
    --------
    >>> from shapely import box
    >>> ak.points.ripley_l([[4, 5], [6, 5]], box(0, 0, 10, 10), [3])["l"].round(2).tolist()
    [5.64]
    """
    table = ripley_k(points, window, r, correction, other=other, intensity=intensity, exact=exact)
    at, k = table.to_numpy().T
    return _curve(at, "l", np.sqrt(k / np.pi), table.attrs["weight_error"])


def nearest_g(
    points: Points, window: Region, r: ArrayLike | None = None, correction: str = "border"
) -> pd.DataFrame:
    r"""The G function: the share of points whose nearest neighbour is within r.

    .. math:: \hat G(r) = \sum_i \mathbf{1}(d_i \le r \le b_i) \Big/ \sum_i \mathbf{1}(r \le b_i)

    Point :math:`i` lies :math:`d_i` from its nearest neighbour, and :math:`b_i` from the edge.

    It is taught in :doc:`chapter 18 </book/18-point-patterns>`.

    Parameters
    ----------
    points : geopandas.GeoDataFrame, GeoSeries or array of shape (n, 2)
        The pattern, in planar coordinates.
    window : shapely.Polygon or geopandas.GeoDataFrame
        Where points were looked for: a polygon, or a map whose union is that polygon.
    r : array of float, optional
        The distances. By default they run to 1.5 over the root of the intensity.
    correction : {"border", "none"}
        Use only the points at least r from the edge, or all of them.

    Returns
    -------
    pandas.DataFrame
        ``r`` and ``G``.

    See Also
    --------
    arealkit.ripley_k
    arealkit.points.envelope

    References
    ----------
    :cite:t:`baddeley-2015`.

    Examples
    --------
    >>> from shapely import box
    >>> ak.points.nearest_g([[3, 5], [4, 5], [7, 5]], box(0, 0, 10, 10), [2])["G"].round(2).tolist()
    [0.67]
    """
    check_choice("correction", correction, ("border", "none"))
    region = Window(window)
    xy = region.pattern(points)[0]
    _warn_of_repeats(xy)
    if r is None:
        r = np.linspace(0, 1.5 * (region.area / len(xy)) ** 0.5, 65)
    r = _distances(r, region, len(xy))
    nearest = (
        KDTree(xy, balanced_tree=False).query(xy, [2], workers=cores() if len(xy) > 5000 else 1)[0][
            :, 0
        ]
        - region.tie
    )
    to_edge = np.full(len(xy), np.inf)
    if correction == "border":
        to_edge = region.clearance(xy) + region.tie
    # A point counts from the distance of its neighbour to that of the edge.
    seen = nearest <= to_edge
    counted = np.sort(nearest[seen]).searchsorted(r, "right") - np.sort(to_edge[seen]).searchsorted(
        r
    )
    with np.errstate(invalid="ignore"):
        shares = counted / (len(xy) - np.sort(to_edge).searchsorted(r))
    return pd.DataFrame({"r": r, "G": shares})


def _smoothed_pairs(
    xy: Floats,
    region: Window,
    r: ArrayLike | None,
    correction: str,
    half_width: float | None,
    exact: bool,
) -> tuple[Floats, float, Block, float]:
    check_choice("correction", correction, ("isotropic", "translation", "none"))
    if half_width is None:
        half_width = 0.15 * (region.area / len(xy)) ** 0.5  # Stoyan's rule
    check_positive("half_width", half_width)
    width = float(half_width)
    at = _distances(r, region, len(xy))
    return at, width, *Pairs(xy, None, region, at.max() + width, correction, exact).by_distance()


def pair_correlation(
    points: Points,
    window: Region,
    r: ArrayLike | None = None,
    correction: str = "isotropic",
    *,
    half_width: float | None = None,
    exact: bool = False,
) -> pd.DataFrame:
    r"""The pair correlation function: how much commoner pairs r apart are than by chance.

    .. math:: \hat g(r) = \frac{A}{2 \pi r\, n (n - 1)} \sum_{i \ne j} e_{ij}\, k(r - d_{ij})

    Here :math:`k` is Epanechnikov's kernel, and the other symbols are those of `ripley_k`.

    It is taught in :doc:`chapter 18 </book/18-point-patterns>`.

    Parameters
    ----------
    points : geopandas.GeoDataFrame, GeoSeries or array of shape (n, 2)
        The pattern, in planar coordinates.
    window : shapely.Polygon or geopandas.GeoDataFrame
        Where points were looked for: a polygon, or a map whose union is that polygon.
    r : array of float, optional
        As for `ripley_k`.
    correction : {"isotropic", "translation", "none"}
        As for `ripley_k`.
    half_width : float, optional
        That of the kernel: by default 0.15 over the root of the intensity. The estimate is
        unreliable closer to zero than that.
    exact : bool
        As for `ripley_k`.

    Returns
    -------
    pandas.DataFrame
        ``r`` and ``pcf``, with ``attrs["weight_error"]``.

    See Also
    --------
    arealkit.ripley_k
    arealkit.points.envelope

    References
    ----------
    :cite:t:`stoyan-1994`.

    Examples
    --------
    >>> cells = ak.datasets.load("cells")
    >>> from shapely import box
    >>> ak.points.pair_correlation(cells, box(0, 0, 1, 1), [0.05, 0.15])["pcf"].round(2).tolist()
    [0.0, 1.81]
    """
    region = Window(window)
    xy = region.pattern(points)[0]
    _warn_of_repeats(xy)
    at, width, pairs, error = _smoothed_pairs(xy, region, r, correction, half_width, exact)
    by_chance = 2 * np.pi * np.where(at > 0, at, np.nan) * len(xy) * (len(xy) - 1) / region.area
    found = _around(at, width, region.tie, pairs.distance, pairs.weight)
    return _curve(at, "pcf", found / by_chance, error)


def mark_correlation(
    points: Points,
    window: Region,
    marks: Values,
    r: ArrayLike | None = None,
    correction: str = "isotropic",
    *,
    half_width: float | None = None,
    missing: Missing = "raise",
    exact: bool = False,
) -> pd.DataFrame:
    r"""The mark correlation function: the mean product of marks r apart, over the squared mean.

    .. math:: \hat k_{mm}(r) = \frac{\sum_{i \ne j} m_i m_j\, e_{ij}\, k(r - d_{ij})}
              {\bar m^2 \sum_{i \ne j} e_{ij}\, k(r - d_{ij})}

    It is 1 if the marks ignore the locations, and below 1 if close points both have small marks.
    The kernel :math:`k` and the weights :math:`e_{ij}` are those of `pair_correlation`.

    It is taught in :doc:`chapter 18 </book/18-point-patterns>`.

    Parameters
    ----------
    points : geopandas.GeoDataFrame, GeoSeries or array of shape (n, 2)
        The pattern, in planar coordinates.
    window : shapely.Polygon or geopandas.GeoDataFrame
        Where points were looked for: a polygon, or a map whose union is that polygon.
    marks : array or pandas.Series
        A size :math:`m_i` for each point, none below zero.
    r : array of float, optional
        As for `ripley_k`.
    correction : {"isotropic", "translation", "none"}
        As for `ripley_k`.
    half_width : float, optional
        As for `pair_correlation`.
    missing : {"raise", "drop"}
        ``"drop"`` leaves out the points that lack a location or a mark.
    exact : bool
        As for `ripley_k`.

    Returns
    -------
    pandas.DataFrame
        ``r`` and ``kmm``, with ``attrs["weight_error"]``.

    See Also
    --------
    arealkit.points.random_labelling : A test.

    References
    ----------
    :cite:t:`stoyan-1994`.

    Examples
    --------
    >>> from shapely import box
    >>> three = [[4, 5], [5, 5], [9, 9]]
    >>> ak.points.mark_correlation(three, box(0, 0, 10, 10), [1, 1, 4], [1])["kmm"].tolist()
    [0.25]
    """
    region = Window(window)
    points, marks = complete_points(points, marks, missing)
    xy, labels = region.pattern(points)
    sizes = align(marks, labels, "marks")[0]
    require(pd.Series((sizes >= 0) & sizes.any(), labels), "The mark is not a positive size")
    at, width, pairs, error = _smoothed_pairs(xy, region, r, correction, half_width, exact)
    products = sizes[pairs.i] * sizes[pairs.j] / sizes.mean() ** 2
    weighted = _around(at, width, region.tie, pairs.distance, pairs.weight * products)
    with np.errstate(invalid="ignore"):
        ratio = weighted / _around(at, width, region.tie, pairs.distance, pairs.weight)
    return _curve(at, "kmm", ratio, error)
