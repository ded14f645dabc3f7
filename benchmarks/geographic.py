"""GWR and MGWR with their bandwidth searches, beside mgwr on both cores."""

import contextlib
import io
import time
from functools import partial

import numpy as np
from mgwr.gwr import GWR, MGWR
from mgwr.sel_bw import Sel_BW
from timing import best_of, report, report_alone, voronoi

import arealkit as ak

REGRESSORS = ["RD90", "PS90", "UE90", "DV90", "MA90"]


def large_map(n: int) -> float:
    cells, rng = voronoi(n), np.random.default_rng(1)
    slope = np.sin(6 * cells.centroid.x.clip(0, 1))
    cells["x"] = rng.normal(size=n)
    cells["y"] = slope * cells["x"] + rng.normal(size=n)
    began = time.perf_counter()
    fit = ak.gwr("y ~ x", cells)
    seconds = time.perf_counter() - began
    assert (fit.params["x"] - slope).std() < 0.1
    return seconds


def run() -> None:
    counties = ak.datasets.load("us_counties")
    counties[REGRESSORS] = (counties[REGRESSORS] - counties[REGRESSORS].mean()) / counties[
        REGRESSORS
    ].std()
    xy, y, X = (
        counties.centroid.get_coordinates().to_numpy(),
        counties[["HR90"]].to_numpy(),
        counties[REGRESSORS].to_numpy(),
    )
    fit, ours = best_of(lambda: ak.gwr("HR90 ~ " + " + ".join(REGRESSORS), counties))
    aicc, theirs = best_of(lambda: GWR(xy, y, X, Sel_BW(xy, y, X).search()).fit().aicc, repeats=1)
    assert fit.aicc <= aicc + 1e-6
    report("GWR search and fit, 3,085 counties", ours, "mgwr", theirs)

    some = (
        counties["STATE_NAME"]
        .isin(["Alabama", "Georgia", "Mississippi", "Tennessee", "Kentucky"])
        .to_numpy()
    )

    def multiscale() -> float:
        selector = Sel_BW(xy[some], y[some], X[some, :3], multi=True)
        with contextlib.redirect_stderr(io.StringIO()):
            selector.search()
            return MGWR(xy[some], y[some], X[some, :3], selector).fit().aicc

    several, ours = best_of(lambda: ak.mgwr("HR90 ~ " + " + ".join(REGRESSORS[:3]), counties[some]))
    aicc, theirs = best_of(multiscale, repeats=1)
    assert several.aicc <= aicc + 1  # each minimises term by term, and so only roughly
    report(f"MGWR search, fit and inference, {some.sum()} counties", ours, "mgwr", theirs)
    report_alone("GWR search and fit, 100,000 Voronoi cells", partial(large_map, 100_000))
