"""Settling most pairs of polygons from their coordinates, so that few are left for GEOS.

Each test here is a proof: a pair that fails it may still touch, or still be apart.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from arealkit._labels import Floats, Integers
from arealkit.weights.geometry import POLYGONAL, Shapes, grown_boxes

Mask = NDArray[np.bool_]
Points = NDArray[np.complex128]

#: Vertices at a time: so few that the arrays stay in the processor's cache.
BLOCK = 2**15
#: The most vertices at one place that are all compared: those of four rings that start there.
CROWD = 8
#: An odd number with irregular bits: 2⁶⁴ over the golden ratio.
SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


class Candidates(NamedTuple):
    """Pairs i < j of shapes: which are proved to be `linked`, and the places of the `unsure`."""

    i: Integers
    j: Integers
    linked: Mask
    unsure: Integers


def screen(shapes: Shapes, tolerance: float, by_side: bool, corners: bool) -> Candidates:
    """The pairs that may come within `tolerance` of each other; with `by_side`, along a line."""
    outlines = Outlines(shapes)
    i, j = outlines.box_pairs(tolerance, corners)
    linked = outlines.joined(i, j, by_side)
    unsure = np.flatnonzero(~linked)
    apart, at_a_vertex = outlines.parted(i[unsure], j[unsure], tolerance)
    if by_side:
        apart |= at_a_vertex
    return Candidates(i, j, linked, unsure[~apart])


class Outlines:
    """The vertices of some shapes, as complex numbers, and their bounding boxes."""

    def __init__(self, shapes: Shapes) -> None:
        self.shapes = shapes
        self.boxes = shapely.bounds(shapes)
        self.sizes = shapely.get_num_coordinates(shapes).astype(np.intp)
        self.starts = self.sizes.cumsum() - self.sizes

    @cached_property
    def vertices(self) -> Points:
        """Read only when needed, so as not to take memory beside the tree of boxes."""
        return shapely.get_coordinates(self.shapes).view(complex).ravel()

    def box_pairs(self, tolerance: float, corners: bool) -> tuple[Integers, Integers]:
        """The pairs i < j whose boxes come within `tolerance` of each other.

        Without `corners`, boxes that meet only at a corner are left out. Their shapes can have no
        border in common, and on a grid they are half of all the pairs.
        """
        # Making a geometry is slow, so a box is grown only if that could bring it to another.
        near = np.zeros(len(self.shapes), dtype=bool)
        for ends in (self.boxes[:, ::2], self.boxes[:, 1::2]):
            values = np.unique(ends)
            close = np.flatnonzero(np.diff(values) <= 2 * tolerance)
            near |= np.isin(ends, values[np.append(close, close + 1)]).any(axis=1)
        probes = self.shapes.copy()
        probes[near] = grown_boxes(probes[near], tolerance)
        i, j = shapely.STRtree(self.shapes).query(probes)
        once = np.flatnonzero(i < j)
        i, j = i[once], j[once]
        if corners:
            return i, j
        a, b = self.boxes.take(i, axis=0).T, self.boxes.take(j, axis=0).T
        width, height = (np.minimum(a[k + 2], b[k + 2]) - np.maximum(a[k], b[k]) for k in (0, 1))
        wide = np.maximum(width, height) > tolerance
        return i[wide], j[wide]

    def joined(self, i: Integers, j: Integers, by_side: bool) -> Mask:
        """Whether each pair i < j is seen to have a vertex in common, or else a whole side."""
        n = len(self.shapes)
        order, alike = _by_hash(self.vertices)
        owner = np.repeat(np.arange(n, dtype=np.int32), self.sizes).take(order)
        repeated = alike[:-1] & (owner[:-1] == owner[1:])
        for block in _blocks(len(order) - 1):  # a hash alone proves nothing
            ordered = self.vertices.take(order[block.start : block.stop + 1])
            alike[block] &= ordered[:-1] == ordered[1:]
        if by_side:
            before, after = self._sides(order, alike, order[1:].compress(repeated))
        code = np.min_scalar_type(n * n).type  # short numbers sort quicker
        codes = [np.array([n * n], code)]  # above that of any pair, to end the search
        for p, q in _pairs_in_runs(alike):
            if by_side:
                end = after.take(p)
                shared = (end >= 0) & ((end == before.take(q)) | (end == after.take(q)))
                p, q = p.compress(shared), q.compress(shared)
            codes.append(owner.take(p).astype(code) * code(n) + owner.take(q).astype(code))
        found = np.concatenate(codes)
        found.sort()
        wanted = (i * n + j).astype(code)
        return found.take(np.searchsorted(found, wanted)) == wanted

    def _sides(self, order: Integers, alike: Mask, repeated: Integers) -> tuple[NDArray, NDArray]:
        """For each vertex in `order`, the runs that hold its neighbours on the ring, or else -1."""
        run = np.empty(len(order), np.int32)
        run[order] = (~alike).cumsum(dtype=np.int32) - ~alike
        following = np.roll(run, -1)
        is_side = np.repeat(np.isin(shapely.get_type_id(self.shapes), POLYGONAL), self.sizes)
        is_side &= run != following
        is_side[repeated] = False  # a vertex that its shape has had before may end a ring
        before, after = np.roll(np.where(is_side, run, -1), 1), np.where(is_side, following, -1)
        return before.take(order), after.take(order)

    def parted(self, i: Integers, j: Integers, tolerance: float) -> tuple[Mask, Mask]:
        """Whether a straight line parts each pair: altogether, and but for one common vertex.

        The line is at right angles to that between the middles of their boxes. Any other vertices
        must clear it by more than `tolerance`, with as much again to spare for rounding.
        """
        middles = np.add(*self.boxes.view(complex).T) / 2
        direction = np.exp(1j * np.angle(middles[j] - middles[i]))
        apart, corner = np.zeros((2, len(i)), dtype=bool)
        load = (self.sizes[i] + self.sizes[j]).cumsum()
        _, starts = np.unique(load // BLOCK, return_index=True)
        for block in map(slice, starts, [*starts[1:], None]):
            a, reach_a, alone_a = self._foremost(i[block], direction[block], 2 * tolerance)
            b, reach_b, alone_b = self._foremost(j[block], -direction[block], 2 * tolerance)
            apart[block] = reach_a + reach_b < -2 * tolerance
            corner[block] = (a == b) & alone_a & alone_b
        return apart, corner

    def _foremost(
        self, areas: Integers, direction: Points, margin: float
    ) -> tuple[Points, Floats, Mask]:
        """Each area's furthest vertex in a direction, how far it is, and if it leads clearly."""
        sizes = self.sizes[areas]
        first = sizes.cumsum() - sizes
        places = np.arange(sizes.sum()) + np.repeat(self.starts[areas] - first, sizes)
        vertices = self.vertices[places]
        along = (vertices * np.repeat(direction.conj(), sizes)).real
        reach = np.maximum.reduceat(along, first)
        leaders = np.flatnonzero(~(along < np.repeat(reach - margin, sizes)))  # NaN leads too
        first = np.searchsorted(leaders, first)
        least = np.minimum.reduceat(vertices[leaders], first)
        return least, reach, least == np.maximum.reduceat(vertices[leaders], first)


def _by_hash(points: Points) -> tuple[Integers, Mask]:
    """A stable order that brings equal points together, and whether each hashes like the next.

    Sorting numbers is several times quicker than finding their order, so each point's place is
    packed under its hash.
    """
    low_bits = np.uint64(2 ** len(points).bit_length() - 1)
    keys = np.arange(len(points), dtype=np.uint64)
    for block in _blocks(len(points)):
        x, y = (points[block] + 0.0).view(np.uint64).reshape(-1, 2).T  # -0.0 + 0.0 is 0.0
        mixed = (x ^ (x >> 32)) * SCRAMBLE ^ y
        keys[block] |= (mixed ^ (mixed >> 32)) * SCRAMBLE & ~low_bits
    keys.sort()
    alike = np.append((keys[1:] ^ keys[:-1]) <= low_bits, False)
    keys &= low_bits
    return keys.view(np.int64), alike


def _pairs_in_runs(alike: Mask) -> Iterator[tuple[Integers, Integers]]:
    """The places p < q within a run of items, each of which is `alike` to the next."""
    for block in _blocks(len(alike)):
        p = block.start + np.flatnonzero(alike[block])
        for lag in range(1, CROWD):
            q = p + lag
            yield p, q
            p = p.compress(alike.take(q))
            if len(p) == 0:
                break


def _blocks(count: int) -> Iterator[slice]:
    return (slice(start, min(start + BLOCK, count)) for start in range(0, count, BLOCK))
