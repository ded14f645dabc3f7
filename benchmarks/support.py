"""Areal weighting, beside tobler."""

from functools import partial

import numpy as np
from timing import best_of, report, voronoi
from tobler.area_weighted import area_interpolate

import arealkit as ak


def run() -> None:
    counties = ak.datasets.load("us_counties")
    cells = voronoi(20_000).assign(PO90=100.0, HR90=np.arange(20_000.0))
    for name, source, shape in (
        ("3,085 counties", counties, (60, 100)),
        ("20,000 Voronoi cells", cells, (100, 100)),
    ):
        box = source.total_bounds if source.crs else (0, 0, 1, 1)
        target = ak.support.Raster(np.ones(shape), box, source.crs).cells()
        arguments = source, target, ["PO90"], ["HR90"]
        found, ours = best_of(partial(ak.areal_weighting, *arguments, allocate_total=True))
        other, theirs = best_of(partial(area_interpolate, *arguments))
        # tobler works in single precision.
        assert np.allclose(found[["PO90", "HR90"]].fillna(0), other[["PO90", "HR90"]], rtol=1e-5)
        report(f"areal weighting, {name} to {len(target):,} squares", ours, "tobler", theirs)
