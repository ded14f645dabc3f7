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
from arealkit.weights.geometry import Shapes, ring_corners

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
        (x, y), (dx, dy) = xy.T, np.diff(xy, axis=0).T
        at = np.flatnonzero((ring[1:] == ring[:-1]) & (np.abs(dx) > 1e-100))
        left, right = at + (dx[at] < 0), at + (dx[at] > 0)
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
        plain = np.isin(shapely.get_type_id(shapes), (3, 6))  # polygons, and no collections
        sides = shapely.get_num_coordinates(shapes) - 1
        return np.array([sides, right - left, top - bottom, plain * shapely.area(shapes)])

    a, b = measures(first)[:, i], measures(second)[:, j]
    _, width, _, area = np.minimum(a, b)
    # The terms that cancel must not dwarf the smaller shape.
    return (a[0] * b[0] <= MOST_PAIRS) & (width * (a[2] + b[2]) < 1000 * area)


def common_areas(first: Shapes, second: Shapes, i: Integers, j: Integers) -> Floats:
    """The area that each pair of ``first[i]`` and ``second[j]`` has in common."""
    a, b, areas = _Edges.of(first), _Edges.of(second), np.zeros(len(i))
    for pairs in np.array_split(np.arange(len(i)), 1 + a.count[i] @ b.count[j] // 200_000):
        pair, e = a.belonging_to(i[pairs])
        place, f = b.belonging_to(j[pairs][pair])
        pair, e = pair[place], e[place]
        left, right = np.maximum(a.left[e], b.left[f]), np.minimum(a.right[e], b.right[f])
        both = np.flatnonzero(left < right)
        pair, e, f, left, width = pair[both], e[both], f[both], left[both], (right - left)[both]
        start = a.y[e] - b.y[f] + a.slope[e] * (left - a.left[e]) - b.slope[f] * (left - b.left[f])
        gap = _mean_size(start, start + width * (a.slope[e] - b.slope[f]))
        areas[pairs] = -np.bincount(pair, a.sign[e] * b.sign[f] * width * gap, len(pairs)) / 2
    return areas


def _mean_size(start: Floats, end: Floats) -> Floats:
    """The mean absolute value along a straight line, which is two triangles if it crosses zero."""
    total = np.abs(start) + np.abs(end)
    return total / 2 + np.minimum(start * end, 0) / np.where(total > 0, total, 1)
