r"""The Gaussian approximation to the posterior of the latent vector x, for given hyperparameters.

Replace each observation's log-likelihood by a quadratic in its linear predictor :math:`\eta_i`,
with a *slope* (its gradient) and a *curvature* :math:`c_i` (minus its Hessian). Then x is normal,
with precision :math:`H = Q + Z^\top \mathrm{diag}(c) Z`. Every way of fitting is built on that one
step, and they differ in how they choose the quadratics. Laplace's approximation takes the Taylor
expansion at the mode.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arealkit._checks import listing
from arealkit._labels import Floats
from arealkit.latent.model.definition import LatentModel
from arealkit.linalg import GMRF, NotPositiveDefinite, symmetric_product


class NoMode(ValueError):
    """The posterior of x has no maximum."""


#: What can go wrong at extreme hyperparameters, which a search should then avoid.
FAILURES = (NoMode, NotPositiveDefinite)


class ConditionalModel:
    """A model at the hyperparameters t: its prior precision Q, and its likelihood."""

    def __init__(self, model: LatentModel, t: Floats) -> None:
        self.model = model
        self.t = t
        *thetas, own = model.values(t)
        self.likelihood = model.likelihood(*own)
        self.logdet = 0.0
        entries = [model.free_entries]
        for term, theta in zip(model.terms, thetas, strict=True):
            entries.append(term.structure.entries(*theta))
            self.logdet += term.structure.logdet(*theta)
        self._entries = np.concatenate(entries)

    def penalty_gradient(self, x: Floats) -> Floats:
        """Q (x - prior mean)."""
        return symmetric_product(*self.model.triangle, self._entries, x - self.model.prior_mean)

    def penalty(self, x: Floats) -> float:
        """How far the prior's log-density at x lies below its maximum."""
        return (x - self.model.prior_mean) @ self.penalty_gradient(x) / 2

    def log_joint(self, x: Floats, eta: Floats) -> float:
        """The penalised log-likelihood, which the mode maximises."""
        return float(self.likelihood.log_density(eta).sum() - self.penalty(x))

    def gradient(self, x: Floats, slope: Floats) -> Floats:
        """The gradient of `log_joint` at x, where the log-likelihoods have this slope."""
        return self.model.Z.transposed_times(slope) - self.penalty_gradient(x)

    def approximate(self, x: Floats, slope: Floats, curvature: Floats) -> "Approximation":
        """The posterior under quadratics that have this slope and curvature at x."""
        model = self.model
        Z = model.Z
        H = Z.gram(curvature).view(float)  # add.at is ten times slower on numba's copy of the dtype
        np.add.at(H, model.places, self._entries)
        gaussian = GMRF(model.space, H)
        step = gaussian.solve(self.gradient(x, slope))
        mean = x + step
        eta = Z.times(mean) + model.observed_offset
        slope_at_mean = slope - curvature * Z.times(step)
        return Approximation(self, gaussian, mean, eta, slope_at_mean, curvature)

    def mode(self, near: "Approximation | None" = None, tolerance: float = 1e-8) -> "Approximation":
        """Laplace's approximation, by Newton's method, which is here penalised IRLS.

        It starts from an approximation at `near` hyperparameters, and keeps using an old
        factorisation of H for as long as that makes quick progress.
        """
        found = near or self._first_guess()
        if self.likelihood.quadratic:  # one step is exact
            # Reuse the residuals. Found again from a large eta, they would lose digits.
            residuals = found.slope / found.curvature
            curvature = self.likelihood.information(found.eta)
            return self.approximate(found.x, residuals * curvature, curvature)

        x, eta = found.x, found.eta
        objective: float | None = None  # at x, if it has been needed
        change = np.zeros(len(eta))  # what a full step does to eta
        moved = np.inf
        reuse_factor = near is not None
        for iteration in range(100):
            if iteration == 50:  # rounding beside huge counts can keep small ones from settling
                tolerance = max(tolerance, 1e-4)

            # The Newton step solves H step = gradient.
            slope, curvature = self.likelihood.derivatives(eta)
            if reuse_factor:
                step = found.gaussian.solve(self.gradient(x, slope))
            else:
                del found  # on a large map, there may be no room for another factor beside it
                found = self._approximate_unless_separated(x, slope, curvature, change)
                step = found.x - x
            change = self.model.Z.times(step)
            moved_before = moved
            moved = np.abs(change).max()
            if not reuse_factor and moved < tolerance:
                return found
            is_quick = tolerance / 100 < moved < min(0.1, 0.1 * moved_before)
            reuse_factor = is_quick and tolerance < 1e-4

            # A tiny step is safe. Halve any other until the objective does not fall.
            if moved < 1e-4:
                x, eta, objective = x + step, eta + change, None
                continue
            if objective is None:
                objective = self.log_joint(x, eta)
            for halvings in range(40):
                fraction = 0.5**halvings * min(1, 5 / max(moved, 1))
                reached = self.log_joint(x + fraction * step, eta + fraction * change)
                if reached > objective - 1e-10 * abs(objective):
                    break
            x = x + fraction * step
            eta = eta + fraction * change
            objective = reached
            if moved > 0.5:
                self._check_separation(curvature, change)
        raise NoMode("The fit did not converge. Look for extreme values, or simplify the model.")

    def _first_guess(self) -> "Approximation":
        """Weighted least squares on the link of the responses themselves."""
        rough = self.likelihood.rough()
        curvature = self.likelihood.information(rough)
        slope = curvature * (rough - self.model.observed_offset)
        return self.approximate(np.zeros_like(self.model.prior_mean), slope, curvature)

    def _approximate_unless_separated(
        self, x: Floats, slope: Floats, curvature: Floats, change: Floats
    ) -> "Approximation":
        """Beside large counts, the curvature of separated rows vanishes in rounding."""
        try:
            return self.approximate(x, slope, curvature)
        except NotPositiveDefinite:
            separated = (curvature < 1e-3) & (np.abs(change) > 0.5)
            if separated.any():
                raise self._separation_error(separated) from None
            raise

    def _check_separation(self, curvature: Floats, change: Floats) -> None:
        """Stop if rows whose likelihood has gone flat keep moving, while all others are still."""
        separated = (curvature < 1e-11) & (np.abs(change) > 0.5)
        if separated.any() and np.abs(change[~separated]).max(initial=0) < 1e-4:
            raise self._separation_error(separated)

    def _separation_error(self, separated: np.ndarray) -> NoMode:
        labels = self.model.design.y.dropna().index[separated]
        return NoMode(
            f"The fitted values at {listing(labels)} run off to a limit, because some coefficient "
            "applies only to rows with no events (or no failures). Merge rare categories, make "
            "them an iid effect, or use ak.bayes with a normal prior."
        )


@dataclass(frozen=True, eq=False)
class Approximation:
    """A normal posterior about `x`, from quadratics with this `slope` and `curvature` at `eta`."""

    conditional: ConditionalModel
    gaussian: GMRF
    x: Floats
    eta: Floats
    slope: Floats
    curvature: Floats

    @cached_property
    def log_evidence(self) -> float:
        r"""Laplace's formula for the log marginal likelihood, with x integrated out.

        .. math:: \log p(y \mid x) - x^\top Q x / 2 + (\log |Q| - \log |H|) / 2

        The free coefficients are integrated as if their prior density were 1 at its maximum.
        """
        layout = self.conditional.model.layout
        free = layout.p * np.log(2 * np.pi) / 2 + layout.log_jacobian
        volume = (self.conditional.logdet - self.gaussian.logdet) / 2 + free
        return float(self.log_densities.sum() - self.conditional.penalty(self.x) + volume)

    @cached_property
    def variances(self) -> Floats:
        """The variance of each observed row's linear predictor."""
        return self.gaussian.variances(self.conditional.model.Z)

    @property
    def edf(self) -> float:
        """The effective degrees of freedom: the trace of the hat matrix."""
        return float(self.curvature @ self.variances)

    @cached_property
    def deviance(self) -> Floats:
        """The scaled deviance of each observed row, at `eta`."""
        if self.conditional.likelihood.quadratic:
            return self.slope**2 / self.curvature
        return self.conditional.likelihood.deviance(self.eta)

    @cached_property
    def log_densities(self) -> Floats:
        """The log-likelihood of each observed row, at `eta`."""
        return self.conditional.likelihood.saturated - self.deviance / 2

    def remainder(self, change: Floats) -> Floats:
        """Each log-likelihood less its quadratic, at `eta` plus a change."""
        fall = (self.conditional.likelihood.deviance(self.eta + change) - self.deviance) / 2
        return change * (self.curvature * change / 2 - self.slope) - fall
