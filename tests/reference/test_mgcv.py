"""Agreement with mgcv, nlme, MASS and spautolm, through the values that make_mgcv.R stores."""

import gzip
import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import arealkit as ak
from arealkit.effects import icar, iid, spline

R = json.loads(gzip.decompress(Path(__file__).with_name("mgcv.json.gz").read_bytes()))
STATES = ["Alabama", "Georgia", "Mississippi", "Tennessee", "Arkansas", "Louisiana"]


@cache
def data(name):
    if name == "south":
        return ak.datasets.load("us_counties").query("STATE_NAME in @STATES")
    frame = ak.datasets.load(name)
    if name == "north_carolina":
        frame["share"] = frame["nonwhite_births74"] / frame["births74"]
    return frame.assign(east=frame.centroid.x, north=frame.centroid.y)


def mrf(name, rank=None):
    return icar(ak.weights.queen(data(name)), rank, scale=False, free_levels=True)


@cache
def cases():
    scotland, nc, south = data("scotland"), data("north_carolina"), data("south")
    twice = pd.concat([scotland, scotland]).reset_index()  # mgcv wants more rows than coefficients
    lips, sids = ("poisson", "expected"), ("poisson", "births74")
    states = [iid(group="STATE_NAME"), iid(group="STATE_NAME", by="PS90")]
    return {
        "glm": ("cases ~ aff", scotland, [], *lips),
        "iid": ("cases ~ 1", twice, [iid(group="district")], *lips),
        "mrf": ("deaths74 ~ 1", nc, [mrf("north_carolina")], *sids),
        "low_rank": (
            "deaths74 ~ I(births79 / births74)",
            nc,
            [mrf("north_carolina", 20)],
            "binomial",
            "births74",
        ),
        "gaussian": ("CRIME ~ INC", data("columbus"), [mrf("columbus", 15)]),
        "slopes": ("HR90 ~ RD90", south, states),
        "spline": ("cases ~ 1", scotland, [spline("aff", 6)], *lips),
        "two_splines": ("HR90 ~ 1", south, [spline("RD90"), spline("PS90", 7)]),
        "surface": ("deaths74 ~ share", nc, [spline(["east", "north"], 20)], *sids),
        "islands": ("cases ~ 1", scotland, [spline("aff", 6), mrf("scotland", 28)], *lips),
        "nb_glm": ("cases ~ aff", scotland, [], "negative_binomial", "expected"),
        "nb_mrf": (
            "deaths74 ~ 1",
            nc,
            [mrf("north_carolina", 10)],
            "negative_binomial",
            "births74",
        ),
    }


@pytest.mark.parametrize(
    ("method", "name"), [(m, name) for m in ("REML", "ML", "GCV.Cp") for name in R[m]]
)
def test_mgcv(method, name):
    arguments, theirs = cases()[name], R[method][name]
    gaussian = len(arguments) == 3
    ours = ("gcv" if gaussian else "ubre") if method == "GCV.Cp" else method.lower()
    fit = ak.mixed(*arguments, method=ours)
    if (ours, name) == ("gcv", "two_splines"):  # GCV has two minima, and mgcv stops at the worse
        assert fit.nobs * fit.deviance / fit.df_resid**2 < -theirs["criterion"] - 0.1
        return
    assert fit.llf == pytest.approx(theirs["llf"], abs=1e-5)
    assert fit.edf == pytest.approx(theirs["edf"], abs=1e-4)
    assert fit.sigma2 == pytest.approx(theirs["scale"], rel=1e-5) or method == "ML"
    assert_allclose(
        fit.fittedvalues,
        np.array(theirs["fitted"]) * (arguments[1]["births74"] if name == "low_rank" else 1),
        rtol=1e-5,
    )
    assert_allclose(fit.params, theirs["params"], rtol=1e-4)
    # For the negative binomial, mgcv's working residuals use the observed curvature, unlike glm's.
    for kind in ("deviance", "pearson", *["working"] * (not name.startswith("nb"))):
        assert_allclose(getattr(fit, f"resid_{kind}"), theirs[kind], atol=1e-4)
    if method != "GCV.Cp" and not any("spline" in effect.name for effect in arguments[2]):
        assert fit.marginal_llf == pytest.approx(theirs["criterion"], abs=1e-5)
    # mgcv reports the unbiased scale even after ML, and scales its standard errors by it.
    stretch = np.sqrt(theirs["scale"] / fit.sigma2)
    assert_allclose(fit.bse * stretch, theirs["bse"], rtol=1e-4)
    risk = fit.risk()
    slope = {"gaussian": 1, "binomial": risk["estimate"] * (1 - risk["estimate"])}.get(
        "gaussian" if gaussian else arguments[3], risk["estimate"]
    )
    assert_allclose(risk["se"] / slope * stretch, theirs["link_se"], rtol=1e-4)


@pytest.mark.parametrize("method", ["REML", "ML"])
@pytest.mark.parametrize("name", ["intercepts", "slopes"])
def test_nlme(method, name):
    effects, theirs = cases()["slopes"][2][: 1 + (name == "slopes")], R["nlme"][method][name]
    fit = ak.mixed("HR90 ~ RD90 + PS90", data("south"), effects, method=method.lower())
    assert fit.marginal_llf == pytest.approx(theirs["llf"], abs=1e-5)
    assert fit.sigma2 == pytest.approx(theirs["sigma"] ** 2, rel=1e-5)
    assert_allclose(fit.fittedvalues, theirs["fitted"], atol=1e-3)
    assert_allclose([fit.params, fit.bse], [theirs["params"], theirs["bse"]], rtol=1e-4)


def test_glm_nb_and_the_dispersion():
    fit, theirs = ak.mixed(*cases()["nb_glm"], method="ml"), R["glm_nb"]
    assert_allclose([fit.params, fit.bse], [theirs["params"], theirs["bse"]], rtol=1e-5)
    assert fit.hyperparameters.at["size", "estimate"] == pytest.approx(theirs["size"], rel=1e-5)
    assert fit.aic == pytest.approx(theirs["aic"], abs=1e-5)
    assert ak.mixed(*cases()["glm"]).overdispersion()["dispersion"] == pytest.approx(
        R["dispersion"]
    )


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("columbus", "CRIME ~ INC + HOVAL"),
        ("north_carolina", "sqrt(1000 * deaths74 / births74) ~ share"),
        ("south", "HR90 ~ RD90 + PS90"),
    ],
)
def test_spautolm(name, formula):
    fit, theirs = (
        ak.car(formula, data(name), ak.weights.queen(data(name)), "adjacency"),
        R["spautolm"][name],
    )
    for key in ("llf", "aic"):
        assert getattr(fit, key) == pytest.approx(theirs[key], abs=1e-5)
    for key in ("params", "bse", "rho", "sigma2", "resid"):
        assert_allclose(getattr(fit, key), theirs[key], rtol=1e-5, atol=1e-5)
    assert fit.rho_se == pytest.approx(theirs["rho_se"], rel=0.01)  # theirs is a rough difference
