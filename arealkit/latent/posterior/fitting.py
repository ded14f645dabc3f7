"""`bayes`: a latent Gaussian model with its hyperparameters averaged over."""

from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from arealkit._checks import check_choice, warn
from arealkit._labels import Floats, Seed, Values
from arealkit.latent.model.coefficients import CoefficientPriors
from arealkit.latent.model.definition import LatentModel
from arealkit.latent.model.effect import Effect
from arealkit.latent.model.family import Family
from arealkit.latent.model.identification import check_estimates, check_identified
from arealkit.latent.posterior import mcmc
from arealkit.latent.posterior.hamiltonian import HamiltonianSampler, SampledPosterior
from arealkit.latent.posterior.interface import check_storage
from arealkit.latent.posterior.nested import nested_laplace
from arealkit.latent.posterior.result import BayesFit
from arealkit.missing import Missing


def bayes(
    formula: str,
    data: pd.DataFrame,
    effects: Effect | Iterable[Effect] = (),
    family: str | Family = "gaussian",
    exposure: str | Values | None = None,
    method: str = "laplace",
    seed: Seed = None,
    *,
    prior: CoefficientPriors = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 200,
    executor: Executor | None = None,
    progress: bool | None = None,
    missing: Missing = "raise",
    case_weights: str | Values | None = None,
) -> BayesFit:
    r"""The posterior distribution of the model that `mixed` describes.

    .. math:: p(\beta, u, \theta \mid y) \propto
              p(y \mid \beta, u)\; p(u \mid \theta)\; p(\beta)\, p(\theta)

    Here :math:`u` holds the effects, and :math:`\theta` their hyperparameters, such as :math:`\tau`
    and :math:`\rho`. :doc:`Chapter 13 </book/13-disease-mapping>` teaches the model and both
    methods. A row whose response is missing takes no part in the fit, and gets a prediction.

    Parameters
    ----------
    formula : str
        As for `mixed`.
    data : pandas.DataFrame
        A row for each observation.
    effects : Effect or list of Effect
        From `arealkit.effects`. Each takes the priors of its own hyperparameters.
    family : str or Family
        As for `mixed`. One from `arealkit.families` can take a prior too.
    exposure : str or array_like, optional
        The expected counts, or the numbers of trials, as for `mixed`.
    method : {"laplace", "mcmc"}
        ``"laplace"`` is a quick and deterministic approximation in the manner of INLA, corrected
        for small counts by expectation propagation. ``"mcmc"`` draws from the exact posterior, and
        warns if the chains have mixed poorly.
    seed : int or numpy.random.Generator, optional
        For the chains, and for anything simulated from the fit.
    prior : Prior or dict, optional
        A normal or flat prior for all the coefficients, or a dictionary of them by name. By default
        the intercept's is flat, and a slope's is normal with sd 10 over the sd of its regressor,
        times the sd of a Gaussian response. In a formula with no intercept all are flat.
    chains, draws, warmup : int
        The number of chains, and how many iterations each keeps and first discards. There may be
        1,000 chains and 10 million iterations of each kind. All the draws together may hold 250
        million numbers, counting one for each row or each coefficient, whichever are more.
    executor : concurrent.futures.Executor, optional
        Where to run the chains. It does not change the result.
    progress : bool, optional
        Whether to show a progress bar. By default it appears after a second.
    missing : {"raise", "drop"}
        ``"drop"`` is as for `mixed`, and so leaves out the rows with no response too.
    case_weights : str or array_like, optional
        As for `mixed`. A row with no response needs none, unless it is to be simulated. The
        criteria score each row with its weight, and `loo` leaves out all its copies together.

    Returns
    -------
    BayesFit

    See Also
    --------
    arealkit.textbook.disease_map : A Poisson model with a CAR effect, sampled in plain numpy.
    arealkit.mixed : The same models, at the best values of their hyperparameters.
    arealkit.gp_regression : A quicker sampler for a Gaussian response at points.

    Notes
    -----
    By default a standard deviation has the prior ``pc(s, 0.01)``, where s is 1 for counts, and for
    a Gaussian response three times the standard deviation of the least squares residuals. For
    the noise, those residuals are weighted by any case weights. For a varying slope, s is divided
    by the root mean square of its regressor. The summary prints every prior that was used.

    References
    ----------
    :cite:t:`besag-1991,rue-2009,minka-2001`.

    Examples
    --------
    >>> scotland = ak.datasets.load("scotland")
    >>> effect = ak.effects.bym2(ak.weights.queen(scotland))
    >>> fit = ak.bayes("cases ~ aff", scotland, [effect], family="poisson", exposure="expected")
    >>> fit.conf_int(level=0.9).round(2)
               lower  upper
    Intercept  -0.50  -0.09
    aff         0.02   0.06
    >>> float(fit.exceedance(1.5)["Banff-Buchan"].round(2))
    1.0
    """
    check_choice("method", method, ("laplace", "mcmc"))
    mcmc.check_run(chains, draws, warmup)
    model = LatentModel(
        formula,
        data,
        effects,
        family,
        exposure,
        bayesian=True,
        prior=prior,
        missing=missing,
        case_weights=case_weights,
    )
    check_identified(model)
    if method == "mcmc":
        check_storage(model, int(chains) * int(draws))
    rng = np.random.default_rng(seed)
    seed_of_fit = int(rng.integers(2**63))

    approximate = nested_laplace(model, progress)
    check_estimates(model, approximate.medians)
    if method == "laplace":
        for doubt in approximate.doubts():
            warn(f'{doubt} Check the result with method="mcmc".')
        return BayesFit._of(approximate, method, seed_of_fit)

    # The approximation gives the sampler its coordinates and its proposals.
    sampler = HamiltonianSampler(approximate)
    t, x = mcmc.sample(sampler, chains, draws, warmup, rng, executor, progress)
    fit = BayesFit._of(SampledPosterior(approximate, t, x, chains), method, seed_of_fit)
    mcmc.check_mixing(pd.concat([fit.diagnostics(), _diagnose_some_rows(model, x, chains)]))
    return fit


def _diagnose_some_rows(model: LatentModel, x: Floats, chains: int) -> pd.DataFrame:
    """The diagnostics of the linear predictor, at ten evenly spaced rows."""
    rows = np.unique(np.linspace(0, len(model.data) - 1, 10).astype(int))
    names = [f"row {label}" for label in model.data.index[rows]]
    return mcmc.diagnose(pd.DataFrame(x @ model.layout.Z[rows].T, columns=names), chains)
