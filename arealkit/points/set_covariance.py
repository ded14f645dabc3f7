r"""The share of a polygon that is still inside it after a shift: its set covariance.

Turn the polygon so that the shift is by t along the x axis. Give an edge the sign s = 1 if it
rises and -1 if it falls. Two edges e and f that span the same heights y are a gap g(y) apart, and
the area that is lost is

.. math:: \frac t2 \sum_e |\Delta y_e| + \sum_{e < f} s_e s_f \int (t - g(y))_+ \, dy

The first term is what the edges sweep, and the second mends it where one sweeps past another. So
one pass over the edges gives every length of shift in a direction, however thin the polygon.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from arealkit._labels import Floats, Integers
from arealkit._progress import busy, tracked
from arealkit.weights.geometry import ring_corners

#: spatstat caps an edge weight at 100, so a smaller share counts as this.
LEAST_SHARE = 0.01
#: The steps between a table's lengths, which are closer together near zero.
STEPS = 512
#: A table's directions are chosen from this many, which span half a turn.
DIRECTIONS = 2**14
#: It gains directions until the mean relative error between two of them is below this.
TOLERANCE = 1e-3
#: A table ignores wiggles of the edge below this share of the area over the perimeter.
SMOOTHING = 0.005


def runs(first: Integers, stop: Integers) -> tuple[Integers, Integers]:
    """Every number in each ``range(first[k], stop[k])``, after its k."""
    count = np.maximum(stop - first, 0)
    k = np.repeat(np.arange(len(count)), count)
    return k, np.arange(len(k)) + np.repeat(first + count - count.cumsum(), count)


class Outline:
    """The edges of a polygon, as complex numbers about its middle."""

    def __init__(self, shape: shapely.Geometry) -> None:
        xy, ring, _ = ring_corners(shapely.orient_polygons(shape))
        corners = (xy - xy.mean(axis=0)) @ [1, 1j]
        joined = np.diff(ring) == 0
        self.start = corners[:-1][joined]
        self.end = corners[1:][joined]
        self.area = shape.area

    def _swept(self, angles: Floats) -> Floats:
        """The area that the edges sweep in each direction, for each unit of shift."""
        return np.abs(np.outer(np.exp(-1j * angles), self.end - self.start).imag).sum(axis=1) / 2

    def _gaps(
        self, angles: Floats, reach: float
    ) -> Iterator[tuple[Integers, Floats, Floats, Floats]]:
        """Blocks of the pairs of edges that face each other in a direction, within reach.

        Each pair has its direction, its signed height, and its least and its greatest gap.
        """
        turn = np.exp(-1j * angles)[:, None]
        start, end = turn * self.start, turn * self.end
        rises = end.imag > start.imag
        foot, head = np.where(rises, start, end), np.where(rises, end, start)
        order = (foot.imag.argsort() + len(self.start) * np.arange(len(turn))[:, None]).ravel()
        foot, head, sign = foot.take(order), head.take(order), 2.0 * rises.take(order) - 1
        x, low, high = foot.real.copy(), foot.imag.copy(), head.imag.copy()
        slope = (head.real - x) / np.where(high > low, high - low, np.inf)
        # Stacking the directions lets one search find the edges that start beside each edge.
        edge = np.arange(len(x))
        direction = edge // len(self.start)
        lift = direction * 2 * (high.max() - low.min())
        stop = (low + lift).searchsorted(high + lift)
        for block in np.array_split(edge, 1 + (stop - edge).sum() // 30_000):
            k, f = runs(block + 1, stop[block])
            e = block[k]
            height = np.minimum(high[e], high[f]) - low[f]
            below = x[e] + slope[e] * (low[f] - low[e]) - x[f]
            above = np.abs(below + (slope[e] - slope[f]) * height)
            below = np.abs(below)
            least = np.minimum(below, above)
            near = np.flatnonzero(least < reach)
            e, f = e[near], f[near]
            most = np.maximum(below, above)[near]
            yield direction[e], sign[e] * sign[f] * height[near], least[near], most

    def _batches(self, count: int) -> list[slice]:
        size = 1 + 8000 // len(self.start)
        return [slice(first, first + size) for first in range(0, count, size)]

    def shares(self, shifts: np.ndarray) -> Floats:
        """The exact share after each shift."""
        angles, lengths = np.angle(shifts), np.abs(shifts)
        lost = np.empty(len(shifts))
        for batch in tracked(self._batches(len(shifts)), "Shifting the window"):
            length = lengths[batch]
            lost[batch] = length * self._swept(angles[batch])
            for direction, height, least, most in self._gaps(angles[batch], length.max()):
                t = length[direction]
                passed = np.clip(t, least, most) - least
                mean = passed**2 / np.where(most > least, 2 * (most - least), 1)
                mean += np.maximum(t - most, 0)
                lost[batch] += np.bincount(direction, height * mean, len(length))
        return 1 - lost / self.area

    def rays(self, angles: Floats, reach: float) -> Floats:
        """The shares in some directions, at a table's lengths.

        The lost area is quadratic in t between the gaps, so its coefficients are running sums.
        """
        t = reach * np.linspace(0, 1, STEPS + 1) ** 2
        rows = []
        for batch in self._batches(len(angles)):
            swept = self._swept(angles[batch])
            changes = np.zeros((3, len(swept) * (STEPS + 2)))
            for direction, height, least, most in self._gaps(angles[batch], reach):
                most = np.maximum(most, least + 1e-8 * reach)
                curvature = height / (2 * (most - least))
                for gap, change in ((least, curvature), (most, -curvature)):
                    step = np.minimum(np.ceil(STEPS * np.sqrt(gap / reach)), STEPS + 1)
                    cell = direction * (STEPS + 2) + step.astype(int)
                    for power, row in enumerate(changes):
                        row += np.bincount(cell, change * gap**power, len(row))
            a, b, c = changes.reshape(3, len(swept), -1).cumsum(axis=2)[..., :-1]
            rows.append(1 - ((a * t - 2 * b + swept[:, None]) * t + c) / self.area)
        return np.vstack(rows)


@dataclass(frozen=True, eq=False)
class ShareTable:
    """Shares in some directions (rows) and at some lengths (columns), to interpolate between."""

    reach: float
    values: Floats
    #: For each of the possible directions, the row before it and the way from there to the next.
    place: Floats

    @classmethod
    @busy("Shifting the window")
    def of(cls, shape: shapely.Geometry, reach: float) -> "ShareTable":
        """Start from a few directions, and halve each gap until its middle holds no surprise."""
        outline = Outline(shapely.simplify(shape, SMOOTHING * shape.area / shape.length))
        unit = np.pi / DIRECTIONS
        known = _first_directions(outline, reach)
        values = outline.rays(unit * known.astype(float), reach)
        ring = np.linspace(0, 1, STEPS + 1) ** 3  # the area that each length stands for
        doubtful = np.flatnonzero(np.diff(known) > 1)
        while len(doubtful) and len(known) < 2000:
            middles = (known[doubtful] + known[doubtful + 1]) // 2
            found = outline.rays(unit * middles, reach)
            guess = (values[doubtful] + values[doubtful + 1]) / 2
            errors = np.abs(guess - found) / np.maximum(found, LEAST_SHARE)
            seen = ring * (np.maximum(found, guess) > LEAST_SHARE)
            rough = (errors * seen).sum(axis=1) > TOLERANCE * seen.sum(axis=1)
            known = np.insert(known, doubtful + 1, middles)
            values = np.insert(values, doubtful + 1, found, axis=0)
            rows = known.searchsorted(middles[rough])
            doubtful = np.union1d(rows - 1, rows)
            doubtful = doubtful[np.diff(known)[doubtful] > 1]
        place = np.interp(np.arange(DIRECTIONS + 2), known, np.arange(len(known)))
        return cls(reach, np.pad(values, (0, 1), "edge"), place)

    def shares(self, shifts: np.ndarray) -> Floats:
        """The share after each shift, which is the same for its opposite."""
        direction = np.arctan2(np.abs(shifts.imag), np.copysign(1, shifts.imag) * shifts.real)
        direction *= DIRECTIONS / np.pi
        before = direction.astype(int)
        row = self.place[before]
        down = (direction - before) * (self.place[before + 1] - row) + row - row.astype(int)
        across = np.minimum(STEPS * np.sqrt(np.abs(shifts) / self.reach), STEPS)
        column = across.astype(int)
        across -= column
        cell = row.astype(int) * (STEPS + 2) + column
        first, second = (
            (1 - across) * self.values.take(at) + across * self.values.take(at + 1)
            for at in (cell, cell + STEPS + 2)
        )
        return first + down * (second - first)


def _first_directions(outline: Outline, reach: float) -> Integers:
    """Even directions, and those in which one part of the polygon often sees another."""
    corners = outline.start[:: 1 + len(outline.start) // 100]
    shifts = np.subtract.outer(corners, corners)
    angles = np.sort(np.angle(shifts[np.abs(shifts) <= reach]) % np.pi)
    common = angles[:: 1 + len(angles) // 16] * DIRECTIONS / np.pi
    return np.union1d(np.arange(0, DIRECTIONS + 1, DIRECTIONS // 32), common.round().astype(int))
