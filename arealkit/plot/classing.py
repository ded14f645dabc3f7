"""Cutting values into classes, and giving each class a colour."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap
from numpy.typing import ArrayLike

from arealkit._checks import check_choice, check_finite, check_integer
from arealkit._labels import Floats, Values, as_numbers
from arealkit._progress import busy
from arealkit.plot.style import DIVERGING, SEQUENTIAL, is_wide, literal

SCHEMES = ("quantiles", "equal_interval", "natural_breaks")

#: Natural breaks take quadratic time, so longer inputs are thinned to this many quantiles.
JENKS_SIZE = 1000

#: The most classes of a map.
MAX_CLASSES = 1000


def class_breaks(
    values: Values, scheme: str = "quantiles", k: int = 5, center: float | None = None
) -> Floats:
    """The edges of the classes of a map, from the lowest value to the highest.

    A class includes its upper edge. Pass the result as ``breaks=`` to give several maps one scale,
    and report it with the map.

    Parameters
    ----------
    values : pandas.Series or array_like
        The values to be mapped. Missing ones are ignored.
    scheme : str
        ``"quantiles"``, ``"equal_interval"``, or ``"natural_breaks"`` (Fisher and Jenks's least
        variance within classes).
    k : int
        The number of classes. Tied values may leave fewer.
    center : float, optional
        A value that must be an edge, such as 1 for an SMR. Each side of it is classed separately,
        in half of `k` classes rounded up.

    Returns
    -------
    numpy.ndarray
        The edges, one more than there are classes.

    See Also
    --------
    arealkit.plot.choropleth : Takes them as ``breaks=``.

    References
    ----------
    :cite:t:`fisher-1958`; :cite:t:`jenks-1977`.

    Examples
    --------
    >>> ak.plot.class_breaks([0, 1, 2, 3, 12], "equal_interval", k=3).tolist()
    [0.0, 4.0, 8.0, 12.0]
    """
    check_choice("scheme", scheme, SCHEMES)
    check_integer("k", k, 1, MAX_CLASSES)
    k = int(k)
    y = as_numbers(values, "values", allow_missing=True).dropna().to_numpy()
    if len(y) == 0:
        raise ValueError("Every value is missing, so there is nothing to map.")
    if center is not None:
        check_finite("center", center)
        below, above = (
            class_breaks(np.append(side, center), scheme, (k + 1) // 2)
            for side in (y[y < center], y[y > center])
        )
        edges = np.union1d(below, above)
        # With nothing below the centre, values exactly at it need a class of their own.
        if y.min() == center and (len(edges) == 1 or edges[1] > center):
            return np.append(center, edges)
        return edges
    if y.min() == y.max():
        return np.array([y[0], y[0]])
    distinct = np.unique(y)
    if scheme != "equal_interval" and len(distinct) <= k:
        return np.append(distinct[0], distinct)
    if scheme == "quantiles":
        inner = np.unique(_on_values(np.quantile(y, np.arange(1, k + 1) / k), distinct))[:-1]
    elif scheme == "equal_interval":
        inner = _on_values(np.linspace(y.min(), y.max(), k + 1)[1:-1], distinct)
    else:
        inner = _natural_breaks(y, k)
    # Where ties have swallowed some classes, spend those on the distinct values.
    spare = np.quantile(distinct, np.linspace(0, 1, k - len(inner) + 1)[1:-1])
    return np.array([distinct[0], *np.union1d(inner, _on_values(spare, distinct)), distinct[-1]])


def _on_values(edges: Floats, distinct: Floats) -> Floats:
    """Edges, each moved onto a value from which only rounding parts it, whose class it decides."""
    slack = 4 * np.finfo(float).eps * np.abs(distinct).max()
    above = distinct[np.searchsorted(distinct, edges - slack).clip(max=len(distinct) - 1)]
    return np.where(np.abs(above - edges) <= slack, above, edges)


def _natural_breaks(y: Floats, k: int) -> Floats:
    """The inner edges of the `k` classes with the least variance within them."""
    with busy("Compiling for first use"):
        import mapclassify  # compiles for several seconds as it is imported

    if len(y) > JENKS_SIZE:
        y = np.union1d(np.quantile(y, np.linspace(0, 1, JENKS_SIZE)), np.unique(y)[: k + 1])
    # mapclassify works in single precision, so it is given values with mean 0 and variance 1.
    y = np.sort(y)
    standard = ((y - y.mean()) / y.std()).astype(np.float32)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about running without numba
        k = min(k, len(np.unique(standard)))
        tops = mapclassify.FisherJenks(standard, k).bins[:-1]
    return y[np.searchsorted(standard, tops, side="right") - 1]


@dataclass(frozen=True, eq=False)
class ColourScale:
    """Class edges, their colours, and whether any value lies beyond either end."""

    edges: Floats
    palette: Floats
    extend: str

    def colours(self, values: ArrayLike) -> Floats:
        """The colour of each value. One beyond the edges takes that of the nearest class."""
        return self.palette[np.searchsorted(self.edges[1:-1], values, side="left")]

    def add_key(self, ax: Axes, label: object, shared: Sequence[Axes] = ()) -> None:
        """Draw the classes as a bar under the map, or under all those that it is `shared` by."""
        steps = np.arange(len(self.edges))
        mappable = ScalarMappable(BoundaryNorm(steps, len(steps) - 1), ListedColormap(self.palette))
        where: dict[str, Any]
        if shared:
            where = {"ax": shared, "shrink": 0.7, "aspect": 28, "pad": 0.03}
        elif is_wide(ax):
            where = {"cax": ax.inset_axes((0.2, -0.09, 0.6, 0.055))}
        else:
            where = {"cax": ax.inset_axes((0.02, -0.05, 0.96, 0.03))}
        bar = ax.figure.colorbar(mappable, orientation="horizontal", extend=self.extend, **where)
        labels = _edge_labels(self.edges)
        crowded = len(labels) * max(map(len, labels)) > 42
        # A class of a single value has that value once, under its middle.
        ticks = pd.Series(steps).groupby(labels, sort=False).mean()
        bar.set_ticks(
            ticks.tolist(),
            labels=ticks.index.tolist(),
            fontsize="small",
            rotation=90 if crowded else 0,
        )
        bar.set_label(literal("" if label is None else label))


def _edge_labels(edges: Floats) -> list[str]:
    """Round numbers as they are, and others with three digits or enough to tell them apart."""
    rounded = [float(f"{edge:.5g}") for edge in edges]
    if not np.allclose(rounded, edges, rtol=1e-12, atol=0):
        for digits in range(3, 17):
            rounded = [float(f"{edge:.{digits}g}") for edge in edges]
            if len(set(rounded)) == len(set(edges)):
                break
    return [f"{value:z,.15g}".replace("-", "\N{MINUS SIGN}") for value in rounded]


def classify(
    y: pd.Series,
    scheme: str,
    k: int,
    breaks: ArrayLike | None,
    center: float | None,
    cmap: str | Colormap | None,
) -> ColourScale:
    """The classes and colours for a map of `y`."""
    edges = class_breaks(y, scheme, k, center) if breaks is None else np.asarray(breaks, float)
    rising = edges.ndim == 1 and len(edges) >= 2 and (np.diff(edges) >= 0).all()
    if not rising or np.isinf(edges).any():
        raise ValueError(
            f"breaks must be two or more finite numbers in rising order; got {breaks!r}."
        )
    if center is None:
        shade = np.linspace(0.08, 0.92, len(edges) - 1)
    else:
        # Count classes outwards from the centre, so that equal steps get equally strong colours.
        side = (edges[:-1] >= center).astype(int) - (edges[1:] <= center)
        steps = np.cumsum(side > 0) - np.cumsum(side[::-1] < 0)[::-1]
        shade = 0.5 + 0.44 * (steps - 0.35 * np.sign(steps)) / max(np.abs(steps).max() - 0.35, 1)
    usual = SEQUENTIAL if center is None else DIVERGING
    palette = mpl.colormaps.get_cmap(cmap or usual)(shade)
    return ColourScale(edges, palette, _open_ends(y, edges))


def _open_ends(y: pd.Series, edges: Floats) -> str:
    """Which ends of the key get an arrow, in the words of matplotlib's ``extend``."""
    below = y.min() < edges[0]
    above = y.max() > edges[-1]
    if below:
        return "both" if above else "min"
    return "max" if above else "neither"
