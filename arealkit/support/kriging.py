"""Kriging from data that are averages over areas."""

from dataclasses import asdict, replace
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.optimize import minimize_scalar

from arealkit._blas import one_thread
from arealkit._checks import listing, warn
from arealkit._labels import Floats, numbers_of, require
from arealkit._progress import busy
from arealkit.covariance import Model, as_model
from arealkit.geostat.supports import Support, check_dense
from arealkit.geostat.system import System, check_conditioning
from arealkit.linalg import qr_triangle
from arealkit.missing import Missing
from arealkit.support.overlay import Pieces, averaging, cover, plane, polygons, tiles
from arealkit.support.raster import Raster
from arealkit.support.variables import amounts, kept, rows_with
from arealkit.weights.geometry import Shapes, check_level, extent, in_crs, planar_shapes


def discretize(source: gpd.GeoDataFrame, cells: int = 2500) -> gpd.GeoDataFrame:
    """The areas cut by a grid of about this many cells, with the ``source`` of each piece.

    In `area_kriging`, an area is the average of these pieces' centroids, weighted by their areas.

    Parameters
    ----------
    source : geopandas.GeoDataFrame
        The polygons to cut.
    cells : int
        About how many square cells fall on them.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each piece, with the label of its ``source``.

    See Also
    --------
    arealkit.support.fuse : Takes such pieces as its units.

    Examples
    --------
    >>> halves = ak.support.Raster([[1, 1]], (0, 0, 3, 1)).cells()
    >>> pieces = ak.support.discretize(halves, 3)
    >>> pieces["source"].tolist(), pieces.area.tolist()
    ([0, 0, 1, 1], [1.0, 0.5, 0.5, 1.0])
    """
    shapes = polygons(source, plane(source), "source")
    pieces = Pieces.gridded(shapes, source.crs, cover(shapes, cells))
    return gpd.GeoDataFrame(
        {"source": source.index.to_flat_index()[pieces.owner]},
        geometry=pieces.shapes,
        crs=source.crs,
    )


def _deconvolve(data: Support, y: Floats, noise: Floats, kind: Model) -> Model:
    """The model for points under which these averages have the highest restricted likelihood."""
    if len(y) < 5 or not np.ptp(y):
        raise ValueError(
            "A covariance cannot be estimated from under five areas, or equal values. Give a model."
        )
    columns = np.column_stack([np.ones(len(y)), y - y.mean()])
    span = extent(data.points)

    @cache
    def profile(log_range: float) -> tuple[float, Model]:
        """The least REML deviance at this range, and the model whose sill gives it."""
        unit = replace(kind, partial_sill=1.0, range=float(np.exp(log_range)), nugget=0.0)
        C = data.covariances(unit)

        def deviance(log_sill: float) -> float:
            L = np.linalg.cholesky(np.exp(log_sill) * (C + 1e-10 * np.eye(len(y))) + np.diag(noise))
            R = qr_triangle(solve_triangular(L, columns, lower=True))
            return float(2 * np.log(L.diagonal()).sum() + np.log(R[0, 0] ** 2) + R[1, 1] ** 2)

        found = minimize_scalar(
            deviance, bounds=np.log(y.var()) + np.array([-12, 12]), options={"xatol": 1e-4}
        )
        return found.fun, replace(unit, partial_sill=float(np.exp(found.x)))

    # The profile may have several minima, so a coarse grid brackets the search.
    grid = np.log(np.geomspace(span / 200, 3 * span, 6))
    k = int(np.argmin([profile(log_range)[0] for log_range in grid]))
    bracket = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
    found = minimize_scalar(lambda t: profile(t)[0], bounds=bracket, options={"xatol": 0.01})
    return profile(found.x)[1]


def _pieces(
    source: gpd.GeoDataFrame,
    target: gpd.GeoDataFrame,
    ancillary: gpd.GeoDataFrame | Raster | None,
    density: str | None,
    cells: int,
) -> Pieces:
    """The pieces whose centroids stand for the sources."""
    crs = plane(source, target)
    check_dense(len(source), "Krige one region at a time.", 2000)
    shapes = tiles(source, crs, "source", ["distance"])
    if ancillary is None and density is not None:
        raise ValueError("density names a column of the ancillary map, and there is none.")
    if ancillary is None:
        pieces = Pieces.gridded(shapes, crs, cover(shapes, cells))
    else:
        pieces = Pieces.informed(source, shapes, crs, ancillary, density)
    check_dense(len(pieces.shapes), "Use fewer cells, or a coarser ancillary map.", 20_000)
    return pieces


def _blocks(
    target: gpd.GeoDataFrame, places: Shapes, pieces: Pieces, xy: Floats
) -> tuple[Support, Floats]:
    """The targets that have mass, as averages of the points `xy`, and the mass of every target."""
    shared = pieces.within(polygons(target, target.crs, "target"))
    shares = averaging(shared)
    small = shapely.area(places) < shares @ shapely.area(pieces.shapes) / 2
    if small.any():
        warn(
            f"The targets {listing(target.index[small], 4)} are smaller than the pieces into "
            "which the sources are cut, so their variances are too low. Use more cells, a "
            "finer ancillary map, or points as targets."
        )
    masses = shared.sum(axis=1)
    reached = np.flatnonzero(masses)
    return Support(xy, sparse.csr_array(shares[reached]), np.zeros(len(reached), bool)), masses


def _krige(
    source: gpd.GeoDataFrame,
    target: gpd.GeoDataFrame,
    pieces: Pieces,
    name: str,
    y: Floats,
    noise: Floats,
    model: Model | str,
) -> pd.DataFrame:
    """Ordinary kriging from the averages `y`, whose errors have the variances `noise`."""
    xy = shapely.get_coordinates(shapely.centroid(pieces.shapes))
    data = Support(xy, averaging(pieces.membership * pieces.masses), np.zeros(len(y), bool))
    kind = as_model(model)
    if not kind.is_stationary or kind.nugget:
        raise ValueError(
            "The model needs a sill and no nugget, which would average to nothing over an area."
        )
    with one_thread():
        model = _deconvolve(data, y, noise, kind) if isinstance(model, str) else kind
    system = System(data.covariances(model) + np.diag(noise), np.ones((len(y), 1)))
    check_conditioning(system.rcond)

    target = in_crs(target, plane(source, target))
    places = planar_shapes(target, measures=())
    if (shapely.get_type_id(places) == shapely.GeometryType.POINT).all():
        check_level(places)
        wanted = Support.at(shapely.get_coordinates(places))
        masses = None
        reached = np.arange(len(places))
    else:
        wanted, masses = _blocks(target, places, pieces, xy)
        reached = np.flatnonzero(masses)

    found = np.full((len(target), 2), np.nan)
    for first in range(0, len(reached), 2000):
        some = wanted[first : first + 2000]
        solution, right = system.solve(data.between(some, model).T, np.ones((len(some), 1)))
        variance = np.maximum(some.variances(model) - (solution * right).sum(axis=1), 0)
        mean = y.mean() + solution[:, :-1] @ (y - y.mean())
        found[reached[first : first + 2000]] = np.column_stack([mean, variance])
    table = pd.DataFrame(found, target.index, ["mean", "variance"])
    share = np.nan
    if masses is not None:
        share = kept(found[:, 0] * masses, y[pieces.owner] * pieces.masses)
    table.attrs = {"mass_kept": {name: share}, "model": asdict(model)}
    return table


@busy("Kriging")
def area_kriging(
    source: gpd.GeoDataFrame,
    target: gpd.GeoDataFrame,
    column: str,
    model: Model | str = "exponential",
    *,
    ancillary: gpd.GeoDataFrame | Raster | None = None,
    density: str | None = None,
    cells: int = 2500,
    missing: Missing = "raise",
) -> pd.DataFrame:
    r"""Ordinary kriging of points or polygons, from a `column` that holds averages over areas.

    .. math:: \bar C(A, B) = \sum_{i \in A} \sum_{j \in B} p_i\, p_j\, C(s_i, s_j)

    This block covariance takes the place of :math:`C` in the kriging equations. The points
    :math:`s_i` stand for an area, with weights :math:`p_i` that add up to 1. Predictions average
    back to the data exactly. Points have no mass, so for them the share that was kept is NaN.

    It is taught in :doc:`chapter 20 </book/20-change-of-support>`.

    Parameters
    ----------
    source : geopandas.GeoDataFrame
        The polygons that have the data.
    target : geopandas.GeoDataFrame
        The points or the polygons to predict.
    column : str
        The averages.
    model : arealkit.covariance.Model or str
        The covariance between *points*. Given the name of a kind, its sill and range are estimated
        from the areas by REML. They are in the dictionary ``result.attrs["model"]``.
    ancillary : geopandas.GeoDataFrame or Raster, optional
        As in `dasymetric`: what the averages are weighted by, if not by area. The sources are then
        cut by that map and not by a grid, so it should be much finer than they are.
    density : str, optional
        As in `dasymetric`.
    cells : int
        The fineness of the grid; see `discretize`.
    missing : {"raise", "drop"}
        ``"drop"`` leaves out the sources that have no value. Polygons there get NaN, and points
        there a prediction.

    Returns
    -------
    pandas.DataFrame
        The predicted ``mean`` and its ``variance``, with a row for each target.

    See Also
    --------
    arealkit.krige : Kriging from points.
    arealkit.support.poisson_kriging : For counts.

    References
    ----------
    :cite:t:`kyriakidis-2004`.

    Examples
    --------
    >>> areas = ak.support.Raster([[1, 5, 3]], (0, 0, 3, 1)).cells()
    >>> model = ak.covariance.exponential()
    >>> ak.support.area_kriging(areas, areas, "value", model, cells=48)["mean"].round(6).tolist()
    [1.0, 5.0, 3.0]
    """
    source = rows_with(source, [column], missing)
    pieces = _pieces(source, target, ancillary, density, cells)
    y = numbers_of(source, column)
    return _krige(source, target, pieces, column, y, np.zeros(len(y)), model)


@busy("Kriging")
def poisson_kriging(
    source: gpd.GeoDataFrame,
    target: gpd.GeoDataFrame,
    cases: str,
    population: str,
    model: Model | str = "exponential",
    *,
    ancillary: gpd.GeoDataFrame | Raster | None = None,
    density: str | None = None,
    cells: int = 2500,
    missing: Missing = "raise",
) -> pd.DataFrame:
    r"""Like `area_kriging`, for the risk per head behind some counts.

    .. math:: \operatorname{Var}(y_s / n_s) = \bar C(A_s, A_s) + \frac{\bar r}{n_s}, \qquad
              \bar r = \frac{\sum_s y_s}{\sum_s n_s}

    Each rate has an error whose variance is the overall rate over its population, so small areas
    are smoothed most. The total of the cases is kept, but not each area's. Being linear, a
    prediction can fall below zero where events are very rare.

    It is taught in :doc:`chapter 20 </book/20-change-of-support>`.

    Parameters
    ----------
    source : geopandas.GeoDataFrame
        The polygons that have the data.
    target : geopandas.GeoDataFrame
        The points or the polygons to predict.
    cases, population : str
        The columns of the counts :math:`y_s` and of their denominators :math:`n_s`.
    model : arealkit.covariance.Model or str
        The covariance of the risk between points, as in `area_kriging`.
    ancillary : geopandas.GeoDataFrame or Raster, optional
        Where the people live, as in `area_kriging`.
    density : str, optional
        As in `dasymetric`.
    cells : int
        The fineness of the grid; see `discretize`.
    missing : {"raise", "drop"}
        ``"drop"`` leaves out the sources that lack either number.

    Returns
    -------
    pandas.DataFrame
        The predicted ``mean`` and its ``variance``, with a row for each target.

    See Also
    --------
    arealkit.support.area_kriging : For averages that are exact.
    arealkit.empirical_bayes : Smooths rates without moving them.

    References
    ----------
    :cite:t:`goovaerts-2006`.

    Examples
    --------
    >>> areas = ak.support.Raster([[1, 1]], (0, 0, 2, 1)).cells().assign(y=[1, 10], n=[10, 1000])
    >>> model = ak.covariance.exponential(1e-5)
    >>> ak.support.poisson_kriging(areas, areas, "y", "n", model, cells=8)["mean"].round(3).tolist()
    [0.011, 0.011]
    """
    source = rows_with(source, [cases, population], missing)
    pieces = _pieces(source, target, ancillary, density, cells)
    y, n = amounts(source, cases), amounts(source, population)
    require(pd.Series(n > 0, source.index), "The population is zero", "Drop those areas.")
    people_per_mass = n / (pieces.membership @ pieces.masses)
    people = replace(pieces, density=pieces.density * people_per_mass[pieces.owner])
    overall_rate = y.sum() / n.sum()
    return _krige(source, target, people, cases, y / n, overall_rate / n, model)
