"""From points to counts in areas."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.special import chdtr, chdtrc

from arealkit._checks import check_choice, check_integer, listing, warn
from arealkit._labels import Floats, Integers
from arealkit.explore.inference import ALTERNATIVES
from arealkit.missing import Missing
from arealkit.points.window import Points, Region, Window, complete_points, coordinates
from arealkit.weights.geometry import containing, planar_shapes

#: The most cells of a grid of quadrats.
MAX_QUADRATS = 4_000_000


def quadrats(window: Region, across: int = 5, up: int | None = None) -> gpd.GeoDataFrame:
    """A grid over the window's box, cut to the window. Cells are numbered from the bottom left.

    Parameters
    ----------
    window : shapely.Polygon or geopandas.GeoDataFrame
        Where points were looked for: a polygon, or a map whose union is that polygon.
    across : int
        The number of columns.
    up : int, optional
        The number of rows. By default the cells are as nearly square as they can be.

    Returns
    -------
    geopandas.GeoDataFrame
        The cells that overlap the window.

    Examples
    --------
    >>> from shapely import box
    >>> ak.points.quadrats(box(0, 0, 4, 2), 2).area.tolist()
    [4.0, 4.0]
    """
    region = Window(window, ["area"])
    return _quadrats(region, *_grid_size(region, across, up))


def _grid_size(region: Window, across: int, up: int | None) -> tuple[int, int]:
    check_integer("across", across, 1, MAX_QUADRATS)
    width, height = region.high - region.low
    if up is None:
        up = max(1, round(round(across * height / width, 6)))  # a half stays a half in any units
    check_integer("up", up, 1)
    across, up = int(across), int(up)
    if across * up > MAX_QUADRATS:
        raise ValueError(f"{across * up:,} cells are too many. The most is {MAX_QUADRATS:,}.")
    return across, up


def _quadrats(region: Window, across: int, up: int) -> gpd.GeoDataFrame:
    width, height = region.high - region.low
    x, y = np.meshgrid(*map(np.linspace, region.low, region.high, (across + 1, up + 1)))
    cells = shapely.box(x[:-1, :-1], y[:-1, :-1], x[1:, 1:], y[1:, 1:]).ravel()
    cut = ~shapely.covers(region.shape, cells)
    cells[cut] = shapely.intersection(cells[cut], region.shape)
    sliver = 1e-12 * width * height / len(cells) + region.tie * (width / across + height / up)
    kept = np.flatnonzero(shapely.area(cells) > sliver)
    return gpd.GeoDataFrame(index=kept, geometry=cells[kept], crs=region.crs)


def _counts(xy: Floats, region: Window, size: tuple[int, int], cells: gpd.GeoDataFrame) -> Integers:
    """The points in each quadrat, by division. Those on a line are left to `count_in`."""
    sides = (region.high - region.low) / size
    place = (xy - region.low) / sides
    cell = cells.index.get_indexer(np.floor(place).astype(int) @ [1, size[0]])
    clear = (cell >= 0) & (np.abs(place - place.round()) * sides > 2 * region.slack).all(axis=1)
    counts = np.bincount(cell[clear], minlength=len(cells))
    if clear.all():
        return counts
    return counts + count_in(pd.DataFrame(xy)[~clear], cells).to_numpy()


def count_in(points: Points, areas: gpd.GeoDataFrame) -> pd.Series:
    """The number of points in each area. One on a border goes to the label that sorts first.

    Parameters
    ----------
    points : geopandas.GeoDataFrame, GeoSeries or array of shape (n, 2)
        The pattern, in planar coordinates.
    areas : geopandas.GeoDataFrame
        The polygons.

    Returns
    -------
    pandas.Series
        The count in each area. Points that are in none are left out, with a warning.

    Examples
    --------
    >>> ak.points.count_in([[0.5, 1.5], [1, 1], [1.5, 0.5]], ak.datasets.toy_grid()).tolist()
    [2, 0, 0, 1]
    """
    shapes = planar_shapes(areas, measures=())
    xy, labels = coordinates(points, areas.crs, measures=())
    area = containing(xy, shapes, areas.index)
    lost = area < 0
    if lost.any():
        warn(
            f"{lost.sum()} points are in no area, and were not counted: {listing(labels[lost], 4)}."
        )
    return pd.Series(np.bincount(area[~lost], minlength=len(areas)), areas.index, name="count")


def quadrat_test(
    points: Points,
    window: Region,
    across: int = 5,
    up: int | None = None,
    alternative: str = "two-sided",
    *,
    missing: Missing = "raise",
) -> pd.Series:
    r"""Pearson's test of whether counts in `quadrats` are as even as those of uniform points.

    .. math:: X^2 = \sum_j (n_j - E_j)^2 / E_j

    The expected count :math:`E_j` is in proportion to the quadrat's area.

    It is taught in :doc:`chapter 18 </book/18-point-patterns>`.

    Parameters
    ----------
    points : geopandas.GeoDataFrame, GeoSeries or array of shape (n, 2)
        The pattern, in planar coordinates.
    window : shapely.Polygon or geopandas.GeoDataFrame
        Where points were looked for: a polygon, or a map whose union is that polygon.
    across : int
        The number of columns.
    up : int, optional
        The number of rows. By default the cells are as nearly square as they can be.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` looks for counts that vary more, as with clusters, and ``"less"`` for
        regularity.
    missing : {"raise", "drop"}
        ``"drop"`` leaves out the points that have no location.

    Returns
    -------
    pandas.Series
        The ``dispersion``, which is ``statistic`` over ``df``, and the ``p_value``.

    See Also
    --------
    arealkit.points.envelope : A test that needs no grid.

    References
    ----------
    :cite:t:`baddeley-2015`.

    Examples
    --------
    >>> from shapely import box
    >>> test = ak.points.quadrat_test(ak.datasets.load("longleaf"), box(0, 0, 200, 200))
    >>> test[["dispersion", "statistic", "df"]].round(1).tolist()
    [6.4, 152.6, 24.0]
    """
    check_choice("alternative", alternative, ALTERNATIVES)
    region = Window(window, ["area"])
    xy = region.pattern(complete_points(points, None, missing)[0])[0]
    size = _grid_size(region, across, up)
    cells = _quadrats(region, *size)
    if len(cells) < 2:
        raise ValueError("The test needs at least two quadrats.")
    areas = shapely.area(cells.geometry.array)
    expected = len(xy) * areas / areas.sum()
    if (expected.round(6) < 5).mean() > 0.2:
        warn(
            "Over a fifth of the quadrats expect fewer than 5 points, so the p-value is only rough."
        )
    statistic = float(((_counts(xy, region, size, cells) - expected) ** 2 / expected).sum())
    df = len(cells) - 1
    tails = {"less": chdtr(df, statistic), "greater": chdtrc(df, statistic)}
    p = tails.get(alternative, 2 * min(tails.values()))
    return pd.Series({"dispersion": statistic / df, "statistic": statistic, "df": df, "p_value": p})
