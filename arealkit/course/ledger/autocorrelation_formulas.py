"""The claims about Moran's I and Geary's C that need correcting, each tried in both forms."""

from itertools import permutations
from statistics import fmean

import numpy as np

import arealkit as ak
from arealkit.course.ledger.car_formulas import Trial
from arealkit.course.ledger.scotland import JOINS, districts


def _largest_moran() -> Trial:
    """The direct value is Moran's I of the smoothest map there is."""
    w = ak.weights.queen(districts()).add_links(JOINS)
    centring = np.eye(w.n) - 1 / w.n
    smoothest = np.linalg.eigh(centring @ w.sparse.toarray() @ centring).eigenvectors[:, -1]
    return Trial(1, ak.moran_bounds(w)[1], ak.moran(smoothest, w).statistic)


def compute() -> dict[str, Trial]:
    """Each quantity is described in the TOML file."""
    toy = ak.datasets.toy_grid()
    y, w = toy["y"].to_numpy(), ak.weights.rook(toy)
    matrix, z = w.sparse.toarray(), y - y.mean()
    total, moran = matrix.sum(), ak.moran(y, w).statistic
    squares = np.mean([(matrix * np.subtract.outer(p, p) ** 2).sum() for p in permutations(y)])
    return {
        "upper limit of Moran's I": _largest_moran(),
        "slope of the Moran scatter plot": Trial(
            moran, moran * total / w.n, np.polyfit(z, matrix @ z, 1)[0]
        ),
        "mean of Geary's C": Trial(
            (w.n - 1) * squares / (total * z @ z),
            ak.geary(y, w).expected,
            fmean(ak.geary(np.array(p), w).statistic for p in permutations(y)),
        ),
    }
