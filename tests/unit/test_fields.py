import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import gmean

import arealkit as ak
from arealkit import mrf


def test_precisions_follow_their_formulas(joined):
    W = joined.sparse.toarray()
    D, identity = np.diag(W.sum(axis=1)), np.eye(56)
    for field, Q in (
        (mrf.proper_car(joined, 0.9, 2), D - 0.9 * W),
        (mrf.leroux(joined, 0.9, 2), 0.9 * (D - W) + 0.1 * identity),
        (mrf.leroux(joined, 0, 2), identity),
        (mrf.adjacency(joined, 0.1, 2), identity - 0.1 * W),
        (mrf.icar(joined, 2), D - W),
    ):
        assert_allclose(field.to_frame(), Q / 4, atol=1e-14)
        assert_allclose(field.covariance(), 4 * np.linalg.pinv(Q, 1e-10), atol=1e-10)
        assert field.is_proper == ("Intrinsic" not in field.name)


def test_sar_as_a_car(columbus):
    w = ak.weights.knn(columbus, 3).row_standardize()
    field = mrf.sar(w, 0.6, sd=3)
    assert_allclose(field.covariance(), ak.sar_covariance(w, 0.6, sigma2=9), atol=1e-10)
    assert_allclose(mrf.from_conditionals(*field.conditionals()).to_frame(), field.to_frame())


def test_conditionals_are_the_regressions_that_the_covariance_implies(pieces):
    field = mrf.leroux(pieces, 0.8)
    V, y = field.covariance(), pd.Series(np.arange(18.0), pieces.ids)[::-1]
    moments, rest = field.conditional_moments(y), pieces.ids.drop("6")
    slopes = np.linalg.solve(V.loc[rest, rest], V.loc[rest, "6"])
    assert moments.index.equals(y.index)
    assert_allclose(
        moments.loc["6"], [slopes @ y[rest], V.at["6", "6"] - slopes @ V.loc[rest, "6"]]
    )
    pair, rest = ["6", "7"], rest.drop("7")
    left = V.loc[pair, pair] - V.loc[pair, rest].to_numpy() @ np.linalg.solve(
        V.loc[rest, rest], V.loc[rest, pair]
    )
    assert field.partial_correlations().at["6", "7"] == pytest.approx(
        left.iat[0, 1] / gmean(np.diag(left))
    )
    assert field.correlations().at["6", "7"] == pytest.approx(
        V.at["6", "7"] / gmean(field.variances()[pair])
    )


def test_each_component_is_constrained_and_scaled(pieces):
    field, piece = mrf.icar(pieces, sd=2, scale=True), pieces.components
    assert_allclose(field.variances().groupby(piece).agg(gmean), 4)
    draws = field.sample(20_000, seed=1)
    assert_allclose(draws.groupby(piece).sum()[:3], 0, atol=1e-11)
    assert_allclose(np.cov(draws), field.covariance(), atol=0.2)
    assert draws.equals(field.sample(20_000, seed=1))


def test_bym_and_bym2(pieces):
    S, identity = mrf.icar(pieces, scale=True).covariance(), np.eye(18)
    for field, total in (
        (mrf.bym(pieces, 2, 3, scale=True), 4 * S + 9 * identity),
        (mrf.bym2(pieces, 0.25, 4), 4 * S + 12 * identity),
    ):
        V = field.covariance()
        assert_allclose(
            [V.loc["total", "total"], V.loc["total", "spatial"]], [total, 4 * S], atol=1e-10
        )


@pytest.mark.parametrize("kind", ["proper", "adjacency"])
def test_the_range_of_rho_is_where_the_precision_is_positive_definite(joined, kind):
    W = joined.to_frame()
    diagonal = np.diag(W.sum(axis=1)) if kind == "proper" else np.eye(56)
    for end in mrf.rho_bounds(joined, kind):
        assert [
            mrf.from_precision(diagonal - end * f * W).is_proper for f in (0.99999, 1, 1.00001)
        ] == [True, False, False]


def test_gibbs_is_the_site_by_site_sampler(pieces):
    field, rng = mrf.proper_car(pieces, 0.8), np.random.default_rng(3)
    y = pd.Series(np.arange(18.0), pieces.ids)
    chain = field.gibbs(2, y[::-1], seed=3)
    for site in [*pieces.ids] * 2:
        mean, variance = field.conditional_moments(y).loc[site]
        y[site] = rng.normal(mean, np.sqrt(variance))
    assert_allclose(chain[2], y[::-1])


def test_incompatible_pairs_are_named_whatever_the_order(pieces):
    B, counts = pieces.row_standardize().to_frame(), pieces.cardinalities.clip(lower=1)
    assert mrf.incompatible_pairs(B[B.columns[::-1]], 1 / counts[::-1]).empty
    assert not mrf.from_conditionals(B, 1 / counts).is_proper
    B.loc["2", "6"] *= 2
    assert mrf.incompatible_pairs(B, 1 / counts).to_numpy().tolist() == [["2", "6", 2, 1]]
    with pytest.raises(ValueError, match=r"fails for \('2', '6'\)"):
        mrf.from_conditionals(B, 1 / counts)


@pytest.mark.parametrize(
    "make",
    [
        lambda data, w: mrf.leroux(w, 0.5),
        lambda data, w: ak.effects.bym2(w),
        lambda data, w: ak.car("CRIME ~ INC", data, w),
    ],
)
def test_asymmetric_weights_get_a_reason_and_a_remedy(columbus, w, make):
    with pytest.raises(ValueError, match="symmetric.*no joint.*before row_standardize"):
        make(columbus, w)
    with pytest.raises(ValueError, match="symmetric.*symmetrize"):
        make(columbus, ak.weights.knn(columbus, 3))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda w: mrf.proper_car(w, 1), "use icar"),
        (lambda w: mrf.leroux(w, -0.1), r"outside \[0, 1\)"),
        (lambda w: mrf.bym2(w, 1), "phi"),
        (lambda w: mrf.icar(w, sd=0), "sd must be"),
        (lambda w: mrf.from_precision([[1, -1], [-1, 1]]).sample(), "improper"),
        (lambda w: mrf.from_precision([[1, 0], [1, 1]]), "symmetric"),
        (lambda w: mrf.from_conditionals([[1, 0], [0, 0]], 1), "depends on itself"),
        (lambda w: mrf.from_conditionals(w, 0), "not positive"),
    ],
)
def test_bad_input(pieces, call, message):
    with pytest.raises(ValueError, match=message):
        call(pieces)


def test_a_large_field_stays_sparse():
    field = mrf.icar(ak.weights.lattice(200, 200), scale=True)
    assert gmean(field.variances()) == pytest.approx(1)
    with pytest.raises(ValueError, match="dense table"):
        field.covariance()


def test_rounding_error_is_not_asymmetry(joined):
    field = mrf.leroux(joined, 0.9)
    again = mrf.from_precision(np.linalg.inv(field.covariance()))
    assert_allclose(again.to_frame(), field.to_frame(), atol=1e-10)
