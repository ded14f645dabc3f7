"""Moving data between maps and between grids, beside tobler, GDAL and exactextract."""

import sys
import tempfile
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
from rasterio.transform import from_bounds
from rasterio.warp import Resampling, reproject
from scipy.ndimage import gaussian_filter
from timing import best_of, report, voronoi
from tobler.area_weighted import area_interpolate
from tobler.dasymetric import masked_area_interpolate
from tobler.pycno import pycno_interpolate

import arealkit as ak
from arealkit.support import Raster


def installed(package: str, row: str) -> bool:
    if find_spec(package) is None:
        print(f"The {row} was not timed: it needs {package}.", file=sys.stderr)
        return False
    return True


def squares(areas: gpd.GeoDataFrame, rows: int, columns: int) -> gpd.GeoDataFrame:
    return Raster(np.ones((rows, columns)), areas.total_bounds, areas.crs).cells()[["geometry"]]


def areal_weighting() -> None:
    counties = ak.datasets.load("us_counties")
    cells = voronoi(20_000).assign(PO90=100.0, HR90=np.arange(20_000.0))
    for name, source, target in (
        ("3,085 counties to 6,000 squares", counties, squares(counties, 60, 100)),
        ("20,000 Voronoi cells to 2,000 others", cells, voronoi(2_000)),
    ):
        arguments = source, target, ["PO90"], ["HR90"]
        found, ours = best_of(partial(ak.areal_weighting, *arguments, allocate_total=True))
        other, theirs = best_of(partial(area_interpolate, *arguments))
        # tobler works in single precision.
        assert np.allclose(found[["PO90", "HR90"]].fillna(0), other[["PO90", "HR90"]], rtol=1e-5)
        report(f"areal weighting, {name}", ours, "tobler", theirs)


def zonal_means() -> None:
    if not installed("exactextract", "mean of a raster in areas"):
        return
    from exactextract import exact_extract
    from exactextract.raster import NumPyRasterSource

    counties = ak.datasets.load("us_counties")[["geometry"]]
    raster = Raster(
        np.random.default_rng(1).random((300, 500)), counties.total_bounds, counties.crs
    )
    source = NumPyRasterSource(raster.values, *raster.bounds, srs_wkt=counties.crs.to_wkt())
    found, ours = best_of(lambda: ak.areal_weighting(raster.cells(), counties, intensive="value"))
    other, theirs = best_of(partial(exact_extract, source, counties, "mean", output="pandas"))
    np.testing.assert_allclose(found["value"], other["mean"], 1e-5)
    report("means of 150,000 pixels in 3,085 counties", ours, "exactextract", theirs)


def dasymetric() -> None:
    counties = ak.datasets.load("north_carolina").reset_index()[["births74", "geometry"]]
    target = squares(counties, 20, 50)
    settled = gaussian_filter(np.random.default_rng(1).normal(size=(200, 500)), 3) > 0
    mask = Raster(settled, counties.total_bounds, counties.crs)
    found, ours = best_of(partial(ak.support.dasymetric, counties, target, mask, "births74"))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path, place = Path(folder, "mask.tif"), from_bounds(*mask.bounds, 500, 200)
        with rasterio.open(path, "w", "GTiff", 500, 200, 1, mask.crs, place, "uint8") as file:
            file.write(settled.astype("uint8"), 1)
        given = counties, target, path, [1]
        other, theirs = best_of(
            partial(masked_area_interpolate, *given, extensive_variables=["births74"], n_jobs=1)
        )
    # tobler drops the pixels on the coast whose centres are at sea.
    assert np.abs(found["births74"] - other["births74"]).sum() < 0.01 * counties["births74"].sum()
    report("dasymetric, 100 counties to 1,000 squares by 100,000 pixels", ours, "tobler", theirs)


def pycnophylactic() -> None:
    if not installed("astropy", "pycnophylactic surface"):
        return
    counties = ak.datasets.load("north_carolina").reset_index()[["births74", "geometry"]]
    given = counties, squares(counties, 8, 20), ["births74"]
    side = np.sqrt(counties.area.sum() / 10_000)
    found, ours = best_of(partial(ak.support.pycnophylactic, *given, cells=10_000))
    with warnings.catch_warnings(action="ignore"):
        other, theirs = best_of(partial(pycno_interpolate, *given, side), repeats=1)
    # tobler gives each cell to one area, and stops long before the surface is smoothest.
    assert np.abs(found["births74"] - other["births74"]).sum() < 0.1 * counties["births74"].sum()
    report("pycnophylactic, 100 counties on 10,000 cells", ours, "tobler", theirs)


def warped(raster: Raster, side: int, method: str) -> np.ndarray:
    return reproject(
        raster.values,
        np.empty((side, side)),
        src_transform=from_bounds(*raster.bounds, *raster.values.shape),
        dst_transform=from_bounds(*raster.bounds, side, side),
        src_crs=5070,
        dst_crs=5070,
        resampling=Resampling[method],
        num_threads=2,
    )[0]


def resampling() -> None:
    raster = Raster(np.random.default_rng(1).random((1500, 1500)), (0, 0, 3000, 3000))
    sides = {"nearest": 2501, "bilinear": 2501, "cubic": 2501, "average": 700, "sum": 700}
    for method, side in sides.items():
        found, ours = best_of(partial(ak.support.resample, raster, (side, side), method))
        other, theirs = best_of(partial(warped, raster, side, method), repeats=2)
        inner = np.s_[4:-4, 4:-4]  # GDAL's cubic falls back on bilinear at the edge
        if method == "nearest":  # and the middle centre lies between two cells
            inner = np.s_[0:1250, 0:1250]
        np.testing.assert_allclose(found.values[inner], other[inner], atol=1e-6)
        report(f"resampling by {method}, 1,500² cells to {side:,}²", ours, "GDAL", theirs)


def run() -> None:
    areal_weighting()
    zonal_means()
    dasymetric()
    pycnophylactic()
    resampling()
