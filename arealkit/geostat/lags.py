"""Sums over the pairs of some points, by class of distance and of direction."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from arealkit._labels import Floats, Integers
from arealkit._parallel import in_threads
from arealkit._progress import progress_bar
from arealkit.geostat import _loops
from arealkit.geostat.sites import tie_slack

#: The most points, and pairs times passes over them, that numpy takes. More go to a compiled loop.
PLAIN_POINTS, PLAIN_WORK = 1000, 5 * 10**7
#: About how many pairs, times passes over them, a thread takes at a time.
BLOCK = 2 * 10**6


def angle_between(first: Floats, second: Floats | float) -> Floats:
    """The angle between lines with these bearings, from 0 to 90 degrees."""
    return np.abs((first - second + 90) % 180 - 90)


@dataclass(frozen=True, eq=False)
class LagBins:
    """Sorts the pairs of some points into classes of distance (the lag) and of direction.

    A pair on the edge of a class or of a sector belongs to it, however it has been rounded.
    """

    xy: Floats
    cutoff: float
    width: float
    directions: Floats
    tolerance: float

    @property
    def count(self) -> int:
        return max(1, int(np.ceil(self.cutoff / self.width - 1e-9)))

    def estimate(self, values: Floats, robust: bool) -> tuple[Floats, Floats, Floats]:
        """The mean distance, the semivariance of each row of values, and the number of pairs."""
        n = len(self.xy)
        work = n**2 / 2 * (len(values) + len(self.directions))
        add_up = self._sums if n <= PLAIN_POINTS and work <= PLAIN_WORK else self._sums_in_loops
        sums = add_up(values, robust).reshape(2 + len(values), -1)
        counts = sums[0]
        N = np.where(counts > 0, counts, np.nan)
        means = sums[2:] / N
        if robust:  # Cressie and Hawkins (1980)
            means = means**4 / (0.457 + 0.494 / N)
        return sums[1] / N, means / 2, counts

    def _sums(self, values: Floats, robust: bool) -> Floats:
        """By direction and class: the pairs, their distances, and each row's powers of gaps."""
        slack = tie_slack(self.xy)
        near = KDTree(self.xy).query_pairs(self.cutoff + slack, output_type="ndarray").T
        dx, dy = (self.xy[near[1]] - self.xy[near[0]]).T
        distance = np.sqrt(dx * dx + dy * dy)
        distance[distance <= slack] = 0
        band = np.clip(np.ceil((distance - slack) / self.width).astype(int) - 1, 0, self.count - 1)
        bearing = np.degrees(np.arctan2(dx, dy))
        power = 0.5 if robust else 2
        sums = np.zeros((2 + len(values), len(self.directions), self.count))
        for k, direction in enumerate(self.directions):
            outside = np.radians(angle_between(bearing, direction) - self.tolerance)
            within = outside * distance <= slack  # a pair at one place has every direction
            i, j = near[:, within]
            bands = band[within]
            sums[0, k] = np.bincount(bands, minlength=self.count)
            sums[1, k] = np.bincount(bands, distance[within], self.count)
            for total, z in zip(sums[2:], values, strict=True):
                total[k] = np.bincount(bands, np.abs(z[i] - z[j]) ** power, self.count)
        return sums

    def _sums_in_loops(self, values: Floats, robust: bool) -> Floats:
        """The same sums, with no list of the pairs."""
        slack = tie_slack(self.xy)
        order, windows = _windows(self.xy, self.cutoff + 2 * slack)
        xy = np.ascontiguousarray(self.xy[order])
        limits = self.cutoff, self.width, slack, np.radians(min(self.tolerance, 90.0))
        turn = np.radians(self.directions)
        axes = np.column_stack([np.sin(turn), np.cos(turn)])
        sums = np.zeros((2 + len(values), len(axes), self.count))

        step = min(len(values), 100, 1 + BLOCK // sums[0].size)
        work = np.diff(windows).sum(axis=(1, 2)).cumsum() * (step + len(axes))
        cuts = [0, *(1 + np.flatnonzero(np.diff(work // BLOCK))).tolist(), len(xy)]
        blocks = list(pairwise(cuts))
        starts = range(0, len(values), step)

        def add_up(rows: Floats, block: tuple[int, int]) -> Floats:
            part = np.zeros((2 + len(rows), *sums.shape[1:]))
            own = windows[slice(*block)]
            _loops.sum_pairs(xy, rows, block[0], own, limits, axes, bool(robust), part)
            return part

        with progress_bar(len(starts) * len(blocks), "Variogram", None) as bar:
            for start in starts:
                rows = values[start : start + step].take(order, axis=1)
                sums[:2] = 0
                for part in in_threads(partial(add_up, rows), blocks):
                    sums[:2] += part[:2]
                    sums[2 + start : 2 + start + step] += part[2:]
                    bar.update()
        return sums


def _windows(xy: Floats, reach: float) -> tuple[Integers, Integers]:
    """An order of the points, and for each two runs of later ones that hold all within `reach`.

    The map is cut into strips of that height, each ordered from left to right. One run lies in the
    point's own strip, and the other in the next.
    """
    x, y = (xy - xy.min(axis=0)).T
    keys = y // reach + 1j * x  # complex numbers sort by their real parts first
    order = np.argsort(keys)
    keys = keys[order]
    own = np.arange(1, len(xy) + 1), np.searchsorted(keys, keys + 1j * reach, "right")
    left = np.searchsorted(keys, keys + 1 - 1j * reach)
    right = np.searchsorted(keys, keys + 1 + 1j * reach, "right")
    return order, np.column_stack([*own, left, right]).reshape(-1, 2, 2)
