"""SAR models with standard errors and impacts, beside spreg and spatialreg."""

import contextlib
import io
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from timing import best_of, report, report_alone, run_r, voronoi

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


def large_map(n: int) -> float:
    w = ak.weights.queen(voronoi(n)).row_standardize()
    data = pd.DataFrame({"x": np.random.default_rng(1).normal(size=n)})
    data["y"] = ak.simulate_sar(w, 1 + 2 * data["x"], rho=0.5, seed=2)
    (_, total), seconds = best_of(lambda: with_impacts(ak.sar_lag, "y ~ x", data, w), repeats=1)
    np.testing.assert_allclose(total, 2 / (1 - 0.5), rtol=0.02)
    return seconds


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

    if (printed := run_r("spatialreg.R", FORMULA)) is not None:
        for (work, (values, seconds)), (theirs, *their_values) in zip(
            ours.items(), printed, strict=True
        ):
            np.testing.assert_allclose(values, their_values, rtol=1e-4)
            report(work, seconds, "spatialreg", theirs)
    report_alone("lag model, 100,000 Voronoi cells", partial(large_map, 100_000))
