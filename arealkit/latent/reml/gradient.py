r"""The gradient of Laplace's approximation in the hyperparameters, from one selected inverse.

Let a dot be the derivative in one hyperparameter at a fixed x, let s and c be the slopes and the
curvatures of the log-likelihoods, and let :math:`\Sigma = H^{-1}`. The mode moves by
:math:`dx = \Sigma (Z^\top \dot s - \dot Q x)`, and twice the gradient is

.. math:: 2 \dot\ell - x^\top \dot Q x + \dot{\log |Q|} - \operatorname{tr} \Sigma \dot Q
          - v^\top (\dot c + c' \, Z \, dx)

where v holds the variances of the linear predictor. The trace needs only the entries of
:math:`\Sigma` that lie where Q has entries. Each dotted quantity is a difference of what a
structure or a family supplies anyway, so a new one has no derivatives to write.
"""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np

from arealkit._labels import Floats
from arealkit.latent.approximation import Approximation
from arealkit.linalg import symmetric_product

#: The step in t of those differences.
STEP = 1e-5


class Score(NamedTuple):
    """The `gradient` in t, and the average `information`, which is close to minus the Hessian."""

    gradient: Floats
    information: Floats
    #: The derivatives of the mode, with a row for each hyperparameter.
    dx: Floats


class _Change(NamedTuple):
    """What one hyperparameter does at a fixed x."""

    #: To the criterion.
    direct: float
    #: To the gradient of the log joint density in x.
    gradient: Floats
    #: To the slopes of the log-likelihoods.
    slope: Floats | float
    #: To the covariance V of the working response, times V^-1 (working response - X beta).
    variate: Floats


def score(mode: Approximation, restricted: bool) -> Score:
    """The derivatives of REML, if `restricted`, or else of ML."""
    model = mode.conditional.model
    variances, moments = _second_moments(mode, restricted)
    changes = list(_changes_of_effects(mode, moments))
    if model.estimates_dispersion:
        changes.append(_change_of_family(mode, variances))

    dx = mode.gaussian.solve(np.array([change.gradient for change in changes]).T).T
    d_eta = np.array([model.Z.times(row) for row in dx])
    gradient = np.array([change.direct for change in changes])
    likelihood = mode.conditional.likelihood
    if not likelihood.quadratic:  # the working weights move with the mode
        above, below = (likelihood.derivatives(mode.eta + h)[1] for h in (STEP, -STEP))
        gradient -= d_eta @ (variances * (above - below)) / (4 * STEP)

    # The average of the observed and the expected information needs no traces. It is W' P W / 2,
    # for the working variates W, and P = C - C Z Sigma Z' C.
    variates = np.array([change.variate for change in changes])
    projected = [mode.curvature * row - c.slope for row, c in zip(d_eta, changes, strict=True)]
    products = np.inner(variates, projected)
    return Score(gradient, (products + products.T) / 4, dx)


def _second_moments(mode: Approximation, restricted: bool) -> tuple[Floats, Floats]:
    """The variances v, and the entries of Sigma + x x' that match those of Q's lower triangle.

    Those off the diagonal are doubled. For ML, all are given the free coefficients.
    """
    model = mode.conditional.model
    row, column = model.triangle
    gaussian = copy(mode.gaussian)  # so that the selected inverse, which is large, is not kept
    variances = gaussian.variances(model.Z)
    moments = gaussian.selected_inverse(row, column, model.places)
    moments += mode.x[row] * mode.x[column]
    if not restricted:
        p = model.layout.p
        with_free = gaussian.solve(np.eye(len(mode.x), p))
        for part in np.linalg.solve(np.linalg.cholesky(with_free[:p]), with_free.T):
            variances -= model.Z.times(part) ** 2
            moments -= part[row] * part[column]
    moments[row != column] *= 2
    return variances, moments


def _changes_of_effects(mode: Approximation, moments: Floats) -> Iterator[_Change]:
    """One for each parameter of an effect that is estimated."""
    model, t = mode.conditional.model, mode.conditional.t
    owners = [k for k, term in enumerate(model.terms) for p in term.parameters if p.fixed is None]
    ends = np.cumsum([len(model.free_entries), *(len(term.structure.row) for term in model.terms)])
    for j, k in enumerate(owners):
        structure, parameters = model.terms[k].structure, model.terms[k].parameters
        own = slice(*model.layout.ends[k : k + 2])
        is_sd = model.estimated[j].is_sd
        # A new sd costs nothing, but a new rho or range may cost a factorisation.
        steps = (-STEP, STEP) if is_sd else (0, STEP / 10)
        below, above = (model.values(t + step * np.eye(len(t))[j])[k] for step in steps)
        width = steps[1] - steps[0]

        logdet_below = structure.logdet(*below)
        dQ = np.zeros(len(moments))
        dQ[ends[k] : ends[k + 1]] = -structure.entries(*below) / width
        dQ[ends[k] : ends[k + 1]] += structure.entries(*above) / width
        gradient = -symmetric_product(*model.triangle, dQ, mode.x)

        variate = np.zeros(len(mode.x))  # -Q^-1 dQ x
        if is_sd and sum(p.is_sd for p in parameters) == 1:
            variate[own] = 2 * mode.x[own]
        else:
            variate[own] = structure.solve(gradient[own], *above)
        d_logdet = (structure.logdet(*above) - logdet_below) / width
        direct = float(d_logdet - moments @ dQ) / 2
        yield _Change(direct, gradient, 0.0, model.Z.times(variate))


def _change_of_family(mode: Approximation, variances: Floats) -> _Change:
    """That of the family's own parameter, which is the last."""
    model = mode.conditional.model

    def at(step: float) -> Floats:
        likelihood = model.likelihood(model.estimated[-1].value(mode.conditional.t[-1] + step))
        return np.array([likelihood.log_density(mode.eta), *likelihood.derivatives(mode.eta)])

    # Near the Poisson limit the densities differ by little more than rounding, so step further.
    h = 10 * STEP
    density, slope, curvature = (at(h) - at(-h)) / (2 * h)
    direct = density.sum() - variances @ curvature / 2
    variate = -slope / np.maximum(mode.conditional.likelihood.information(mode.eta), 1e-200)
    return _Change(direct, model.Z.transposed_times(slope), slope, variate)
