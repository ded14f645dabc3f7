"""Poisson models with a CAR effect, beside mgcv."""

import numpy as np
import shapely
from timing import best_of, report, run_r

import arealkit as ak


def run() -> None:
    counties = ak.datasets.load("us_counties")
    centre = counties.centroid["47037"]  # the 1,000 counties nearest to Nashville
    near = counties.iloc[np.argsort(shapely.distance(counties.centroid.to_numpy(), centre))[:1000]]
    near = near.assign(y=(3 * near["HC90"]).round())
    w = ak.weights.queen(near)
    fit, seconds = best_of(lambda: ak.mixed("y ~ 1", near, ak.effects.icar(w), "poisson", "PO90"))
    if (printed := run_r("mgcv.R", ",".join(near.index))) is not None:
        np.testing.assert_allclose([fit.llf, fit.edf], printed[1:], rtol=1e-4)
        report("Poisson MRF by REML, 1,000 counties", seconds, "mgcv", printed[0])
