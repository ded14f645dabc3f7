r"""The kriging equations, whatever the data and the targets are averages of.

.. math:: \begin{pmatrix} K & X \\ X^\top & 0 \end{pmatrix}
          \begin{pmatrix} \lambda \\ m \end{pmatrix} = \begin{pmatrix} k \\ x \end{pmatrix}

The weights :math:`\lambda` give the least squared error among those that are right for any trend.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgWarning, cholesky, get_lapack_funcs, lu_factor, lu_solve

from arealkit._checks import warn
from arealkit._labels import Floats

STABILISE = "Give the model a nugget, or use a rougher one, such as the exponential."
UNSTABLE = (
    "The kriging equations are all but singular: the model is so smooth that nearby points repeat "
    "each other. Give it a small nugget, or use a rougher model."
)


class Kriged(NamedTuple):
    """For some targets: the kriged residual, its variance, and the leverage times n."""

    residual: Floats
    variance: Floats
    leverage: Floats


class Trend:
    """An orthonormal `basis` for the data's trend columns X, or for each X of a stack.

    Among a few data, columns of X can be redundant, as when a category is absent. Only the
    combinations of them that vary by more than `rounding` are `kept`, and the rest are zero.
    """

    def __init__(self, X: Floats, rounding: float) -> None:
        self._rounding = rounding
        if X.shape[-1] == 1 and (X == 1).all():  # ordinary kriging needs no decomposition
            singular_values = np.full((*X.shape[:-2], 1), np.sqrt(X.shape[-2]))
            U, Vt = X / singular_values[..., None], np.ones((1, 1))
        else:
            U, singular_values, Vt = np.linalg.svd(X, full_matrices=False)
        self.kept = singular_values > rounding * np.sqrt(X.shape[-2])
        self.basis = U * self.kept[..., None, :]
        self._row_space = Vt * self.kept[..., None]
        self._rotation = self._row_space.mT / np.where(self.kept, singular_values, 1)[..., None, :]

    def rotated(self, trend: Floats) -> Floats:
        """The targets' rows of the trend, in the basis."""
        return trend @ self._rotation

    def is_estimable(self, trend: Floats) -> np.ndarray:
        """Whether each target's trend is a combination of the data's, as unbiased weights need."""
        beyond = trend - trend @ self._row_space.mT @ self._row_space
        allowed = 100 * self._rounding * (1 + np.linalg.norm(trend, axis=-1))
        return np.linalg.norm(beyond, axis=-1) <= allowed

    def leverage(self, trend: Floats) -> Floats:
        """Each target's leverage in least squares, which is large where a trend is extrapolated."""
        return (self.rotated(trend) ** 2).sum(axis=-1)


class System:
    """The data's covariances K and trend columns X, factorised once. X may have no columns.

    `rcond` is the reciprocal of the condition number.
    """

    def __init__(self, K: Floats, X: Floats, rounding: float = 1e-11) -> None:
        self.n = len(X)
        self.trend = Trend(X, rounding)
        # Both blocks are brought to the same size, whatever their units.
        self._scale = float(np.abs(K).max()) or 1.0
        basis = self.trend.basis[:, self.trend.kept]
        rank = basis.shape[1]
        matrix = np.block([[K / self._scale, basis], [basis.T, np.zeros((rank, rank))]])
        norm = np.abs(matrix).sum(axis=0).max()
        with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
            self._factor = lu_factor(matrix.T, overwrite_a=True)
        self.rcond = float(get_lapack_funcs("gecon", [matrix])(self._factor[0], norm)[0])
        if not self.rcond > 1e-14:
            raise ValueError(UNSTABLE)

    def solve(self, cross: Floats, trend: Floats) -> tuple[Floats, Floats]:
        """For targets with these covariances with the data, and this trend: each one's solution.

        Also returned is the right side. The first n entries of a solution are its weights, and its
        product with a right side is the covariance that the data explain.
        """
        right = np.hstack([cross / self._scale, self.trend.rotated(trend)[:, self.trend.kept]])
        return lu_solve(self._factor, right.T).T, right * self._scale

    def leave_one_out(self, y: Floats) -> tuple[Floats, Floats]:
        """The error in predicting each datum from the others, and its variance (Dubrule 1983)."""
        inverse = lu_solve(self._factor, np.eye(len(self._factor[1]), self.n))[: self.n]
        return inverse @ y / inverse.diagonal(), self._scale / inverse.diagonal()


def check_conditioning(rcond: float) -> None:
    """Warn if a covariance matrix is so near to singular that few digits of a result survive."""
    if rcond < 1e-11:
        warn(
            f"The covariance matrix is ill-conditioned (condition number {1 / rcond:.0e}), so "
            f"tiny errors in the data can change the result a great deal. {STABILISE}"
        )


def draw_normal(covariance: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Draws with mean zero, in columns. The covariance may be singular, and is overwritten."""
    noise = rng.normal(size=(size, len(covariance))).T
    diagonal = covariance.diagonal().copy()
    for jitter in (1e-10, 1e-8, 1e-6):
        np.fill_diagonal(covariance, diagonal + jitter * np.abs(diagonal).max())
        try:
            return cholesky(covariance, lower=True) @ noise
        except np.linalg.LinAlgError:
            continue
    # So little variance is left that rounding has made some of the eigenvalues negative.
    np.fill_diagonal(covariance, diagonal)
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0)) @ noise
