"""The kernel weights that each location gives to the data, a block of locations at a time."""

import numbers
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from arealkit._checks import check_choice, check_integer, check_positive
from arealkit._labels import Floats, Integers
from arealkit._parallel import in_threads
from arealkit._progress import progress_bar, tracked
from arealkit.local_regression import _discs

#: Each kernel as a function of the squared distance over the squared bandwidth.
KERNELS = {
    "bisquare": lambda u: np.square(np.maximum(1 - u, 0, out=u), out=u),
    "gaussian": lambda u: np.exp(-u / 2),
    "exponential": lambda u: np.exp(-np.sqrt(u)),
}
#: The most weights in one pass over the map.
MAX_WORK = 10**9
#: The most weights that are kept for another pass.
MAX_CACHED = 2 * 10**7
#: Above this many pairs of a target and a point, compiled loops repay the wait for them.
LARGE = 5 * 10**7
#: As in mgwr, an adaptive window ends just beyond its last neighbour.
STRETCH = 1.0000001

#: Some targets, the data points that they can see, and the weights between them.
Block = tuple[Integers, Integers, Floats]


def _split(xy: Floats, rows: Integers, largest: int) -> list[Integers]:
    """Some rows in groups that lie close together, by halving them across their longer side."""
    if len(rows) <= largest:
        return [rows]
    along = xy[rows, np.ptp(xy[rows], axis=0).argmax()]
    lower, upper = np.array_split(rows[np.argsort(along)], 2)
    return _split(xy, upper, largest) + _split(xy, lower, largest)


class Windows:
    """Windows on the data's `points`, centred on each of them or on other `targets`.

    An adaptive bandwidth is a number of nearest points, among which a point counts itself.
    """

    def __init__(
        self, points: Floats, kernel: str, adaptive: bool, targets: Floats | None = None
    ) -> None:
        check_choice("kernel", kernel, KERNELS)
        self.points = points
        self.n = len(points)
        self.kernel = kernel
        self.adaptive = adaptive
        self.targets = points if targets is None else targets
        self._tree = KDTree(points)
        self._cache: dict[float, list[Block]] = {}
        self._cache_room = 0
        self._last_widths: dict[float, Floats] = {}  # a fit passes several times at one bandwidth
        # The nearest points to each target, once `list_neighbours` has found them.
        self._distances = np.empty((0, 0))
        self._neighbours = np.empty((0, 0), np.intp)
        self._is_large = (
            kernel == "bisquare"
            and self.n * len(self.targets) > LARGE
            # The compiled loops need squared distances that do not overflow.
            and max(np.abs(points).max(), np.abs(self.targets).max()) < 1e150
        )
        if kernel != "bisquare" and self.n * len(self.targets) > MAX_WORK:
            raise ValueError(
                f"The {kernel} kernel weights every pair of points, and {self.n:,} are too many. "
                'Use kernel="bisquare".'
            )

    def centred_on(self, targets: Floats) -> "Windows":
        """Windows of the same kind on the same points, around these targets."""
        return Windows(self.points, self.kernel, self.adaptive, targets)

    def cache_weights(self) -> None:
        """Remember weights from here on, for work that uses the same bandwidths many times."""
        self._cache_room = MAX_CACHED

    def list_neighbours(self, bandwidth: float) -> None:
        """Prepare for many adaptive bandwidths up to this one, where a sparse list is quicker."""
        if not self.adaptive or self.kernel != "bisquare" or self.n <= 1000 or self._is_large:
            return
        count = int(bandwidth)
        most = min(self.n / 4, MAX_CACHED / len(self.targets))
        if self._neighbours.shape[1] < count <= most:
            self._distances, self._neighbours = self._tree.query(self.targets, count, workers=-1)

    @property
    def most_neighbours(self) -> int:
        """The most that an average window may hold."""
        return min(self.n, MAX_WORK // len(self.targets))

    def check(self, bandwidth: float) -> None:
        """Require a bandwidth of the right kind, and not too much work."""
        if self.adaptive:
            is_whole = isinstance(bandwidth, numbers.Real) and float(bandwidth).is_integer()
            if not (is_whole and bandwidth >= 2):
                check_integer("An adaptive bandwidth counts neighbours, so it", bandwidth, 2)
            if bandwidth > self.n:
                raise ValueError(
                    f"The bandwidth is {bandwidth:g} neighbours, but there are only {self.n} "
                    "areas. If it is a distance, set adaptive=False."
                )
            seen = bandwidth
        else:
            check_positive("bandwidth", bandwidth)
            seen = self._tree.query_ball_point(self._sample, bandwidth, return_length=True).mean()
        if seen > self.most_neighbours:
            raise ValueError(
                f"Windows of {seen:,.0f} neighbours would take too long on this map. "
                f"The most is {self.most_neighbours:,}."
            )

    @cached_property
    def _sample(self) -> Floats:
        """A sample of the targets that does not depend on their order.

        They are sorted along a slanting line, on which no two cells of a grid tie.
        """
        order = np.argsort(self.targets @ [1, 1 / np.pi])
        return self.targets[order[:: 1 + len(order) // 200]]

    def radius(self, neighbours: int) -> float:
        """The typical distance that holds this many neighbours."""
        return float(np.median(self._tree.query(self._sample, [min(neighbours, self.n)])[0]))

    @cached_property
    def _groups(self) -> list[tuple[Integers, Floats, float]]:
        """Targets that lie close together, with the centre and the radius of each group."""
        groups = []
        for rows in _split(
            self.targets, np.arange(len(self.targets)), 200 if self.n <= 200 else 64
        ):
            xy = self.targets[rows]
            centre = xy.mean(axis=0)
            groups.append((rows, centre, float(np.linalg.norm(xy - centre, axis=1).max())))
        return groups

    def blocks(self, bandwidth: float) -> Iterator[Block]:
        """All the weights at this bandwidth."""
        if bandwidth in self._cache:
            yield from self._cache[bandwidth]
        elif self.n * len(self.targets) <= self._cache_room:
            blocks = [self._block(*group, bandwidth) for group in self._groups]
            self._cache[bandwidth] = blocks
            self._cache_room -= sum(weights.size for _, _, weights in blocks)
            yield from blocks
        else:
            groups = tracked(self._groups, f"Bandwidth {bandwidth:g}")
            yield from (self._block(*group, bandwidth) for group in groups)

    def _block(self, rows: Integers, centre: Floats, radius: float, bandwidth: float) -> Block:
        k = int(bandwidth)
        if self.kernel != "bisquare" or self.n <= 200 or (self.adaptive and 2 * k > self.n):
            seen = np.arange(self.n)
        else:  # by the triangle inequality, no window in the group reaches further than this
            reach = self._tree.query(centre, [k])[0][0] + radius if self.adaptive else bandwidth
            seen = np.array(self._tree.query_ball_point(centre, 1.001 * (reach + radius)), np.intp)
        squares = cdist(self.targets[rows], self.points[seen], "sqeuclidean")
        if self.adaptive:
            squares /= np.partition(squares, k - 1, axis=1)[:, [k - 1]] * STRETCH**2 + 1e-200
        else:
            squares /= bandwidth**2
        return rows, seen, KERNELS[self.kernel](squares)

    def sums(self, bandwidth: float, columns: Floats, power: int = 1) -> Floats:
        """For each target, the sum of each column under the weights, or under their squares."""
        if self._is_large:
            return self._compiled_sums(bandwidth, np.ascontiguousarray(columns, float), power)
        k = int(bandwidth)
        distances = self._distances[:, :k]
        # A window of no width holds every point at its centre, which may be more than are listed.
        if distances.shape[1] == bandwidth and distances[:, -1].all():
            weights = KERNELS[self.kernel]((distances / (STRETCH * distances[:, -1:])) ** 2)
            row_starts = np.arange(0, weights.size + 1, k)
            W = sparse.csr_array(
                ((weights**power).ravel(), self._neighbours[:, :k].ravel(), row_starts),
                shape=(len(self.targets), self.n),
            )
            return W @ columns
        sums = np.empty((len(self.targets), columns.shape[1]))
        for rows, seen, weights in self.blocks(bandwidth):
            sums[rows] = (weights if power == 1 else weights**power) @ columns[seen]
        return sums

    @cached_property
    def _regions(self) -> list[Integers]:
        """The targets in shares for the threads, each in the order that `_discs` needs.

        One remote target would make its whole group visit most of the map. So those whose
        surroundings are 2, 6 or 18 times as sparse as the usual have shares of their own.
        """
        n = len(self.targets)
        room = KDTree(self.targets).query(self.targets, [min(16, n)], workers=-1)[0][:, 0]
        sparseness = np.digitize(room, np.median(room) * np.array([2, 6, 18]), right=True)
        regions = [
            rows
            for level in np.unique(sparseness)
            for rows in _split(self.targets, np.flatnonzero(sparseness == level), 2000 + n // 10)
        ]
        return [np.concatenate(_split(self.targets, rows, _discs.LEAF)) for rows in regions]

    def _compiled_sums(self, bandwidth: float, columns: Floats, power: int) -> Floats:
        sums = np.empty((len(self.targets), columns.shape[1]))
        terms, repeats = _discs.expansion(2 * power)
        known = self._last_widths.get(bandwidth)
        widths = np.full(len(sums), float(bandwidth) ** 2) if known is None else known

        def fill(rows: Integers) -> None:
            points = np.array([*self.points.T, np.arange(self.n)], float)
            targets = np.ascontiguousarray(self.targets[rows].T, float)
            if self.adaptive and known is None:
                squares = np.empty(len(rows))
                _discs.kth_squares(points, targets, int(bandwidth), squares)
                widths[rows] = squares * STRETCH**2 + 1e-200
            part = np.zeros((len(rows), columns.shape[1]))
            _discs.bisquare_sums(points, targets, widths[rows], columns, terms, repeats, part)
            sums[rows] = part

        with progress_bar(len(self._regions), f"Bandwidth {bandwidth:g}", None) as bar:
            for _ in in_threads(fill, self._regions):
                bar.update()
        self._last_widths = {bandwidth: widths}
        return sums

    def cross_products(self, bandwidth: float, X: Floats, power: int = 1) -> Floats:
        """X' W X for each target."""
        i, j = np.triu_indices(X.shape[1])
        pairs = np.empty((X.shape[1], X.shape[1]), np.intp)
        pairs[i, j] = pairs[j, i] = np.arange(len(i))
        sums = self.sums(bandwidth, X.take(i, axis=1) * X.take(j, axis=1), power)
        return sums.take(pairs, axis=1)

    def matrix(self, bandwidth: float) -> Floats:
        """All the weights, as a dense matrix."""
        W = np.zeros((len(self.targets), self.n))
        for rows, seen, weights in self.blocks(bandwidth):
            W[np.ix_(rows, seen)] = weights
        return W
