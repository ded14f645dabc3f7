r"""Kriging by Cholesky factors: many small systems side by side, or one for many targets.

With :math:`K = L L^\top`, all that kriging needs is the products :math:`a^\top K^{-1} b` among the
covariances with the target, the data and the trend. Written as further rows under :math:`K`, those
vectors come out of its Cholesky factorisation whitened, as :math:`L^{-1} a`.
`arealkit.geostat.system` is the plain version, and takes any system that is in doubt here.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dlange, dpocon, dpotrf

from arealkit._labels import Floats, Integers
from arealkit.geostat import _loops
from arealkit.geostat.measurements import Measurements, Rows
from arealkit.geostat.supports import at_lags
from arealkit.geostat.system import Kriged, Trend

#: The most data in a neighbourhood of a stack. Larger ones get a `SharedFactor`.
MAX_SIZE = 200
#: About how many covariances a stack holds.
ENTRIES = 1_000_000
#: From this many neighbours in all, the loops are compiled. Less work would not repay loading them.
COMPILE_FROM = 150_000
#: The largest estimated condition number. It is far below the one at which `System` warns.
MAX_CONDITION = 1e9


@np.errstate(all="ignore")  # a system that fails is not sound
def solve_stack(
    known: Measurements,
    rows: Integers,
    cross: Floats,
    trend: Floats,
    target_variance: Floats,
    use_loops: bool,
) -> tuple[Kriged, np.ndarray]:
    """Krige each target from its own `rows` of the data, and say which results can be trusted."""
    count, n = rows.shape
    sill = known.model.partial_sill + known.model.nugget
    local = Trend(known.X[rows], known.rounding)
    probes = np.broadcast_to(_probes(n), (count, 2, n))
    vectors = [probes, cross[:, None] / sill, known.residuals[rows][:, None], local.basis.mT]
    whiten = _whiten_in_loops if use_loops else _whiten
    whitened, pivots = whiten(known, rows, np.concatenate(vectors, axis=1))

    # The norm of K is at most n. A probe's squared length estimates the trace of its inverse.
    trace = np.vecdot(whitened[:, :2], whitened[:, :2]).sum(axis=1)
    is_sound = n * np.maximum(trace, pivots.min(axis=1) ** -2) < MAX_CONDITION
    whitened[~is_sound, 4:] = local.basis[~is_sound].mT  # so that the next step cannot fail

    found = _from_whitened(local, trend[:, None], whitened[:, 2:3], whitened[:, 3:])
    residual, explained, leverage = (each[:, 0] for each in found)
    return Kriged(residual, target_variance - sill * explained, leverage), is_sound


@dataclass(frozen=True, eq=False)
class SharedFactor:
    """One Cholesky factor for many targets, each of which costs half as much as in `System`."""

    L: Floats
    basis: Trend
    data: Floats

    @classmethod
    def of(cls, known: Measurements, rows: Rows) -> "SharedFactor | None":
        """The factor for some of the data, or None if it cannot be trusted."""
        K = known.covariances(rows).T
        norm = dlange("1", K)
        L, failed = dpotrf(K, lower=True, overwrite_a=True)
        if failed or not dpocon(L, norm, "L")[0] > 1 / MAX_CONDITION:
            return None
        basis = Trend(known.X[rows], known.rounding)
        data = np.column_stack([known.residuals[rows], basis.basis])
        return cls(L, basis, dtrsm(1.0, L, data, lower=True).T)

    def krige(self, cross: Floats, trend: Floats, target_variance: Floats) -> Kriged:
        """For targets with these covariances with the data, which are overwritten."""
        whitened = dtrsm(1.0, self.L, cross.T, lower=True, overwrite_b=True).T
        residual, explained, leverage = _from_whitened(self.basis, trend, whitened, self.data)
        return Kriged(residual, target_variance - explained, leverage)


def _from_whitened(
    basis: Trend, trend: Floats, cross: Floats, data: Floats
) -> tuple[Floats, Floats, Floats]:
    """The kriged residuals, the variances that the data explain, and the leverages times n.

    This is simple kriging, plus generalised least squares for the part of the trend that it misses.
    `cross` has a row for each target, and `data` has the residuals and then the trend's basis.
    """
    with_data = np.vecdot(cross[..., None, :], data[..., None, :, :])
    X = data[..., 1:, :]
    products = X @ data.mT
    information = products[..., 1:] + np.eye(X.shape[-2]) * ~basis.kept[..., None]
    missed = basis.rotated(trend) - with_data[..., 1:]
    multipliers = np.linalg.solve(information, missed.mT).mT
    residual = with_data[..., 0] + np.vecdot(multipliers, products[..., None, :, 0])
    residual[~basis.is_estimable(trend)] = np.nan
    explained = np.vecdot(cross, cross) - np.vecdot(multipliers, missed)
    return residual, explained, X.shape[-1] * basis.leverage(trend)


def _correlations(known: Measurements, first: Integers, second: Integers) -> Floats:
    """Those between pairs of measurements."""
    lags = known.xy.take(first, axis=0) - known.xy.take(second, axis=0)
    return at_lags(known.model, lags) / (known.model.partial_sill + known.model.nugget)


def _whiten(known: Measurements, rows: Integers, vectors: Floats) -> tuple[Floats, Floats]:
    """The whitened vectors and the diagonals of the factors. All are NaN if one factor fails."""
    count, extra, n = vectors.shape
    i, j = np.tril_indices(n, -1)
    matrices = np.empty((count, n + extra, n + extra))
    # A huge corner keeps the whole positive definite, and has no effect on the first n columns.
    matrices[:] = np.diag(np.repeat([1, 1e200], [n, extra]))
    correlations = _correlations(known, rows[:, i].ravel(), rows[:, j].ravel())
    matrices[:, i, j] = correlations.reshape(count, len(i))
    matrices[:, n:, :n] = vectors
    try:
        L = np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        L = np.full_like(matrices, np.nan)
    return L[:, n:, :n], L.diagonal(axis1=1, axis2=2)[:, :n]


def _whiten_in_loops(known: Measurements, rows: Integers, vectors: Floats) -> tuple[Floats, Floats]:
    """The same, with the correlations that the neighbourhoods share worked out once."""
    count, n = rows.shape
    numbers = np.empty((count, n * (n - 1) // 2), np.int32)
    ends = np.empty((numbers.size, 2), np.int32)
    distinct = _loops.number_pairs(rows, numbers, ends)
    whitened = np.ascontiguousarray(vectors)
    pivots = np.empty((count, n))
    _loops.whiten(_correlations(known, *ends[:distinct].T), numbers, whitened, pivots)
    return whitened, pivots


@lru_cache(maxsize=4)
def _probes(n: int) -> Floats:
    """Two fixed vectors with no pattern, so that no eigenvector is likely to be normal to both."""
    return np.random.default_rng(0).normal(size=(2, n))
