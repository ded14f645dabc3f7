"""The two ends of a spectrum."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

#: Up to this size a dense decomposition is quicker than an iterative one.
DENSE_SIZE = 300


def extreme_eigenvalues(matrix: LinearOperator | sparse.sparray) -> tuple[float, float]:
    """The smallest and largest eigenvalue of a symmetric matrix or operator."""
    n = matrix.shape[0]
    if n <= DENSE_SIZE:
        values = np.linalg.eigvalsh(matrix @ np.eye(n))
        return float(values[0]), float(values[-1])
    start = np.random.default_rng(0).normal(size=n)  # fixed, so that the answer repeats
    low, high = (
        eigsh(matrix, k=1, which=end, v0=start, ncv=40, tol=1e-11, return_eigenvectors=False)[0]
        for end in ("SA", "LA")
    )
    return float(low), float(high)
