"""Two maps at once: Lee's L, and a test of their correlation."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import stdtr

from arealkit._checks import check_choice, check_integer, warn
from arealkit._labels import Floats, Seed, Values, align_pair, positions
from arealkit._progress import busy
from arealkit.explore import moments
from arealkit.explore.global_inference import (
    GlobalTest,
    NullDistribution,
    judge,
    warn_if_undefined,
    warn_of_pieces,
)
from arealkit.explore.inference import ALTERNATIVES, checked_variable, complete_pair, is_constant
from arealkit.explore.permutation import MAX_PERMUTATIONS, Workers, shuffled_forms
from arealkit.missing import Missing, drops
from arealkit.weights.core import Weights
from arealkit.weights.geometry import centroids, extent, rounding_error

#: The most areas in `correlation_test`, which visits every pair.
MAX_AREAS = 50_000
#: The default ends of its classes, as shares of the longest distance. No grid has a tie with them.
SHARES = np.exp(-np.arange(60, 0, -1) / 5)


def lee(
    x: Values,
    y: Values,
    w: Weights,
    permutations: int = 0,
    seed: Seed = None,
    *,
    alternative: str = "greater",
    executor: Executor | None = None,
    progress: bool | None = None,
    missing: Missing = "raise",
) -> GlobalTest:
    r"""Lee's L: are two variables high in the same neighbourhoods?

    .. math:: L = \frac{n}{\sum_i w_{i+}^2} \cdot
              \frac{(W z_x)^\top (W z_y)}{\sqrt{z_x^\top z_x} \sqrt{z_y^\top z_y}}

    Here :math:`z_x` and :math:`z_y` are the deviations from the means. As in spdep's ``lee.test``
    and ``lee.mc``, the null hypothesis shuffles the pairs :math:`(x_i, y_i)` over the map, and
    islands count in :math:`n`. Such shuffles keep the correlation and destroy all autocorrelation,
    so **this does not test whether x and y are related**: `arealkit.correlation_test` does.

    The variance is exact, and is what ``lee.mc``'s shuffles give. That of ``lee.test`` in spdep
    1.2-7 is larger, because it uses a formula for symmetric matrices on :math:`z_x z_y^\top`.

    It is taught in :doc:`chapter 5 </book/05-local>`.

    Parameters
    ----------
    x, y : Series or array_like
        The two variables, each as for `arealkit.moran`.
    w : Weights
        The weights, which are used as they are. Row-standardised ones are usual.
    permutations : int
        As for `arealkit.moran`.
    seed : int or Generator, optional
        As for `arealkit.moran`.
    alternative : str
        ``"greater"`` tests for a shared pattern, and ``"less"`` for opposite patterns.
        ``"two-sided"`` doubles the smaller tail.
    executor : Executor, optional
        As for `arealkit.moran`.
    progress : bool, optional
        As for `arealkit.moran`.
    missing : str
        ``"drop"`` leaves out the areas that lack either value, as for `arealkit.moran`.

    Returns
    -------
    GlobalTest
        The statistic, its exact moments over the shuffles, and its p-value.

    See Also
    --------
    arealkit.textbook.lee : The same in plain numpy.
    arealkit.correlation_test : Whether two autocorrelated maps are related.

    References
    ----------
    :cite:t:`lee-2001`; :cite:t:`lee-2004`.

    Examples
    --------
    >>> columbus = ak.datasets.load("columbus")
    >>> w = ak.weights.queen(columbus).row_standardize()
    >>> test = ak.lee(columbus["CRIME"], columbus["INC"], w, alternative="less")
    >>> round(test.statistic, 3), round(test.expected, 3)
    (-0.47, -0.161)
    """
    check_integer("permutations", permutations, 0, MAX_PERMUTATIONS)
    check_choice("alternative", alternative, ALTERNATIVES)
    workers = Workers(executor, progress)
    x, y, w = complete_pair(x, y, ("x", "y"), w, missing)
    first, _ = checked_variable(x, w, "x")
    second, given = checked_variable(y, w)
    zx, zy = _standardised(first), _standardised(second)
    W = w.sparse
    M = sparse.csr_array(W.T @ W / (W.sum(axis=1) ** 2).sum())

    # x'My is a difference of two quadratic forms, and one seed gives both the same shuffles.
    shared = int(np.random.default_rng(seed).integers(2**63))
    plus, minus = (
        shuffled_forms(half, np.arange(w.n), M, permutations, shared, workers)
        for half in ((zx + zy) / 2, (zx - zy) / 2)
    )
    expected, variance = moments.bilinear_moments(M, zx, zy)
    chance = NullDistribution(expected, {"randomisation": variance}, 1e-10, plus - minus)
    test = judge(
        "Lee's L", float(zx @ (M @ zy)), chance, "randomisation", alternative, w.n, given, w
    )
    warn_of_pieces(w, reduced=False)
    warn_if_undefined(test)
    return test


@busy("Comparing all pairs")
def correlation_test(
    x: Values,
    y: Values,
    areas: gpd.GeoDataFrame,
    *,
    breaks: Sequence[float] | None = None,
    alternative: str = "two-sided",
    missing: Missing = "raise",
) -> pd.Series:
    r"""The modified t test of the correlation :math:`r` between two autocorrelated maps.

    .. math:: n_\text{eff} = 1 + \frac{n^2}{n + \sum_k N_k\, I_k(x)\, I_k(y)}, \qquad
              t = r \sqrt{\frac{n_\text{eff} - 2}{1 - r^2}}

    Class :math:`k` of distance holds :math:`N_k` ordered pairs of areas, and :math:`I_k` is Moran's
    I among them. :math:`n_\text{eff}` is held to at most :math:`n`, so the p-value is never smaller
    than that of the usual test. This is the form of Clifford, Richardson and Hémon; R's SpatialPack
    has Dutilleul's, on 13 classes of equal width, and gives other values.

    The test supposes that correlation depends on distance alone. It cannot be trusted if both maps
    have a trend, and it finds too much if the same areas are the noisiest in both.

    It is taught in :doc:`chapter 5 </book/05-local>`.

    Parameters
    ----------
    x, y : Series or array_like
        The two variables. Series are matched to the map by label, and arrays are in its order.
    areas : geopandas.GeoDataFrame
        Projected polygons or points. Distances run between centroids.
    breaks : sequence of float, optional
        The upper end of each class, in rising order; any longer distances make one more class. By
        default each class ends 22% further out than the one before, up to the longest distance.
    alternative : str
        ``"two-sided"``, or ``"greater"`` or ``"less"`` for a positive or a negative correlation.
    missing : str
        ``"drop"`` leaves out the areas that lack either value.

    Returns
    -------
    pandas.Series
        Pearson's ``correlation``, ``n``, ``n_effective``, the ``statistic`` t, its ``df`` and its
        ``p_value``.

    See Also
    --------
    arealkit.textbook.effective_pairs : The effective size, in plain numpy.
    arealkit.lee : How much of the correlation lies in a shared pattern.
    arealkit.sar_error : A regression, which can allow for other variables too.

    References
    ----------
    :cite:t:`clifford-1989`; :cite:t:`dutilleul-1993`.

    Examples
    --------
    >>> columbus = ak.datasets.load("columbus")
    >>> test = ak.correlation_test(columbus["CRIME"], columbus["INC"], columbus)
    >>> test[["correlation", "n", "n_effective", "p_value"]].round(3).tolist()
    [-0.696, 49.0, 8.741, 0.041]
    """
    check_choice("alternative", alternative, ALTERNATIVES)
    xy = centroids(areas)
    x, y = align_pair(x, y, ("x", "y"), areas.index, allow_missing=drops(missing))
    values = np.column_stack([x, y])[positions(x.index, areas.index, "x")]
    complete = ~np.isnan(values).any(axis=1)
    xy, values = xy[complete], values[complete]
    n = len(xy)
    check_integer("The number of areas", n, 4, MAX_AREAS)
    for name, column in zip("xy", values.T, strict=True):
        if is_constant(column):
            raise ValueError(f"{name} is constant, so it has no correlation with anything.")
    zx, zy = map(_standardised, values.T)

    shared = _shared_autocorrelation(zx, zy, xy, _class_ends(xy, breaks))
    n_effective = min(1 + n**2 / (n + max(shared, 0)), n)
    r = np.float64(np.clip(zx @ zy / n, -1, 1))
    df = n_effective - 2
    t = np.nan
    if df > 1e-9:
        with np.errstate(divide="ignore"):
            t = r * np.sqrt(df / (1 - r**2))
    else:
        warn("The maps are so smooth that they are worth at most two areas, so there is no test.")
    tails = {"greater": stdtr(df, -t), "less": stdtr(df, t), "two-sided": 2 * stdtr(df, -abs(t))}
    sizes = {"correlation": r, "n": n, "n_effective": n_effective}
    test = {"statistic": t, "df": df, "p_value": tails[alternative]}
    return pd.Series(sizes | test, name="modified t test")


def _standardised(values: Floats) -> Floats:
    z = values - values.mean()
    return z / z.std()


def _class_ends(xy: Floats, breaks: Sequence[float] | None) -> Floats:
    """The longest distance in each class but the last."""
    extent(xy)  # refuses a map with no distances
    if breaks is None:
        return SHARES * max(d.max() for _, d in _distances(xy))
    ends = np.asarray(breaks, dtype=float)
    if ends.ndim != 1 or not len(ends) or not ends[0] >= 0 or not (np.diff(ends) > 0).all():
        raise ValueError(f"breaks must be a list of distances in rising order; got {breaks}.")
    return ends + rounding_error(xy)


def _distances(xy: Floats) -> Iterator[tuple[slice, Floats]]:
    """A few areas at a time, with their distances to themselves and to all later areas."""
    step = max(2**18 // len(xy), 1)
    for first in range(0, len(xy), step):
        rows = slice(first, first + step)
        yield rows, cdist(xy[rows], xy[first:])


def _shared_autocorrelation(zx: Floats, zy: Floats, xy: Floats, ends: Floats) -> float:
    """The sum of N_k I_k(x) I_k(y) over the classes of distance, for standardised variables."""
    unused = len(ends) + 1  # the class for an area with itself, and for a pair met twice
    totals = np.zeros((3, unused + 1))
    for rows, d in _distances(xy):
        classes = np.searchsorted(ends, d)
        classes[np.tril_indices(len(d))] = unused
        for total, z in zip(totals, (np.ones(len(xy)), zx, zy), strict=True):
            total += np.bincount(
                classes.ravel(), np.outer(z[rows], z[rows.start :]).ravel(), unused + 1
            )
    pairs, of_x, of_y = totals[:, :unused]
    if np.count_nonzero(pairs) < 2:
        warn(
            "Every pair of areas is in one class of distance, so no allowance is made for "
            "autocorrelation. Check that the breaks are in the units of the map."
        )
    return float(2 * (of_x * of_y / np.maximum(pairs, 1)).sum())
