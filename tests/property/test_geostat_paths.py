"""The stacks and the compiled loops of kriging and the variogram equal their plain versions."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import arealkit as ak
from arealkit import covariance
from arealkit.geostat import _stacks, lags, neighbourhoods, supports

NOISY = covariance.exponential(2, 3, 0.2)


def sites(layout, n=64, seed=1):
    """Points in a square of side 8, in random order, with a response and two regressors."""
    rng = np.random.default_rng(seed)
    xy = 8 * rng.random((n, 2))
    if layout in ("grid", "far grid"):
        xy = rng.permutation(np.argwhere(np.ones((8, 8))))[:n] * 1.0
    if layout == "far grid":
        xy = xy + 1e7 / 3
    if layout == "repeated":
        xy[: n // 4] = xy[n // 2 : n // 2 + n // 4]
    if layout == "clustered":
        xy[: n // 2] = 4 + xy[: n // 2] / 100
    if layout == "line":
        xy[:, 0] = 1
    columns = {"z": rng.normal(size=n), "u": rng.normal(size=n)}
    columns["side"] = np.where(xy[:, 1] > np.median(xy[:, 1]), "north", "south")
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*xy.T))


def outcome(work):
    """A table, or else the error, and the warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = work()
        except ValueError as error:
            result = str(error)
    return result, [str(each.message) for each in caught]


def check_every_path(monkeypatch, work):
    """Stacks in numpy and in loops give what one system at a time does, which is returned."""
    with monkeypatch.context() as patch:
        patch.setattr(_stacks, "MAX_SIZE", 0)
        patch.setattr(_stacks, "MAX_CONDITION", 1)
        expected, said = outcome(work)
    monkeypatch.setattr(_stacks, "ENTRIES", 10_000)
    for compile_from in (np.inf, 0):
        monkeypatch.setattr(_stacks, "COMPILE_FROM", compile_from)
        found, also_said = outcome(work)
        assert also_said == said
        if isinstance(expected, str):
            assert found == expected
        else:
            scale = expected.abs().max()
            np.testing.assert_allclose(found / scale, expected / scale, rtol=1e-7, atol=1e-9)
        monkeypatch.setattr(neighbourhoods, "MAX_KEPT", 0)
    return expected, said


@pytest.mark.parametrize(
    ("layout", "formula", "model", "options"),
    [
        ("random", "z ~ 1", NOISY, {"neighbors": 9, "mean": 1}),
        ("random", "z ~ u + side", NOISY, {"neighbors": 1}),
        ("random", "z ~ u", covariance.power(1, 1.9), {"neighbors": 20, "radius": 1.5}),
        ("grid", "z ~ side", covariance.spherical(1e-9, 3), {"radius": 2}),
        ("far grid", "z ~ 1", NOISY + covariance.linear().anisotropic(30, 0.2), {"neighbors": 6}),
        ("repeated", "z ~ 1", covariance.wave(1, 2, 0.1), {"neighbors": 5}),
        ("clustered", "z ~ u", covariance.matern(1e9, 1, 0, 0.8), {"neighbors": 8}),
    ],
)
def test_stacks_equal_single_systems(monkeypatch, layout, formula, model, options):
    data = sites(layout, 40)
    targets = pd.concat([sites(layout, 20, 2), data[:10]], ignore_index=True)
    targets.loc[:3, "geometry"] = targets[:4].buffer(0.4)

    def both():
        kriged = ak.krige(formula, data, targets, model, points=9, **options)
        return pd.concat([kriged, ak.krige_cv(formula, data, model, **options)])

    assert len(check_every_path(monkeypatch, both)[0]) == 70


@pytest.mark.parametrize(("reach", "word"), [(20, "ill-conditioned"), (3000, "all but singular")])
def test_stacks_keep_the_doubts_about_a_smooth_model(monkeypatch, reach, word):
    data, model = sites("random", 30).assign(z=1.0), covariance.gaussian(1, reach)
    found = check_every_path(monkeypatch, lambda: ak.krige_cv("z ~ 1", data, model, neighbors=14))
    assert word in str(found)


@pytest.mark.parametrize("formula", ["z ~ 1", "z ~ u + side"])
@pytest.mark.parametrize("model", [NOISY, covariance.power(1, 1.99), covariance.gaussian(1, 6)])
def test_a_shared_factor_equals_the_system(monkeypatch, formula, model):
    data = sites("random", 40)
    targets = pd.concat([sites("random", 20, 2), data[:10]], ignore_index=True)
    expected, said = outcome(lambda: ak.krige(formula, data, targets, model))
    monkeypatch.setattr(_stacks, "MAX_SIZE", 0)
    found, also_said = outcome(lambda: ak.krige(formula, data, targets, model))
    assert also_said == said
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("layout", ["random", "far grid", "repeated", "clustered", "line"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cutoff": 2, "width": 1, "robust": True},
        {"cutoff": 5, "width": 1, "directions": [0, 90]},
        {"cutoff": 99, "directions": [-45, 10, 180], "tolerance": 60},
    ],
)
def test_the_variogram_in_loops_equals_that_in_numpy(monkeypatch, layout, options):
    data = sites(layout)
    expected = ak.variogram("z ~ 1", data, **options).envelope(110, seed=1)
    monkeypatch.setattr(lags, "PLAIN_POINTS", 0)
    monkeypatch.setattr(lags, "BLOCK", 30_000)
    found = ak.variogram("z ~ 1", data, **options).envelope(110, seed=1)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-12)


def test_block_covariances_equal_the_double_sum_on_any_number_of_cores(monkeypatch):
    places = sites("random", 6)
    blocks = supports.Support.of(places.set_geometry(places.buffer(1)), 12)
    expected = blocks.weights @ NOISY.between(blocks.points, blocks.points) @ blocks.weights.T
    monkeypatch.setattr(supports, "BLOCK", 500)
    found = []
    for cores in (1, 3):
        monkeypatch.setattr("arealkit._parallel.cores", lambda cores=cores: cores)
        found.append(blocks.covariances(NOISY))
    np.testing.assert_array_equal(*found)
    np.testing.assert_allclose(found[0], expected, rtol=1e-13)
    np.testing.assert_allclose(blocks.between(blocks, NOISY), expected, rtol=1e-13)
    np.testing.assert_allclose(blocks.variances(NOISY), expected.diagonal(), rtol=1e-13)
