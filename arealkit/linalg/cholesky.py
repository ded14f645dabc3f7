"""The sparse Cholesky factorisation Q = L L': solve, log-determinant, and selected inverse.

Where L has entries depends only on where Q has them. A `Pattern` works that out once, which is the
symbolic factorisation. After that, a matrix is just a vector of entries laid out on the pattern,
and matrices add as vectors do.

It is written here because no library with wheels and a fitting licence has a selected inverse.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from arealkit._labels import Floats, Integers
from arealkit.linalg import _columns, _ordering, _supernodes
from arealkit.linalg.factor import Factor

#: Above this many variables, the supernodal kernels repay the time that they take to compile.
LARGE = 40_000
#: They do so with fewer too, if a factorisation takes this many operations, as in space and time.
HEAVY = 2 * 10**7


class NotPositiveDefinite(ValueError):
    """The matrix has no Cholesky factor."""


def _unsigned(*arrays: np.ndarray) -> tuple[np.ndarray, ...]:
    """Positions that cannot be negative spare the compiled loops a test."""
    return tuple(array.astype(np.uint32, copy=False) for array in arrays)


def occupied(matrix: sparse.sparray) -> sparse.csr_array:
    """A matrix with 1 wherever this one stores an entry, even an entry of 0."""
    matrix = sparse.csr_array(matrix)
    return sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)


def symmetric_product(row: Integers, column: Integers, entries: Floats, x: Floats) -> Floats:
    """A x, where one triangle of the symmetric matrix A is given as (row, column, entry) triplets.

    On a small map this is several times quicker than scipy's product.
    """
    return _columns.symmetric_product(row, column, entries, x)


class Pattern:
    """A fill-reducing ordering of the variables, and the places where L then has entries.

    Attributes
    ----------
    n, size : int
        The number of variables, and of entries in L.
    order, rank : numpy.ndarray
        The variables in the order of their elimination, and the place of each in that order.
    diagonal : numpy.ndarray
        Where each column of L starts, with its diagonal entry.
    """

    def __init__(self, links: sparse.sparray) -> None:
        self.n = links.shape[0]
        self.large = self.n > LARGE
        links = occupied(links)
        links = sparse.triu(links + links.T, 1)
        analyse = _ordering.by_tree if self.large else _ordering.by_trial
        order, starts, rows = analyse(links)
        self.size = len(rows)
        self.order = order.astype(np.uint32)
        self.rank = np.argsort(order)
        self.diagonal = starts[:-1].astype(int)
        self.columns = _unsigned(starts, rows)
        self.supernodal = self.large or np.sum(np.diff(starts) ** 2.0) > HEAVY
        if self.supernodal:
            starts, rows = starts.astype(np.int64, copy=False), self.columns[1]
            self.supernodes = starts, rows, _ordering.find_supernodes(starts, rows)
        else:
            by_row = sparse.csc_array((np.ones(self.size), rows, starts), links.shape).tocsr()
            self.rows = _unsigned(by_row.indptr, by_row.indices)

    def places(self, i: Integers, j: Integers) -> Integers:
        """Where the entries (i, j) lie in the layout. They must be among the links."""
        row = np.maximum(self.rank[i], self.rank[j])
        column = np.minimum(self.rank[i], self.rank[j])
        if self.large:
            return _supernodes.find(*self.columns, row, column)
        starts, rows = self.columns
        keys = np.repeat(np.arange(self.n), np.diff(starts)) * self.n + rows
        return np.searchsorted(keys, column * self.n + row)

    def holds(self, i: Integers, j: Integers, places: Integers) -> bool:
        """Whether the entries (i, j) are all in the layout, at these places."""
        starts, rows = self.columns
        row = np.maximum(self.rank[i], self.rank[j])
        column = np.minimum(self.rank[i], self.rank[j])
        return bool((places < starts[column + 1]).all() and (rows[places] == row).all())

    def lay_out(self, matrix: sparse.sparray) -> Floats:
        """The entries of a symmetric matrix."""
        lower = sparse.tril(matrix, format="coo")
        return np.bincount(self.places(lower.row, lower.col), lower.data, self.size).astype(float)


class Rows:
    """A matrix Z, any two of whose columns are linked in the pattern if they share a row."""

    def __init__(self, Z: sparse.sparray, pattern: Pattern) -> None:
        self.matrix = sparse.csr_array(Z, dtype=float)
        self._pattern = pattern
        self._height, self._width = self.matrix.shape
        row = np.arange(self._height).repeat(np.diff(self.matrix.indptr))
        self._row, self._column = _unsigned(row, self.matrix.indices)
        by_row = self.matrix[:, pattern.order].sorted_indices()
        by_column = by_row.tocsc()
        self._arrays = (
            *_unsigned(by_row.indptr, by_row.indices),
            by_row.data,
            *_unsigned(by_column.indptr, by_column.indices),
        )

    def times(self, x: Floats) -> Floats:
        """Z x."""
        return _columns.product(self._row, self._column, self.matrix.data, x, self._height)

    def transposed_times(self, v: Floats) -> Floats:
        """Z' v."""
        return _columns.product(self._column, self._row, self.matrix.data, v, self._width)

    def gram(self, weights: Floats) -> Floats:
        """The entries of Z' diag(weights) Z."""
        return _columns.gram(*self._pattern.columns, self._arrays, weights)

    def sandwich(self, entries: Floats) -> Floats:
        """The diagonal of Z S Z', for the matrix S with these entries."""
        return _columns.sandwich(*self._pattern.columns, self._arrays, entries)


class Cholesky(Factor):
    """The factor L of the matrix with these entries, with its rows in the matrix's own order.

    The factor takes the place of the `entries`, since on a large map a copy is costly.
    """

    def __init__(self, pattern: Pattern, entries: Floats) -> None:
        self.pattern = pattern
        self._L = entries
        if pattern.supernodal:
            failed = _supernodes.factorise(*pattern.supernodes, self._L)
        else:
            failed = _columns.factorise(*pattern.columns, *pattern.rows, self._L)
        if failed >= 0:
            raise NotPositiveDefinite("The matrix is not positive definite.")
        self.logdet = 2 * float(np.log(self._L[pattern.diagonal]).sum())

    def solve(self, b: Floats) -> Floats:
        return self.backward(self.forward(b.T)).T

    def forward(self, b: Floats) -> Floats:
        """L^-1 b, for one vector, or for the vector in each row."""
        return self._substitute(_columns.forward, b)

    def backward(self, z: Floats) -> Floats:
        """L'^-1 z, likewise. If z is standard normal, the result has precision L L'."""
        return self._substitute(_columns.backward, z)

    def _substitute(self, kernel: Callable[..., Floats], b: Floats) -> Floats:
        vectors = np.ascontiguousarray(b, float).reshape(-1, self.pattern.n)
        return kernel(*self.pattern.columns, self.pattern.order, self._L, vectors).reshape(b.shape)

    def takahashi(self) -> Floats:
        """The entries of the inverse that lie on the pattern. The whole of it would be dense."""
        if self.pattern.supernodal:
            return _supernodes.takahashi(*self.pattern.supernodes, self._L)
        return _columns.takahashi(*self.pattern.columns, self._L)
