"""The sparse Cholesky factorisation Q = L L': solve, log-determinant, and selected inverse.

Where L has entries depends only on where Q has them. A `Pattern` works that out once. After that, a
matrix is just a vector of entries laid out on the pattern, and matrices add as vectors do.
"""

from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np
from scipy import sparse

from arealkit._labels import Floats, Integers
from arealkit.linalg import ordering

#: Above this many variables, working by panels repays the time that it takes to compile.
LARGE = 40_000


class NotPositiveDefinite(ValueError):
    """The matrix has no Cholesky factor."""


@cache
def loops(module: str = "compiled") -> ModuleType:
    """Some compiled loops. numba is slow to import, and most methods do without it."""
    return import_module(f"arealkit.linalg.{module}")


def _unsigned(*arrays: np.ndarray) -> tuple[np.ndarray, ...]:
    """Positions that cannot be negative spare the compiled loops a test."""
    return tuple(array.astype(np.uint32, copy=False) for array in arrays)


def occupied(matrix: sparse.sparray) -> sparse.csr_array:
    """A matrix with 1 wherever this one stores an entry, even an entry of 0."""
    matrix = sparse.csr_array(matrix)
    return sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)


class Pattern:
    """An order of the variables that keeps L sparse, and the places where L then has entries."""

    def __init__(self, links: sparse.sparray) -> None:
        self.n = n = links.shape[0]
        links = occupied(links)
        links = sparse.triu(links + links.T, 1)
        self.large = n > LARGE
        order, starts, rows = (ordering.by_tree if self.large else ordering.by_trial)(links)
        self.size, self.rank, self.diagonal = len(rows), np.argsort(order), starts[:-1].astype(int)
        (self.order,), self.columns = _unsigned(order), _unsigned(starts, rows)
        if self.large:
            self.panels = starts, rows, ordering.find_panels(starts, rows)
        else:
            by_row = sparse.csc_array((np.ones(self.size), rows, starts), (n, n)).tocsr()
            self.rows = _unsigned(by_row.indptr, by_row.indices)

    def places(self, i: Integers, j: Integers) -> Integers:
        """Where the entries (i, j) lie in the layout. They must be among the links."""
        a, b = self.rank[i], self.rank[j]
        row, column = np.maximum(a, b), np.minimum(a, b)
        if self.large:
            return loops("panels").find(*self.columns, row, column)
        starts, rows = self.columns
        keys = np.repeat(np.arange(self.n), np.diff(starts)) * self.n + rows
        return np.searchsorted(keys, column * self.n + row)

    def lay_out(self, matrix: sparse.sparray) -> Floats:
        """The entries of a symmetric matrix."""
        lower = sparse.tril(matrix, format="coo")
        return np.bincount(self.places(lower.row, lower.col), lower.data, self.size).astype(float)


class Rows:
    """A matrix Z, any two of whose columns are linked in the pattern if they share a row."""

    def __init__(self, Z: sparse.sparray, pattern: Pattern) -> None:
        self.matrix, self._pattern = sparse.csr_array(Z, dtype=float), pattern
        self._shape = self.matrix.shape
        counts = np.diff(self.matrix.indptr)
        self._places = _unsigned(np.arange(len(counts)).repeat(counts), self.matrix.indices)
        by_row = self.matrix[:, pattern.order].sorted_indices()
        by_column = by_row.tocsc()
        self._arrays = (
            *_unsigned(by_row.indptr, by_row.indices),
            by_row.data,
            *_unsigned(by_column.indptr, by_column.indices),
        )

    def times(self, x: Floats) -> Floats:
        """Z x. On a small map this is several times quicker than scipy's product."""
        return loops().product(*self._places, self.matrix.data, x, self._shape[0])

    def transposed_times(self, v: Floats) -> Floats:
        """Z' v."""
        return loops().product(*self._places[::-1], self.matrix.data, v, self._shape[1])

    def gram(self, weights: Floats) -> Floats:
        """The entries of Z' diag(weights) Z."""
        return loops().gram(*self._pattern.columns, self._arrays, weights)

    def sandwich(self, entries: Floats) -> Floats:
        """The diagonal of Z S Z', for the matrix S with these entries."""
        return loops().sandwich(*self._pattern.columns, self._arrays, entries)


class Cholesky:
    """The factor L of the matrix with these entries, with its rows in the matrix's own order.

    The factor takes the place of the `entries`, since on a large map a copy is costly. The solvers
    take one vector, or a matrix with a vector in each row.
    """

    def __init__(self, pattern: Pattern, entries: Floats) -> None:
        self.pattern, self._L = pattern, entries
        if pattern.large:
            failed = loops("panels").factorise(*pattern.panels, self._L)
        else:
            failed = loops().factorise(*pattern.columns, *pattern.rows, self._L)
        if failed >= 0:
            raise NotPositiveDefinite("The matrix is not positive definite.")
        self.logdet = 2 * float(np.log(self._L[pattern.diagonal]).sum())

    def forward(self, b: Floats) -> Floats:
        """L^-1 b."""
        return self._solve(loops().forward, b)

    def backward(self, z: Floats) -> Floats:
        """L'^-1 z. If z is standard normal, the result has the matrix as its precision."""
        return self._solve(loops().backward, z)

    def _solve(self, loop: np.ufunc, b: Floats) -> Floats:
        vectors = np.ascontiguousarray(b, float).reshape(-1, self.pattern.n)
        return loop(*self.pattern.columns, self.pattern.order, self._L, vectors).reshape(b.shape)

    def selected_inverse(self) -> Floats:
        """The entries of the inverse that lie on the pattern. The whole of it would be dense."""
        pattern = self.pattern
        if pattern.large:
            return loops("panels").selected_inverse(*pattern.panels, self._L)
        return loops().selected_inverse(*pattern.columns, self._L)
