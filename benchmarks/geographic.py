"""GWR and MGWR with their bandwidth searches, beside mgwr and FastGWR on all the cores."""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import geopandas as gpd
import numpy as np
from scipy.stats import poisson
from timing import alone, best_of, report, voronoi

import arealkit as ak
from arealkit._parallel import cores

REGRESSORS = ["RD90", "PS90", "UE90", "DV90", "MA90"]
STATES = ["Alabama", "Georgia", "Mississippi", "Tennessee", "Kentucky"]


def varying_slope(n: int) -> gpd.GeoDataFrame:
    """A map on which the `slope` of y on x is a wave from west to east."""
    cells, rng = voronoi(n), np.random.default_rng(1)
    cells["slope"] = np.sin(6 * cells.centroid.x.clip(0, 1))
    cells["x"] = rng.normal(size=n)
    cells["y"] = cells["slope"] * cells["x"] + rng.normal(size=n)
    return cells


def load_compiled_loops() -> None:
    """So that no time includes importing numba, or compiling."""
    ak.gwr("y ~ x", varying_slope(8000), bandwidth=20)


def large_map(n: int) -> float:
    load_compiled_loops()
    cells = varying_slope(n)
    began = time.perf_counter()
    fit = ak.gwr("y ~ x", cells)
    seconds = time.perf_counter() - began
    # At the best bandwidth, the error falls as the cube root of the number of areas.
    assert (fit.params["x"] - cells["slope"]).std() < 0.1 * (100_000 / n) ** (1 / 3)
    return seconds


def growth() -> None:
    before = None
    for n in (10_000, 100_000):
        seconds, peak = alone(partial(large_map, n))
        grown = f", {seconds / before:.1f} times the row above" if before else ""
        work = f"GWR search and fit, {n:,} Voronoi cells (peak {peak:.2f} GB{grown})"
        print(f"| {work} | {seconds:.2f} | | | |", flush=True)
        before = seconds


def fastgwr(xy: np.ndarray, y: np.ndarray, X: np.ndarray) -> tuple[float, float] | None:
    """Its AICc and its own measure of its time, with an MPI process on each core."""
    package, mpiexec = find_spec("fastgwr"), shutil.which("mpiexec")
    if not (package and package.origin and mpiexec and find_spec("mpi4py")):
        print("FastGWR was not timed: it needs fastgwr, mpi4py and mpiexec.", file=sys.stderr)
        return None
    script = Path(package.origin).with_name("fastgwr_mpi.py")
    with tempfile.TemporaryDirectory() as folder:
        header = ",".join(["east", "north", "y", *REGRESSORS])
        np.savetxt(Path(folder, "data.csv"), np.hstack([xy, y, X]), delimiter=",", header=header)
        printed = subprocess.check_output(
            [mpiexec, "-n", str(cores()), sys.executable, script, "-data", "data.csv", "-a", "-c"],
            cwd=folder,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            text=True,
        )
    aicc, seconds = re.findall(r"(?:AICc|Elapsed): (\S+)", printed)
    return float(aicc), float(seconds)


def _arrays(counties: gpd.GeoDataFrame, response: str, k: int) -> tuple[np.ndarray, ...]:
    """The coordinates, the response and the first k regressors."""
    parts = counties.centroid.get_coordinates(), counties[[response]], counties[REGRESSORS[:k]]
    return tuple(part.to_numpy(float) for part in parts)


def measurements(counties: gpd.GeoDataFrame) -> None:
    from mgwr.gwr import GWR
    from mgwr.sel_bw import Sel_BW

    xy, y, X = _arrays(counties, "HR90", 5)
    fit, ours = best_of(lambda: ak.gwr("HR90 ~ " + " + ".join(REGRESSORS), counties))
    peers = {
        "mgwr": best_of(lambda: GWR(xy, y, X, Sel_BW(xy, y, X).search()).fit().aicc, repeats=1),
        "FastGWR": fastgwr(xy, y, X),
    }
    for peer, found in peers.items():
        if found:
            aicc, theirs = found
            assert aicc - 5 < fit.aicc <= aicc + 1e-6  # golden sections stop at a local minimum
            report("GWR search and fit, 3,085 counties", ours, peer, theirs)


def counts(counties: gpd.GeoDataFrame) -> None:
    from mgwr.gwr import GWR
    from mgwr.sel_bw import Sel_BW
    from spglm.family import Poisson

    counties = counties.assign(deaths=(3 * counties["HC90"]).round())  # HC90 is a mean of 3 years
    xy, y, X = _arrays(counties, "deaths", 3)
    model = {"family": Poisson(), "offset": counties[["PO90"]].to_numpy(float)}
    formula = "deaths ~ " + " + ".join(REGRESSORS[:3])
    ours_at = partial(ak.gwr, formula, counties, family="poisson", exposure="PO90")
    fit, ours = best_of(ours_at)
    peer, theirs = best_of(
        lambda: GWR(xy, y, X, Sel_BW(xy, y, X, **model).search(), **model).fit(), repeats=1
    )
    converged = peer.model.fit(tol=1e-12)  # by default it stops when any one coefficient settles
    np.testing.assert_allclose(ours_at(peer.model.bw).params, converged.params, atol=1e-5)
    assert fit.aicc + 2 * poisson.logpmf(y, y).sum() <= converged.aicc + 1e-6
    report(f"Poisson GWR search and fit, {len(y):,} counties", ours, "mgwr", theirs)


def multiscale(counties: gpd.GeoDataFrame) -> None:
    from mgwr.gwr import MGWR
    from mgwr.sel_bw import Sel_BW

    xy, y, X = _arrays(counties, "HR90", 3)

    def peer() -> float:
        selector = Sel_BW(xy, y, X, multi=True)
        with contextlib.redirect_stderr(io.StringIO()):
            selector.search()
            return MGWR(xy, y, X, selector).fit().aicc

    fit, ours = best_of(lambda: ak.mgwr("HR90 ~ " + " + ".join(REGRESSORS[:3]), counties))
    aicc, theirs = best_of(peer, repeats=1)
    assert fit.aicc <= aicc + 1  # each minimises term by term, and so only roughly
    report(f"MGWR search, fit and inference, {len(y)} counties", ours, "mgwr", theirs)


def run() -> None:
    counties = ak.datasets.load("us_counties")
    columns = counties[REGRESSORS]
    counties[REGRESSORS] = (columns - columns.mean()) / columns.std()
    some = counties[counties["STATE_NAME"].isin(STATES)]
    if find_spec("mgwr"):
        measurements(counties)
        counts(some)
        multiscale(some)
    else:
        print("GWR was not timed beside its peers: mgwr is not installed.", file=sys.stderr)
    growth()
