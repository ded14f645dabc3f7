"""The CAR formulas that need correcting, each tried on a small map in both of its forms."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.stats import multivariate_normal, norm

import arealkit as ak


class Trial(NamedTuple):
    """One quantity from the `printed` formula, the `corrected` one, and a `direct` computation."""

    printed: float
    corrected: float
    direct: float


def _compatibility() -> Trial:
    """Each rule names a c_21. The direct one is that at which Brook's two orders agree."""
    c12, variances = 0.2, np.array([1.0, 2.0])

    def disagreement(c21: float) -> float:
        def conditional(site: object, y: pd.Series) -> float:
            mean, i = (c12 * y[1], 0) if site == 0 else (c21 * y[0], 1)
            return float(norm.logpdf(y[i], mean, np.sqrt(variances[i])))

        one, other = (ak.mrf.brook(conditional, [1, 2], 0, order) for order in ([0, 1], [1, 0]))
        return one.log_ratio - other.log_ratio

    ratio = variances[1] / variances[0]
    return Trial(c12 / ratio, c12 * ratio, brentq(disagreement, -1, 1))


def _given_the_rest(covariance: np.ndarray, y: np.ndarray, i: int) -> tuple[float, float]:
    """The conditional mean and variance, by regression on the other areas."""
    rest = np.arange(len(y)) != i
    slopes = np.linalg.solve(covariance[rest][:, rest], covariance[rest, i])
    return slopes @ y[rest], covariance[i, i] - slopes @ covariance[rest, i]


def _binary_total() -> Trial:
    """The probability of an empty map of four cells."""
    w = ak.weights.lattice(2, 2)
    conditional = ak.mrf.autologistic(w, -1, 0.5)
    maps = np.indices((2,) * 4).reshape(4, -1).T
    total = sum(np.exp(ak.mrf.brook(conditional, y).log_ratio) for y in maps)
    odds = np.exp(-maps.sum(axis=1) + 0.25 * (maps @ w.sparse * maps).sum(axis=1))
    return Trial(total, 1 / total, odds[0] / odds.sum())


def compute() -> dict[str, Trial]:
    """Unless a note says otherwise: nine cells with queen weights, and the values 1 to 9."""
    w, y, rho, middle = ak.weights.lattice(3, 3, "queen"), np.arange(1.0, 10.0), 0.8, 4
    W = w.sparse.toarray()
    D, identity = np.diag(W.sum(axis=1)), np.eye(9)
    Q = ak.mrf.proper_car(w, rho).to_frame().to_numpy()
    half_logdet, rest = np.linalg.slogdet(Q)[1] / 2, -y @ Q @ y / 2 - 4.5 * np.log(2 * np.pi)
    density = multivariate_normal(cov=np.linalg.inv(D - rho * W)).logpdf(y)

    tau = 4
    variance = _given_the_rest(np.linalg.inv(tau * Q), y, middle)[1]
    twice = _given_the_rest(np.linalg.inv(tau * Q) / tau, y, middle)[1]

    def partial(covariance: np.ndarray) -> float:
        P = np.linalg.inv(covariance)
        return -P[0, 2] / np.sqrt(P[0, 0] * P[2, 2])

    bym = ak.mrf.bym(w).covariance().loc["total", "total"].to_numpy()
    leroux = ak.mrf.leroux(w, rho).conditional_moments(y).iloc[middle]
    mean_, variance_ = _given_the_rest(
        np.linalg.inv(rho * (D - W) + (1 - rho) * identity), y, middle
    )
    printed = rho * W[middle] @ y + 1 - rho
    omega = np.linalg.eigvalsh(W / np.sqrt(np.outer(W.sum(axis=1), W.sum(axis=1))))
    both_ways = (W * np.subtract.outer(y, y) ** 2).sum()
    return {
        "compatibility": _compatibility(),
        "sign of the log-determinant": Trial(rest - half_logdet, rest + half_logdet, density),
        "tau twice": Trial(twice, variance, 1 / (tau * D[middle, middle])),
        "proper CAR as BYM": Trial(
            partial(np.linalg.inv(Q)), partial(bym), partial(np.linalg.pinv(D - W) + identity)
        ),
        "Leroux mean": Trial(rho * W[middle] @ y / printed, leroux["mean"], mean_),
        "Leroux variance": Trial(1 / printed, leroux["variance"], variance_),
        "Leroux at rho = 1": Trial(
            w.n, w.n - (not ak.mrf.from_precision(D - W).is_proper), np.linalg.matrix_rank(D - W)
        ),
        "lower end of rho": Trial(
            1 / omega.max(),
            ak.mrf.rho_bounds(w)[0],
            brentq(lambda r: np.linalg.eigvalsh(D - r * W)[0], -10, 0),
        ),
        "ICAR sum of squares": Trial(both_ways, both_ways / 2, y @ (D - W) @ y),
        "constant in Brook's lemma": _binary_total(),
    }
