r"""The area that two polygons share, from their edges alone, without building the intersection.

Give an edge the sign s = 1 if it is part of a roof, and -1 if it is part of a floor. The signs of
the edges above a point add up to 1 inside the polygon and to 0 outside. Multiply those sums for two
polygons and integrate, and each pair of edges e and f brings the area under the lower of them. The
lower is their mean less half their gap, and the means cancel. That leaves

.. math:: -\frac12 \sum_{e, f} s_e s_f \int |y_e(x) - y_f(x)| \, dx
"""

from dataclasses import dataclass

import numpy as np
import shapely

from arealkit._labels import Floats, Integers
from arealkit.weights.geometry import POLYGONAL, Shapes, ring_corners

#: About this many pairs of edges take as long as building one intersection.
MOST_PAIRS = 1000


@dataclass(frozen=True, eq=False)
class _Edges:
    """Edges that are not upright, each with its `y` at the `left`. A shape has `count` of them."""

    left: Floats
    right: Floats
    y: Floats
    slope: Floats
    sign: Floats
    count: Integers

    @classmethod
    def of(cls, shapes: Shapes) -> "_Edges":
        xy, ring, owner = ring_corners(shapely.orient_polygons(shapes))
        x, y = xy.T
        dx, dy = np.diff(xy, axis=0).T
        at = np.flatnonzero((ring[1:] == ring[:-1]) & (np.abs(dx) > 1e-100))
        left = np.where(dx[at] > 0, at, at + 1)
        right = np.where(dx[at] > 0, at + 1, at)
        count = np.bincount(owner[at], minlength=len(shapes))
        return cls(x[left], x[right], y[left], dy[at] / dx[at], -np.sign(dx[at]), count)

    def belonging_to(self, shapes: Integers) -> tuple[Integers, Integers]:
        """All the edges of a list of shapes, after the place in that list of each one's shape."""
        count = self.count[shapes]
        place = np.repeat(np.arange(len(shapes)), count)
        return place, np.arange(len(place)) + (self.count.cumsum()[shapes] - count.cumsum())[place]


def suits(first: Shapes, second: Shapes, i: Integers, j: Integers) -> np.ndarray:
    """Whether `common_areas` is quick and accurate for each ``first[i]`` and ``second[j]``."""

    def measures(shapes: Shapes) -> Floats:
        left, bottom, right, top = shapely.bounds(shapes).T
        polygonal = np.isin(shapely.get_type_id(shapes), POLYGONAL)
        area = np.where(polygonal, shapely.area(shapes), 0)
        sides = shapely.get_num_coordinates(shapes) - 1
        return np.array([sides, right - left, top - bottom, area])

    sides_a, width_a, height_a, area_a = measures(first)[:, i]
    sides_b, width_b, height_b, area_b = measures(second)[:, j]
    quick = sides_a * sides_b <= MOST_PAIRS
    # The terms that cancel must not dwarf the smaller shape.
    cancelling = np.minimum(width_a, width_b) * (height_a + height_b)
    return quick & (cancelling < 1000 * np.minimum(area_a, area_b))


def common_areas(first: Shapes, second: Shapes, i: Integers, j: Integers) -> Floats:
    """The area that each pair of ``first[i]`` and ``second[j]`` has in common."""
    a, b = _Edges.of(first), _Edges.of(second)
    areas = np.zeros(len(i))
    batches = 1 + a.count[i] @ b.count[j] // 200_000
    for pairs in np.array_split(np.arange(len(i)), batches):
        # Every edge e of one shape with every edge f of the other, where both span the same x.
        pair, e = a.belonging_to(i[pairs])
        place, f = b.belonging_to(j[pairs][pair])
        pair, e = pair[place], e[place]
        left = np.maximum(a.left[e], b.left[f])
        width = np.minimum(a.right[e], b.right[f]) - left
        both = np.flatnonzero(width > 0)
        pair, e, f, left, width = pair[both], e[both], f[both], left[both], width[both]
        start = a.y[e] - b.y[f] + a.slope[e] * (left - a.left[e]) - b.slope[f] * (left - b.left[f])
        gap = _mean_size(start, start + width * (a.slope[e] - b.slope[f]))
        areas[pairs] = -np.bincount(pair, a.sign[e] * b.sign[f] * width * gap, len(pairs)) / 2
    return areas


def _mean_size(start: Floats, end: Floats) -> Floats:
    """The mean absolute value along a straight line, which is two triangles if it crosses zero."""
    total = np.abs(start) + np.abs(end)
    return total / 2 + np.minimum(start * end, 0) / np.where(total > 0, total, 1)
