r"""What a change in a regressor does to the response, at home and elsewhere.

With coefficient :math:`\beta`, and :math:`\gamma` on its lag, the change in area :math:`i` per unit
change in area :math:`j` is entry :math:`(i, j)` of :math:`(I - \rho W)^{-1} (\beta I + \gamma W)`.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from arealkit._checks import check_finite, check_integer, listing
from arealkit._labels import Floats, as_numbers
from arealkit._progress import busy
from arealkit.linalg import Autoregression, Factor, autoregression
from arealkit.regression.process import check_admissible, filter_factor
from arealkit.weights.core import MAX_ORDER, Weights

KINDS = ["direct", "indirect", "total"]
Coefficients: TypeAlias = float | Mapping[str, float] | pd.Series


@dataclass(frozen=True, eq=False)
class Averages:
    """The impacts of a unit beta and a unit gamma, and their derivatives in rho.

    Each array has a row for each of `KINDS`, and a column for beta and for gamma.
    """

    values: Floats
    derivatives: Floats

    @property
    def found(self) -> "Averages":
        """These, as `DeferredAverages` gives its own."""
        return self

    @classmethod
    def without_feedback(cls, w: Weights | None) -> "Averages":
        """For rho fixed at 0."""
        mean_sum = 0 if w is None else w.sparse.sum() / w.n
        return cls(_with_indirect([1, 0], [1, mean_sum]), np.zeros((3, 2)))

    @classmethod
    def at(cls, rho: float, system: Autoregression, A: Factor) -> "Averages":
        """For any rho, given A = I - rho W."""
        W = system.W
        # With G = W A^-1: A^-1 = I + rho G, and the derivative of G is G G.
        trace, trace2 = np.divide(system.traces(rho), system.n)
        once = A.solve(np.column_stack([np.ones(system.n), W.sum(axis=1)]))
        twice = A.solve(W @ once)
        return cls(
            _with_indirect([1 + rho * trace, trace], once.mean(axis=0).tolist()),
            _with_indirect([trace + rho * trace2, trace2], twice.mean(axis=0).tolist()),
        )


@dataclass(frozen=True, eq=False)
class DeferredAverages:
    """`Averages` that are found on first use, for a fit that needs no factorisation of its own."""

    w: Weights
    rho: float
    method: str

    @cached_property
    @busy("Finding impacts")
    def found(self) -> Averages:
        """The averages themselves."""
        system = autoregression(self.w.sparse, self.method)
        return Averages.at(self.rho, system, system.factorise(self.rho))


def _with_indirect(direct: list[float], total: list[float]) -> Floats:
    return np.array([direct, np.subtract(total, direct), total], dtype=float)


@dataclass(frozen=True, eq=False)
class ImpactInput:
    """What a table of impacts was made from."""

    w: Weights | None
    rho: float
    coefficients: pd.DataFrame  # a row for each regressor: beta, gamma
    averages: Averages


class Impacts(pd.DataFrame):
    """A DataFrame of average impacts, with a row for each regressor.

    ``direct`` is the mean effect of an area's regressor on its own response, feedback included.
    ``total`` is the mean effect on an area of raising the regressor everywhere, and ``indirect`` is
    the difference. The attribute ``given`` keeps the input for `arealkit.explain`.
    """

    _metadata = ["given"]
    given: ImpactInput


def impact_table(given: ImpactInput, errors: pd.DataFrame | None = None) -> Impacts:
    """Apply the averages to each regressor's coefficients."""
    values = given.coefficients.to_numpy() @ given.averages.values.T
    table = pd.DataFrame(values, given.coefficients.index, KINDS)
    result = Impacts(table if errors is None else table.join(errors))
    result.given = given
    return result


def _coefficients(beta: Coefficients, gamma: Coefficients) -> pd.DataFrame:
    named = {"x": beta} if np.isscalar(beta) else beta
    table = as_numbers(pd.Series(named), "beta").to_frame("beta")
    lags = as_numbers(pd.Series(gamma, table.index if np.isscalar(gamma) else None), "gamma")
    if len(unknown := lags.index.difference(table.index)):
        raise ValueError(f"gamma names {listing(unknown)}, for which there is no beta.")
    return table.assign(gamma=lags.reindex(table.index, fill_value=0))


def impacts(w: Weights, rho: float, beta: Coefficients = 1.0, gamma: Coefficients = 0.0) -> Impacts:
    r"""The exact average impacts for given parameters. For a fitted model, use its ``impacts()``.

    .. math:: \text{direct} = \frac{\operatorname{tr} M}{n}, \qquad
              \text{total} = \frac{1^\top M 1}{n}, \qquad
              M = (I - \rho W)^{-1} (\beta I + \gamma W)

    The shortcut :math:`\beta / (1 - \rho)` gives the total only if every row of :math:`W` adds up
    to 1.

    Parameters
    ----------
    w : Weights
        The weights.
    rho : float
        The lag parameter, within ``w.rho_bounds()``.
    beta, gamma : float, dict or pandas.Series
        The coefficient of a regressor and of its spatial lag; or several of each, by name.

    Returns
    -------
    Impacts
        ``direct``, ``indirect`` and ``total``, with a row for each regressor.

    See Also
    --------
    impacts_by_order : The same, split by order of neighbour.
    spillover : The effect of a change in one area.
    arealkit.textbook.impacts : The same in plain numpy.

    Notes
    -----
    :doc:`Chapter 7 </book/07-lag-model>` derives them.

    References
    ----------
    :cite:t:`lesage-2009`.

    Examples
    --------
    >>> ak.impacts(ak.weights.lattice(1, 3).row_standardize(), rho=0.4).round(3)
       direct  indirect  total
    x   1.127      0.54  1.667
    """
    check_admissible(w, rho)
    averages = Averages.without_feedback(w)
    if rho != 0:
        system = autoregression(w.sparse)
        averages = Averages.at(rho, system, system.factorise(rho))
    return impact_table(ImpactInput(w, rho, _coefficients(beta, gamma), averages))


def impacts_by_order(
    w: Weights, rho: float, beta: float = 1.0, gamma: float = 0.0, orders: int = 5
) -> pd.DataFrame:
    r"""The average impacts, split by the number of links that they travel along.

    Order :math:`q` is the term in :math:`W^q` of the series

    .. math:: (I + \rho W + \rho^2 W^2 + \dots)(\beta I + \gamma W)

    Parameters
    ----------
    w : Weights
        The weights.
    rho : float
        The lag parameter, within ``w.rho_bounds()``.
    beta, gamma : float
        The coefficient of a regressor and of its spatial lag.
    orders : int
        The highest order to list.

    Returns
    -------
    pandas.DataFrame
        ``direct``, ``indirect`` and ``total``, with a row for each order from 0. A last row,
        ``"beyond"``, holds the rest, so each column adds up to what `impacts` gives.

    See Also
    --------
    impacts : The sums of the columns.

    Notes
    -----
    :doc:`Chapter 7 </book/07-lag-model>` follows a change from order to order.

    References
    ----------
    :cite:t:`lesage-2009`.

    Examples
    --------
    >>> w = ak.weights.lattice(1, 3).row_standardize()
    >>> ak.impacts_by_order(w, 0.4, orders=2)["total"].round(3).to_dict()
    {0: 1.0, 1: 0.4, 2: 0.16, 'beyond': 0.107}
    """
    check_admissible(w, rho)
    check_integer("orders", orders, 1, MAX_ORDER)
    if not all(map(np.isscalar, (beta, gamma))):
        raise ValueError("beta and gamma must be numbers: this table is for one regressor.")
    W = w.sparse
    sums = np.ones(w.n)  # the row sums of W^q
    # tr(W^q) is the sum of the entries of W^a times those of (W^b)', for any a + b = q.
    left = right = sparse.eye_array(w.n, format="csr")
    rows = [[beta, 0.0, beta]]
    for q in range(1, orders + 1):
        left, right = right @ W, left  # the two powers take turns to rise
        sums = W @ sums
        size = rho**q * beta + rho ** (q - 1) * gamma
        direct = size * (left * right.T).sum() / w.n
        total = size * sums.mean()
        rows.append([direct + 0.0, total - direct, total])  # the sum turns -0.0 into 0.0
    table = pd.DataFrame(rows, columns=KINDS)
    table.loc["beyond"] = impacts(w, rho, beta, gamma).iloc[0] - table.sum(skipna=False)
    return table.rename_axis("order")


def spillover(
    w: Weights, rho: float, area: Hashable, beta: float = 1.0, gamma: float = 0.0
) -> pd.Series:
    r"""The change in every area's expected response when a regressor rises by 1 in one area.

    For area :math:`j` this is column :math:`j` of

    .. math:: (I - \rho W)^{-1} (\beta I + \gamma W)

    Parameters
    ----------
    w : Weights
        The weights.
    rho : float
        The lag parameter, within ``w.rho_bounds()``.
    area : hashable
        The label of the area.
    beta, gamma : float
        The coefficient of the regressor and of its spatial lag.

    Returns
    -------
    pandas.Series
        The change in each area.

    See Also
    --------
    multiplier : Every column at once, on a small map.
    impacts : Averages over all areas.

    Notes
    -----
    :doc:`Chapter 7 </book/07-lag-model>` teaches it.

    References
    ----------
    :cite:t:`lesage-2009`.

    Examples
    --------
    >>> ak.spillover(ak.weights.lattice(1, 3).row_standardize(), 0.4, area=1).round(3).tolist()
    [0.476, 1.19, 0.476]
    """
    factor = filter_factor(w, rho)
    if area not in w.ids:
        raise ValueError(f"No area is labelled {area!r}.")
    check_finite("beta", beta)
    check_finite("gamma", gamma)
    change = np.zeros(w.n)
    change[w.ids.get_loc(area)] = 1
    at_first = beta * change + gamma * (w.sparse @ change)
    return pd.Series(factor.solve(at_first), w.ids, name="change")
