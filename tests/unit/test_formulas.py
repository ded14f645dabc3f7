"""Formulas as R users type them, on columns with any name and type."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import arealkit as ak
from arealkit.design import make_design


@pytest.fixture
def data():
    rng = np.random.default_rng(5)
    frame = pd.DataFrame(rng.normal(size=(36, 3)), columns=["y", "x", "z"])
    frame[["a", "b"]] = rng.random((36, 2)) < 0.5
    return frame.assign(g=np.arange(36) % 3, E=rng.uniform(2, 9, 36))


@pytest.fixture
def grid():
    return ak.weights.lattice(6, 6).row_standardize()


def column(formula, data):
    return ak.ols(formula, data).design.X.iloc[:, -1].to_numpy()


@pytest.mark.parametrize(
    ("term", "by_hand"),
    [
        ("I(a + b)", lambda d: 1 * d.a + d.b),
        ("I(a - b)", lambda d: 1 * d.a - d.b),
        ("np.add(a, b)", lambda d: 1 * d.a + d.b),
        ("exp(a)", lambda d: np.e**d.a),
        ("I(-a)", lambda d: -1 * d.a),
        ("I((x > 0) + (z > 0))", lambda d: 1 * (d.x > 0) + (d.z > 0)),
        ("{a + ~b}", lambda d: 1 * d.a + ~d.b),
        ("I(a | (x > 0))", lambda d: d.a | (d.x > 0)),
        ("I(z - x.mean())", lambda d: d.z - d.x.mean()),
        ("log(E, 2)", lambda d: np.log2(d.E)),
        ("log(E, base=10)", lambda d: np.log10(d.E)),
        ("ifelse(x > 0, z, 0)", lambda d: d.z * (d.x > 0)),
        ("pmax(x, z)", lambda d: d[["x", "z"]].max(axis=1)),
        ("as.factor(g)", lambda d: d.g == 2),
        ("as.numeric(a)", lambda d: d.a),
        ("poly(x, 2, raw=TRUE)", lambda d: d.x**2),
        ("Q('x')", lambda d: d.x),
    ],
)
@pytest.mark.parametrize("flags", [bool, "boolean", "bool[pyarrow]"])
def test_a_term_means_what_it_does_in_r(data, term, by_hand, flags):
    typed = data.astype({"a": flags, "b": flags})
    np.testing.assert_allclose(column(f"y ~ {term}", typed), by_hand(data))


@pytest.mark.parametrize(
    "names",
    [
        ("age<5", "age>5"), ("a b", "a b c"), ("C", "scale"), ("class", "lambda"), ("np", "log"),
        ("o'brien", 'say "x"'), ("% ≥ 65", "2020"), ("x.1", "x.10"), ("a:b", "a(b)"), (0, 1),
        ("_column1_", "_column0_"),
    ],
)  # fmt: skip
def test_any_name_can_be_quoted(data, names):
    formula = "y ~ scale(`{0}`) + scale(`{1}`) + I(`{0}` * `{1}`) + np.exp(`{0}`)"
    formula += " + log(E):`{1}` + C(g)"
    renamed = data[["y", "x", "z", "g", "E"]].rename(columns=dict(zip("xz", names, strict=True)))
    plain, odd = ak.ols(formula.format("x", "z"), data), ak.ols(formula.format(*names), renamed)
    np.testing.assert_allclose(odd.params, plain.params)
    np.testing.assert_allclose(odd.predict(renamed.iloc[:3]), plain.fittedvalues[:3])
    assert f"log(E):{names[1]}" in odd.params


def test_quotes_stay_in_a_name_only_inside_a_call(data):
    fit = ak.ols('y ~ `x` + x:C(g) + exp(`z`) + Q("E")', data)
    assert list(fit.params.index)[1:5] == ["x", "exp(`z`)", "Q('E')", "x:C(g)[T.1]"]


def test_terms_keep_the_names_that_were_typed(data):
    data = data.assign(**{"a b": data.z, "d.m": data.E})
    fit = ak.ols("y ~ `a b` + I(`a b`**2) + sqrt(d.m) + C(g):x + {a+b} + as.factor(b)", data)
    assert list(fit.params.index) == [
        "Intercept", "a b", "I(`a b` ** 2)", "sqrt(`d.m`)", "a + b", "as.factor(b)[T.True]",
        "C(g)[0]:x", "C(g)[1]:x", "C(g)[2]:x",
    ]  # fmt: skip


TYPES = [bool, "boolean", "int8", "Int64", float, object, "category"]


@pytest.mark.parametrize("fitted", TYPES)
@pytest.mark.parametrize("term", ["a", "C(a)"])
def test_a_flag_is_the_same_level_however_it_is_stored(data, term, fitted):
    fit = ak.ols(f"y ~ {term}", data.astype({"a": fitted}))
    for new in TYPES:
        flags = pd.DataFrame({"a": [False, True]}).astype(new)
        np.testing.assert_allclose(fit.predict(flags), data.groupby("a").y.mean())


def test_a_level_that_was_not_fitted_is_refused(data):
    with pytest.raises(ValueError, match="categories"):
        ak.ols("y ~ C(a)", data).predict(pd.DataFrame({"a": [0, 2]}))


def test_dates_are_not_categories_unremarked(data):
    data["day"] = pd.to_datetime("2020-01-01") + pd.to_timedelta(data.g, "D")
    with pytest.warns(ak.ArealWarning, match="holds times"):
        fit = ak.ols("y ~ day", data)
    assert ak.ols("y ~ C(day)", data).llf == pytest.approx(fit.llf)


def test_codes_too_long_for_a_float_stay_apart(data):
    assert len(ak.ols("y ~ C(cell)", data.assign(cell=2**60 + data.g)).params) == 3


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("y ~ x + (1 | g)", r"effects.iid\(group='g'\)"),
        ("y ~ (x || g)", r"effects.iid"),
        ("y ~ s(x, k=5)", "effects.spline"),
        ("y ~ te(x, z)", "effects.spline"),
        ("y ~ f(g, model='besag')", "effects.icar"),
        ("cbind(g, 3 - g) ~ x", "exposure="),
        ("y ~ relevel(factor(g), ref=1)", "contr.treatment"),
        ("y ~ x + lag(x)", "durbin="),
        ("y ~ I(x - mean(x))", r"center\(x\)"),
        ("y ~ data$x", "without data"),
        ("y ~ I(x > 0 & a)", "in brackets"),
        ("y ~ I(!a)", "as ~"),
        ("y ~ x:offset(z)", "term of its own"),
        ("y ~ x - offset(z)", "term of its own"),
        ("y ~ x + offset(C(g))", "one column of numbers"),
        ("Death Rate ~ x", "`Death Rate`"),
        ("y ~ log(Death Rate)", "`Death Rate`"),
        ("y ~ rate (%)", r"`rate \(%\)`"),
        ("y ~ x-dens", "`x-dens`"),
        ("y ~ 2020", "`2020`"),
        ("y ~ `Death rate`", "no column 'Death rate'.*'Death Rate'"),
        ("y ~ scale", "no column 'scale'"),
    ],
)
def test_another_spelling_gets_a_pointer(data, formula, advice):
    data = data.assign(**dict.fromkeys(["Death Rate", "rate (%)", "x-dens", "2020"], data.E))
    with pytest.raises(ValueError, match=advice):
        ak.ols(formula, data)


def test_the_pointers_can_be_followed(data):
    assert "C(g, contr.treatment(1))[T.0]" in ak.ols("y ~ C(g, contr.treatment(1))", data).params
    assert len(ak.ols("y ~ cr(x, df=3, constraints='center')", data).params) == 4
    effects = [ak.effects.iid(group="g"), ak.effects.iid(group="g", by="x"), ak.effects.spline("z")]
    assert ak.mixed("y ~ x", data, effects).nobs == 36
    fit = ak.mixed("g ~ 1", data.assign(total=3), family="binomial", exposure="total")
    assert fit.params.iloc[0] == pytest.approx(np.log(1 / 2))


@pytest.mark.parametrize("model", [lambda f, d, w: ak.ols(f, d), ak.slx, ak.sar_error])
def test_an_offset_comes_off_the_response(data, grid, model):
    fit = model("y ~ x + offset(z) + offset(2 * log(E))", data, grid)
    same = model("I(y - z - 2 * log(E)) ~ x", data, grid)
    pd.testing.assert_frame_equal(fit.table(), same.table(), rtol=1e-6)
    assert fit.pseudo_rsquared() == pytest.approx(same.pseudo_rsquared())
    new = data.assign(z=data.z + 1)
    np.testing.assert_allclose(
        fit.predict(new), same.predict() + new.z + 2 * np.log(new.E), atol=1e-6
    )


def test_an_offset_in_a_lag_model_is_a_fixed_coefficient(data, grid):
    data["y"] = ak.simulate_sar(grid, data.x + data.z, 0.5, seed=1)
    W, X = grid.sparse.toarray(), np.column_stack([np.ones(36), data.x])

    def deviance(rho):
        A = np.eye(36) - rho * W
        return 36 * np.log(np.linalg.lstsq(X, A @ data.y - data.z)[1][0]) - 2 * np.log(
            np.linalg.det(A)
        )

    fit = ak.sar_lag("y ~ x + offset(z)", data, grid)
    assert fit.rho == pytest.approx(minimize_scalar(deviance, bounds=(0, 0.9)).x, abs=1e-5)
    mean = np.linalg.solve(np.eye(36) - fit.rho * W, X @ fit.params + data.z)
    np.testing.assert_allclose(fit.predict(), mean)
    assert ak.lr_test(fit, ak.sar_lag("y ~ x + z", data, grid))["df"] == 1
    with pytest.raises(ValueError, match="special case"):
        ak.lr_test(fit, ak.sar_lag("y ~ x + E", data, grid))


@pytest.mark.parametrize("formula", ["CRIME ~ 1", "CRIME ~ INC + HOVAL", "CRIME ~ 0 + HOVAL + INC"])
@pytest.mark.parametrize("dtype", [float, int, "Int64", "float32", object])
def test_plain_columns_give_what_formulaic_gives(columbus, formula, dtype, monkeypatch):
    data = columbus[["CRIME", "INC", "HOVAL"]].round().astype(dtype).iloc[::-1]
    new = data.assign(INC=data["INC"] > 12).iloc[:5]
    quick = make_design(formula, data)
    found = quick.X, quick.y.to_frame(), quick.matrix_for(new, None)
    terms = quick.regressors.terms
    monkeypatch.setattr("arealkit.formulas.Side._is_plain", False)
    full = make_design(formula, data)
    expected = full.X, full.y.to_frame(), full.matrix_for(new, None)
    for ours, theirs in zip(found, expected, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    assert terms == full.regressors.terms
