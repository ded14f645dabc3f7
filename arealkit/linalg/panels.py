"""The loops of `arealkit.linalg.compiled` again, rearranged for large maps.

Eliminating an area links all its neighbours, so the last columns of L are long, and come in runs
that have their entries in the same rows. Such a run is a *panel*, or supernode. Within a panel no
entry has to be looked up by its row, and the processor can work on several at a time.

L is stored as before. Panel J has the columns from ``panels[J]`` up to ``panels[J + 1]``.
"""

import numpy as np
from numba import njit

Array = np.ndarray
# Sums may be regrouped, which lets them use the processor's vector instructions.
compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})


@compiled
def elimination_tree(row_starts: Array, columns: Array) -> tuple[Array, Array]:
    """The parent of each column of L, and its length, from the lower triangle's links by rows.

    A column's parent is its first row below the diagonal, or n if it has none. Row i of L has an
    entry in every column on the way up this tree from one of the links of i.
    """
    n = len(row_starts) - 1
    parent, lengths, last_row = np.full(n, n), np.ones(n, np.int64), np.arange(n)
    for i in range(n):
        for j in columns[row_starts[i] : row_starts[i + 1]]:
            while j < i and last_row[j] != i:
                parent[j], last_row[j] = min(parent[j], i), i
                lengths[j] += 1
                j = parent[j]
    return parent, lengths


@compiled
def branch_by_branch(parent: Array) -> Array:
    """The columns in an order that puts each straight after all its descendants in the tree."""
    n = len(parent)
    sizes, ends, order = np.ones(n + 1, np.int64), np.full(n + 1, n), np.empty(n, np.int64)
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
    rows, ends = np.empty(starts[-1], np.uint32), starts[:-1].copy()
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
def _products(L: Array, starts: Array, first: int, stop: int, size: int, out: Array) -> None:
    """Fill `out` with the first rows of T'T, laid end to end.

    T has a row for each column of L from `first` up to `stop`: its last `size` entries.
    """
    count = len(out) // size
    if stop - first >= 8 and count >= 4:  # enough work to be worth a copy, for BLAS to multiply
        T = np.empty((stop - first, size))
        for k in range(first, stop):
            line, tail = T[k - first], L[starts[k + 1] - size :]
            for q in range(size):
                line[q] = tail[q]
        np.dot(T[:, :count].copy().T, T, out.reshape(count, size))
        return
    out[:] = 0
    for k in range(first, stop):
        tail = L[starts[k + 1] - size :]
        for a in range(count):
            multiple, line = tail[a], out[a * size :]
            for q in range(size):
                line[q] += multiple * tail[q]


@compiled
def factorise(starts: Array, rows: Array, panels: Array, L: Array) -> int:
    """Overwrite a matrix with its Cholesky factor. Return the column that fails, or -1.

    A finished panel waits in the queue of the next panel that it has rows in, and `cursor` marks
    the first of those rows.
    """
    n, count = len(starts) - 1, len(panels) - 1
    owner, diagonal = np.repeat(np.arange(count), np.diff(panels)), L[starts[:-1]]
    queue, behind, cursor = np.full(count, -1), np.full(count, -1), np.empty(count, np.int64)
    depth = np.empty(n, np.uint32)  # how far down the present panel each of its rows lies
    total = np.empty(np.diff(panels).max() * np.diff(starts).max())

    for J in range(count):
        first, stop = panels[J], panels[J + 1]
        for p in range(starts[first], starts[first + 1]):
            depth[rows[p]] = p - starts[first]
        while queue[J] >= 0:  # subtract what each earlier panel contributes
            K = queue[J]
            queue[J], p, end = behind[K], cursor[K], starts[panels[K] + 1]
            reached, size = rows[p:end], end - p
            while p < end and rows[p] < stop:
                p += 1
            _products(L, starts, panels[K], panels[K + 1], size, total[: (p - cursor[K]) * size])
            for a in range(p - cursor[K]):
                column = L[starts[reached[a]] - depth[reached[a]] :]
                below, line = reached[a:], total[a * size + a :]
                for q in range(len(below)):
                    column[depth[below[q]]] -= line[q]
            if p < end:
                after = owner[rows[p]]
                cursor[K], behind[K], queue[after] = p, queue[after], K
        for j in range(first, stop):  # and what this panel's own earlier columns do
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
            cursor[J], behind[J], queue[after] = p, queue[after], J
    return -1


@compiled
def selected_inverse(starts: Array, rows: Array, panels: Array, L: Array) -> Array:
    """The entries of S, the inverse of L L', that lie where L has entries.

    The part of S among a panel's rows is copied into a dense triangle, once for all its columns.
    """
    longest = np.diff(starts).max()
    S, space, work = np.empty_like(L), np.empty(longest**2), np.empty(longest)
    for J in range(len(panels) - 2, -1, -1):
        first, width = panels[J], panels[J + 1] - panels[J]
        own = rows[starts[first] : starts[first + 1]]
        m = len(own)
        dense = space[: m * m].reshape(m, m)
        for a in range(width, m):
            p = starts[own[a]]
            for b in range(a, m):
                while rows[p] != own[b]:
                    p += 1
                dense[a, b] = S[p]
        for a in range(width - 1, -1, -1):
            top, end = starts[first + a], starts[first + a + 1]
            column, size = L[top + 1 : end], m - a - 1
            work[:size] = 0
            for b in range(size):  # work = S @ column, from one triangle of S
                line, later, sums = dense[a + 1 + b, a + 1 + b :], column[b:], work[b:]
                multiple, total = later[0], -line[0] * later[0]
                for q in range(len(line)):
                    sums[q] += line[q] * multiple
                    total += line[q] * later[q]
                work[b] += total
            dense[a, a] = 1 / L[top] ** 2
            for b in range(size):
                S[top + 1 + b] = dense[a, a + 1 + b] = -work[b] / L[top]
                dense[a, a] += work[b] * column[b] / L[top] ** 2
            S[top] = dense[a, a]
    return S
