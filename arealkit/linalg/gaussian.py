r"""A Gaussian Markov random field (GMRF): a sparse precision Q, and linear constraints.

With :math:`Q = LL^\top`, the variable :math:`z = L^\top x` is standard normal, and a constraint
:math:`Cx = 0` just flattens z along one direction.

An intrinsic precision has no such L, since it is positive definite only where the constraints hold.
So one variable in each constraint is first *pinned*, by doubling its diagonal entry. Releasing the
pin, by Woodbury's identity, stretches z along one more direction. Nothing here is approximate.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from arealkit._labels import Floats, Integers
from arealkit.linalg import _columns
from arealkit.linalg.cholesky import Cholesky, NotPositiveDefinite, Pattern, Rows
from arealkit.linalg.factor import Factor

SINGULAR = "The matrix is singular, even with its constraints."


class Space:
    """What stays the same from one precision to the next: the pattern and the constraints.

    The rows of `constraints` are orthonormal, and each involves two or more variables. No more
    than two may share any: of those, one is pinned at its first variable and one at its last.
    """

    def __init__(self, links: sparse.sparray, constraints: sparse.sparray | None = None) -> None:
        self.pattern = Pattern(links)
        n = self.pattern.n
        C = sparse.csr_array((0, n) if constraints is None else constraints)
        self.k = C.shape[0]
        if self.k * n > 10**8:
            raise ValueError(
                f"{self.k:,} separate components are too many to constrain on a map of this size. "
                "Link some of them, or use a Leroux effect, which needs no constraints."
            )
        pinned = C.indices[C.indptr[:-1]]
        is_taken = np.ones(self.k, bool)
        is_taken[np.unique(pinned, return_index=True)[1]] = False
        pinned = np.where(is_taken, C.indices[C.indptr[1:] - 1], pinned)
        self.pins = self.pattern.diagonal[self.pattern.rank[pinned]]
        # The constraints, and then a unit vector for each pin.
        self.vectors = np.vstack([C.toarray(), np.zeros(C.shape)])
        self.vectors[self.k + np.arange(self.k), pinned] = 1


class GMRF(Factor):
    """The precision on a `Space` with these entries, which it overwrites, factorised.

    Its inverse is the covariance of a normal distribution with mean 0. That inverse and `logdet`
    are taken within the subspace that the constraints allow.
    """

    def __init__(self, space: Space, entries: Floats) -> None:
        self.k = space.k
        if self.k:
            strength = entries[space.pins]
            entries[space.pins] += strength
        self._factor = Cholesky(space.pattern, entries)
        self.logdet = self._factor.logdet
        if self.k == 1:
            self._constrain_once(self._factor.forward(space.vectors), strength[0])
        elif self.k > 1:
            self._constrain(self._factor.forward(space.vectors), strength)

    def _constrain(self, vectors: Floats, strength: Floats) -> None:
        """Find the directions in which to flatten and stretch z, and the gain along each.

        ``_gains[1]`` amends a square root of the covariance, and ``_gains[2]`` the covariance.
        """
        flat, sizes = _orthonormal(vectors[: self.k])
        pins = vectors[self.k :] * np.sqrt(strength)[:, None]
        loose, shares = _orthonormal(pins - pins @ flat.T @ flat)
        if not shares[-1] < 1 - 1e-13:
            raise NotPositiveDefinite(SINGULAR)
        self.logdet += float(np.log(sizes * (1 - shares)).sum())
        self._directions = np.concatenate([flat, loose])
        stretch = np.concatenate([np.zeros(self.k), (1 - shares) ** -0.5])
        self._gains = {1: stretch - 1, 2: stretch**2 - 1}

    def _constrain_once(self, vectors: Floats, strength: float) -> None:
        """The same for one constraint, which is the usual case, without numpy's overhead."""
        size, share = _columns.two_directions(vectors, strength)
        if not share < 1 - 1e-13:
            raise NotPositiveDefinite(SINGULAR)
        self.logdet += math.log(size * (1 - share))
        self._directions = vectors
        gains = np.array([[-1, (1 - share) ** -0.5 - 1], [-1, share / (1 - share)]])
        self._gains = {1: gains[0], 2: gains[1]}

    def _stretched(self, z: Floats, power: int) -> Floats:
        if not self.k:
            return z
        vectors = np.ascontiguousarray(z).reshape(-1, z.shape[-1])
        return _columns.stretch(self._directions, self._gains[power], vectors).reshape(z.shape)

    def solve(self, b: Floats) -> Floats:
        """The covariance matrix times b, which is a vector, or has a vector in each column."""
        return self._factor.backward(self._stretched(self._factor.forward(b.T), 2)).T

    def colour(self, z: Floats) -> Floats:
        """Turn a standard normal vector, or one in each row, into draws from the distribution."""
        return self._factor.backward(self._stretched(z, 1))

    def colour_transpose(self, gradient: Floats) -> Floats:
        """Turn a gradient with respect to the draw into one with respect to z."""
        return self._stretched(self._factor.forward(gradient), 1)

    @cached_property
    def _pinned_inverse(self) -> Floats:
        """The entries on the pattern of the inverse of the pinned matrix."""
        return self._factor.takahashi()

    @cached_property
    def _amendments(self) -> list[tuple[Floats, Floats]]:
        """Gains g and columns V, in blocks. Each adds V diag(g) V' to the pinned inverse."""
        if not self.k:
            return []
        vectors = self._factor.backward(self._directions)
        blocks = [slice(start, start + 32) for start in range(0, 2 * self.k, 32)]
        return [(self._gains[2][block], vectors[block].T) for block in blocks]

    def selected_inverse(self, i: Integers, j: Integers, places: Integers | None = None) -> Floats:
        """The entries (i, j) of the covariance matrix, which must be diagonal or links of Q.

        A caller who has their `places` in the pattern can spare the search for them.
        """
        if places is None:
            pattern = self._factor.pattern
            places = pattern.places(i, j)
            if not pattern.holds(i, j, places):
                raise ValueError("The selected inverse has only the entries of linked variables.")
        entries = self._pinned_inverse[places]
        for gains, V in self._amendments:
            for start in range(0, len(entries), 2**14):  # in blocks, to save memory
                block = slice(start, start + 2**14)
                entries[block] += (V[i[block]] * V[j[block]]) @ gains
        return entries

    def variances(self, Z: Rows | None = None) -> Floats:
        """The variance of each element of x, or of Z x."""
        if Z is None:
            every = np.arange(self._factor.pattern.n)
            return np.maximum(self.selected_inverse(every, every), 0)
        variances = Z.sandwich(self._pinned_inverse)
        for gains, V in self._amendments:
            variances += (Z.matrix @ V) ** 2 @ gains
        return np.maximum(variances, 0)


def _orthonormal(vectors: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis of some rows, and the eigenvalues of their cross-products."""
    values, rotation = np.linalg.eigh(vectors @ vectors.T)
    if not values[0] > 0:
        raise NotPositiveDefinite("The constraints are lost in rounding error.")
    return (rotation / np.sqrt(values)).T @ vectors, values


def factorise_precision(Q: sparse.sparray, constraints: sparse.sparray | None = None) -> GMRF:
    """Factorise a symmetric matrix that is positive definite where ``constraints @ x = 0``.

    Examples
    --------
    >>> from scipy import sparse
    >>> factor = factorise_precision(sparse.csr_array([[2.0, -1.0], [-1.0, 2.0]]))
    >>> factor.variances().round(3).tolist(), round(factor.logdet, 3)
    ([0.667, 0.667], 1.099)
    """
    space = Space(Q, constraints)
    return GMRF(space, space.pattern.lay_out(Q))
