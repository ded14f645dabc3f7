"""Sparse factorisations."""

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu


def lu(matrix: sparse.sparray) -> SuperLU:
    """An LU factorisation, ordered for a pattern of links that is roughly symmetric."""
    return splu(
        sparse.csc_array(matrix),
        "MMD_AT_PLUS_A",
        diag_pivot_thresh=0.1,
        options={"SymmetricMode": True},
    )


class Pencil:
    """The matrices ``M + t N``, set up once and factorised for many values of ``t``.

    If they are `symmetric`, the factorisation is L D L', and the ordering that keeps L sparse is
    found only once. Otherwise it is LU.
    """

    def __init__(self, M: sparse.sparray, N: sparse.sparray, symmetric: bool) -> None:
        both = M + 1j * N  # one pattern that holds the entries of both
        self._both = sparse.csc_array(sparse.triu(both) if symmetric else both)
        self._both.sort_indices()
        self._symmetric = symmetric
        self._solver: qdldl.Solver | None = None

    def pivots(self, t: complex) -> np.ndarray:
        """The diagonal of D, or of U. A symmetric matrix is positive definite if all exceed 0."""
        both = self._both
        entries = both.data.real + t * both.data.imag
        matrix = sparse.csc_matrix((entries, both.indices, both.indptr), both.shape)
        if not self._symmetric:
            return lu(matrix).U.diagonal()
        if self._solver is None:
            self._solver = qdldl.Solver(matrix, upper=True)
        else:
            self._solver.update(matrix, upper=True)
        return self._solver.factors()[1]

    def logdet(self, t: float) -> float:
        """The logarithm of the absolute value of the determinant."""
        return float(np.log(np.abs(self.pivots(t))).sum())

    def trace(self, size: float) -> float:
        """tr(M^-1 N), given roughly the `size` of the largest eigenvalue of M^-1 N.

        This trace is the slope of the log-determinant at t = 0, so sparse factorisations give it
        without the dense inverse: LU exactly, by one tiny imaginary step, and L D L' to about eight
        digits, by a small step to each side.
        """
        if not self._symmetric:
            pivots = self.pivots(1e-30j / size)
            return float(np.sum(pivots.imag / pivots.real) * size / 1e-30)
        step = 1e-4 / size
        return (self.logdet(step) - self.logdet(-step)) / (2 * step)
