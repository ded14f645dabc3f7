"""Shrinking noisy values towards a global or a local mean."""

import numpy as np
import pandas as pd
from scipy import sparse

from arealkit._checks import check_choice, check_fraction, listing, warn
from arealkit._labels import Floats, Values, align, align_pair, reorder
from arealkit.explore.inference import complete_pair
from arealkit.explore.rates import counts_and_exposure
from arealkit.missing import Missing, complete_areas, drops
from arealkit.weights.core import Weights, check_weights


class SmoothedValues(pd.Series):
    """A Series of smoothed values, each ``weight * raw + (1 - weight) * target``.

    The attribute ``details`` is a DataFrame with those three columns (and, for empirical Bayes,
    ``population`` and ``prior_variance``); ``method`` says in words how they were made. Any slice
    or copy is a plain Series.
    """

    _metadata = ["_name", "details", "method"]
    details: pd.DataFrame
    method: str


def empirical_bayes(
    events: Values,
    population: Values,
    w: Weights | None = None,
    *,
    variant: str = "spdep",
    missing: Missing = "raise",
) -> SmoothedValues:
    r"""Marshall's empirical Bayes rates, per unit of population.

    .. math:: \hat\theta_i = k_i r_i + (1 - k_i) m, \qquad k_i = \frac{a}{a + m / n_i}

    Here :math:`r_i = y_i / n_i`, and the mean :math:`m` and variance :math:`a` of the true rates
    are estimated by moments:

    .. math:: m = \frac{\sum_j y_j}{\sum_j n_j}, \qquad
              a = \frac{\sum_j n_j (r_j - m)^2}{\sum_j n_j} - \frac{m}{\bar n}

    If the rates vary less than chance alone would make them, :math:`a` is set to 0 and the
    estimate is :math:`m`. Defaults follow spdep's ``EBest`` and ``EBlocal``.

    It is taught in :doc:`chapter 2 </book/02-rates>`.

    Parameters
    ----------
    events, population : Series or array_like
        Counts and their denominators. With expected counts as `population`, the result is a
        smoothed SMR.
    w : Weights, optional
        If given, the sums run over each area and its neighbours, all counting equally whatever
        their weights. An island keeps its raw rate, with a warning.
    variant : str
        How the local :math:`a` is estimated. ``"spdep"`` measures each neighbour's rate from that
        neighbour's own local mean. ``"geoda"`` measures them all from the local mean of the
        central area, which is the formula above.
    missing : str
        ``"drop"`` leaves out the areas that lack either number, as for `arealkit.moran`.

    Returns
    -------
    SmoothedValues
        The rates, with their weights and targets in ``details``.

    See Also
    --------
    arealkit.textbook.empirical_bayes : The same in plain numpy.
    arealkit.bayes : The fully Bayesian version.

    References
    ----------
    :cite:t:`marshall-1991`.

    Examples
    --------
    >>> ak.empirical_bayes([0, 10, 60], [100, 1000, 2000]).round(4).tolist()
    [0.0166, 0.0127, 0.0291]
    """
    check_choice("variant", variant, ("spdep", "geoda"))
    names = "events", "population"
    if w is None:
        events, population = align_pair(events, population, names, allow_missing=drops(missing))
        if events.hasnans or population.hasnans:
            known = events.notna() & population.notna()
            events, population = events[known], population[known]
        y, n = counts_and_exposure(events, population)
        m, a = _global_prior(y.to_numpy(), n.to_numpy())
        method = "Global empirical Bayes"
    else:
        events, population, w = complete_pair(events, population, names, w, missing)
        y, n = counts_and_exposure(events, population)
        prior = _local_prior(reorder(y, w.ids, "events"), n.reindex(w.ids), w, variant)
        m, a = (part.reindex(y.index).to_numpy() for part in prior)
        method = f"Local empirical Bayes ({variant} variant)"
        _warn_of_islands(w)
    people, a = n.to_numpy(), np.maximum(a, 0)
    # 0 / 0 would arise only where no event was seen, and there raw and target are both zero.
    weight = np.divide(a, a + m / people, out=np.zeros(len(people)), where=a > 0)
    columns = {"raw": y.to_numpy() / people, "population": people, "target": m}
    details = pd.DataFrame(columns | {"prior_variance": a, "weight": weight}, y.index)
    return shrink(details, method)


def neighbor_smooth(
    y: Values, w: Weights, alpha: float = 1, *, missing: Missing = "raise"
) -> SmoothedValues:
    r"""Move each value a fraction `alpha` of the way to the weighted mean of its neighbours.

    .. math:: (1 - \alpha) y_i + \alpha \frac{\sum_j w_{ij} y_j}{\sum_j w_{ij}}

    With `arealkit.weights.knn` and ``alpha=1`` this is nearest-neighbour regression. An island
    keeps its value, with a warning.

    It is taught in :doc:`chapter 2 </book/02-rates>`.

    Parameters
    ----------
    y : Series or array_like
        As for `arealkit.moran`.
    w : Weights
        The neighbours. Only the proportions within each row matter.
    alpha : float
        From 0, which changes nothing, to 1.
    missing : str
        As for `arealkit.moran`.

    Returns
    -------
    SmoothedValues
        The smoothed values, in the order of `y`.

    See Also
    --------
    arealkit.empirical_bayes : Moves small areas further than large ones.

    References
    ----------
    :cite:t:`waller-2004`.

    Examples
    --------
    >>> toy = ak.datasets.toy_grid()
    >>> ak.neighbor_smooth(toy["y"], ak.weights.rook(toy), alpha=0.5).tolist()
    [30.0, 26.0, 28.0, 24.0]
    """
    check_weights(w)
    check_fraction("alpha", alpha)
    y, w = complete_areas(y, w, missing)
    values, order = align(y, w.ids)
    raw = pd.Series(values, w.ids)
    target = w.row_standardize().lag(raw).where(w.cardinalities > 0, raw)
    _warn_of_islands(w)
    details = pd.DataFrame({"raw": raw, "target": target, "weight": 1.0 - alpha})
    return shrink(details.reindex(order), f"Neighbour smoothing ({w.style} weights)")


def _global_prior(y: Floats, n: Floats) -> tuple[Floats, Floats]:
    """The moment estimates m and a over the whole map."""
    m = y.sum() / n.sum()
    return m, np.average((y / n - m) ** 2, weights=n) - m / n.mean()


def _local_prior(
    y: pd.Series, n: pd.Series, w: Weights, variant: str
) -> tuple[pd.Series, pd.Series]:
    """The moment estimates m and a in the neighbourhood of each area."""
    N = w.binary().sparse + sparse.eye_array(w.n)
    r = y / n
    exposure = N @ n.to_numpy()
    m = pd.Series(N @ y.to_numpy() / exposure, w.ids)
    if variant == "spdep":
        spread = N @ (n * (r - m) ** 2).to_numpy() / exposure
    else:
        spread = N @ (n * r**2).to_numpy() / exposure - m**2
    return m, spread - m * N.sum(axis=1) / exposure


def _warn_of_islands(w: Weights) -> None:
    if w.islands:
        warn(
            f"Islands ({listing(w.islands)}) have no neighbours to borrow from and are left "
            "unsmoothed. To include them, use w.connect_islands or w.add_links."
        )


def shrink(details: pd.DataFrame, method: str) -> SmoothedValues:
    """Mix the raw values and their targets."""
    k, raw, target = (details[name].to_numpy() for name in ("weight", "raw", "target"))
    result = SmoothedValues(k * raw + (1 - k) * target, details.index, name="smoothed")
    result.details, result.method = details, method
    return result
