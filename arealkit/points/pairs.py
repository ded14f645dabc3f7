"""The pairs of points within some distance, and their edge weights, a block at a time.

A location or a shift is a complex number here, so that it is picked out and measured in one step.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from arealkit._checks import warn
from arealkit._labels import Floats, Integers
from arealkit._progress import tracked
from arealkit.points.set_covariance import LEAST_SHARE, ShareTable
from arealkit.points.sharing import in_test, once
from arealkit.points.window import Window

#: The most ordered pairs within the largest distance: if they are only summed, and if kept.
MAX_SUMMED, MAX_PAIRS = 3 * 10**8, 4 * 10**7
#: The translation correction in a polygon is exact up to this many pairs, and pairs times edges.
EXACT_PAIRS, EXACT_WORK = 20_000, 1_000_000
#: In a Monte Carlo test, each curve gets this share of both.
SHARE_IN_TEST = 0.04


class Block(NamedTuple):
    """Some pairs. One that stands for both of its orders has the weights of both."""

    i: Integers
    j: Integers
    distance: Floats
    weight: Floats


def patches(xy: Floats, rows: Integers, size: float) -> list[Integers]:
    """Some rows in compact groups of at most that size, by halving along the longer side."""
    if len(rows) <= size:
        return [rows]
    along = xy[:, np.argmax([np.ptp(xy[:, 0]), np.ptp(xy[:, 1])])]
    halves = np.split(along.argpartition(len(rows) // 2), [len(rows) // 2])
    return [patch for half in halves for patch in patches(xy[half], rows[half], size)]


def around(patch: Floats, tree: KDTree, reach: float) -> Integers:
    """The tree's points that are within reach of any in a patch, and a few more."""
    low, high = patch.min(axis=0), patch.max(axis=0)
    radius = 1.001 * (reach + np.hypot(*(high - low)) / 2) + np.spacing(np.abs(high)).sum()
    return np.array(tree.query_ball_point((low + high) / 2, radius), int)


def _among(
    xy: Floats, second: Floats, rows: Integers, columns: Integers, reach: float, once_each: bool
) -> tuple[Integers, Integers, Floats]:
    """The close pairs of some rows and columns. With `once_each`, the rows lead the columns."""
    squares = cdist(xy[rows], second[columns], "sqeuclidean")
    close = squares <= min(reach, 1e150) ** 2
    if once_each:
        close[:, : len(rows)] &= ~np.tri(len(rows), dtype=bool)
    found = np.flatnonzero(close)
    row = found // max(len(columns), 1)
    return rows[row], columns[found - row * len(columns)], np.sqrt(squares.take(found))


def close_pairs(
    xy: Floats, other: Floats | None, reach: float, most: int
) -> Iterator[tuple[Integers, Integers, Floats]]:
    """Blocks of i, j and distance: from each point to the `other`, or each pair of points once.

    All the pairs that start from a point are in one block.
    """
    second = xy if other is None else other
    if len(xy) * len(second) <= 360_000:
        yield _among(xy, second, np.arange(len(xy)), np.arange(len(second)), reach, other is None)
        return
    tree = KDTree(second, balanced_tree=False)
    sample = xy[:: 1 + len(xy) // (200 if len(xy) * len(second) > most else 20)]
    neighbours = tree.query_ball_point(sample, reach, return_length=True).mean()
    if neighbours * len(xy) > most:
        raise ValueError(f"Over {most:,} pairs lie within {reach:g}. Use smaller distances.")
    # Among few neighbours the tree is quicker, and among many it is quicker to try them all.
    sparse = neighbours < 20
    waiting = np.ones(len(second), bool)
    for rows in tracked(patches(xy, np.arange(len(xy)), 4000 if sparse else 100), "Counting pairs"):
        here = xy[rows]
        if sparse:
            near = KDTree(here).sparse_distance_matrix(tree, reach, output_type="ndarray")
            if other is None:
                near = near[rows[near["i"]] < near["j"]]
            yield rows[near["i"]], near["j"], near["v"]
            continue
        columns = around(here, tree, reach)
        if other is None:
            waiting[rows] = False
            columns = np.append(rows, columns[waiting[columns]])
        yield _among(xy, second, rows, columns, reach, other is None)


def _weights(shares: Floats) -> Floats:
    return 1 / np.maximum(shares, LEAST_SHARE)


@dataclass(eq=False)
class Pairs:
    """The pairs at most `reach` apart: within one pattern, or from it to an `other`.

    Each is weighted for those that the edge hides. After a pass through the `blocks`, `error` is
    the largest relative error that was found in a weight.
    """

    xy: Floats
    other: Floats | None
    window: Window
    reach: float
    correction: str
    exact: bool
    error: float = 0.0

    def blocks(self, most: int = MAX_SUMMED) -> Iterator[Block]:
        """All the pairs, with their weights."""
        if self.correction == "isotropic":
            return self._isotropic(most)
        found = close_pairs(self.xy, self.other, self.reach + self.window.tie, most)
        orders = 2.0 if self.other is None else 1.0
        plain = (Block(i, j, d, np.full(len(d), orders)) for i, j, d in found)
        return self._translated(plain) if self.correction == "translation" else plain

    def _isotropic(self, most: int) -> Iterator[Block]:
        xy, window = self.xy, self.window
        # In a polygon, the circles about one point are best measured together.
        ordered = self.other is None and not window.is_rectangle
        clearance = window.clearance(xy) + window.tie
        for i, j, d in close_pairs(
            xy, xy if ordered else self.other, self.reach + window.tie, most
        ):
            if ordered:
                apart = i != j
                i, j, d = i[apart], j[apart], d[apart]
            ends = (i,) if ordered or self.other is not None else (i, j)
            weight = np.full(len(d), float(len(ends)))
            for centre in ends:
                cut = np.flatnonzero(d > clearance[centre])
                if len(cut):
                    weight[cut] += _weights(window.circle_share(xy, centre[cut], d[cut])) - 1
            yield Block(i, j, d, weight)

    def _translated(self, plain: Iterator[Block]) -> Iterator[Block]:
        window = self.window
        start = self.xy @ [1, 1j]
        end = start if self.other is None else self.other @ [1, 1j]
        table = None
        if not (self.exact or window.is_rectangle):
            few = min(EXACT_PAIRS, EXACT_WORK / len(window.outline.start))
            plain, many = _more_than(few * SHARE_IN_TEST if in_test() else few, plain)
            table = _table(window, self.reach) if many else None
        samples = []
        for block in plain:
            shifts = end[block.j] - start[block.i]
            shares = window.overlap(shifts) if table is None else table.shares(shifts)
            samples.append(shifts[:: 1 + len(shifts) // 50].copy())
            yield block._replace(weight=block.weight * _weights(shares))
        if table is not None:
            sample = np.concatenate(samples)
            self.error = once("error", table, lambda: _table_error(table, window, sample))

    def up_to(self, r: Floats, factors: Floats | None = None) -> Floats:
        """The sum of the weights of the pairs at most r apart, each times its points' factors."""
        classes = Classes(r + self.window.tie)
        sums = np.zeros(len(r) + 1)
        for i, j, distance, weight in self.blocks():
            weights = weight if factors is None else weight * factors[i] * factors[j]
            sums += np.bincount(classes.of(distance), weights, len(sums))
        return sums.cumsum()[classes.rank]

    def around_inner_points(self, r: Floats) -> Floats:
        """The mean number of points within r of those that are at least r from the edge."""
        classes = Classes(r + self.window.tie)
        # A pair counts from the class of its distance, until its centre is too near the edge.
        stop = np.sort(r).searchsorted(self.window.clearance(self.xy) + self.window.tie, "right")
        changes = np.zeros(len(r) + 1, int)
        for i, j, distance, _ in self.blocks():
            first = classes.of(distance)
            ends = (i, j) if self.other is None else (i,)
            changes += len(ends) * np.bincount(first, minlength=len(changes))
            for centre in ends:
                changes -= np.bincount(np.maximum(first, stop[centre]), minlength=len(changes))
        centres = len(stop) - np.bincount(stop, minlength=len(changes)).cumsum()
        with np.errstate(invalid="ignore"):
            return (changes.cumsum() / centres)[classes.rank]

    def by_distance(self) -> tuple[Block, float]:
        """All the pairs in order of distance, and the `error`. Shuffled marks share them."""

        def gather() -> tuple[Block, float]:
            parts = [np.concatenate(part) for part in zip(*self.blocks(MAX_PAIRS), strict=True)]
            order = parts[2].argsort()
            return Block(*(parts.pop(0)[order] for _ in Block._fields)), self.error

        inputs = self.xy.tobytes(), self.window.shape, self.reach, self.correction, self.exact
        return once("pairs", inputs, gather)


class Classes:
    """Classes of distance, each up to one of some `limits`, whose places in order are `rank`."""

    CELLS = 4096

    def __init__(self, limits: Floats) -> None:
        self.limits = np.sort(limits)
        self.rank = limits.argsort().argsort()
        # Most narrow cells of distance lie in one class, which saves a search. The rest have -1.
        self.scale = self.CELLS / self.limits[-1]
        cells = (self.limits * self.scale).astype(int)
        self.by_cell = cells.searchsorted(np.arange(self.CELLS + 2))
        self.by_cell[cells] = -1

    def of(self, distances: Floats) -> Integers:
        """The first class whose limit each distance does not pass."""
        found = self.by_cell[(distances * self.scale).astype(int)]
        doubtful = np.flatnonzero(found < 0)
        found[doubtful] = self.limits.searchsorted(distances[doubtful])
        return found


def _more_than(count: float, blocks: Iterator[Block]) -> tuple[Iterator[Block], bool]:
    """The same blocks, and whether they hold more pairs than that."""
    seen = []
    for block in blocks:
        seen.append(block)
        count -= len(block.i)
        if count < 0:
            break
    return chain(seen, blocks), count < 0


def _table(window: Window, reach: float) -> ShareTable:
    """A table whose reach is rounded up, so that simulated patterns of any size can share it."""
    diagonal = float(np.hypot(*(window.high - window.low)))
    steps = min(int(np.ceil(np.log((reach + window.tie) / diagonal) / np.log(1.1))), 0)
    return once(
        ("table", steps), window.shape, lambda: ShareTable.of(window.shape, diagonal * 1.1**steps)
    )


def _table_error(table: ShareTable, window: Window, shifts: np.ndarray) -> float:
    """The largest relative error of a weight, among 50 of the shifts."""
    tried = shifts[np.linspace(0, len(shifts) - 1, 50).astype(int)]
    errors = _weights(table.shares(tried)) / _weights(window.overlap(tried)) - 1
    if abs(errors.mean()) > 0.01:
        warn(
            f"In this window the translation weights are {abs(errors.mean()):.0%} out on average. "
            "Use smaller distances, or exact=True."
        )
    return float(np.abs(errors).max())
