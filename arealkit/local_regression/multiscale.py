"""Geographically weighted regression with a bandwidth for each coefficient."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.linalg import lu_factor, lu_solve

from arealkit._checks import listing, warn
from arealkit._display import number
from arealkit._labels import Floats, align
from arealkit._progress import busy, tracked
from arealkit.design import INTERCEPT
from arealkit.local_regression.bandwidth import CRITERIA, search
from arealkit.local_regression.fit import LocalFit, fitted_values
from arealkit.local_regression.gwr import check_freedom, prepare
from arealkit.local_regression.windows import Windows
from arealkit.missing import Missing

#: The most areas times coefficients, since they are all solved for at once.
MAX_UNKNOWNS = 13_000
#: A window's sum of squares counts as zero below this share of the column's mean square.
NEGLIGIBLE = 1e-14


@dataclass(frozen=True, repr=False, eq=False)
class MgwrFit(LocalFit):
    """A `LocalFit` in which each coefficient varies on a scale of its own.

    Attributes
    ----------
    bandwidth : pandas.Series
        One for each coefficient.
    """

    bandwidth: pd.Series

    def _params_in(self, windows: Windows, labels: pd.Index) -> Floats:
        """One more step of backfitting, in other windows. In the data's own, it changes nothing."""
        columns = []
        for name, bandwidth in self.bandwidth.items():
            x = self.design.X[name].to_numpy()
            partial_resid = x * self.params[name].to_numpy() + self.resid.to_numpy()
            length = np.linalg.norm(x)
            x = x / length
            summands = np.column_stack([x * partial_resid, x**2, np.ones(self.nobs)])
            products, squares, weight = windows.sums(bandwidth, summands).T
            empty = squares < NEGLIGIBLE / self.nobs * np.clip(weight, 1e-200, 1)
            if empty.any():
                raise ValueError(
                    f"At bandwidth {number(bandwidth)}, {name!r} cannot be estimated around "
                    f"{listing(labels[empty], 4)}: the window has no points, or the column is zero "
                    "throughout it. Widen its bandwidth."
                )
            columns.append(products / squares / length)
        return np.column_stack(columns)

    def _by_term(self) -> pd.DataFrame:
        return pd.concat([self.bandwidth, self.edf_by_term, super()._by_term()], axis=1)


def _one_slope(
    windows: Windows, x: Floats, partial_resid: Floats, bandwidth: float
) -> tuple[Floats, Floats]:
    """The local regressions of partial residuals on one column: their slopes, and the leverages."""
    products, squares = windows.sums(bandwidth, np.column_stack([x * partial_resid, x**2])).T
    with np.errstate(all="ignore"):
        return products / squares, x**2 / squares


def _score(
    windows: Windows, x: Floats, partial_resid: Floats, criterion: str, bandwidth: float
) -> float:
    slopes, leverage = _one_slope(windows, x, partial_resid, bandwidth)
    if not np.isfinite(slopes).all():
        return np.inf
    return CRITERIA[criterion](partial_resid - slopes * x, leverage)


def _backfit(windows: Windows, X: Floats, y: Floats, start: Floats, criterion: str) -> list[float]:
    """Refit each term in turn to its partial residuals, choosing its bandwidth as it goes."""
    terms = (X * start).T.copy()
    widths = [np.nan] * X.shape[1]
    for thorough in (False, True):
        history: list[list[float]] = []
        while not any(np.allclose(widths, earlier, rtol=1e-3, atol=0) for earlier in history):
            if len(history) == 30:
                warn("The bandwidths did not settle. The regressors may be too much alike.")
                return widths
            history.append(widths.copy())
            for sweep in range(5):  # between searches, let the terms settle
                for j in tracked(range(len(terms)), f"Backfitting, round {len(history)}"):
                    x = X[:, j]
                    partial_resid = y - terms.sum(axis=0) + terms[j]
                    if sweep == 0:
                        score = partial(_score, windows, x, partial_resid, criterion)
                        widths[j] = search(score, windows, 1, thorough=thorough)
                    terms[j] = x * _one_slope(windows, x, partial_resid, widths[j])[0]
    return widths


def _operators(windows: Windows, X: pd.DataFrame, widths: Sequence[float]) -> Floats:
    """For each coefficient, the matrix that turns y into its map.

    Backfitting converges to b_j = S_j (y - the other terms) for every j, which is a linear system.
    """
    n, k = X.shape
    sizes = np.linalg.norm(X, axis=0)
    columns = (X.to_numpy() / sizes).T
    smoothers = np.array(
        [windows.matrix(width) * x for width, x in zip(widths, columns, strict=True)]
    )
    squares = np.einsum("jim,jm->ji", smoothers, columns)
    empty = (squares < NEGLIGIBLE / n).any(axis=1)
    if empty.any():
        raise ValueError(
            f"{listing(X.columns[empty])} is zero throughout some windows. Widen its bandwidth."
        )
    smoothers /= squares[:, :, None]
    system = np.einsum("jim,lm->jilm", smoothers, columns, order="C")
    system[np.arange(k), :, np.arange(k)] = np.eye(n)
    factor = lu_factor(system.reshape(n * k, -1).T, overwrite_a=True, check_finite=False)
    solution = lu_solve(factor, smoothers.reshape(n * k, n), trans=1, check_finite=False)
    return solution.reshape(k, n, n) / sizes[:, None, None]


@busy("Fitting")
def mgwr(
    formula: str,
    data: gpd.GeoDataFrame,
    bandwidth: Mapping[str, float] | Sequence[float] | None = None,
    kernel: str = "bisquare",
    adaptive: bool = True,
    criterion: str = "aicc",
    *,
    missing: Missing = "raise",
) -> MgwrFit:
    r"""Multiscale GWR, in which each coefficient has its own bandwidth.

    .. math:: \hat\beta_{ij} = \frac{\sum_m w_{im}\, x_{mj}\, r_{mj}}{\sum_m w_{im}\, x_{mj}^2}

    Backfitting smooths each term's partial residuals :math:`r_{mj}`, the response less the other
    terms, with the weights :math:`w_{im}` at that term's bandwidth. Unlike GWR, the
    model changes if a regressor is shifted, so centre them, as in ``y ~ center(x)``.

    It is taught in :doc:`chapter 15 </book/15-gwr>`.

    Parameters
    ----------
    formula : str
        As for `ols`.
    data : geopandas.GeoDataFrame
        As for `gwr`.
    bandwidth : dict or sequence of float, optional
        One for each coefficient. By default they are chosen by the `criterion`.
    kernel, criterion, missing : str
        As for `gwr`.
    adaptive : bool
        As for `gwr`.

    Returns
    -------
    MgwrFit
        The local coefficients, with their bandwidths, tests and measures of fit.

    See Also
    --------
    arealkit.gwr : One bandwidth for all.
    arealkit.mixed : Varying slopes as random effects, which suit large maps.

    References
    ----------
    :cite:t:`fotheringham-2017`.

    Examples
    --------
    >>> fit = ak.mgwr("PctBach ~ scale(PctFB) + scale(PctRural)", ak.datasets.load("georgia"))
    >>> fit.bandwidth.to_dict()
    {'Intercept': 104, 'scale(PctFB)': 104, 'scale(PctRural)': 159}
    """
    sites, local = prepare(formula, data, kernel, adaptive, criterion, missing)
    X = sites.design.X
    windows = local.windows
    if X.size > MAX_UNKNOWNS:
        raise ValueError(
            f"MGWR takes at most {MAX_UNKNOWNS:,} areas times coefficients; got {X.size:,}. Use "
            "ak.gwr, or varying slopes in ak.mixed, which stay sparse."
        )
    far = X.columns[X.mean().abs() > 1.5 * X.std()].drop(INTERCEPT, errors="ignore")
    if INTERCEPT in X and len(far):
        warn(
            f"{listing(far)} lies far from zero, so its slope can stand "
            "in for the intercept and the bandwidths mean little. Write center(x) in the formula."
        )
    if np.isscalar(bandwidth):
        raise ValueError(f"Give a bandwidth for each of {listing(X.columns)}, or use ak.gwr.")
    windows.cache_weights()
    single = local.choose(criterion, thorough=False)
    if bandwidth is None:
        start = local.solve(single)[0] @ local.R_inverse.T
        widths = _backfit(windows, X.to_numpy(), local.y, start, criterion)
    else:
        given = dict(bandwidth) if isinstance(bandwidth, Mapping) else bandwidth
        widths = align(given, X.columns, "bandwidth")[0].tolist()
        for width in widths:
            windows.check(width)
    operators = _operators(windows, X, widths)
    leverages = X * np.einsum("jii->ij", operators)
    check_freedom(leverages.to_numpy().sum(axis=1), "these bandwidths")
    global_params = local.params(np.zeros(X.shape))
    params = pd.DataFrame(global_params + (operators @ local.y).T, X.index, X.columns)
    return MgwrFit(
        model="MGWR",
        params=params,
        resid=(sites.design.y - fitted_values(sites.design, params)).rename("resid"),
        w=None,
        design=sites.design,
        leverage=leverages.sum(axis=1).rename("leverage"),
        edf_by_term=leverages.sum().rename("edf"),
        _unit_variances=np.einsum("jim,jim->ij", operators, operators),
        _sites=sites,
        _windows=windows.centred_on(sites.xy),  # without the cache
        _single_bandwidth=single,
        bandwidth=pd.Series(widths, X.columns, int if adaptive else float, "bandwidth"),
    )
