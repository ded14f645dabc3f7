"""A Gaussian process as the prior of an effect: in full, or as a predictive process on knots."""

from dataclasses import replace
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, cholesky, solve_triangular

from arealkit._checks import check_integer
from arealkit._labels import Floats
from arealkit.covariance import Model, as_model
from arealkit.linalg import NotPositiveDefinite
from arealkit.precision.structures import Structure
from arealkit.weights.geometry import centroids, in_crs

#: The numbers of knots across and up the map, or the knots themselves.
Knots: TypeAlias = tuple[int, int] | gpd.GeoDataFrame | None
#: A trace of independent variance, which keeps the smoothest correlation matrices invertible.
JITTER = 1e-7


def correlation_model(model: Model | str) -> Model:
    """A model with a sill of 1 and no nugget."""
    model = as_model(model)
    if not model.is_stationary:
        raise ValueError(f"The {model.kind} model has no covariance. Choose one with a sill.")
    return replace(model, partial_sill=1.0, nugget=0.0)


def place_knots(knots: Knots, xy: Floats, crs: Any) -> Floats | None:
    """The coordinates of the knots. A grid of them spans the data's box."""
    if knots is None:
        return None
    if isinstance(knots, gpd.GeoDataFrame | gpd.GeoSeries):
        places = centroids(in_crs(knots, crs))
    elif isinstance(knots, tuple | list) and len(knots) == 2:
        for count in knots:
            check_integer("Each number of knots", count, 2)
        axes = map(np.linspace, xy.min(axis=0), xy.max(axis=0), np.minimum(knots, 1001))
        places = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    else:
        raise ValueError(
            f"knots must be a pair of counts such as (8, 8), or points; got {knots!r}."
        )
    if len(places) > 1000 or len(places) * len(xy) > 2 * 10**7:
        raise ValueError("Use at most 1,000 knots, and at most 20 million knots times locations.")
    return np.unique(places, axis=0)


def root(model: Model, xy: Floats) -> Floats:
    """The Cholesky factor of the correlations among some points."""
    try:
        return cholesky(model.between(xy, xy) + JITTER * np.eye(len(xy)), lower=True)
    except np.linalg.LinAlgError:
        raise NotPositiveDefinite("The correlation matrix is not positive definite.") from None


def predictive_process(model: Model, L: Floats, knots: Floats, xy: Floats) -> tuple[Floats, Floats]:
    """The predictive process at some points, as loadings on independent values at the knots.

    Also returned is the variance that the knots miss, which the *modified* process puts back.
    """
    loadings = solve_triangular(L, model.between(knots, xy), lower=True, check_finite=False).T
    return loadings, np.maximum(1 - np.einsum("ij,ij->i", loadings, loadings), 0) + JITTER


class ProcessStructure(Structure):
    """The values at the locations and then, if there are knots, their independent values."""

    _last: tuple[float, Floats, float] | None = None

    def __init__(self, model: Model, xy: Floats, knots: Floats | None) -> None:
        self._model = model
        self._xy = xy
        self._knots = knots
        n = len(xy)
        if knots is not None:
            size = n + len(knots)
            links = sparse.vstack([sparse.eye_array(n, size), np.ones((len(knots), size))])
        elif n <= 2000:
            links = sparse.coo_array(np.ones((n, n)))
        else:
            raise ValueError(
                f"{n:,} locations are too many for a full process. Give knots=(10, 10), say."
            )
        super().__init__([links])

    def entries(self, *theta: float) -> Floats:
        sd, range_ = theta
        return self._with_unit_sd(range_)[0] / sd**2

    def logdet(self, *theta: float) -> float:
        sd, range_ = theta
        return self._with_unit_sd(range_)[1] - 2 * self.size * np.log(sd)

    def solve(self, b: Floats, *theta: float) -> Floats:
        if self._knots is not None:
            return super().solve(b, *theta)
        sd, range_ = theta
        correlations = replace(self._model, range=range_).between(self._xy, self._xy)
        return sd**2 * (correlations @ b + JITTER * b)

    def krige(self, xy: Floats, sd: float, range_: float) -> tuple[sparse.csr_array, Floats]:
        """Simple kriging at new places: the weights of the coefficients, and the variance."""
        sources = self._xy if self._knots is None else self._knots
        most = 2 * 10**7 // len(sources)
        if len(xy) > most:
            raise ValueError(f"Predict at most {most:,} new places at a time; got {len(xy):,}.")
        model = replace(self._model, range=range_)
        L = root(model, sources)
        loadings, missed = predictive_process(model, L, sources, xy)
        if self._knots is None:
            weights = sparse.csr_array(solve_triangular(L, loadings.T, lower=True, trans="T").T)
        else:
            on_locations = sparse.csr_array((len(xy), len(self._xy)))
            weights = sparse.hstack([on_locations, sparse.csr_array(loadings)], format="csr")
        return weights, sd**2 * missed

    def _with_unit_sd(self, range_: float) -> tuple[Floats, float]:
        """The entries and the log-determinant when the sd is 1. The last answer is kept."""
        last = self._last
        if last is None or last[0] != range_:
            model = replace(self._model, range=range_)
            if self._knots is None:
                last = range_, *self._in_full(model)
            else:
                last = range_, *self._on_knots(model, self._knots)
            self._last = last
        return last[1], last[2]

    def _in_full(self, model: Model) -> tuple[Floats, float]:
        L = root(model, self._xy)
        Q = cho_solve((L, True), np.eye(len(L)))
        return Q[self.row, self.column], float(-2 * np.log(L.diagonal()).sum())

    def _on_knots(self, model: Model, knots: Floats) -> tuple[Floats, float]:
        """Given the values z at the knots, the locations are independent, with mean B z."""
        n = len(self._xy)
        B, missed = predictive_process(model, root(model, knots), knots, self._xy)
        rows_of_knots = np.hstack([-B.T / missed, B.T / missed @ B + np.eye(len(knots))])
        is_knot = self.row >= n
        entries = np.empty(len(self.row))
        entries[~is_knot] = 1 / missed[self.row[~is_knot]]
        entries[is_knot] = rows_of_knots[self.row[is_knot] - n, self.column[is_knot]]
        return entries, float(-np.log(missed).sum())
