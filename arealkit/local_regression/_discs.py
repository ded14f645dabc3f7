"""Sums under the bisquare kernel on a large map, without visiting every point of every window.

The targets are halved again and again. Each group passes to its halves only the points that lie
near the edges of its windows, about the root of their number. Those beyond all the windows are
dropped. Those well inside them all are summed once for the whole group, which is exact: there the
kernel is a polynomial in the coordinates, so it needs only their moments.

The targets must be in an order in which each half, and each half of that, lies close together.
Coordinates have a row for x and a row for y. The points, which are shuffled as the work goes on,
have their numbers in a third. A window's `width` is the square of its radius.
"""

from collections import Counter
from functools import partial
from itertools import product

import numpy as np

from arealkit._compiled import compiled
from arealkit._labels import Floats, Integers

#: The most targets in a group that is not halved.
LEAF = 32
#: Moments stop at this share of a window's radius, as they would lose a tiny weight in rounding.
WELL_INSIDE = 0.98

#: Sums may be taken in any order, so that they can use vector instructions.
_vectorised = partial(compiled, fastmath={"reassoc", "contract", "nsz"})


def expansion(degree: int) -> tuple[Integers, Floats]:
    """The terms of (z0 + z1 + z2 + z3) ** degree: the factors of each, and how often it occurs."""
    counts = Counter(tuple(sorted(factors)) for factors in product(range(4), repeat=degree))
    return np.array(list(counts)), np.array(list(counts.values()), float)


@compiled
def _enclose(targets: Floats, start: int, stop: int) -> tuple[float, float, float]:
    """The centre and the radius of a circle around some targets."""
    x = y = square = 0.0
    for i in range(start, stop):
        x += targets[0, i] / (stop - start)
        y += targets[1, i] / (stop - start)
    for i in range(start, stop):
        square = max(square, (targets[0, i] - x) ** 2 + (targets[1, i] - y) ** 2)
    return x, y, np.sqrt(square)


@_vectorised
def _squares(points: Floats, count: int, x: float, y: float, out: Floats) -> None:
    """The squared distances from a place to the first points."""
    for j in range(count):
        out[j] = (points[0, j] - x) ** 2 + (points[1, j] - y) ** 2


@compiled
def _to_front(points: Floats, squares: Floats, count: int, low: float, high: float) -> int:
    """Of the first points, move forward those with `squares` in a range, and say how many."""
    kept = 0
    for j in range(count):
        wanted = (low <= squares[j]) & (squares[j] <= high)
        # Swapping every point costs less than a branch that cannot be predicted.
        squares[j], squares[kept] = squares[kept], squares[j]
        for row in range(3):
            points[row, j], points[row, kept] = points[row, kept], points[row, j]
        kept += wanted
    return kept


@_vectorised
def _kth_smallest(values: Floats, count: int, k: int, low: float, high: float) -> float:
    """The k-th smallest of the first values, which it spoils. They lie in (`low`, `high`]."""
    # Counting is far quicker than sorting, so it first narrows the range by interpolation.
    up_to_low, up_to_high = 0, count
    for _ in range(8):
        if up_to_high - up_to_low <= 24:
            break
        overshoot = 6 if k - up_to_low < up_to_high - k else -6
        guess = low + (high - low) * (k + overshoot - up_to_low) / (up_to_high - up_to_low)
        up_to_guess = 0
        for j in range(count):
            up_to_guess += values[j] <= guess
        if up_to_guess < k:
            low, up_to_low = guess, up_to_guess
        else:
            high, up_to_high = guess, up_to_guess
    # Quickselect finishes.
    k -= up_to_low
    while True:
        kept = 0
        for j in range(count):
            values[kept] = values[j]
            kept += (low < values[j]) & (values[j] <= high)
        count = kept
        pivot = values[count // 2]
        below = up_to_pivot = 0
        for j in range(count):
            below += values[j] < pivot
            up_to_pivot += values[j] <= pivot
        if k <= below:
            high = np.nextafter(pivot, -1.0)
        elif k > up_to_pivot:
            low = pivot
            k -= up_to_pivot
        else:
            return pivot


@compiled
def kth_squares(points: Floats, targets: Floats, k: int, out: Floats) -> None:
    """The squared distance from each target to its k-th nearest point."""
    squares = np.empty(points.shape[1])
    spare = np.empty(points.shape[1])
    waiting = [(0, targets.shape[1], points.shape[1], k)]
    while waiting:
        start, stop, count, rank = waiting.pop()
        x, y, spread = _enclose(targets, start, stop)
        _squares(points, count, x, y, squares)
        farthest = 0.0
        for j in range(count):
            spare[j] = squares[j]
            farthest = max(farthest, squares[j])
        radius = np.sqrt(_kth_smallest(spare, count, rank, -1e-300, farthest))
        # From the centre to a target, neither that radius nor any distance changes by more than
        # the spread.
        margin = 2 * spread + 1e-9 * (radius + spread) + 1e-150
        low = max(radius - margin, 0.0) ** 2
        for j in range(count):
            rank -= squares[j] < low
        count = _to_front(points, squares, count, low, (radius + margin) ** 2)
        if stop - start > LEAF:
            middle = (start + stop) // 2
            waiting.append((start, middle, count, rank))
            waiting.append((middle, stop, count, rank))
            continue
        low = max(radius - 1.5 * margin, 0.0) ** 2 - 1e-300
        for i in range(start, stop):
            _squares(points, count, targets[0, i], targets[1, i], squares)
            out[i] = _kth_smallest(squares, count, rank, low, (radius + 1.5 * margin) ** 2)


@_vectorised
def _add_product(A: Floats, rows: Floats, columns: Floats, out: Floats) -> None:
    """``out += A @ columns[rows]``, without BLAS, whose own threads would contend with ours."""
    count = A.shape[1]
    B = np.empty((columns.shape[1], count))
    for j in range(count):
        row = int(rows[j])
        for c in range(len(B)):
            B[c, j] = columns[row, c]
    last = len(A) - 1
    for i in range(0, len(A), 4):  # four rows share each reading of B
        a0, a1, a2, a3 = A[i], A[min(i + 1, last)], A[min(i + 2, last)], A[min(i + 3, last)]
        for c in range(len(B)):
            s0 = s1 = s2 = s3 = 0.0
            for j in range(count):
                s0 += a0[j] * B[c, j]
                s1 += a1[j] * B[c, j]
                s2 += a2[j] * B[c, j]
                s3 += a3[j] * B[c, j]
            sums = s0, s1, s2, s3
            for offset in range(min(4, len(A) - i)):
                out[i + offset, c] += sums[offset]


@compiled
def _monomials(z: Floats, terms: Integers) -> Floats:
    """A row for each term of an `expansion`: the product of those rows of z."""
    products = np.empty((len(terms), z.shape[1]))
    for term in range(len(terms)):
        for j in range(z.shape[1]):
            products[term, j] = 1
        for factor in terms[term]:
            for j in range(z.shape[1]):
                products[term, j] *= z[factor, j]
    return products


@_vectorised
def bisquare_sums(
    points: Floats,
    targets: Floats,
    widths: Floats,
    columns: Floats,
    terms: Integers,
    repeats: Floats,
    out: Floats,
) -> None:
    """Add up the columns under the weights (1 - d^2 / width)^degree, for a degree of 2 or 4."""
    squares = np.empty(points.shape[1])
    waiting = [(0, targets.shape[1], points.shape[1])]
    while waiting:
        start, stop, count = waiting.pop()
        x, y, spread = _enclose(targets, start, stop)
        narrowest = widest = widths[start]
        for i in range(start, stop):
            narrowest = min(narrowest, widths[i])
            widest = max(widest, widths[i])
        unit = np.sqrt(narrowest)
        _squares(points, count, x, y, squares)
        seen = _to_front(points, squares, count, 0.0, 1.000001 * (np.sqrt(widest) + spread) ** 2)
        count = _to_front(points, squares, seen, max(WELL_INSIDE * unit - spread, 0.0) ** 2, np.inf)
        if seen > count:
            # For a target t and a point p, measured from the centre, 1 - |p - t|^2 / width is the
            # inner product of (1, p, |p|^2) and (width - |t|^2, 2 t, -1) / width.
            of_points = np.empty((4, seen - count))
            for j in range(count, seen):
                of_points[0, j - count] = 1
                of_points[1, j - count] = (points[0, j] - x) / unit
                of_points[2, j - count] = (points[1, j] - y) / unit
                of_points[3, j - count] = squares[j] / narrowest
            of_targets = np.empty((4, stop - start))
            for i in range(start, stop):
                dx, dy = targets[0, i] - x, targets[1, i] - y
                of_targets[0, i - start] = 1 - (dx**2 + dy**2) / widths[i]
                of_targets[1, i - start] = 2 * dx * unit / widths[i]
                of_targets[2, i - start] = 2 * dy * unit / widths[i]
                of_targets[3, i - start] = -narrowest / widths[i]
            moments = np.zeros((len(terms), columns.shape[1]))
            _add_product(_monomials(of_points, terms), points[2, count:seen], columns, moments)
            factors = _monomials(of_targets, terms)
            for i in range(start, stop):
                for term in range(len(terms)):
                    factor = repeats[term] * factors[term, i - start]
                    for c in range(columns.shape[1]):
                        out[i, c] += factor * moments[term, c]
        if stop - start > LEAF:
            middle = (start + stop) // 2
            waiting.append((start, middle, count))
            waiting.append((middle, stop, count))
            continue
        weights = np.empty((stop - start, count))
        for i in range(start, stop):
            _squares(points, count, targets[0, i], targets[1, i], squares)
            scale = 1 / widths[i]
            for j in range(count):
                weight = max(1 - squares[j] * scale, 0.0) ** 2
                weights[i - start, j] = weight if terms.shape[1] == 2 else weight**2
        _add_product(weights, points[2, :count], columns, out[start:stop])
