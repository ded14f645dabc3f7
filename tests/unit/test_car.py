import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.stats import multivariate_normal

import arealkit as ak

FORMULA = "CRIME ~ INC + HOVAL"


def dense(fit, rho):
    """The likelihood, the coefficients and their errors, from the covariance matrix."""
    W, X, y = fit.w.sparse.toarray(), fit.design.X.to_numpy(), fit.design.y.to_numpy()
    D, identity = np.diag(W.sum(axis=1)), np.eye(len(W))
    Q = {
        "proper": D - rho * W,
        "leroux": rho * (D - W) + (1 - rho) * identity,
        "adjacency": identity - rho * W,
    }[fit.kind]
    beta, reml = np.linalg.solve(X.T @ Q @ X, X.T @ Q @ y), fit.method == "reml"
    sigma2 = (y - X @ beta) @ Q @ (y - X @ beta) / (len(y) - reml * len(beta))
    V = sigma2 * np.linalg.inv(X.T @ Q @ X)
    llf = multivariate_normal(X @ beta, sigma2 * np.linalg.inv(Q)).logpdf(y)
    return llf + reml * np.linalg.slogdet(2 * np.pi * V)[1] / 2, beta, np.sqrt(np.diag(V))


@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize("kind", ["proper", "leroux", "adjacency"])
def test_against_the_dense_likelihood(columbus, w, kind, method):
    fit = ak.car("HOVAL ~ INC", columbus, w.binary(), kind, method)
    best = minimize_scalar(
        lambda rho: -dense(fit, rho)[0], bounds=fit.bounds, options={"xatol": 1e-9}
    )
    assert fit.rho == pytest.approx(best.x, abs=1e-5) and fit.llf == pytest.approx(
        -best.fun, abs=1e-8
    )
    assert_allclose([fit.params, fit.bse], dense(fit, fit.rho)[1:])
    assert fit.profile([0.1]).iloc[0] == pytest.approx(dense(fit, 0.1)[0])


def test_what_the_fit_implies(columbus, w):
    data = columbus.sample(frac=1, random_state=1)
    fit, plain = (ak.car(FORMULA, frame, w.binary()) for frame in (data, columbus))
    assert fit.resid.index.equals(data.index)
    assert_allclose(fit.resid, plain.resid[data.index], atol=1e-5)
    assert_allclose(fit.predict(), fit.design.X @ fit.params)
    assert_allclose(fit.predict(kind="conditional"), fit.fittedvalues)
    assert_allclose(
        fit.impacts()[["direct", "indirect"]], np.c_[fit.params[1:], [0, 0]], atol=1e-12
    )
    assert_allclose(
        np.cov(fit.simulate(20_000, seed=1)),
        fit.covariance(),
        atol=0.05 * fit.covariance().max(axis=None),
    )
    assert list(ak.across_weights(fit, {"rook": ak.weights.rook(columbus)}).index) == ["rook"]
    assert ak.plot.profile(fit).get_xlabel() == r"$\rho$"
    with pytest.raises(ValueError, match="CAR"):
        ak.explain(fit)


def test_only_like_is_compared_with_like(columbus, w):
    ols, binary = ak.ols(FORMULA, columbus), w.binary()
    proper, leroux = (ak.car(FORMULA, columbus, binary, kind) for kind in ("proper", "leroux"))
    assert list(ak.compare(ols, proper, ak.sar_error(FORMULA, columbus, w)).index) == [
        "OLS",
        "Proper CAR",
        "Error",
    ]
    assert ak.lr_test(ols, leroux)["statistic"] == pytest.approx(2 * (leroux.llf - ols.llf))
    # At rho = 0 the proper CAR has unequal variances, so it does not contain OLS.
    for small, large in ((ols, proper), (ak.car("CRIME ~ INC", columbus, binary), leroux)):
        with pytest.raises(ValueError, match="special case"):
            ak.lr_test(small, large)
    with pytest.raises(ValueError, match="REML on"):
        ak.compare(
            *(ak.car(f, columbus, binary, method="reml") for f in ("HOVAL ~ INC", "HOVAL ~ 1"))
        )


def test_units_do_not_matter(columbus, w):
    odd = columbus.assign(INC=1e9 + 1e7 * columbus["INC"], HOVAL=1e-6 * columbus["HOVAL"])
    fit, plain = (ak.car(FORMULA, frame, w.binary()) for frame in (odd, columbus))
    assert_allclose(fit.params[1:] * [1e7, 1e-6], plain.params[1:], rtol=1e-6)


def test_islands_and_bounds_warn(scotland):
    with pytest.warns(ak.ArealWarning, match="Orkney"):
        ak.car("cases ~ aff", scotland, ak.weights.queen(scotland))
    board = ak.datasets.grid(np.indices((5, 5)).sum(axis=0) % 2)
    with pytest.warns(ak.ArealWarning, match="end of its range"):
        fit = ak.car("y ~ 1", board, ak.weights.rook(board), "leroux")
    assert np.isnan(fit.rho_se) and fit.llf == pytest.approx(ak.ols("y ~ 1", board).llf)


def test_reml_has_no_pseudo_r2(columbus, w):
    assert np.isnan(ak.car("HOVAL ~ INC", columbus, w.binary(), method="reml").pseudo_rsquared())
