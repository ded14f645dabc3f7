"""SAR models with standard errors and impacts, beside spreg and spatialreg."""

import contextlib
import io
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from timing import best_of, report, run_r

import arealkit as ak

REGRESSORS = ["RD90", "PS90", "UE90", "DV90", "MA90"]
FORMULA = f"HR90 ~ {' + '.join(REGRESSORS)}"
HOUSE_FORMULA = (
    "log(price) ~ age + I(age**2) + I(age**3) + log(lotsize) + rooms + log(TLA) + beds + C(syear)"
)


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


def house_sales() -> None:
    """R exports the data, so this row needs spData too."""
    with tempfile.TemporaryDirectory() as folder:
        if (printed := run_r("house.R", folder)) is None:
            return
        sales, links = (pd.read_csv(Path(folder, f"{name}.csv")) for name in ("sales", "links"))
    W = sparse.csr_array((links["weights"], (links["from"] - 1, links["to"] - 1)))
    w = ak.weights.from_matrix(W)

    def work() -> list[float]:
        fit = ak.sar_lag(HOUSE_FORMULA, sales, w)
        assert np.isfinite(fit.bse).all() and np.isfinite(fit.impacts()).all(axis=None)
        return [fit.llf, fit.rho, fit.params["log(TLA)"]]

    values, seconds = best_of(work)
    np.testing.assert_allclose(values, printed[1:], atol=1e-5, rtol=0)
    report(f"lag model, {w.n:,} house sales", seconds, "spatialreg, fit alone", printed[0])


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
    house_sales()
