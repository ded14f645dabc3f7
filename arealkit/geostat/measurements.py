"""The data of kriging: checked, and put on scales that lose no digits."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from arealkit._checks import check_finite
from arealkit._labels import Floats, Integers
from arealkit.covariance import AnyModel, check_model, nest
from arealkit.design import INTERCEPT
from arealkit.geostat.sites import Sites, check_distinct, has_place, tie_slack
from arealkit.geostat.supports import Support, check_dense
from arealkit.geostat.system import System
from arealkit.missing import Missing, drops, is_missing

#: Some of the data. In a table, each target has its own line of them.
Rows = Integers | slice
ALL = slice(None)


def on_scale(model: AnyModel, xy: Floats) -> AnyModel:
    """The same semivariogram. One with no sill takes the size of the map as its unit of distance.

    Its stand-in for a covariance is a constant less the semivariogram, and on a map in very large
    units a constant of 1 would swamp the rest.
    """
    span = float(np.ptp(xy, axis=0).max())
    if model.is_stationary or span == 0:
        return model
    parts = list(model.parts)
    for k, part in enumerate(parts):
        if not part.is_stationary:
            slope = part.partial_sill * (span / part.range) ** part.shape
            parts[k] = replace(part, partial_sill=slope, range=span)
    return nest(parts)


class Measurements:
    """Checked data at points. The nugget is noise that belongs to each measurement.

    `X` is the standardised trend, and `residuals` are what the offset and the known mean, or least
    squares, leave of the response. Kriging weights reproduce any trend, so kriging the residuals
    and adding that `baseline` back is the same as kriging the response.
    """

    def __init__(
        self,
        formula: str,
        data: gpd.GeoDataFrame,
        model: AnyModel,
        mean: float | None,
        missing: Missing,
    ) -> None:
        check_model(model)
        self._sites = Sites.of(formula, data, missing, allow_exact=True)
        self.xy = self._sites.xy
        self.design = self._sites.design
        self.model = on_scale(model, self.xy)
        self._drop = drops(missing)
        self._slack = tie_slack(self.xy)
        self._tree = KDTree(self.xy, balanced_tree=False)
        self._known_mean = mean is not None
        X = self.design.X
        y = self._sites.y
        self._level = 0.0
        self._centre = np.zeros(X.shape[1])
        if mean is not None:
            check_finite("mean", mean)
            if list(X) != [INTERCEPT]:
                raise ValueError(
                    "With a known mean there is no trend to fit. Use a formula like 'z ~ 1'."
                )
            self._level = float(mean)
        elif INTERCEPT in X:
            self._level = y.mean()
            self._centre = np.where(X.columns == INTERCEPT, 0, X.mean())
        self._scale = np.sqrt(((X.to_numpy() - self._centre) ** 2).mean(axis=0))
        # A regressor far from zero has few digits left in which to vary.
        self.rounding = 1e-11 + 4e-15 * (np.abs(self._centre) / self._scale).max()
        self.X = self._standardised(X)
        self._coefficients = np.linalg.lstsq(self.X, y - self._level)[0]
        self.residuals = y - self._level - self.X @ self._coefficients
        if not model.is_stationary and not _spans_a_constant(self.X):
            raise ValueError(
                f"The {model.kind} model has no mean, so an intercept must be estimated."
            )
        if model.nugget == 0:
            check_distinct(self.xy, X.index)

    def _standardised(self, X: pd.DataFrame) -> Floats:
        if self._known_mean:
            return np.empty((len(X), 0))
        return (X.to_numpy() - self._centre) / self._scale

    def usable(self, targets: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        """The targets in the data's CRS, less any that lack something if rows are to be dropped."""
        targets = self._sites.in_plane(targets)
        if not self._drop or len(targets) == 0:
            return targets
        complete = has_place(targets)
        table = pd.DataFrame(targets)
        for name in self.design.regressors.columns(table) + self.design.offsets.columns(table):
            complete &= ~is_missing(table[name])
        if not complete.any():
            raise ValueError("Every target lacks its location or a regressor.")
        return targets[complete]

    def trend(self, targets: gpd.GeoDataFrame) -> tuple[Floats, Floats]:
        """The targets' rows of `X`, and their baseline."""
        table = pd.DataFrame(targets)
        X = self._standardised(self.design.matrix_for(table, None))
        return X, self.design.offset_for(table).to_numpy() + self._level + X @ self._coefficients

    def covariances(self, rows: Rows) -> Floats:
        """Those among some of the data, with the nugget."""
        xy = self.xy[rows]
        check_dense(len(xy), "Use a local neighbourhood, such as neighbors=30.")
        K = self.model.between(xy, xy)
        K[np.diag_indices_from(K)] += self.model.nugget
        return K

    def system(self, rows: Rows = ALL) -> System:
        """The kriging equations for some of the data."""
        return System(self.covariances(rows), self.X[rows], self.rounding)

    def nugget_shares(self, targets: Support, rows: Rows = ALL) -> Floats:
        """The share of each measurement's noise that belongs to each target.

        A point on a measurement is that measurement, as in gstat, and a point on several is their
        mean. Over a polygon the nugget cancels.
        """
        xy = self.xy[rows]
        dx, dy = (xy[..., axis] - targets.centres[:, [axis]] for axis in (0, 1))
        same = np.sqrt(dx * dx + dy * dy) <= self._slack
        same &= targets.is_point[:, None]
        return same / np.maximum(same.sum(axis=1, keepdims=True), 1)

    def covariances_with(self, targets: Support, rows: Rows = ALL) -> tuple[Floats, Floats]:
        """The targets' covariances with the data, and the nugget's part in their own variances."""
        cross = self.spatial_covariances(targets, rows)
        nugget = self.model.nugget
        noise = nugget * targets.is_point.astype(float)
        gaps = self._tree.query(targets.centres)[0]
        on_data = np.flatnonzero((gaps <= 2 * self._slack) & (noise > 0))
        if len(on_data):
            if isinstance(rows, np.ndarray) and rows.ndim == 2:
                rows = rows[on_data]
            shares = self.nugget_shares(targets[on_data], rows)
            cross[on_data] += nugget * shares
            noise[on_data] *= np.where(shares.any(axis=1), shares.max(axis=1), 1)
        return cross, noise

    def spatial_covariances(self, targets: Support, rows: Rows) -> Floats:
        """The targets' covariances with the data, without the nugget."""
        if isinstance(rows, np.ndarray) and rows.ndim == 2:
            return targets.with_own(self.xy.take(rows, axis=0), self.model)
        return targets.with_points(self.xy[rows], self.model)


def _spans_a_constant(X: Floats) -> bool:
    ones = np.ones(len(X))
    return np.allclose(X @ np.linalg.lstsq(X, ones)[0], ones, rtol=1e-8)
