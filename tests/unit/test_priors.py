import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import arealkit as ak
from arealkit import effects, families, priors


def density(scotland, effect, name, family="poisson"):
    fit = ak.bayes("cases ~ 1", scotland, effect, family, "expected")
    return lambda values: fit.prior_density(name, values)


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        (priors.pc(0.5, 0.1), stats.expon(scale=-0.5 / np.log(0.1)).pdf),
        (priors.normal(0, 2), stats.halfnorm(scale=2).pdf),
        (priors.uniform(0.2, 3), stats.uniform(0.2, 2.8).pdf),
        (priors.inverse_gamma(2, 0.3), lambda sd: 2 * sd * stats.invgamma(2, scale=0.3).pdf(sd**2)),
    ],
)
def test_priors_for_a_standard_deviation(scotland, prior, expected):
    values = np.array([0.1, 0.5, 1, 4])
    assert_allclose(
        density(scotland, effects.iid(sd=prior), "iid.sd")(values), expected(values), rtol=1e-6
    )


def test_niemis_prior_for_rho(scotland, joined):
    found = density(scotland, effects.proper_car(joined, rho=priors.beta(18, 2)), "proper_car.rho")
    assert_allclose(found([-0.5, 0.5, 0.9]), stats.beta(18, 2).pdf([-0.5, 0.5, 0.9]), rtol=1e-6)


@pytest.mark.parametrize("probability", [0.1, 1 / 3, 0.9])
def test_the_pc_prior_for_phi_against_eigenvalues(scotland, probability):
    w = ak.weights.queen(scotland)
    found = density(scotland, effects.bym2(w, phi=priors.pc(0.5, probability)), "bym2.phi")
    assert integrate.quad(found, 0.5, 1, epsabs=1e-5)[0] == pytest.approx(probability, abs=1e-3)
    gamma = np.linalg.eigvalsh(ak.mrf.icar(w, scale=True).covariance())[1:] - 1
    phi = np.array([0.02, 0.1, 0.3, 0.6, 0.9])[:, None]
    distance = np.sqrt((phi * gamma - np.log1p(phi * gamma)).sum(axis=1))
    slope = (phi * gamma**2 / (1 + phi * gamma)).sum(axis=1) / (2 * distance)
    rates = np.diff(np.log(found(phi[:, 0]) / slope)) / np.diff(distance)  # exponential in distance
    assert_allclose(rates, rates.mean(), atol=2e-3)


def test_the_pc_prior_for_the_size(scotland):
    found = density(scotland, [], "size", families.negative_binomial(priors.pc(2, 0.1)))
    assert integrate.quad(found, 0, 2)[0] == pytest.approx(0.1, abs=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda w: effects.leroux(w, rho=priors.inverse_gamma(1, 1)), "does not suit leroux.rho"),
        (lambda w: effects.leroux(w, rho=priors.pc(0.5, 0.5)), "no pc prior for leroux.rho"),
        (lambda w: effects.leroux(w, rho=priors.uniform(2, 3)), "allows no value"),
        (lambda w: effects.bym2(w, phi=priors.pc(2, 0.5)), "outside the range"),
        (lambda w: effects.iid(sd=priors.flat()), "may give no posterior"),
        (lambda w: effects.iid(sd="large"), "sd must be"),
        (lambda w: priors.uniform(1, 0), "lower must be below"),
        (lambda w: priors.normal(0, 0), "sd must be"),
    ],
)
def test_bad_priors(scotland, joined, make, message):
    with pytest.raises(ValueError, match=message):
        ak.bayes("cases ~ 1", scotland, make(joined), "poisson", "expected")
