"""Symbolic factorisation: a fill-reducing ordering, and where the Cholesky factor L has entries.

Both functions take the links as an upper triangle, and order by minimum degree: the variables
with fewest links go first. They return the order, and `starts` and `rows` as in `_columns`.
"""

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.linalg import spilu

from arealkit._labels import Integers
from arealkit.linalg import _supernodes

#: The most columns in a supernode. A wider one would not stay in the processor's cache.
WIDEST = 48


def _trial_matrix(links: sparse.sparray) -> sparse.csc_matrix:
    """The upper triangle of a positive definite matrix with these links."""
    heavy = sparse.diags_array(1.0 + links.sum(axis=0) + links.sum(axis=1))
    return sparse.csc_matrix(heavy - links)


def by_trial(links: sparse.sparray) -> tuple[Integers, Integers, Integers]:
    """Factorise one matrix with these links, and see."""
    L, _, order = qdldl.Solver(_trial_matrix(links), upper=True).factors()
    L = L.tocsc().sorted_indices()  # without its diagonal, which goes first in each column
    n = len(order)
    return order, L.indptr + np.arange(n + 1), np.insert(L.indices, L.indptr[:-1], np.arange(n))


def by_tree(links: sparse.sparray) -> tuple[Integers, Integers, Integers]:
    """Follow the elimination tree, with no arithmetic. On a large map that is much quicker."""
    links = sparse.coo_array(links)

    def lower_triangle(order: Integers) -> tuple[Integers, Integers]:
        rank = np.empty(len(order), np.int32)
        rank[order] = np.arange(len(order))
        ends = rank[links.row], rank[links.col]
        places = np.maximum(*ends), np.minimum(*ends)
        lower = sparse.csr_array((np.ones(links.nnz, bool), places), links.shape)
        return lower.indptr.astype(np.intp), lower.indices.astype(np.intp)

    order = _minimum_degree(links)
    parent, _ = _supernodes.elimination_tree(*lower_triangle(order))
    # A postorder of the tree adds no entries, and makes the supernodes wide.
    order = order[_supernodes.postorder(parent)]
    lower = lower_triangle(order)
    parent, lengths = _supernodes.elimination_tree(*lower)
    starts = np.append(0, lengths.cumsum())
    if starts[-1] >= 2**32:
        raise ValueError(
            f"Factorising this model would take {8e-9 * starts[-1]:.0f} GB. "
            "Use weights with fewer links, or effects with fewer levels."
        )
    return order, starts, _supernodes.fill(*lower, parent, starts)


def _minimum_degree(links: sparse.coo_array) -> Integers:
    """SuperLU's order, with variables that are linked to very many, such as an intercept, last."""
    n = links.shape[0]
    degrees = np.bincount(links.row, minlength=n) + np.bincount(links.col, minlength=n)
    crowded = degrees > 10 * np.sqrt(n)
    rest = np.flatnonzero(~crowded)
    if len(rest):
        # scipy offers the order only with a factorisation, so ask for one that drops everything.
        rank = spilu(
            _trial_matrix(links.tocsr()[rest][:, rest]),
            drop_tol=1,
            fill_factor=1,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            panel_size=1,  # its workspace is a multiple of this
            options={"SymmetricMode": True},
        ).perm_c
        rest = rest[np.argsort(rank)]
    return np.append(rest, np.flatnonzero(crowded))


def find_supernodes(starts: Integers, rows: Integers) -> Integers:
    """Where each run of columns with the same rows begins, and then n."""
    lengths = np.diff(starts)
    n = len(lengths)
    # A column has the rows of the next if that is its parent, and is shorter by one.
    joins = (lengths[:-1] == lengths[1:] + 1) & (rows[starts[:-2] + 1] == np.arange(1, n))
    run_start = np.maximum.accumulate(np.where(np.append(False, joins), 0, np.arange(n)))
    return np.append(np.flatnonzero((np.arange(n) - run_start) % WIDEST == 0), n)
