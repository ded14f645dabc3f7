"""Kriging: the best linear prediction of a surface, or of its average over a polygon."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from arealkit._checks import check_draws
from arealkit._labels import Floats, Integers, Seed
from arealkit._progress import busy, progress_bar
from arealkit.covariance import AnyModel, check_model
from arealkit.geostat.measurements import ALL, Measurements, Rows, on_scale
from arealkit.geostat.neighbourhoods import Neighbourhoods
from arealkit.geostat.predictions import Predictions
from arealkit.geostat.supports import Support, check_dense
from arealkit.geostat.system import Kriged, draw_normal
from arealkit.missing import Missing
from arealkit.weights.geometry import centroids


def krige(
    formula: str,
    data: gpd.GeoDataFrame,
    targets: gpd.GeoDataFrame,
    model: AnyModel,
    *,
    mean: float | None = None,
    neighbors: int | None = None,
    radius: float | None = None,
    points: int = 100,
    missing: Missing = "raise",
) -> pd.DataFrame:
    r"""Predict a surface at points, or its average over polygons. The conventions are gstat's.

    .. math:: \begin{pmatrix} K & X \\ X^\top & 0 \end{pmatrix}
              \begin{pmatrix} \lambda \\ m \end{pmatrix} = \begin{pmatrix} k \\ x_0 \end{pmatrix}

    The prediction is :math:`\hat Y_0 = \lambda^\top y`. :math:`K` holds the covariances of the
    data, :math:`k` theirs with the target, and :math:`m` the Lagrange multipliers.

    It is taught in :doc:`chapter 16 </book/16-kriging>`.

    Parameters
    ----------
    formula : str
        ``"z ~ 1"`` gives ordinary kriging, and regressors give universal kriging. ``offset(x)`` is
        a part of the mean that is known.
    data : geopandas.GeoDataFrame
        The measurements, which are taken at their centroids.
    targets : geopandas.GeoDataFrame
        Points, or polygons for block kriging, with a column for each regressor.
    model : arealkit.covariance.Model or arealkit.covariance.Nested
        From `arealkit.covariance`. At a new point the variance includes the nugget.
    mean : float, optional
        A known mean, which gives simple kriging.
    neighbors : int, optional
        Use only this many of the nearest data. Those as near as the last are all used, so no tie is
        broken. A neighbourhood need hold only the target's own category.
    radius : float, optional
        Use only the data within this distance. It can be combined with `neighbors`.
    points : int
        About how many points stand for each polygon.
    missing : {"raise", "drop"}
        ``"drop"`` leaves out the data that lack a variable or a location, and gives NaN for the
        targets that do.

    Returns
    -------
    pandas.DataFrame
        The ``mean`` and the ``variance`` of the prediction for each target. Kriging moves no total,
        so ``attrs["mass_kept"]``, which the methods of `arealkit.support` report, is NaN.

    See Also
    --------
    arealkit.variogram : Estimate the model from pairs.
    arealkit.fit_covariance : Estimate it by likelihood.
    arealkit.krige_cv : Check it.
    arealkit.krige_draws : Whole surfaces.
    arealkit.textbook.krige : The same in plain numpy.

    References
    ----------
    :cite:t:`matheron-1963`; :cite:t:`cressie-1993`.

    Examples
    --------
    >>> cells = ak.datasets.grid([[1, 0, 5]]).assign(geometry=lambda frame: frame.centroid)
    >>> ak.krige("y ~ 1", cells.loc[["A", "C"]], cells.loc[["B"]], ak.covariance.linear())
       mean  variance
    B   3.0       1.0
    """
    known = Measurements(formula, data, model, mean, missing)
    usable = known.usable(targets)
    support = Support.of(usable, points)
    near = Neighbourhoods(known.xy, support.centres, neighbors, radius)
    trend, baseline = known.trend(usable)
    predictions = Predictions(known, usable.index, trend)
    variances = support.variances(known.model)

    def covariances(which: Integers, rows: Rows) -> tuple[Floats, Floats]:
        cross, noise = known.covariances_with(support[which], rows)
        return cross, variances[which] + noise

    if near.is_global:
        with progress_bar(len(support), "Kriging", None) as bar:
            predictions.solve_together(np.arange(len(support)), ALL, covariances, bar.update)
    else:
        predictions.solve_locally(near, covariances, np.diff(support.weights.indptr).max())
    table = predictions.table(baseline, near.is_global).reindex(targets.index)
    table.attrs["mass_kept"] = {known.design.y.name: np.nan}
    return table


def krige_cv(
    formula: str,
    data: gpd.GeoDataFrame,
    model: AnyModel,
    *,
    mean: float | None = None,
    neighbors: int | None = None,
    radius: float | None = None,
    missing: Missing = "raise",
) -> pd.DataFrame:
    r"""Predict each measurement from the others. This is leave-one-out cross-validation.

    .. math:: y_i - \hat Y_{-i} = (B y)_i / B_{ii}

    With no neighbourhood nothing is refitted: :math:`B` is the data's block in the inverse of the
    kriging matrix, and :math:`1 / B_{ii}` is the variance of the error.

    It is taught in :doc:`chapter 16 </book/16-kriging>`.

    Parameters
    ----------
    formula : str
        As for `krige`.
    data : geopandas.GeoDataFrame
        As for `krige`.
    model : arealkit.covariance.Model or arealkit.covariance.Nested
        As for `krige`.
    mean, radius : float, optional
        As for `krige`.
    neighbors : int, optional
        As for `krige`.
    missing : {"raise", "drop"}
        ``"drop"`` leaves out the rows that lack a variable or a location.

    Returns
    -------
    pandas.DataFrame
        ``observed``, ``mean``, ``variance``, ``residual``, and ``z``, the residual in standard
        errors. There is a row for each measurement that was not dropped.

    See Also
    --------
    arealkit.krige : Predictions at other places.

    References
    ----------
    :cite:t:`dubrule-1983`.

    Examples
    --------
    >>> cells = ak.datasets.grid([[1, 0, 5]])
    >>> ak.krige_cv("y ~ 1", cells, ak.covariance.linear())["residual"].round(6).tolist()
    [1.0, -3.0, 5.0]
    """
    known = Measurements(formula, data, model, mean, missing)
    if len(known.xy) < 2:
        raise ValueError("Cross-validation needs at least two measurements.")
    near = Neighbourhoods(known.xy, known.xy, neighbors, radius, skip_own=True)
    predictions = Predictions(known, known.design.y.index, known.X)

    def covariances(which: Integers, rows: Rows) -> tuple[Floats, Floats]:
        """Each measurement has its own noise, even where another lies at the same place."""
        cross = known.spatial_covariances(Support.at(known.xy[which]), rows)
        return cross, np.full(len(which), known.model.partial_sill + known.model.nugget)

    if near.is_global:
        with busy("Kriging"):
            system = known.system()
            with np.errstate(all="ignore"):
                errors, variances = system.leave_one_out(known.residuals)
        leverage = system.trend.leverage(known.X)
        leverage[leverage > 1 - 1e-9] = np.nan  # a row that alone decides a coefficient
        residuals = np.where(np.isnan(leverage), np.nan, known.residuals - errors)
        kriged = Kriged(residuals, variances, system.n * leverage / (1 - leverage))
        predictions.record(ALL, kriged, system.rcond)
    else:
        predictions.solve_locally(near, covariances, 1)
    table = predictions.table(known.design.y.to_numpy() - known.residuals, near.is_global)
    table.insert(0, "observed", known.design.y)
    residual = table["observed"] - table["mean"]
    return table.assign(residual=residual, z=residual / np.sqrt(table["variance"]))


@busy("Simulating")
def krige_draws(
    formula: str,
    data: gpd.GeoDataFrame,
    targets: gpd.GeoDataFrame,
    model: AnyModel,
    size: int = 100,
    seed: Seed = None,
    *,
    mean: float | None = None,
    points: int = 100,
    missing: Missing = "raise",
) -> pd.DataFrame:
    r"""Whole surfaces that agree with the data, with a column for each: conditional simulation.

    .. math:: Y_0 \mid y \sim N(\lambda^\top y,\; K_0 - \lambda^\top k - m^\top x_0)

    Their means and variances are those of `krige`, and they also have the right correlations.
    :math:`K_0` holds the covariances of the targets, and the other symbols are those of `krige`,
    with a column for each target.

    It is taught in :doc:`chapter 16 </book/16-kriging>`.

    Parameters
    ----------
    formula : str
        As for `krige`.
    data : geopandas.GeoDataFrame
        As for `krige`.
    targets : geopandas.GeoDataFrame
        As for `krige`.
    model : arealkit.covariance.Model or arealkit.covariance.Nested
        As for `krige`.
    size : int
        How many surfaces to draw.
    seed : int or numpy.random.Generator, optional
        Fixes the random numbers.
    mean : float, optional
        As for `krige`.
    points : int
        As for `krige`.
    missing : {"raise", "drop"}
        As for `krige`.

    Returns
    -------
    pandas.DataFrame
        A row for each target, and a column for each surface.

    See Also
    --------
    arealkit.krige : The mean and the variance at each target.
    arealkit.simulate_field : Surfaces with no data.

    References
    ----------
    :cite:t:`cressie-1993`.

    Examples
    --------
    >>> cells = ak.datasets.grid([[1, 0, 5]]).assign(geometry=lambda frame: frame.centroid)
    >>> model = ak.covariance.exponential()
    >>> ak.krige_draws("y ~ 1", cells.loc[["A", "C"]], cells, model, 3, seed=1).round(2)
          0     1     2
    A  1.00  1.00  1.00
    B  3.75  3.83  3.53
    C  5.00  5.00  5.00
    """
    known = Measurements(formula, data, model, mean, missing)
    usable = known.usable(targets)
    check_draws("size", size, 1, each=2 * len(targets))
    check_dense(len(usable), "Use fewer targets.")
    check_dense(len(known.xy), "Simulate one region at a time.")
    support = Support.of(usable, points)
    check_dense(len(support.points), "Lower points=.", 50_000)
    trend, baseline = known.trend(usable)
    cross, noise = known.covariances_with(support)
    covariance = support.covariances(known.model)
    variances = covariance.diagonal() + noise
    # Targets on the same measurement share its noise.
    shares = sparse.csr_array(known.nugget_shares(support))
    common = sparse.coo_array(model.nugget * shares @ shares.T)
    covariance[common.coords] += common.data
    np.fill_diagonal(covariance, variances + 1e-12 * np.abs(variances).max())

    predictions = Predictions(known, usable.index, trend)
    everywhere = np.arange(len(support))
    solution, right = predictions.solve(everywhere, ALL, known.system(), cross, variances)
    covariance -= solution @ right.T
    centre = predictions.table(baseline, is_global=True)[["mean"]].to_numpy()
    errors = draw_normal(covariance, size, np.random.default_rng(seed))
    return pd.DataFrame(centre + errors, usable.index).reindex(targets.index)


@busy("Simulating")
def simulate_field(
    places: gpd.GeoDataFrame, model: AnyModel, size: int | None = None, seed: Seed = None
) -> pd.Series | pd.DataFrame:
    r"""A Gaussian surface with mean zero, at the centroids of some places.

    .. math:: y = L z, \qquad L L^\top = K, \qquad z \sim N(0, I)

    A linear or power model has no mean, so its spatial part is zero at the first place.

    It is taught in :doc:`chapter 16 </book/16-kriging>`.

    Parameters
    ----------
    places : geopandas.GeoDataFrame
        Points or polygons, in planar coordinates.
    model : arealkit.covariance.Model or arealkit.covariance.Nested
        It gives the covariance matrix :math:`K`, nugget included.
    size : int, optional
        How many surfaces to draw. By default, one.
    seed : int or numpy.random.Generator, optional
        Fixes the random numbers.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        A value for each place. With a `size`, there is a column for each surface.

    See Also
    --------
    arealkit.krige_draws : Surfaces that agree with some data.

    References
    ----------
    :cite:t:`cressie-1993`.

    Examples
    --------
    >>> model = ak.covariance.spherical(range=3)
    >>> ak.simulate_field(ak.datasets.toy_grid(), model, seed=1).round(2).tolist()
    [0.35, 0.88, 0.53, -0.44]
    """
    check_model(model)
    xy = centroids(places)
    check_draws("size", 1 if size is None else size, 1, each=2 * len(xy))
    check_dense(len(xy), "For a large map, draw from a field in ak.mrf.")
    K = on_scale(model, xy).between(xy, xy)
    if not model.is_stationary:
        K = K - K[:1] - K[:, :1] + K[0, 0]
    K[np.diag_indices_from(K)] += model.nugget
    maps = pd.DataFrame(draw_normal(K, size or 1, np.random.default_rng(seed)), places.index)
    return maps[0].rename("y") if size is None else maps
