"""Fitting a covariance model by maximum likelihood or REML."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.linalg import cholesky, solve_triangular
from scipy.special import expit

from arealkit._checks import check_choice, warn
from arealkit._display import Summary
from arealkit._labels import Floats
from arealkit.covariance import Model, as_model
from arealkit.design import make_design
from arealkit.geostat.supports import check_dense, check_distinct
from arealkit.geostat.system import UNSTABLE
from arealkit.latent.search import climb, polish
from arealkit.linalg import tall
from arealkit.regression.estimates import Estimates, likelihood_kind
from arealkit.regression.fit import normal_llf
from arealkit.weights.geometry import centroids, extent


@dataclass(frozen=True, repr=False, eq=False)
class CovarianceFit(Estimates):
    """A regression whose errors are a Gaussian process plus a nugget.

    Attributes
    ----------
    covariance
        The fitted model, ready for `krige`.
    llf, n_params
        The log-likelihood, which after ``"reml"`` is the restricted one, and the parameters
        counted.
    resid
        The response less the trend.
    """

    covariance: Model
    method: str
    llf: float
    n_params: int

    @property
    def aic(self) -> float:
        """``2 n_params - 2 llf``. Smaller is better."""
        return 2 * self.n_params - 2 * self.llf

    @property
    def fittedvalues(self) -> pd.Series:
        """The trend."""
        return (self.design.y - self.resid).rename("fitted")

    def _kind(self) -> str:
        return likelihood_kind(self.method, self.params.index)

    def _measures(self) -> dict[str, float]:
        return {"n_params": self.n_params, "llf": self.llf, "aic": self.aic}

    def summary(self) -> Summary:
        """The covariance parameters, the likelihood, and the table of coefficients."""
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


def fit_covariance(
    formula: str,
    data: gpd.GeoDataFrame,
    model: Model | str = "exponential",
    method: str = "reml",
    *,
    nugget: bool = True,
) -> CovarianceFit:
    """Estimate a trend and a covariance model together, from the normal likelihood.

    Parameters
    ----------
    formula, data
        As in `krige`.
    model
        A kind, or a model whose shape and anisotropy are kept. It must have a sill.
    method
        ``"reml"`` or ``"ml"``.
    nugget
        Whether to estimate a nugget, or hold it at zero.

    Examples
    --------
    >>> fit = ak.fit_covariance("log(zinc) ~ sqrt(dist.m)", ak.datasets.load("meuse"))
    >>> 100 < fit.covariance.range < 400
    True
    """
    check_choice("method", method, ("reml", "ml"))
    xy, design, model = centroids(data), make_design(formula, data), as_model(model)
    check_dense(len(xy), "Fit the variogram instead, or take a sample.", 4000)
    if not model.is_stationary:
        raise ValueError(f"The {model.kind} model has no covariance. Fit it to the variogram.")
    if not nugget:
        check_distinct(xy, data.index)
    columns, (n, k), span = np.column_stack([design.X, design.y]), design.X.shape, extent(xy)
    df = n - k * (method == "reml")

    def unit(t: Floats) -> Model:
        """The model with a sill of 1, from the log of its range and the logit of its nugget."""
        share = float(expit(t[1])) if nugget else 0.0
        return replace(model, partial_sill=1 - share, range=float(np.exp(t[0])), nugget=share)

    def whitened(t: Floats) -> tuple[Floats, float]:
        L = cholesky(
            unit(t).between(xy, xy) + unit(t).nugget * np.eye(n), lower=True, check_finite=False
        )
        return tall.triangle(solve_triangular(L, columns, lower=True)), np.log(L.diagonal()).sum()

    def profile(t: Floats) -> float:
        try:
            R, half_logdet = whitened(t)
        except np.linalg.LinAlgError:
            return -np.inf
        restriction = np.log(np.abs(R.diagonal()[:k])).sum() * (method == "reml")
        return float(normal_llf(R[k, k] ** 2, df) - half_logdet - restriction)

    box = np.array([[np.log(span / 1e4), -16], [np.log(10 * span), 12]])[:, : 1 + nugget]
    starts = [np.array([np.log(r), -1])[: 1 + nugget] for r in np.geomspace(span / 300, span, 12)]
    # The likelihood of a range often has several peaks, above all for the spherical model.
    peaks = [
        climb(profile, start, box)
        for start in sorted(starts, key=profile)[-3 if n < 1000 else -1 :]
    ]
    peak = polish(profile, max(peaks, key=lambda each: each.height))
    if not np.isfinite(peak.height):
        raise ValueError(UNSTABLE)
    if peak.t[0] > box[1, 0] - 1:
        warn(
            "The range is far wider than the map, so it and the sill mean little. Look for a trend."
        )
    R, best = whitened(peak.t)[0], unit(peak.t)
    sill, inverse = R[k, k] ** 2 / df, solve_triangular(R[:k, :k], np.eye(k))
    params = pd.Series(inverse @ R[:k, k], design.X.columns, name="estimate")
    return CovarianceFit(
        model=best.summary().title,
        params=params,
        resid=(design.y - design.X @ params).rename("resid"),
        w=None,
        design=design,
        _cov=pd.DataFrame(sill * inverse @ inverse.T, params.index, params.index),
        _t_df=n - k,
        covariance=replace(
            best, partial_sill=float(sill * best.partial_sill), nugget=float(sill * best.nugget)
        ),
        method=method,
        llf=peak.height,
        n_params=k + 2 + nugget,
    )
