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
from arealkit._labels import Floats, Seed, Values, as_series, require
from arealkit._parallel import each
from arealkit._progress import progress_bar
from arealkit.missing import Missing, drops, is_missing
from arealkit.points.second_order import nearest_g, pair_correlation, ripley_k, ripley_l
from arealkit.points.sharing import Store, sharing
from arealkit.points.simulation import scatter
from arealkit.points.window import Points, Region, Window, complete_points

#: The most simulations.
MAX_SIMULATIONS = 1_000_000
#: The most values that all their curves may hold.
MAX_VALUES = 20_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Envelope(Summarised):
    """A curve, among curves from a null model.

    Attributes
    ----------
    name : str
        The column of the statistic, such as ``"l"``.
    table : pandas.DataFrame
        At each ``r``: the ``observed`` value, and the ``mean``, ``lower`` and ``upper`` extremes of
        the simulated ones. A curve may leave that band *somewhere* by chance. There is no band
        where any of them is undefined. Its ``attrs`` are those of the observed curve.
    simulations : int
        How many curves were simulated.
    p_value : float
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
        """The test of the whole curve.

        Returns
        -------
        Summary
            A table that shows as text or HTML.
        """
        above = (self.table["observed"] > self.table["upper"]).sum()
        below = (self.table["observed"] < self.table["lower"]).sum()
        facts = {
            "distances": f"{len(self.table)}: {above} above the band, {below} below",
            "p-value": f"{self.p_value:.3g}",
        }
        return Summary(f"Envelope of {self.label}, from {self.simulations} simulations", facts)


def _quietly() -> warnings.catch_warnings:
    """A doubt about the data has been raised once, and need not be for every simulation."""
    return warnings.catch_warnings(action="ignore", category=ArealWarning)


def _curve(
    statistic: Callable[[Any], pd.DataFrame], r: pd.Series, store: Store, drawn: Any
) -> Floats:
    with _quietly(), sharing(store):
        table = statistic(drawn)
    if not table["r"].equals(r):
        raise ValueError("The statistic must use the same distances every time. Give it r=.")
    return _values(table)


def _values(table: pd.DataFrame) -> Floats:
    return table.iloc[:, 1].to_numpy(float, na_value=np.nan)


def _rounded(curves: pd.DataFrame) -> pd.DataFrame:
    """Curves to 12 digits, so that those which differ only by rounding tie."""
    largest = curves.where(np.isfinite(curves)).abs().max()
    return (curves / largest.where(largest > 0, 1)).round(12)


def _extreme_rank_length_p(curves: pd.DataFrame) -> float:
    """The share of the curves that are as extreme as the first.

    They are ranked from the outside in, at each distance. One curve is more extreme than another
    if its lowest rank is lower or, failing that, its next lowest, and so on.
    """
    rounded = _rounded(curves)
    ranks = np.minimum(rounded.rank(), rounded.rank(ascending=False)).fillna(len(curves))
    ordered = [tuple(row) for row in np.sort(ranks, axis=1).tolist()]
    return sum(row <= ordered[0] for row in ordered) / len(ordered)


def _in_window(
    statistic: Callable[..., pd.DataFrame], window: Region, r: Floats, points: Points
) -> pd.DataFrame:
    return statistic(points, window, r)


def _monte_carlo_test(
    observed: pd.DataFrame,
    store: Store,
    draw: Callable[[], Any],
    statistic: Callable[[Any], pd.DataFrame],
    simulations: int,
    executor: Executor | None,
    progress: bool | None,
) -> Envelope:
    check_integer("simulations", simulations, 2, MAX_SIMULATIONS)
    if (
        not isinstance(observed, pd.DataFrame)
        or list(observed)[:1] != ["r"]
        or observed.shape[1] != 2
    ):
        raise ValueError("The statistic must return a table with a column r and one other.")
    if np.isnan(_values(observed)).all():
        raise ValueError("The statistic is undefined at every distance. Give other distances.")
    check_integer("simulations", simulations, 2, MAX_VALUES // len(observed))
    rows = [_values(observed)]
    drawn = (draw() for _ in range(simulations))
    curve = partial(_curve, statistic, observed["r"], store)
    if executor is not None:  # the pairs are too many to send to other processes
        store.pop("pairs", None)
    with progress_bar(simulations, "Simulating", progress) as bar, _quietly(), sharing({}):
        rows += each(curve, drawn, executor, bar.update)
    curves = pd.DataFrame(rows)
    p_value = _extreme_rank_length_p(curves)
    columns = {
        "r": observed["r"].to_numpy(),
        "observed": rows[0],
        "mean": curves[1:].mean(skipna=False),
        "lower": curves[1:].min(skipna=False),
        "upper": curves[1:].max(skipna=False),
    }
    table = pd.DataFrame(columns)
    table.attrs = observed.attrs
    return Envelope(observed.columns[1], table, simulations, p_value)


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
    missing: Missing = "raise",
) -> Envelope:
    """Compare a pattern with simulated ones: a pointwise envelope, and a global Monte Carlo test.

    .. math:: p = (1 + b) / (1 + s)

    Of the :math:`s` simulated curves, :math:`b` are as extreme as the observed one, by their
    extreme rank length.

    It is taught in :doc:`chapter 18 </book/18-point-patterns>`.

    Parameters
    ----------
    points : geopandas.GeoDataFrame, GeoSeries or array of shape (n, 2)
        The pattern, in planar coordinates.
    window : shapely.Polygon or geopandas.GeoDataFrame
        Where points were looked for: a polygon, or a map whose union is that polygon.
    statistic : callable
        A function of points, window and r, such as `ripley_k`, `nearest_g` or `pair_correlation`.
    r : array of float, optional
        The distances. By default, the statistic's own.
    simulations : int
        How many patterns to simulate.
    seed : int or numpy.random.Generator, optional
        Fixes the random numbers.
    simulate : callable, optional
        Makes a pattern from a Generator. By default it has as many points, placed uniformly.
    executor : concurrent.futures.Executor, optional
        Where to run the work in parallel. It does not change the result.
    progress : bool, optional
        Whether to show a progress bar. By default it appears after a second.
    missing : {"raise", "drop"}
        ``"drop"`` leaves out the points that have no location.

    Returns
    -------
    Envelope
        The curves in its ``table``, and the ``p_value``.

    See Also
    --------
    arealkit.points.random_labelling : The same for marks.

    References
    ----------
    :cite:t:`ripley-1977`; :cite:t:`myllymaki-2017`.

    Examples
    --------
    >>> from shapely import box
    >>> cells = ak.datasets.load("cells")
    >>> ak.points.envelope(cells, box(0, 0, 1, 1), simulations=19, seed=1).p_value
    0.05
    """
    region = Window(window, measures=())
    rng = np.random.default_rng(seed)
    points = complete_points(points, None, missing)[0]
    with sharing({}) as store:
        observed = statistic(points, window, r)  # which checks the measures that it takes
    n = len(region.pattern(points)[0])
    at = observed["r"].to_numpy()
    # The library's own statistics take coordinates, which spares making a shape for each point.
    own = getattr(statistic, "func", statistic) in (ripley_k, ripley_l, nearest_g, pair_correlation)
    as_shapes = isinstance(points, gpd.GeoDataFrame | gpd.GeoSeries) and not own

    def draw() -> Points:
        if simulate is not None:
            return simulate(rng)
        xy = scatter(n, region, rng)
        return region.series(xy) if as_shapes else xy

    curve = partial(_in_window, statistic, region.shape if simulate is None else window, at)
    return _monte_carlo_test(observed, store, draw, curve, simulations, executor, progress)


def random_labelling(
    marks: Values,
    statistic: Callable[[pd.Series], pd.DataFrame],
    simulations: int = 99,
    seed: Seed = None,
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
    missing: Missing = "raise",
) -> Envelope:
    """Keep the locations and shuffle the marks, to test whether marks ignore locations.

    .. math:: p = (1 + b) / (1 + s)

    Of the :math:`s` shuffles, :math:`b` give a curve as extreme as the data do, as in `envelope`.

    It is taught in :doc:`chapter 18 </book/18-point-patterns>`.

    Parameters
    ----------
    marks : array or pandas.Series
        A number or a category for each point.
    statistic : callable
        It takes a Series of marks, and returns a table with ``r`` and one other column.
    simulations : int
        How many shuffles to make.
    seed : int or numpy.random.Generator, optional
        Fixes the random numbers.
    executor : concurrent.futures.Executor, optional
        Where to run the work in parallel. It does not change the result.
    progress : bool, optional
        Whether to show a progress bar. By default it appears after a second.
    missing : {"raise", "drop"}
        With ``"drop"`` the Series holds only the marks that are known, and its index says whose
        they are.

    Returns
    -------
    Envelope
        The curves in its ``table``, and the ``p_value``.

    See Also
    --------
    arealkit.points.mark_correlation
    arealkit.points.envelope

    References
    ----------
    :cite:t:`baddeley-2015`; :cite:t:`myllymaki-2017`.

    Examples
    --------
    >>> from shapely import box
    >>> pines, plot = ak.datasets.load("longleaf"), box(0, 0, 200, 200)
    >>> curve = lambda sizes: ak.points.mark_correlation(pines, plot, sizes, [2, 5, 10])
    >>> ak.points.random_labelling(pines["diameter"], curve, 19, seed=1).p_value
    0.05
    """
    given = as_series(marks, "marks")
    rng = np.random.default_rng(seed)
    known = pd.Series(~is_missing(given), given.index)
    if drops(missing):
        given = given[known.to_numpy()]
    else:
        require(known, "The mark is missing", 'Fill these in, or use missing="drop".')
    with sharing({}) as store:
        observed = statistic(given.copy())
    return _monte_carlo_test(
        observed,
        store,
        lambda: given.iloc[rng.permutation(len(given))].set_axis(given.index),
        statistic,
        simulations,
        executor,
        progress,
    )
