"""What must hold on any map. The examples are seeded in the project's conftest.py."""

import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path

import arealkit as ak

pytestmark = pytest.mark.filterwarnings("ignore::arealkit.ArealWarning")
generators = st.integers(0, 2**32).map(np.random.default_rng)


@st.composite
def maps(draw):
    """Skewed values on weights that may be asymmetric, unequal and in several pieces."""
    rng, n = draw(generators), draw(st.integers(6, 25))
    W = rng.random((n, n)) * (rng.random((n, n)) < draw(st.floats(0.05, 0.6))) * (1 - np.eye(n))
    W[np.arange(4), np.arange(1, 5)] = 1
    ids = rng.permutation(n).astype(str).tolist()
    return pd.Series(rng.lognormal(size=n), ids), ak.weights.from_matrix(W, ids)


@given(maps())
def test_moran_lies_within_its_bounds(case):
    low, high = ak.moran_bounds(case[1])
    assert low - 1e-10 <= ak.moran(*case).statistic <= high + 1e-10


@given(maps(), st.floats(-50, 50), st.sampled_from([-3, 0.01, 7]))
def test_units_and_order_change_nothing(case, shift, scale):
    y, w = case
    other_w = ak.weights.from_matrix(5 * w.sparse, w.ids).subset(sorted(w.ids))
    for test in (ak.moran, ak.geary, ak.local_moran, ak.local_geary):
        np.testing.assert_allclose(test(shift + scale * y, other_w).z, test(y, w).z, atol=1e-7)


@given(maps())
def test_symmetrising_leaves_moran_and_geary_alone(case):
    y, w = case
    if not w.islands:
        for test in (ak.moran, ak.geary):
            assert test(y, w.symmetrize()).z == pytest.approx(test(y, w).z)


@given(maps())
def test_local_moran_and_gi_are_the_same_test(case):
    moran, gi = ak.local_moran(*case, 99, seed=1), ak.local_g(*case, False, 99, seed=1)
    np.testing.assert_allclose(moran["z"].abs(), gi["z"].abs())
    np.testing.assert_array_equal(moran["p_value"], gi["p_value"])


@given(maps(), st.integers(1, 5))
def test_orders_are_shortest_paths(case, k):
    w = case[1]
    steps = shortest_path(w.sparse, unweighted=True)
    np.testing.assert_array_equal(w.order(k).sparse.toarray(), steps == k)
    np.testing.assert_array_equal(
        w.order(k, cumulative=True).sparse.toarray(), (steps > 0) & (steps <= k)
    )


@given(maps())
def test_files_keep_every_digit(case):
    with tempfile.TemporaryDirectory() as folder:
        for w, name in ((case[1], "w.gwt"), (case[1].binary(), "w.gal")):
            ak.weights.write(w, Path(folder, name))
            assert ak.weights.read(Path(folder, name)) == w


@given(generators, st.integers(1, 6))
def test_nearest_neighbours_against_sorting(rng, k):
    xy = rng.integers(0, 4, (15, 2))  # many ties, and coincident points
    w = ak.weights.knn(gpd.GeoSeries.from_xy(*xy.T).sample(frac=1, random_state=rng), k)
    for i in range(15):
        ranked = sorted((((xy[i] - xy[j]) ** 2).sum(), j) for j in range(15) if j != i)
        assert set(w.neighbors[i]) == {j for _, j in ranked[:k]}


@given(generators)
def test_shared_borders_add_up_to_the_inner_perimeter(rng):
    square = shapely.box(0, 0, 1, 1)
    cells = shapely.voronoi_polygons(shapely.multipoints(rng.random((12, 2))), extend_to=square)
    tiles = gpd.GeoSeries(shapely.intersection(shapely.get_parts(cells), square))
    borders = ak.weights.shared_border(tiles)
    assert borders.sparse.sum() == pytest.approx(tiles.length.sum() - 4)
    assert borders.binary() == ak.weights.rook(tiles)


@given(generators)
def test_empirical_bayes_shrinks_small_areas_most(rng):
    n = np.sort(rng.integers(10, 5000, 20))
    y = rng.poisson(n * rng.gamma(3, 0.004, 20))
    smoothed, pooled = ak.empirical_bayes(y, n), y.sum() / n.sum()
    assert ((smoothed - y / n) * (smoothed - pooled) <= 1e-18).all()
    assert (np.diff(smoothed.details["weight"]) >= 0).all()


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30))
def test_adjustments_are_ordered(p):
    none, fdr, holm, bonferroni = (ak.adjust_p(p, m) for m in ("none", "fdr", "holm", "bonferroni"))
    assert ((none <= fdr + 1e-15) & (fdr <= holm + 1e-15) & (holm <= bonferroni)).all()


@given(maps(), generators, st.sampled_from([ak.sar_lag, ak.sar_error]))
def test_both_log_determinants_find_the_highest_point(case, rng, model):
    y, w = case
    data = pd.DataFrame({"y": y, "x": rng.normal(size=w.n)})
    by_eigenvalues, by_factors = (model("y ~ x", data, w, method=m) for m in ("eigen", "sparse"))
    assert by_factors.llf == pytest.approx(by_eigenvalues.llf, abs=1e-4)
    assert by_eigenvalues.profile().max() <= by_eigenvalues.llf + 1e-8
