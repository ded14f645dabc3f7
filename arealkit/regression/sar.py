"""The simultaneous autoregressive models.

Maximum likelihood is in `sar_fit`, and the estimators that need no likelihood are in `moments`.
"""

from collections.abc import Iterable
from typing import Literal

import pandas as pd

from arealkit._checks import check_choice
from arealkit._labels import Values
from arealkit.design import Design, make_design
from arealkit.missing import Missing
from arealkit.regression.moments import generalised_moments, two_stage
from arealkit.regression.sandwich import COV_TYPES, CovType
from arealkit.regression.sar_fit import SarFit, maximum_likelihood
from arealkit.weights.core import Weights

Lags = bool | str | Iterable[str]


def sar_lag(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    *,
    durbin: Lags = False,
    method: str = "auto",
    progress: bool | None = None,
    missing: Missing = "raise",
    case_weights: str | Values | None = None,
    estimator: Literal["ml", "2sls"] = "ml",
    cov_type: CovType = "nonrobust",
) -> SarFit:
    r"""The spatial lag model, by maximum likelihood or two-stage least squares.

    .. math:: y = \rho W y + X\beta + \varepsilon

    Results follow spatialreg's ``lagsarlm``. The coefficients are not marginal effects: use the
    fit's ``impacts()``. If the rows of the weights do not add up alike, rho depends on the level of
    y, and there is a warning when that matters.

    Parameters
    ----------
    formula : str
        As for `ols`. An ``offset()`` joins :math:`X\beta`, and is never lagged.
    data : pandas.DataFrame
        A row for each area, matched to the weights by label.
    w : Weights
        Any weights: symmetric or not, standardised or not, sparse or dense. They are used as they
        are, and rho is sought throughout ``w.rho_bounds()``.
    durbin : bool, str or list of str
        True to add the spatial lag of every regressor, or the terms to lag; see `slx`.
    method : {"auto", "eigen", "sparse"}
        How to find the log-determinant. The answer is the same, and ``"auto"`` takes the quicker.
    progress : bool, optional
        Whether to count the factorisations as they go by. By default that happens after a
        second, in a terminal or a notebook.
    missing : {"raise", "drop"}
        By default a missing value is an error. ``"drop"`` does what spatialreg does: the areas that
        lack a variable leave the data and the weights, and row-standardised weights are
        standardised again. The fit's ``w`` holds the weights that were used.
    case_weights : str or pandas.Series, optional
        A column, or a positive number for each area. The variance of an area's shock is ``sigma2``
        over its weight.
    estimator : {"ml", "2sls"}
        ``"2sls"`` replaces :math:`Wy` by its regression on :math:`X`, :math:`WX` and :math:`WWX`,
        as spatialreg's ``stsls`` does. It has no likelihood, and so no AIC.
    cov_type : {"nonrobust", "HC0", "HC1"}
        With ``"2sls"``, the last two give standard errors that allow for unequal variances.

    Returns
    -------
    SarFit
        The fit, with the spatial parameter in ``rho``.

    See Also
    --------
    sar_error, sac, sar_durbin : Other places for the dependence.
    lm_tests : Whether least squares needs a lag or an error term.
    arealkit.textbook.sar_lag : The same in plain numpy.
    arealkit.textbook.lag_loglik : Its log-likelihood.
    arealkit.textbook.two_stage : Two-stage least squares in plain numpy.

    Notes
    -----
    :doc:`Chapter 7 </book/07-lag-model>` derives the concentrated log-likelihood. With
    :math:`e_0` and :math:`e_1` the residuals of :math:`y` and of :math:`Wy` on :math:`X`, and
    :math:`e = e_0 - \rho e_1`,

    .. math:: \ell(\rho) = -\frac n2 \left(\log \frac{2 \pi\, e^\top e}{n} + 1\right)
              + \log\det(I - \rho W)

    References
    ----------
    :cite:t:`ord-1975`; :cite:t:`anselin-1988`; :cite:t:`kelejian-1998`.

    Examples
    --------
    >>> columbus = ak.datasets.load("columbus")
    >>> w = ak.weights.queen(columbus).row_standardize()
    >>> round(ak.sar_lag("CRIME ~ INC + HOVAL", columbus, w).rho, 4)
    0.4233
    """
    _check_estimator(estimator, "2sls", cov_type)
    design, w = _design(formula, data, w, durbin, missing, case_weights)
    if estimator == "2sls":
        return two_stage(design, w, method, cov_type)
    return maximum_likelihood(design, w, ("rho",), method, progress)


def sar_error(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    *,
    durbin: Lags = False,
    method: str = "auto",
    progress: bool | None = None,
    missing: Missing = "raise",
    case_weights: str | Values | None = None,
    estimator: Literal["ml", "gmm"] = "ml",
    cov_type: CovType = "nonrobust",
) -> SarFit:
    r"""The spatial error model, by maximum likelihood or the generalised method of moments.

    .. math:: y = X\beta + u, \qquad u = \lambda W u + \varepsilon

    Results follow spatialreg's ``errorsarlm``.

    Parameters
    ----------
    formula : str
    data : pandas.DataFrame
    w : Weights
    durbin : bool, str or list of str
    method : {"auto", "eigen", "sparse"}
    progress : bool, optional
    missing : {"raise", "drop"}
    case_weights : str or pandas.Series, optional
        All as for `sar_lag`.
    estimator : {"ml", "gmm"}
        ``"gmm"`` chooses the lambda that leaves the shocks uncorrelated with their neighbours', as
        spatialreg's ``GMerrorsar`` does. It has no likelihood, and so no AIC.
    cov_type : {"nonrobust", "HC0", "HC1"}
        With ``"gmm"``, ``"HC0"`` allows for unequal variances, as spreg's ``GM_Error_Het`` does.
        That changes the estimates as well as their errors. ``"HC1"`` multiplies the covariance of
        the coefficients by :math:`n / (n - k)`.

    Returns
    -------
    SarFit
        The fit, with the spatial parameter in ``lam``.

    See Also
    --------
    moran_residuals : Whether the errors of least squares are correlated.
    car : Errors specified by their conditional distributions.
    arealkit.textbook.sar_error : The same in plain numpy.
    arealkit.textbook.error_loglik : Its log-likelihood.
    arealkit.textbook.error_moments : The method of moments in plain numpy.

    Notes
    -----
    :doc:`Chapter 6 </book/06-error-model>` derives the likelihood.

    References
    ----------
    :cite:t:`ord-1975`; :cite:t:`cliff-ord-1981`; :cite:t:`kelejian-1999`; :cite:t:`arraiz-2010`.

    Examples
    --------
    >>> columbus = ak.datasets.load("columbus")
    >>> w = ak.weights.queen(columbus).row_standardize()
    >>> round(ak.sar_error("CRIME ~ INC + HOVAL", columbus, w).lam, 4)
    0.5468
    """
    _check_estimator(estimator, "gmm", cov_type)
    design, w = _design(formula, data, w, durbin, missing, case_weights)
    if estimator == "gmm":
        return generalised_moments(design, w, method, cov_type)
    return maximum_likelihood(design, w, ("lam",), method, progress)


def sac(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    *,
    durbin: Lags = False,
    method: str = "auto",
    progress: bool | None = None,
    missing: Missing = "raise",
    case_weights: str | Values | None = None,
) -> SarFit:
    r"""The model with both a spatial lag and spatial errors, also called SARAR.

    .. math:: y = \rho W y + X\beta + u, \qquad u = \lambda W u + \varepsilon

    Results follow spatialreg's ``sacsarlm``, but the whole range of both parameters is searched,
    since the likelihood often has two modes.

    Parameters
    ----------
    formula : str
    data : pandas.DataFrame
    w : Weights
    durbin : bool, str or list of str
    method : {"auto", "eigen", "sparse"}
    progress : bool, optional
    missing : {"raise", "drop"}
    case_weights : str or pandas.Series, optional
        All as for `sar_lag`.

    Returns
    -------
    SarFit
        The fit, with both ``rho`` and ``lam``.

    See Also
    --------
    sar_lag, sar_error : The two special cases.
    lr_test : Whether one of them is enough.

    Notes
    -----
    :doc:`Chapter 8 </book/08-choosing>` shows what tells rho from lambda.

    References
    ----------
    :cite:t:`anselin-1988`; :cite:t:`lesage-2009`.

    Examples
    --------
    >>> columbus = ak.datasets.load("columbus")
    >>> fit = ak.sac("CRIME ~ INC + HOVAL", columbus, ak.weights.queen(columbus).row_standardize())
    >>> round(fit.rho, 2), round(fit.lam, 2)
    (0.37, 0.15)
    """
    design, w = _design(formula, data, w, durbin, missing, case_weights)
    return maximum_likelihood(design, w, ("rho", "lam"), method, progress)


def sar_durbin(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    *,
    durbin: Lags = True,
    method: str = "auto",
    progress: bool | None = None,
    missing: Missing = "raise",
    case_weights: str | Values | None = None,
    estimator: Literal["ml", "2sls"] = "ml",
    cov_type: CovType = "nonrobust",
) -> SarFit:
    r"""The spatial Durbin model, which is `sar_lag` with lagged regressors.

    .. math:: y = \rho W y + X\beta + W X \gamma + \varepsilon

    Parameters
    ----------
    formula : str
    data : pandas.DataFrame
    w : Weights
    durbin : bool, str or list of str
    method : {"auto", "eigen", "sparse"}
    progress : bool, optional
    missing : {"raise", "drop"}
    case_weights : str or pandas.Series, optional
    estimator : {"ml", "2sls"}
    cov_type : {"nonrobust", "HC0", "HC1"}
        All as for `sar_lag`, but by default every regressor is lagged.

    Returns
    -------
    SarFit
        The fit. The gamma of a regressor ``x`` is called ``lag.x``.

    See Also
    --------
    slx : The special case with rho = 0.
    sar_error : The special case with gamma = -rho beta.

    Notes
    -----
    :doc:`Chapter 8 </book/08-choosing>` teaches it.

    References
    ----------
    :cite:t:`anselin-1988`; :cite:t:`lesage-2009`.

    Examples
    --------
    >>> columbus = ak.datasets.load("columbus")
    >>> w = ak.weights.queen(columbus).row_standardize()
    >>> fit = ak.sar_durbin("CRIME ~ INC + HOVAL", columbus, w)
    >>> fit.impacts()["total"].round(2).to_dict()
    {'INC': -2.52, 'HOVAL': -0.07}
    """
    return sar_lag(
        formula,
        data,
        w,
        durbin=durbin,
        method=method,
        progress=progress,
        missing=missing,
        case_weights=case_weights,
        estimator=estimator,
        cov_type=cov_type,
    )


def _design(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    durbin: Lags,
    missing: Missing,
    case_weights: str | Values | None,
) -> tuple[Design, Weights]:
    """The design with its lags, and the weights among its rows."""
    design = make_design(formula, data, missing=missing, case_weights=case_weights)
    w = design.weights_for(w)
    return design.with_lags(w, durbin), w


def _check_estimator(estimator: str, other: str, cov_type: str) -> None:
    """Require maximum likelihood or the `other` estimator, and standard errors that suit it."""
    check_choice("estimator", estimator, ("ml", other))
    check_choice("cov_type", cov_type, COV_TYPES)
    if estimator == "ml" and cov_type != "nonrobust":
        raise ValueError(
            "Unequal variances can bias the maximum likelihood estimates themselves, which no "
            f"standard error mends. Add estimator={other!r}, or give case_weights instead."
        )
    if cov_type in ("HC2", "HC3"):
        raise ValueError(f"{cov_type} is for ak.ols and ak.slx. With {other!r}, use HC0 or HC1.")
