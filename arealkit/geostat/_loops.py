"""The compiled loops of local kriging and of the variogram, for work too large for numpy."""

import numpy as np

from arealkit._compiled import compiled
from arealkit._labels import Floats, Integers

#: How many systems are factorised in step, so that the processor's vector instructions serve.
LANES = 32
#: How many recent pairs are remembered.
SLOTS = 2**15


@compiled
def number_pairs(rows: Integers, numbers: Integers, ends: Integers) -> int:
    """Number the pairs within each line of `rows`, list their two `ends`, and count them.

    They are in the order of ``np.tril_indices(n, -1)``. Neighbourhoods that overlap have most of
    their pairs in common, so a pair that is still in a small hash table keeps its number.
    """
    recent = np.zeros(SLOTS, np.int32)
    count = 0
    for system in range(len(rows)):
        pair = 0
        for i in range(rows.shape[1]):
            for j in range(i):
                a, b = rows[system, i], rows[system, j]
                slot = (40503 * a + b) & (SLOTS - 1)
                number = recent[slot]
                if number >= count or ends[number, 0] != a or ends[number, 1] != b:
                    number = recent[slot] = count
                    ends[count, 0], ends[count, 1] = a, b
                    count += 1
                numbers[system, pair] = number
                pair += 1
    return count


@compiled
def whiten(correlations: Floats, numbers: Integers, vectors: Floats, pivots: Floats) -> None:
    """Multiply each system's `vectors` by the inverse of its Cholesky factor, in place.

    The factor's diagonal goes into `pivots`. A matrix that is not positive definite gives NaN.
    """
    count, extra, n = vectors.shape
    L = np.empty((n + extra, n, LANES))
    entry = np.empty(LANES)
    for first in range(0, count, LANES):
        lanes = min(LANES, count - first)
        for i in range(n + extra):
            for j in range(min(i + 1, n)):
                for s in range(lanes):
                    if i >= n:
                        entry[s] = vectors[first + s, i - n, j]
                    elif i == j:
                        entry[s] = 1.0
                    else:
                        entry[s] = correlations[numbers[first + s, i * (i - 1) // 2 + j]]
                for k in range(j):
                    for s in range(lanes):
                        entry[s] -= L[i, k, s] * L[j, k, s]
                if i == j:
                    for s in range(lanes):
                        L[i, i, s] = pivots[first + s, i] = np.sqrt(entry[s])
                else:
                    for s in range(lanes):
                        L[i, j, s] = entry[s] / L[j, j, s]
                if i >= n:
                    for s in range(lanes):
                        vectors[first + s, i - n, j] = L[i, j, s]


@compiled
def sum_pairs(
    xy: Floats,
    values: Floats,
    first: int,
    windows: Integers,
    limits: tuple[float, float, float, float],
    axes: Floats,
    robust: bool,
    sums: Floats,
) -> None:
    """Add to `sums` the pairs of the points from `first` on with those in their two `windows`.

    `limits` holds the cutoff, the width, the slack and the angular tolerance, and `axes` a unit
    vector for each direction. Pairs are picked by moving an index on, as a branch would be slow.
    """
    cutoff, width, slack, tolerance = limits
    cos, sin = np.cos(tolerance), np.sin(tolerance)
    last_band = sums.shape[2] - 1
    near = np.empty(len(xy), np.uint32)
    chosen = np.empty(len(xy), np.uint32)
    bands = np.empty(len(xy), np.uint32)
    for i in range(first, first + len(windows)):
        x, y = xy[i]
        count = 0
        for start, stop in windows[i - first]:
            for j in range(start, stop):
                near[count] = j
                count += (xy[j, 0] - x) ** 2 + (xy[j, 1] - y) ** 2 <= (cutoff + slack) ** 2
        for k, (east, north) in enumerate(axes):
            partners = near[:count]
            if tolerance < np.pi / 2:
                within = 0
                for p in partners:
                    dx, dy = xy[p, 0] - x, xy[p, 1] - y
                    along, across = abs(dx * east + dy * north), abs(dx * north - dy * east)
                    chosen[within] = p
                    within += across * cos - along * sin <= slack  # how far outside the sector
                partners = chosen[:within]
            for t, p in enumerate(partners):
                distance = np.sqrt((xy[p, 0] - x) ** 2 + (xy[p, 1] - y) ** 2)
                bands[t] = min(max(np.ceil((distance - slack) / width) - 1, 0), last_band)
                sums[0, k, bands[t]] += 1
                sums[1, k, bands[t]] += distance if distance > slack else 0
            for row, z in enumerate(values):
                for t, p in enumerate(partners):
                    gap = abs(z[i] - z[p])
                    sums[2 + row, k, bands[t]] += np.sqrt(gap) if robust else gap * gap
