"""Choosing a bandwidth."""

from collections.abc import Callable
from functools import cache

import numpy as np

from arealkit._labels import Floats
from arealkit.local_regression.windows import Windows
from arealkit.regression.fit import normal_llf
from arealkit.weights.geometry import extent


def aicc(resid: Floats, leverage: Floats) -> float:
    """AIC, corrected for a number of parameters that is not small beside n."""
    n = len(resid)
    edf = leverage.sum()
    if edf >= n - 2:
        return np.inf
    return float(2 * n * (edf + 1) / (n - edf - 2) - 2 * normal_llf(resid @ resid, n))


def poisson_aicc(llf: float, leverage: Floats) -> float:
    """The same for counts, which have no variance to estimate."""
    n = len(leverage)
    edf = leverage.sum()
    if edf >= n - 2:
        return np.inf
    return float(2 * n * edf / (n - edf - 1) - 2 * llf)


def cv(resid: Floats, leverage: Floats) -> float:
    """The mean squared error in predicting each point from a window that leaves it out."""
    if leverage.max() < 1 - 1e-8:
        return float(np.mean((resid / (1 - leverage)) ** 2))
    return np.inf


def log_cv(resid: Floats, leverage: Floats) -> float:
    """`cv` on the scale of a deviance, where differences do not depend on the units of y."""
    return float(len(resid) * np.log(cv(resid, leverage)))


CRITERIA = {"aicc": aicc, "cv": log_cv}
#: On a grid, several numbers of neighbours give the same windows. Scores this close are tied.
TIE = 1e-6
#: Above this many areas, gaps are halved only until they span a fifth of the bandwidth.
COARSE = 10_000
#: What a bandwidth is chosen to minimise.
Score = Callable[[float], float]


def search(score: Score, windows: Windows, k: int, *, thorough: bool = True) -> float:
    """The bandwidth with the lowest score for k coefficients, or NaN if every score is infinite.

    The score often has several local minima, and a golden-section search would stop at any of
    them. So this tries a grid over the whole range before it closes in. A `thorough` search tries
    every number of neighbours on a small map. Of tied numbers it takes the smallest.
    """
    score = cache(np.errstate(divide="ignore")(score))  # an exact fit scores minus infinity
    least, low, high = _limits(windows, k)
    tried = _grid_search(score, windows, low, high)
    if thorough and windows.adaptive and windows.n <= 400:
        tried = np.arange(low, high + 1).tolist()
    narrowest_is_best = _best(score, windows, tried) == tried[0] and score(tried[0]) < np.inf
    if narrowest_is_best and least < 0.999 * low:
        tried = sorted({*_grid(windows, least, low, 6), *tried})
    tried = _refine(score, windows, tried, steps=40 if thorough else 3)
    if thorough and windows.n > COARSE:
        tried = _interpolate(score, windows, tried)
    best = _best(score, windows, tried)
    return best if score(best) < np.inf else np.nan


def _limits(windows: Windows, k: int) -> tuple[float, float, float]:
    """The least bandwidth that can be fitted, and the ends of the range that is tried first."""
    fewest = min(k + 2, windows.n)
    usual = max(fewest, min(40 + 2 * k, windows.n // 3))
    most = windows.most_neighbours
    if windows.adaptive:
        return float(fewest), float(usual), float(most)
    span = extent(windows.points)
    reach = 1 if windows.kernel == "bisquare" else 3  # in bandwidths
    least = max(windows.radius(fewest), 1e-6 * span) / reach
    low = max(windows.radius(usual), 1e-6 * span) / reach
    high = 2 * span if most == windows.n else windows.radius(most // 2)
    return least, low, high


def _grid(windows: Windows, low: float, high: float, count: int) -> list[float]:
    """Bandwidths in equal ratios, rounded if they count neighbours."""
    values = np.geomspace(low, high, count)
    return np.unique(values.round() if windows.adaptive else values).tolist()


def _best(score: Score, windows: Windows, bandwidths: list[float]) -> float:
    """The first of the bandwidths that share the lowest score."""
    threshold = min(map(score, bandwidths)) + (TIE if windows.adaptive else 0)
    return next(bandwidth for bandwidth in bandwidths if score(bandwidth) <= threshold)


def _grid_search(score: Score, windows: Windows, low: float, high: float) -> list[float]:
    """The bandwidths tried from `low` upwards. A large map stops when the score is rising."""
    windows.list_neighbours(4 * low)
    tried: list[float] = []
    for bandwidth in _grid(windows, low, high, 2 + int(np.log(high / low) / np.log(1.8))):
        tried.append(bandwidth)
        best = _best(score, windows, tried)
        if windows.n > 1000 and best in tried[:-2] and score(best) < np.inf:
            # Wide windows are costly, and only the widest may yet be better.
            if windows.n <= COARSE and bandwidth < high:
                tried.append(high)
            break
    return tried


def _refine(score: Score, windows: Windows, tried: list[float], steps: int) -> list[float]:
    """The bandwidths tried, after halving the wider gap beside the best so far at each step."""
    tolerance = 1e-5 if windows.n <= COARSE else 0.2
    for _ in range(steps):
        best = _best(score, windows, tried)
        at = tried.index(best)
        below = tried[max(at - 1, 0)]
        above = tried[min(at + 1, len(tried) - 1)]
        if above - below < tolerance * above:
            break
        windows.list_neighbours(above)
        # The gaps often have the same ratio, and then rounding must not choose between them.
        gaps = [(below, best), (best, above)]
        if above / best > best / below * (1 + 1e-9):
            gaps.reverse()
        untried = [each for gap in gaps for each in _grid(windows, *gap, 3) if each not in tried]
        if not untried:
            break
        tried = sorted([*tried, untried[0]])
    return tried


def _interpolate(score: Score, windows: Windows, tried: list[float]) -> list[float]:
    """Add the vertex of the parabola through the best score and the two beside it.

    On a large map the score is smooth, so this one step does the work of many halvings.
    """
    at = tried.index(_best(score, windows, tried))
    if not 0 < at < len(tried) - 1:
        return tried
    three = np.array(tried[at - 1 : at + 2])
    scores = np.array([score(each) for each in three.tolist()])
    if not (np.isfinite(scores).all() and scores.argmin() == 1):
        return tried
    curvature, slope, _ = np.polyfit(np.log(three / tried[at]), scores - scores[1], 2)
    vertex = tried[at] * np.exp(-slope / (2 * curvature))
    return sorted({*tried, float(vertex.round() if windows.adaptive else vertex)})
