"""The likelihood of each observation as a function of its linear predictor, eta.

Every method works element by element, and eta may have extra axes in front, as may the parameter.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, gammaln, log_expit, logit, xlogy

from arealkit._labels import Floats


class Likelihood(ABC):
    """Responses `y` with their exposures `n`, and the family's own parameter if it has one."""

    #: Whether the log-likelihood is exactly quadratic in eta.
    quadratic = False

    def __init__(self, y: Floats, n: Floats, parameter: Any = 1.0) -> None:
        self.y, self.n, self.parameter = y, n, parameter

    @staticmethod
    def risk(eta: Floats) -> Floats:
        """The mean per unit of exposure: the inverse of the link function."""
        return np.exp(eta)

    @staticmethod
    def link(risk: Floats) -> Floats:
        """The eta at which the mean per unit of exposure is `risk`."""
        return np.log(risk)

    def risk_slope(self, eta: Floats) -> Floats:
        """The derivative of `risk`."""
        return np.exp(eta)

    def residuals(self, eta: Floats) -> Floats:
        """The deviance residuals."""
        return np.sign(self.y - self.mean(eta)) * np.sqrt(np.maximum(self.deviance(eta), 0))

    def mean(self, eta: Floats) -> Floats:
        """The expected response."""
        return self.n * self.risk(eta)

    def rough(self) -> Floats:
        """A finite eta near each observation, to start from."""
        return np.log((self.y + 0.5) / self.n)

    def log_density(self, eta: Floats) -> Floats:
        """The log-likelihood."""
        return self.saturated - self.deviance(eta) / 2

    def information(self, eta: Floats) -> Floats:
        """The expected value of the curvature."""
        return self.derivatives(eta)[1]

    @property
    @abstractmethod
    def saturated(self) -> Floats:
        """The log-likelihood at its best, with the mean equal to y."""

    @abstractmethod
    def deviance(self, eta: Floats) -> Floats:
        """Twice what the log-likelihood falls short of that by."""

    @abstractmethod
    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        """The slope of the log-likelihood, and its curvature: minus the second derivative."""

    @abstractmethod
    def variance(self, eta: Floats) -> Floats:
        """The variance of the response."""

    @abstractmethod
    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        """New responses."""


class Normal(Likelihood):
    """The parameter is the standard deviation."""

    quadratic = True

    @staticmethod
    def risk(eta: Floats) -> Floats:
        return eta

    @staticmethod
    def link(risk: Floats) -> Floats:
        return risk

    def risk_slope(self, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def residuals(self, eta: Floats) -> Floats:
        return self.y - eta

    def rough(self) -> Floats:
        return self.y

    @cached_property
    def saturated(self) -> Floats:
        return -np.log(2 * np.pi * self.variance(self.y)) / 2

    def deviance(self, eta: Floats) -> Floats:
        return ((self.y - eta) / self.parameter) ** 2

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        return (self.y - eta) / self.parameter**2, 1 / self.variance(eta)

    def variance(self, eta: Floats) -> Floats:
        return np.zeros_like(eta) + self.parameter**2

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        return rng.normal(eta, self.parameter)


class Poisson(Likelihood):
    @cached_property
    def saturated(self) -> Floats:
        return xlogy(self.y, self.y) - self.y - gammaln(self.y + 1)

    @cached_property
    def _best(self) -> Floats:
        return np.log(np.maximum(self.y, 1) / self.n)

    def deviance(self, eta: Floats) -> Floats:
        return 2 * (self.mean(eta) - self.y - self.y * (eta - self._best))

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        mean = self.mean(eta)
        return self.y - mean, mean

    def variance(self, eta: Floats) -> Floats:
        return self.mean(eta)

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(self.mean(eta)).astype(float)


class NegativeBinomial(Poisson):
    """The parameter is the size k, and the variance is mean + mean² / k."""

    @cached_property
    def saturated(self) -> Floats:
        y, k = self.y, self.parameter
        poisson = xlogy(y, y) - y - gammaln(y + 1)
        exact = y + gammaln(y + k) - gammaln(k) + k * np.log(k) - xlogy(y + k, y + k)
        stirling = (1 / (y + k) - 1 / k) / 12 - np.log1p(y / k) / 2
        return poisson + np.where(
            k > 1e3, stirling, exact
        )  # for large k, exact is lost in rounding

    def deviance(self, eta: Floats) -> Floats:
        total = self.y + self.parameter
        return 2 * (
            total * np.log1p((self.mean(eta) - self.y) / total) - self.y * (eta - self._best)
        )

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        mean = self.mean(eta)
        damping = 1 / (1 + mean / self.parameter)
        return (self.y - mean) * damping, mean * (1 + self.y / self.parameter) * damping**2

    def information(self, eta: Floats) -> Floats:
        return self.mean(eta) ** 2 / self.variance(eta)

    def variance(self, eta: Floats) -> Floats:
        return self.mean(eta) + self.mean(eta) ** 2 / self.parameter

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(rng.gamma(self.parameter, self.mean(eta) / self.parameter)).astype(float)


class Binomial(Likelihood):
    """The exposure is the number of trials."""

    @staticmethod
    def risk(eta: Floats) -> Floats:
        return expit(eta)

    @staticmethod
    def link(risk: Floats) -> Floats:
        return logit(risk)

    def risk_slope(self, eta: Floats) -> Floats:
        return expit(eta) * expit(-eta)

    def rough(self) -> Floats:
        return logit((self.y + 0.5) / (self.n + 1))

    @cached_property
    def _best(self) -> Floats:
        return xlogy(self.y, self.y / self.n) + xlogy(self.n - self.y, 1 - self.y / self.n)

    @cached_property
    def saturated(self) -> Floats:
        y, n = self.y, self.n
        return self._best + gammaln(n + 1) - gammaln(y + 1) - gammaln(n - y + 1)

    def deviance(self, eta: Floats) -> Floats:
        return 2 * (self._best - self.y * eta - self.n * log_expit(-eta))

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        p, q = expit(eta), expit(-eta)
        return self.y * q - (self.n - self.y) * p, self.n * p * q

    def variance(self, eta: Floats) -> Floats:
        return self.derivatives(eta)[1]

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        return rng.binomial(self.n.round().astype(np.int64), expit(eta)).astype(float)
