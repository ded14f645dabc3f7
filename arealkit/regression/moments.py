"""SAR models without a likelihood: two-stage least squares, and the generalised method of moments.

Neither needs normal shocks, and each has a form that does not need equal variances.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy import sparse
from scipy.linalg import block_diag, solve_triangular

from arealkit._checks import warn
from arealkit._display import number
from arealkit._labels import Floats
from arealkit.design import INTERCEPT, Design
from arealkit.linalg import thin_qr
from arealkit.regression.fit import Fit
from arealkit.regression.impacts import Averages, DeferredAverages
from arealkit.regression.least_squares import check_leverages, column_basis
from arealkit.regression.likelihood import ConcentratedLikelihood
from arealkit.regression.maximum import MARGIN
from arealkit.regression.row_sums import missing_sums, warn_of_level
from arealkit.regression.sandwich import sandwich, variances
from arealkit.regression.sar_fit import (
    DURBIN_NAMES,
    NAMES,
    SarFit,
    check_estimable,
    check_estimate,
    likelihood_of,
)
from arealkit.weights.core import Weights

#: The estimator of each spatial parameter.
ESTIMATORS = {"rho": "2SLS", "lam": "GMM"}
#: Instruments count as weak if the F statistic of the first stage is below this.
WEAK = 10


@dataclass(frozen=True, repr=False, eq=False)
class MomentFit(SarFit):
    """A `SarFit` by 2SLS or GMM. Its ``llf`` is NaN, and whatever needs a likelihood is refused."""

    _first_stage_f: float

    def _require_likelihood(self, purpose: str) -> None:
        raise ValueError(
            f"{purpose} needs a likelihood, which a fit by {ESTIMATORS[self._spatial[0]]} does not "
            'have. Use its table() or wald_test(), or fit with estimator="ml".'
        )

    def _kind(self) -> str:
        return "no likelihood (2SLS or GMM)"

    def _measures(self) -> dict[str, float]:
        row = {
            name: getattr(self, name) if name in self._spatial else np.nan for name in ESTIMATORS
        }
        return row | {"n_params": self.n_params}

    def _likelihood_facts(self) -> dict[str, str]:
        return {"first-stage F": number(self._first_stage_f)} if "rho" in self._spatial else {}

    def _facts(self) -> dict[str, str]:
        return Fit._facts(self)


def two_stage(design: Design, w: Weights, method: str, cov_type: str) -> MomentFit:
    """The lag model, with Wy replaced by its regression on the instruments."""
    data = likelihood_of(design, w, method)
    check_estimable(data, w, ("rho",))
    system = data.system
    lagged = design.X.columns != INTERCEPT if w.style == "row-standardised" else slice(None)
    once = system.W @ np.column_stack([data.X[:, lagged], data.offset])
    instruments = np.column_stack([once, system.W @ once])
    estimates, e, Q, R, strength = _two_stages(data, data.X, instruments)
    check_leverages(Q, w.ids, cov_type)
    covariance = sandwich(Q, R, variances(e, Q, cov_type))
    rho = float(estimates[-1])

    if strength < WEAK:
        warn(
            f"The neighbours' regressors hardly predict the lag (first-stage F = {strength:.2g}). "
            'With such weak instruments, 2SLS and its intervals are unreliable. Use estimator="ml".'
        )
    elif (sums := missing_sums(data)) is not None:
        _check_level(data, sums, instruments, rho, np.sqrt(covariance[-1, -1]), cov_type)
    if abs(rho) >= abs(system.limit(rho)):
        warn(
            f"rho = {rho:.4g} is beyond {system.limit(rho):.4g}, the end of its range, so the fit "
            "has no impacts or predictions. Look for regressors that need a lag of their own."
        )
    sigma2 = float(e @ e) / (w.n - len(estimates))
    averages = DeferredAverages(w, rho, system.method)
    return _result(
        design, w, data, "rho", estimates, covariance, e, sigma2, cov_type, averages, strength
    )


def _two_stages(
    data: ConcentratedLikelihood, X: Floats, instruments: Floats
) -> tuple[Floats, Floats, Floats, Floats, float]:
    """Beta and rho, the weighted shocks, the QR of the second stage, and the F of the first."""
    root = data.root
    n, k = X.shape
    X = root[:, None] * X
    y = root * (data.y - data.offset)
    Wy = root * (data.system.W @ data.y)
    basis = column_basis(np.column_stack([X, root[:, None] * instruments]))
    extra = basis.shape[1] - k
    predicted = basis @ (basis.T @ Wy)
    Q, R = thin_qr(np.column_stack([X, predicted]))
    if extra < 1 or abs(R[k, k]) <= 1e-12 * np.linalg.norm(Wy):
        raise ValueError(
            "2SLS needs a regressor whose lag says something new about the lag of the response, "
            'and this model has none. Add one, or use estimator="ml".'
        )
    if basis.shape[1] >= n:
        raise ValueError(f"{n} areas are too few for 2SLS, whose instruments fit the lag exactly.")
    estimates = solve_triangular(R, Q.T @ y)
    e = y - np.column_stack([X, Wy]) @ estimates  # with the real lag, and not its prediction
    unexplained = np.sum((Wy - predicted) ** 2) / (n - basis.shape[1])
    return estimates, e, Q, R, float(R[k, k] ** 2 / extra / unexplained)


def _check_level(
    data: ConcentratedLikelihood,
    sums: Floats,
    instruments: Floats,
    rho: float,
    error: float,
    cov_type: str,
) -> None:
    """Warn if the row sums, as a regressor, would move rho or double its standard error."""
    wider = np.column_stack([data.X, sums])
    instruments = np.column_stack([instruments, data.system.W @ sums])
    try:
        estimates, e, Q, R, _ = _two_stages(data, wider, instruments)
    except ValueError:  # nothing but the row sums identifies rho
        warn_of_level(sums, f"rho = {rho:.3g}", "fit.w")
        return
    larger_error = np.sqrt(sandwich(Q, R, variances(e, Q, cov_type))[-1, -1])
    if abs(estimates[-1] - rho) > larger_error or larger_error > 2 * error:
        warn_of_level(sums, f"rho = {rho:.3g}", "fit.w")


class Moments:
    """Quadratic forms e'Ae of the weighted shocks e = B u, as functions of lambda.

    Each matrix A is symmetric, and gives a form that has mean zero at the true lambda.
    """

    def __init__(self, matrices: list[sparse.sparray], u: Floats, data: ConcentratedLikelihood):
        self._matrices = matrices
        self._system = data.system
        # e = a - lambda b, in units that keep its eighth powers from overflowing.
        self._unit = np.sqrt(np.mean((data.root * u) ** 2))
        self._a = a = data.root * u / self._unit
        self._b = b = data.root * (data.system.W @ u) / self._unit
        self._forms = [Polynomial([a @ (A @ a), -2 * a @ (A @ b), b @ (A @ b)]) for A in matrices]

    def shocks(self, lam: float) -> Floats:
        """The weighted shocks."""
        return self._unit * (self._a - lam * self._b)

    def minimise(self, weighting: Floats) -> float:
        """The admissible lambda that makes m' weighting m least. That is a quartic in lambda."""
        terms = [
            weighting[i, j] * first * second
            for i, first in enumerate(self._forms)
            for j, second in enumerate(self._forms)
        ]
        objective = sum(terms, Polynomial([0.0]))
        roots = objective.deriv().roots()
        real = roots.real[np.abs(roots.imag) <= 1e-9 * np.abs(roots)]
        minima = real[objective.deriv(2)(real) >= 0]
        inside = [lam for lam in minima if abs(lam) < abs(self._system.limit(lam))]
        ends = ((1 - MARGIN) * self._system.limit(side) for side in (-1, 1))
        return float(min(inside or ends, key=objective))

    def covariance(self, lam: float, robust: bool) -> Floats:
        """The covariance matrix of the forms, for independent shocks."""
        squares = (self._a - lam * self._b) ** 2
        each = squares if robust else np.full(len(squares), squares.mean())
        kurtosis = np.mean(squares**2) - 3 * squares.mean() ** 2  # acts only on the diagonals
        return np.array(
            [
                [
                    2 * each @ ((A * B) @ each) + kurtosis * A.diagonal() @ B.diagonal()
                    for B in self._matrices
                ]
                for A in self._matrices
            ]
        )

    def variance(self, lam: float, weighting: Floats, robust: bool) -> float:
        """The variance of the lambda that `minimise` finds."""
        slopes = np.array([form.deriv()(lam) for form in self._forms])
        influence = weighting @ slopes / (slopes @ weighting @ slopes)
        return float(influence @ self.covariance(lam, robust) @ influence)


def _moment_matrices(W: sparse.csr_array, robust: bool) -> list[sparse.sparray]:
    """From W'W and from W, with a zero trace or, for unequal variances, a zero diagonal.

    Kelejian and Prucha's three moments reduce to these two once sigma2 is solved for.
    """
    gram = W.T @ W
    if robust:
        return [gram - sparse.diags_array(gram.diagonal()), (W + W.T) / 2]
    mean = gram.diagonal().mean()
    return [(gram - mean * sparse.eye_array(W.shape[0])) / np.hypot(1, mean), (W + W.T) / 2]


def _efficient_weighting(covariance: Floats) -> Floats:
    """The inverse of the moments' covariance, in which a moment that adds nothing has no weight."""
    sizes = np.sqrt(covariance.diagonal())
    sizes[sizes == 0] = 1
    scale = np.outer(sizes, sizes)
    return np.linalg.pinv(covariance / scale, 1e-12) / scale


def generalised_moments(design: Design, w: Weights, method: str, cov_type: str) -> MomentFit:
    """The error model: lambda from the residuals of least squares, then beta by filtering."""
    data = likelihood_of(design, w, method)
    check_estimable(data, w, ("lam",))
    robust = cov_type != "nonrobust"
    W, X, root = data.system.W, data.X, data.root
    y = data.y - data.offset

    def filtered(lam: float) -> tuple[Floats, Floats, Floats]:
        """Beta, and the QR decomposition of BX."""
        Q, R = thin_qr(root[:, None] * (X - lam * (W @ X)))
        return solve_triangular(R, Q.T @ (root * (y - lam * (W @ y)))), Q, R

    matrices = _moment_matrices(W, robust)
    weighting = np.eye(2)
    first = Moments(matrices, y - X @ filtered(0.0)[0], data)
    lam = first.minimise(weighting)
    beta, Q, R = filtered(lam)
    second = Moments(matrices, y - X @ beta, data)

    if robust:  # lambda again, from the better residuals and with the moments weighted
        lam = second.minimise(_efficient_weighting(second.covariance(lam, robust)))
        weighting = _efficient_weighting(second.covariance(lam, robust))
        lam_variance = second.variance(lam, weighting, robust)
        _, Q, R = filtered(lam)
        check_leverages(Q, w.ids, cov_type)
        sigma2 = float(np.mean(second.shocks(lam) ** 2))
        each = variances(second.shocks(lam), Q, cov_type)
    else:
        lam_variance = first.variance(lam, weighting, robust)
        sigma2 = float(np.mean(first.shocks(lam) ** 2))
        each = np.full(w.n, sigma2)
    check_estimate("lam", lam, data.system)
    covariance = block_diag(sandwich(Q, R, each), lam_variance)
    averages = Averages.without_feedback(w)
    e = second.shocks(lam)
    return _result(
        design, w, data, "lam", np.append(beta, lam), covariance, e, sigma2, cov_type, averages
    )


def _result(
    design: Design,
    w: Weights,
    data: ConcentratedLikelihood,
    spatial: str,
    estimates: Floats,
    covariance: Floats,
    shocks: Floats,
    sigma2: float,
    cov_type: str,
    averages: Averages | DeferredAverages,
    first_stage_f: float = np.nan,
) -> MomentFit:
    """The fit, from `estimates` that end with the `spatial` one, and weighted `shocks`."""
    names = [*design.X.columns, spatial]
    model = (DURBIN_NAMES if design.lagged else NAMES)[spatial,]
    estimator = two_stage if spatial == "rho" else generalised_moments
    return MomentFit(
        model=f"{model} ({ESTIMATORS[spatial]})",
        params=pd.Series(estimates[:-1], design.X.columns, name="estimate"),
        rho=float(estimates[-1]) if spatial == "rho" else 0.0,
        lam=float(estimates[-1]) if spatial == "lam" else 0.0,
        sigma2=sigma2,
        llf=np.nan,
        resid=pd.Series(shocks / data.root, w.ids, name="resid").reindex(design.y.index),
        w=w,
        design=design,
        _spatial=(spatial,),
        _cov=pd.DataFrame(covariance, names, names),
        _t_df=None,
        _averages=averages,
        _again=partial(estimator, method=data.system.method, cov_type=cov_type),
        method=data.system.method,
        cov_type=cov_type,
        _first_stage_f=first_stage_f,
    )
