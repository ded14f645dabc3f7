r"""A normal distribution with mean 0, given by a sparse precision and linear constraints.

With :math:`Q = LL^\top`, the variable :math:`z = L^\top x` is standard normal, and a constraint
:math:`Cx = 0` just flattens z along one direction.

An intrinsic precision has no such L, since it is positive definite only where the constraints hold.
So one variable in each constraint is first *pinned*, by doubling its diagonal entry. Releasing the
pin stretches z along one more direction. Nothing here is approximate.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from arealkit._labels import Floats
from arealkit.linalg.cholesky import Cholesky, NotPositiveDefinite, Pattern, Rows, loops

SINGULAR = "The matrix is singular, even with its constraints."


class Space:
    """What stays the same from one precision to the next: the pattern and the constraints.

    The rows of `constraints` have length 1, and each involves two or more variables of its own.
    """

    def __init__(self, links: sparse.sparray, constraints: sparse.sparray | None = None) -> None:
        self.pattern = Pattern(links)
        n = self.pattern.n
        C = sparse.csr_array((0, n) if constraints is None else constraints)
        self.k, pinned = C.shape[0], C.indices[C.indptr[:-1]]
        if self.k * n > 10**8:
            raise ValueError(
                f"{self.k:,} separate components are too many to constrain on a map of this size. "
                "Link some of them, or use a Leroux effect, which needs no constraints."
            )
        self.pins = self.pattern.diagonal[self.pattern.rank[pinned]]
        self.vectors = np.vstack([C.toarray(), np.zeros(C.shape)])
        self.vectors[self.k + np.arange(self.k), pinned] = 1


class Gaussian:
    """The distribution on a `Space` whose precision has these entries, which it overwrites.

    Attributes
    ----------
    logdet
        The log-determinant of the precision, within the subspace that the constraints allow.
    """

    def __init__(self, space: Space, entries: Floats) -> None:
        self.k = k = space.k
        if k:
            strength = entries[space.pins]
            entries[space.pins] += strength
        self._factor = Cholesky(space.pattern, entries)
        self.logdet = self._factor.logdet
        if not k:
            return
        vectors = self._factor.forward(space.vectors)
        if k == 1:  # the usual case, and the same steps as below without numpy's overhead
            size, share = loops().two_directions(vectors, strength[0])
            if not share < 1 - 1e-13:
                raise NotPositiveDefinite(SINGULAR)
            self.logdet += math.log(size * (1 - share))
            gains = np.array([[-1, (1 - share) ** -0.5 - 1], [-1, share / (1 - share)]])
            self._directions, self._gains = vectors, {1: gains[0], 2: gains[1]}
            return
        flat, sizes = _orthonormal(vectors[:k])
        pins = vectors[k:] * np.sqrt(strength)[:, None]
        loose, shares = _orthonormal(pins - pins @ flat.T @ flat)
        if not shares[-1] < 1 - 1e-13:
            raise NotPositiveDefinite(SINGULAR)
        self.logdet += float(np.log(sizes * (1 - shares)).sum())
        self._directions = np.concatenate([flat, loose])
        stretch = np.concatenate([np.zeros(k), (1 - shares) ** -0.5])
        self._gains = {1: stretch - 1, 2: stretch**2 - 1}

    def _stretched(self, z: Floats, power: int) -> Floats:
        if not self.k:
            return z
        vectors = np.ascontiguousarray(z).reshape(-1, z.shape[-1])
        return loops().stretch(self._directions, self._gains[power], vectors).reshape(z.shape)

    def solve(self, b: Floats) -> Floats:
        """The covariance matrix times b."""
        return self._factor.backward(self._stretched(self._factor.forward(b), 2))

    def colour(self, z: Floats) -> Floats:
        """Turn standard normal vectors into draws from this distribution."""
        return self._factor.backward(self._stretched(z, 1))

    def colour_transpose(self, gradient: Floats) -> Floats:
        """Turn a gradient with respect to the draw into one with respect to z."""
        return self._stretched(self._factor.forward(gradient), 1)

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        """The selected inverse of the pinned matrix, and the directions in which to amend it."""
        along = self._factor.backward(self._directions) if self.k else np.empty(0)
        return self._factor.selected_inverse(), along

    def variances(self, Z: Rows) -> Floats:
        """The variance of each element of Z x."""
        selected, directions = self._inverse
        variances = Z.sandwich(selected)
        for k, direction in enumerate(directions):
            variances += self._gains[2][k] * Z.times(direction) ** 2
        return np.maximum(variances, 0)


def _orthonormal(vectors: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis of some rows, and the eigenvalues of their cross-products."""
    values, rotation = np.linalg.eigh(vectors @ vectors.T)
    if not values[0] > 0:
        raise NotPositiveDefinite("The constraints are lost in rounding error.")
    return (rotation / np.sqrt(values)).T @ vectors, values


def gaussian(
    precision: sparse.sparray, constraints: sparse.sparray | None = None
) -> tuple[Gaussian, Rows]:
    """The distribution for one precision matrix, and the identity to ask its variances with."""
    space = Space(precision, constraints)
    identity = Rows(sparse.eye_array(space.pattern.n), space.pattern)
    return Gaussian(space, space.pattern.lay_out(precision)), identity
