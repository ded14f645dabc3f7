from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space

import arealkit as ak

TESTS = [ak.moran, ak.geary, ak.getis_ord]
every_test = pytest.mark.parametrize("test", TESTS)
SKEWED = np.array([1.0, 2, 2, 5, 11, 30])
LOPSIDED = np.random.default_rng(3).random((6, 6)) ** 3 * (1 - np.eye(6))


def dense(test, y, W):
    """The textbook double sums, for each row of y."""
    n, z = y.shape[1], y - y.mean(axis=1, keepdims=True)
    if test is ak.moran:
        return n / W.sum() * np.einsum("ri,ij,rj->r", z, W, z) / (z**2).sum(axis=1)
    if test is ak.geary:
        squares = (y[:, :, None] - y[:, None, :]) ** 2
        return (n - 1) / (2 * W.sum()) * (W * squares).sum(axis=(1, 2)) / (z**2).sum(axis=1)
    return np.einsum("ri,ij,rj->r", y, W, y) / np.einsum("ri,ij,rj->r", y, 1 - np.eye(n), y)


@every_test
def test_moments_and_p_value_against_all_720_arrangements(test):
    values = dense(test, np.array(list(permutations(SKEWED))), LOPSIDED)
    result = test(SKEWED, ak.weights.from_matrix(LOPSIDED), 20_000, seed=1)
    assert result.statistic == pytest.approx(values[0], rel=1e-12)
    assert result.expected == pytest.approx(values.mean(), rel=1e-12)
    assert result.variance == pytest.approx(values.var(), rel=1e-10)
    sign = -1 if test is ak.geary else 1
    exact = np.mean(sign * values >= sign * values[0] - 1e-12)
    assert result.p_value == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 20_000))


@every_test
def test_normal_moments_against_simulation(test):
    noise = np.random.default_rng(1).normal(size=(200_000, 6))
    z = (noise - noise.mean(axis=1, keepdims=True)) / noise.std(axis=1, keepdims=True)
    values = dense(test, SKEWED.mean() + SKEWED.std() * z, LOPSIDED)
    result = test(SKEWED, ak.weights.from_matrix(LOPSIDED), null="normal")
    assert result.variance == pytest.approx(values.var(), rel=0.015)
    assert result.expected == pytest.approx(values.mean(), abs=4 * values.std() / np.sqrt(200_000))


def test_a_permutation_p_is_never_zero_and_counts_ties(toy):
    trend = np.arange(100.0)
    assert ak.moran(trend, ak.weights.lattice(10, 10), 99, seed=1).p_value == 0.01
    assert ak.moran(trend, ak.weights.lattice(10, 10), 99, "two-sided", 1).p_value == 0.02
    # A third of the toy grid's arrangements tie with the observed one, and a third beat it.
    tied = ak.moran(toy["y"] / 7, ak.weights.rook(toy), 5999, seed=1)
    assert tied.p_value == pytest.approx(2 / 3, abs=0.025)


@every_test
def test_order_and_seed(nc, test):
    w, state = ak.weights.queen(nc), np.random.get_state()[1].copy()  # noqa: NPY002
    first = test(nc["rate"], w, 99, seed=5)
    for y in (nc["rate"].sample(frac=1, random_state=1), nc["rate"].to_numpy()):
        again = test(y, w, 99, seed=np.random.default_rng(5))
        np.testing.assert_array_equal(again.simulated, first.simulated)
        assert again.statistic == first.statistic
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


@pytest.mark.parametrize("test", [*TESTS, ak.local_moran, ak.local_geary, ak.local_g])
@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([1, np.nan, 3, 4], "missing or infinite at 'B'"),
        ([1, 2, np.inf, 4], "missing or infinite at 'C'"),
        (pd.Series([1, 2, 3, pd.NA], list("ABCD"), dtype="Int64"), "missing or infinite at 'D'"),
        (np.ma.array([1, 2, 3, 4], mask=[1, 0, 0, 0]), "missing or infinite at 'A'"),
        ([1, 2, "Suppressed", 4], "not a number at 'C'"),
        ([5, 5, 5, 5], "constant"),
        ([0.1 + 0.2, 0.3, 0.3, 0.3], "constant"),
        ([1, 2, 3], "3 values, but there are 4 areas"),
        (np.ones((4, 2)), "one value per area"),
        (pd.Series([1, 2, 3, 4], list("ABCE")), "missing: 'D'; extra: 'E'"),
        (pd.Series([1, 2, 3, 4], list("ABCC")), "Duplicate labels in y: 'C'"),
    ],
)
def test_bad_values_are_named(toy, test, y, message):
    with pytest.raises(ValueError, match=message):
        test(y, ak.weights.rook(toy))


def test_bad_arguments(toy):
    y, w = toy["y"], ak.weights.rook(toy)
    with pytest.raises(ValueError, match="negative at 'B'"):
        ak.getis_ord(y - 23, w)
    with pytest.raises(ValueError, match="from_matrix"):
        ak.moran(y, np.ones((4, 4)))
    with pytest.raises(ValueError, match="'two-sided'"):
        ak.moran(y, w, alternative="both")
    with pytest.raises(ValueError, match="Every area is an island"):
        ak.moran(y, ak.weights.from_matrix(np.zeros((4, 4)), toy.index))


@every_test
def test_islands_and_components_warn(scotland, test):
    w = ak.weights.queen(scotland)
    with pytest.warns(ak.ArealWarning, match="'Orkney'.*from 56 to 53") as caught:
        assert test(scotland["cases"], w).n == 53
    assert caught[0].filename == __file__
    with pytest.warns(ak.ArealWarning, match="2 components"):
        test(scotland["cases"], w.add_links([("Orkney", "Shetland"), ("Western Isles", "Nairn")]))


@every_test
@pytest.mark.parametrize("n", [4, 9, 200, 700])
def test_weights_that_link_everyone_give_no_z(test, n):
    w = ak.weights.from_matrix(1 - np.eye(n)).row_standardize()
    with pytest.warns(ak.ArealWarning, match="every arrangement the same"):
        result = test(np.arange(n) ** 2, w, 19, seed=1)
    assert np.isnan(result.z) and result.p_value == 1


@every_test
def test_a_large_offset_or_odd_units_lose_no_accuracy(nc, test):
    w = ak.weights.queen(nc)
    for scale in (1e-30, 1e30):
        assert test(scale * nc["rate"], w).z == pytest.approx(test(nc["rate"], w).z, rel=1e-9)
    near, far = (test(nc["rate"] + offset, w).z for offset in (1e5, 1e6))
    assert near == pytest.approx(far, rel=1e-3)


@pytest.mark.parametrize("shape", [(3, 3), (20, 22)])  # the dense and the iterative solver
def test_bounds_against_a_dense_decomposition(shape):
    w = ak.weights.lattice(*shape, "queen").row_standardize()
    W, basis = w.sparse.toarray(), null_space(np.ones((1, w.n)))
    _, vectors = np.linalg.eigh(basis.T @ (W + W.T) @ basis)
    attained = [ak.moran(basis @ vectors[:, end], w).statistic for end in (0, -1)]
    assert ak.moran_bounds(w) == pytest.approx(attained, rel=1e-9)


@pytest.mark.parametrize("standardise", [False, True])
def test_bounds_where_the_eigenvalues_crowd_together(standardise):
    w = ak.weights.lattice(1, 900)
    w = w.row_standardize() if standardise else w
    W, basis = w.sparse.toarray(), null_space(np.ones((1, w.n)))
    ends = np.linalg.eigvalsh(basis.T @ (W + W.T) @ basis / 2)[[0, -1]]
    assert ak.moran_bounds(w) == pytest.approx(w.n / W.sum() * ends, rel=1e-9)


def test_bounds_leave_out_the_constant_vector():
    assert ak.moran_bounds(ak.weights.from_matrix(1 - np.eye(5))) == pytest.approx((-0.25, -0.25))


def test_summary_names_the_weights_and_every_null(nc):
    result = ak.moran(nc["rate"], ak.weights.queen(nc).row_standardize(), 99, seed=1)
    for shown in (repr(result), result._repr_html_()):
        assert all(word in shown for word in ("row-standardised", "normal", "99 permutations"))


def test_correlogram_by_distance_and_beyond_the_map(nc, toy):
    classes = ak.weights.distance_classes(nc, [60e3, 120e3])
    second = ak.moran(nc["rate"], ak.weights.distance_band(nc, 120e3, 60e3))
    assert ak.correlogram(nc["rate"], classes)["z"].iloc[1] == second.z
    with pytest.warns(ak.ArealWarning, match="order 3"):
        table = ak.correlogram(toy["y"], ak.weights.rook(toy), [1, 3])
    assert table["statistic"].isna().tolist() == [False, True]


def test_gearys_formula_with_islands_points_to_permutations(scotland):
    y, w = scotland["cases"], ak.weights.queen(scotland)
    for call in (lambda: ak.geary(y, w), lambda: ak.correlogram(y, w, 2, statistic="geary")):
        with pytest.warns(ak.ArealWarning, match="use permutations"):
            call()
