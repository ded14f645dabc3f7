"""Autocorrelation as a function of separation."""

from collections.abc import Hashable, Iterable, Mapping
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from arealkit._checks import check_choice, check_integer, listing, warn
from arealkit._labels import Seed, Values
from arealkit._progress import tracked
from arealkit.explore.global_tests import GEARY, GEARY_WITH_ISLANDS, MORAN, run_test
from arealkit.explore.permutation import Workers
from arealkit.missing import Missing, complete_areas
from arealkit.weights.core import MAX_ORDER, Weights, check_weights

COLUMNS = ["statistic", "expected", "variance", "z", "p_value"]


def correlogram(
    y: Values,
    w: Weights | Mapping[Hashable, Weights],
    orders: int | Iterable[int] | None = None,
    *,
    statistic: str = "moran",
    permutations: int = 0,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    missing: Missing = "raise",
) -> pd.DataFrame:
    r"""A global statistic for each order of neighbour, or each class of distance.

    .. math:: I_k = \frac{n}{S_0} \frac{z^\top W_k z}{z^\top z}

    Here :math:`W_k` links the areas at separation :math:`k`.

    It is taught in :doc:`chapter 4 </book/04-global>`.

    Parameters
    ----------
    y : Series or array_like
        The variable, as for `arealkit.moran`.
    w : Weights or dict of Weights
        First-order weights, or a dictionary of weights such as
        `arealkit.weights.distance_classes` returns.
    orders : int or list of int, optional
        With first-order weights: the highest order, or a list of orders. Each order gets
        row-standardised weights if `w` has them, and binary weights otherwise.
    statistic : str
        ``"moran"`` or ``"geary"``.
    permutations : int
        As for `arealkit.moran`.
    seed : int or Generator, optional
        As for `arealkit.moran`.
    executor : Executor, optional
        As for `arealkit.moran`.
    progress : bool, optional
        As for `arealkit.moran`.
    missing : str
        As for `arealkit.moran`. Orders are counted after any areas have been dropped.

    Returns
    -------
    pandas.DataFrame
        One row for each separation: ``statistic``, ``expected``, ``variance``, ``z`` and a
        two-sided ``p_value`` under randomisation, with the number of ``areas`` that have
        neighbours at that separation, the number of ``links``, and the style of the ``weights``.
        As in spdep's ``sp.correlogram``, the other areas are left out of :math:`n`.

    See Also
    --------
    arealkit.moran : The statistic at one separation.
    arealkit.variogram : The counterpart for points.

    References
    ----------
    :cite:t:`cliff-ord-1981`.

    Examples
    --------
    >>> toy = ak.datasets.toy_grid()
    >>> ak.correlogram(toy["y"], ak.weights.rook(toy), 2)["statistic"].round(3).tolist()
    [-0.31, -0.379]
    """
    check_choice("statistic", statistic, ("moran", "geary"))
    name = MORAN if statistic == "moran" else GEARY
    rng = np.random.default_rng(seed)
    if isinstance(w, Mapping) != (orders is None):
        raise ValueError("Give either weights and orders, or a dictionary of weights alone.")
    if isinstance(w, Mapping):
        rings = w
    else:
        y, w = complete_areas(y, w, missing)
        rings = _rings(w, orders)
    if not rings:
        raise ValueError("There are no orders or distance classes to compute.")
    workers = Workers(executor, progress)
    rows = []
    for ring in tracked(rings.values(), "Correlogram"):
        check_weights(ring)
        known, ring = complete_areas(y, ring, missing)
        row = {"areas": ring.n - len(ring.islands), "links": ring.sparse.nnz, "weights": ring.style}
        if ring.n - len(ring.islands) > 1:
            test = run_test(
                name, known, ring, permutations, "two-sided", rng, "randomisation", workers
            )
            row |= {column: getattr(test, column) for column in COLUMNS}
        rows.append(row)
    index = pd.Index(list(rings), name="class" if orders is None else "order")
    table = pd.DataFrame(rows, index, columns=[*COLUMNS, "areas", "links", "weights"])
    if (empty := table["statistic"].isna()).any():
        warn(f"Too few areas have neighbours at {index.name} {listing(index[empty])}.")
    elif name == GEARY and not permutations and any(ring.islands for ring in rings.values()):
        warn(f"Some areas have no neighbours at some separations.{GEARY_WITH_ISLANDS}")
    table.attrs["name"] = name
    return table


def _rings(w: Weights, orders: int | Iterable[int] | None) -> dict[Hashable, Weights]:
    check_weights(w)
    if not isinstance(orders, Iterable):
        check_integer("orders", orders, 1, MAX_ORDER)
        orders = range(1, (orders or 0) + 1)
    standardise = w.style == "row-standardised"
    return {k: w.order(k).row_standardize() if standardise else w.order(k) for k in orders}
