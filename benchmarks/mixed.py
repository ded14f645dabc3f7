"""Poisson models with a CAR effect, beside mgcv."""

from functools import partial

import numpy as np
import pandas as pd
import shapely
from timing import best_of, report, report_alone, run_r, voronoi

import arealkit as ak


def large_map(n: int) -> float:
    w, rng = ak.weights.queen(voronoi(n)), np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=n), "E": rng.uniform(2, 20, n)})
    u = ak.mrf.leroux(w, rho=0.9, sd=0.5).sample(seed=rng)
    data["y"] = rng.poisson(data["E"] * np.exp(0.3 * data["x"] + u))
    fit, seconds = best_of(lambda: ak.mixed("y ~ x", data, ak.effects.leroux(w), "poisson", "E"), 1)
    np.testing.assert_allclose(
        [fit.params["x"], *fit.hyperparameters["estimate"]], [0.3, 0.5, 0.9], rtol=0.03
    )
    return seconds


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
    report_alone("Poisson Leroux by REML, 100,000 Voronoi cells", partial(large_map, 100_000))
