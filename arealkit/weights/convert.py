"""Weights from and to matrices, dictionaries and other libraries."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from arealkit._checks import listing
from arealkit._labels import reorder
from arealkit.weights.core import Weights, as_index, check_weights, from_pairs


def from_matrix(m: Any, ids: Iterable[Hashable] | None = None) -> Weights:
    """Weights from a square array, sparse matrix or DataFrame.

    The rows and columns of a DataFrame are matched by label, and `ids` only orders them. Those of
    an array are labelled with `ids`, or from 0.

    Examples
    --------
    >>> ak.weights.from_matrix([[0, 1, 0], [1, 0, 1], [0, 1, 0]], ids=list("abc")).neighbors
    {'a': ['b'], 'b': ['a', 'c'], 'c': ['b']}
    """
    if isinstance(m, pd.DataFrame):
        ids = m.index if ids is None else as_index(ids)
        m = reorder(reorder(m, ids, "the rows").T, ids, "the columns").T
    return Weights(m if sparse.issparse(m) else np.asarray(m, dtype=float), ids)


def from_neighbors(neighbors: Mapping[Hashable, Iterable[Hashable]]) -> Weights:
    """Binary weights from a dictionary that lists the neighbours of every area.

    Examples
    --------
    >>> ak.weights.from_neighbors({"a": ["b"], "b": ["a"], "c": []}).islands
    ['c']
    """
    ids = as_index(neighbors)
    position = {label: i for i, label in enumerate(neighbors)}
    pairs = {(area, other) for area, others in neighbors.items() for other in others}
    if unknown := {other for _, other in pairs} - set(position):
        raise ValueError(
            f"Listed as neighbours, but with no entry of their own: {listing(unknown)}."
        )
    return from_pairs([position[a] for a, _ in pairs], [position[b] for _, b in pairs], 1.0, ids)


def from_libpysal(graph: Any) -> Weights:
    """Weights from a libpysal ``Graph`` or ``W``, with the values it currently holds.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> ak.weights.from_libpysal(lat2W(2, 2)) == ak.weights.lattice(2, 2)
    True
    """
    return Weights(graph.sparse, graph.id_order if hasattr(graph, "id_order") else graph.unique_ids)


def to_libpysal(w: Weights) -> Any:
    """The weights as a libpysal ``Graph``. Needs libpysal.

    Examples
    --------
    >>> ak.weights.to_libpysal(ak.weights.lattice(2, 2)).n_edges
    8
    """
    from libpysal.graph import Graph

    check_weights(w)
    # An array of objects keeps tuples whole, and numbers apart from text.
    return Graph.from_sparse(w.sparse, ids=w.ids.to_flat_index().to_numpy())


def from_networkx(graph: Any, weight: str = "weight") -> Weights:
    """Weights from a networkx graph. An edge without the `weight` attribute counts as 1.

    Examples
    --------
    >>> import networkx
    >>> ak.weights.from_networkx(networkx.path_graph(3)).neighbors[1]
    [0, 2]
    """
    import networkx

    return Weights(networkx.to_scipy_sparse_array(graph, weight=weight), list(graph))


def to_networkx(w: Weights) -> Any:
    """The weights as a networkx graph, which is directed unless they are symmetric.

    Examples
    --------
    >>> ak.weights.to_networkx(ak.weights.lattice(2, 2)).number_of_edges()
    4
    """
    import networkx

    check_weights(w)
    graph = networkx.Graph() if w.is_symmetric else networkx.DiGraph()
    graph.add_nodes_from(w.ids)
    graph.add_weighted_edges_from(w.links().itertuples(index=False))
    return graph
