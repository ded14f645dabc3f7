"""The compiled sums that large maps use, against every weight written out."""

import geopandas as gpd
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import arealkit as ak
from arealkit.local_regression import windows
from arealkit.local_regression.bandwidth import search

N = 900
RNG = np.random.default_rng(1)
UNIFORM = RNG.random((N, 2))
GRID = RNG.permutation(np.indices((30, 30)).reshape(2, -1).T) / 30
MAPS = {
    "uniform": UNIFORM,
    "grid": GRID,
    "far grid": GRID + 1e9,
    "line": GRID * [1, 0] + GRID[:, ::-1] * [1 / 30, 0],
    "repeated": UNIFORM[RNG.integers(12, size=N)],
    "clustered": UNIFORM[RNG.integers(5, size=N)] + 1e-4 * RNG.standard_cauchy((N, 2)),
}


@pytest.fixture(autouse=True)
def every_map_is_large(monkeypatch):
    monkeypatch.setattr(windows, "LARGE", 0)


@pytest.mark.parametrize("unit", [1e-40, 1, 1e40])
@pytest.mark.parametrize("name", MAPS)
def test_sums_equal_those_of_dense_weights(name, unit):
    xy = unit * MAPS[name]
    columns = np.random.default_rng(2).lognormal(size=(N, 3))
    for targets in (xy, xy[:70] + unit * 0.6):
        squares = cdist(targets, xy, "sqeuclidean")
        ranked = np.sort(squares) * 1.0000001**2 + 1e-200
        widths = [(k, True, ranked[:, [k - 1]]) for k in (2, 37, 500, N)]
        widths += [(h * unit, False, (h * unit) ** 2) for h in (0.1, 0.55, 30)]
        for bandwidth, adaptive, width in widths:
            W = np.maximum(1 - squares / width, 0) ** 2
            kernel = windows.Windows(xy, "bisquare", adaptive, targets)
            for power in (1, 2):
                found = kernel.sums(bandwidth, columns, power)
                assert_allclose(found, W**power @ columns, rtol=1e-7, atol=1e-25)


def on_map(xy):
    x, z, noise = np.random.default_rng(3).normal(size=(3, len(xy)))
    columns = {"x": x, "z": z, "y": np.sin(5 * xy[:, 0]) * x + z + noise, "east": xy[:, 0] > 0.5}
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*xy.T))


@pytest.mark.parametrize("options", [{}, {"adaptive": False}, {"criterion": "cv"}])
def test_the_fit_is_that_of_the_plain_path(monkeypatch, options):
    data = on_map(UNIFORM[:450])
    fit = ak.gwr("y ~ x + z", data, **options)
    monkeypatch.undo()
    plain = ak.gwr("y ~ x + z", data, **options)
    assert fit.bandwidth == pytest.approx(plain.bandwidth, rel=1e-4)
    for name in ("params", "bse", "leverage", "local_r2"):
        assert_allclose(getattr(fit, name), getattr(plain, name), atol=1e-5)


def test_the_number_of_cores_changes_no_digit(monkeypatch):
    data, fits = on_map(np.random.default_rng(4).random((4500, 2))), []
    for count in (1, 3):
        monkeypatch.setattr("arealkit._parallel.cores", lambda count=count: count)
        fits.append(ak.gwr("y ~ x", data, 300).params)
    assert fits[0].equals(fits[1])


def test_singular_and_empty_windows_are_refused():
    data = on_map(UNIFORM)
    with pytest.raises(ValueError, match="'east' cannot be estimated around"):
        ak.gwr("y ~ x + east", data, 300)
    fit = ak.gwr("y ~ x", data, 0.3, adaptive=False)
    with pytest.raises(ValueError, match="cannot be estimated around"):
        fit.predict(data.assign(geometry=data.translate(5)))


@pytest.mark.parametrize("adaptive", [True, False])
def test_the_coarse_search_ends_near_a_smooth_minimum(adaptive):
    kernel = windows.Windows(np.random.default_rng(5).random((10_001, 2)), "bisquare", adaptive)
    for best in np.geomspace(100, 3000, 7) if adaptive else np.geomspace(0.06, 0.4, 7):
        found = search(lambda b, best=best: 4 * best / b + (b / best) ** 4, kernel, 2)
        assert found == pytest.approx(best, rel=0.01)
    assert search(lambda b: 1 / b, kernel, 2) >= (10_001 if adaptive else 2)


def test_distances_that_overflow_are_refused():
    with pytest.raises(ValueError, match="overflow"):
        windows.Windows(UNIFORM, "bisquare", True, np.full((1, 2), 1e160)).sums(50, UNIFORM)
