"""Kriging, variograms, simulation and covariance fits, beside gstat and scikit-learn."""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from timing import best_of, report, run_r

import arealkit as ak

MODEL = ak.covariance.exponential(1, 100, 0.1)


def scatter(n: int, seed: int) -> gpd.GeoDataFrame:
    """Noisy measurements of a wavy surface, at random places in a square."""
    rng = np.random.default_rng(seed)
    x, y = 1000 * rng.random((2, n))
    z = np.sin(x / 100) + np.cos(y / 70) + 0.3 * rng.normal(size=n)
    return gpd.GeoDataFrame({"x": x, "y": y, "z": z}, geometry=gpd.points_from_xy(x, y))


def beside_gstat(
    folder: str, key: str, name: str, work: Callable[[], Any], tolerance: float = 1e-6
) -> None:
    """One row, for work whose answer is a table or a list of numbers."""
    if (printed := run_r("geostatistics.R", folder, key)) is not None:
        found, seconds = best_of(work, 3)
        assert_allclose(np.ravel(found, "F"), printed[1:], rtol=tolerance, atol=1e-6)
        report(name, seconds, "gstat", printed[0])


def kriging(row: Callable[..., None], data: gpd.GeoDataFrame, targets: gpd.GeoDataFrame) -> None:
    local = partial(ak.krige, data=data, targets=targets, model=MODEL, neighbors=30)
    spherical = ak.covariance.spherical(1, 100, 0.1)
    matern = ak.covariance.matern(1, 100, 0.1, 1.2)
    name = "ordinary kriging, 30 neighbours, 5,000 data, 20,000 targets"
    row("ordinary", name, lambda: local("z ~ 1"))
    name = "simple kriging, the same, spherical model"
    row("simple", name, lambda: local("z ~ 1", model=spherical, mean=0))
    row("universal", "universal kriging, the same, linear trend", lambda: local("z ~ x + y"))
    name = "ordinary kriging, the same, Matérn smoothness 1.2"
    row("matern", name, lambda: local("z ~ 1", model=matern))
    name = "cross-validation, 30 neighbours, 500 data"
    row("validation", name, lambda: ak.krige_cv("z ~ 1", data[:500], MODEL, neighbors=30).residual)

    blocks = targets[:1000].set_geometry(targets[:1000].buffer(10, cap_style="square"))
    name = "block kriging, 500 data, 1,000 squares"
    row("block", name, lambda: ak.krige("z ~ 1", data[:500], blocks, MODEL))
    name = "block kriging, 30 neighbours, 5,000 data, 1,000 squares"
    row("local_block", name, lambda: local("z ~ 1", targets=blocks))

    values = data["z"].to_numpy()[:25].reshape(5, 5)
    squares = ak.support.Raster(values, (0, 0, 1000, 1000)).cells()
    arguments = squares, targets[:50], "value", ak.covariance.exponential(1, 100)
    name = "area-to-point kriging, 25 squares to 50 points"
    row("area", name, lambda: ak.support.area_kriging(*arguments)["mean"])


def variograms(row: Callable[..., None], data: gpd.GeoDataFrame) -> None:
    def gamma(**options: Any) -> pd.Series:
        return ak.variogram("z ~ 1", data, **options).table["gamma"]

    row("variogram", "variogram, 5,000 points", gamma)
    row("robust", "robust variogram, the same", partial(gamma, robust=True))
    name = "variogram in four directions, the same"
    row("directions", name, partial(gamma, directions=[0, 45, 90, 135]))

    classes = ak.variogram("z ~ 1", data[:500])

    def fit() -> list[float]:
        model: Any = classes.fit("spherical")
        return [model.nugget, model.partial_sill, model.range]

    row("fit", "spherical model fitted to a variogram", fit, 5e-3)


def simulation(folder: str, data: gpd.GeoDataFrame, targets: gpd.GeoDataFrame) -> None:
    """Both sets of draws must have the means and the variances of kriging."""
    if (printed := run_r("geostatistics.R", folder, "draws")) is None:
        return
    arguments = "z ~ 1", data[:500], targets[:2000], MODEL
    found, seconds = best_of(lambda: ak.krige_draws(*arguments, size=100, seed=1))
    mean, variance = ak.krige(*arguments).to_numpy().T
    for draws in (found.to_numpy().T, printed[1:].reshape(100, -1)):
        assert_allclose(((draws - mean) ** 2 / variance).mean(), 1, rtol=0.03)
    name = "100 conditional simulations, 500 data, 2,000 targets"
    report(name, seconds, "gstat, sequential with 30 neighbours", printed[0])


def beside_scikit_learn(data: gpd.GeoDataFrame, targets: gpd.GeoDataFrame) -> None:
    """It has no trend, so a large constant in the covariance stands for an unknown mean."""
    from sklearn.gaussian_process import GaussianProcessRegressor as Process
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    xy, z, places = data[["x", "y"]].to_numpy(), data["z"].to_numpy(), targets[["x", "y"]]
    kernel = Matern(100, nu=0.5) + WhiteKernel(0.1)
    process = Process(kernel, optimizer=None)
    (mean, sd), theirs = best_of(
        lambda: process.fit(xy[:1000], z[:1000]).predict(places[:10_000].to_numpy(), True), 3
    )
    found, ours = best_of(lambda: ak.krige("z ~ 1", data[:1000], targets[:10_000], MODEL, mean=0))
    assert_allclose(found.T, [mean, sd**2], atol=1e-6)
    report("simple kriging, 1,000 data, 10,000 targets", ours, "scikit-learn", theirs)

    kernel = ConstantKernel(1e4, "fixed") + 1.0 * Matern(100, nu=1.5) + WhiteKernel(0.1)
    for n in (500, 1000):
        process, theirs = best_of(partial(Process(kernel).fit, xy[:n], z[:n]), 1)
        fit, ours = best_of(partial(ak.fit_covariance, "z ~ 1", data[:n], "matern"), 1)
        model: Any = fit.covariance
        parameters = [model.partial_sill, np.sqrt(3) * model.range, model.nugget]
        assert_allclose(parameters, np.exp(process.kernel_.theta), rtol=5e-3)
        report(f"Matérn covariance by REML, {n:,} points", ours, "scikit-learn, one start", theirs)


def run() -> None:
    data, targets = scatter(5000, 1), scatter(20_000, 2)
    with tempfile.TemporaryDirectory() as folder:
        for name, table in ("data", data), ("targets", targets):
            table[["x", "y", "z"]].to_csv(f"{folder}/{name}.csv", index=False)
        row = partial(beside_gstat, folder)
        kriging(row, data, targets)
        variograms(row, data)
        simulation(folder, data, targets)
    if find_spec("sklearn") is None:
        print("scikit-learn was not timed: it is not installed.", file=sys.stderr)
    else:
        beside_scikit_learn(data, targets)
