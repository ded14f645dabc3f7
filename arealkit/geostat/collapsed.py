r"""A Gaussian process regression, with the surface and the coefficients integrated out.

For a Gaussian response those integrals are exact, so the latent engine is not needed. Under flat
priors on the coefficients, with :math:`e` the residuals of generalised least squares,

.. math:: \log p(y \mid t) = -\tfrac12
          \big[\log\det V + \log\det(X^\top V^{-1} X) + e^\top V^{-1} e\big].

Only the covariance parameters t are left for the integration grid and for Metropolis steps.
"""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.blas import dgemm
from scipy.special import log_expit

from arealkit._blas import one_thread
from arealkit._checks import check_positive
from arealkit._labels import Floats
from arealkit.covariance import Model
from arealkit.geostat.process_covariance import FullCovariance, LowRankCovariance
from arealkit.geostat.sites import Sites
from arealkit.geostat.supports import check_dense
from arealkit.latent.model.coefficients import CoefficientPriors, coefficient_priors, residual_sd
from arealkit.latent.model.distributions import Normal
from arealkit.latent.model.parameters import (
    Parameter,
    Setting,
    is_fixed,
    range_parameter,
    standard_deviation,
)
from arealkit.latent.posterior.grid import IntegrationGrid
from arealkit.latent.posterior.mcmc import Sampler
from arealkit.latent.search import maximise
from arealkit.linalg import NotPositiveDefinite, thin_qr
from arealkit.precision import processes

#: The operations in a factorisation of V from which BLAS gains by its threads.
THREADED_WORK = 5 * 10**8


@dataclass(frozen=True, eq=False)
class CollapsedState:
    """The posterior at t, where the rotated coefficients are ``root'^-1 (centre + noise)``."""

    t: Floats
    log_density: float
    centre: Floats
    root: Floats


class CollapsedModel:
    """The model, with the three `parameters` sd, noise.sd, and range or decay."""

    def __init__(
        self,
        sites: Sites,
        model: Model | str,
        knots: processes.Knots,
        modified: bool,
        settings: dict[str, Setting],
        prior: CoefficientPriors,
    ) -> None:
        self.sites = sites
        self.correlation = processes.correlation_model(model)
        self.modified = modified
        if isinstance(knots, gpd.GeoDataFrame | gpd.GeoSeries):
            knots = sites.in_plane(knots)
        self.knots = processes.place_knots(knots, sites.xy, sites.crs)
        if self.knots is None:
            check_dense(len(sites.xy), "Give knots=(10, 10), say.", 2000)

        X = sites.design.X.to_numpy()
        y = sites.y
        scale = 3 * residual_sd(X, y)
        self._is_decay = settings["decay"] is not None
        third = _range_or_decay(settings["range"], settings["decay"], sites.xy)
        sds = [standard_deviation(settings[name], scale, name) for name in ("sd", "noise.sd")]
        self.parameters = [self._named_apart(each).with_prior() for each in (*sds, third)]
        self.estimated = [parameter for parameter in self.parameters if parameter.fixed is None]
        self.priors = coefficient_priors(prior, sites.design.X.columns, X, y.std())

        # The coefficients are sought as rotated departures from least squares. Their priors act as
        # further rows of the regression.
        basis, R = thin_qr(X)
        self._unrotate = solve_triangular(R, np.eye(len(R)))
        self._ols = self._unrotate @ basis.T @ y
        self._columns = np.asfortranarray(np.column_stack([basis, y - basis @ (basis.T @ y)]))
        means, widths = np.array([(each.mean, each.sd) for each in self.priors]).T
        rows = np.column_stack([self._unrotate, means - self._ols]) / widths[:, None]
        self._prior_gram = rows.T @ rows

        # The data know the sum of the two variances far better than either, so t holds the log of
        # the total sd and the log-odds of its split, where the priors leave both unbounded.
        self._is_split = all(
            p.fixed is None and (p.lower, p.upper) == (0, np.inf) for p in self.parameters[:2]
        )
        self.start = np.array([p.unbounded(p.start) for p in self.estimated])
        if self._is_split:
            self.start[:2] = np.log(scale / 3), 0

    def _named_apart(self, parameter: Parameter) -> Parameter:
        """Beside a regressor called ``range``, the parameter is ``process.range``."""
        while parameter.name in self.sites.design.X:
            parameter = replace(parameter, name=f"process.{parameter.name}")
        return parameter

    def _unbounded(self, t: Floats) -> Floats:
        """Each estimated parameter on its own unbounded scale. The Jacobian is constant."""
        unbounded = t.copy()
        if self._is_split:
            unbounded[:2] = t[0] + log_expit([t[1], -t[1]]) / 2
        return unbounded

    def values(self, t: Floats) -> Floats:
        """The three parameters, fixed ones included, at t or at each row of it."""
        unbounded = iter(self._unbounded(t.T))
        values = np.empty((*t.shape[:-1], 3))
        for j, p in enumerate(self.parameters):
            values[..., j] = p.value(next(unbounded)) if p.fixed is None else p.fixed
        return values

    def covariance(self, values: Floats) -> FullCovariance | LowRankCovariance:
        """V, at the values of the three parameters."""
        sd, noise_sd, third = values
        range_ = 1 / third if self._is_decay else third
        model = replace(self.correlation, partial_sill=sd**2, nugget=noise_sd**2, range=range_)
        if self.knots is None:
            return FullCovariance(model, self.sites.xy)
        return LowRankCovariance(model, self.sites.xy, self.knots, self.modified)

    def threads(self) -> AbstractContextManager[object]:
        """The context for work with V, in which BLAS has one thread unless V is large."""
        n = len(self.sites.xy)
        rank = n if self.knots is None else len(self.knots)
        return one_thread() if n * rank**2 < THREADED_WORK else nullcontext()

    def at(self, t: Floats) -> CollapsedState | None:
        """The posterior at t, or None if it has no weight there."""
        if np.abs(t - self.start).max(initial=0) > 25:
            return None
        try:
            with self.threads():
                V = self.covariance(self.values(t))
                gram = dgemm(1.0, self._columns, V.solve(self._columns), trans_a=True)
            L = np.linalg.cholesky(gram + self._prior_gram)
        except (np.linalg.LinAlgError, NotPositiveDefinite):
            return None
        # The last pivot squared is e' V^-1 e, and the others give the determinant of X' V^-1 X.
        log_evidence = -(V.logdet + L[-1, -1] ** 2) / 2 - np.log(L.diagonal()[:-1]).sum()
        pairs = zip(self.estimated, self._unbounded(t), strict=True)
        log_prior = sum(parameter.log_prior(value) for parameter, value in pairs)
        return CollapsedState(t, float(log_evidence + log_prior), L[-1, :-1], L[:-1, :-1])

    def coefficients(self, state: CollapsedState, centre: Floats) -> Floats:
        """Their mean given t, or a draw of them if standard normal noise is in the `centre`."""
        rotated = solve_triangular(state.root.T, centre, check_finite=False)
        return self._ols + self._unrotate @ rotated

    def dual(self, state: CollapsedState, V: FullCovariance | LowRankCovariance) -> Floats:
        """V^-1 e: the weights of dual kriging."""
        rotated = solve_triangular(state.root.T, state.centre)
        return V.solve(self._columns @ np.append(-rotated, 1)[:, None])[:, 0]

    def precisions(self, state: CollapsedState, V: FullCovariance | LowRankCovariance) -> Floats:
        """One over the variance of each response, given t and the other responses."""
        whitened = solve_triangular(state.root, V.solve(self._columns[:, :-1]).T, lower=True)
        return V.inverse_diagonal() - (whitened**2).sum(axis=0)

    @cached_property
    def grid(self) -> IntegrationGrid[CollapsedState]:
        """Weighted points over the posterior of t, grown from its mode."""

        def log_posterior(t: Floats) -> float:
            state = self.at(t)
            return -np.inf if state is None else state.log_density

        box = np.array([self.start - 24, self.start + 24])
        mode = maximise(log_posterior, self.start, box, tolerance=0.05, h=0.1)
        centre = self.at(mode.t)
        if centre is None:
            raise ValueError(
                "The covariance matrix is singular at the start. Allow a larger noise_sd."
            )
        return IntegrationGrid(lambda t, near: self.at(t), centre, mode.curvature, depth=8)


def _range_or_decay(range_: Setting, decay: Setting, xy: Floats) -> Parameter:
    parameter = range_parameter(range_, xy)
    if decay is None:
        return parameter
    if range_ is not None:
        raise ValueError("The decay is one over the range, so give only one of them.")
    if is_fixed(decay):
        check_positive("decay", decay)
    return Parameter("decay", decay, 0, np.inf, 1 / parameter.start, Normal(0, np.inf))


class CollapsedSampler(Sampler[CollapsedState]):
    """Metropolis steps on t alone. The latent x is the coefficients, drawn exactly given t."""

    def __init__(self, model: CollapsedModel) -> None:
        self.model = model
        self.proposal = model.grid.proposal()
        self.x_size = len(model.priors)

    def start(self, rng: np.random.Generator) -> CollapsedState:
        mode = self.model.grid.points[0]
        return self.model.at(self.proposal.draw(rng)) or mode

    def move_t(self, state: CollapsedState, t: Floats) -> CollapsedState | None:
        return self.model.at(t)

    def update_x(
        self, state: CollapsedState, rng: np.random.Generator, tune: bool
    ) -> tuple[CollapsedState, Floats]:
        return state, self.model.coefficients(state, rng.normal(state.centre))
