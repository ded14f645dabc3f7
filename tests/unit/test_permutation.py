"""Long permutation tests, which are compiled and cut into batches, against short ones."""

from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare

import arealkit as ak
from arealkit.explore import permutation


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
    y, w = np.arange(18) % 4 * 0.1, pieces.row_standardize()  # with ties, and an island
    plain = test(y, w, permutations=draws, seed=1)
    in_small_batches(monkeypatch)
    pd.testing.assert_frame_equal(test(y, w, permutations=draws, seed=1), plain, check_exact=True)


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
