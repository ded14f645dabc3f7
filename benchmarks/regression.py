"""SAR models with standard errors and impacts, beside spreg and spatialreg."""

import contextlib
import io
import multiprocessing
import shutil
import subprocess
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_of, report, voronoi

import arealkit as ak

REGRESSORS = ["RD90", "PS90", "UE90", "DV90", "MA90"]
FORMULA = f"HR90 ~ {' + '.join(REGRESSORS)}"


def with_impacts(
    model: Callable[..., ak.Fit], formula: str, data: pd.DataFrame, w: ak.Weights
) -> tuple[float, float]:
    fit = model(formula, data, w)
    return fit.llf, fit.impacts()["total"].iloc[0]


def spreg_lag(counties: pd.DataFrame, w: ak.Weights) -> tuple[float, float]:
    """spreg's log-likelihood, and its time. It has no SAC model by maximum likelihood."""
    import spreg

    y, X, peer_w = (
        counties[["HR90"]].to_numpy(),
        counties[REGRESSORS].to_numpy(),
        ak.weights.to_libpysal(w).to_W(),
    )
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        return best_of(lambda: spreg.ML_Lag(y, X, peer_w, method="LU", spat_impacts="simple").logll)


def large_map(n: int) -> str:
    """Run in a process of its own, so that the peak memory is this work's."""
    import resource

    w = ak.weights.queen(voronoi(n)).row_standardize()
    data = pd.DataFrame({"x": np.random.default_rng(1).normal(size=n)})
    data["y"] = ak.simulate_sar(w, 1 + 2 * data["x"], rho=0.5, seed=2)
    (_, total), seconds = best_of(lambda: with_impacts(ak.sar_lag, "y ~ x", data, w), repeats=1)
    np.testing.assert_allclose(total, 2 / (1 - 0.5), rtol=0.02)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )
    return f"| lag model, {n:,} Voronoi cells (peak {peak:.2f} GB) | {seconds:.2f} | | | |"


def run() -> None:
    counties = ak.datasets.load("us_counties")
    w = ak.weights.queen(counties).row_standardize()
    ours = {
        f"{name} model, 3,085 counties": best_of(partial(with_impacts, model, FORMULA, counties, w))
        for name, model in (("lag", ak.sar_lag), ("SAC", ak.sac))
    }
    work, ((llf, _), seconds) = next(iter(ours.items()))
    their_llf, theirs = spreg_lag(counties, w)
    np.testing.assert_allclose(llf, their_llf, atol=1e-5, rtol=0)
    report(work, seconds, "spreg", theirs)

    script = Path(__file__).resolve().with_name("spatialreg.R")
    done = shutil.which("Rscript") and subprocess.run(
        ["Rscript", script, FORMULA], cwd=script.parent.parent, capture_output=True, text=True
    )
    if done and done.returncode == 0:
        for (work, (values, seconds)), (theirs, *their_values) in zip(
            ours.items(), np.loadtxt(done.stdout.splitlines()), strict=True
        ):
            np.testing.assert_allclose(values, their_values, rtol=1e-4)
            report(work, seconds, "spatialreg", theirs)
    else:
        print("spatialreg was not timed: R could not run it.", file=sys.stderr)

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        print(pool.submit(large_map, 100_000).result())
