"""Which data local kriging uses for each target."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from arealkit._checks import check_integer, check_positive
from arealkit._labels import Floats, Integers
from arealkit._parallel import cores
from arealkit.geostat.sites import tie_slack
from arealkit.geostat.supports import MAX_DENSE

#: The most that the cubes of the neighbourhoods' sizes may add up to. Each needs a factorisation.
MAX_WORK = 10**14
#: The most neighbours that are kept from the first search. Any more are sought again when needed.
MAX_KEPT = 2_000_000


class Neighbourhoods:
    """For each centre, its `neighbors` nearest data within a `radius`, and any tied with the last.

    With `skip_own`, the centres are the data, and each is left out of its own neighbourhood.
    """

    def __init__(
        self,
        xy: Floats,
        centres: Floats,
        neighbors: int | None,
        radius: float | None,
        skip_own: bool = False,
    ) -> None:
        self._tree = KDTree(xy)
        self._centres = centres
        self._skip_own = skip_own
        self._slack = tie_slack(xy)
        # Centres that are near each other come together in this order, and share much work.
        self._order = KDTree(centres, balanced_tree=False).indices
        self._nearest = np.empty((len(centres), 0), np.intp)
        if radius is not None:
            check_positive("radius", radius)
        rank = len(xy)
        if neighbors is not None:
            check_integer("neighbors", neighbors, 1)
            rank = int(neighbors) + int(skip_own)
        if rank < len(xy) and radius is None:
            _check_work(np.full(len(centres), rank))
        self.sizes = self._count(rank, np.inf if radius is None else float(radius))
        #: Whether every neighbourhood holds all the data, so that one system serves them all.
        self.is_global = bool((self.sizes == len(xy)).all())
        if not self.is_global:
            _check_work(self.sizes)
        self.sizes -= int(skip_own)

    def _count(self, rank: int, radius: float) -> Integers:
        """The sizes. Only a neighbourhood with a tie, or that the radius cuts, needs counting."""
        tree, centres = self._tree, self._centres
        sizes = np.full(len(centres), min(rank, tree.n))
        radii = np.full(len(centres), radius)
        is_open = np.isfinite(radii)
        if rank < tree.n:
            keep = rank * len(centres) <= MAX_KEPT
            ranks = rank + 1 if keep else [rank, rank + 1]
            distances, nearest = tree.query(centres[self._order], ranks, workers=cores())
            back = np.argsort(self._order)
            if keep:
                self._nearest = nearest[back]
            last, following = distances[back, -2:].T
            is_open = (last > radius) | (following <= last + self._slack)
            radii = np.minimum(radii, last)
        sizes[is_open] = tree.query_ball_point(
            centres[is_open], radii[is_open] + self._slack, workers=cores(), return_length=True
        )
        return sizes

    def by_size(self) -> Iterator[tuple[int, Integers]]:
        """Each size but zero, and the centres that have it, with near ones next to each other."""
        order = self._order[np.argsort(self.sizes[self._order], kind="stable")]
        for which in np.split(order, 1 + np.flatnonzero(np.diff(self.sizes[order]))):
            if self.sizes[which[0]] > 0:
                yield int(self.sizes[which[0]]), which

    def rows(self, which: Integers) -> Integers:
        """The data of each of some centres whose neighbourhoods have one size, in order."""
        count = self.sizes[which[0]] + int(self._skip_own)
        if count <= self._nearest.shape[1]:
            rows = self._nearest[which, :count]
        else:
            rows = self._tree.query(self._centres[which], count)[1].reshape(len(which), count)
        if self._skip_own:
            rows = rows[rows != which[:, None]].reshape(len(which), count - 1)
        return np.sort(rows, axis=1)

    def shared(self, which: Integers) -> Iterator[tuple[Integers, Integers]]:
        """The distinct `rows` of those centres, each with the centres that share it."""
        for batch in np.array_split(which, 1 + self.sizes[which].sum() // 2_000_000):
            sharing: dict[bytes, list[int]] = {}
            for i, rows in zip(batch, self.rows(batch), strict=True):
                sharing.setdefault(rows.tobytes(), []).append(i)
            for key, centres in sharing.items():
                yield np.frombuffer(key, np.intp), np.array(centres)


def _check_work(sizes: Integers) -> None:
    if sizes.max() > MAX_DENSE or (sizes.astype(float) ** 3).sum() > MAX_WORK:
        most = min(MAX_DENSE, int((MAX_WORK / len(sizes)) ** (1 / 3)))
        raise ValueError(
            f"Neighbourhoods of up to {sizes.max():,} data are too large; for these targets the "
            f"most is {most:,}. A few dozen are usually enough, as in neighbors=30."
        )
