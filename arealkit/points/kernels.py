"""Sums of kernels that are a function of x times a function of y."""

from collections.abc import Callable

import numpy as np

from arealkit._labels import Floats
from arealkit._progress import tracked

Profile = Callable[[Floats], Floats]


def normal_density(z: Floats) -> Floats:
    """The standard normal density."""
    return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)


def is_grid(xy: Floats) -> bool:
    """Whether many points lie on few rows and columns, as do the pixels of a map."""
    return 100 < len(xy) > len(np.unique(xy[:, 0])) * len(np.unique(xy[:, 1])) / 20


def product_sums(
    targets: Floats, xy: Floats, weights: Floats, sd: float, across: Profile, up: Profile
) -> Floats:
    """At each target, the weighted sum over the points of ``across(dx / sd) * up(dy / sd)``.

    On a grid each factor is needed once for a row or a column, and the sum is a matrix product.
    """
    if not is_grid(targets):
        sums = np.empty(len(targets))
        blocks = np.array_split(np.arange(len(targets)), 1 + len(targets) * len(xy) // 30_000)
        for rows in tracked(blocks, "Smoothing"):
            dx, dy = (xy[:, axis] - targets[rows, axis, None] for axis in (0, 1))
            sums[rows] = (across(dx / sd) * up(dy / sd)) @ weights
        return sums
    x, column = np.unique(targets[:, 0], return_inverse=True)
    y, row = np.unique(targets[:, 1], return_inverse=True)
    grid = np.zeros((len(x), len(y)))
    blocks = np.array_split(np.arange(len(xy)), 1 + len(xy) * (len(x) + len(y)) // 1_000_000)
    for some in tracked(blocks, "Smoothing"):
        by_column = across((xy[some, 0] - x[:, None]) / sd) * weights[some]
        grid += by_column @ up((xy[some, 1] - y[:, None]) / sd).T
    return grid[column, row]
