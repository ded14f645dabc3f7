"""Sparse factorisations."""

from collections.abc import Callable

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from arealkit._labels import Floats

#: Multiplies a vector, or each column of a matrix, by the inverse of some matrix.
Solve = Callable[[Floats], Floats]


def lu(matrix: sparse.sparray) -> SuperLU:
    """An LU factorisation, ordered for a pattern of links that is roughly symmetric."""
    return splu(
        sparse.csc_array(matrix),
        "MMD_AT_PLUS_A",
        diag_pivot_thresh=0.1,
        options={"SymmetricMode": True},
    )


class Pencil:
    """Linear combinations of some sparse matrices, set up once and factorised many times.

    If they are `symmetric`, the factorisation is L D L', and the ordering that keeps L sparse is
    found only once. Otherwise it is LU.
    """

    def __init__(self, *terms: sparse.sparray, symmetric: bool) -> None:
        n = terms[0].shape[0]
        entries = [sparse.coo_array(term) for term in terms]
        kept = [e.row <= e.col if symmetric else slice(None) for e in entries]
        places = [
            (e.col.astype(np.int64) * n + e.row)[k] for e, k in zip(entries, kept, strict=True)
        ]
        # One pattern, in column order, holds the entries of every term.
        pattern, where = np.unique(np.concatenate(places), return_inverse=True)
        self._values = np.zeros((len(terms), len(pattern)))
        owner = np.repeat(np.arange(len(terms)), [len(place) for place in places])
        self._values[owner, where] = np.concatenate(
            [e.data[k] for e, k in zip(entries, kept, strict=True)]
        )
        self._pattern = pattern % n, np.searchsorted(pattern, n * np.arange(n + 1))
        self._symmetric, self._shape = symmetric, (n, n)
        self._solver: qdldl.Solver | None = None

    def pivots(self, *weights: complex) -> np.ndarray:
        """The diagonal of D, or of U. A symmetric matrix is positive definite if all exceed 0."""
        entries = sum(weight * values for weight, values in zip(weights, self._values, strict=True))
        matrix = sparse.csc_matrix((entries, *self._pattern), self._shape)
        if not self._symmetric:
            return lu(matrix).U.diagonal()
        if self._solver is None:
            self._solver = qdldl.Solver(matrix, upper=True)
        else:
            self._solver.update(matrix, upper=True)
        return self._solver.factors()[1]

    def logdet(self, *weights: float) -> float:
        """The logarithm of the absolute value of the determinant."""
        return float(np.log(np.abs(self.pivots(*weights))).sum())

    def trace(self, *weights: float, size: float) -> float:
        """tr(M^-1 N), where M is the combination and N is the last term.

        This trace is the slope of the log-determinant in the last weight, so sparse factorisations
        give it without the dense inverse: LU exactly, by one tiny imaginary step, and L D L' to
        about eight digits, by a small step to each side. `size` is roughly the largest eigenvalue
        of M^-1 N.
        """
        *others, last = weights
        if not self._symmetric:
            pivots = self.pivots(*others, last + 1e-30j / size)
            return float(np.sum(pivots.imag / pivots.real) * size / 1e-30)
        above, below = last + 1e-4 / size, last - 1e-4 / size
        return (self.logdet(*others, above) - self.logdet(*others, below)) / (above - below)
