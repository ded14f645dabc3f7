"""The likelihood of a covariance model, and the search for its maximum."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import cholesky, get_lapack_funcs, solve_triangular
from scipy.special import expit, logit, ndtri, softmax

from arealkit._blas import one_thread
from arealkit._labels import Floats
from arealkit.covariance import AnyModel, Model, nest
from arealkit.geostat.sites import Sites
from arealkit.geostat.system import UNSTABLE, check_conditioning
from arealkit.geostat.unknowns import Unknowns, assemble, shortest_first
from arealkit.latent.model.coefficients import residual_sd
from arealkit.latent.search import Maximum, maximise, polish
from arealkit.linalg import qr_triangle, thin_qr
from arealkit.regression.fit import normal_llf


class ProfileLikelihood:
    """The log-likelihood of a model's correlations, maximised over the trend and the sill.

    Its argument t holds the `unknowns`; then the log of each later part's sill over the first's;
    and last, if there is a nugget, the logit of its share of the sill. It sees orthonormal
    regressors and standardised residuals from least squares. So a search takes the same steps
    whatever the units of the data.
    """

    def __init__(self, sites: Sites, unknowns: Unknowns, nugget: bool, restricted: bool) -> None:
        self._sites = sites
        self.unknowns = unknowns
        self.nugget = nugget
        self._restricted = restricted
        own = unknowns.box(1e-4, 10)
        self._ends = np.cumsum([own.shape[1], len(unknowns.parts) - 1])
        limits = [*own.T, *[(-12, 12)] * (len(unknowns.parts) - 1)]
        if nugget:
            limits.append((-16, 12))
        self.box = np.transpose(limits)
        X = sites.design.X.to_numpy()
        y = sites.y
        n, k = X.shape
        self.df = n - k if restricted else n
        Q, self._R = thin_qr(X)
        self._ols = solve_triangular(self._R, Q.T @ y)
        self._sd = residual_sd(X, y)
        self._columns = np.column_stack([Q, (y - Q @ (Q.T @ y)) / self._sd])

    def model(self, t: Floats, sill: float = 1.0) -> AnyModel:
        """The covariance model."""
        own, log_odds, last = np.split(t, self._ends)
        share = float(expit(last[0])) if self.nugget else 0.0
        sills = sill * (1 - share) * softmax([0, *log_odds])
        return assemble(self.unknowns.parts_at(own), sills, sill * share)

    def coordinates(self, model: AnyModel) -> Floats:
        """The t within the `box` that is nearest to giving this model."""
        sills = np.array([part.partial_sill for part in model.parts])
        t = [*self.unknowns.coordinates(model.parts), *np.log(sills[1:] / sills[0])]
        if self.nugget:
            t.append(logit(model.nugget / model.sill))
        return np.clip(t, *self.box)

    def correlations(self, t: Floats) -> Floats:
        """The correlation matrix of the data. Only its lower triangle is sure to be filled in."""
        model, xy = self.model(t), self._sites.xy
        matrix = np.zeros((len(xy), len(xy)), order="F")
        for first in range(0, len(xy), 32):
            matrix[first:, first : first + 32] = model.between(xy[first : first + 32], xy[first:]).T
        np.fill_diagonal(matrix, 1)
        return matrix

    def _whiten(self, t: Floats) -> tuple[Floats, Floats]:
        """The Cholesky factor L of the correlations, and the R of the QR of L^-1 [X y]."""
        L = cholesky(self.correlations(t), lower=True, overwrite_a=True, check_finite=False)
        return L, qr_triangle(solve_triangular(L, self._columns, lower=True, check_finite=False))

    def __call__(self, t: Floats) -> float:
        try:
            L, R = self._whiten(t)
        except np.linalg.LinAlgError:
            return -np.inf
        llf = normal_llf(R[-1, -1] ** 2, self.df) - _log_determinant(L)
        if self._restricted:
            llf -= _log_determinant(R[:-1, :-1])
        return float(llf)

    def in_data_units(self, llf: float) -> float:
        """A value of this function, as the log-likelihood of the data that were given."""
        llf -= self.df * np.log(self._sd)
        if self._restricted:
            llf -= _log_determinant(self._R)
        return float(llf)

    def _sill(self, R: Floats) -> float:
        return float((self._sd * R[-1, -1]) ** 2 / self.df)

    def gls(self, t: Floats) -> tuple[Floats, Floats, float, Floats]:
        """Generalised least squares: the coefficients, their covariance, the sill, and L."""
        L, R = self._whiten(t)
        lower = np.abs(np.tril(self.correlations(t)))
        norm = (lower.sum(axis=0) + lower.sum(axis=1)).max() - 1
        check_conditioning(get_lapack_funcs("pocon", [L])(L, norm, uplo="L")[0])
        sill = self._sill(R)
        inverse = solve_triangular(R[:-1, :-1] @ self._R, np.eye(len(self._R)))
        beta = self._ols + self._sd * inverse @ R[:-1, -1]
        return beta, sill * inverse @ inverse.T, sill, L

    # The search

    def maximum(self) -> Maximum:
        """The highest of the maxima that are found from several starts."""
        with one_thread() if len(self._columns) < 1500 else nullcontext():
            maxima = [maximise(self, start, self.box) for start in self._starts()]
            best = polish(self, max(maxima, key=lambda maximum: maximum.objective))
        if not np.isfinite(best.objective):
            raise ValueError(UNSTABLE)
        return best

    def _starts(self) -> Iterator[Floats]:
        """Where to search from. Simpler fits are among them, so none of those is ever better."""
        unknowns = self.unknowns
        if len(unknowns.estimate) > 1:
            singly = [replace(unknowns, estimate=frozenset([x])) for x in sorted(unknowns.estimate)]
            yield max((self.coordinates(self._best_of(each)) for each in singly), key=self)
            return
        if unknowns.estimate:
            simpler = self._best_of(replace(unknowns, estimate=frozenset()))
            yield self.coordinates(simpler)
            if "anisotropy" in unknowns.estimate:
                # To an isotropic model narrow bands look like noise, and its fit leads nowhere.
                turned = [self.coordinates(model) for model in self._turned()]
                best = max(turned, key=self)
                if self(best) > self(self.coordinates(simpler)):
                    yield best
            return
        # The likelihood of a range often has several maxima, above all for the spherical model.
        rest = [0.0] * (len(unknowns.parts) - 1) + ([-1.0] if self.nugget else [])
        count = (12, 6, 4)[len(unknowns.parts) - 1]
        grid = [np.append(t, rest) for t in unknowns.grid(1 / 300, 1, count)]
        tries = 3 if len(self._columns) < 1000 else 1
        yield from sorted(grid, key=self)[-tries:]
        if len(unknowns.parts) > 1:
            for k in range(len(unknowns.parts)):
                yield max(self._with_a_trace_of(k), key=self)

    def _best_of(self, unknowns: Unknowns) -> AnyModel:
        simpler = ProfileLikelihood(self._sites, unknowns, self.nugget, self._restricted)
        return simpler.model(simpler.maximum().t)

    def _turned(self) -> Iterator[AnyModel]:
        """Strongly anisotropic models, in six directions and with two ranges."""
        parts = self.unknowns.parts
        for distance in self.unknowns.unit * np.array([0.1, 0.4]):
            scaled = [
                replace(part, range=distance / 3**k, partial_sill=1.0, nugget=0.2)
                for k, part in enumerate(parts)
            ]
            for angle in range(0, 180, 30):
                yield nest(scaled).anisotropic(angle, 0.2)

    def _with_a_trace_of(self, k: int) -> Iterator[Floats]:
        """The best fit without part k, with a little of that part at each of several ranges."""
        parts = self.unknowns.parts
        others = self._best_of(replace(self.unknowns, parts=parts[:k] + parts[k + 1 :]))
        for distance in self.unknowns.unit * np.geomspace(1 / 300, 1, 6):
            for share in (1e-5, 0.05):
                sill = share * others.partial_sill
                trace = replace(parts[k], partial_sill=sill, range=distance, nugget=0.0)
                yield self.coordinates(nest([*others.parts[:k], trace, *others.parts[k:]]))

    # Uncertainty

    def intervals(self, best: Maximum) -> pd.DataFrame:
        """The parameters with 95% limits, by the delta method on their logarithms."""
        estimate = self._parameters(best.t)
        is_angle = estimate.index == "angle"

        def change(step: Floats) -> Floats:
            moved = self._parameters(best.t + step)
            turn = (moved - estimate + 90) % 180 - 90
            return np.where(
                is_angle, turn, np.log(moved[~is_angle] / estimate).reindex(moved.index)
            )

        inside = (best.t > self.box[0] + 0.01) & (best.t < self.box[1] - 0.01)
        h = 1e-4
        slopes = np.column_stack([change(step) / h for step in h * np.eye(len(best.t))])
        values, axes = np.linalg.eigh(best.curvature[inside][:, inside])
        along = slopes[:, inside] @ axes
        is_curved = values > 0.01
        variance = (along[:, is_curved] ** 2 / values[is_curved]).sum(axis=1)
        variance[estimate.index.str.contains("sill|nugget")] += 2 / self.df  # the sill's own
        # No limits for what is held by the end of the search, or by a likelihood that is level.
        loose = np.hstack([slopes[:, ~inside], along[:, ~is_curved]])
        variance[(np.abs(loose) > 0.2).any(axis=1)] = np.nan
        margin = ndtri(0.975) * np.sqrt(variance)
        margin[is_angle & (margin > 90)] = np.nan
        factor = np.exp(np.where(is_angle, 0, np.minimum(margin, 50)))
        shift = np.where(is_angle, margin, 0)
        table = estimate.to_frame("estimate")
        return table.assign(lower=estimate / factor - shift, upper=estimate * factor + shift)

    def _parameters(self, t: Floats) -> pd.Series:
        """What was estimated, by name and in the units of the data."""
        model = shortest_first(self.model(t, self._sill(self._whiten(t)[1])))
        values = {"nugget": model.nugget} if self.nugget else {}
        for k, part in enumerate(model.parts, 1):
            suffix = "" if isinstance(model, Model) else f".{k}"
            values[f"partial_sill{suffix}"] = part.partial_sill
            values[f"range{suffix}"] = part.range
            if any(self.unknowns.parts[j].kind == part.kind for j in self.unknowns.shaped):
                values[f"smoothness{suffix}"] = part.shape
        if "anisotropy" in self.unknowns.estimate:
            values |= {"angle": model.angle, "ratio": model.parts[0].ratio}
        return pd.Series(values)


def _log_determinant(triangle: Floats) -> float:
    return float(np.log(np.abs(triangle.diagonal())).sum())
