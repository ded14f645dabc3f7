"""Niemi's regression of tree diameter on species, by least squares and as spLM fits it."""

import numpy as np

import arealkit as ak

#: The length of the lecture's chain. Its naive standard errors are the sds over the root of this.
SAMPLES = 10_000


def compute() -> dict[str, float]:
    """The library's value for each printed number."""
    if not ak.datasets.is_downloaded("forest"):
        return {}
    trees, formula = ak.datasets.load("forest"), "DBH_cm ~ Species"
    ols = ak.ols(formula, trees)
    values = {
        "trees": ols.nobs,
        "residual standard error": ols.sigma2**0.5,
        "residual degrees of freedom": ols.df_resid,
        "R2": ols.rsquared,
        "adjusted R2": ols.rsquared_adj,
        "F": ols.fvalue,
        "F: degrees of freedom": ols.df_model,
        "F: p_value": ols.f_pvalue,
    }
    for name, q in {"min": 0, "1Q": 0.25, "median": 0.5, "3Q": 0.75, "max": 1}.items():
        values[f"residuals: {name}"] = ols.resid.quantile(q)

    def short(name: str) -> str:
        return name.removeprefix("Species[T.").removesuffix("]")

    for name, row in ols.table().rename(short).iterrows():
        values |= {
            f"OLS, {name}: {column}": row[column] for column in ("estimate", "se", "t", "p_value")
        }

    fit = ak.gp_regression(
        formula,
        trees,
        knots=(6, 6),
        sd=ak.priors.inverse_gamma(2, 200),
        noise_sd=ak.priors.inverse_gamma(3, 300),
        decay=ak.priors.uniform(3, 30),
        prior=ak.priors.normal(0, np.sqrt(1000)),
        draws=600,
        seed=1,
    )
    values["spLM: coefficients"] = len(fit.params)
    draws = fit.draws().rename(columns=short).rename(columns={"decay": "phi"})
    draws["sigma.sq"], draws["tau.sq"] = draws.pop("sd") ** 2, draws.pop("noise.sd") ** 2
    for name, each in draws.items():
        values |= {f"spLM, {name}: mean": each.mean(), f"spLM, {name}: sd": each.std()}
        values[f"spLM, {name}: naive se"] = each.std() / np.sqrt(SAMPLES)
        values |= {
            f"spLM, {name}: {100 * q:g}%": each.quantile(q) for q in (0.025, 0.25, 0.5, 0.75, 0.975)
        }
    values["spLM, sigma.sq + tau.sq"] = (draws["sigma.sq"] + draws["tau.sq"]).mean()
    return values
