"""The regression in every window, for measurements and for counts, and its best bandwidth."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from arealkit._checks import listing, warn
from arealkit._display import number
from arealkit._labels import Floats, Integers
from arealkit._progress import progress_bar
from arealkit.design import INTERCEPT
from arealkit.latent.model.likelihoods import PoissonLikelihood
from arealkit.linalg import thin_qr
from arealkit.local_regression.bandwidth import CRITERIA, log_cv, poisson_aicc, search
from arealkit.local_regression.windows import Windows

#: The most steps of Newton's method in a window.
MAX_STEPS = 50


class Singular(ValueError):
    """In some windows the regressors cannot be told apart. `columns` names those at fault."""

    columns: list[str]


def _invert(matrices: Floats) -> tuple[Floats, np.ndarray]:
    """The inverse of each matrix in a stack, and whether it is too near to singular to be used."""
    trace = np.einsum("ijj->i", matrices) + 1e-200
    inverse = np.linalg.inv(matrices + 1e-15 * trace[:, None, None] * np.eye(matrices.shape[1]))
    return inverse, np.abs(inverse).max(axis=(1, 2)) * trace > 1e12


class LocalSolver(ABC):
    """A regression in every window, on columns `X` that are orthonormal overall.

    The coefficients that it works with belong to those columns, and are departures from the fit to
    the whole map.
    """

    _global_fit: Floats

    def __init__(self, X: pd.DataFrame, windows: Windows) -> None:
        self._given = X
        self.names = X.columns
        self.labels = X.index
        self.windows = windows
        self.X, R = thin_qr(X.to_numpy())
        self.R_inverse = solve_triangular(R, np.eye(len(R)))
        self._lengths = np.linalg.norm(X - X.mean() if INTERCEPT in X else X, axis=0)

    @abstractmethod
    def solve(
        self, bandwidth: float, windows: Windows | None = None, labels: pd.Index | None = None
    ) -> tuple[Floats, Floats]:
        """The rotated coefficients in each window, and the inverse of its information matrix."""

    @abstractmethod
    def score(self, criterion: str, coefficients: Floats, inverse: Floats) -> float:
        """What a bandwidth is chosen to minimise, from what `solve` gave."""

    @abstractmethod
    def reordered(self, order: Integers, windows: Windows) -> "LocalSolver":
        """The same problem, with the rows moved to other places."""

    @abstractmethod
    def _gradient_variances(self, bandwidth: float, coefficients: Floats) -> Floats:
        """The covariance of each window's gradient, if the dispersion is 1."""

    def params(self, coefficients: Floats) -> Floats:
        """The coefficients of the original columns, from rotated ones that `solve` gave."""
        return (self._global_fit + coefficients) @ self.R_inverse.T

    def leverage(self, coefficients: Floats, inverse: Floats) -> Floats:
        """The diagonal of the hat matrix. A point has weight 1 in its own window."""
        return np.einsum("ij,ij->i", np.einsum("ijk,ik->ij", inverse, self.X), self.X)

    def unit_variances(self, bandwidth: float, coefficients: Floats, inverse: Floats) -> Floats:
        """The diagonal of the sandwich (X' W X)^-1 X' W^2 X (X' W X)^-1, in each window."""
        outer = self.R_inverse @ inverse
        return (outer @ self._gradient_variances(bandwidth, coefficients) * outer).sum(axis=2)

    def _checked_inverse(self, XWX: Floats, bandwidth: float, labels: pd.Index | None) -> Floats:
        inverse, singular = _invert(XWX)
        if singular.any():
            places = self.labels if labels is None else labels
            raise self._explain(XWX[singular.argmax()], bandwidth, places[singular])
        return inverse

    def _explain(self, XWX: Floats, bandwidth: float, places: pd.Index) -> Singular:
        """The error for a singular X' W X, whose null vector shows which columns are at fault."""
        null_vector = np.linalg.eigh(XWX)[1][:, 0]
        share = np.abs(self.R_inverse @ null_vector) * self._lengths
        columns = list(self.names[share > 1e-4 * share.max()])
        error = Singular(
            f"At bandwidth {number(bandwidth)}, {listing(columns or [INTERCEPT])} cannot be "
            f"estimated around {listing(places, 4)}: the window has too few points, or a column "
            "is constant or collinear in it. Widen the bandwidth."
        )
        error.columns = columns
        return error

    def choose(self, criterion: str, *, thorough: bool = True) -> float:
        """The best bandwidth, among those at which every window can be fitted."""
        skipped: dict[float, list[str]] = {}

        def score(bandwidth: float) -> float:
            bar.update()
            try:
                return self.score(criterion, *self.solve(bandwidth))
            except Singular as error:
                skipped[bandwidth] = error.columns
                return np.inf

        with progress_bar(0, "Choosing the bandwidth", None) as bar:
            best = search(score, self.windows, len(self.names), thorough=thorough)
        if np.isnan(best):
            cause = f": {listing(skipped[max(skipped)])} cannot be estimated" if skipped else ""
            raise ValueError(
                f"No bandwidth gives a fit in every window{cause}. Use fewer regressors."
            )
        # A window that is merely too small for all the columns is no column's fault.
        blamed = {
            b: names
            for b, names in skipped.items()
            if 0 < len(names) <= 2 and (len(names) == 1 or len(self.names) > 3)
        }
        # On a grid up to eight points tie on a window's edge, where they have no weight.
        few = len(self.names) + 8.0
        if not self.windows.adaptive:
            few = self.windows.radius(10 * len(self.names))
        if thorough and blamed and max(blamed) > few:
            warn(
                f"Bandwidths up to {number(max(blamed))} were skipped, because "
                f"{listing(blamed[max(blamed)])} is constant or collinear within some windows."
            )
        return best


class LocalLeastSquares(LocalSolver):
    """Weighted least squares in every window.

    Every window reproduces a global fit exactly. So `y` is what ordinary least squares leaves, and
    `params` adds its coefficients back. A response far from zero then costs no digits.
    """

    def __init__(self, X: pd.DataFrame, y: Floats, windows: Windows) -> None:
        super().__init__(X, windows)
        self._global_fit = self.X.T @ y
        self.y = y - self.X @ self._global_fit

    def solve(
        self, bandwidth: float, windows: Windows | None = None, labels: pd.Index | None = None
    ) -> tuple[Floats, Floats]:
        M = (windows or self.windows).cross_products(bandwidth, np.column_stack([self.X, self.y]))
        inverse = self._checked_inverse(M[:, :-1, :-1], bandwidth, labels)
        return np.einsum("ijk,ik->ij", inverse, M[:, :-1, -1]), inverse

    def score(self, criterion: str, coefficients: Floats, inverse: Floats) -> float:
        resid = self.y - (self.X * coefficients).sum(axis=1)
        return CRITERIA[criterion](resid, self.leverage(coefficients, inverse))

    def reordered(self, order: Integers, windows: Windows) -> "LocalLeastSquares":
        return LocalLeastSquares(self._given.iloc[order], self.y[order], windows)

    def _gradient_variances(self, bandwidth: float, coefficients: Floats) -> Floats:
        return self.windows.cross_products(bandwidth, self.X, power=2)


class LocalPoisson(LocalSolver):
    """The maximum of the kernel-weighted Poisson likelihood in every window, with a log link.

    Its information matrices are X' W M X, where the diagonal of M holds the window's own means.
    """

    def __init__(self, X: pd.DataFrame, y: Floats, exposure: Floats, windows: Windows) -> None:
        super().__init__(X, windows)
        self.y = y
        self.exposure = exposure
        rough = np.log((y + 0.5) / (exposure + 0.5 * exposure.sum() / max(y.sum(), 1)))
        start = self.X.T @ rough
        fit, _, failed = _newton(np.ones((1, len(y))), self.X, y, exposure * np.exp(self.X @ start))
        if failed.any():
            raise ValueError(
                "Even over the whole map a coefficient is infinite: there are no events at all, or "
                "none in some category, or all are at one end of a regressor. Simplify the formula."
            )
        self._global_fit = start + fit[0]
        self._global_mean = exposure * np.exp(self.X @ self._global_fit)

    def solve(
        self, bandwidth: float, windows: Windows | None = None, labels: pd.Index | None = None
    ) -> tuple[Floats, Floats]:
        windows = windows or self.windows
        self._checked_inverse(windows.cross_products(bandwidth, self.X), bandwidth, labels)
        shape = len(windows.targets), len(self.names)
        coefficients = np.empty(shape)
        inverse = np.empty((*shape, shape[1]))
        failed = np.empty(shape[0], bool)
        for rows, seen, weights in windows.blocks(bandwidth):
            coefficients[rows], inverse[rows], failed[rows] = _newton(
                weights, self.X[seen], self.y[seen], self._global_mean[seen]
            )
        if failed.any():
            places = (self.labels if labels is None else labels)[failed]
            error = Singular(
                f"At bandwidth {number(bandwidth)}, a coefficient is infinite around "
                f"{listing(places, 4)}: the window has no events, or none in some category, or all "
                "are at one end of a regressor. Widen the bandwidth."
            )
            error.columns = []
            raise error
        return coefficients, inverse

    def _own(self, coefficients: Floats) -> tuple[PoissonLikelihood, Floats]:
        """The likelihood of the counts, and each one's linear predictor in its own window."""
        return PoissonLikelihood(self.y, self._global_mean), (self.X * coefficients).sum(axis=1)

    def residuals(self, coefficients: Floats) -> Floats:
        """The deviance residuals."""
        likelihood, eta = self._own(coefficients)
        return likelihood.residuals(eta)

    def leverage(self, coefficients: Floats, inverse: Floats) -> Floats:
        likelihood, eta = self._own(coefficients)
        return likelihood.mean(eta) * super().leverage(coefficients, inverse)

    def score(self, criterion: str, coefficients: Floats, inverse: Floats) -> float:
        likelihood, eta = self._own(coefficients)
        leverage = self.leverage(coefficients, inverse)
        if criterion == "cv":
            return log_cv(self.y - likelihood.mean(eta), leverage)
        return poisson_aicc(likelihood.log_density(eta).sum(), leverage)

    def reordered(self, order: Integers, windows: Windows) -> "LocalPoisson":
        return LocalPoisson(self._given.iloc[order], self.y[order], self.exposure[order], windows)

    def _gradient_variances(self, bandwidth: float, coefficients: Floats) -> Floats:
        variances = np.empty((*coefficients.shape, len(self.names)))
        for rows, seen, weights in self.windows.blocks(bandwidth):
            means = _means(coefficients[rows], self.X[seen], self._global_mean[seen])
            variances[rows] = _cross_products(weights**2 * means, self.X[seen])
        return variances


def _means(coefficients: Floats, X: Floats, baseline: Floats) -> Floats:
    """The means under each row of coefficients. Far outside a window they might overflow."""
    return baseline * np.exp(np.clip(coefficients @ X.T, -200, 200))


def _cross_products(weights: Floats, X: Floats) -> Floats:
    """X' W X for each row of weights."""
    n, k = X.shape
    return (weights @ (X[:, :, None] * X[:, None, :]).reshape(n, -1)).reshape(-1, k, k)


def _newton(
    weights: Floats, X: Floats, y: Floats, baseline: Floats
) -> tuple[Floats, Floats, np.ndarray]:
    """Newton's method, which here is IRLS, for each row of weights at once.

    Returns the coefficients, the inverses of the information, and which rows have no maximum.
    """
    observed = weights @ (y[:, None] * X)
    beta = np.zeros(observed.shape)
    expected = weights * baseline
    scale = np.abs(X).max(axis=0)  # the most that a coefficient of 1 adds to a linear predictor
    failed = weights @ y == 0
    for _ in range(MAX_STEPS):
        inverse, singular = _invert(_cross_products(expected, X))
        failed |= singular
        step = np.einsum("ijk,ik->ij", inverse, observed - expected @ X)
        step[failed] = 0
        size = np.abs(step) @ scale
        if size.max() < 1e-7:
            return beta + step, inverse, failed
        # A long step can overshoot. Halve it until the log-likelihood does not fall.
        step /= np.maximum(size / 20, 1)[:, None]
        for _ in range(30):
            trial = weights * _means(beta + step, X, baseline)
            rise = (observed * step).sum(axis=1) - (trial - expected).sum(axis=1)
            falls = (rise < 0) & (size > 0.1)
            if not falls.any():
                break
            step[falls] /= 2
        beta += step
        expected = trial
    return beta, inverse, failed | (size > 1e-4)
