"""The area that polygons have in each cell of a grid, from their edges alone.

Cut the edges at the lines of the grid. With the inside on its left, a bit of edge that rises adds
the strip between it and the left end of its row, and one that falls takes that strip away.
"""

from typing import NamedTuple

import numpy as np
import shapely

from arealkit._labels import Floats, Integers
from arealkit.points.set_covariance import runs
from arealkit.weights.geometry import Shapes, ring_corners


class Grid(NamedTuple):
    """Rising lines, and in each row and column the place of the shape that fills it, or -1."""

    x: Floats
    y: Floats
    place: Integers


def as_grid(shapes: Shapes) -> Grid | None:
    """The grid of which the shapes are different cells, if they are."""
    if not len(shapes) or (shapely.get_num_coordinates(shapes) != 5).any():
        return None
    left, bottom, right, top = shapely.bounds(shapes).T
    x, y = np.union1d(left, right), np.union1d(bottom, top)
    filled = shapely.area(shapes) > (1 - 1e-14) * (right - left) * (top - bottom)
    if not filled.all() or len(x) * len(y) > 20 * len(shapes):
        return None
    column, row = x.searchsorted(left), y.searchsorted(bottom)
    place = np.full((len(y) - 1, len(x) - 1), -1)
    place[row, column] = np.arange(len(shapes))
    single = (x[column + 1] == right) & (y[row + 1] == top)
    return Grid(x, y, place) if single.all() and (place >= 0).sum() == len(shapes) else None


def _bits(shapes: Shapes, x: Floats, y: Floats) -> tuple[Integers, Floats, Floats]:
    """The edges, cut at the lines: the shape, the middle and the rise of each bit.

    The middles, like the lines, are measured from the grid's corner.
    """
    shapes = shapes.copy()
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    shapes[mixed] = shapely.buffer(shapes[mixed], 0)
    corners, ring, owner = ring_corners(shapely.orient_polygons(shapes))
    corners -= x[0], y[0]
    at = np.flatnonzero(ring[1:] == ring[:-1])
    start, end = corners[at], corners[at + 1]
    edges = [np.arange(len(at))] * 2
    cuts = [np.zeros(len(at)), np.ones(len(at))]
    for lines, a, b in zip((x - x[0], y - y[0]), start.T, end.T, strict=True):
        first = lines.searchsorted(np.minimum(a, b), "right")
        edge, line = runs(first, lines.searchsorted(np.maximum(a, b)))
        edges.append(edge)
        cuts.append((lines[line] - a[edge]) / (b - a)[edge])
    edge, cut = np.concatenate(edges), np.concatenate(cuts)
    order = np.lexsort((cut, edge))
    edge, cut = edge[order], cut[order]
    bit = np.flatnonzero(edge[1:] == edge[:-1])
    edge, before, after = edge[bit], cut[bit], cut[bit + 1]
    step = (end - start)[edge]
    middle = start[edge] + step * (before + after)[:, None] / 2
    return owner[at][edge], middle, step[:, 1] * (after - before)


def cell_areas(shapes: Shapes, grid: Grid) -> tuple[Integers, Integers, Floats]:
    """Each shape and cell that meet, and the area that they share, which may be rounding error."""
    owner, middle, rise = _bits(shapes, grid.x, grid.y)
    x, y = grid.x - grid.x[0], grid.y - grid.y[0]
    row = y.searchsorted(middle[:, 1], "right") - 1
    column = x.searchsorted(middle[:, 0], "right") - 1  # the last is all that lies to the right
    seen = (row >= 0) & (row < len(y) - 1) & (column >= 0)
    keys, which = np.unique(((owner * len(y) + row) * len(x) + column)[seen], return_inverse=True)
    own = np.bincount(which, (rise * (middle[:, 0] - x[column]))[seen], len(keys))
    # The height that is inside at a cell's right side is the rise of the rest of its row.
    strip, column = np.divmod(keys, len(x))
    owner, row = np.divmod(strip, len(y))
    rises = np.bincount(which, rise[seen], len(keys))
    running = rises.cumsum()
    height = running[strip.searchsorted(strip, "right") - 1] - running
    widths, heights = np.append(np.diff(x), 0), np.diff(y)
    # Between two cells with an edge, all the cells are inside or none is.
    previous = np.where(np.diff(strip, prepend=-1) > 0, -1, np.roll(column, 1))
    inside = height + rises > heights[row] / 2
    run, full = runs(previous + 1, np.where(inside, column, 0))
    edged = column < len(x) - 1
    i = np.append(owner[edged], owner[run])
    j = grid.place[np.append(row[edged], row[run]), np.append(column[edged], full)]
    areas = np.append((own + height * widths[column])[edged], heights[row[run]] * widths[full])
    return i[j >= 0], j[j >= 0], areas[j >= 0]
