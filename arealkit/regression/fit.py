"""What every fitted linear model can do."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from arealkit._checks import check_choice, listing, warn
from arealkit._display import Summary, number
from arealkit._labels import Floats, Seed, align, reorder
from arealkit.design import INTERCEPT, LAG, Design
from arealkit.regression import impacts as impact
from arealkit.regression.comparable import check_comparable
from arealkit.regression.estimates import Estimates, chi_squared, likelihood_kind
from arealkit.regression.process import (
    check_admissible,
    filter_factor,
    given_the_others,
    sar_covariance,
    simulate_sar,
)
from arealkit.weights.core import Weights, check_weights, from_pairs


def normal_llf(sse: Any, n: int) -> Any:
    """The log-likelihood of n independent normal residuals, at their best variance sse / n."""
    with np.errstate(divide="ignore"):
        return -n / 2 * (np.log(2 * np.pi * sse / n) + 1)


def weighted_llf(sse: float, root: Floats) -> float:
    """The same with case weights, from the weighted sum of squares and the weights' roots."""
    return float(normal_llf(sse, len(root)) + np.log(root).sum())


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Estimates):
    """A fitted linear model. Values for areas come back in the order of the data.

    Attributes
    ----------
    model : str
        Which kind it is.
    params : pandas.Series
        The regression coefficients. That of a lagged regressor ``x`` is called ``lag.x``.
    rho, lam : float
        The lag and the error parameter, or 0 where the model has none.
    sigma2 : float
        The variance of the independent shocks; with case weights, of one whose weight is 1.
    llf : float
        The maximised log-likelihood.
    resid : pandas.Series
        The estimated shocks, with all the modelled dependence filtered out, as in spatialreg.
    w : Weights or None
        The weights, if the model has any.
    cov_type : str
        ``"nonrobust"``, or the kind of standard errors that allow for unequal variances.
    """

    rho: float
    lam: float
    sigma2: float
    llf: float
    _spatial: tuple[str, ...]  # which of rho and lam were estimated
    _averages: impact.Averages | impact.DeferredAverages
    _again: Callable[[Design, Weights], "Fit"]  # fits the same kind of model to other input
    cov_type: str = field(default="nonrobust", kw_only=True)

    @property
    def n_params(self) -> int:
        """The number of parameters estimated. As in R, the variance counts as one."""
        return len(self._cov) + 1

    @property
    def fittedvalues(self) -> pd.Series:
        """The response less `resid`. In a SAR model this uses the neighbours' observed values."""
        return (self.design.y - self.resid).rename("fitted")

    @property
    def wresid(self) -> pd.Series:
        """`resid` times the square roots of any case weights: the residuals to map and to test."""
        return (self.resid * self.design.root_weights).rename("resid")

    def _require_variances(self, purpose: str) -> None:
        """Refuse a fit that has left each area's variance unknown."""
        if self.cov_type != "nonrobust":
            raise ValueError(
                f"{purpose} needs a model for the variances, and cov_type={self.cov_type!r} leaves "
                "them unknown. Fit without it, and with case_weights if they are unequal."
            )

    def _require_likelihood(self, purpose: str) -> None:
        """Refuse a fit that was not made by maximising a likelihood."""

    # Goodness of fit

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``2 n_params - 2 llf``. Smaller is better."""
        self._require_likelihood("AIC")
        return 2 * self.n_params - 2 * self.llf

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, ``log(nobs) n_params - 2 llf``."""
        self._require_likelihood("BIC")
        return float(np.log(self.nobs)) * self.n_params - 2 * self.llf

    def pseudo_rsquared(self, null: str = "independent") -> float:
        r"""The likelihood-based :math:`1 - \exp(-2 (\ell - \ell_0) / n)`, which is R² for OLS.

        Parameters
        ----------
        null : {"independent", "spatial"}
            :math:`\ell_0` belongs to a model with only an intercept. By default it has no spatial
            term either, as in spatialreg. With ``"spatial"`` it keeps this model's spatial terms,
            as in Ejigu's lecture, so the result measures only what the regressors add.

        Returns
        -------
        float
            The pseudo-R².
        """
        check_choice("null", null, ("independent", "spatial"))
        self._require_likelihood("The pseudo-R2")
        baseline = weighted_llf(self._variation(), self.design.root_weights.to_numpy())
        if null == "spatial" and self._spatial:
            baseline = self._again(self.design.intercept_only(), self._weights).llf
        return float(1 - np.exp(-2 * (self.llf - baseline) / self.nobs))

    def _variation(self, centred: bool = True) -> float:
        """The weighted sum of squares of the response, about its mean or about zero."""
        y = self.design.y - self.design.offset
        weights = self.design.root_weights**2
        centre = np.average(y, weights=weights) if centred else 0.0
        return float(weights @ (y - centre) ** 2)

    def _kind(self) -> str:
        return likelihood_kind("ml", self.params.index)

    def _dependence(self) -> str:
        """Models with spatial parameters can be nested only if this is the same."""
        return "simultaneous"

    def _contains_least_squares(self) -> bool:
        """Whether spatial parameters of zero leave independent errors with one variance."""
        return True

    def _measures(self) -> dict[str, float]:
        row = {
            name: getattr(self, name) if name in self._spatial else np.nan
            for name in ("rho", "lam")
        }
        row |= {name: getattr(self, name) for name in ("n_params", "llf", "aic", "bic")}
        return row | {"pseudo_r2": self.pseudo_rsquared()}

    def _facts(self) -> dict[str, str]:
        weights = f", {self.w.style} weights" if self.w else ""
        facts = {"data": f"{self.nobs} areas{weights}"}
        if (case_weights := self.design.case_weights) is not None:
            facts["case weights"] = f"{number(case_weights.min())} to {number(case_weights.max())}"
        if self.cov_type != "nonrobust":
            facts["standard errors"] = f"robust to unequal variances ({self.cov_type})"
        return facts | self._likelihood_facts() | {"sigma2": number(self.sigma2)}

    def _likelihood_facts(self) -> dict[str, str]:
        return {
            "log-likelihood": f"{self.llf:.2f} ({self.n_params} parameters)",
            "AIC, BIC": f"{self.aic:.2f}, {self.bic:.2f}",
        }

    def summary(self) -> Summary:
        """The measures of fit, and the table of estimates.

        Returns
        -------
        Summary
            Text in a terminal, and a table in a notebook.
        """
        return Summary(
            f"{self.model}: {self.design.formula}", self._facts(), self.table().iloc[:, :4]
        )

    # What the model implies

    @property
    def _weights(self) -> Weights:
        """The weights, or for OLS weights without links."""
        return self.w or from_pairs([], [], 1.0, self.resid.index)

    @property
    def _lag(self) -> float:
        """The coefficient on the lag of the response."""
        return self.rho

    def _precision(self, w: Weights, root: Floats) -> sparse.sparray:
        """The inverse of the response's covariance, up to a factor, given the weights' roots."""
        identity = sparse.eye_array(w.n)
        filters = (identity - self.lam * w.sparse) @ (identity - self.rho * w.sparse)
        whitening = sparse.diags_array(root) @ filters
        return whitening.T @ whitening

    @property
    def _shock_variances(self) -> pd.Series:
        return self.sigma2 / self.design.root_weights**2

    def _coefficients(self) -> pd.DataFrame:
        """The beta and the gamma of each regressor, matched by name."""
        lagged = self.design.lagged
        names = self.params.index[: len(self.params) - len(lagged)].drop(INTERCEPT, errors="ignore")
        gamma = [self.params[LAG + name] if name in lagged else 0.0 for name in names]
        return pd.DataFrame({"beta": self.params[names], "gamma": gamma}, names, dtype=float)

    def _coefficients_of(self, regressor: str) -> tuple[float, float]:
        table = self._coefficients()
        if regressor not in table.index:
            raise ValueError(
                f"The model has no regressor {regressor!r}, only {listing(table.index, 30)}."
            )
        return table.at[regressor, "beta"], table.at[regressor, "gamma"]

    def impacts(self) -> impact.Impacts:
        """The exact average impacts of each regressor; see `arealkit.impacts`.

        Each column of the model matrix is treated as a regressor of its own, so the impacts of
        ``x`` and of ``I(x**2)`` or ``x:z`` must be combined by hand.

        Returns
        -------
        Impacts
            ``direct``, ``indirect`` and ``total``. Their standard errors ``direct_se``,
            ``indirect_se`` and ``total_se`` come from the delta method, where spatialreg simulates.
        """
        if self._lag:  # which 2SLS may have put outside its range
            check_admissible(self._weights, self._lag)
        coefficients = self._coefficients()
        averages = self._averages.found
        V = self._cov.to_numpy()
        errors = pd.DataFrame(0.0, coefficients.index, [f"{kind}_se" for kind in impact.KINDS])
        for name, beta_and_gamma in coefficients.iterrows():
            jacobian = np.zeros((3, len(V)))  # of the three impacts, in all the estimates
            jacobian[:, self.params.index.get_loc(name)] = averages.values[:, 0]
            if name in self.design.lagged:
                jacobian[:, self.params.index.get_loc(LAG + name)] = averages.values[:, 1]
            if self._lag:
                jacobian[:, len(self.params)] = averages.derivatives @ beta_and_gamma
            errors.loc[name] = np.sqrt((jacobian @ V @ jacobian.T).diagonal())
        given = impact.ImpactInput(self.w, self._lag, coefficients, averages)
        return impact.impact_table(given, errors)

    def impacts_by_order(self, regressor: str, orders: int = 5) -> pd.DataFrame:
        """One regressor's impacts by order of neighbour; see `arealkit.impacts_by_order`.

        Parameters
        ----------
        regressor : str
            Its name in `params`.
        orders : int
            The highest order to list.

        Returns
        -------
        pandas.DataFrame
            ``direct``, ``indirect`` and ``total``, by order.
        """
        beta, gamma = self._coefficients_of(regressor)
        return impact.impacts_by_order(self._weights, self._lag, beta, gamma, orders)

    def spillover(self, regressor: str, area: Hashable) -> pd.Series:
        """The change in every area when one regressor rises by 1 in one area.

        Parameters
        ----------
        regressor : str
            Its name in `params`.
        area : hashable
            The label of the area.

        Returns
        -------
        pandas.Series
            The change in each area's expected response.
        """
        beta, gamma = self._coefficients_of(regressor)
        change = impact.spillover(self._weights, self._lag, area, beta, gamma)
        return change.reindex(self.resid.index)

    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the response that the estimates imply.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each area, of which there may be at most 10,000.
        """
        self._require_variances("The covariance of the response")
        covariance = sar_covariance(self._weights, self.rho, self.lam, self._shock_variances)
        return covariance.loc[self.resid.index, self.resid.index]

    def simulate(self, size: int | None = None, seed: Seed = None) -> pd.Series | pd.DataFrame:
        """New responses from the fitted model; see `arealkit.simulate_sar`.

        Parameters
        ----------
        size : int, optional
            The number of maps.
        seed : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            One map, or with a `size`, a column for each.
        """
        self._require_variances("Simulation")
        trend = self.predict(kind="trend")
        return simulate_sar(
            self._weights, trend, self.rho, self.lam, self._shock_variances, size=size, seed=seed
        )

    def predict(
        self, data: pd.DataFrame | None = None, w: Weights | None = None, kind: str = "mean"
    ) -> pd.Series:
        r"""Predict the response, on the scale of the formula's left side.

        A spatial lag makes each area's prediction depend on its neighbours' regressors. To predict
        areas that were held out of such a model, call ``fit.predict(whole_map, w)`` with the
        weights of the whole map, and select them from the result. For OLS, error and CAR models
        without lagged regressors, ``fit.predict(new_rows)`` is enough.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            Other values of the regressors. By default, those that were fitted. In the formula,
            ``center(x)`` and ``scale(x)`` remember the fitted data; ``I(x - x.mean())`` does not.
        w : Weights, optional
            The weights among the rows of `data`, built as the fit's were. By default, the fit's.
        kind : {"mean", "trend", "conditional"}
            ``"trend"`` is :math:`X\beta`. ``"mean"`` is the expected response,
            :math:`(I - \rho W)^{-1} X\beta`. ``"conditional"`` is each area's expected response
            given the observed responses of all the others; its own is not used. It needs the whole
            map in any spatial model, with a column for the response, which is NaN where unknown,
            and with that of any case weights.

        Returns
        -------
        pandas.Series
            A prediction for each row of `data`.

        Notes
        -----
        :doc:`Chapter 7 </book/07-lag-model>` compares the three kinds.

        Examples
        --------
        >>> columbus = ak.datasets.load("columbus")
        >>> w = ak.weights.queen(columbus).row_standardize()
        >>> held_out = columbus.assign(CRIME=columbus["CRIME"].drop([12, 30]))
        >>> fit = ak.sar_lag("CRIME ~ INC + HOVAL", held_out, w, missing="drop")
        >>> fit.predict(held_out, w)[[12, 30]].round(1).tolist()
        [47.4, 41.3]
        """
        check_choice("kind", kind, ("trend", "mean", "conditional"))
        design = self.design
        spreads = kind != "trend" and self._lag != 0
        conditions = kind == "conditional" and bool(self._spatial)
        weights = self._weights if w is None else w
        check_weights(weights)
        if design.lagged or spreads or conditions:
            self._check_whole_map(design.X if data is None else data, w)

        if data is not None:
            X = design.matrix_for(data, weights if design.lagged else None)
        elif w is not None and design.lagged:
            X = replace(design, lag_all=False).relagged(w).X
        else:
            X = design.X
        offset = design.offset if data is None else design.offset_for(data)
        prediction = X @ self.params + offset

        if spreads:
            trend, order = align(prediction, weights.ids, "the data")
            mean = filter_factor(weights, self.rho).solve(trend)
            prediction = pd.Series(mean, weights.ids).reindex(order)
        if conditions:
            self._require_variances("A conditional prediction")
            y = design.y if data is None else design.response_for(data)
            errors = reorder(y - prediction, weights.ids, "the data").to_numpy()
            precision = self._precision(weights, design.root_weights_for(weights.ids, data))
            expected = given_the_others(precision, errors)
            prediction = prediction + pd.Series(expected, weights.ids).reindex(y.index)
        return prediction.rename("predicted")

    def _check_whole_map(self, data: pd.DataFrame, w: Weights | None) -> None:
        """Require the same areas in the data and in the weights, which by default are the fit's."""
        if not isinstance(data, pd.DataFrame):
            raise ValueError(f"data must be a table; got {type(data).__name__}.")
        ids = self._weights.ids if w is None else w.ids
        whose = "the fit's weights" if w is None else "the weights"
        remedy = (
            "This prediction depends on each area's neighbours, so call fit.predict(whole_map, w) "
            "with the data and the weights of the whole map, and select areas from the result."
        )
        if len(extra := data.index[ids.get_indexer(data.index) < 0]):
            raise ValueError(f"The data have areas that {whose} lack: {listing(extra)}. {remedy}")
        if len(absent := ids[~ids.isin(data.index)]):
            raise ValueError(
                f"The data do not cover {whose} (missing: {listing(absent)}). {remedy}"
            )
        if w is not None and _standardised(self._weights) != _standardised(w):
            warn(
                f"The fit's weights are {self._weights.style} and these are {w.style}, so the "
                "estimates may not suit them. Build w as the fit's weights were built."
            )


def _standardised(w: Weights) -> bool:
    """Whether the rows add up to 1, as they also do in binary weights with one neighbour each."""
    return w.style == "row-standardised" or (w.style == "binary" and w.row_sums.max() <= 1)


def lr_test(first: Fit, second: Fit) -> pd.Series:
    r"""The likelihood-ratio test of a model against a larger one that contains it.

    .. math:: \text{LR} = 2 (\ell_\text{large} - \ell_\text{small})

    It is referred to chi-squared, with a degree of freedom for each extra parameter.

    Parameters
    ----------
    first, second : Fit, MixedFit or CovarianceFit
        Two fits of the same response, in either order.

    Returns
    -------
    pandas.Series
        ``statistic``, ``df`` and ``p_value``.

    See Also
    --------
    compare : For models that are not nested.
    lm_tests : Tests that need only the smaller model.

    Notes
    -----
    :doc:`Chapter 8 </book/08-choosing>` uses it. Fits by `mixed` must have the same effects, or
    none. As in lme4, they are fitted again by ML if need be. Poisson against negative binomial lies
    on a boundary, so its p-value is halved.

    References
    ----------
    :cite:t:`anselin-1988`; :cite:t:`lesage-2009`.

    Examples
    --------
    >>> columbus = ak.datasets.load("columbus")
    >>> small, large = ak.ols("CRIME ~ INC", columbus), ak.ols("CRIME ~ INC + HOVAL", columbus)
    >>> ak.lr_test(small, large).round(3).tolist()
    [6.983, 1.0, 0.008]
    """
    for fit in (first, second):
        if isinstance(fit, Fit):
            fit._require_likelihood("A likelihood-ratio test")
            fit._require_variances("A likelihood-ratio test")
    check_comparable(first, second)
    if not isinstance(first, Fit):
        return first._lr_test(second)
    if not isinstance(second, Fit):
        return second._lr_test(first)
    ratios = first.design.root_weights / second.design.root_weights
    if np.ptp(ratios) > 1e-10 * ratios.max():
        raise ValueError("The fits have different case weights, so compare them by AIC.")
    small, large = sorted((first, second), key=lambda fit: fit.n_params)
    if small.n_params == large.n_params or not _nested(small, large):
        raise ValueError("Neither model is a special case of the other. Compare them by AIC.")
    return chi_squared(2 * (large.llf - small.llf), large.n_params - small.n_params)


def _nested(small: Fit, large: Fit) -> bool:
    order = large.resid.index
    offset = small.design.offset.reindex(order)
    # The larger model must have these columns among its regressors.
    needed = [*small.design.X.reindex(order).to_numpy().T, offset - large.design.offset]
    if small._spatial and (small.w != large.w or small._dependence() != large._dependence()):
        return False
    if not small._spatial and not large._contains_least_squares():
        return False
    if small._spatial == ("lam",) and large._spatial == ("rho",):
        # Multiplied out, an error model is a lag model in X and WX.
        needed += [small._weights.lag(pd.Series(x, order)) for x in [*needed[:-1], offset]]
    elif not set(small._spatial) <= set(large._spatial):
        return False
    X = np.column_stack(needed)
    basis = np.linalg.qr(large.design.X.to_numpy())[0]
    left = np.linalg.norm(X - basis @ (basis.T @ X), axis=0)
    return bool((left <= 1e-8 * np.linalg.norm(X, axis=0)).all())
