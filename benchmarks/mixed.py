"""Models with CAR and independent effects, each beside the fastest of its peers in R."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from timing import best_of, report, run_r

import arealkit as ak
from arealkit.effects import icar, iid


def beside(
    work: str,
    fitter: Callable[[], Any],
    model: str,
    peers: list[str],
    tables: list[pd.DataFrame],
    tolerance: float = 1e-3,
) -> None:
    """Report a fit beside the fastest peer. The fitted means agree to a share of their sd."""
    fit, seconds = best_of(fitter)
    times = {}
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{k}.csv") for k in range(len(tables))]
        for table, file in zip(tables, files, strict=True):
            table.to_csv(file, index=False)
        for peer in peers:
            if (printed := run_r("mixed.R", model, peer, *files)) is not None:
                ours = fit.fittedvalues
                np.testing.assert_allclose(ours, printed[1:], tolerance, tolerance * ours.std())
                times[peer] = printed[0]
    if times:
        report(work, seconds, *min(times.items(), key=lambda item: item[1]))


def run() -> None:
    counties = ak.datasets.load("us_counties")
    centre = counties.centroid["47037"]  # in order of their distance from Nashville
    counties = counties.iloc[np.argsort(shapely.distance(counties.centroid.to_numpy(), centre))]
    y, n = (3 * counties["HC90"]).round(), counties["PO90"]
    data = pd.DataFrame({"y": y, "n": n, "x": counties["RD90"], "state": counties.index.str[:2]})
    data = data.assign(area=np.arange(len(y)) + 1, rate=np.log((y + 0.5) / n), v=1 / (y + 0.5))

    w = ak.weights.queen(counties[:1000])
    links = pd.DataFrame(np.transpose(w.sparse.nonzero()) + 1, columns=["from", "to"])
    fitter = partial(ak.mixed, "y ~ 1", data[:1000], icar(w), "poisson", "n")
    # bam applies REML to the working linear model, which is not quite Laplace's approximation.
    work = "Poisson MRF by REML, 1,000 counties"
    beside(work, fitter, "icar", ["mgcv"], [data[:1000], links], tolerance=5e-3)

    fitter = partial(ak.mixed, "y ~ x", data, [iid(group="state"), iid()], "poisson", "n")
    work = "Poisson with effects of states and of 3,085 counties"
    beside(work, fitter, "counts", ["lme4", "glmmTMB"], [data])

    fitter = partial(ak.mixed, "rate ~ x", data, iid(group="state"))
    work = "Gaussian with effects of states, 3,085 counties"
    beside(work, fitter, "gaussian", ["lme4", "nlme"], [data])

    for size, peers in (
        (100, ["metafor", "glmmTMB"]),
        (len(data), ["glmmTMB"]),
    ):  # metafor is dense
        part, known = data[:size], ak.families.gaussian(sd=1)
        fitter = partial(ak.mixed, "rate ~ x", part, iid(), known, case_weights=1 / part["v"])
        beside(f"Fay-Herriot, {size:,} counties", fitter, "areas", peers, [part])
