from functools import partial
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import arealkit as ak

pytestmark = pytest.mark.filterwarnings("ignore:y is skewed", "ignore:Some areas beat all")
gi = partial(ak.local_g, star=False)
every_test = pytest.mark.parametrize("test", [ak.local_moran, ak.local_geary, gi, ak.local_g])
Y = np.array([1.0, 2, 3, 5, 11, 30])
W = np.random.default_rng(3).random((6, 6)) * (1 - np.eye(6))
W[W < 0.35] = 0


@pytest.mark.parametrize(
    ("test", "formula"),
    [
        (ak.local_moran, lambda y, i: (y[i] - Y.mean()) * (W[i] @ (y - Y.mean())) / Y.var()),
        (ak.local_geary, lambda y, i: W[i] @ (y[i] - y) ** 2 / Y.var(ddof=1)),
        (gi, lambda y, i: W[i] @ y / (y.sum() - y[i])),
    ],
)
def test_against_every_conditional_arrangement(test, formula):
    result = test(Y, ak.weights.from_matrix(W), permutations=20_000, seed=1)
    for i, row in result.iterrows():
        maps = [np.insert(others, i, Y[i]) for others in permutations(np.delete(Y, i))]
        values = np.array([formula(y, i) for y in maps])
        moments = [values[0], values.mean(), values.var()]
        assert row[["statistic", "expected", "variance"]].tolist() == pytest.approx(moments)
        tail = min(np.mean(values <= values[0] + 1e-12), np.mean(values >= values[0] - 1e-12))
        error = np.sqrt(tail * (1 - tail) / 20_000)
        assert row["p_value"] == pytest.approx(min(1, 2 * tail), abs=2 * 4 * error)


@every_test
@pytest.mark.parametrize("draws", [0, 999])
def test_noise_is_significant_about_one_time_in_twenty(test, draws):
    y = np.random.default_rng(2).normal(10, 1, 3600)
    result = test(y, ak.weights.lattice(60, 60, "queen"), permutations=draws, seed=1)
    assert 0.035 < (result["p_value"] < 0.05).mean() < 0.065
    assert result["p_value"].min() > 0
    if draws:
        assert (result["cluster"] == "not significant").all()


@every_test
def test_results_follow_the_callers_order(nc, test):
    w, shuffled = ak.weights.queen(nc), nc["rate"].sample(frac=1, random_state=1)
    result = test(shuffled, w, permutations=99, seed=1)
    assert result.index.equals(shuffled.index)
    assert list(result) == [
        "statistic",
        "expected",
        "variance",
        "z",
        "p_value",
        "p_adjusted",
        "cluster",
    ]
    pd.testing.assert_frame_equal(
        result.loc[nc.index], test(nc["rate"], w, permutations=99, seed=1).copy()
    )


@every_test
@pytest.mark.parametrize("draws", [0, 1999])
def test_islands_are_labelled_and_not_counted_as_tests(scotland, test, draws):
    w = ak.weights.queen(scotland)
    result = test(scotland["cases"], w, permutations=draws, seed=1, adjust="bonferroni", alpha=0.1)
    assert result.index[result["cluster"] == "island"].tolist() == w.islands
    assert result.loc[w.islands].drop(columns="cluster").isna().all(axis=None)
    assert result["p_adjusted"].min() == pytest.approx(min(1, 53 * result["p_value"].min()))


def test_planted_clusters_and_outliers_get_their_labels():
    y = np.random.default_rng(1).normal(20, 1, (20, 20))
    y[2:7, 2:7] += 8
    y[12:17, 12:17] -= 8
    y[5, 5], y[15, 15] = 10, 30
    w, cells = (
        ak.weights.lattice(20, 20, "queen"),
        [3 * 20 + 3, 13 * 20 + 13, 5 * 20 + 5, 15 * 20 + 15],
    )

    def labels(test):
        return test(y.ravel(), w, permutations=1999, seed=1, adjust="none")["cluster"][
            cells
        ].tolist()

    assert labels(ak.local_moran) == ["high-high", "low-low", "low-high", "high-low"]
    assert labels(ak.local_geary) == ["high-high", "low-low", "dissimilar", "dissimilar"]
    assert labels(gi) == ["hot spot", "cold spot", "hot spot", "cold spot"]


@pytest.mark.filterwarnings("ignore::arealkit.ArealWarning")
@pytest.mark.parametrize(
    ("local", "whole"), [(ak.local_moran, ak.moran), (ak.local_geary, ak.geary)]
)
def test_shares_add_up_even_with_islands(scotland, local, whole):
    y, w = scotland["cases"], ak.weights.shared_border(scotland)
    shares = local(y, w, scale="share")
    assert shares["statistic"].sum() == pytest.approx(whole(y, w).statistic)
    np.testing.assert_allclose(shares["z"], local(y, w)["z"])


def test_g_star_uses_unequal_weights():
    w = ak.weights.from_matrix(W)
    np.testing.assert_allclose(ak.local_g(Y, w)["statistic"], (W @ Y + W.max(axis=1) * Y) / Y.sum())
    np.testing.assert_allclose(
        ak.local_g(Y, w, self_weight=2)["statistic"], (W @ Y + 2 * Y) / Y.sum()
    )


def test_local_g_of_a_signed_variable_warns_and_keeps_its_z(nc):
    w = ak.weights.queen(nc)
    with pytest.warns(ak.ArealWarning, match="read z"):
        shifted = ak.local_g(nc["rate"] - 50, w)
    np.testing.assert_allclose(shifted["z"], ak.local_g(nc["rate"], w)["z"])


def test_areas_that_cannot_vary_are_not_significant():
    at_mean = ak.local_moran([0.1, 0.2, 0.3, 0.4, 0.5], ak.weights.lattice(1, 5), 99, 1).loc[2]
    lone_case = ak.local_moran([0, 0, 7, 0, 0], ak.weights.lattice(1, 5)).loc[2]
    for row in (at_mean, lone_case):
        assert np.isnan(row["z"]) and row["p_value"] == 1 and row["cluster"] == "not significant"


def test_too_few_permutations_for_the_adjustment_warns():
    y = np.random.default_rng(0).normal(size=(30, 30))
    y[10:13, 10:13] += 10
    with pytest.warns(ak.ArealWarning, match="beat all 999 permutations.*at least 36000"):
        ak.local_moran(y.ravel(), ak.weights.lattice(30, 30, "queen"), 999, seed=1)


def test_the_result_says_what_it_used_and_behaves_as_a_frame(nc):
    result = ak.local_moran(nc["rate"], ak.weights.queen(nc))
    assert "binary weights" in repr(result) and "binary weights" in result._repr_html_()
    assert type(result.head()) is pd.DataFrame
    assert nc.join(result)["z"].equals(result["z"])


def test_clusters_from_the_normal_approximation_on_skewed_data_warn():
    y = np.random.default_rng(0).lognormal(0, 1.5, 900)
    with pytest.warns(ak.ArealWarning, match="skewed"):
        ak.local_moran(y, ak.weights.lattice(30, 30))


def test_g_star_does_not_call_a_peak_among_low_values_a_cold_spot():
    y = np.random.default_rng(0).normal(10, 1, (9, 9))
    y[3:6, 3:6], y[4, 4] = 7, 100
    row = ak.local_g(y.ravel(), ak.weights.lattice(9, 9, "queen"), True, 999, 1, adjust="none").loc[
        40
    ]
    assert row["z"] > 0 and row["cluster"] == "high-low"
