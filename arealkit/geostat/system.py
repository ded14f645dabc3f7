r"""The kriging equations, whatever the data and the targets are averages of.

.. math:: \begin{pmatrix} K & X \\ X^\top & 0 \end{pmatrix}
          \begin{pmatrix} \lambda \\ m \end{pmatrix} = \begin{pmatrix} k \\ x \end{pmatrix}

The weights :math:`\lambda` give the least squared error among those that are right for any trend.
"""

import warnings

import numpy as np
from scipy.linalg import (
    LinAlgWarning,
    cholesky,
    get_lapack_funcs,
    lu_factor,
    lu_solve,
    solve_triangular,
)

from arealkit._labels import Floats

UNSTABLE = (
    "The kriging equations are all but singular: the model is so smooth that nearby points repeat "
    "each other. Give it a small nugget, or use a rougher model."
)


class System:
    """The data's covariances K and trend columns X, factorised once. X may have no columns."""

    def __init__(self, K: Floats, X: Floats) -> None:
        (self.n, k), self._scale = X.shape, float(np.abs(K).max()) or 1.0
        # Both blocks are brought to the same size, whatever their units.
        self._rotation = solve_triangular(np.linalg.qr(X, mode="r"), np.eye(k)) if k else np.eye(0)
        basis = X @ self._rotation
        matrix = np.block([[K / self._scale, basis], [basis.T, np.zeros((k, k))]])
        norm = np.abs(matrix).sum(axis=0).max()
        with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
            self._factor = lu_factor(matrix.T, overwrite_a=True)
        if not get_lapack_funcs("gecon", [matrix])(self._factor[0], norm)[0] > 1e-14:
            raise ValueError(UNSTABLE)

    def solve(self, cross: Floats, trend: Floats) -> tuple[Floats, Floats]:
        """For targets with these covariances with the data, and this trend: each one's solution.

        Also returned is the right side. The first n entries of a solution are its weights, and its
        product with a right side is the covariance that the data explain.
        """
        right = np.hstack([cross / self._scale, trend @ self._rotation])
        return lu_solve(self._factor, right.T).T, right * self._scale

    def leave_one_out(self, y: Floats) -> tuple[Floats, Floats]:
        """The error in predicting each datum from the others, and its variance."""
        inverse = lu_solve(self._factor, np.eye(len(self._factor[1]), self.n))[: self.n]
        return inverse @ y / inverse.diagonal(), self._scale / inverse.diagonal()


def draw_normal(covariance: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Draws with mean zero, in columns. The covariance may be singular, and is overwritten."""
    jitter = 1e-10 * (np.abs(covariance.diagonal()).max() or 1e-200)
    for _ in range(7):
        covariance[np.diag_indices_from(covariance)] += jitter
        try:
            return cholesky(covariance, lower=True) @ rng.normal(size=(size, len(covariance))).T
        except np.linalg.LinAlgError:
            jitter *= 10
    raise ValueError(UNSTABLE)
