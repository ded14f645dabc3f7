"""Smoothing and testing rates, beside esda; and a survey's means by area, beside svy."""

import sys
import warnings
from typing import Any

import esda
import numpy as np
import pandas as pd
from timing import best_of, report

import arealkit as ak


def beside_esda() -> None:
    counties = ak.datasets.load("us_counties").reset_index(drop=True)
    events, people = (3 * counties["HC90"]).round().to_numpy(), counties["PO90"].to_numpy(float)
    w = ak.weights.queen(counties).row_standardize()
    W = ak.weights.to_libpysal(w.binary()).to_W()
    W.id_order = W.id_order  # esda's smoothers ask that the order be stated

    smoothed, ours = best_of(lambda: ak.empirical_bayes(events, people))
    peer, theirs = best_of(lambda: esda.smoothing.Empirical_Bayes(events, people))
    np.testing.assert_allclose(smoothed, peer.r.ravel())
    report("global empirical Bayes rates, 3,085 counties", ours, "esda", theirs)

    smoothed, ours = best_of(lambda: ak.empirical_bayes(events, people, w, variant="geoda"))
    peer, theirs = best_of(lambda: esda.smoothing.Spatial_Empirical_Bayes(events, people, W))
    np.testing.assert_allclose(smoothed[smoothed > 0], peer.r.ravel()[smoothed > 0])  # else 0 / 0
    report("local empirical Bayes rates, the same", ours, "esda", theirs)

    test, ours = best_of(lambda: ak.moran_rate(events, people, w, 9999, seed=1))
    peer, theirs = best_of(lambda: esda.Moran_Rate(events, people, W, permutations=9999), 2)
    np.testing.assert_allclose(test.statistic, peer.I)
    report("Moran's I of rates, the same, 9,999 permutations", ours, "esda", theirs)


def survey(respondents: int = 100_000, areas: int = 500) -> pd.DataFrame:
    """A sample of 5,000 clusters in 50 strata. Each cluster reaches into three areas."""
    rng = np.random.default_rng(1)
    cluster = rng.integers(5000, size=respondents)
    area = (cluster // 10 + rng.integers(3, size=respondents)) % areas
    answers = {"weight": rng.uniform(10, 50, respondents), "y": rng.normal(size=respondents)}
    return pd.DataFrame({"cluster": cluster, "stratum": cluster % 50, "area": area} | answers)


def beside_svy() -> None:
    try:
        import polars
        import svy
    except ImportError:
        print("The survey was not timed: svy is not installed.", file=sys.stderr)
        return
    data = survey()
    design: dict[str, Any] = {"strata": "stratum", "clusters": "cluster"}
    table, ours = best_of(lambda: ak.direct_estimates("y", data, "area", "weight", **design))
    frame, plan = (
        polars.from_pandas(data),
        svy.Design(stratum="stratum", psu="cluster", wgt="weight"),
    )
    found, theirs = best_of(lambda: svy.Sample(frame, plan).estimation.mean("y", by="area"), 2)
    peer = found.to_polars().sort("area")
    np.testing.assert_allclose(table["estimate"], peer["est"].to_numpy())
    np.testing.assert_allclose(table["variance"], peer["se"].to_numpy() ** 2)
    report("survey means of 500 areas, 100,000 respondents", ours, "svy", theirs)


def run() -> None:
    warnings.filterwarnings("ignore", category=DeprecationWarning)
    warnings.filterwarnings("ignore", "invalid value", module="esda")
    beside_esda()
    beside_svy()
