"""The kernels of the sparse Cholesky factorisation, one column at a time.

A lower triangle is stored by columns: column j has the entries ``L[starts[j]:starts[j + 1]]``, in
the rows ``rows[starts[j]:starts[j + 1]]``, with the diagonal first. Each loop spreads one column
into a full-length ``work`` vector, where an entry can be found by its row.
"""

import numpy as np

from arealkit._compiled import compiled

Array = np.ndarray


@compiled
def factorise(starts: Array, rows: Array, row_starts: Array, columns: Array, L: Array) -> int:
    """Overwrite a matrix with its factor, left-looking. Return the column that fails, or -1."""
    work = np.zeros(len(starts) - 1)
    cursor = starts.copy()
    for j in range(len(work)):
        for p in range(starts[j], starts[j + 1]):
            work[rows[p]] = L[p]
        for k in columns[row_starts[j] : row_starts[j + 1] - 1]:  # earlier columns that reach row j
            cursor[k] += 1
            multiple = L[cursor[k]]
            for p in range(cursor[k], starts[k + 1]):
                work[rows[p]] -= multiple * L[p]
        if not work[j] > 1e-14 * abs(L[starts[j]]):  # negative, or nothing but rounding error
            return j
        scale = 1 / np.sqrt(work[j])
        for p in range(starts[j], starts[j + 1]):
            L[p] = work[rows[p]] * scale
    return -1


@compiled
def forward(starts: Array, rows: Array, order: Array, L: Array, vectors: Array) -> Array:
    """Put each vector in `order`, and solve with L."""
    result = np.empty_like(vectors)
    for v in range(len(vectors)):
        x = result[v]
        for j in range(len(x)):
            x[j] = vectors[v, order[j]]
        for j in range(len(x)):
            x[j] = known = x[j] / L[starts[j]]
            for p in range(np.uint32(starts[j] + 1), starts[j + 1]):
                x[rows[p]] -= L[p] * known
    return result


@compiled
def backward(starts: Array, rows: Array, order: Array, L: Array, vectors: Array) -> Array:
    """Solve with the transpose of L, and take each vector out of `order`."""
    result = np.empty_like(vectors)
    x = np.empty(len(order))
    for v in range(len(vectors)):
        for j in range(len(x) - 1, -1, -1):
            total = vectors[v, j]
            for p in range(np.uint32(starts[j] + 1), starts[j + 1]):
                total -= L[p] * x[rows[p]]
            result[v, order[j]] = x[j] = total / L[starts[j]]
    return result


@compiled
def takahashi(starts: Array, rows: Array, L: Array) -> Array:
    """The entries of S, the inverse of L L', that lie where L has entries.

    S L is upper triangular with diagonal 1 / L_jj. That gives each column of S from later ones,
    which is Takahashi's recursion.
    """
    n = len(starts) - 1
    S = np.empty_like(L)
    column = np.zeros(n)
    work = np.zeros(n)
    for j in range(n - 1, -1, -1):
        first = starts[j]
        below = np.uint32(starts[j] + 1)
        end = starts[j + 1]
        for p in range(below, end):
            column[rows[p]] = L[p] / L[first]
            work[rows[p]] = 0.0
        for k in rows[below:end]:  # work = S @ column, from the lower triangle of S
            multiple = column[k]
            total = S[starts[k]] * multiple
            for p in range(np.uint32(starts[k] + 1), starts[k + 1]):
                work[rows[p]] += S[p] * multiple
                total += S[p] * column[rows[p]]
            work[k] += total
        S[first] = 1 / L[first] ** 2
        for p in range(below, end):
            S[p] = -work[rows[p]]
            S[first] -= S[p] * column[rows[p]]
            column[rows[p]] = 0.0
    return S


@compiled
def gram(starts: Array, rows: Array, Z: tuple[Array, ...], weights: Array) -> Array:
    """The lower triangle of Z' diag(weights) Z. `Z` is as in `cholesky.Rows`."""
    row_starts, columns, entries, column_starts, users = Z
    result = np.empty(len(rows))
    work = np.zeros(len(starts) - 1)
    cursor = row_starts.copy()
    for j in range(len(work)):
        for i in users[column_starts[j] : column_starts[j + 1]]:
            multiple = weights[i] * entries[cursor[i]]
            for p in range(cursor[i], row_starts[i + 1]):
                work[columns[p]] += multiple * entries[p]
            cursor[i] += 1
        for p in range(starts[j], starts[j + 1]):
            result[p] = work[rows[p]]
            work[rows[p]] = 0.0
    return result


@compiled
def sandwich(starts: Array, rows: Array, Z: tuple[Array, ...], S: Array) -> Array:
    """The diagonal of Z S Z', from the lower triangle of S."""
    row_starts, columns, entries, column_starts, users = Z
    result = np.zeros(len(row_starts) - 1)
    work = np.zeros(len(starts) - 1)
    cursor = row_starts.copy()
    for j in range(len(work)):
        for p in range(starts[j], starts[j + 1]):
            work[rows[p]] = 2 * S[p]
        work[j] /= 2
        for i in users[column_starts[j] : column_starts[j + 1]]:
            total = 0.0
            for p in range(cursor[i], row_starts[i + 1]):
                total += work[columns[p]] * entries[p]
            result[i] += entries[cursor[i]] * total
            cursor[i] += 1
    return result


@compiled
def product(row: Array, column: Array, entries: Array, x: Array, size: int) -> Array:
    """A matrix, given as a list of entries, times x."""
    result = np.zeros(size)
    for p in range(len(entries)):
        result[row[p]] += entries[p] * x[column[p]]
    return result


@compiled
def symmetric_product(row: Array, column: Array, entries: Array, x: Array) -> Array:
    """The same for a symmetric matrix, of which one triangle is given."""
    result = np.zeros(len(x))
    for p in range(len(entries)):
        result[row[p]] += entries[p] * x[column[p]]
    for p in range(len(entries)):
        if row[p] != column[p]:
            result[column[p]] += entries[p] * x[row[p]]
    return result


@compiled
def stretch(directions: Array, gains: Array, vectors: Array) -> Array:
    """Add to each vector a multiple of its part along each of some orthonormal directions."""
    result = vectors.copy()
    for x in result:
        for k, gain in enumerate(gains):
            along = 0.0
            for j in range(len(x)):
                along += directions[k, j] * x[j]
            for j in range(len(x)):
                x[j] += gain * along * directions[k, j]
    return result


@compiled
def two_directions(vectors: Array, strength: float) -> tuple[float, float]:
    """Make two rows orthonormal, in place. Return their squared lengths, the second weighted."""
    flat = vectors[0]
    loose = vectors[1]
    size = along = share = 0.0
    for j in range(len(flat)):
        size += flat[j] ** 2
        along += flat[j] * loose[j]
    for j in range(len(flat)):
        loose[j] -= along / size * flat[j]
        share += loose[j] ** 2
    for j in range(len(flat)):
        flat[j] /= np.sqrt(size)
        loose[j] /= np.sqrt(share)
    return size, share * strength
