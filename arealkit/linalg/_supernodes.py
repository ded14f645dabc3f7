"""The kernels of `_columns` again, rearranged for large maps.

Eliminating an area links all its neighbours, so the last columns of L are long, and come in runs
that have their entries in the same rows. Such a run is a *supernode*. Within it no entry
has to be looked up by its row, and the processor can work on several at a time.

L is stored as before. Supernode J has the columns from ``firsts[J]`` up to ``firsts[J + 1]``.
"""

from functools import partial

import numpy as np

from arealkit import _compiled

Array = np.ndarray
# Sums may be regrouped, which lets them use the processor's vector instructions.
compiled = partial(_compiled.compiled, fastmath={"reassoc", "contract"})
#: A position that cannot be negative spares a loop a test, and unlike a slice it costs nothing.
at = np.uint64
#: From this many columns on, a supernode is worth copying for BLAS to multiply.
WIDE = 8


@compiled
def elimination_tree(row_starts: Array, columns: Array) -> tuple[Array, Array]:
    """The parent of each column of L, and its length, from the lower triangle's links by rows.

    A column's parent is its first row below the diagonal, or n if it has none. Row i of L has an
    entry in every column on the way up this tree from one of the links of i.
    """
    n = len(row_starts) - 1
    parent = np.full(n, n)
    lengths = np.ones(n, np.int64)
    last_row = np.arange(n)
    for i in range(n):
        for j in columns[row_starts[i] : row_starts[i + 1]]:
            while j < i and last_row[j] != i:
                parent[j] = min(parent[j], i)
                last_row[j] = i
                lengths[j] += 1
                j = parent[j]
    return parent, lengths


@compiled
def postorder(parent: Array) -> Array:
    """The columns in an order that puts each straight after all its descendants in the tree."""
    n = len(parent)
    sizes = np.ones(n + 1, np.int64)
    ends = np.full(n + 1, n)
    order = np.empty(n, np.int64)
    for j in range(n):
        sizes[parent[j]] += sizes[j]
    for j in range(n - 1, -1, -1):  # take the end of the room that is left below the parent
        ends[j] = ends[parent[j]] - 1
        ends[parent[j]] -= sizes[j]
        order[ends[j]] = j
    return order


@compiled
def fill(row_starts: Array, columns: Array, parent: Array, starts: Array) -> Array:
    """The rows in which each column of L has entries, by the same walks up the tree."""
    rows = np.empty(starts[-1], np.uint32)
    ends = starts[:-1].copy()
    for i in range(len(parent)):
        rows[ends[i]] = i
        ends[i] += 1
        for j in columns[row_starts[i] : row_starts[i + 1]]:
            while rows[ends[j] - 1] != i:
                rows[ends[j]] = i
                ends[j] += 1
                j = parent[j]
    return rows


@compiled
def find(starts: Array, rows: Array, row: Array, column: Array) -> Array:
    """Where each of some entries of L is stored."""
    places = np.empty(len(row), np.int64)
    for k, j in enumerate(column):
        places[k] = starts[j] + np.searchsorted(rows[starts[j] : starts[j + 1]], row[k])
    return places


@compiled
def _tails(L: Array, starts: Array, first: int, stop: int, size: int) -> Array:
    """A dense row for each column of L from `first` up to `stop`: its last `size` entries."""
    T = np.empty((stop - first, size))
    for k in range(first, stop):
        tail = starts[k + 1] - size
        for q in range(size):
            T[k - first, q] = L[at(tail + q)]
    return T


@compiled
def _products(L: Array, starts: Array, first: int, stop: int, size: int, out: Array) -> None:
    """Fill `out` with the first rows of T'T, laid end to end.

    T has a row for each column of L from `first` up to `stop`: its last `size` entries.
    """
    count = len(out) // size
    if stop - first >= WIDE and count >= 4:
        T = _tails(L, starts, first, stop, size)
        np.dot(T[:, :count].copy().T, T, out.reshape(count, size))
        return
    out[:] = 0
    for k in range(first, stop):
        tail = L[starts[k + 1] - size :]
        for a in range(count):
            multiple = tail[a]
            line = out[a * size :]
            for q in range(size):
                line[q] += multiple * tail[q]


@compiled
def factorise(starts: Array, rows: Array, firsts: Array, L: Array) -> int:
    """Overwrite a matrix with its Cholesky factor. Return the column that fails, or -1.

    A finished supernode waits in the queue of the next one that it has rows in, and `cursor` marks
    the first of those rows.
    """
    n = len(starts) - 1
    count = len(firsts) - 1
    owner = np.repeat(np.arange(count), np.diff(firsts))
    diagonal = L[starts[:-1]]
    queue = np.full(count, -1)
    behind = np.full(count, -1)
    cursor = np.empty(count, np.int64)
    depth = np.empty(n, np.uint32)  # how far down the present supernode each of its rows lies
    total = np.empty(np.diff(firsts).max() * np.diff(starts).max())

    for J in range(count):
        first = firsts[J]
        stop = firsts[J + 1]
        for p in range(starts[first], starts[first + 1]):
            depth[rows[p]] = p - starts[first]
        while queue[J] >= 0:  # subtract what each earlier supernode contributes
            K = queue[J]
            queue[J] = behind[K]
            p = cursor[K]
            end = starts[firsts[K] + 1]
            reached = rows[p:end]
            size = end - p
            while p < end and rows[p] < stop:
                p += 1
            _products(L, starts, firsts[K], firsts[K + 1], size, total[: (p - cursor[K]) * size])
            for a in range(p - cursor[K]):
                column = L[starts[reached[a]] - depth[reached[a]] :]
                below = reached[a:]
                line = total[a * size + a :]
                for q in range(len(below)):
                    column[depth[below[q]]] -= line[q]
            if p < end:
                after = owner[rows[p]]
                cursor[K] = p
                behind[K] = queue[after]
                queue[after] = K
        for j in range(first, stop):  # and what this supernode's own earlier columns do
            column = L[starts[j] : starts[j + 1]]
            _products(L, starts, first, j, len(column), total[: len(column)])
            pivot = column[0] - total[0]
            if not pivot > 1e-14 * abs(diagonal[j]):
                return j
            scale = 1 / np.sqrt(pivot)
            for q in range(len(column)):
                entry = (column[q] - total[q]) * scale
                # Far-apart areas give entries whose products underflow, which is very slow.
                column[q] = 0.0 if abs(entry) * scale < 1e-100 else entry
        p = starts[first] + stop - first
        if p < starts[first + 1]:
            after = owner[rows[p]]
            cursor[J] = p
            behind[J] = queue[after]
            queue[after] = J
    return -1


@compiled
def takahashi(starts: Array, rows: Array, firsts: Array, L: Array) -> Array:
    """The entries of S, the inverse of L L', that lie where L has entries.

    This is Takahashi's recursion. The part of S among a supernode's rows is copied into a dense
    matrix, once for all its columns.
    """
    S = np.empty_like(L)
    longest = np.diff(starts).max()
    space = np.empty(longest**2)
    depth = np.empty(longest, np.int64)  # how far down a later supernode each row lies
    ends = np.repeat(firsts[1:], np.diff(firsts))
    for J in range(len(firsts) - 2, -1, -1):
        first = firsts[J]
        width = firsts[J + 1] - first
        below = starts[first] + width
        size = starts[first + 1] - below
        dense = space[: size * size].reshape(size, size)
        stop = 0
        for a in range(size):
            j = rows[below + a]
            if j >= stop:  # the columns of one supernode share this search
                stop = ends[j]
                p = starts[j]
                for b in range(a, size):
                    while rows[at(p)] != rows[at(below + b)]:
                        p += 1
                    depth[at(b)] = p - starts[j]
            column = starts[j] - depth[a]
            for b in range(a, size):
                dense[at(a), at(b)] = dense[at(b), at(a)] = S[at(column + depth[at(b)])]

        # Each column of S is minus S times that of L. The rows below give most of the product.
        T = _tails(L, starts, first, first + width, size)
        products = np.zeros((width, size))
        if width >= WIDE and size > 0:
            np.dot(T, dense, products)
        else:
            for a in range(width):
                for b in range(size):
                    total = 0.0
                    for q in range(size):
                        total += dense[b, q] * T[a, q]
                    products[a, b] = total
        for a in range(width - 1, -1, -1):
            top = starts[first + a]
            tail = top + width - a
            length = width - a + size
            for q in range(length - size):
                S[at(top + q)] = 0.0
            for q in range(size):
                S[at(tail + q)] = products[a, q]
            for b in range(1, width - a):  # the supernode's own later columns give the rest
                later = starts[first + a + b]
                multiple = L[top + b]
                total = S[later] * multiple
                for q in range(1, length - b):
                    S[at(top + b + q)] += S[at(later + q)] * multiple
                    total += S[at(later + q)] * L[at(top + b + q)]
                S[top + b] += total
            scale = 1 / L[top]
            total = 0.0
            for q in range(1, length):
                S[at(top + q)] *= -scale
                total += S[at(top + q)] * L[at(top + q)]
            S[top] = (scale - total) * scale
    return S
