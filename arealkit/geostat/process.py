"""Bayesian regression with a Gaussian process and a nugget, as spBayes's ``spLM`` fits it."""

from concurrent.futures import Executor
from contextlib import nullcontext

import geopandas as gpd
import numpy as np

from arealkit._checks import check_draws
from arealkit._labels import Seed
from arealkit._progress import busy
from arealkit.covariance import Model
from arealkit.geostat.collapsed import CollapsedModel, CollapsedSampler
from arealkit.geostat.process_fit import ProcessFit
from arealkit.geostat.sites import Sites
from arealkit.latent.model.coefficients import CoefficientPriors
from arealkit.latent.model.parameters import Setting
from arealkit.latent.posterior import mcmc
from arealkit.missing import Missing
from arealkit.precision.processes import Knots

#: The proposals come from a grid over the posterior, so a chain needs little time to settle.
WARMUP = 20


def gp_regression(
    formula: str,
    data: gpd.GeoDataFrame,
    model: Model | str = "exponential",
    knots: Knots = None,
    *,
    modified: bool = True,
    sd: Setting = None,
    noise_sd: Setting = None,
    range: Setting = None,
    decay: Setting = None,
    prior: CoefficientPriors = None,
    chains: int = 4,
    draws: int = 1000,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    missing: Missing = "raise",
) -> ProcessFit:
    r"""The posterior of a regression with a Gaussian process and a nugget, by MCMC.

    .. math:: Y(s) = x(s)^\top \beta + w(s) + \varepsilon(s), \qquad
              y \sim N(X\beta,\; \sigma^2 R + \tau^2 I)

    The surface :math:`w` is integrated out, so the chains move over :math:`\sigma`, :math:`\tau`
    and the range alone. :doc:`Chapter 17 </book/17-bayesian-geostatistics>` teaches it.

    Parameters
    ----------
    formula : str
        The response and its trend, as for `krige`.
    data : geopandas.GeoDataFrame
        The measurements. An area counts as its centroid.
    model : str or arealkit.covariance.Model
        A kind of correlation, or a model whose shape and anisotropy are used.
    knots : tuple of int or geopandas.GeoDataFrame, optional
        The numbers of knots across and up, or points, for the predictive process. Without them
        there may be 2,000 locations.
    modified : bool
        With knots, whether to put back as independent noise the variance that they miss.
    sd, noise_sd, range, decay : float or Prior, optional
        A value or a prior for :math:`\sigma` and :math:`\tau`, and for either the range or its
        reciprocal, which spBayes calls phi. The defaults are those of `bayes`.
    prior : Prior or dict, optional
        The priors of the coefficients, as for `bayes`.
    chains, draws : int
        The number of chains, and of iterations that each keeps.
    seed : int or numpy.random.Generator, optional
        For the chains, and for anything simulated from the fit.
    executor : concurrent.futures.Executor, optional
        Where to run the chains. It does not change the result.
    progress : bool, optional
        Whether to show a progress bar. By default it appears after a second, in a terminal or a
        notebook.
    missing : {"raise", "drop"}
        ``"drop"`` leaves out the rows that lack a variable or a location.

    Returns
    -------
    ProcessFit

    See Also
    --------
    arealkit.bayes : With `arealkit.effects.gp`, the same process under counts.
    arealkit.fit_covariance : The same model, by maximum likelihood.
    arealkit.krige : Prediction that takes the covariance as known.

    References
    ----------
    :cite:t:`diggle-1998`; :cite:t:`banerjee-2008`; :cite:t:`finley-2009`.

    Examples
    --------
    >>> fit = ak.gp_regression("log(zinc) ~ elev", ak.datasets.load("meuse")[::3], seed=1)
    >>> fit.table()["median"].drop("range").round(1).to_dict()
    {'Intercept': 7.0, 'elev': -0.1, 'sd': 0.8, 'noise.sd': 0.2}
    """
    mcmc.check_run(chains, draws, WARMUP)
    chains, draws = int(chains), int(draws)
    sites = Sites.of(formula, data, missing)
    settings = {"sd": sd, "noise.sd": noise_sd, "range": range, "decay": decay}
    collapsed = CollapsedModel(sites, model, knots, modified, settings, prior)
    check_draws("draws", draws, 10, each=2 * chains * (sites.design.X.shape[1] + 3))

    rng = np.random.default_rng(seed)
    with busy("Exploring the posterior") if progress is None or progress else nullcontext():
        sampler = CollapsedSampler(collapsed)
    with collapsed.threads():  # for the threads of an executor too
        t, beta = mcmc.sample(sampler, chains, draws, WARMUP, rng, executor, progress)
    fit = ProcessFit(collapsed, beta, collapsed.values(t), chains, int(rng.integers(2**63)))
    mcmc.check_mixing(fit.diagnostics())
    return fit
