"""Several fits side by side."""

import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Protocol, cast

import numpy as np
import pandas as pd

from arealkit._checks import ArealWarning, listing, warn
from arealkit._progress import busy
from arealkit.explore.global_tests import moran
from arealkit.missing import Missing, drops, restrict
from arealkit.regression.comparable import check_comparable
from arealkit.regression.diagnostics import moran_residuals
from arealkit.regression.differences import score_differences
from arealkit.regression.estimates import Result
from arealkit.regression.fit import Fit
from arealkit.regression.least_squares import LeastSquaresFit
from arealkit.regression.restricted import same_restriction
from arealkit.weights.core import Weights

RESIDUAL_TEST = ["moran_i", "moran_p"]


class _Marginal(Protocol):
    """A fit by `mixed`, which lies in a higher layer."""

    marginal_llf: float
    _restriction: pd.DataFrame | None
    _has_effects: bool


@busy("Comparing")
def compare(*fits: Result, w: Weights | None = None, **named: Result) -> pd.DataFrame:
    """A table with a row for each fit of the same response.

    Only fits that are measured alike can share a table. Least squares, SAR, CAR, GWR, MGWR and
    `fit_covariance` go together, by their likelihood, and so do `bayes` and `gp_regression`, by
    their posterior. Fits by `mixed` compare with each other. REML needs the same regressors.

    Parameters
    ----------
    *fits, **named : fitted models
        A row is labelled with its keyword, or else with the kind of model.
    w : Weights, optional
        The weights for the residual test. By default each fit uses its own, and one without any
        borrows those of the first that has some. They may still hold areas that a fit dropped.

    Returns
    -------
    pandas.DataFrame
        ``rho``, ``lam``, ``n_params``, ``llf``, ``aic``, ``bic`` and ``pseudo_r2``, where they
        apply. Fits by `mixed` have ``edf``, ``llf``, ``aic`` and ``marginal_llf`` instead, and
        Bayesian fits ``dic``, ``p_dic``, ``waic``, ``p_waic`` and ``loo``, and then how far
        each lies above the smallest, with a standard error: ``waic_diff``, ``waic_diff_se``,
        ``loo_diff`` and ``loo_diff_se``. Last come the residuals' ``moran_i`` and its two-sided
        ``moran_p``.

    See Also
    --------
    lr_test : A test between two nested fits.
    moran_bootstrap : The residual test to report for a fit by `mixed` or `bayes`.
    across_weights : One model under several sets of weights.

    Notes
    -----
    :doc:`Chapter 8 </book/08-choosing>` shows how to read the table. ``moran_p`` uses the exact
    moments for least squares. For other models it ignores the fitting, and so is only a guide.
    It tends to be too large after a spatial effect, and too small if counts are sparse; there is a
    warning if most are expected below 1. `moran_bootstrap` holds its size in both cases.

    A difference of less than two standard errors may be chance. The standard error takes the rows
    as independent, and is only rough with fewer than 100 of them, or for a difference below about
    8. These figures are on the scale of a deviance: twice those of ArviZ and of R's loo.

    ``marginal_llf`` is left blank if the fits mix ML and REML, or use REML with different
    regressors. Unless they are all plain GLMs, there is then a warning.

    Examples
    --------
    >>> columbus = ak.datasets.load("columbus")
    >>> w = ak.weights.queen(columbus).row_standardize()
    >>> formula = "CRIME ~ INC + HOVAL"
    >>> table = ak.compare(ak.ols(formula, columbus), ak.sar_lag(formula, columbus, w))
    >>> table[["aic", "moran_i"]].round(2)
            aic  moran_i
    OLS  382.75     0.22
    Lag  375.35     0.03
    """
    every = [*fits, *named.values()]
    if not every:
        raise ValueError("Give at least one fitted model.")
    check_comparable(*every)
    seen: Counter[str] = Counter(named.keys())
    labels = []
    for fit in fits:
        seen[fit.model] += 1
        count = seen[fit.model]
        labels.append(fit.model if count == 1 else f"{fit.model} {count}")
    if w is not None:
        w = every[0].design.weights_for(w)
        _check_one_row_each(every[0], w)
    own = [_weights_of_rows(fit) for fit in every]
    shared = next(filter(None, own), None)
    rows = [_row(fit, w or its or shared) for fit, its in zip(every, own, strict=True)]
    table = pd.DataFrame(rows, [*labels, *named])
    if table["moran_p"].notna().any() and any(map(_is_sparse, every)):
        warn(
            "Most of the fitted counts are below 1, so their residuals cannot be shuffled, and "
            "moran_p may be too small. Test a fit from ak.mixed or ak.bayes with "
            "ak.moran_bootstrap(fit, w)."
        )
    if "loo" in table:
        table = table.assign(**score_differences(every))
    table = table[[*table.columns.drop(RESIDUAL_TEST), *RESIDUAL_TEST]]
    if "marginal_llf" in table and not _check_criteria(cast(list[_Marginal], every)):
        table["marginal_llf"] = np.nan
    return table


def _is_sparse(fit: Result) -> bool:
    means = fit._expected_counts
    return means is not None and (means[fit.resid.notna()] < 1).mean() > 0.5


def _check_one_row_each(fit: Result, w: Weights) -> None:
    """Refuse the weights of a fit whose rows are grouped in its areas."""
    is_grouped = fit.w and _weights_of_rows(fit) is None
    if is_grouped and not fit.resid.dropna().index.isin(w.ids).all():
        raise ValueError(
            "The residual test needs weights among the rows, and this fit's rows are grouped in "
            "areas. Leave out w, and test one period's residuals at a time with ak.moran."
        )


def _check_criteria(fits: list[_Marginal]) -> bool:
    """Whether the marginal likelihoods are all ML, or all REML on the same regressors."""
    used = [fit._restriction for fit in fits if np.isfinite(fit.marginal_llf)]
    restricted = [columns for columns in used if columns is not None]
    if not restricted:
        return True
    if len(restricted) == len(used) and all(same_restriction(restricted[0], X) for X in restricted):
        return True
    if any(fit._has_effects for fit in fits):
        warn(
            "A REML criterion compares only with those of the same regressors, in the same units, "
            'so marginal_llf is left blank. Fit every model with method="ml".'
        )
    return False


@busy("Refitting")
def across_weights(
    fit: Fit, weights: Mapping[str, Weights], *, missing: Missing = "raise"
) -> pd.DataFrame:
    """Fit the same model again under each of several weights, to see what depends on them.

    Parameters
    ----------
    fit : Fit
        An SLX, SAR or CAR fit.
    weights : dict of str to Weights
        The alternatives, by name. Areas that the fit dropped are cut from each.
    missing : {"raise", "drop"}
        With ``"drop"``, so is any other area that is not in the fit, as when the table was cleaned
        beforehand.

    Returns
    -------
    pandas.DataFrame
        A row for each set of weights: every coefficient with its standard error (``x``, ``x_se``),
        and then the columns of `compare`.

    See Also
    --------
    compare : Different models side by side.

    Notes
    -----
    :doc:`Chapter 8 </book/08-choosing>` uses it.

    Examples
    --------
    >>> columbus = ak.datasets.load("columbus")
    >>> choices = {f"{k} nearest": ak.weights.knn(columbus, k).row_standardize() for k in (3, 6)}
    >>> fit = ak.sar_error("CRIME ~ INC", columbus, choices["3 nearest"])
    >>> ak.across_weights(fit, choices)["INC"].round(2).to_dict()
    {'3 nearest': -1.48, '6 nearest': -1.44}
    """
    if not isinstance(fit, Fit):
        raise ValueError(f"A least squares, SAR or CAR fit is needed; got {type(fit).__name__}.")
    if fit.w is None:
        raise ValueError("An OLS fit uses no weights, so there is nothing to vary.")
    if not isinstance(weights, Mapping) or not weights:
        raise ValueError("weights must be a dictionary from names to Weights.")
    rows = []
    for w in weights.values():
        w = fit.design.weights_for(w)
        if drops(missing):
            w = restrict(w, fit.resid.index)
        again = fit._again(fit.design.relagged(w), w)
        estimates = again.table().iloc[: len(again.params)]
        row: dict[str, float] = {}
        for name, (estimate, error) in estimates[["estimate", "se"]].iterrows():
            row |= {name: estimate, f"{name}_se": error}
        measures = _row(again, w)
        if clash := row.keys() & measures.keys():
            raise ValueError(
                f"The table needs the names {listing(clash)}. Rename those regressors."
            )
        rows.append(row | measures)
    return pd.DataFrame(rows, pd.Index(list(weights), name="weights"))


def _weights_of_rows(fit: Result) -> Weights | None:
    """The fit's weights, unless they describe groups of its rows."""
    same = fit.w and fit.w.n == len(fit.resid) and fit.w.ids.isin(fit.resid.index).all()
    return fit.w if same else None


def _row(fit: Result, w: Weights | None) -> dict[str, float]:
    row = fit._measures() | {"moran_i": np.nan, "moran_p": np.nan}
    if w is not None:
        with warnings.catch_warnings(action="ignore", category=ArealWarning):  # said when fitting
            if isinstance(fit, LeastSquaresFit):
                test = moran_residuals(fit, w, "two-sided")
            else:
                known = (fit.wresid if isinstance(fit, Fit) else fit.resid).dropna()
                if len(known) < len(fit.resid):
                    w = restrict(w, known.index)
                test = moran(known, w, alternative="two-sided")
        row |= {"moran_i": test.statistic, "moran_p": test.p_value}
    return row
