"""Conditional permutations where each area weighs all its neighbours alike.

The weight then drops out of the test, and all areas with k neighbours draw the same k values. So
one summary of each draw serves them all, except in the few draws that pick the area itself.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from arealkit._labels import Floats, Integers
from arealkit.explore.compiled import count_gap_tails
from arealkit.explore.inference import TIE, permutation_tails

#: About the most draws that a group mends, unless there are more in all. This bounds its memory.
SELF_PICKS = 2**16


class Group(NamedTuple):
    """Some areas with `k` neighbours, and the draws that they share."""

    k: int
    areas: Integers
    own: Floats
    last: float  # the value that an area takes where it picks itself
    observed: Floats
    picks_itself: sparse.csr_array  # areas by draws
    summary: tuple[Floats, ...]  # each draw's sum; for gaps, its mean and sum of squares about that


def weighs_alike(W: sparse.csr_array) -> bool:
    """Whether the weights within each row are equal."""
    return bool((W.data == W.data[np.repeat(W.indptr[:-1], np.diff(W.indptr))]).all())


def groups(
    z: Floats, W: sparse.csr_array, picks: Integers, gaps: bool, size: int
) -> Iterator[Group]:
    """The areas that have neighbours, in groups of at most `size`."""
    n, draws = len(z), picks.shape[1]
    counts = np.diff(W.indptr).astype(np.int32)
    if gaps:
        z = z - np.median(z)  # gaps stay as they are, and means lose fewer digits
    observed = _observed(z, W, gaps)
    picks_itself = _picks_itself(picks, counts)
    for k, summary in enumerate(_running(z, picks, gaps), 1):
        alike = np.flatnonzero(counts == k)
        # An area picks itself in k / n of the draws.
        step = max(min(size, n * max(draws, SELF_PICKS) // (k * draws)), 1)
        for first in range(0, len(alike), step):
            areas = alike[first : first + step]
            yield Group(k, areas, z[areas], z[-1], observed[areas], picks_itself[areas], summary)


def _observed(z: Floats, W: sparse.csr_array, gaps: bool) -> Floats:
    """Each area's sum over its real neighbours, without their weights."""
    terms = z.take(W.indices)
    if gaps:
        terms -= np.repeat(z, np.diff(W.indptr))
        terms **= 2
    return sparse.csr_array((terms, W.indices, W.indptr), shape=W.shape) @ np.ones(len(z))


def _picks_itself(picks: Integers, counts: np.ndarray) -> sparse.csr_array:
    """True where an area is among its own picks: the first of a draw, as many as its neighbours."""
    used = counts.take(picks.T) > np.arange(len(picks))
    starts = np.append(0, used.sum(axis=1).cumsum()).astype(np.int32)
    entries = np.ones(starts[-1], dtype=bool), picks.T[used], starts
    return sparse.csc_array(entries, shape=(len(counts), picks.shape[1])).tocsr()


def _running(z: Floats, picks: Integers, gaps: bool) -> Iterator[tuple[Floats, ...]]:
    """The summary of each draw's first value, of its first two, and so on."""
    total = mean = squares = np.zeros(picks.shape[1])
    for k, values in enumerate(map(z.take, picks), 1):
        if gaps:  # Welford's recurrence
            step = values - mean
            mean = mean + step / k
            squares = squares + step * (values - mean)
            yield mean, squares
        else:
            total = total + values
            yield (total,)


def sum_tails(group: Group) -> Floats:
    """Each area's tails, by looking its sum up among the sorted draws and mending its own few."""
    (sums,), observed = group.summary, group.observed
    m, draw = len(observed), group.picks_itself.indices
    area = np.repeat(np.arange(m), np.diff(group.picks_itself.indptr))
    shared = sums[draw]
    mended = shared - group.own[area] + group.last

    top = np.abs(sums).argmax()
    largest = np.maximum(np.abs(observed), abs(sums[top]))
    np.maximum.at(largest, area, np.abs(mended))
    ordered = np.sort(sums)

    def at_most(limit: Floats) -> np.ndarray:
        change = (mended <= limit[area]).astype(float) - (shared <= limit[area])
        return np.searchsorted(ordered, limit, "right") + np.bincount(area, change, m)

    below = at_most(observed + TIE * largest)
    above = len(sums) - at_most(np.nextafter(observed - TIE * largest, -np.inf))
    tails = (1 + np.column_stack([below, above])) / (1 + len(sums))

    for i in area[draw == top]:  # these never see the largest sum, by which ties were judged
        own_sums = sums.copy()
        own_sums[draw[area == i]] = mended[area == i]
        tails[i] = permutation_tails(observed[i], own_sums)
    return tails


def gap_tails(group: Group) -> Floats:
    """Each area's tails, for its sum of squared gaps."""
    starts, draws = (
        a.astype(np.intp) for a in (group.picks_itself.indptr, group.picks_itself.indices)
    )
    own = group.own, group.observed, starts, draws
    return count_gap_tails(group.k, *group.summary, group.last, TIE, *own)
