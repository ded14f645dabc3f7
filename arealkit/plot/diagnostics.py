"""Plots of statistics and their uncertainty."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
import scipy  # which imports its slow scipy.stats on first use
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from arealkit._checks import confidence
from arealkit._display import number
from arealkit._labels import Values
from arealkit.explore.global_tests import GlobalTest
from arealkit.explore.inference import checked_variable
from arealkit.explore.rates import counts_and_exposure
from arealkit.plot.style import BLUE, GREY, HALO, INK, RED, axes, literal
from arealkit.weights.core import Weights


def _name_points(ax: Axes, x: pd.Series, y: pd.Series, labels: Iterable[Hashable]) -> None:
    """Write labels beside points, on the side that faces the middle of the plot."""
    for label in [labels] if isinstance(labels, str) else labels:
        if label not in x.index:
            raise ValueError(f"No point is labelled {label!r}.")
        leftwards = (ax.transScale + ax.transLimits).transform((x[label], y[label]))[0] > 0.7
        ax.annotate(
            literal(label),
            (x[label], y[label]),
            (-2, -12) if leftwards else (5, 2),
            textcoords="offset points",
            ha="right" if leftwards else "left",
            fontsize="small",
            path_effects=[HALO],
        )


def moran_scatter(
    y: Values, w: Weights, *, annotate: Iterable[Hashable] = (), ax: Axes | None = None
) -> Axes:
    """Plot the spatial lag of the deviations from the mean against those deviations.

    The slope of the least-squares line is Moran's I if the weights are row-standardised and there
    are no islands. Islands are not drawn.

    It is taught in :doc:`chapter 4 </book/04-global>`.

    Parameters
    ----------
    y : pandas.Series or array_like
        A value for each area.
    w : Weights
        The neighbours.
    annotate : iterable
        The labels of the areas to name.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    See Also
    --------
    arealkit.moran : The test.

    Examples
    --------
    >>> mn = ak.datasets.load("minnesota")
    >>> ax = ak.plot.moran_scatter(mn["smr"], ak.weights.queen(mn).row_standardize())
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['slope 0.349']
    """
    values, _ = checked_variable(y, w)
    deviations = pd.Series(values - values.mean(), w.ids)
    z = deviations.drop(w.islands)
    lag = w.lag(deviations).drop(w.islands)
    slope, intercept = np.polyfit(z, lag, 1)
    ax = axes(ax, (4.8, 4.2))
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.scatter(z, lag, color=BLUE, alpha=0.75, linewidth=0, s=24 if w.n < 500 else 5)
    ends = np.array([z.min(), z.max()])
    ax.plot(ends, intercept + slope * ends, color=RED, label=f"slope {slope:z.3f}")
    ax.margins(0.08, 0.14)
    for x, across, own in ((0.02, "left", "low"), (0.98, "right", "high")):
        for height, up, around in ((0.02, "bottom", "low"), (0.98, "top", "high")):
            ax.text(
                x,
                height,
                f"{own}-{around}",
                transform=ax.transAxes,
                ha=across,
                va=up,
                color="#595959",
                fontsize="small",
                style="italic",
            )
    _name_points(ax, z, lag, annotate)
    name = getattr(y, "name", None) or "y"
    ax.set(xlabel=f"{literal(name)} minus its mean", ylabel=f"Spatial lag ({w.style})")
    ax.legend(
        loc="lower center",
        frameon=True,
        edgecolor="none",
        framealpha=1,
        borderpad=0.15,
        handlelength=1,
        handletextpad=0.4,
        borderaxespad=0.2,
    )
    return ax


def permutation_histogram(test: GlobalTest, *, ax: Axes | None = None) -> Axes:
    """Show a global statistic among its values on shuffled maps, with the normal approximation.

    It is taught in :doc:`chapter 4 </book/04-global>`.

    Parameters
    ----------
    test : GlobalTest
        A test that was run with ``permutations=``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    Examples
    --------
    >>> mn = ak.datasets.load("minnesota")
    >>> test = ak.moran(mn["smr"], ak.weights.queen(mn), permutations=99, seed=1)
    >>> ax = ak.plot.permutation_histogram(test)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['shuffled maps', 'normal curve', 'observed, 0.3919']
    """
    if not isinstance(test, GlobalTest) or not test.permutations:
        raise ValueError("This plot needs a global test that was run with permutations=.")
    ax = axes(ax)
    bins = int(np.clip(np.sqrt(test.permutations), 5, 40)) if test.variance > 0 else 1
    _, edges, _ = ax.hist(test.simulated, bins, color="#bdbdbd", label="shuffled maps")
    if test.variance > 0:
        sd = np.sqrt(test.variance)
        x = test.expected + sd * np.linspace(-4, 4, 200)
        area = test.permutations * (edges[1] - edges[0])
        ax.plot(
            x, area * scipy.stats.norm.pdf(x, test.expected, sd), color=BLUE, label="normal curve"
        )
    ax.axvline(test.statistic, color=RED, linewidth=2, label=f"observed, {number(test.statistic)}")
    ax.set(xlabel=test.name, ylabel="Number of maps")
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        frameon=False,
        columnspacing=1,
        handlelength=1.2,
    )
    return ax


def correlogram(
    table: pd.DataFrame, *, level: float = 0.95, ax: Axes | None = None, alpha: float | None = None
) -> Axes:
    """Plot the result of `arealkit.correlogram` against the band that chance would give.

    The band is pointwise: it holds each value separately with probability `level`.

    It is taught in :doc:`chapter 4 </book/04-global>`.

    Parameters
    ----------
    table : pandas.DataFrame
        From `arealkit.correlogram`.
    level : float
        The probability of the band.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    alpha : float, optional
        ``1 - level``, if you would rather give that.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    Examples
    --------
    >>> mn = ak.datasets.load("minnesota")
    >>> ax = ak.plot.correlogram(ak.correlogram(mn["smr"], ak.weights.queen(mn), 4))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['95% of shuffled maps', 'observed']
    """
    level = confidence(level, alpha)
    if not {"statistic", "expected", "variance"} <= set(getattr(table, "columns", ())):
        raise ValueError("This plot needs the table that ak.correlogram returns.")
    ax = axes(ax)
    if isinstance(table.index, pd.IntervalIndex):
        x = table.index.mid.to_numpy()
        xlabel = "Distance (map units)"
    elif table.index.name == "order":
        x = table.index.to_numpy()
        xlabel = "Order of neighbour"
        ax.set_xticks(x)
    else:
        x = np.array([literal(key) for key in table.index])
        xlabel = ""
    half = scipy.stats.norm.ppf((1 + level) / 2) * np.sqrt(table["variance"])
    low, high = table["expected"] - half, table["expected"] + half
    ax.fill_between(x, low, high, color="#dedede", label=f"{100 * level:g}% of shuffled maps")
    ax.plot(x, table["expected"], color=GREY, linewidth=0.8)
    ax.plot(x, table["statistic"], "o-", color=BLUE, label="observed")
    ax.set(xlabel=xlabel, ylabel=table.attrs.get("name", "statistic"))
    ax.legend(frameon=False)
    return ax


def funnel(
    events: Values,
    population: Values,
    per: float = 1,
    *,
    level: float = 0.95,
    annotate: Iterable[Hashable] = (),
    ax: Axes | None = None,
    alpha: float | None = None,
) -> Axes:
    """Plot rates against population, with the Poisson limits for one common rate.

    It is taught in :doc:`chapter 2 </book/02-rates>`.

    Parameters
    ----------
    events, population : pandas.Series or array_like
        The counts and their denominators.
    per : float
        The rates are per this many people.
    level : float
        The probability within the limits.
    annotate : iterable
        The labels of the areas to name.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    alpha : float, optional
        ``1 - level``, if you would rather give that.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    See Also
    --------
    arealkit.rates : The rates, with their own intervals.

    Examples
    --------
    >>> nc = ak.datasets.load("north_carolina")
    >>> ax = ak.plot.funnel(nc["deaths74"], nc["births74"], per=1000)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['95% limits for one common rate']
    """
    level = confidence(level, alpha)
    y, n = counts_and_exposure(events, population)
    pooled = y.sum() / n.sum()
    size = np.geomspace(n.min(), n.max(), 600)
    low, high = scipy.stats.poisson.interval(level, pooled * size)
    ax = axes(ax)
    band = f"{100 * level:g}% limits for one common rate"
    ax.fill_between(size, per * low / size, per * high / size, color="#dedede", label=band)
    ax.axhline(per * pooled, color=INK, linewidth=0.8)
    ax.scatter(n, per * y / n, color=BLUE, alpha=0.8, linewidth=0, s=22)
    ax.set(xscale="log", xlabel="Population", ylabel="Rate" if per == 1 else f"Rate per {per:,g}")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if n.max() < 300 * n.min() else (1,)))
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    _name_points(ax, n, per * y / n, annotate)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return ax
