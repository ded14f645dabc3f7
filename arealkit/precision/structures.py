"""Precision matrices that depend on parameters: the prior of an effect's coefficients."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from arealkit._labels import Floats
from arealkit.linalg import GMRF, Space


class Structure(ABC):
    """Q(theta), as entries at the places `row` and `column` of its lower triangle.

    A place may be listed more than once, and its entries are then added. The coefficients obey
    ``constraints @ u = 0``, whose rows are as `arealkit.linalg.Space` asks.
    """

    def __init__(
        self, terms: Sequence[sparse.sparray], constraints: sparse.sparray | None = None
    ) -> None:
        self.size = terms[0].shape[0]
        self.constraints = sparse.csr_array((0, self.size) if constraints is None else constraints)
        lower = [sparse.tril(term, format="coo") for term in terms]
        self.row: np.ndarray = np.concatenate([term.row for term in lower], dtype=np.int32)
        self.column: np.ndarray = np.concatenate([term.col for term in lower], dtype=np.int32)
        self._data = np.concatenate([term.data for term in lower])
        self._counts = np.array([term.nnz for term in lower])

    def _combination(self, *weights: float) -> Floats:
        """The entries of a weighted sum of the terms."""
        return np.array(weights).repeat(self._counts) * self._data

    @abstractmethod
    def entries(self, *theta: float) -> Floats:
        """The entries of Q."""

    @abstractmethod
    def logdet(self, *theta: float) -> float:
        """The log-determinant of Q, within the subspace that the constraints allow."""

    def doubts(self, *theta: float) -> list[str]:
        """Any reasons not to trust the structure at these fitted parameters."""
        return []

    @cached_property
    def _layout(self) -> tuple[Space, np.ndarray]:
        links = sparse.csr_array((self._data, (self.row, self.column)), (self.size,) * 2)
        space = Space(links, self.constraints)
        return space, space.pattern.places(self.row, self.column)

    def gaussian(self, *theta: float) -> GMRF:
        """The distribution itself."""
        space, places = self._layout
        entries = np.bincount(places, self.entries(*theta), space.pattern.size)
        return GMRF(space, entries.astype(float, copy=False))

    def solve(self, b: Floats, *theta: float) -> Floats:
        """The covariance matrix times b."""
        return self.gaussian(*theta).solve(b)

    def matrix(self, *theta: float) -> sparse.csr_array:
        """The whole of Q."""
        lower = sparse.csr_array((self.entries(*theta), (self.row, self.column)), (self.size,) * 2)
        return sparse.csr_array(lower + sparse.tril(lower, -1).T)


class Scaled(Structure):
    """Q = R / sd², for a fixed R whose log-determinant is known."""

    def __init__(
        self, R: sparse.sparray, logdet: float, constraints: sparse.sparray | None = None
    ) -> None:
        super().__init__([R], constraints)
        self._logdet = logdet
        self._rank = self.size - self.constraints.shape[0]

    def entries(self, *theta: float) -> Floats:
        (sd,) = theta
        return self._data / sd**2

    def logdet(self, *theta: float) -> float:
        (sd,) = theta
        return self._logdet - 2 * self._rank * np.log(sd)


def independent(size: int) -> Scaled:
    """Q = I / sd²."""
    return Scaled(sparse.eye_array(size), 0.0)


class Polynomial(Structure):
    """Q = (M0 + rho M1 + rho² M2 + ...) / sd², for the terms M0, M1, ..."""

    def __init__(self, terms: Sequence[sparse.sparray]) -> None:
        super().__init__(terms)
        self._recent: dict[float, float] = {}  # a search often asks for the same rho again

    def entries(self, *theta: float) -> Floats:
        sd, rho = theta
        return self._combination(*(rho**power / sd**2 for power in range(len(self._counts))))

    def logdet(self, *theta: float) -> float:
        sd, rho = theta
        found = self._recent.get(rho)
        if found is None:
            found = self._with_unit_sd(rho).logdet
        return found - 2 * self.size * np.log(sd)

    def solve(self, b: Floats, *theta: float) -> Floats:
        sd, rho = theta
        return sd**2 * self._with_unit_sd(rho).solve(b)

    def _with_unit_sd(self, rho: float) -> GMRF:
        """The distribution when the sd is 1. Its log-determinant is kept."""
        if len(self._recent) > 100:
            self._recent.clear()
        gaussian = self.gaussian(1, rho)
        self._recent[rho] = gaussian.logdet
        return gaussian


class Leroux(Polynomial):
    """Q = ((1 - rho) I + rho R) / sd², in a form that stays accurate however small R is."""

    def __init__(self, R: sparse.sparray) -> None:
        super().__init__([sparse.eye_array(R.shape[0]), R])

    def entries(self, *theta: float) -> Floats:
        sd, rho = theta
        return self._combination((1 - rho) / sd**2, rho / sd**2)


class Convolution(Structure):
    """The coefficients of a `spatial` structure, followed by as many independent ones.

    The parameters are their two sds or, if `mixing`, the sd of their sum and the spatial share of
    its variance.
    """

    def __init__(self, spatial: Scaled, *, mixing: bool) -> None:
        n = spatial.size
        C = spatial.constraints
        none = sparse.csr_array((n, n))
        super().__init__(
            [
                sparse.block_diag([spatial.matrix(1), none]),
                sparse.block_diag([none, sparse.eye_array(n)]),
            ],
            sparse.hstack([C, sparse.csr_array(C.shape)]),
        )
        self._spatial = spatial
        self._mixing = mixing

    def _sds(self, first: float, second: float) -> tuple[float, float]:
        """The sds of the spatial and of the independent part."""
        if self._mixing:
            return first * second**0.5, first * (1 - second) ** 0.5
        return first, second

    def entries(self, *theta: float) -> Floats:
        return self._combination(*(sd**-2 for sd in self._sds(*theta)))

    def logdet(self, *theta: float) -> float:
        spatial, noise = self._sds(*theta)
        return self._spatial.logdet(spatial) - self.size * np.log(noise)

    def solve(self, b: Floats, *theta: float) -> Floats:
        spatial, noise = self._sds(*theta)
        first, second = b.reshape(2, -1)
        return np.append(spatial**2 * self._unit.solve(first), noise**2 * second)

    @cached_property
    def _unit(self) -> GMRF:
        return self._spatial.gaussian(1)
