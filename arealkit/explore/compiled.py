"""The inner loops of long permutation tests, which numba compiles on first use."""

import numpy as np

from arealkit._compiled import compiled

Array = np.ndarray


@compiled
def shuffle_and_sum(
    x: Array, movable: Array, i: Array, j: Array, m: Array, draws: int, rng: np.random.Generator
) -> Array:
    """Shuffle the `movable` entries of x again and again, each time summing m x_i x_j."""
    sums = np.empty(draws)
    for draw in range(draws):
        for k in range(len(movable) - 1, 0, -1):  # Fisher and Yates's shuffle
            a, b = movable[k], movable[np.uint32(rng.random() * (k + 1))]
            x[a], x[b] = x[b], x[a]
        total = 0.0
        for p in range(len(m)):
            total += m[p] * x[i[p]] * x[j[p]]
        sums[draw] = total
    return sums


@compiled
def count_tails(
    picks: Array, drawn: Array, last: float, gaps: bool, tie: float,
    first: int, z: Array, starts: Array, weights: Array, neighbours: Array,
) -> Array:  # fmt: skip
    """The loop of `permutation.conditional_tails`, for the areas from `first` on."""
    draws = picks.shape[1]
    tails, sums = np.full((len(z), 2), np.nan), np.empty(draws)
    for i, own in enumerate(z):
        if starts[i] == starts[i + 1]:
            continue
        observed, sums[:] = 0.0, 0.0
        for k, p in enumerate(range(starts[i], starts[i + 1])):
            weight, picked, values = weights[p], picks[k], drawn[k]
            observed += weight * ((own - neighbours[p]) ** 2 if gaps else neighbours[p])
            for draw in range(draws):
                other = values[draw]
                if picked[draw] == first + i:
                    other = last
                sums[draw] += weight * ((own - other) ** 2 if gaps else other)
        tails[i, 0], tails[i, 1] = _tails(observed, sums, tie)
    return tails


@compiled
def count_gap_tails(
    k: int, means: Array, squares: Array, last: float, tie: float,
    z: Array, observed: Array, starts: Array, own_draws: Array,
) -> Array:  # fmt: skip
    """The same for squared gaps to k values of equal weight, from their mean and sum of squares."""
    tails, sums = np.empty((len(z), 2)), np.empty(len(means))
    for i, own in enumerate(z):
        for draw in range(len(sums)):
            sums[draw] = k * (own - means[draw]) ** 2 + squares[draw]
        for p in range(starts[i], starts[i + 1]):  # there the area's gap to itself added nothing
            sums[own_draws[p]] += (own - last) ** 2
        tails[i, 0], tails[i, 1] = _tails(observed[i], sums, tie)
    return tails


@compiled
def _tails(observed: float, sums: Array, tie: float) -> tuple[float, float]:
    """`inference.permutation_tails`, in loops that the processor runs on several draws at once."""
    slack = tie * max(abs(observed), _largest(sums))
    below = above = 1
    for draw in range(len(sums)):
        below += sums[draw] <= observed + slack
        above += sums[draw] >= observed - slack
    return below / (1 + len(sums)), above / (1 + len(sums))


@compiled
def _largest(x: Array) -> float:
    """The largest absolute value. Without the sign, floats rank as their bits, which is quicker."""
    bits, top = x.view(np.int64), 0
    for k in range(len(bits)):
        top = max(top, bits[k] & (2**63 - 1))
    return float(np.int64(top).view(np.float64))
