"""Fitting a covariance model by maximum likelihood or REML."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.linalg import cho_solve
from scipy.spatial import KDTree

from arealkit._checks import check_choice, warn
from arealkit._display import Summary
from arealkit._labels import Floats
from arealkit._progress import busy
from arealkit.covariance import SHAPES, AnyModel, Model, nest
from arealkit.geostat.profile import ProfileLikelihood
from arealkit.geostat.sites import Sites, check_distinct, tie_slack
from arealkit.geostat.supports import check_dense
from arealkit.geostat.unknowns import Unknowns, shortest_first
from arealkit.latent.search import Maximum
from arealkit.missing import Missing
from arealkit.regression.estimates import Estimates, Result, chi_squared, likelihood_kind
from arealkit.regression.fit import normal_llf
from arealkit.regression.restricted import contains
from arealkit.weights.geometry import extent


@dataclass(frozen=True, repr=False, eq=False)
class CovarianceFit(Estimates):
    """A regression whose errors are a Gaussian process plus a nugget.

    Attributes
    ----------
    covariance : arealkit.covariance.Model or arealkit.covariance.Nested
        The fitted model, ready for `krige`.
    method : str
        ``"reml"`` or ``"ml"``.
    llf : float
        The log-likelihood, which after ``"reml"`` is the restricted one.
    n_params : int
        The number of coefficients and covariance parameters.
    resid : pandas.Series
        The response less the trend. They still hold the spatial surface, so expect them to be
        autocorrelated.
    """

    covariance: AnyModel
    method: str
    llf: float
    n_params: int
    _sites: Sites
    _dual_weights: Floats  # the residuals, times the inverse of their covariance matrix
    _profile: ProfileLikelihood
    _maximum: Maximum

    @property
    def hyperparameters(self) -> pd.DataFrame:
        """The ``estimate`` of each parameter of the covariance, with 95% limits.

        The ``lower`` and ``upper`` limits come from the curvature of the likelihood, and so are
        rough. They are NaN where it is level, as at a nugget of zero. If those of the ``ratio``
        hold 1, those of the ``angle`` mean little. `lr_test` gives a better test.
        """
        return self._profile.intervals(self._maximum)

    @property
    def aic(self) -> float:
        """``2 n_params - 2 llf``. Smaller is better."""
        return 2 * self.n_params - 2 * self.llf

    @property
    def fittedvalues(self) -> pd.Series:
        """The trend, with any offset."""
        return (self.design.y - self.resid).rename("fitted")

    def predict(self, data: gpd.GeoDataFrame | None = None) -> pd.Series:
        r"""The expected response given the data: universal kriging with the fitted model.

        .. math:: \hat Y_0 = x_0^\top \hat\beta + k^\top K^{-1} (y - X \hat\beta)

        At a new point this is the ``mean`` from `krige`. At a place that was measured, `krige`
        returns the measurement, whereas this filters out the nugget, as gstat's ``Err`` does: it
        is what to expect of another measurement there. Use `krige` with `covariance` for
        variances, and for averages over polygons.

        Parameters
        ----------
        data : geopandas.GeoDataFrame, optional
            Areas that were held out, or new places, with a column for each regressor. Polygons are
            taken at their centroids, as in the fit. By default, the rows that were fitted.

        Returns
        -------
        pandas.Series
            The trend plus the kriged surface, indexed like `data`. `fittedvalues` is the trend
            alone.
        """
        if data is None:
            xy = self._sites.xy
            trend = self.fittedvalues
        else:
            xy = self._sites.locate(data)
            table = pd.DataFrame(data)
            X = self.design.matrix_for(table, None)
            trend = X @ self.params + self.design.offset_for(table)
        surface = [
            self.covariance.between(targets, self._sites.xy) @ self._dual_weights
            for targets in np.array_split(xy, 1 + len(xy) * self.nobs // 2_000_000)
        ]
        return (trend + np.concatenate(surface)).rename("predicted")

    def _kind(self) -> str:
        return likelihood_kind(self.method, self.params.index)

    def _lr_test(self, other: Result) -> pd.Series:
        """The test of a trend against a larger one, or of a fixed smoothness or anisotropy."""
        different = "The fits have different kinds of covariance. Compare them by AIC."
        if not isinstance(other, CovarianceFit):
            raise ValueError(different)
        small, large = sorted((self, other), key=lambda fit: fit.n_params)
        if not _is_within(small._profile, large._profile):
            raise ValueError(different)
        needed = small.design.X
        shift = small.design.offset - large.design.offset
        if shift.any():
            needed = pd.concat([needed, shift], axis=1)
        if small.n_params == large.n_params or not contains(large.design.X, needed):
            raise ValueError("Neither model is a special case of the other. Compare them by AIC.")
        return chi_squared(2 * (large.llf - small.llf), large.n_params - small.n_params)

    def _measures(self) -> dict[str, float]:
        return {"n_params": self.n_params, "llf": self.llf, "aic": self.aic}

    def summary(self) -> Summary:
        """The covariance parameters, the likelihood, and the table of coefficients.

        Returns
        -------
        Summary
            A table that shows as text or HTML.
        """
        facts = {
            "data": f"{self.nobs} points",
            "log-likelihood": f"{self.llf:.2f}, by {self.method.upper()}",
            "AIC": f"{self.aic:.2f}",
        }
        return Summary(
            f"{self.model}: {self.design.formula}",
            facts | dict(self.covariance.summary().facts),
            self.table().iloc[:, :4],
        )


def _is_within(small: ProfileLikelihood, large: ProfileLikelihood) -> bool:
    """Whether the first's covariances are among the second's, and not on the edge of them."""
    free = large.unknowns.estimate
    if small.nugget != large.nugget or not small.unknowns.estimate <= free:
        return False
    if "anisotropy" in free and len({(p.angle, p.ratio) for p in small.unknowns.parts}) > 1:
        return False

    def assumed(part: Model, shape_is_free: bool) -> Model:
        part = replace(part, partial_sill=1.0, range=1.0, nugget=0.0)
        if shape_is_free and part.kind in SHAPES:
            part = replace(part, shape=1.0)
        return part.anisotropic(0, 1) if "anisotropy" in free or part.ratio == 1 else part

    if len(small.unknowns.parts) != len(large.unknowns.parts):
        return False
    for inner, outer in zip(small.unknowns.parts, large.unknowns.parts, strict=True):
        shape_is_free = "smoothness" in free and outer.kind in SHAPES
        if shape_is_free and inner.kind == "exponential":  # a member of both families with a shape
            inner = replace(inner, kind=outer.kind)
        if assumed(inner, shape_is_free) != assumed(outer, shape_is_free):
            return False
    return True


@busy("Fitting")
def fit_covariance(
    formula: str,
    data: gpd.GeoDataFrame,
    model: AnyModel | str = "exponential",
    method: str = "reml",
    *,
    nugget: bool = True,
    missing: Missing = "raise",
    estimate: str | Collection[str] = (),
) -> CovarianceFit:
    r"""Estimate a trend and a covariance model together, from the normal likelihood.

    .. math:: y \sim N(X\beta,\; \sigma^2 R + \tau^2 I)

    Here :math:`R` holds the correlations between the places, which depend on the range.

    It is taught in :doc:`chapter 16 </book/16-kriging>`.

    Parameters
    ----------
    formula : str
        As for `krige`.
    data : geopandas.GeoDataFrame
        As for `krige`.
    model : str or arealkit.covariance.Model
        A kind, or a model whose shape and anisotropy are kept. It must have a sill. A sum of two or
        three, such as ``"spherical + exponential"``, gives a nested model, shortest range first.
    method : {"reml", "ml"}
        Only ``"ml"`` can compare one trend with another, or with `ols`.
    nugget : bool
        Whether to estimate a nugget, or hold it at zero.
    missing : {"raise", "drop"}
        ``"drop"`` leaves out the rows that lack a variable or a location.
    estimate : {"smoothness", "anisotropy"}, or a list of both
        What to estimate beside the sills and the ranges. The smoothness is Matérn's, between 0.1
        and 10, or the power of a powered exponential. The anisotropy is one angle, from 0 to 180,
        and one ratio, at most 1, for all the structures.

    Returns
    -------
    CovarianceFit
        The coefficients by generalised least squares, and the fitted ``covariance``.

    See Also
    --------
    arealkit.variogram : A picture of the covariance, and a fit that suits more points.
    arealkit.krige : Predictions with their variances.
    arealkit.gp_regression : The Bayesian form, which allows for doubt about the covariance.

    References
    ----------
    :cite:t:`mardia-1984`.

    Examples
    --------
    >>> meuse = ak.datasets.load("meuse")
    >>> fit = ak.fit_covariance("log(zinc) ~ sqrt(dist.m)", meuse)
    >>> round(fit.covariance.range), round(fit.covariance.nugget, 3)
    (149, 0.05)
    >>> fit.predict(ak.datasets.load("meuse_grid")[:3]).round(2).tolist()
    [6.73, 6.76, 6.59]
    >>> bands = ak.fit_covariance("log(zinc) ~ 1", meuse, method="ml", estimate="anisotropy")
    >>> round(bands.covariance.angle), round(bands.covariance.ratio, 2)
    (25, 0.55)
    """
    check_choice("method", method, ("reml", "ml"))
    sites = Sites.of(formula, data, missing)
    design = sites.design
    unknowns = Unknowns.of(model, extent(sites.xy), estimate)
    model = nest(unknowns.parts)
    n, k = design.X.shape
    check_dense(n, "Fit the variogram instead, or take a sample.", 4000)
    if not model.is_stationary:
        raise ValueError(f"The {model.kind} model has no covariance. Fit it to the variogram.")
    if not nugget:
        check_distinct(sites.xy, design.y.index)
    if "anisotropy" in unknowns.estimate:
        _check_spread(sites.xy)

    profile = ProfileLikelihood(sites, unknowns, bool(nugget), restricted=method == "reml")
    best = profile.maximum()
    count = len(best.t)
    unit = profile.model(best.t)
    gain = best.objective - normal_llf(n, profile.df)
    if doubt := _doubt(unit, sites.xy, gain, count, n - k) or unknowns.doubt(unit):
        warn(doubt)

    beta, beta_cov, sill, L = profile.gls(best.t)
    params = pd.Series(beta, design.X.columns, name="estimate")
    resid = (design.y - design.offset - design.X @ params).rename("resid")
    return CovarianceFit(
        model=unit.summary().title,
        params=params,
        resid=resid,
        w=None,
        design=design,
        _cov=pd.DataFrame(beta_cov, params.index, params.index),
        _t_df=n - k,
        covariance=shortest_first(profile.model(best.t, sill)),
        method=method,
        llf=profile.in_data_units(best.objective),
        n_params=k + 1 + count,
        _sites=sites,
        _dual_weights=cho_solve((L, True), resid.to_numpy()) / sill,
        _profile=profile,
        _maximum=best,
    )


def _check_spread(xy: Floats) -> None:
    """Require points that do not all lie on one line."""
    along, across = np.linalg.svd(xy - xy.mean(axis=0), compute_uv=False)
    if across < 1e-6 * along:
        raise ValueError("The points lie on one line, so they say nothing of other directions.")


def _doubt(unit: AnyModel, xy: Floats, gain: float, count: int, df: int) -> str | None:
    """Why a fitted model with a sill of 1 cannot be trusted, if it cannot.

    Its `count` parameters raised the log-likelihood by `gain` over that of independent errors.
    """
    nearest = KDTree(xy).query(xy, [2])[0]
    if unit.nugget < 1e-5 and nearest.min() <= tie_slack(xy):
        return (
            "Some rows repeat both a location and its value, which forces the nugget to zero. If "
            "they are copies, keep one of each."
        )
    if gain < 0.01 or (gain < count and unit.effective_range < np.median(nearest)):
        return (
            "Independent errors fit as well as this model, so its range, and the split of its sill "
            "from its nugget, mean little."
        )
    if max(part.range for part in unit.parts) > 3.7 * extent(xy):
        return (
            "The range is far wider than the map, so it and the sill mean little. Look for a trend."
        )
    if df <= 2 * (count + 1):
        return f"{len(xy)} points are too few for this model, so the estimates mean little."
    return None
