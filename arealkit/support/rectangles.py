"""The area of a polygon within an upright rectangle, without working out their intersection.

Walk around the polygon. Under each edge lies some area of the rectangle, which counts positively
where the edge runs one way and negatively where it runs the other. All but the inside cancels.
"""

import numpy as np
import shapely

from arealkit._labels import Floats, Integers
from arealkit.weights.geometry import Shapes


def are_rectangles(shapes: Shapes) -> bool:
    """Whether every shape is a rectangle with sides along the axes."""
    if not ((shapely.get_num_coordinates(shapes) == 5) & (shapely.get_type_id(shapes) == 3)).all():
        return False
    steps = np.diff(shapely.get_coordinates(shapes).reshape(-1, 5, 2), axis=1)
    return bool((steps == 0).any(axis=2).all())


def areas_within(rectangles: Shapes, shapes: Shapes, i: Integers, j: Integers) -> Floats:
    """The area that each pair of ``rectangles[i]`` and ``shapes[j]`` has in common."""
    parts, owner = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    edges = np.flatnonzero(ring[1:] == ring[:-1])  # each runs from this vertex to the next
    counts = np.bincount(owner[part[ring[edges]]], minlength=len(shapes))
    first, boxes, areas = counts.cumsum() - counts, shapely.bounds(rectangles), np.zeros(len(i))
    for pairs in np.array_split(np.arange(len(i)), 1 + counts[j].sum() // 200_000):
        sides = counts[j[pairs]]
        pair = np.repeat(np.arange(len(pairs)), sides)
        at = edges[np.arange(len(pair)) + (first[j[pairs]] - sides.cumsum() + sides)[pair]]
        low, high = np.hsplit(boxes[i[pairs]][pair], 2)
        below = _under(xy[at] - low, xy[at + 1] - low, *(high - low).T)
        areas[pairs] = -np.bincount(pair, below, len(pairs))
    return areas


def _under(start: Floats, end: Floats, width: Floats, height: Floats) -> Floats:
    """The signed area under each edge, within a rectangle that has a corner at the origin."""
    (x0, y0), (dx, dy) = start.T, (end - start).T
    left, right = np.clip(x0, 0, width), np.clip(end[:, 0], 0, width)
    ends = [y0 + dy * np.clip((x - x0) / np.where(dx == 0, 1, dx), 0, 1) for x in (left, right)]
    low, high = np.minimum(*ends), np.maximum(*ends)
    a, b = np.clip(low, 0, height), np.clip(high, 0, height)
    # The edge spends b - a of its rise inside the rectangle, and some more above it.
    above = np.maximum(high, height) - np.maximum(low, height)
    rise = np.where(high > low, high - low, 1)
    mean = np.where(high > low, ((b - a) * (a + b) / 2 + above * height) / rise, a)
    return (right - left) * mean
