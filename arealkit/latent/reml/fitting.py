"""Fitting a latent Gaussian model with its hyperparameters at their best values."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from arealkit._checks import check_choice, listing, warn
from arealkit._labels import Floats, Values
from arealkit._progress import progress_bar
from arealkit.latent.approximation import Approximation
from arealkit.latent.model.definition import LatentModel
from arealkit.latent.model.distributions import Prior
from arealkit.latent.model.effect import Effect
from arealkit.latent.model.family import Family
from arealkit.latent.model.identification import check_estimates, check_identified, is_noise
from arealkit.latent.reml.maxima import EXACT, LIKELIHOODS, ROUGH, Maximiser
from arealkit.latent.reml.result import MixedFit
from arealkit.latent.search import Function, Maximum, Modes
from arealkit.missing import Missing


def _reml(found: Approximation) -> float:
    """The marginal likelihood, with the free coefficients integrated out too."""
    return found.log_evidence


def _ml(found: Approximation) -> float:
    """Undo the integral over the free coefficients, a factor of their posterior's volume."""
    layout = found.conditional.model.layout
    covariance = found.gaussian.solve(np.eye(len(found.x), layout.p))[: layout.p]
    volume = np.linalg.slogdet(2 * np.pi * covariance)[1] / 2
    return found.log_evidence - volume - layout.log_jacobian


def _ubre(found: Approximation) -> float:
    """The unbiased risk estimator, which is AIC on another scale."""
    return -found.deviance.sum() / 2 - found.edf


def _gcv(found: Approximation) -> float:
    """Generalised cross-validation."""
    n = len(found.eta)
    df_resid = n - found.edf
    if df_resid <= 1e-3:
        return -np.inf
    return -n / 2 * np.log(n * found.deviance.sum() / df_resid**2)


#: What each method maximises, in units of log-likelihood.
CRITERIA = {"reml": _reml, "ml": _ml, "ubre": _ubre, "gcv": _gcv}


def mixed(
    formula: str,
    data: pd.DataFrame,
    effects: Effect | Iterable[Effect] = (),
    family: str | Family = "gaussian",
    exposure: str | Values | None = None,
    method: str = "reml",
    *,
    progress: bool | None = None,
    missing: Missing = "raise",
    case_weights: str | Values | None = None,
) -> MixedFit:
    r"""A generalised linear model with random effects and smooth terms, as mgcv's ``gam`` fits it.

    .. math:: g(\operatorname{E} y) = X\beta + \sum_k A_k u_k, \qquad u_k \sim N(0, Q_k^{-1})

    With no effects it is a plain GLM. An effect may have as many coefficients as there are rows.
    The coefficients are the posterior mode, found by penalised iteratively reweighted least squares
    (IRLS). :doc:`Chapter 12 </book/12-counts>` and
    :doc:`Chapter 14 </book/14-varying-coefficients>` teach it.

    Parameters
    ----------
    formula : str
        As in `ols`. For Poisson and negative binomial counts, ``offset(log(E))`` is the same as
        ``exposure="E"``, and if both are given they multiply.
    data : pandas.DataFrame
        A row for each observation.
    effects : Effect or list of Effect
        Any number of those in `arealkit.effects`.
    family : str or Family
        ``"gaussian"``, ``"poisson"``, ``"binomial"`` or ``"negative_binomial"``, or one from
        `arealkit.families`.
    exposure : str or array-like, optional
        A column, or its name. For counts it is the population or the expected count, and not its
        logarithm. For the binomial it is the number of trials. A row with a count of 0 and an
        exposure of 0 takes no part in the fit and has no residual, but it stays on the map.
    method : {"reml", "ml", "ubre", "gcv"}
        How to choose the hyperparameters. ``"reml"`` and ``"ml"`` maximise the likelihood with the
        effects integrated out, by Laplace's approximation unless the family is Gaussian.
        ``"ubre"``, which amounts to AIC, is mgcv's default for Poisson and binomial responses, and
        ``"gcv"`` is its default for Gaussian ones. A criterion can have several local maxima, so
        the search also tries each variance switched off or on, and each rho or range elsewhere.

        For counts, ``"ml"`` is mgcv's and not lme4's. Both maximise Laplace's approximation over
        the hyperparameters, but mgcv takes the coefficients from the joint mode with the effects,
        where ``glmer`` maximises over them too, unless ``nAGQ=0``. On Scotland with an `iid`
        effect the intercepts differ by a third of a standard error, and the slopes by 0.5%. For
        responses of 0 or 1 in groups of four, the coefficients here are about 15% smaller.
    progress : bool, optional
        Whether to count the steps of the search as they go by. By default they appear after a
        second, in a terminal or a notebook.
    missing : {"raise", "drop"}
        ``"drop"`` leaves out the rows that lack a variable of the formula, the exposure, the case
        weight, or a column that an effect uses. An area that loses all its rows leaves the weights
        too, but the fit can still predict it.
    case_weights : str or array-like, optional
        A column of positive numbers, or its name: mgcv's ``weights``. A Gaussian response then has
        the variance :math:`\sigma^2 / w_i`, so for known variances give ``1 / variance`` and
        ``families.gaussian(sd=1)``. For counts the log-likelihood of a row is multiplied by its
        weight, as if it had been seen that many times. Such a fit cannot simulate, and compares
        only with others of the same weights. A population belongs in `exposure`. The sampling
        weights of a survey are not case weights, and would give wrong standard errors.

    Returns
    -------
    MixedFit
        The coefficients, the effects and the hyperparameters.

    See Also
    --------
    bayes : The same models, averaged over their hyperparameters.
    arealkit.textbook.penalised_irls : The mode, in plain numpy.
    arealkit.textbook.laplace : Laplace's approximation, in plain numpy.

    References
    ----------
    :cite:t:`wood-2011`.

    Examples
    --------
    >>> scotland = ak.datasets.load("scotland")
    >>> effect = ak.effects.leroux(ak.weights.queen(scotland).connect_islands(scotland))
    >>> fit = ak.mixed("cases ~ aff", scotland, [effect], family="poisson", exposure="expected")
    >>> fit.params.round(3).to_dict()
    {'Intercept': -0.19, 'aff': 0.037}
    >>> round(fit.edf)
    27
    """
    check_choice("method", method, CRITERIA)
    model = LatentModel(
        formula, data, effects, family, exposure, missing=missing, case_weights=case_weights
    )
    _check_estimable(model, method)
    check_identified(model)
    fit = _fit(model, method, progress)
    if fit._noise_is_zero and fit.df_resid > 1:  # it is not zero, but tiny beside the effects
        wider = [replace(p, reach=(-25, p.reach[1])) if p.is_sd else p for p in model.parameters]
        model.search_over(wider)
        fit = _fit(model, method, progress)
    _check_fit(fit)
    return fit


def _check_fit(fit: MixedFit) -> None:
    """Warn of estimates that have run to a limit at which they mislead."""
    model = fit._model
    check_estimates(model, fit._best.t)
    if fit._noise_is_zero:
        warn(
            "The noise is estimated as zero, so the effects reproduce the data, and there is no "
            "llf or aic. The coefficients hold. ak.car fits such a model directly."
        )
    if fit.method == "ubre" and fit.df_resid < 1e-6 * fit.nobs:
        warn('The counts are so large that ubre cannot choose an sd. Use method="reml".')
    for parameter, t in zip(model.estimated, fit._best.t, strict=True):
        if parameter.is_sd and parameter.limit(parameter.value(t)) == np.inf:
            warn(
                f"{parameter.name} has run off to infinity, so the fit means little. There may be "
                "too few events. Fix it with sd=, or use ak.bayes."
            )
    for term, rows in zip(model.terms, model.layout.effects, strict=True):
        if model.estimates(f"{term.name}.rho") and term.partner in fit.params:
            effect = rows @ fit._found.x
            if abs(effect.mean()) > 5 * effect.std():
                warn(
                    f"{term.name}.rho is so near its limit that the effect's level cancels "
                    f"{term.partner!r}, and neither means anything alone. The fitted values hold. "
                    "Fix rho, or use icar."
                )


def _fit(model: LatentModel, method: str, progress: bool | None) -> MixedFit:
    """The outer search over the hyperparameters, with an inner one for the mode at each."""
    with progress_bar(0, "Fitting", progress) as bar:
        is_scored = bool(model.estimated) and method in LIKELIHOODS
        modes = Modes(model, ROUGH if is_scored else EXACT, bar.update)
        criterion = modes.scored(CRITERIA[method])
        if method == "gcv" and model.estimates_noise:
            best = _with_noise_apart(modes, criterion)
        else:
            best = Maximiser(modes, criterion, method, len(model.start)).best()
        return MixedFit._at(modes.at(best.t), method, best, _fit)


def _with_noise_apart(modes: Modes, criterion: Function) -> Maximum:
    """GCV sees only the ratios of the sds. Find those, and then scale all to suit the residuals."""
    model = modes.model
    noise = model.start[-1]
    ratios = Maximiser(
        modes, lambda t: criterion(np.append(t, noise)), "gcv", len(model.start) - 1
    ).best()
    t: Floats = np.append(ratios.t, noise)
    found = modes.at(t)
    is_sd = [parameter.is_sd for parameter in model.estimated]
    t = t + np.where(is_sd, np.log(found.deviance.sum() / (len(model.y) - found.edf)) / 2, 0)
    return Maximum(t, np.nan, np.zeros((len(t), len(t))))


def _check_estimable(model: LatentModel, method: str) -> None:
    if given := [p.name for p in model.parameters if isinstance(p.setting, Prior)]:
        raise ValueError(f"ak.mixed uses no priors, but {listing(given)} has one. Use ak.bayes.")
    if not model.estimates_noise:
        if method in ("ubre", "gcv") and model.estimates_dispersion:
            own = model.parameters[-1].name
            raise ValueError(f'{method} cannot choose the {own}. Fix it, or use method="reml".')
        return
    if method == "ubre":
        raise ValueError('ubre needs the variance of the noise to be known. Use method="gcv".')
    fixed = [p.name for p in model.parameters if p.fixed is not None and p.is_sd]
    if method == "gcv" and fixed:
        raise ValueError(f'gcv cannot hold {listing(fixed)} fixed. Use method="reml".')
    weights = model.weight_of_rows
    if np.ptp(weights) > 1e-6 * weights.max():  # the noise then varies, and the effect does not
        return
    for term in model.terms:
        if is_noise(model, term):
            raise ValueError(
                f"With one row for each area, the independent part of {term.name!r} cannot be told "
                "from Gaussian noise. Leave it out (use icar or leroux), or fix the noise with "
                "family=ak.families.gaussian(sd=...)."
            )
