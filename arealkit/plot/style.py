"""The colours and figure settings that the plots share."""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

#: The book's matplotlib style sheet, for ``plt.style.use``.
STYLE = str(Path(__file__).with_name("house.mplstyle"))

BLUE, RED, GREY, INK = "#0072B2", "#D55E00", "#8c8c8c", "#262626"
SEQUENTIAL, DIVERGING = "YlGnBu", "RdBu_r"
LAND = {"facecolor": "#f2f2f2", "edgecolor": GREY}
NO_DATA = {"facecolor": "#d9d9d9", "edgecolor": "#595959", "hatch": "////"}
#: A white rim that keeps text legible over lines and colours.
HALO = withStroke(linewidth=2.5, foreground="white")


def axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """The Axes given, or those of a new figure."""
    return ax if ax is not None else plt.subplots(figsize=size, layout="constrained")[1]


def literal(text: object) -> str:
    """A user's label, escaped so that matplotlib does not read it as maths."""
    return str(text).replace("$", r"\$")
