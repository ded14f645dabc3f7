from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import gammaln
from scipy.stats import multivariate_normal, norm

import arealkit as ak
from arealkit import mrf


def points(ids, seed=1):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(len(ids), 4)), ids)


def test_every_order_gives_the_normal_density_ratio(toy):
    field = mrf.proper_car(ak.weights.rook(toy), 0.7, sd=2)
    y, reference = (points(field.ids)[k] for k in (0, 1))
    joint = multivariate_normal(cov=field.covariance())
    for order in permutations("ABCD"):
        walk = mrf.brook(field.conditional, y[::-1], reference, order)
        assert walk.log_ratio == pytest.approx(joint.logpdf(y) - joint.logpdf(reference))
        assert tuple(walk.steps.index) == order
    assert mrf.check_conditionals(field.conditional, points(field.ids)).compatible


def test_the_gap_between_orders_has_its_closed_form():
    given = {
        "A": lambda y: norm.logpdf(y["A"], 0.8 * y["B"]),
        "B": lambda y: norm.logpdf(y["B"], 0.2 * y["A"]),
    }
    first, second = (
        mrf.brook(given, {"A": 2, "B": 3}, order=order).log_ratio for order in ("AB", "BA")
    )
    assert first - second == pytest.approx((0.8 - 0.2) * 2 * 3)
    verdict = mrf.check_conditionals(given, points(["A", "B"]))
    assert not verdict.compatible and verdict.by_order > 0 and verdict.by_reference > 0
    assert "No joint" in repr(verdict)


def test_a_binary_field_against_full_enumeration():
    w = ak.weights.lattice(2, 3, "queen")
    maps = np.array(list(product((0, 1), repeat=6)))
    odds = np.exp(-0.4 * maps.sum(axis=1) + 0.3 * (maps @ w.sparse * maps).sum(axis=1) / 2)
    assert_allclose(mrf.joint_table(mrf.autologistic(w, -0.4, 0.3), w.ids), odds / odds.sum())
    with pytest.raises(ValueError, match="no joint distribution"):
        mrf.joint_table(mrf.autologistic(w.row_standardize(), -0.4, 0.3), w.ids)


def test_counts_with_unnormalised_conditionals():
    def conditional(site, y):
        return y[site] * (0.5 - 0.3 * y[1 - site]) - gammaln(y[site] + 1)

    a, b = np.indices((5, 5)).reshape(2, -1)
    odds = np.exp(0.5 * (a + b) - 0.3 * a * b - gammaln(a + 1) - gammaln(b + 1))
    assert_allclose(mrf.joint_table(conditional, [0, 1], range(5)), odds / odds.sum())


def test_a_conditional_that_changes_its_argument_does_no_harm():
    def careless(site, y):
        y -= 1
        return -((y[site] + 1) ** 2) / 2

    y = pd.Series([1.0, 2.0])
    assert mrf.brook(careless, y).log_ratio == -2.5 and y.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mrf.brook(lambda site, y: -np.inf, [1, 1]), "positive probability"),
        (lambda: mrf.brook({0: lambda y: 0}, [1, 1]), "no conditional distribution for the site 1"),
        (lambda: mrf.brook(lambda site, y: 0, [1, 1], order=[0]), "missing: 1"),
        (lambda: mrf.joint_table(lambda site, y: 0, range(30)), "16,384"),
        (lambda: mrf.check_conditionals(lambda site, y: 0, points([0]).iloc[:, :2]), "3 or more"),
        (lambda: mrf.brook(mrf.autologistic(ak.weights.lattice(1, 2), 0, 1), [2, 1]), "0 or 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_site_that_never_varies_is_named():
    with pytest.warns(ak.ArealWarning, match="'b' never vary"):
        mrf.check_conditionals(lambda site, y: 0, pd.DataFrame([[0, 1, 2], [1, 1, 1]], ["a", "b"]))
