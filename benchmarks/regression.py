"""Spatial regression and Markov random fields, each beside the quicker of R and spreg."""

import contextlib
import io
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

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
Work = Callable[[], Any]


class Row(NamedTuple):
    """Work that gives two numbers, which R and perhaps spreg must match to a tolerance."""

    name: str
    work: Work
    in_r: str
    tolerance: float = 1e-4
    in_spreg: Work | None = None


def with_impacts(
    model: Callable[..., ak.Fit], formula: str, data: pd.DataFrame, w: ak.Weights
) -> tuple[float, float]:
    fit = model(formula, data, w)
    return fit.llf, fit.impacts()["total"].iloc[0]


def spreg_fits(counties: pd.DataFrame, w: ak.Weights) -> dict[str, Work]:
    """Its fits by maximum likelihood are left out, being several times slower than spatialreg's."""
    import spreg

    y, X = counties[["HR90"]].to_numpy(), counties[REGRESSORS].to_numpy()
    peer_w = ak.weights.to_libpysal(w).to_W()

    def diagnosed() -> list[float]:
        fit = spreg.OLS(y, X, peer_w, nonspat_diag=False, spat_diag=True, moran=True)
        return [fit.moran_res[1], fit.lm_sarma[0]]

    lag = partial(spreg.GM_Lag, y, X, w=peer_w, w_lags=2, spat_diag=False, spat_impacts=None)
    return {
        "ols": diagnosed,
        "slx": lambda: spreg.OLS(y, X, peer_w, slx_lags=1, nonspat_diag=False).betas[:2, 0],
        "2sls": lambda: lag().betas[[-1, 0], 0],
        "gmm": lambda: spreg.GM_Error(y, X, peer_w).betas[[-1, 0], 0],
    }


def regressions(counties: pd.DataFrame, binary: ak.Weights) -> list[Row]:
    w = binary.row_standardize()
    given = FORMULA, counties, w
    spreg = spreg_fits(counties, w)

    def diagnosed() -> list[float]:
        fit = ak.ols(FORMULA, counties)
        return [ak.moran_residuals(fit, w).z, ak.lm_tests(fit, w)["statistic"]["sarma"]]

    def fitted(answer: Callable[[Any], Any], model: Callable[..., Any], **options: Any) -> Work:
        return lambda: answer(model(*given, **options))

    def car() -> list[float]:
        fit = ak.car(FORMULA, counties, binary, "adjacency")
        return [fit.llf, fit.rho]

    lag, durbin, sac = (
        partial(with_impacts, m, *given) for m in (ak.sar_lag, ak.sar_durbin, ak.sac)
    )
    slx = fitted(lambda fit: fit.params.iloc[:2], ak.slx)
    two_stage = fitted(lambda fit: [fit.rho, fit.params.iloc[0]], ak.sar_lag, estimator="2sls")
    gmm = fitted(lambda fit: [fit.lam, fit.params.iloc[0]], ak.sar_error, estimator="gmm")
    return [
        Row("OLS with Moran's I and the LM tests", diagnosed, "spdep", in_spreg=spreg["ols"]),
        Row("SLX model", slx, "spatialreg", in_spreg=spreg["slx"]),
        Row("lag model", lag, "spatialreg"),
        Row("lag model", lag, "spatialreg, approximate", 0.01),
        Row("Durbin model", durbin, "spatialreg"),
        Row("error model", fitted(lambda fit: [fit.llf, fit.lam], ak.sar_error), "spatialreg"),
        Row("SAC model", sac, "spatialreg"),
        Row("lag model by 2SLS", two_stage, "spatialreg", in_spreg=spreg["2sls"]),
        Row("error model by GMM", gmm, "spatialreg", in_spreg=spreg["gmm"]),
        Row("CAR regression", car, "spatialreg"),
    ]


def fields(counties: pd.DataFrame, binary: ak.Weights) -> list[Row]:
    data = counties.assign(high=counties["HR90"] > 6)

    def autologistic() -> pd.Series:
        return ak.mrf.pseudo_likelihood(FORMULA.replace("HR90", "high"), data, binary).params

    def draws() -> list[float]:
        y = ak.mrf.proper_car(binary, 0.9).sample(1000, seed=1).to_numpy()
        return [np.mean(y**2), np.mean(np.abs(y))]

    def variances() -> pd.Series:
        return ak.mrf.proper_car(binary, 0.9).variances().agg(["mean", "max"])

    return [
        Row("autologistic model", lambda: autologistic().iloc[[0, -1]], "R's glm"),
        Row("1,000 draws of a CAR field", draws, "R's Matrix or spam", 0.01),
        Row("variances of a CAR field", variances, "R's Matrix"),
    ]


def counties_rows() -> None:
    counties = ak.datasets.load("us_counties")
    binary = ak.weights.queen(counties)
    rows = [*regressions(counties, binary), *fields(counties, binary)]
    printed = run_r("spatialreg.R", FORMULA)
    for place, row in enumerate(rows):
        peers = {} if printed is None else {row.in_r: (printed[place, 1:], printed[place, 0])}
        if row.in_spreg is not None:
            with (
                contextlib.redirect_stdout(io.StringIO()),
                warnings.catch_warnings(action="ignore"),
            ):
                peers["spreg"] = best_of(row.in_spreg)
        if not peers:
            continue
        values, seconds = best_of(row.work)
        for their_values, _ in peers.values():
            np.testing.assert_allclose(values, their_values, row.tolerance, err_msg=row.name)
        fastest = min(peers, key=lambda name: peers[name][1])
        report(f"{row.name}, 3,085 counties", seconds, fastest, peers[fastest][1])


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
        return [fit.llf, fit.rho]

    values, seconds = best_of(work)
    np.testing.assert_allclose(values, printed[1:], atol=1e-5, rtol=0)
    report(f"lag model, {w.n:,} house sales", seconds, "spatialreg, fit alone", printed[0])


def run() -> None:
    counties_rows()
    house_sales()
