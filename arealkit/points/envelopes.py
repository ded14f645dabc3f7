"""Monte Carlo tests for a whole curve."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from arealkit._checks import ArealWarning, check_integer
from arealkit._display import Summarised, Summary
from arealkit._labels import Floats, Seed, Values, as_series
from arealkit._parallel import each
from arealkit._progress import progress_bar
from arealkit.points.second_order import ripley_l
from arealkit.points.simulation import scatter
from arealkit.points.window import Points, Region, Window


@dataclass(frozen=True, repr=False, eq=False)
class Envelope(Summarised):
    """A curve, among curves from a null model.

    Attributes
    ----------
    table
        At each ``r``: the ``observed`` value, and the ``mean``, ``lower`` and ``upper`` extremes of
        the simulated ones. A curve may leave that band *somewhere* by chance.
    p_value
        For the whole curve: the share of curves that lie as far out, for as many distances.
    """

    name: str
    table: pd.DataFrame
    simulations: int
    p_value: float

    @property
    def label(self) -> str:
        """The statistic's `name`, as it is written."""
        names = {"k": "K", "l": "L", "g": "G", "pcf": "pair correlation", "kmm": "mark correlation"}
        return names.get(self.name, self.name)

    def summary(self) -> Summary:
        """The test of the whole curve."""
        above, below = (
            int(self.table.eval(side).sum()) for side in ("observed > upper", "observed < lower")
        )
        facts = {
            "distances": f"{len(self.table)}: {above} above the band, {below} below",
            "p-value": f"{self.p_value:.3g}",
        }
        return Summary(f"Envelope of {self.label}, from {self.simulations} simulations", facts)


def _quietly() -> warnings.catch_warnings:
    """A doubt about the data has been raised once, and need not be for every simulation."""
    return warnings.catch_warnings(action="ignore", category=ArealWarning)


def _curve(statistic: Callable[[Any], pd.DataFrame], r: pd.Series, drawn: Any) -> Floats:
    with _quietly():
        table = statistic(drawn)
    if not table["r"].equals(r):
        raise ValueError("The statistic must use the same distances every time. Give it r=.")
    return table.iloc[:, 1].to_numpy()


def _in_window(
    statistic: Callable[..., pd.DataFrame], window: Region, r: Floats, points: Points
) -> pd.DataFrame:
    return statistic(points, window, r)


def _among(
    observed: pd.DataFrame,
    draw: Callable[[], Any],
    statistic: Callable[[Any], pd.DataFrame],
    simulations: int,
    executor: Executor | None,
    progress: bool | None,
) -> Envelope:
    check_integer("simulations", simulations, 2)
    if (
        not isinstance(observed, pd.DataFrame)
        or list(observed)[:1] != ["r"]
        or observed.shape[1] != 2
    ):
        raise ValueError("The statistic must return a table with a column r and one other.")
    rows, drawn = [observed.iloc[:, 1].to_numpy()], (draw() for _ in range(simulations))
    with progress_bar(simulations, "Simulating", progress) as bar, _quietly():
        rows += each(partial(_curve, statistic, observed["r"]), drawn, executor, bar.update)
    curves = pd.DataFrame(rows)
    # Rank the curves from the outside in, at each distance. One curve is further out than another
    # if its lowest rank is lower or, failing that, its next lowest, and so on.
    ranks = np.minimum(curves.rank(), curves.rank(ascending=False)).fillna(len(curves))
    depths = [tuple(row) for row in np.sort(ranks, axis=1).tolist()]
    p_value = sum(depth <= depths[0] for depth in depths) / len(depths)
    columns = {
        "r": observed["r"].to_numpy(),
        "observed": rows[0],
        "mean": curves[1:].mean(),
        "lower": curves[1:].min(),
        "upper": curves[1:].max(),
    }
    return Envelope(observed.columns[1], pd.DataFrame(columns), simulations, p_value)


def envelope(
    points: Points,
    window: Region,
    statistic: Callable[..., pd.DataFrame] = ripley_l,
    r: ArrayLike | None = None,
    simulations: int = 99,
    seed: Seed = None,
    *,
    simulate: Callable[[np.random.Generator], Points] | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Envelope:
    """Compare a pattern with simulated ones.

    Parameters
    ----------
    statistic
        A function of points, window and r, such as `ripley_k`, `nearest_g` or `pair_correlation`.
    simulate
        Makes a pattern from a Generator. By default it has as many points, placed uniformly.
    executor, progress
        Where to compute the curves, and whether to show a bar. Neither changes the result.

    Examples
    --------
    >>> from shapely import box
    >>> cells = ak.datasets.load("cells")
    >>> ak.points.envelope(cells, box(0, 0, 1, 1), simulations=19, seed=1).p_value
    0.05
    """
    region, rng = Window(window), np.random.default_rng(seed)
    observed = statistic(points, window, r)
    n, at = len(region.pattern(points)[0]), observed["r"].to_numpy()

    def draw() -> Points:
        if simulate is not None:
            return simulate(rng)
        xy = scatter(n, region, rng)
        return region.series(xy) if isinstance(points, gpd.GeoDataFrame | gpd.GeoSeries) else xy

    curve = partial(_in_window, statistic, region.shape if simulate is None else window, at)
    return _among(observed, draw, curve, simulations, executor, progress)


def random_labelling(
    marks: Values,
    statistic: Callable[[pd.Series], pd.DataFrame],
    simulations: int = 99,
    seed: Seed = None,
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Envelope:
    """Keep the locations and shuffle the marks, to test whether marks ignore locations.

    `statistic` takes a Series of marks, and returns a table with ``r`` and one other column. The
    other arguments are as in `envelope`.

    Examples
    --------
    >>> from shapely import box
    >>> pines, plot = ak.datasets.load("longleaf"), box(0, 0, 200, 200)
    >>> curve = lambda sizes: ak.points.mark_correlation(pines, plot, sizes, [2, 5, 10])
    >>> ak.points.random_labelling(pines["diameter"], curve, 19, seed=1).p_value
    0.05
    """
    given, rng = as_series(marks, "marks"), np.random.default_rng(seed)
    return _among(
        statistic(given.copy()),
        lambda: given.iloc[rng.permutation(len(given))].set_axis(given.index),
        statistic,
        simulations,
        executor,
        progress,
    )
