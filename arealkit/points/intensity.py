"""Kernel estimates of how thickly points lie, and of how cases compare with controls."""

from concurrent.futures import Executor
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from arealkit._checks import MAX_NUMBERS, check_choice, check_integer, check_positive
from arealkit._labels import Floats, Integers, Seed, Values, align, require
from arealkit._parallel import each
from arealkit._progress import progress_bar, tracked
from arealkit.missing import Missing
from arealkit.points.kernels import is_grid, normal_density, product_sums
from arealkit.points.pairs import around, patches
from arealkit.points.window import Points, Region, Window, complete_points, coordinates

#: The most permutations of the labels. Their number times that of the points is limited too.
MAX_PERMUTATIONS = 100_000


def _blocks(
    targets: Floats, xy: Floats, labellings: int = 1, size: int = 2_000_000
) -> list[Integers]:
    """The targets' rows, in blocks whose kernels and results fit in memory."""
    if len(targets) * len(xy) > 2 * 10**9:
        raise ValueError(
            f"{len(xy):,} points by {len(targets):,} targets is too much work. Use fewer targets."
        )
    width = max(len(xy), labellings)
    count = min(1 + len(targets) * width // size, max(len(targets), 1))
    return np.array_split(np.arange(len(targets)), count)


def _kernels(targets: Floats, xy: Floats, sd: float) -> Floats:
    """Normal densities from each target to every point."""
    kernels = cdist(targets, xy, "sqeuclidean")
    kernels *= -0.5 / sd**2
    np.exp(kernels, out=kernels)
    kernels *= 1 / (2 * np.pi * sd**2)
    return kernels


def _is_narrow(targets: Floats, xy: Floats, sd: float) -> bool:
    """Whether it pays to look for the points that a kernel reaches."""
    return len(targets) * len(xy) > 10**6 and (30 * sd) ** 2 < np.prod(np.ptp(xy, axis=0))


def _nearby(targets: Floats | None, xy: Floats, weights: Floats, sd: float) -> Floats:
    """The sums without those kernels that are below 1e-17 of the nearest point's."""
    tree = KDTree(xy)
    at = xy if targets is None else targets
    reach = np.hypot(tree.query(at, [2 if targets is None else 1])[0][:, 0], 9 * sd)
    sums = np.empty(len(at))
    for rows in tracked(patches(at, np.arange(len(at)), 64), "Smoothing"):
        columns = np.sort(around(at[rows], tree, reach[rows].max()))
        kernels = _kernels(at[rows], xy[columns], sd)
        if targets is None:
            kernels[np.arange(len(rows)), columns.searchsorted(rows)] = 0
        sums[rows] = kernels @ weights[columns]
    return sums


def _left_out(xy: Floats, weights: Floats, sd: float) -> Floats:
    """At each point, the weighted sum of the others' kernels. One kernel serves both of a pair."""
    blocks = _blocks(xy, xy, size=50_000)
    if _is_narrow(xy, xy, sd):
        return _nearby(None, xy, weights, sd)
    sums = np.zeros(len(xy))
    for rows in tracked(blocks, "Smoothing"):
        first = rows[0]
        kernels = _kernels(xy[rows], xy[first:], sd)
        kernels[:, : len(rows)] *= ~np.tri(len(rows), dtype=bool)
        sums[rows] += kernels @ weights[first:]
        sums[first:] += weights[rows] @ kernels
    return sums


def _at_targets(targets: Floats, xy: Floats, weights: Floats, sd: float) -> Floats:
    """At each target, the weighted sum of the points' kernels."""
    if is_grid(targets):
        return product_sums(targets, xy, weights / sd**2, sd, normal_density, normal_density)
    blocks = _blocks(targets, xy, size=50_000)
    if _is_narrow(targets, xy, sd):
        return _nearby(targets, xy, weights, sd)
    sums = np.empty(len(targets))
    for rows in tracked(blocks, "Smoothing"):
        sums[rows] = _kernels(targets[rows], xy, sd) @ weights
    return sums


def _bandwidth(bandwidth: float | None, window: Window) -> float:
    sd = float((window.high - window.low).min() / 8) if bandwidth is None else bandwidth
    check_positive("bandwidth", sd)
    return float(sd)


def kernel_intensity(
    points: Points,
    window: Region,
    targets: Points | None = None,
    bandwidth: float | None = None,
    correction: str = "uniform",
) -> pd.Series:
    r"""The expected points per unit of area, from a Gaussian kernel on each point.

    .. math:: \hat\lambda(s) = \frac{1}{e(s)} \sum_i k(s - s_i)

    The edge correction :math:`e(s)` is the share of a kernel about :math:`s` that is in the window.

    It is taught in :doc:`chapter 18 </book/18-point-patterns>`.

    Parameters
    ----------
    points : geopandas.GeoDataFrame, GeoSeries or array of shape (n, 2)
        The pattern, in planar coordinates.
    window : shapely.Polygon or geopandas.GeoDataFrame
        Where points were looked for: a polygon, or a map whose union is that polygon.
    targets : geopandas.GeoDataFrame, GeoSeries or array of shape (m, 2), optional
        Where to estimate it. It is missing outside the window. By default it is at the points
        themselves, each left out of its own estimate, as `ripley_k` needs.
    bandwidth : float, optional
        The standard deviation of the kernel. By default, an eighth of the window's shorter side.
    correction : {"uniform", "diggle", "none"}
        ``"uniform"`` divides by the share of the kernel that is inside around the target, and is
        unbiased for a flat intensity. ``"diggle"`` does so around each point, so that the surface
        adds up to their number.

    Returns
    -------
    pandas.Series
        The intensity at each target.

    See Also
    --------
    arealkit.points.intensity_bandwidth
    arealkit.points.relative_risk

    References
    ----------
    :cite:t:`diggle-1985`.

    Examples
    --------
    >>> from shapely import box
    >>> ak.points.kernel_intensity([[0, 0]], box(0, 0, 99, 99), [[0, 0]], 1).round(3).tolist()
    [0.637]
    """
    check_choice("correction", correction, ("uniform", "diggle", "none"))
    region = Window(window)
    xy, labels = region.pattern(points, 1)
    sd = _bandwidth(bandwidth, region)
    at, labels = (xy, labels) if targets is None else coordinates(targets, region.crs)
    weights = 1 / region.kernel_share(xy, sd) if correction == "diggle" else np.ones(len(xy))
    if targets is None:
        intensity, inside = _left_out(xy, weights, sd), np.ones(len(xy), bool)
    else:
        intensity, inside = _at_targets(at, xy, weights, sd), region.holds(at)
    if correction == "uniform":
        intensity[inside] /= region.kernel_share(at[inside], sd)
    return pd.Series(intensity, labels, name="intensity").where(inside)


def intensity_bandwidth(points: Points, window: Region) -> float:
    r"""The bandwidth for `kernel_intensity`, by likelihood cross-validation.

    .. math:: \max_h \sum_i \log \hat\lambda_{-i}(s_i)

    Each point is left out of its own estimate, which has Diggle's correction. Forty bandwidths are
    tried, up to half the diagonal of the window.

    It is taught in :doc:`chapter 18 </book/18-point-patterns>`.

    Parameters
    ----------
    points : geopandas.GeoDataFrame, GeoSeries or array of shape (n, 2)
        The pattern, in planar coordinates.
    window : shapely.Polygon or geopandas.GeoDataFrame
        Where points were looked for: a polygon, or a map whose union is that polygon.

    Returns
    -------
    float
        The standard deviation :math:`h` of the kernel, in the units of the map.

    See Also
    --------
    arealkit.points.kernel_intensity

    References
    ----------
    :cite:t:`baddeley-2015`.

    Examples
    --------
    >>> from shapely import box
    >>> round(ak.points.intensity_bandwidth(ak.datasets.load("redwood"), box(0, -1, 1, 0)), 3)
    0.045
    """
    region = Window(window)
    xy = region.pattern(points)[0]
    largest = float(np.linalg.norm(region.high - region.low)) / 2
    mean_nearest = KDTree(xy).query(xy, [2])[0].mean()
    tried = np.geomspace(max(mean_nearest / 2, largest / 1000), largest, 40)
    scores = []
    for sd in tracked(tried, "Trying bandwidths"):
        intensity = _left_out(xy, 1 / region.kernel_share(xy, sd), sd)
        with np.errstate(divide="ignore"):  # the surface adds up to n, so only this term matters
            scores.append(np.log(intensity).sum())
    return float(tried[np.argmax(scores)])


def _shares(xy: Floats, sd: float, labellings: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """The local shares of cases, under the true labels and under each permutation after them.

    Returns two arrays. The rows of the first are the true shares of cases and of controls, and the
    cases' z-scores and p-values. The second has the largest z-score of each labelling.
    """
    kernels = _kernels(targets, xy, sd)
    kernels /= kernels.sum(axis=1, keepdims=True)
    shares = kernels @ labellings.T
    se = len(xy) ** 0.5 * kernels.std(axis=1, keepdims=True) + 1e-100
    scores = (shares - labellings[0].mean()) / se
    p = (shares >= shares[:, :1] * (1 - 1e-12)).mean(axis=1)
    controls = kernels @ (1 - labellings[0])
    return np.array([shares[:, 0], controls, scores[:, 0], p]), scores.max(axis=0, initial=-np.inf)


def _tested(
    targets: Floats,
    xy: Floats,
    sd: float,
    labellings: Floats,
    executor: Executor | None,
    progress: bool | None,
) -> tuple[Floats, Floats, dict[str, Floats]]:
    """The local shares of cases and of controls, and the columns of p-values."""
    blocks = [targets[rows] for rows in _blocks(targets, xy, len(labellings))]
    with progress_bar(len(blocks), "Smoothing", progress) as bar:
        parts = each(partial(_shares, xy, sd, labellings), blocks, executor, bar.update)
    share, controls, score, p = np.hstack([own for own, _ in parts])
    highest = np.max([tops for _, tops in parts], axis=0)
    as_high = len(highest) - np.sort(highest).searchsorted(score - 1e-9)
    return share, controls, {"p_value": p, "p_adjusted": as_high / len(highest)}


def relative_risk(
    points: Points,
    window: Region,
    is_case: Values,
    targets: Points,
    bandwidth: float | None = None,
    permutations: int = 0,
    seed: Seed = None,
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
    missing: Missing = "raise",
) -> pd.DataFrame:
    r"""Where cases are commoner than controls would lead you to expect.

    .. math:: \text{risk}(s) = \frac{\hat\lambda_1(s) / n_1}{\hat\lambda_0(s) / n_0}

    The :math:`n_1` cases and the :math:`n_0` controls are smoothed with one bandwidth, so the edge
    correction cancels.

    It is taught in :doc:`chapter 18 </book/18-point-patterns>`.

    Parameters
    ----------
    points : geopandas.GeoDataFrame, GeoSeries or array of shape (n, 2)
        The pattern, in planar coordinates.
    window : shapely.Polygon or geopandas.GeoDataFrame
        Where points were looked for: a polygon, or a map whose union is that polygon.
    is_case : array or pandas.Series of bool
        Whether each point is a case or a control.
    targets : geopandas.GeoDataFrame, GeoSeries or array of shape (m, 2)
        Where to estimate the risk.
    bandwidth : float, optional
        As for `kernel_intensity`.
    permutations : int
        How many shuffles of the labels to test against.
    seed : int or numpy.random.Generator, optional
        Fixes the random numbers.
    executor : concurrent.futures.Executor, optional
        Where to run the work in parallel. It does not change the result.
    progress : bool, optional
        Whether to show a progress bar. By default it appears after a second.
    missing : {"raise", "drop"}
        ``"drop"`` leaves out the points that lack a location or `is_case`.

    Returns
    -------
    pandas.DataFrame
        For each target, the local ``share`` of cases, and the ``risk``: their local odds over their
        overall odds. With `permutations`, a ``p_value`` for a high risk, which does not allow for
        the number of targets, and ``p_adjusted``, which does so by the maximum statistic. Targets
        outside the window, or over three bandwidths from every point, have none of these.

    See Also
    --------
    arealkit.points.kernel_intensity
    arealkit.points.random_labelling

    References
    ----------
    :cite:t:`kelsall-1995`.

    Examples
    --------
    >>> from shapely import box
    >>> ak.points.relative_risk([[1, 1], [3, 1]], box(0, 0, 4, 2), [1, 0], [[2, 1]], 1)
       share  risk
    0    0.5   1.0
    """
    region = Window(window)
    points, is_case = complete_points(points, is_case, missing)
    xy, labels = region.pattern(points)
    sd = _bandwidth(bandwidth, region)
    check_integer("permutations", permutations, 0, min(MAX_PERMUTATIONS, MAX_NUMBERS // len(xy)))
    cases = align(is_case, labels, "is_case")[0]
    at, places = coordinates(targets, region.crs)
    require(pd.Series(np.isin(cases, (0, 1)), labels), "is_case is neither true nor false")
    overall = cases.mean()
    if not 0 < overall < 1:
        raise ValueError("There must be both cases and controls.")
    usable = region.holds(at) & (KDTree(xy).query(at)[0] < 3 * sd - region.tie)
    if not usable.any():
        raise ValueError("No target is in the window and near the points. Check their coordinates.")
    if permutations:
        labellings = np.tile(cases, (int(permutations) + 1, 1))
        np.random.default_rng(seed).permuted(labellings[1:], axis=1, out=labellings[1:])
        share, controls, tests = _tested(at[usable], xy, sd, labellings, executor, progress)
    else:
        smooth = partial(_at_targets, at[usable], xy, sd=sd)
        with progress_bar(2, "Smoothing", progress) as bar:
            sums = each(smooth, [cases, 1 - cases], executor, bar.update)
        share, controls = sums / np.sum(sums, axis=0)
        tests = {}
    with np.errstate(divide="ignore", over="ignore"):
        columns = {"share": share, "risk": share / controls * (1 - overall) / overall, **tests}
    return pd.DataFrame(columns, np.flatnonzero(usable)).reindex(range(len(at))).set_axis(places)
