r"""The covariance of a Gaussian process with a nugget, in full or as a predictive process.

.. math:: y = X\beta + w + \varepsilon, \qquad
          y \sim N(X\beta, V), \qquad V = \sigma^2 R + \tau^2 I

In both classes `model` has the partial sill :math:`\sigma^2`, the range and the nugget.

A fit makes thousands of these, so their large products use scipy's BLAS and not ``@``. numpy has a
BLAS of its own, and when the two take turns, the idle threads of each hold up the other.
"""

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.linalg.blas import dgemm, dsyrk, dtrmm
from scipy.linalg.lapack import dtrtri

from arealkit._labels import Floats
from arealkit.covariance import Model
from arealkit.geostat.system import draw_normal
from arealkit.precision.processes import JITTER


def _factor(model: Model, xy: Floats, nugget: float) -> Floats:
    """The Cholesky factor of the covariances among some points."""
    V = model.between(xy, xy)
    V.flat[:: len(xy) + 1] += nugget + JITTER * model.partial_sill
    return cholesky(V.T, lower=True, overwrite_a=True, check_finite=False)  # V.T needs no copy


class FullCovariance:
    """V as a dense matrix, with its Cholesky factor."""

    def __init__(self, model: Model, xy: Floats) -> None:
        self._model = model
        self._xy = xy
        self._L = _factor(model, xy, model.nugget)
        self.logdet = 2 * float(np.log(self._L.diagonal()).sum())

    def solve(self, values: Floats) -> Floats:
        """V^-1 times a matrix."""
        return cho_solve((self._L, True), values, check_finite=False)

    def inverse_diagonal(self) -> Floats:
        """The diagonal of V^-1."""
        inverse_factor, _ = dtrtri(self._L, lower=True)
        return (inverse_factor**2).sum(axis=0)

    def krige(self, dual: Floats, targets: Floats) -> Floats:
        """The mean of w at the targets, from the `dual` weights V^-1 (y - X beta)."""
        return dual @ self._model.between(self._xy, targets)

    def surface(
        self, residuals: Floats, targets: Floats | None, joint: bool, rng: np.random.Generator
    ) -> Floats:
        """A draw of w, given the data less their trend. With no targets it is at the data."""
        model = self._model
        xy = self._xy if targets is None else targets
        cross = model.between(self._xy, xy)
        whitened = solve_triangular(self._L, cross, lower=True, check_finite=False)
        mean = solve_triangular(self._L, residuals, lower=True) @ whitened
        if joint:
            return mean + draw_normal(model.between(xy, xy) - whitened.T @ whitened, 1, rng)[:, 0]
        variance = model.partial_sill - (whitened**2).sum(axis=0)
        return rng.normal(mean, np.sqrt(np.maximum(variance, 0)))


class LowRankCovariance:
    """V = B B' + a diagonal, where B has a column for each knot. Woodbury's identity inverts it.

    The `modified` predictive process adds to the diagonal the variance that the knots miss.
    """

    def __init__(self, model: Model, xy: Floats, knots: Floats, modified: bool) -> None:
        self._model = model
        self._knots = knots
        self._modified = modified
        self._whiten, _ = dtrtri(_factor(model, knots, 0), lower=True)
        self._B, self._missed = self._loadings(xy)
        self._diagonal = self._missed + model.nugget
        inner = dsyrk(1.0, self._B * self._diagonal[:, None] ** -0.5, trans=True, lower=True)
        self._L = cholesky(np.eye(len(knots)) + inner, lower=True, check_finite=False)
        self.logdet = float(2 * np.log(self._L.diagonal()).sum() + np.log(self._diagonal).sum())

    def _loadings(self, xy: Floats) -> tuple[Floats, Floats]:
        """The rows of B for some points, and the independent variance of w at each."""
        sill = self._model.partial_sill
        cross = self._model.between(self._knots, xy).T
        B = dtrmm(1.0, self._whiten, cross, side=1, lower=True, trans_a=1, overwrite_b=True)
        if not self._modified:
            return B, np.zeros(len(xy))
        return B, np.maximum(sill - np.einsum("ij,ij->i", B, B), 0) + JITTER * sill

    def solve(self, values: Floats) -> Floats:
        """V^-1 times a matrix."""
        scaled = dgemm(1.0, self._B, values / self._diagonal[:, None], trans_a=True)
        at_knots = cho_solve((self._L, True), scaled, check_finite=False)
        return (values - dgemm(1.0, self._B, at_knots)) / self._diagonal[:, None]

    def inverse_diagonal(self) -> Floats:
        """The diagonal of V^-1."""
        whitened = solve_triangular(self._L, self._B.T / self._diagonal, lower=True)
        return 1 / self._diagonal - (whitened**2).sum(axis=0)

    def krige(self, dual: Floats, targets: Floats) -> Floats:
        """The mean of w at the targets, from the `dual` weights V^-1 (y - X beta)."""
        B, _ = self._loadings(targets)
        return B @ (dual @ self._B)

    def surface(
        self, residuals: Floats, targets: Floats | None, joint: bool, rng: np.random.Generator
    ) -> Floats:
        """A draw of w, which is always joint: first at the knots, and then what they miss."""
        centre = solve_triangular(self._L, residuals / self._diagonal @ self._B, lower=True)
        at_knots = solve_triangular(self._L.T, rng.normal(centre))
        if targets is not None:
            B, missed = self._loadings(targets)
            return rng.normal(B @ at_knots, np.sqrt(missed))
        smooth = self._B @ at_knots
        share = self._missed / self._diagonal
        mean = smooth + share * (residuals - smooth)
        return rng.normal(mean, np.sqrt(self._missed * (1 - share)))
