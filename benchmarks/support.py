"""Areal weighting, beside tobler."""

from functools import partial

import numpy as np
from timing import best_of, report, voronoi
from tobler.area_weighted import area_interpolate

import arealkit as ak


def run() -> None:
    counties = ak.datasets.load("us_counties")
    cells = voronoi(20_000).assign(PO90=100.0, HR90=np.arange(20_000.0))
    grid = ak.support.Raster(np.ones((60, 100)), counties.total_bounds, counties.crs).cells()
    for name, source, target in (
        ("3,085 counties to 6,000 squares", counties, grid),
        ("20,000 Voronoi cells to 2,000 others", cells, voronoi(2_000)),
    ):
        arguments = source, target, ["PO90"], ["HR90"]
        found, ours = best_of(partial(ak.areal_weighting, *arguments, allocate_total=True))
        other, theirs = best_of(partial(area_interpolate, *arguments))
        # tobler works in single precision.
        assert np.allclose(found[["PO90", "HR90"]].fillna(0), other[["PO90", "HR90"]], rtol=1e-5)
        report(f"areal weighting, {name}", ours, "tobler", theirs)
