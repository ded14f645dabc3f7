"""The search of every scan: circles by runs of periods, on the real map and on simulated ones."""

import heapq
from typing import NamedTuple

import numpy as np

from arealkit._checks import check_probability
from arealkit._labels import Floats, Integers
from arealkit._progress import busy, tracked
from arealkit.explore.cluster_counts import Counts
from arealkit.explore.inference import TIE
from arealkit.explore.scan_loops import log_ratios, raise_maxima
from arealkit.weights.geometry import extent, rounding_error

#: The most areas times runs of periods.
MAX_RUNS = 20_000_000


class ScanWindow(NamedTuple):
    """A circle of areas, by position, in the periods from `start` to just before `stop`."""

    llr: float
    centre: int
    radius: float
    members: Integers
    start: int
    stop: int
    observed: float
    expected: float


class Search:
    """The windows of one map. A purely spatial scan has a single period."""

    def __init__(
        self, counts: Counts, xy: Floats, max_share: float, max_duration: int, controls: float
    ) -> None:
        check_probability("max_share", max_share)
        extent(xy)  # refuses a map that is all one place
        n = len(xy)
        self.x, self.y = np.ascontiguousarray(xy.T)
        self.slack = rounding_error(xy)
        self.total, self.controls = counts.total, controls

        periods = counts.cases.size // n
        lengths = range(1, max_duration + 1)
        runs = sum(periods + 1 - length for length in lengths)
        if n * runs > MAX_RUNS:
            raise ValueError(
                f"{n:,} areas in {runs:,} runs of periods are too many: the product may be at most "
                f"{MAX_RUNS:,}. Lower max_duration, or merge the periods into longer ones."
            )
        self.starts = np.concatenate([np.arange(periods + 1 - length) for length in lengths])
        self.stops = np.concatenate([np.arange(length, periods + 1) for length in lengths])
        self.cases = self._by_run(counts.cases.reshape(n, periods))
        self.expected = self._by_run(counts.expected.reshape(n, periods))

        self.shares = counts.expected.reshape(n, periods).sum(axis=1) / self.total
        self.cap = max_share * (1 + TIE)
        if not any(self.shares[self.circles(i)[0]].any() for i in range(n)):
            raise ValueError(
                f"Every circle holds more than max_share={max_share} of the expected cases. "
                "Raise it."
            )

    def circles(
        self, centre: int, taken: np.ndarray | None = None
    ) -> tuple[Integers, Integers, Floats]:
        """The areas from a centre outwards, and the size and radius of each circle about it.

        Areas at one distance enter together. The circles stop at the cap, and short of any area
        that is `taken`.
        """
        distance = np.sqrt((self.x - self.x[centre]) ** 2 + (self.y - self.y[centre]) ** 2)
        reach = np.inf if taken is None else distance.min(where=taken, initial=np.inf)
        near = np.flatnonzero(distance < reach - self.slack)
        order = near[np.argsort(distance[near])]
        radii = distance[order]
        whole = np.append(radii[1:], np.inf) - radii > self.slack
        sizes = 1 + np.flatnonzero(whole & (self.shares[order].cumsum() <= self.cap))
        return order[: sizes.max(initial=0)], sizes, radii[sizes - 1]

    def _by_run(self, table: Floats) -> Floats:
        """Each area's total in each run of periods."""
        running = np.pad(table.cumsum(axis=1), ((0, 0), (1, 0)))
        return running.take(self.stops, axis=1) - running.take(self.starts, axis=1)

    def best_window(self, centre: int, taken: np.ndarray) -> ScanWindow | None:
        """The most likely window about a centre, if any has an excess. Ties go to the smallest."""
        order, sizes, radii = self.circles(centre, taken)
        c, e = _sums(self.cases, order, sizes), _sums(self.expected, order, sizes)
        llr = log_ratios(c.ravel(), e.ravel(), self.total, self.controls).reshape(c.shape)
        if not (llr > 0).any():
            return None
        k, run = np.argwhere(llr >= llr.max() * (1 - TIE))[0]
        start, stop = self.starts[run], self.stops[run]
        members = order[: sizes[k]].copy()
        return ScanWindow(llr[k, run], centre, radii[k], members, start, stop, c[k, run], e[k, run])

    @busy("Ranking clusters")
    def clusters(self) -> list[ScanWindow]:
        """The most likely window, then the most likely that shares no area with it, and so on.

        A centre's best window can only get worse as areas are taken. So the centres wait in a
        queue, and one is looked at again only when it reaches the front.
        """
        taken = np.zeros(len(self.x), dtype=bool)
        queue = [(-np.inf, 0, centre) for centre in range(len(taken))]
        found = []
        while queue:
            waiting = heapq.heappop(queue)
            window = None if taken[waiting[-1]] else self.best_window(waiting[-1], taken)
            if window is None:
                continue
            # Ratios that differ by rounding alone are tied: the fewest areas win, then the label.
            place = (-float(f"{window.llr:.10g}"), len(window.members), window.centre)
            if queue and place > queue[0]:
                heapq.heappush(queue, place)
            else:
                found.append(window)
                taken[window.members] = True
        return found

    def maxima(self, maps: Integers) -> Floats:
        """The largest log likelihood ratio on each simulated map."""
        n, simulations = len(maps), maps.shape[-1]
        maxima = np.zeros(simulations)
        if simulations == 0:
            return maxima
        total = float(round(self.total))  # the simulated maps have whole cases
        exact = np.float32 if total < 2**24 else np.float64  # the first is twice as quick
        running = np.ascontiguousarray(maps, exact).reshape(n, -1, simulations)
        np.cumsum(running, axis=1, out=running)
        for centre in tracked(range(n), "Scanning"):
            order, sizes, _ = self.circles(centre)
            expected = _sums(self.expected, order, sizes) * (total / self.total)
            windows = order, sizes, expected, self.starts, self.stops
            raise_maxima(maxima, running, *windows, total, self.controls)
        return maxima


def _sums(by_run: Floats, order: Integers, sizes: Integers) -> Floats:
    """The total in each window: a row for each circle, and a column for each run."""
    return by_run.take(order, axis=0).cumsum(axis=0).take(sizes - 1, axis=0)
