import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from scipy.linalg import block_diag

import arealkit as ak
from arealkit import effects, families, priors

LIPS = {"family": "poisson", "exposure": "expected"}
METHODS = pytest.mark.parametrize("method", ["laplace", "mcmc"])


def close(ours, mean, sd, method, exact=1e-6):
    """To rounding for Laplace, and to Monte Carlo error for the sampler."""
    slack = exact if method == "laplace" else 0.08
    assert_allclose((ours["mean"] - mean) / sd, 0, atol=slack)
    assert_allclose(ours["sd"], sd, rtol=slack)


@METHODS
def test_a_gaussian_model_with_known_variances_against_the_closed_form(pieces, method):
    rng = np.random.default_rng(1)
    area = rng.choice(pieces.ids.drop("5"), 40)
    data = pd.DataFrame({"area": area, "x": rng.normal(size=40), "y": rng.normal(size=40)})
    data.loc[[3, 7], "y"] = np.nan
    terms = [
        effects.bym2(pieces, group="area", sd=0.8, phi=0.6),
        effects.icar(pieces, group="area", by="x", sd=0.3),
    ]
    fit = ak.bayes(
        "y ~ x", data, terms, families.gaussian(0.5), None, method, 1, prior=priors.normal(1, 2)
    )
    S, A = ak.mrf.icar(pieces, scale=True).covariance(), np.eye(18)[pieces.ids.get_indexer(area)]
    G = block_diag(4 * np.eye(2), 0.64 * (0.6 * S + 0.4 * np.eye(18)), 0.09 * S)
    Z, seen, start = (
        np.c_[fit.design.X, A, A * data[["x"]].to_numpy()],
        data["y"].notna(),
        np.pad([1, 1], (0, 36)),
    )
    V, e = Z[seen] @ G @ Z[seen].T + 0.25 * np.eye(38), data["y"][seen] - Z[seen] @ start
    gain = G @ Z[seen].T @ np.linalg.inv(V)
    mean, C = start + gain @ e, G - gain @ Z[seen] @ G
    unit = np.eye(38)
    for ours, rows in (
        (fit.table(), unit[:2]),
        (fit.effect("bym2"), unit[2:20]),
        (fit.effect("icar", total=True), unit[20:] + unit[1]),
        (fit.risk(), Z),
    ):
        close(ours, rows @ mean, np.sqrt(np.diag(rows @ C @ rows.T)), method)
    assert_allclose(fit.fittedvalues, Z @ mean, atol=0.05)
    assert fit.nobs == 38 and fit.resid.isna().sum() == 2
    if method == "laplace":
        P = np.linalg.inv(V)
        assert_allclose(
            fit.leave_one_out()["loo"], stats.norm.logpdf(P @ e / np.diag(P), 0, np.diag(P) ** -0.5)
        )
        assert fit.p_dic == pytest.approx(np.trace(Z[seen] @ gain))
        m, v = Z[seen] @ mean - data["y"][seen], np.diag(Z[seen] @ C @ Z[seen].T)
        p_waic = np.sum(v**2 / 2 + m**2 * v) / 0.25**2
        assert fit.waic == pytest.approx(
            2 * p_waic - 2 * stats.norm.logpdf(m, 0, np.sqrt(v + 0.25)).sum(), abs=0.01
        )
        assert_allclose(fit.risk()["upper"], fit.risk().eval("mean + 1.959964 * sd"), atol=1e-3)


@METHODS
def test_regression_with_an_unknown_variance_against_the_conjugate_posterior(columbus, method):
    data, family = columbus[:15], families.gaussian(priors.inverse_gamma(2, 50))
    fit, ols = (
        ak.bayes("CRIME ~ INC", data, [], family, None, method, 1, prior=priors.flat()),
        ak.ols("CRIME ~ INC", data),
    )
    shape, scale = 2 + 13 / 2, 50 + ols.resid @ ols.resid / 2
    beta = stats.t(2 * shape, ols.params, ols.bse * np.sqrt(scale / shape / ols.sigma2))
    close(fit.table()[:2], beta.mean(), beta.std(), method, 0.005)
    assert_allclose(
        (fit.conf_int()["upper"] - beta.ppf(0.975)) / beta.std(),
        0,
        atol=0.15 if method == "mcmc" else 0.01,
    )
    assert_allclose(
        fit.hyperparameters[["lower", "median", "upper"]].iloc[0],
        stats.invgamma(shape, scale=scale).ppf([0.025, 0.5, 0.975]) ** 0.5,
        rtol=0.03,
    )


def test_the_sampler_is_exact_where_a_normal_approximation_is_far_off():
    """With a flat prior on the log rate, the rate is gamma: here exponential."""
    data = pd.DataFrame({"y": [1, 0, 0]})
    fit = ak.bayes("y ~ 1", data, family="poisson", method="mcmc", seed=1, draws=4000)
    assert (
        stats.kstest(np.exp(fit.draws()["Intercept"][::8]), stats.expon(scale=1 / 3).cdf).pvalue
        > 0.01
    )
    assert stats.skew(fit.draws()["Intercept"]) < -0.9


@METHODS
def test_small_counts_against_quadrature(method):
    y, E = np.array([0, 0, 1, 0, 4, 2, 0, 7]), np.array([1, 0.5, 1, 2, 1, 3, 0.3, 2])
    effect, prior = effects.iid(sd=priors.pc(1, 0.1)), priors.normal(0, 1)
    fit = ak.bayes("y ~ 1", pd.DataFrame({"y": y}), effect, "poisson", E, method, 1, prior=prior)
    b, sd, z = np.meshgrid(
        np.linspace(-3, 3, 61), np.linspace(0.02, 4, 100), np.linspace(-6, 6, 81), indexing="ij"
    )
    risk = np.exp(b + sd * z)
    each = stats.poisson.pmf(
        y[:, None, None, None], E[:, None, None, None] * risk
    ) * stats.norm.pdf(z)
    weight = each.sum(axis=3).prod(axis=0) * stats.norm.pdf(b[..., 0]) * 0.1 ** sd[..., 0]
    joint = each / each.sum(axis=3, keepdims=True) * (weight / weight.sum())[..., None]
    for ours, values in ((fit.table(), np.array([b, sd])), (fit.risk(), risk[None])):
        mass = joint[:2] if len(values) == 2 else joint
        mean, square = ((mass * values**k).sum(axis=(1, 2, 3)) for k in (1, 2))
        close(ours, mean, np.sqrt(square - mean**2), method, 0.05)


def test_laplaces_leave_one_out_is_what_refitting_gives(scotland, joined):
    effect = effects.bym2(joined)
    loo = ak.bayes("cases ~ aff", scotland, effect, **LIPS).leave_one_out()["loo"]
    for name in ("Skye-Lochalsh", "Glasgow", "Tweeddale"):
        hidden = scotland.assign(cases=scotland["cases"].mask(scotland.index == name))
        risks = ak.bayes("cases ~ aff", hidden, effect, **LIPS, seed=1).risk_draws(20_000).loc[name]
        y, E = scotland.loc[name, ["cases", "expected"]]
        assert loo[name] == pytest.approx(np.log(stats.poisson.pmf(y, E * risks).mean()), abs=0.1)


@pytest.mark.parametrize(
    "case",
    [
        lambda w: ([effects.bym(w)], "negative_binomial", "expected"),
        lambda w: ([effects.proper_car(w, rho=priors.beta(18, 2))], "binomial", "person_years"),
        lambda w: ([effects.leroux(w), effects.leroux(w, by="aff")], "poisson", "expected"),
    ],
)
def test_the_two_methods_agree_on_a_map_with_islands(scotland, case):
    arguments = case(ak.weights.queen(scotland))
    quick, exact = (
        ak.bayes("cases ~ aff", scotland, *arguments, m, 1, draws=1500) for m in ("laplace", "mcmc")
    )
    ours, theirs = (pd.concat([fit.table(), fit.risk()]).dropna() for fit in (quick, exact))
    assert_allclose((ours["mean"] - theirs["mean"]) / theirs["sd"], 0, atol=0.1)
    assert_allclose(ours["sd"], theirs["sd"], rtol=0.1)
    assert_allclose([quick.dic, quick.waic], [exact.dic, exact.waic], atol=1.5)
    assert_allclose(quick.draws(seed=1).median(), quick.table()["median"], rtol=0.15)


@pytest.fixture(scope="module")
def chains():
    scotland = ak.datasets.load("scotland")
    return ak.bayes(
        "cases ~ aff",
        scotland,
        effects.bym2(ak.weights.queen(scotland)),
        **LIPS,
        method="mcmc",
        seed=1,
        draws=500,
    )


def test_the_export_is_read_by_arviz(chains):
    import arviz_stats

    tree = chains.to_arviz()
    assert float(arviz_stats.ess(tree, var_names="bym2.sd")["bym2.sd"]) == pytest.approx(
        chains.diagnostics().at["bym2.sd", "ess"]
    )
    assert_allclose(np.exp(tree["posterior"]["eta"]).mean(["chain", "draw"]), chains.risk()["mean"])
    logs = tree["log_likelihood"]["y"].to_numpy().reshape(2000, 56)
    assert chains.waic == pytest.approx(
        2 * (logs.var(axis=0) - special.logsumexp(logs, 0, 1 / 2000)).sum()
    )


def test_leave_one_out_from_chains_is_not_flattered_by_a_rows_own_effect(chains, scotland):
    effect = effects.bym2(ak.weights.queen(scotland))
    assert chains.loo == pytest.approx(ak.bayes("cases ~ aff", scotland, effect, **LIPS).loo, abs=1)
    methods = chains.leave_one_out()["method"]
    assert methods["Glasgow"] == "laplace" and (methods == "mcmc").any()


def test_leave_one_out_warns_when_neither_method_can_be_trusted():
    rare = pd.DataFrame({"y": [0, 0, 0, 0, 0, 0, 0, 5]})
    with warnings.catch_warnings(action="ignore"):  # of the short chains
        fit = ak.bayes("y ~ 1", rare, effects.iid(), "poisson", None, "mcmc", 1, draws=200)
    with pytest.warns(ak.ArealWarning, match="unreliable at .*7"):
        fit.leave_one_out()


def test_the_summary_prints_the_priors_and_the_plots_draw(chains, scotland):
    text = repr(pickle.loads(pickle.dumps(chains)))
    assert all(part in text for part in ("pc(1, 0.01)", "pc(0.5, 0.3333)", "flat", "r_hat"))
    assert [len(ax.lines) for ax in ak.plot.trace(chains).axes[::2]] == [4] * 4
    assert sum(ax.get_visible() for ax in ak.plot.pairs(chains, ["aff", "bym2.sd"]).axes) == 3
    x, y = ak.plot.prior_posterior(chains, "bym2.sd").lines[0].get_data()
    assert_allclose(y, stats.expon(scale=-1 / np.log(0.01)).pdf(x), rtol=1e-6)
    legend = ak.plot.uncertainty_map(scotland, chains.risk(), 1).get_legend()
    assert legend.get_texts()[0].get_text() == "Interval includes 1"
    with pytest.raises(ValueError, match="Choose among"):
        ak.plot.trace(chains, "tau")


def test_seeds_progress_and_poor_runs(scotland, capsys):
    def run(seed, **options):
        with pytest.warns(ak.ArealWarning, match="not mixed well enough"):
            return ak.bayes(
                "cases ~ 1",
                scotland,
                effects.iid(),
                **LIPS,
                method="mcmc",
                seed=seed,
                draws=20,
                warmup=0,
                **options,
            )

    assert run(1).simulate(5).equals(run(1).simulate(5)) and not run(2).draws().equals(
        run(1).draws()
    )
    assert capsys.readouterr() == ("", "")
    run(1, progress=True)
    assert "Sampling" in capsys.readouterr().err


def test_laplace_needs_no_seed_and_ignores_order(scotland, joined):
    first, second = (
        ak.bayes("cases ~ aff", data, effects.leroux(joined), **LIPS)
        for data in (scotland, scotland[::-1])
    )
    pd.testing.assert_frame_equal(first.risk()[::-1], second.risk(), rtol=1e-4)
    assert_allclose(first.predict(scotland), first.fittedvalues, rtol=0.05)


def test_a_predictive_check_with_new_effects_exposes_a_missing_spatial_term(scotland, joined):
    def pattern(y):
        return ak.moran(np.log((y + 0.5) / scotland["expected"]), joined).statistic

    iid, car = (
        ak.bayes("cases ~ 1", scotland, e, **LIPS, seed=1)
        for e in (effects.iid(), effects.icar(joined))
    )
    assert iid.check(pattern, 200, new_effects=True).p_value == 0
    check = car.check(pattern, 200, new_effects=True)
    assert 0.02 < check.p_value < 0.98
    assert ak.plot.predictive_check(check).lines[0].get_xdata()[0] == pattern(scotland["cases"])
    assert ak.compare(iid, car)["loo"].idxmin() == "Poisson with icar"


def test_a_component_with_no_responses_keeps_its_prior(pieces):
    data = pd.DataFrame({"y": np.arange(18.0) % 5}, pieces.ids).mask(pieces.components > 0, axis=0)
    effect = ak.bayes("y ~ 1", data, effects.icar(pieces, sd=0.7), "poisson").effect()[12:]
    assert_allclose(effect["mean"], 0, atol=1e-12)
    assert_allclose(effect["sd"] ** 2, ak.mrf.icar(pieces, 0.7, scale=True).variances()[12:])


def test_a_prior_rescues_a_category_with_no_events_and_laplace_doubts_it(scotland):
    with pytest.warns(ak.ArealWarning, match="very skewed"):
        fit = ak.bayes("cases ~ I(id > 54)", scotland, **LIPS)
    assert fit.params.iloc[1] < -5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "inla"}, "method must be one of"),
        ({"prior": {"AFF": priors.flat()}}, "no coefficient 'AFF'"),
        ({"prior": priors.beta(1, 1)}, "must be normal or flat"),
        ({"method": "mcmc", "draws": 10**8}, "Take fewer"),
        ({"chains": 1}, "at least 2"),
        ({"formula": "cases ~ log(aff)"}, "missing or infinite"),
    ],
)
def test_bad_input(scotland, change, message):
    with pytest.raises(ValueError, match=message):
        ak.bayes(**{"formula": "cases ~ aff", "data": scotland} | LIPS | change)


@METHODS
def test_an_area_with_no_response_and_no_exposure(scotland, joined, method):
    gone = scotland.index == "Moray"
    data = scotland.assign(
        cases=scotland["cases"].astype(object).mask(gone, pd.NA),
        expected=scotland["expected"].mask(gone),
    )
    fit = ak.bayes("cases ~ aff", data, effects.icar(joined), **LIPS, method=method, seed=1)
    assert "55 rows and 1 with no response" in repr(fit) and np.isfinite(fit.waic)
    assert fit.risk().at["Moray", "mean"] > 1.5
    assert (
        fit.simulate(3).isna().all(axis=1).tolist()
        == fit.predict().isna().tolist()
        == gone.tolist()
    )


@pytest.mark.filterwarnings("ignore:The chains:arealkit.ArealWarning")
@pytest.mark.parametrize("count", [1, 7, 13])
def test_categories_with_no_events_warn_and_leave_no_chain_stranded(nc, count):
    data = nc.assign(g=nc.index.isin(nc.index[nc["deaths74"] == 0][:count]))
    with pytest.warns(ak.ArealWarning, match="very skewed"):
        ak.bayes("deaths74 ~ g", data, [], "poisson", "births74")
    draws = ak.bayes("deaths74 ~ g", data, [], "poisson", "births74", "mcmc", 1, draws=200).draws()
    assert draws.iloc[:, 1].max() < 5
