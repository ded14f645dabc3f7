import geopandas as gpd
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import arealkit as ak
from arealkit import weights


def points(xy, labels=None):
    return gpd.GeoDataFrame(geometry=gpd.points_from_xy(*np.transpose(xy)), index=labels)


def test_identical_points_never_choose_themselves():
    w = weights.knn(points([(0, 0)] * 3, list("cab")), 1)
    assert dict(w.neighbors) == {"c": ["a"], "a": ["b"], "b": ["a"]}


def test_ties_do_not_depend_on_row_order_or_rounding():
    grid = ak.datasets.grid(np.zeros((6, 6)))
    moved = grid.scale(0.1, 0.1, origin=(0, 0)).translate(0.7, 0.3).sample(frac=1, random_state=1)
    assert weights.knn(grid, 2).neighbors[14] == [8, 13]
    assert weights.knn(moved, 2) == weights.knn(grid, 2)
    assert weights.distance_band(moved, 0.1) == weights.lattice(6, 6)


def test_k_may_be_all_the_others_but_no_more(toy):
    assert weights.knn(toy, 3) == weights.queen(toy)
    with pytest.raises(ValueError, match="less than the number of areas"):
        weights.knn(toy, 4)


def test_distance_classes_share_no_pair_and_miss_none():
    grid = ak.datasets.grid(np.zeros((4, 4)))
    classes = weights.distance_classes(grid, [1, 2, 3, 5])
    np.testing.assert_array_equal(sum(w.sparse for w in classes.values()).toarray(), 1 - np.eye(16))


@pytest.mark.parametrize(
    ("build", "formula"),
    [
        (lambda g: weights.inverse_distance(g, 2, offset=5), lambda d: (d + 5) ** -2.0),
        (lambda g: weights.exponential(g, 1e-5), lambda d: np.exp(-1e-5 * d)),
        (lambda g: weights.exponential(g, 1e-5, 9e4), lambda d: np.exp(-1e-5 * d) * (d <= 9e4)),
        (lambda g: weights.kernel(g, 1e5), lambda d: np.exp(-((d / 1e5) ** 2) / 2)),
        (
            lambda g: weights.kernel(g, kind="triangular", k=5),
            lambda d: np.clip(1 - d / np.sort(d)[:, [6]], 0, None),
        ),
    ],
)
def test_decay_against_a_dense_computation(nc, build, formula):
    xy = nc.centroid.get_coordinates()
    expected = formula(cdist(xy, xy)) * (1 - np.eye(len(nc)))
    np.testing.assert_allclose(build(nc).sparse.toarray(), expected, rtol=1e-10, atol=1e-15)


@pytest.mark.parametrize("cutoff", [None, 1])
def test_distance_between_borders(cutoff):
    w = weights.inverse_distance(
        ak.datasets.grid([[0] * 4]), 1, cutoff, offset=1, between="borders"
    )
    assert w.to_frame().loc["A"].tolist() == pytest.approx([0, 1, 1 / 2, 0 if cutoff else 1 / 3])


def test_coincident_points_are_named_by_inverse_distance_and_kept_by_bands():
    stacked = points([(0, 0), (0, 0), (3, 0)], list("abc"))
    with pytest.raises(ValueError, match="'a', 'b' is zero"):
        weights.inverse_distance(stacked)
    assert weights.distance_band(stacked, 1).neighbors["a"] == ["b"]


def test_a_rate_in_the_wrong_units_warns(nc):
    with pytest.warns(ak.ArealWarning, match="map's units"):
        weights.exponential(nc, rate=1)


@pytest.mark.parametrize(
    "build",
    [
        weights.knn,
        weights.distance_band,
        weights.inverse_distance,
        weights.exponential,
        weights.kernel,
    ],
)
def test_degrees_are_refused(nc, build):
    with pytest.raises(ValueError, match="to_crs"):
        build(nc.to_crs(4326), 1)


def test_a_huge_dense_request_is_refused_but_a_sparse_one_is_not():
    many = points(np.random.default_rng(0).random((20_000, 2)))
    with pytest.raises(ValueError, match="cutoff"):
        weights.inverse_distance(many)
    assert weights.inverse_distance(many, cutoff=0.01).sparse.nnz < 200_000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: weights.knn(g, 1.5), "whole number"),
        (lambda g: weights.distance_band(g, 1, 2), "less than upper"),
        (lambda g: weights.distance_band(g, np.nan), "positive number"),
        (lambda g: weights.distance_classes(g, [2, 1]), "rising order"),
        (lambda g: weights.kernel(g), "either"),
        (lambda g: weights.kernel(g, 1, "box"), "'gaussian'"),
        (lambda g: weights.knn(g.drop(columns="geometry"), 1), "GeoDataFrame"),
    ],
)
def test_bad_arguments(toy, call, message):
    with pytest.raises(ValueError, match=message):
        call(toy)


def test_an_adaptive_kernel_breaks_ties_as_knn_does():
    grid = ak.datasets.grid(np.zeros((6, 6)))
    assert weights.kernel(grid.sample(frac=1, random_state=1), k=3).binary() == weights.knn(grid, 3)


def test_an_empty_band_warns(nc):
    with pytest.warns(ak.ArealWarning, match="units of the map"):
        weights.distance_band(nc, 50)
