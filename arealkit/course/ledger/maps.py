"""The sizes of the lectures' maps, and Li's neighbours in Scotland."""

from collections.abc import Hashable, Iterable

import arealkit as ak
from arealkit.course.ledger.scotland import districts


def _listed(labels: Iterable[Hashable]) -> str:
    return ", ".join(sorted(map(str, labels), key=int))


def compute() -> dict[str, float | str]:
    """The library's value for each printed number."""
    scotland = districts()
    w = ak.weights.queen(scotland)
    joined = w.connect_islands(scotland)
    stations = len(ak.datasets.load("parana")) if ak.datasets.is_downloaded("parana") else None
    return {
        **({} if stations is None else {"rainfall stations in Parana": stations}),
        "Scottish districts": w.n,
        "islands": _listed(w.islands),
        "Minnesota counties": len(ak.datasets.load("minnesota")),
        **{f"touching district {i}": _listed([i, *others]) for i, others in w.neighbors.items()},
        **{f"nearest to island {i}": _listed(joined.neighbors[i]) for i in (6, 8, 11)},
    }
