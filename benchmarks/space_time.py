"""Knorr-Held's models: on all of Germany over ten years, and on a corner of it beside mgcv."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from timing import best_of, report, report_alone, run_r

import arealkit as ak


def terms(w: ak.weights.Weights, kind: str) -> list[ak.effects.Effect]:
    space, walk = ak.effects.icar(w, group="district"), ak.effects.rw1(group="year")
    crossed = space if kind == "IV" else ak.effects.iid(group="district")
    return [space, walk, ak.effects.interaction(crossed, walk)]


def germany(fitter: Callable[..., Any], kind: str) -> float:
    """The CPU seconds of a fit to simulated counts, with about 20 cases a district a year."""
    districts = ak.datasets.load("german_districts")
    w = ak.weights.queen(districts)
    rng = np.random.default_rng(1)
    maps = ak.mrf.icar(w, scale=True).sample(11, seed=rng).to_numpy()
    eta = 0.4 * maps[:, :1] + 0.15 * maps[:, 1:].cumsum(axis=1) + rng.normal(0, 0.1, 10).cumsum()
    cells = pd.MultiIndex.from_product([districts.index, range(10)], names=["district", "year"])
    data = pd.DataFrame({"expected": districts["population"].to_numpy().repeat(10) / 1e4}, cells)
    data["cases"] = rng.poisson(data["expected"] * np.exp(eta.ravel()))
    ak.mixed("cases ~ 1", data, terms(w, kind), "poisson", "expected")  # loads the compiled loops
    start = time.process_time()
    fitter("cases ~ 1", data, terms(w, kind), "poisson", "expected")
    return time.process_time() - start


def run() -> None:
    districts = ak.datasets.load("influenza")
    corner = districts[districts["key"].str[:3].isin(["081", "082"])]
    flu = pd.wide_to_long(corner.reset_index(), "cases", "district", "year")
    effects = terms(ak.weights.queen(corner), "IV")
    fit, seconds = best_of(lambda: ak.mixed("cases ~ 1", flu, effects, "poisson", "population"))
    if (printed := run_r("space_time.R")) is not None:
        # bam applies REML to the working linear model, which is not quite Laplace's approximation.
        ours = fit.fittedvalues.unstack().loc[corner.index].to_numpy().ravel()
        np.testing.assert_allclose(ours, printed[1:], rtol=0.05, atol=0.05)
        report("type IV by REML, 25 districts by 8 years", seconds, "mgcv", printed[0])
    fitters: dict[str, Callable[..., Any]] = {"REML": ak.mixed, "nested Laplace": ak.bayes}
    for kind in ("II", "IV"):
        for method, fitter in fitters.items():
            name = f"type {kind} by {method}, 413 districts by 10 years"
            report_alone(name, partial(germany, fitter, kind))
