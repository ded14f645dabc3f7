"""Simulation-based calibration of the sampler.

Draw parameters from the prior and data from the model, fit, and rank each true value among the
posterior draws. If the sampler is exact the ranks are uniform. The simulation uses dense numpy and
none of the library's own fields.

The long run, from the project's root: python tests/property/calibrate.py [REPLICATES]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import expit

import arealkit as ak
from arealkit import effects, families, priors

# Twelve cells, a pair and an island.
W = block_diag(*(ak.weights.lattice(*shape).sparse.toarray() for shape in ((3, 4), (1, 2))), 0)
N, R, WEIGHTS = len(W), np.diag(W.sum(axis=1)) - W, ak.weights.from_matrix(W)
PIECES = (np.linalg.pinv(R[at, at], 1e-10) for at in (slice(12), slice(12, 14)))
SCALED = block_diag(*(V / stats.gmean(np.diag(V)) for V in PIECES), 1)
CASES = ("poisson bym2", "binomial leroux", "negative_binomial slopes", "gaussian proper_car")
KEPT = 19  # draws to rank against, which makes 20 possible ranks


def simulate(case, rng):
    """Data, an effect and a family, and the true values of the parameters and of each risk."""
    family, kind = case.split()
    x, exposure = np.cos(np.arange(N)), 1.0 + np.arange(N) % 4
    beta, sd, share = rng.normal(0, 0.5, 2), rng.exponential(-1 / np.log(0.2)), rng.beta(3, 2)
    given, second = {"sd": priors.pc(1, 0.2)}, priors.beta(3, 2)
    if kind == "bym2":
        effect, V = (
            effects.bym2(WEIGHTS, phi=second, **given),
            share * SCALED + (1 - share) * np.eye(N),
        )
    elif kind == "leroux":
        effect, V = (
            effects.leroux(WEIGHTS, rho=second, **given),
            np.linalg.inv(share * R + (1 - share) * np.eye(N)),
        )
    elif kind == "slopes":
        effect, V = effects.icar(WEIGHTS, by="x", **given), SCALED * np.outer(x, x)
    else:
        D = np.diag(np.maximum(W.sum(axis=1), 1))
        effect, V = effects.proper_car(WEIGHTS, rho=second, **given), np.linalg.inv(D - share * W)
    eta = beta[0] + beta[1] * x + sd * rng.multivariate_normal(np.zeros(N), V, method="eigh")
    truth = [*beta, sd] + [share] * (kind != "slopes")
    risk = {"binomial": expit(eta), "gaussian": eta}.get(family, np.exp(eta))
    if family == "poisson":
        y = rng.poisson(exposure * risk)
    elif family == "binomial":
        y = rng.binomial(exposure.astype(int), risk)
    elif family == "gaussian":
        truth.append(stats.invgamma(3, scale=0.5).rvs(random_state=rng) ** 0.5)
        y, family = rng.normal(eta, truth[-1]), families.gaussian(priors.inverse_gamma(3, 0.5))
    else:
        truth.append(size := rng.uniform(1, 10))
        y = rng.negative_binomial(size, size / (size + exposure * risk))
        family = families.negative_binomial(priors.uniform(1, 10))
    data = pd.DataFrame({"y": y, "x": x, "n": exposure}).astype(float)
    data.loc[5, "y"] = np.nan
    return data, effect, family, np.array(truth), risk


def ranks(case, replicates, seed=1, thin=5):
    """A row for each replicate, and a column for each parameter and for three risks."""
    rng, rows = np.random.default_rng(seed), []
    while len(rows) < replicates:
        data, effect, family, truth, risk = simulate(case, rng)
        if data["y"].nunique() < 2:  # choosing by the data alone leaves the ranks uniform
            continue
        with warnings.catch_warnings(action="ignore", category=ak.ArealWarning):  # short chains
            fit = ak.bayes(
                "y ~ x", data, effect, family, None if "gaussian" in case else "n", "mcmc", rng,
                prior=priors.normal(0, 0.5), chains=2, draws=10 * thin, warmup=8 * thin,
            )  # fmt: skip
        row = (fit.draws()[::thin][:KEPT] < truth).sum()
        below = (fit.risk_draws().T[::thin][:KEPT] < risk).sum()
        rows.append({**row, "corner": below[0], "missing": below[5], "island": below[N - 1]})
    return pd.DataFrame(rows)


def p_values(table):
    """Chi-squared tests that each column of ranks is uniform over five classes."""
    return table.apply(lambda r: stats.chisquare(np.bincount(r // 4, minlength=5)).pvalue)


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    found = pd.concat({case: p_values(ranks(case, count, thin=10)) for case in CASES})
    print(found.round(3).to_string())
    sys.exit(bool(found.min() < 0.01 / len(found)))
