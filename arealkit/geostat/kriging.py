"""Kriging: the best linear prediction of a surface, or of its average over a polygon."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from arealkit._checks import check_finite, check_integer, check_positive, listing, warn
from arealkit._labels import Floats, Integers, Seed
from arealkit._progress import tracked
from arealkit.covariance import Model, check_model
from arealkit.design import INTERCEPT, make_design
from arealkit.geostat.supports import Support, check_dense, check_distinct
from arealkit.geostat.system import System, draw_normal
from arealkit.weights.geometry import centroids, in_crs


class Measurements:
    """Checked data at points. The nugget is noise that belongs to each measurement."""

    def __init__(
        self, formula: str, data: gpd.GeoDataFrame, model: Model, mean: float | None
    ) -> None:
        check_model(model)
        self.xy, self.design = centroids(data), make_design(formula, data)
        self.model, self.crs, self.known = model, data.crs, mean is not None
        if mean is not None:
            check_finite("mean", mean)
            if list(self.design.X) != [INTERCEPT]:
                raise ValueError(
                    "With a known mean there is no trend to fit. Use a formula like 'z ~ 1'."
                )
        if not model.is_stationary and (self.known or INTERCEPT not in self.design.X):
            raise ValueError(
                f"The {model.kind} model has no mean, so an intercept must be estimated."
            )
        if model.nugget == 0:
            check_distinct(self.xy, data.index)
        self.level = mean or 0.0
        self.y, self.X = self.design.y.to_numpy() - self.level, self.trend(data)
        self._tree = KDTree(self.xy)

    def trend(self, table: pd.DataFrame) -> Floats:
        return (
            np.empty((len(table), 0))
            if self.known
            else self.design.matrix_for(table, None).to_numpy()
        )

    def system(self, rows: Integers | slice = slice(None)) -> System:
        xy = self.xy[rows]
        check_dense(len(xy), "Use a local neighbourhood, such as neighbors=30.")
        K = self.model.between(xy, xy)
        K[np.diag_indices_from(K)] += self.model.nugget
        return System(K, self.X[rows])

    def with_targets(
        self, targets: Support, rows: Integers | slice = slice(None)
    ) -> tuple[Floats, Floats]:
        """The targets' covariances with the data, and the nugget's part in their own variances.

        A point on a measurement is that measurement, as in gstat. Over a polygon the nugget
        cancels.
        """
        xy, centres = self.xy[rows], targets.centres
        same = (
            (centres[:, :1] == xy[:, 0]) & (centres[:, 1:] == xy[:, 1]) & targets.is_point[:, None]
        )
        own = self.model.nugget * targets.is_point / np.maximum(same.sum(axis=1), 1)
        return targets.between(Support.at(xy), self.model) + same * own[:, None], own

    def windows(
        self, centres: Floats, neighbors: int | None, radius: float | None, skip_own: bool = False
    ) -> dict[tuple[int, ...], list[int]]:
        """The targets that share each set of nearby data."""
        if radius is not None:
            check_positive("radius", radius)
        if neighbors is None:
            near = self._tree.query_ball_point(centres, radius)
        else:
            check_integer("neighbors", neighbors, 1)
            ranks = range(1, min(neighbors + skip_own, len(self.xy)) + 1)
            near = self._tree.query(
                centres, list(ranks), distance_upper_bound=(radius or np.inf) * (1 + 1e-12)
            )[1].tolist()
        groups: dict[tuple[int, ...], list[int]] = {}
        for i, found in enumerate(near):
            usable = [j for j in found if j < len(self.xy) and not (skip_own and j == i)]
            groups.setdefault(tuple(sorted(usable[:neighbors])), []).append(i)
        return groups

    def local(self, window: tuple[int, ...]) -> tuple[Integers, System] | None:
        """The system for some of the data, or None if they cannot carry the trend."""
        rows, k = np.array(window, np.intp), self.X.shape[1]
        X = self.X[rows] / np.linalg.norm(self.X, axis=0)
        if len(rows) < max(k, 1) or (k > 1 and np.linalg.matrix_rank(X, rtol=1e-11) < k):
            return None
        return rows, self.system(rows)


def _table(found: Floats, labels: pd.Index) -> pd.DataFrame:
    if (lost := np.isnan(found[0])).any():
        warn(
            f"Too few data lie near {listing(labels[lost], 4)}, so they have no prediction. Widen "
            "the neighbourhood."
        )
    return pd.DataFrame({"mean": found[0], "variance": np.maximum(found[1], 0)}, labels)


def krige(
    formula: str,
    data: gpd.GeoDataFrame,
    targets: gpd.GeoDataFrame,
    model: Model,
    *,
    mean: float | None = None,
    neighbors: int | None = None,
    radius: float | None = None,
    points: int = 100,
) -> pd.DataFrame:
    """Predict a surface at points, or its average over polygons. The conventions are gstat's.

    Parameters
    ----------
    formula, data
        The measurements, which are taken at their centroids. ``"z ~ 1"`` gives ordinary kriging,
        and regressors give universal kriging.
    targets
        Points, or polygons for block kriging, with a column for each regressor.
    model
        From `arealkit.covariance`. At a new point the variance includes the nugget.
    mean
        A known mean, which gives simple kriging.
    neighbors, radius
        Use only this many of the nearest data, or only those within this distance, or both.
    points
        About how many points stand for each polygon.

    Returns
    -------
    pandas.DataFrame
        The ``mean`` and the ``variance`` of the prediction for each target. Kriging moves no total,
        so ``attrs["mass_kept"]``, which the methods of `arealkit.support` report, is NaN.

    Examples
    --------
    >>> cells = ak.datasets.grid([[1, 0, 5]]).assign(geometry=lambda frame: frame.centroid)
    >>> ak.krige("y ~ 1", cells.loc[["A", "C"]], cells.loc[["B"]], ak.covariance.linear())
       mean  variance
    B   3.0       1.0
    """
    known = Measurements(formula, data, model, mean)
    targets = in_crs(targets, known.crs)
    support = Support.of(targets, points)
    trend, found = known.trend(pd.DataFrame(targets)), np.full((2, len(support)), np.nan)
    prior = support.variances(model)

    def predict(rows: Integers | slice, system: System, which: list[int]) -> None:
        cross, noise = known.with_targets(support[which], rows)
        solution, right = system.solve(cross, trend[which])
        found[0, which] = known.level + solution[:, : system.n] @ known.y[rows]
        found[1, which] = prior[which] + noise - (solution * right).sum(axis=1)

    if neighbors is None and radius is None:
        system = known.system()
        for which in np.array_split(
            np.arange(len(support)), 1 + len(support) * system.n // 4_000_000
        ):
            predict(slice(None), system, which.tolist())
    else:
        windows = known.windows(support.centres, neighbors, radius)
        for window, group in tracked(windows.items(), "Kriging"):
            if local := known.local(window):
                predict(*local, group)
    table = _table(found, targets.index)
    table.attrs["mass_kept"] = {known.design.y.name: np.nan}
    return table


def krige_cv(
    formula: str,
    data: gpd.GeoDataFrame,
    model: Model,
    *,
    mean: float | None = None,
    neighbors: int | None = None,
    radius: float | None = None,
) -> pd.DataFrame:
    """Predict each measurement from the others. The arguments are those of `krige`.

    Returns
    -------
    pandas.DataFrame
        ``observed``, ``mean``, ``variance``, ``residual``, and ``z``, the residual in standard
        errors.

    Examples
    --------
    >>> cells = ak.datasets.grid([[1, 0, 5]])
    >>> ak.krige_cv("y ~ 1", cells, ak.covariance.linear())["residual"].round(6).tolist()
    [1.0, -3.0, 5.0]
    """
    known = Measurements(formula, data, model, mean)
    found = np.full((2, len(data)), np.nan)
    if neighbors is None and radius is None:
        with np.errstate(all="ignore"):
            errors, variances = known.system().leave_one_out(known.y)
        # A row that alone decides a coefficient cannot be predicted.
        needed = (np.linalg.qr(known.X)[0] ** 2).sum(axis=1) > 1 - 1e-9
        found[:, ~needed] = np.array([known.y - errors, variances])[:, ~needed]
    else:
        windows = known.windows(known.xy, neighbors, radius, skip_own=True)
        for window, group in tracked(windows.items(), "Kriging"):
            if local := known.local(window):
                rows, system = local
                solution, right = system.solve(
                    model.between(known.xy[group], known.xy[rows]), known.X[group]
                )
                left = model.partial_sill + model.nugget - (solution * right).sum(axis=1)
                found[:, group] = solution[:, : system.n] @ known.y[rows], left
    found[0] += known.level
    table = _table(found, data.index)
    table.insert(0, "observed", known.design.y)
    residual = table["observed"] - table["mean"]
    return table.assign(residual=residual, z=residual / np.sqrt(table["variance"]))


def krige_draws(
    formula: str,
    data: gpd.GeoDataFrame,
    targets: gpd.GeoDataFrame,
    model: Model,
    size: int = 100,
    seed: Seed = None,
    *,
    mean: float | None = None,
    points: int = 100,
) -> pd.DataFrame:
    """Whole surfaces that agree with the data, with a column for each: conditional simulation.

    Their means and variances are those of `krige`, and they also have the right correlations.

    Examples
    --------
    >>> cells = ak.datasets.grid([[1, 0, 5]])
    >>> ak.krige_draws("y ~ 1", cells, cells, ak.covariance.exponential(), 50, seed=1).shape
    (3, 50)
    """
    check_integer("size", size, 1)
    known = Measurements(formula, data, model, mean)
    targets = in_crs(targets, known.crs)
    check_dense(len(targets), "Use fewer targets.")
    support, system = Support.of(targets, points), known.system()
    check_dense(len(support.points), "Lower points=.", 50_000)
    cross, noise = known.with_targets(support)
    solution, right = system.solve(cross, known.trend(pd.DataFrame(targets)))
    covariance = (
        support.between(support, model)
        + np.diag(noise + 1e-12 * model.partial_sill)
        - solution @ right.T
    )
    centre = known.level + solution[:, : system.n] @ known.y
    return pd.DataFrame(
        centre[:, None] + draw_normal(covariance, size, np.random.default_rng(seed)), targets.index
    )


def simulate_field(
    places: gpd.GeoDataFrame, model: Model, size: int | None = None, seed: Seed = None
) -> pd.Series | pd.DataFrame:
    """A Gaussian surface with mean zero, at the centroids of some places.

    With a `size`, the result has a column for each surface. A linear or power model has no mean, so
    its spatial part is zero at the first place.

    Examples
    --------
    >>> ak.simulate_field(ak.datasets.toy_grid(), ak.covariance.spherical(range=3), 10, 1).shape
    (4, 10)
    """
    check_model(model)
    check_integer("size", 1 if size is None else size, 1)
    xy = centroids(places)
    check_dense(len(xy), "For a large map, draw from a field in ak.mrf.")
    K = model.between(xy, xy)
    if not model.is_stationary:
        K = K - K[:1] - K[:, :1] + K[0, 0]
    K[np.diag_indices_from(K)] += model.nugget
    maps = pd.DataFrame(draw_normal(K, size or 1, np.random.default_rng(seed)), places.index)
    return maps[0].rename("y") if size is None else maps
