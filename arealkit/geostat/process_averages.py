r"""Posterior means and criteria of a Gaussian process regression, averaged over its grid.

Given the covariance parameters everything is Gaussian. Write :math:`a = V^{-1} e` for the dual
weights, and :math:`P_i` for the precision of :math:`y_i` given the other responses. Then the linear
predictor :math:`\eta_i = x_i^\top \beta + w(s_i)`, and a response that is left out, have

.. math:: \eta_i \mid y \sim N(y_i - \tau^2 a_i,\; \tau^2 - \tau^4 P_i), \qquad
          y_i \mid y_{-i} \sim N(y_i - a_i / P_i,\; 1 / P_i).
"""

from functools import partial

import numpy as np

from arealkit._labels import Floats
from arealkit._progress import tracked
from arealkit.geostat.collapsed import CollapsedModel
from arealkit.latent.posterior import leaving_out
from arealkit.latent.posterior.criteria import information_criteria
from arealkit.latent.posterior.marginals import Mixture


class KrigingMean:
    """The posterior means of the coefficients `beta`, of the `noise` and of the surface."""

    def __init__(self, model: CollapsedModel) -> None:
        self._model = model
        self.beta = np.zeros(len(model.priors))
        self.noise = np.zeros(len(model.sites.xy))
        # Points of the grid with one range share their correlations, and so are kriged together.
        self._duals: dict[float, Floats] = {}
        for state, weight in zip(model.grid.points, model.grid.weights, strict=True):
            sd, noise_sd, range_ = values = model.values(state.t)
            dual = weight * model.dual(state, model.covariance(values))
            self.beta += weight * model.coefficients(state, state.centre)
            self.noise += noise_sd**2 * dual
            self._duals[range_] = self._duals.get(range_, 0) + sd**2 * dual

    def surface(self, targets: Floats) -> Floats:
        """The posterior mean of w at some points."""
        batches = np.array_split(targets, 1 + len(targets) // 2000)
        total = np.zeros(len(targets))
        for range_, dual in tracked(self._duals.items(), "Predicting"):
            unit = self._model.covariance(np.array([1.0, 1.0, range_]))  # the nugget plays no part
            total += np.concatenate([unit.krige(dual, batch) for batch in batches])
        return total


def criteria_and_loo(
    model: CollapsedModel, median_noise_sd: float
) -> tuple[dict[str, Floats], Floats]:
    """DIC and WAIC given the surface, as `bayes` defines them, and each row's log-probability."""
    grid = model.grid
    values = model.values(grid.t)
    a = np.empty((len(values), len(model.sites.xy)))
    P = np.empty_like(a)
    for k, state in enumerate(grid.points):
        V = model.covariance(values[k])
        a[k] = model.dual(state, V)
        P[k] = model.precisions(state, V)

    tau = values[:, [1]]
    noise = Mixture(grid.weights, tau**2 * a, tau * np.sqrt(np.maximum(1 - tau**2 * P, 0)))
    criteria = information_criteria(
        noise, partial(_log_normal, sd=tau), partial(_log_normal, sd=median_noise_sd)
    )
    P[:, leaving_out.unpredictable(model.sites.design.X.to_numpy(), model.priors)] = np.nan
    with np.errstate(invalid="ignore"):
        logs = _log_normal(a / P, 1 / np.sqrt(P))
    return criteria, leaving_out.over_grid(logs, grid.weights)


def _log_normal(error: Floats, sd: Floats | float) -> Floats:
    return -((error / sd) ** 2 + np.log(2 * np.pi * sd**2)) / 2
