"""One number for the whole map: Moran's I, Geary's C and the Getis-Ord G."""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from arealkit._checks import check_choice, check_integer
from arealkit._labels import Floats, Integers, Seed, Values, require
from arealkit.explore import moments
from arealkit.explore.global_inference import (
    GlobalTest,
    NullDistribution,
    judge,
    warn_if_undefined,
    warn_of_pieces,
)
from arealkit.explore.inference import ALTERNATIVES, checked_variable
from arealkit.explore.permutation import MAX_PERMUTATIONS, Workers, shuffled_forms
from arealkit.linalg import centred_ends
from arealkit.missing import Missing, complete_areas
from arealkit.weights.core import Weights, check_weights

NULLS = ("normal", "randomisation")
MORAN, GEARY, GETIS_ORD = "Moran's I", "Geary's C", "Getis-Ord G"


GEARY_WITH_ISLANDS = (
    " With islands, the formula for Geary's C finds clustering too easily: use permutations."
)


def moran(
    y: Values,
    w: Weights,
    permutations: int = 0,
    alternative: str = "greater",
    seed: Seed = None,
    *,
    null: str = "randomisation",
    executor: Executor | None = None,
    progress: bool | None = None,
    missing: Missing = "raise",
) -> GlobalTest:
    r"""Moran's I: do neighbours lie on the same side of the mean?

    .. math:: I = \frac{n}{S_0} \frac{\sum_i \sum_j w_{ij} z_i z_j}{\sum_i z_i^2},
              \qquad z_i = y_i - \bar y, \qquad S_0 = \sum_i \sum_j w_{ij}

    Defaults follow spdep's ``moran.test``. If there are islands, the test warns and leaves them
    out of :math:`n`, though not out of the mean and the sum of squares.

    It is taught in :doc:`chapter 4 </book/04-global>`.

    Parameters
    ----------
    y : Series or array_like
        A Series, which is matched to the weights by label, or an array in the order of ``w.ids``.
    w : Weights
        The weights, which are used as they are.
    permutations : int
        How many shuffled maps to draw. With any, `p_value` is (1 + as extreme) / (1 + draws).
    alternative : str
        ``"greater"`` tests for positive autocorrelation and ``"less"`` for negative.
        ``"two-sided"`` doubles the smaller tail.
    seed : int or Generator, optional
        An integer or a numpy Generator for the permutations.
    null : str
        ``"randomisation"`` (every arrangement of the values is equally likely) or ``"normal"``
        (the values are independent draws from one normal distribution).
    executor : Executor, optional
        A ``concurrent.futures`` executor to share a long run of permutations among. The default is
        a thread for each core. The answer is the same.
    progress : bool, optional
        Whether to show a progress bar. By default it appears after a second, in a terminal or a
        notebook.
    missing : str
        By default a missing value is an error. ``"drop"`` does what spdep does with ``na.omit``:
        those areas leave `y` and the weights, and row-standardised weights are standardised again.

    Returns
    -------
    GlobalTest
        The statistic, its moments under the null, and its p-value.

    See Also
    --------
    arealkit.textbook.moran : The same in plain numpy.
    arealkit.textbook.permutation_p : The permutation test, in plain numpy.
    arealkit.local_moran : Its share in each area.
    arealkit.moran_residuals : The test for the residuals of a regression.

    References
    ----------
    :cite:t:`moran-1950`; :cite:t:`cliff-ord-1981`.

    Examples
    --------
    >>> toy = ak.datasets.toy_grid()
    >>> round(ak.moran(toy["y"], ak.weights.rook(toy)).statistic, 4)
    -0.3103
    """
    y, w = complete_areas(y, w, missing)
    return _test(MORAN, y, w, permutations, alternative, seed, null, Workers(executor, progress))


def geary(
    y: Values,
    w: Weights,
    permutations: int = 0,
    alternative: str = "greater",
    seed: Seed = None,
    *,
    null: str = "randomisation",
    executor: Executor | None = None,
    progress: bool | None = None,
    missing: Missing = "raise",
) -> GlobalTest:
    r"""Geary's C: are the differences between neighbours small?

    .. math:: C = \frac{n - 1}{2 S_0} \frac{\sum_i \sum_j w_{ij} (y_i - y_j)^2}{\sum_i z_i^2}

    Positive autocorrelation makes C less than 1. As in spdep's ``geary.test``, `z` is
    :math:`(1 - C) / \text{sd}`, so ``alternative="greater"`` still tests for positive
    autocorrelation.

    It is taught in :doc:`chapter 4 </book/04-global>`.

    Parameters
    ----------
    y : Series or array_like
        As for `arealkit.moran`.
    w : Weights
        As for `arealkit.moran`.
    permutations : int
        As for `arealkit.moran`.
    alternative : str
        As for `arealkit.moran`.
    seed : int or Generator, optional
        As for `arealkit.moran`.
    null : str
        As for `arealkit.moran`.
    executor : Executor, optional
        As for `arealkit.moran`.
    progress : bool, optional
        As for `arealkit.moran`.
    missing : str
        As for `arealkit.moran`.

    Returns
    -------
    GlobalTest
        The statistic, its moments under the null, and its p-value.

    See Also
    --------
    arealkit.textbook.geary : The same in plain numpy.
    arealkit.local_geary : Its share in each area.

    References
    ----------
    :cite:t:`geary-1954`; :cite:t:`cliff-ord-1981`.

    Examples
    --------
    >>> toy = ak.datasets.toy_grid()
    >>> round(ak.geary(toy["y"], ak.weights.rook(toy)).statistic, 4)
    0.9828
    """
    y, w = complete_areas(y, w, missing)
    return _test(GEARY, y, w, permutations, alternative, seed, null, Workers(executor, progress))


def getis_ord(
    y: Values,
    w: Weights,
    permutations: int = 0,
    alternative: str = "greater",
    seed: Seed = None,
    *,
    null: str = "randomisation",
    executor: Executor | None = None,
    progress: bool | None = None,
    missing: Missing = "raise",
) -> GlobalTest:
    r"""The Getis-Ord G: do the high values lie next to each other?

    .. math:: G = \frac{\sum_i \sum_j w_{ij} y_i y_j}{\sum_i \sum_{j \ne i} y_i y_j}

    `y` must not be negative, and binary weights are usual. As in spdep's ``globalG.test``, islands
    are left out altogether. The normal null, which spdep lacks, is conditional on the sample's
    mean and variance.

    It is taught in :doc:`chapter 4 </book/04-global>`.

    Parameters
    ----------
    y : Series or array_like
        As for `arealkit.moran`.
    w : Weights
        As for `arealkit.moran`.
    permutations : int
        As for `arealkit.moran`.
    alternative : str
        As for `arealkit.moran`.
    seed : int or Generator, optional
        As for `arealkit.moran`.
    null : str
        As for `arealkit.moran`.
    executor : Executor, optional
        As for `arealkit.moran`.
    progress : bool, optional
        As for `arealkit.moran`.
    missing : str
        As for `arealkit.moran`.

    Returns
    -------
    GlobalTest
        The statistic, its moments under the null, and its p-value.

    See Also
    --------
    arealkit.textbook.getis_ord : The same in plain numpy.
    arealkit.local_g : Hot and cold spots.

    References
    ----------
    :cite:t:`getis-ord-1992`.

    Examples
    --------
    >>> toy = ak.datasets.toy_grid()
    >>> test = ak.getis_ord(toy["y"], ak.weights.rook(toy))
    >>> round(test.statistic, 4), round(test.expected, 4)
    (0.6673, 0.6667)
    """
    y, w = complete_areas(y, w, missing)
    return _test(
        GETIS_ORD, y, w, permutations, alternative, seed, null, Workers(executor, progress)
    )


def moran_bounds(w: Weights) -> tuple[float, float]:
    r"""The smallest and largest value that Moran's I can take with these weights.

    They are :math:`n / S_0` times the extreme eigenvalues of :math:`(W + W^\top)/2` among vectors
    that sum to zero, and they may lie inside or outside :math:`[-1, 1]`.

    It is taught in :doc:`chapter 4 </book/04-global>`.

    Parameters
    ----------
    w : Weights
        The weights, which are used as they are.

    Returns
    -------
    tuple of float
        The lower and the upper bound.

    See Also
    --------
    arealkit.textbook.moran_bounds : The same in plain numpy.
    arealkit.moran : The statistic itself.

    References
    ----------
    :cite:t:`de-jong-1984`.

    Examples
    --------
    >>> [round(bound, 3) for bound in ak.moran_bounds(ak.weights.lattice(3, 3))]
    [-1.059, 0.53]
    """
    check_weights(w)
    W = w.sparse
    n, S0, _, _ = moments.weight_sums(W)
    if S0 == 0:
        raise ValueError("Every area is an island, so Moran's I is not defined.")
    low, high = centred_ends((W + W.T) / 2)
    return float(n / S0 * low), float(n / S0 * high)


@dataclass(frozen=True)
class Statistic:
    """A statistic made ready for testing: x'Mx, where x is an arrangement of `values`.

    A permutation shuffles the values at the `movable` positions.
    """

    M: sparse.sparray
    values: Floats
    movable: Integers
    expected: float
    variances: tuple[float, float]
    rounding: float  # the error in a variance, as a share of the squared mean
    sign: int = 1


def _moran(y: Floats, w: Weights, sums: moments.Sums) -> Statistic:
    W = w.sparse
    z = y - y.mean()
    factor = sums.n / (sums.S0 * (z @ z))
    return Statistic(
        factor * W,
        z,
        np.arange(w.n),
        -1 / (sums.n - 1),
        moments.moran_variances(z, sums),
        rounding=1e-10,  # larger, since the squared mean is subtracted
    )


def _geary(y: Floats, w: Weights, sums: moments.Sums) -> Statistic:
    W = w.sparse
    z = y - y.mean()
    factor = (sums.n - 1) / (2 * sums.S0 * (z @ z))
    # Expanding (z_i - z_j)^2 gives the squares, counted by row and by column, less twice z'Wz.
    totals = sparse.diags_array(W.sum(axis=0) + W.sum(axis=1))
    return Statistic(
        factor * (totals - 2 * W),
        z,
        np.arange(w.n),
        1.0,
        moments.geary_variances(z, sums),
        rounding=1e-13 / sums.n,
        sign=-1,
    )


def _getis_ord(y: Floats, w: Weights, sums: moments.Sums) -> Statistic:
    require(
        pd.Series(y >= 0, w.ids),
        "G needs a variable with a natural zero, but y is negative",
        "Use ak.moran for a signed variable.",
    )
    W = w.sparse
    linked = w.cardinalities.to_numpy() > 0
    if np.count_nonzero(y[linked]) < 2 or np.ptp(y[linked]) == 0:
        raise ValueError("G needs linked areas whose values vary, with at least two above zero.")
    all_pairs = y[linked].sum() ** 2 - y[linked] @ y[linked]
    return Statistic(
        W / all_pairs,
        y,
        np.flatnonzero(linked),
        sums.S0 / (sums.n * (sums.n - 1)),
        moments.getis_ord_variances(y[linked], sums),
        rounding=1e-13 / sums.n,
    )


STATISTICS = {MORAN: _moran, GEARY: _geary, GETIS_ORD: _getis_ord}


def _test(
    name: str,
    y: Values,
    w: Weights,
    permutations: int,
    alternative: str,
    seed: Seed,
    null: str,
    workers: Workers,
) -> GlobalTest:
    """`run_test`, with warnings about anything that weakens the result."""
    result = run_test(name, y, w, permutations, alternative, seed, null, workers)
    warn_of_pieces(w, GEARY_WITH_ISLANDS if name == GEARY and not permutations else "")
    warn_if_undefined(result)
    return result


def run_test(
    name: str,
    y: Values,
    w: Weights,
    permutations: int,
    alternative: str,
    seed: Seed,
    null: str,
    workers: Workers,
) -> GlobalTest:
    """Compute the named statistic, and judge it under each null."""
    check_integer("permutations", permutations, 0, MAX_PERMUTATIONS)
    check_choice("alternative", alternative, ALTERNATIVES)
    if null == "randomization":
        null = "randomisation"
    check_choice("null", null, NULLS)
    values, given = checked_variable(y, w)
    sums = moments.weight_sums(w.sparse)
    if sums.n < 2:
        raise ValueError("Only one area has neighbours. Choose weights that link more of them.")
    statistic = STATISTICS[name](values, w, sums)
    M, x = statistic.M, statistic.values
    observed = float((x * (M @ x)).sum())
    simulated = np.empty(0)
    if permutations:
        simulated = shuffled_forms(x, statistic.movable, M, permutations, seed, workers)
    variances = dict(zip(NULLS, statistic.variances, strict=True))
    distribution = NullDistribution(statistic.expected, variances, statistic.rounding, simulated)
    return judge(name, observed, distribution, null, alternative, sums.n, given, w, statistic.sign)
