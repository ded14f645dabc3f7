"""The gradient of the criterion of `mixed`, and its search among several maxima."""

import geopandas as gpd
import numpy as np
import pytest
from numpy.testing import assert_allclose

import arealkit as ak
from arealkit import effects
from arealkit.latent.model.definition import LatentModel
from arealkit.latent.reml.fitting import CRITERIA
from arealkit.latent.reml.gradient import score
from arealkit.latent.search import Modes


def awkward(seed, family):
    """A few dozen areas, with a random mixture of weak patterns at several scales."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(4, 8, 2)
    n = rows * columns
    xy = np.column_stack(np.divmod(np.arange(n), columns)) + rng.uniform(-0.45, 0.45, (n, 2))
    x, z = rng.normal(size=n), rng.uniform(-1, 1, n)
    group, year = rng.permutation(n) % 6, rng.permutation(n) % 8
    sizes = rng.choice([0, 0.2, 0.5, 1], 6, p=[0.35, 0.25, 0.25, 0.15])

    def wave(scale):
        return np.sqrt(2) * np.cos(xy @ rng.normal(size=2) / scale + rng.uniform(0, 7))

    patterns = [wave(3), wave(0.7), rng.standard_t(4, n) / 2, x * wave(2) / 2]
    patterns += [np.sin(rng.uniform(1, 9) * z), rng.normal(size=6)[group] / 2]
    eta = np.clip(0.3 * x + sizes @ patterns, -4, 4)
    trials = np.ceil(rng.lognormal(rng.uniform(0, 3), 1, n))
    if family == "gaussian":
        y = eta + rng.normal(0, rng.choice([0.1, 0.5]), n)
    elif family == "binomial":
        y = rng.binomial(trials.astype(int), 1 / (1 + np.exp(-eta)))
    else:
        y = rng.poisson(trials * np.exp(eta - 0.5))
    variables = {"y": y, "x": x, "z": z, "n": trials, "group": group, "year": year}
    data = gpd.GeoDataFrame(variables, geometry=gpd.points_from_xy(*xy.T)).rename_axis("area")
    return data, ak.weights.lattice(rows, columns), None if family == "gaussian" else "n"


def in_space_and_time(w):
    return [effects.interaction(effects.icar(w, group="area"), effects.ar1(group="year"))]


EFFECTS = {
    "leroux": lambda w: [effects.leroux(w)],
    "fixed sd": lambda w: [effects.iid(group="group", sd=0.3), effects.proper_car(w, sd=0.5)],
    "sar": lambda w: [effects.sar(w.row_standardize())],
    "icar": lambda w: [effects.icar(w)],
    "slopes": lambda w: [effects.icar(w), effects.icar(w, by="x")],
    "bym": lambda w: [effects.bym(w, by="x"), effects.spline("z")],
    "bym2": lambda w: [effects.bym2(w), effects.rw2(group="year")],
    "interaction": in_space_and_time,
    "gp": lambda w: [effects.gp(model="gaussian")],
    "knots": lambda w: [effects.gp(knots=(3, 3))],
    "spde": lambda w: [effects.spde(spacing=1.5, extension=4)],
    "three": lambda w: [
        effects.icar(w),
        effects.iid(group="group"),
        effects.iid(group="group", by="x"),
    ],
}


@pytest.mark.parametrize(
    ("kind", "family", "weights"),
    [
        ("leroux", "poisson", None),
        ("fixed sd", "binomial", "n"),
        ("sar", "gaussian", "n"),
        ("bym", "negative_binomial", "n"),
        ("bym2", "poisson", "n"),
        ("interaction", "binomial", None),
        ("gp", "gaussian", None),
        ("knots", "negative_binomial", None),
        ("spde", "poisson", None),
    ],
)
def test_the_gradient_is_that_of_differences(kind, family, weights):
    data, w, exposure = awkward(1, family)
    model = LatentModel("y ~ x", data, EFFECTS[kind](w), family, exposure, case_weights=weights)
    t = model.start + np.random.default_rng(1).normal(0, 0.5, len(model.start))
    modes = Modes(model)
    pairs = [(modes.at(t + step), modes.at(t - step)) for step in 1e-4 * np.eye(len(t))]
    for method in ("reml", "ml"):
        found, f = score(modes.at(t), restricted=method == "reml"), CRITERIA[method]
        assert_allclose(found.gradient, [(f(a) - f(b)) / 2e-4 for a, b in pairs], 1e-5, 2e-4)
        assert_allclose(found.dx, [(a.x - b.x) / 2e-4 for a, b in pairs], atol=1e-5)


def test_the_average_information_is_that_of_dense_matrices():
    data, w, _ = awkward(1, "gaussian")
    model = LatentModel("y ~ x", data, effects.leroux(w), "gaussian", None)

    def covariance(t):
        theta, (noise,) = model.values(t)
        Q = model.terms[0].structure.matrix(*theta).toarray()
        return np.linalg.inv(Q) + noise**2 * np.eye(w.n)

    t, X = model.start, model.design.X.to_numpy()
    P = np.linalg.inv(covariance(t))
    P -= P @ X @ np.linalg.solve(X.T @ P @ X, X.T @ P)
    slopes = np.array([covariance(t + h) - covariance(t - h) for h in 1e-5 * np.eye(3)]) / 2e-5
    variates = slopes @ P @ model.y
    assert_allclose(score(Modes(model).last, True).information, variates @ P @ variates.T / 2, 1e-4)


@pytest.mark.parametrize(
    ("seed", "kind", "family", "method", "higher"),
    [
        (205, "three", "gaussian", "ml", [0.46, -10.0, -10.0, -8.0]),
        (393, "slopes", "gaussian", "ml", [0.4, -10.0, -8.0]),
        (114, "leroux", "negative_binomial", "reml", [1.7, 1.26, 18.0]),
        (177, "icar", "negative_binomial", "ml", [0.9, 14.86]),
        (180, "sar", "negative_binomial", "reml", [0.28, -3.35, 16.39]),
        (212, "sar", "poisson", "ml", [-8.27, -11.01]),
        (247, "gp", "negative_binomial", "reml", [5.77, 6.0, -1.82]),
        (223, "spde", "poisson", "reml", [2.71, -1.08]),
    ],
)
@pytest.mark.filterwarnings("ignore:The noise is estimated as zero", "ignore:.*mesh is too coarse")
def test_the_highest_maximum_is_found(seed, kind, family, method, higher):
    """The `higher` point, from the start, is off the hill that a plain ascent climbs."""
    data, w, exposure = awkward(seed, family)
    fit = ak.mixed("y ~ x", data, EFFECTS[kind](w), family, exposure, method)
    model = fit._model
    there = CRITERIA[method](Modes(model).at(model.start + higher))
    assert fit.marginal_llf > there - 1e-6
