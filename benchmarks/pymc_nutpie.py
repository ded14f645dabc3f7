"""The Poisson BYM2 model, written for PyMC and sampled by nutpie, with no help from arealkit.

The intercept and the slope have normal(0, 10) priors, the sd has an exponential prior with
P(sd > 1) = 0.01, and phi a uniform one. The map must be connected.
"""

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import ZeroSumTransform

compile_model = nutpie.compile_pymc_model


def bym2(y: np.ndarray, exposure: np.ndarray, x: np.ndarray, W: np.ndarray) -> pm.Model:
    """The usual efficient form: non-centred, with pairwise differences and a centred regressor."""
    n, (i, j) = len(y), np.nonzero(np.triu(W))
    values, vectors = np.linalg.eigh(np.diag(W.sum(axis=1)) - W)
    scale = np.exp(np.log(vectors[:, 1:] ** 2 @ (1 / values[1:])).mean())
    with pm.Model() as model:
        level, slope = pm.Flat("level"), pm.Normal("slope", 0, 10)
        sd, share = pm.Exponential("sd", -np.log(0.01)), pm.Uniform("share", 0, 1)
        s = pm.Flat("s", shape=n, default_transform=ZeroSumTransform([-1]))
        pm.Potential("icar", -pt.sum((s[i] - s[j]) ** 2) / 2)
        u = pt.sqrt(share / scale) * s + pt.sqrt(1 - share) * pm.Normal("v", shape=n)
        intercept = pm.Deterministic("intercept", level - slope * x.mean() - sd * u.mean())
        pm.Potential("its prior", pm.logp(pm.Normal.dist(0, 10), intercept))
        eta = pm.Deterministic("eta", intercept + slope * x + sd * u)
        pm.Potential("y", pt.sum(y * eta - exposure * pt.exp(eta)))
    return model


def sample(compiled: object) -> tuple[np.ndarray, float]:
    """Four chains on all the cores, and the share of their steps that went to warming up.

    The axes of the result are chain, draw, and then intercept, slope, sd, share and each eta.
    nutpie's low-rank adaptation gives fewer effective draws a second than its default does.
    """
    trace = nutpie.sample(compiled, chains=4, seed=1, progress_bar=False)
    warming = float(trace.warmup_sample_stats["n_steps"].sum())
    drawing = float(trace.sample_stats["n_steps"].sum())
    names = "intercept", "slope", "sd", "share", "eta"
    draws = np.dstack([trace.posterior[name].to_numpy() for name in names])
    return draws, warming / (warming + drawing)
