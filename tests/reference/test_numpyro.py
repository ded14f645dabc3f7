"""Agreement with long runs of NumPyro's NUTS, which make_numpyro.py stores."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import arealkit as ak

NUTS = json.loads(gzip.decompress(Path(__file__).with_name("numpyro.json.gz").read_bytes()))


def fitted(scotland, w, kind, method, **options):
    effect = (
        ak.effects.bym2(w, phi=ak.priors.uniform(0, 1)) if kind == "bym2" else ak.effects.leroux(w)
    )
    data, prior = scotland.assign(x=scotland["aff"] / 10), ak.priors.normal(0, 10)
    fit = ak.bayes(
        "cases ~ x", data, effect, "poisson", "expected", method, 1, prior=prior, **options
    )
    ours = pd.concat([fit.table(), fit.risk()])
    return fit, ours, pd.DataFrame(NUTS[kind], ours.index)


@pytest.mark.parametrize("kind", ["bym2", "leroux"])
def test_the_sampler_is_within_monte_carlo_error(scotland, joined, kind):
    fit, ours, theirs = fitted(scotland, joined, kind, "mcmc", draws=2500)
    ess = pd.concat([fit.diagnostics(), fit.diagnostics(rows=True)])["ess"]
    error = np.sqrt(1 / ess + 1 / theirs["ess"])
    z = (ours["mean"] - theirs["mean"]) / theirs["sd"] / error
    assert ess.min() > 2500 and z.abs().max() < 4 and (z**2).mean() < 1.6
    for limit in ("lower", "upper"):  # a tail quantile has about 4 times the error of a mean
        assert ((ours[limit] - theirs[limit]).abs() / theirs["sd"] < 4 * 4 * error).all()
    assert_allclose(fit.exceedance(), theirs["exceedance"][4:], atol=4 * 0.5 * error.max())


@pytest.mark.parametrize("kind", ["bym2", "leroux"])
def test_laplace_is_close(scotland, joined, kind):
    fit, ours, theirs = fitted(scotland, joined, kind, "laplace")
    for column in ("mean", "lower", "upper"):
        assert_allclose((ours[column] - theirs[column]) / theirs["sd"], 0, atol=0.1)
    assert_allclose(ours["sd"], theirs["sd"], rtol=0.1)
    assert_allclose(fit.exceedance(), theirs["exceedance"][4:], atol=0.01)
