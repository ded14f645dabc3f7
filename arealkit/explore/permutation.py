"""Drawing the permutations of the global and local tests.

Long work is cut into batches, whose size and seeds depend on nothing but the input. So a seed gives
one answer, wherever the batches run.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from arealkit._checks import check_draws
from arealkit._labels import Floats, Integers, Seed
from arealkit._parallel import MAX_THREADS, cores, each
from arealkit._progress import progress_bar
from arealkit.explore import _equal_weights
from arealkit.explore.compiled import count_tails, shuffle_and_sum
from arealkit.explore.inference import TIE, permutation_tails

#: Permutations times areas: up to this many, a test is not worth compiling or sharing out.
QUICK = 2**21
#: The same for a batch: enough to repay sending it elsewhere, and few enough for a prompt Ctrl-C.
BATCH = 2**22
#: The most permutations. Their p-value has a standard error of at most 0.0002.
MAX_PERMUTATIONS = 10**7


@dataclass(frozen=True)
class Workers:
    """Where batches run: on the caller's executor, or else on a thread for each core."""

    executor: Executor | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        each(abs, [], self.executor)  # refuses a false executor, even if the test will not use it

    def map(self, work: Callable[[Any], Floats], batches: Sequence[Any]) -> list[Floats]:
        """The result of the work for each batch."""
        with progress_bar(len(batches), "Permuting", self.progress) as bar:
            if self.executor is not None:
                return each(work, batches, self.executor, bar.update)
            with ThreadPoolExecutor(min(cores(), MAX_THREADS)) as threads:
                return each(work, batches, threads, bar.update)


def _cost(W: sparse.csr_array) -> int:
    """The number of areas, or more if they have so many links that the links take the time."""
    return max(W.shape[0], W.nnz // 8)


def shuffled_forms(
    values: Floats, movable: Integers, M: sparse.sparray, draws: int, seed: Seed, workers: Workers
) -> Floats:
    """x'Mx for each of some maps x, which have the `movable` values in a random order."""
    rng = np.random.default_rng(seed)
    n = len(values)
    # A link and its reverse multiply the same two values, so one entry can stand for both.
    M = sparse.csr_array(sparse.triu(M) + sparse.tril(M, -1).T)
    if draws * n > QUICK:
        size = max(BATCH // _cost(M), 16)
        sizes = np.diff([*range(0, draws, size), draws])
        batches = list(zip(sizes, rng.integers(2**63, size=len(sizes)), strict=True))
        return np.concatenate(workers.map(partial(_global_batch, values, movable, M), batches))
    maps = np.tile(values, (draws, 1))
    maps[:, movable] = rng.permuted(maps[:, movable], axis=1)
    return (maps.T * (M @ maps.T)).sum(axis=0)


def _global_batch(
    values: Floats, movable: Integers, M: sparse.csr_array, batch: tuple[int, int]
) -> Floats:
    draws, seed = batch
    links = M.tocoo()
    free, i, j = (array.astype(np.uint32) for array in (movable, links.row, links.col))
    rng = np.random.Generator(np.random.SFC64(seed))  # the quickest of numpy's generators
    return shuffle_and_sum(values.copy(), free, i, j, links.data, draws, rng)


def conditional_tails(
    z: Floats, W: sparse.csr_array, gaps: bool, draws: int, seed: Seed, workers: Workers
) -> Floats:
    """The lower and upper tail of each sum_j w_ij z_j, with z_i held in place.

    With `gaps`, the sum is of w_ij (z_i - z_j)² instead.

    One table of random picks from the first n - 1 areas serves every area. Where area i finds
    itself in the table it takes the last area instead, so it samples exactly the others.
    """
    n = len(z)
    most_neighbours = int(np.diff(W.indptr).max())
    check_draws("permutations", draws, 1, each=2 * most_neighbours)  # the picks, and their values
    picks = samples(n - 1, most_neighbours, draws, np.random.default_rng(seed))
    long = max(draws, 99) * n > QUICK
    if (long or not gaps) and _equal_weights.weighs_alike(W):
        size = max(BATCH // draws, 1) if gaps else n
        groups = list(_equal_weights.groups(z, W, picks, gaps, size))
        test = _equal_weights.gap_tails if gaps else _equal_weights.sum_tails
        tails = np.full((n, 2), np.nan)
        found = workers.map(test, groups) if long else map(test, groups)
        for group, rows in zip(groups, found, strict=True):
            tails[group.areas] = rows
        return tails.T
    drawn = z[picks]
    if long:
        size = max(BATCH * n // (draws * _cost(W)), 1)
        blocks = ((first, W[first : first + size]) for first in range(0, n, size))
        batches = [
            (first, z[first : first + size], rows.indptr, rows.data, z[rows.indices])
            for first, rows in blocks
        ]
        work = partial(_local_batch, picks, drawn, z[-1], gaps)
        return np.vstack(workers.map(work, batches)).T
    tails = np.full((n, 2), np.nan)
    for i, (start, stop) in enumerate(pairwise(W.indptr)):
        if k := stop - start:
            weights, neighbours = W.data[start:stop], z[W.indices[start:stop]]
            others = np.where(picks[:k] == i, z[-1], drawn[:k])
            if gaps:
                neighbours, others = (z[i] - neighbours) ** 2, (z[i] - others) ** 2
            tails[i] = permutation_tails(weights @ neighbours, weights @ others)
    return tails.T


def _local_batch(picks: Integers, drawn: Floats, last: float, gaps: bool, batch: tuple) -> Floats:
    return count_tails(picks, drawn, last, gaps, TIE, *batch)


def samples(pool: int, size: int, draws: int, rng: np.random.Generator) -> np.ndarray:
    """A column for each draw, with `size` different numbers below `pool` in a random order."""
    if size > 50:  # then the search for repeats below is the slower way
        columns = [rng.choice(pool, size, replace=False) for _ in range(draws)]
        return np.stack(columns, axis=1, dtype=np.int32)
    # Floyd's algorithm: each pick has one more number to choose from, and takes that if it repeats.
    tops = np.arange(pool - size, pool)
    places = np.arange(size - 1, 0, -1)
    numbers = rng.integers(np.append(tops, places) + 1, size=(draws, 2 * size - 1)).T
    picks = numbers[:size].astype(np.int32, order="C")
    for k, top in enumerate(tops.tolist()):
        picks[k, (picks[:k] == picks[k]).any(axis=0)] = top
    # Then Fisher and Yates's shuffle, in every column at once.
    flat, every = picks.ravel(), np.arange(draws)
    for k, row in zip(places.tolist(), numbers[size:], strict=True):
        other = row * draws + every
        picks[k], flat[other] = flat.take(other), picks[k].copy()
    return picks
