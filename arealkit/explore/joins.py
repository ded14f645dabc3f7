"""Join counts: autocorrelation in a map of categories."""

import numpy as np
import pandas as pd

from arealkit._checks import check_choice, check_draws, check_integer
from arealkit._labels import DROP_THEM, Floats, Integers, Seed, Values, as_series, reorder, require
from arealkit._progress import tracked
from arealkit.explore import moments
from arealkit.explore.global_inference import warn_of_pieces
from arealkit.explore.inference import ALTERNATIVES, normal_p, permutation_p
from arealkit.explore.permutation import MAX_PERMUTATIONS
from arealkit.missing import Missing, drops, is_missing, restrict
from arealkit.weights.core import Weights, check_linked, check_weights

#: The most different labels. Their table has 5,050 rows.
MAX_LABELS = 100


def join_counts(
    labels: Values,
    w: Weights,
    permutations: int = 0,
    seed: Seed = None,
    *,
    alternative: str = "two-sided",
    missing: Missing = "raise",
) -> pd.DataFrame:
    r"""Join counts: how often does each label lie next to each other label?

    .. math:: J_{aa} = \frac12 \sum_{i \in a} \sum_{j \in a} w_{ij}, \qquad
              J_{ab} = \frac12 \sum_{i \in a} \sum_{j \in b} (w_{ij} + w_{ji})

    With symmetric binary weights these are numbers of borders. Their moments are exact for shuffles
    of the labels (non-free sampling), as in spdep's ``joincount.multi``.

    Islands get a warning, and stay in :math:`n`, which is spdep's ``adjust.n=FALSE``. Its default
    takes them out of :math:`n` but still counts their labels, and so expects more joins than the
    map has.

    It is taught in :doc:`chapter 4 </book/04-global>`.

    Parameters
    ----------
    labels : Series or array_like
        The category of each area: text, numbers or truth values. A Series is matched to the weights
        by its index.
    w : Weights
        The weights, which are used as they are. Binary ones are usual.
    permutations : int
        How many shuffled maps to draw. Use them if any expected count is small.
    seed : int or Generator, optional
        For the permutations.
    alternative : str
        ``"greater"`` tests each row for too many joins and ``"less"`` for too few. Clustering gives
        too many between like labels, and too few between unlike ones. ``"two-sided"`` doubles the
        smaller tail.
    missing : str
        As for `arealkit.moran`.

    Returns
    -------
    pandas.DataFrame
        A row for each pair of labels, the like pairs first: ``count``, ``expected``, ``variance``,
        ``z`` and ``p_value``, which comes from the permutations if there are any. A count that
        cannot vary has no ``z``. The p-values are not adjusted for their number.

    See Also
    --------
    arealkit.textbook.join_count : The same in plain numpy.
    arealkit.moran : The test for a map of numbers.

    References
    ----------
    :cite:t:`moran-1948`; :cite:t:`cliff-ord-1981`.

    Examples
    --------
    >>> halves = ["town"] * 8 + ["farm"] * 8
    >>> table = ak.join_counts(halves, ak.weights.lattice(4, 4))
    >>> table.loc[("farm", "town"), ["count", "expected", "z"]].round(1).to_dict()
    {'count': 4.0, 'expected': 12.8, 'z': -3.8}
    """
    check_integer("permutations", permutations, 0, MAX_PERMUTATIONS)
    check_choice("alternative", alternative, ALTERNATIVES)
    codes, names, w = _coded(labels, w, missing)
    k = len(names)
    check_draws("permutations", permutations, 0, each=k * k)
    later, earlier = np.tril_indices(k, -1)
    a, b = np.append(np.arange(k), earlier), np.append(np.arange(k), later)
    links = w.sparse.tocoo()

    def count(codes: Integers) -> Floats:
        cell = k * codes[links.row] + codes[links.col]
        totals = np.bincount(cell, links.data, k * k).reshape(k, k) / 2
        return np.where(a == b, totals[a, b], totals[a, b] + totals[b, a])

    observed = count(codes)
    sizes = np.bincount(codes).astype(float)
    sums = moments.weight_sums(w.sparse)._replace(n=w.n)
    expected, variance = moments.join_moments(sizes[a], sizes[b], a == b, sums)
    variance[variance <= 1e-12 * expected**2] = 0  # zero but for rounding
    z = (observed - expected) / np.sqrt(np.where(variance > 0, variance, np.nan))
    p_value = normal_p(z, alternative)
    if permutations:
        rng = np.random.default_rng(seed)
        shuffled = np.empty((permutations, len(a)))
        for row in tracked(shuffled, "Permuting"):
            row[:] = count(rng.permutation(codes))
        pairs = zip(observed, shuffled.T, strict=True)
        p_value = np.array([permutation_p(*pair, alternative) for pair in pairs], dtype=float)

    warn_of_pieces(w, reduced=False)
    index = pd.MultiIndex.from_arrays([names[a], names[b]], names=["first", "second"])
    columns = {"count": observed, "expected": expected, "variance": variance}
    return pd.DataFrame(columns | {"z": z, "p_value": p_value}, index)


def _coded(labels: Values, w: Weights, missing: Missing) -> tuple[Integers, pd.Index, Weights]:
    """Each area's place among the sorted labels, those labels, and the weights of these areas."""
    check_weights(w)
    if isinstance(labels, list | tuple | pd.Categorical) and len(labels) == w.n:
        labels = pd.Series(labels, w.ids)  # numpy would turn a NaN among text into "nan"
    series = reorder(as_series(labels, "labels", w.ids), w.ids, "the categories")
    known = pd.Series(~is_missing(series), w.ids)
    if not drops(missing):
        require(known, "The label is missing", DROP_THEM)
    codes, names = pd.factorize(series[known], sort=True)
    if len(names) < 2:
        raise ValueError(f"Join counts need at least two different labels; got {len(names)}.")
    if len(names) > MAX_LABELS or len(names) == len(codes):
        raise ValueError(
            f"There are {len(names)} different labels on {len(codes)} areas. Join counts need a "
            f"few categories, at most {MAX_LABELS}. For a measurement, use ak.moran."
        )
    w = restrict(w, w.ids[known])
    check_linked(w)
    return codes, names, w
