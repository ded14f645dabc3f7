"""The quick ways to pairs, edge weights and kernel sums equal the plain ones."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from shapely import affinity, box

import arealkit as ak
from arealkit import points
from arealkit.points import pairs
from arealkit.points.set_covariance import ShareTable
from arealkit.points.window import Window

ELL = box(0, 0, 2, 2) - box(1, 1, 2, 2)
WINDOWS = {
    "far from the origin": affinity.translate(affinity.scale(ELL, 1e3, 1e3), 5e5, -6e6),
    "holes and parts": (ELL - box(0.2, 0.2, 0.8, 0.7)) | shapely.Point(2, 2).buffer(0.4, 3),
    "thin": affinity.rotate(box(0, 0, 100, 0.5), 33),
    "ring": shapely.Point(0, 0).buffer(1e-4, 5) - shapely.Point(0, 0).buffer(0.9e-4, 5),
}
translated_l = partial(points.ripley_l, correction="translation")


def scattered(n, window, seed=1):
    return points.uniform(n, window, seed).get_coordinates().to_numpy()


@pytest.mark.parametrize("window", WINDOWS.values(), ids=WINDOWS)
def test_exact_translation_weights_against_shapely(window):
    places = np.vstack([scattered(5, window), shapely.get_coordinates(window)[:4]]) @ [1, 1j]
    shifts = np.subtract.outer(places, places).ravel()  # some are zero, or along an edge
    shared = [(window & affinity.translate(window, v.real, v.imag)).area for v in shifts]
    assert_allclose(Window(window).overlap(shifts), np.array(shared) / window.area, atol=1e-10)


@pytest.mark.parametrize("window", WINDOWS.values(), ids=WINDOWS)
def test_interpolated_weights_are_within_the_stated_error(window, monkeypatch):
    xy = scattered(120, window)
    k = partial(ak.ripley_k, xy, window, np.array([0.05, 0.1, 0.3]) * np.ptp(xy, axis=0).min())
    exact = k("translation")
    assert exact.attrs["weight_error"] == 0
    monkeypatch.setattr(pairs, "EXACT_PAIRS", 10)
    assert k("translation", exact=True).equals(exact)
    found = k("translation")
    assert_allclose(found["k"], exact["k"], rtol=1e-3)
    assert np.abs(found["k"] / exact["k"] - 1).max() < found.attrs["weight_error"] < 0.01


def test_a_table_that_is_too_coarse_warns(monkeypatch):
    monkeypatch.setattr(pairs, "EXACT_PAIRS", 10)
    specks = box(0, 0, 1, 1) | box(1e6, 0, 1e6 + 1, 1)
    with pytest.warns(ak.ArealWarning, match="exact=True"):
        ak.ripley_k(scattered(30, box(0, 0, 1, 1)), specks, [1e6], "translation")


@pytest.mark.parametrize("reach", [1, 9])  # few neighbours, and many
@pytest.mark.parametrize("cross", [False, True])
def test_blocks_hold_every_pair_once(reach, cross):
    rng = np.random.default_rng(2)
    xy = rng.permutation(np.indices((26, 25)).reshape(2, -1).T).astype(float)
    other = rng.integers(0, 25, (600, 2)).astype(float) if cross else None
    window, r = box(0, 0, 25, 24), np.array([1, 0, 5 / 9, 1]) * reach
    d = cdist(xy, other) if cross else cdist(xy, xy) + np.diag(np.full(650, np.inf))
    counts = (d[..., None] <= r).sum(axis=1)
    inner = np.minimum(xy, [25, 24] - xy).min(axis=1)[:, None] >= r
    k = partial(ak.ripley_k, xy, window, r, other=other)
    assert_allclose(k("none")["k"], 600 * counts.mean(axis=0) / (600 if cross else 649))
    assert_allclose(k("border")["k"], 600 * counts.mean(axis=0, where=inner) / d.shape[1])


@pytest.mark.parametrize("correction", ["isotropic", "translation"])
def test_a_rectangle_is_a_polygon(correction):
    window = box(0, 0, 3, 1)
    xy = np.vstack([scattered(40, window), [(0, 0), (1, 0), (3, 0.5)]])
    turned = affinity.rotate(window, 1, (0, 0), use_radians=True)
    z = xy @ [1, 1j] * np.exp(1j)
    plain = ak.ripley_k(xy, window, [0.2, 0.9, 4], correction)
    found = ak.ripley_k(np.c_[z.real, z.imag], turned, [0.2, 0.9, 4], correction)
    assert_allclose(found, plain, rtol=1e-7)


def test_an_envelope_makes_one_table(monkeypatch):
    made, make = [], ShareTable.of
    monkeypatch.setattr(ShareTable, "of", lambda *given: made.append(given) or make(*given))
    test = partial(points.envelope, scattered(150, ELL), ELL, translated_l, None, 5, 1)
    table = test().table
    assert len(made) == 1 and 0 < table.attrs["weight_error"] < 1e-3
    with ThreadPoolExecutor(2) as threads:
        assert test(executor=threads).table.equals(table)


def test_shuffles_share_pairs_only_while_the_points_are_the_same():
    xy, marks = scattered(60, ELL), np.arange(60.0)

    def curve(shuffled):
        return points.mark_correlation(xy[shuffled > 20], ELL, shuffled[shuffled > 20].array, [0.4])

    seen = []
    test = points.random_labelling(marks, lambda m: seen.append(m) or curve(m), 3, seed=1)
    assert_allclose(test.table["mean"], np.mean([curve(m)["kmm"] for m in seen[1:]]))


@pytest.mark.parametrize("bandwidth", [0.03, 0.4, 5])
def test_intensity_on_a_grid_is_that_at_its_points(bandwidth):
    window = WINDOWS["holes and parts"]
    xy, grid = scattered(30, window), np.indices((25, 25)).reshape(2, -1).T / 10
    whole = points.kernel_intensity(xy, window, grid, bandwidth)
    assert_allclose(whole[::7], points.kernel_intensity(xy, window, grid[::7], bandwidth), 1e-9)


def test_narrow_kernels_keep_the_digits_of_a_lonely_point():
    xy = np.vstack([scattered(1100, box(0, 0, 1, 1)), [(1.2, 1.2)]])
    kernels = np.exp(-cdist(xy, xy, "sqeuclidean") / 2e-4) / (2e-4 * np.pi)
    smooth = partial(
        points.kernel_intensity, xy, box(0, 0, 2, 2), bandwidth=0.01, correction="none"
    )
    assert_allclose(smooth(xy), kernels.sum(axis=1), 1e-11)
    assert_allclose(smooth(), (kernels * ~np.eye(len(xy), dtype=bool)).sum(axis=1), 1e-11)


def test_relative_risk_is_the_same_without_a_test():
    xy, grid = scattered(50, ELL), np.indices((21, 21)).reshape(2, -1).T / 10
    risk = partial(points.relative_risk, xy, ELL, np.arange(50) % 3 == 0, grid, 0.1)
    assert_allclose(risk(), risk(1)[["share", "risk"]], 1e-10)


def test_quadrats_count_as_any_areas_do():
    xy = np.vstack([scattered(200, ELL), [(1, 1), (2, 1), (0.5, 2), (0, 0), (1, 1.2), (0.5, 0.3)]])
    counts = points.count_in(xy, points.quadrats(ELL, 4))
    statistic = len(counts) * counts.var(ddof=0) / counts.mean()
    assert points.quadrat_test(xy, ELL, 4)["statistic"] == pytest.approx(statistic)
