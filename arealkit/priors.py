"""Prior distributions for `arealkit.bayes`.

Give one in place of a parameter's value, as in ``ak.effects.leroux(w, rho=ak.priors.beta(18, 2))``.
A prior is cut off at the ends of its parameter's range, so a normal prior on a standard deviation
is a half-normal.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel, xlog1py, xlogy

from arealkit._checks import check_finite, check_positive, check_probability
from arealkit._display import number

__all__ = ["Prior", "beta", "flat", "inverse_gamma", "normal", "pc", "uniform"]


class Complexity(Protocol):
    """How far a parameter takes a model from its simplest form."""

    @property
    def largest(self) -> float:
        """The greatest distance, which may be infinite."""

    def __call__(self, value: Any, /) -> tuple[Any, Any]:
        """The distance at a value, and the size of its derivative."""


class Prior(ABC):
    """A prior distribution. Make one with the functions of this module."""

    @property
    def support(self) -> tuple[float, float]:
        """The values that it allows."""
        return -math.inf, math.inf

    @abstractmethod
    def log_density(self, value: Any) -> Any:
        """The logarithm of the density, up to a constant."""

    def attach(self, name: str, complexity: Complexity | None) -> "Prior":
        """This prior as it applies to one parameter, or an error if it cannot."""
        return self


@dataclass(frozen=True, repr=False)
class Normal(Prior):
    mean: float
    sd: float

    def __repr__(self) -> str:
        return "flat" if self.sd == math.inf else f"normal({number(self.mean)}, {number(self.sd)})"

    def log_density(self, value: Any) -> Any:
        return -0.5 * ((value - self.mean) / self.sd) ** 2

    def attach(self, name: str, complexity: Complexity | None) -> Prior:
        if self.sd == math.inf:
            raise ValueError(f"A flat prior on {name} may give no posterior. Use uniform or pc.")
        return self


@dataclass(frozen=True, repr=False)
class Uniform(Prior):
    lower: float
    upper: float

    def __repr__(self) -> str:
        return f"uniform({number(self.lower)}, {number(self.upper)})"

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def log_density(self, value: Any) -> Any:
        return 0.0 * value


@dataclass(frozen=True, repr=False)
class Beta(Prior):
    a: float
    b: float

    def __repr__(self) -> str:
        return f"beta({number(self.a)}, {number(self.b)})"

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def log_density(self, value: Any) -> Any:
        return xlogy(self.a - 1, value) + xlog1py(self.b - 1, -value)


@dataclass(frozen=True, repr=False)
class InverseGamma(Prior):
    shape: float
    scale: float

    def __repr__(self) -> str:
        return f"inverse_gamma({number(self.shape)}, {number(self.scale)}) on the variance"

    def log_density(self, value: Any) -> Any:
        # The density of the variance, times the derivative of the variance.
        return -(2 * self.shape + 1) * np.log(value) - self.scale / value**2

    def attach(self, name: str, complexity: Complexity | None) -> Prior:
        if not name.endswith("sd"):
            raise ValueError(
                f"inverse_gamma is a prior for a variance, so it does not suit {name}."
            )
        return self


@dataclass(frozen=True, repr=False)
class PenalisedComplexity(Prior):
    value: float
    probability: float
    rate: float = math.nan
    complexity: Complexity | None = None

    def __repr__(self) -> str:
        return f"pc({number(self.value)}, {number(self.probability)})"

    def log_density(self, value: Any) -> Any:
        if self.complexity is None:
            raise ValueError("A pc prior has no density until it is given to a parameter.")
        distance, slope = self.complexity(value)
        return np.log(slope) - self.rate * distance

    def attach(self, name: str, complexity: Complexity | None) -> Prior:
        if complexity is None:
            raise ValueError(f"There is no pc prior for {name}. Use beta or uniform.")
        distance, largest = float(complexity(self.value)[0]), complexity.largest
        if not 0 < distance < largest:
            raise ValueError(f"{self!r} names a value outside the range of {name}.")
        if largest == math.inf:
            rate = -math.log(self.probability) / distance
        else:  # an exponential that is cut off, and may have to rise to meet the condition
            share = distance / largest

            def excess(r: float) -> float:
                return 1 - share * exprel(-r * share) / exprel(-r) - self.probability

            rate = brentq(excess, -700, 1e9) / largest
        return replace(self, rate=rate, complexity=complexity)


def normal(mean: float, sd: float) -> Prior:
    """The normal distribution, by its mean and its standard deviation (not its variance).

    Examples
    --------
    >>> ak.priors.normal(0, 10)
    normal(0, 10)
    """
    check_finite("mean", mean)
    check_positive("sd", sd)
    return Normal(mean, sd)


def flat() -> Prior:
    """No preference among the values of a regression coefficient.

    Examples
    --------
    >>> ak.priors.flat()
    flat
    """
    return Normal(0.0, math.inf)


def uniform(lower: float, upper: float) -> Prior:
    """Equal density between two limits. For a standard deviation, it is the sd that is uniform.

    Examples
    --------
    >>> ak.priors.uniform(0, 1).support
    (0, 1)
    """
    check_finite("lower", lower)
    check_finite("upper", upper)
    if lower >= upper:
        raise ValueError(f"lower must be below upper; got {lower} and {upper}.")
    return Uniform(lower, upper)


def beta(a: float, b: float) -> Prior:
    """The beta distribution on 0 to 1, with mean ``a / (a + b)``.

    Examples
    --------
    >>> ak.priors.beta(18, 2)
    beta(18, 2)
    """
    check_positive("a", a)
    check_positive("b", b)
    return Beta(a, b)


def inverse_gamma(shape: float, scale: float) -> Prior:
    r"""An inverse-gamma distribution for a *variance*, given as the prior of its ``sd``.

    The variance :math:`v` has density proportional to :math:`v^{-a-1} e^{-b/v}`, as in CARBayes.
    That is a gamma prior with shape :math:`a` and rate :math:`b` on the precision.

    Examples
    --------
    >>> ak.priors.inverse_gamma(1, 0.01)
    inverse_gamma(1, 0.01) on the variance
    """
    check_positive("shape", shape)
    check_positive("scale", scale)
    return InverseGamma(shape, scale)


def pc(value: float, probability: float) -> Prior:
    """A penalised-complexity prior, with this `probability` of going beyond `value`.

    It is exponential in the distance from the simplest model, and "beyond" means further from that.
    For a standard deviation, ``pc(1, 0.01)`` says P(sd > 1) = 0.01. For BYM2, ``pc(0.5, 1/3)`` says
    P(phi > 0.5) = 1/3. For the negative binomial, ``pc(1, 0.01)`` says P(size < 1) = 0.01.

    Examples
    --------
    >>> ak.priors.pc(1, 0.01)
    pc(1, 0.01)
    """
    check_positive("value", value)
    check_probability("probability", probability)
    return PenalisedComplexity(value, probability)
