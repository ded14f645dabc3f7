"""Long permutation tests, which are compiled and cut into batches, against short ones."""

from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare

import arealkit as ak
from arealkit.explore import _equal_weights, permutation


def in_small_batches(monkeypatch):
    monkeypatch.setattr(permutation, "QUICK", 0)
    monkeypatch.setattr(permutation, "BATCH", 5000)


@pytest.mark.parametrize("size", [1, 3, 5])
def test_every_ordered_sample_is_equally_likely(size):
    picks = permutation.samples(5, size, 20_000, np.random.default_rng(1))
    found, counts = np.unique(picks.T, axis=0, return_counts=True)
    assert list(map(tuple, found)) == list(permutations(range(5), size))
    assert chisquare(counts).pvalue > 0.01


@pytest.mark.filterwarnings("ignore::arealkit.ArealWarning")
@pytest.mark.parametrize("test", [ak.local_moran, ak.local_geary, ak.local_g])
@pytest.mark.parametrize("draws", [1, 998])
def test_compiled_local_tests_count_the_same_draws(test, draws, pieces, monkeypatch):
    y = np.arange(18) % 4 * 0.1  # with ties, and an island
    unequal = ak.weights.from_matrix(pieces.sparse.toarray() * (1 + np.arange(18) % 2))
    maps = [pieces.row_standardize(), unequal]
    plain = [test(y, w, permutations=draws, seed=1) for w in maps]
    in_small_batches(monkeypatch)
    for w, expected in zip(maps, plain, strict=True):
        found = test(y, w, permutations=draws, seed=1)
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


VALUES = {
    "smooth": lambda rng, n: rng.normal(size=n),
    "tied": lambda rng, n: rng.poisson(1, n) * 0.1,
    "rare": lambda rng, n: (np.arange(n) % 29 == 0) * 1e-9,
    "outlier": lambda rng, n: np.where(np.arange(n) == 3, 1e10, rng.normal(size=n)),
    "last outlier": lambda rng, n: np.append(rng.poisson(2, n - 1), -np.pi * 1e6),
}


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("values", VALUES)
def test_equal_weights_share_their_draws_and_count_the_same(values, gaps, monkeypatch):
    workers = permutation.Workers()
    for seed, (n, density, draws) in enumerate([(5, 1, 99), (60, 0.05, 499), (70, 0.8, 19)]):
        rng = np.random.default_rng(seed)
        W = ak.weights.from_matrix((rng.random((n, n)) < density) * (1 - np.eye(n)))
        y = VALUES[values](rng, n)
        given = (y - y.mean(), W.row_standardize().sparse, gaps, draws, seed, workers)
        with monkeypatch.context() as patch:
            patch.setattr(_equal_weights, "weighs_alike", lambda W: False)
            plain = permutation.conditional_tails(*given)
        with monkeypatch.context() as patch:
            in_small_batches(patch)
            np.testing.assert_array_equal(permutation.conditional_tails(*given), plain)


@pytest.mark.filterwarnings("ignore::arealkit.ArealWarning")
@pytest.mark.parametrize("test", [ak.moran, ak.geary, ak.getis_ord])
def test_compiled_global_tests_draw_from_all_arrangements(test, monkeypatch):
    W = np.random.default_rng(1).random((4, 4)) * (1 - np.eye(4))
    W[3] = 0  # an island, which the others still look to
    w, y = ak.weights.from_matrix(W), np.array([1.0, 2, 5, 11])
    maps = [m for m in permutations(y) if test is not ak.getis_ord or m[3] == y[3]]
    possible = np.sort([test(m, w).statistic for m in maps])
    in_small_batches(monkeypatch)
    found, counts = np.unique(test(y, w, 9999, seed=1).simulated, return_counts=True)
    np.testing.assert_allclose(found, possible)
    assert chisquare(counts).pvalue > 0.01


def test_the_number_of_threads_does_not_matter(columbus, w, monkeypatch):
    in_small_batches(monkeypatch)
    expected = ak.moran(columbus["CRIME"], w, 999, seed=1).simulated
    assert len(np.unique(expected)) == 999  # so no two batches share a seed
    for count in (1, 5):
        with ThreadPoolExecutor(count) as threads:
            found = ak.moran(columbus["CRIME"], w, 999, seed=1, executor=threads)
        assert np.array_equal(found.simulated, expected)


def test_a_false_executor_is_refused_even_for_quick_work(columbus, w):
    with pytest.raises(ValueError, match="executor must be"):
        ak.moran(columbus["CRIME"], w, 9, executor=2)
