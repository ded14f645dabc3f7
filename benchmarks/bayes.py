"""Poisson BYM2 by both methods, beside nutpie's NUTS, which is quicker than NumPyro's."""

import importlib.util
import sys
import time

import geopandas as gpd
import numpy as np
from arviz_stats.base import array_stats
from timing import best_of, report

import arealkit as ak


def compare(name: str, data: gpd.GeoDataFrame) -> None:
    import pymc_nutpie

    w = ak.weights.queen(data).connect_islands(data)
    effect = ak.effects.bym2(w, phi=ak.priors.uniform(0, 1))  # the peer's scaling is untimed too

    def fit(method: str) -> ak.BayesFit:
        found = ak.bayes(
            "y ~ x", data, effect, "poisson", "E", method, 1, prior=ak.priors.normal(0, 10)
        )
        found.table()
        found.risk()
        return found

    laplace, laplace_seconds = best_of(lambda: fit("laplace"))
    mcmc, seconds = best_of(lambda: fit("mcmc"), repeats=1)
    ours = 400 * seconds / min(mcmc.diagnostics(rows)["ess"].min() for rows in (False, True))

    y, E, x = data[["y", "E", "x"]].to_numpy(float).T
    model = pymc_nutpie.bym2(y, E, x, w.sparse.toarray())
    began = time.perf_counter()
    compiled = pymc_nutpie.compile_model(model)
    compiling = time.perf_counter() - began
    (draws, warm_share), sampling = best_of(lambda: pymc_nutpie.sample(compiled), repeats=1)
    effective = array_stats.ess(np.moveaxis(draws, 2, 0)).min()
    for table in (laplace.table(), mcmc.table()):
        gaps = (table["mean"] - draws[..., :4].mean(axis=(0, 1))) / table["sd"]
        np.testing.assert_allclose(gaps, 0, atol=0.1 + 4 / np.sqrt(effective))

    work, theirs = f"Poisson BYM2, {name}", 400 * sampling / effective
    report(f"{work}: MCMC, per 400 effective draws", ours, "nutpie", theirs)
    report(f"{work}: the same", ours, "nutpie, with its compiling", compiling + theirs)
    reaching = warm_share * sampling / 2 + (1 - warm_share) * theirs  # a chain on each of two cores
    report(f"{work}: Laplace, against NUTS reaching 400", laplace_seconds, "nutpie", reaching)


def run() -> None:
    if importlib.util.find_spec("nutpie") is None:
        print("nutpie was not timed: install it with the 'peers' extra.", file=sys.stderr)
        return
    scotland = ak.datasets.load("scotland")
    compare(
        "Scotland",
        scotland.assign(y=scotland["cases"], E=scotland["expected"], x=scotland["aff"] / 10),
    )
    counties = ak.datasets.load("us_counties")
    deaths = (3 * counties["HC90"]).round()
    expected = counties["PO90"] * deaths.sum() / counties["PO90"].sum()
    compare("3,085 counties", counties.assign(y=deaths, E=expected, x=counties["RD90"]))
