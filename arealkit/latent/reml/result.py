"""The result of `arealkit.mixed`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from arealkit._checks import check_choice, check_draws, error_rate, warn
from arealkit._display import Summary
from arealkit._labels import Floats, Seed, Values
from arealkit.latent.approximation import Approximation
from arealkit.latent.model.definition import LatentModel
from arealkit.latent.model.likelihoods import ResponseLikelihood
from arealkit.latent.model.prediction import linear_predictor
from arealkit.latent.reml.likelihood_ratio import check_nested, likelihood_ratio
from arealkit.latent.reml.reporting import hyperparameter_table
from arealkit.latent.search import Maximum
from arealkit.regression.estimates import Estimates, Result, chi_squared
from arealkit.regression.fit import normal_llf

Fitter = Callable[[LatentModel, str, bool | None], "MixedFit"]


@dataclass(frozen=True, repr=False, eq=False)
class MixedFit(Estimates):
    """A model with random effects, at the best values of its hyperparameters.

    Standard errors are mgcv's: they allow for the shrinkage, and take the hyperparameters as known.

    Attributes
    ----------
    model : str
        The family, and the names of the effects.
    params : pandas.Series
        The formula's coefficients.
    resid : pandas.Series
        The deviance residuals, as in mgcv. For a Gaussian response they are the plain ones,
        times the root of any case weight. A row with an exposure of zero has none.
    method : str
        How the hyperparameters were chosen.

    Examples
    --------
    >>> scotland = ak.datasets.load("scotland")
    >>> plain = ak.mixed("cases ~ aff", scotland, family="poisson", exposure="expected")
    >>> float(plain.overdispersion()["dispersion"].round(1))
    4.9

    An effect for each district takes up that extra variation, and can be left out of a prediction.

    >>> fit = ak.mixed("cases ~ aff", scotland, [ak.effects.iid()], "poisson", "expected")
    >>> fit.effect().head(2).round(2)
                   estimate    se  lower  upper
    district
    Skye-Lochalsh       0.9  0.34   0.22   1.57
    Banff-Buchan        0.8  0.21   0.39   1.20
    >>> fit.risk()["estimate"].head(2).round(2).tolist()
    [4.67, 4.23]
    >>> fit.risk(without=["iid"])["estimate"].head(2).round(2).tolist()
    [1.91, 1.91]
    """

    method: str
    _found: Approximation
    _best: Maximum
    _again: Fitter  # fits a model by another method

    @classmethod
    def _at(cls, mode: Approximation, method: str, best: Maximum, again: Fitter) -> "MixedFit":
        """The fit that an approximation gives. As in R, it reports the expected information."""
        model = mode.conditional.model
        likelihood = mode.conditional.likelihood
        found, information = mode, likelihood.information(mode.eta)
        if not np.allclose(information, mode.curvature, rtol=1e-9, atol=0):
            found = mode.conditional.approximate(mode.x, mode.slope, information)
        rows = model.layout.coefficients()
        names = model.design.X.columns
        df = len(model.y) - found.edf
        resid = pd.Series(likelihood.residuals(found.eta), model.data.index[model.observed])
        return cls(
            model=model.name,
            params=pd.Series(rows @ found.x, names, name="estimate"),
            resid=resid.reindex(model.data.index).rename("resid"),
            w=model.w,
            design=model.design,
            _cov=pd.DataFrame(rows @ found.gaussian.solve(rows.toarray().T), names, names),
            _t_df=df if model.estimates_noise and df > 1 else None,
            method=method,
            _found=found,
            _best=best,
            _again=again,
        )

    @property
    def _model(self) -> LatentModel:
        return self._found.conditional.model

    @property
    def _likelihood(self) -> ResponseLikelihood:
        return self._found.conditional.likelihood

    @property
    def _noise_is_zero(self) -> bool:
        if not (self._model.estimates_noise and self._model.terms):
            return False
        at_limit = self._model.estimated[-1].limit(self._likelihood.parameter) == 0
        return at_limit or self.df_resid < 1e-3 * self.nobs

    def _by_row(self, values: Floats, name: str, otherwise: float = np.nan) -> pd.Series:
        """Values for the observed rows, spread over all the rows of the data."""
        every = np.full(len(self.resid), otherwise, dtype=float)
        every[self._model.observed] = values
        return pd.Series(every, self.resid.index, name=name)

    # Fitted values and residuals

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted means, on the scale of the response, with the exposure in them."""
        return self._by_row(self._likelihood.mean(self._found.eta), "fitted", 0)

    @property
    def resid_response(self) -> pd.Series:
        """The response less its fitted mean."""
        return (self.design.y - self.fittedvalues).rename("resid")

    @property
    def resid_pearson(self) -> pd.Series:
        """`resid_response` over the family's standard deviation (1 for the Gaussian, as in R).

        They are multiplied by the root of any case weight.
        """
        return self._by_row(self._pearson, "resid")

    @property
    def _pearson(self) -> Floats:
        likelihood = self._likelihood
        sd = np.sqrt(likelihood.variance(self._found.eta) / self.sigma2)
        return (likelihood.y - likelihood.mean(self._found.eta)) / sd

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed root of each row's part in the `deviance`: the same as ``resid``."""
        return self.resid.copy()

    @property
    def resid_working(self) -> pd.Series:
        """`resid_response`, divided by the derivative of the mean in the linear predictor."""
        return self._by_row(self._pearson / np.sqrt(self._found.curvature * self.sigma2), "resid")

    @property
    def leverage(self) -> pd.Series:
        """The weight of each row's own response in its fitted value. These add up to `edf`."""
        return self._by_row(self._found.curvature * self._found.variances, "leverage", 0)

    # Measures of fit

    @property
    def edf(self) -> float:
        """The effective degrees of freedom: the coefficients, each counted as far as it is free."""
        return self._found.edf

    @cached_property
    def edf_by_term(self) -> pd.Series:
        """The `edf` of the formula, and of each effect."""
        model = self._model
        shares = {"formula": float(len(self.params))}
        for j, term in enumerate(model.terms):
            part = model.layout.place(j, term.columns(model.data))[model.observed]
            plus, minus = (self._variances(model.Z.matrix + sign * part) for sign in (1, -1))
            covariance = (plus - minus) / 4  # of the linear predictor with this part of it
            shares[term.name] = float(self._found.curvature @ covariance)
        return pd.Series(shares, name="edf")

    @property
    def df_resid(self) -> float:
        """The number of rows, less `edf`."""
        return self.nobs - self.edf

    @property
    def deviance(self) -> float:
        """The sum of the squared deviance residuals."""
        resid = self.resid.to_numpy()[self._model.observed]
        return float(resid @ resid)

    @property
    def llf(self) -> float:
        """The log-likelihood with the effects at their estimates, as mgcv's ``logLik`` gives it."""
        if self._noise_is_zero:
            return np.nan
        if self._model.estimates_noise:
            of_weights = np.log(self._model.weight_of_rows).sum() / 2
            return float(normal_llf(self.deviance, self.nobs) + of_weights)
        return float(self._likelihood.log_density(self._found.eta).sum())

    @property
    def marginal_llf(self) -> float:
        """The maximised criterion of ``"reml"`` or ``"ml"``, as nlme's ``logLik`` gives it.

        REML values can be compared only between models with the same regressors and splines, in
        the same units.
        """
        return self._best.objective if self.method in ("reml", "ml") else np.nan

    @property
    def aic(self) -> float:
        """``2 edf - 2 llf``, with 2 more for an estimated noise or size. Smaller is better.

        After REML or ML, mgcv's ``AIC`` adds a little for having estimated the hyperparameters.
        There is a warning if the data can hardly tell the effects from Gaussian noise.
        """
        self._check_aic()
        return self._aic

    @property
    def _aic(self) -> float:
        n_params = self.edf + 1 if self._model.estimates_dispersion else self.edf
        return 2 * n_params - 2 * self.llf

    @property
    def _noise_is_unidentified(self) -> bool:
        if not self._model.estimates_noise:
            return False
        if len(self._found.x) <= self.nobs or self.edf <= self.nobs / 10:
            return False
        _, lower, upper = self.hyperparameters.iloc[-1]
        return not upper < 3 * lower

    def _check_aic(self) -> None:
        if self._noise_is_unidentified:
            warn(
                f"In {self.model!r} the data can hardly tell the effects from the noise, so "
                "its aic is no guide. Compare marginal_llf, or use ak.car."
            )

    def overdispersion(self) -> pd.Series:
        """Pearson's test of whether the responses vary more than the family allows.

        It is meant for a model without random effects. With them, the ratio is only a rough guide.

        Returns
        -------
        pandas.Series
            The ``dispersion``, which is about 1 if the family suits the data. It is the sum of the
            squared Pearson residuals (``statistic``) over ``df``. Then the upper-tail ``p_value``.
        """
        if not self._likelihood.discrete or self._likelihood.is_binary:
            raise ValueError("Only counts can be overdispersed, and not Gaussian or 0/1 responses.")
        if self._model.weights_counts:
            raise ValueError("Case weights would pass for overdispersion. Test a fit without them.")
        if (self._likelihood.variance(self._found.eta) < 1).mean() > 0.2:
            warn(
                "Over a fifth of the counts have a variance below 1, so the p-value is only rough."
            )
        statistic = float(self._pearson @ self._pearson)
        ratio = pd.Series({"dispersion": statistic / self.df_resid})
        return pd.concat([ratio, chi_squared(statistic, self.df_resid)])

    # Hyperparameters

    @property
    def hyperparameters(self) -> pd.DataFrame:
        """Each one's ``estimate``, with ``lower`` and ``upper`` 95% limits after REML or ML.

        The limits come from the Hessian on the log or logit scale. They are missing where that is
        no guide, as for an estimate at the end of its range.
        """
        return hyperparameter_table(self._model, self._best, self.method in ("reml", "ml"))

    @property
    def rho(self) -> float:
        """The rho of the one effect that has one."""
        return float(self.hyperparameters.at[self._model.only(".rho"), "estimate"])

    @property
    def sigma2(self) -> float:
        """The dispersion: the variance of a Gaussian response of weight 1, or 1 for counts."""
        return float(self._likelihood.dispersion)

    # Effects and predictions

    def _variances(self, rows: sparse.sparray) -> Floats:
        return self._found.gaussian.variances(self._model.rows(rows))

    def _variances_by_solving(self, rows: sparse.csr_array) -> Floats:
        """New rows may pair coefficients whose covariance the selected inverse lacks."""
        variances = np.empty(rows.shape[0])
        for start in range(0, len(variances), 50):
            block = rows[start : start + 50].toarray().T
            variances[start : start + 50] = (self._found.gaussian.solve(block) * block).sum(axis=0)
        return variances

    def _table(
        self, estimate: Floats, variance: Floats, index: pd.Index, alpha: float
    ) -> pd.DataFrame:
        se = np.sqrt(variance)
        half = ndtri(1 - alpha / 2) * se
        limits = {"lower": estimate - half, "upper": estimate + half}
        return pd.DataFrame({"estimate": estimate, "se": se} | limits, index)

    def effect(
        self,
        name: str | None = None,
        *,
        total: bool = False,
        alpha: float = 0.05,
        level: float | None = None,
    ) -> pd.DataFrame:
        """An effect, on the scale of the link.

        Parameters
        ----------
        name : str, optional
            The effect's name, or the start of it. It may be left out if there is one effect.
        total : bool
            Add the formula's own slope to a varying slope, and the intercept to any other effect.
        alpha, level : float
            The error rate of the intervals, or else their confidence level.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``se``, ``lower`` and ``upper`` for each area or group, or for a spline or
            a process each row of the data.
        """
        alpha = error_rate(alpha, level)
        j = self._model.layout.find(name)
        rows = self._model.layout.effect(j, total=total)
        levels = self._model.terms[j].basis.levels
        return self._table(rows @ self._found.x, self._variances(rows), levels, alpha)

    def risk(
        self,
        data: pd.DataFrame | None = None,
        *,
        without: str | Iterable[str] = (),
        alpha: float = 0.05,
        level: float | None = None,
    ) -> pd.DataFrame:
        """The mean per unit of exposure.

        It is the relative risk if the exposure is an expected count, a probability for a binomial
        response, and the mean itself for a Gaussian one. Under a log link, the formula's offset
        counts as exposure.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            As for `predict`. In a new area or place, the intervals allow for the part of each
            effect that the fit cannot tell.
        without : str or list of str
            As for `predict`.
        alpha, level : float
            The error rate of the intervals, or else their confidence level.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``se``, ``lower`` and ``upper`` for each row.
        """
        alpha = error_rate(alpha, level)
        predictor = linear_predictor(self._model, data, without, self._best.t)
        if data is None:
            variance = self._variances(predictor.rows)
        else:
            variance = self._variances_by_solving(predictor.rows) + predictor.variance
        eta = predictor.rows @ self._found.x + predictor.offset.to_numpy()
        table = self._table(eta, variance, predictor.offset.index, alpha)
        transformed = ["estimate", "lower", "upper"]
        table[transformed] = self._likelihood.risk(table[transformed])
        table["se"] *= self._likelihood.risk_slope(eta)  # the delta method
        return table

    def predict(
        self,
        data: pd.DataFrame | None = None,
        exposure: str | Values | None = None,
        *,
        kind: str = "mean",
        without: str | Iterable[str] = (),
    ) -> pd.Series:
        """Predict the response, for the fitted rows, held-out areas or new places.

        Beyond the fit, each effect takes its conditional mean. An area that ``missing="drop"`` left
        out is predicted from its neighbours on the whole map, a new place by kriging, and a new
        group of an `iid` effect as 0, with a warning if it came from a ``group`` column.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            The rows to predict, which need no response. By default, those that were fitted.
        exposure : str or array-like, optional
            By default, the column that was used in fitting.
        kind : {"mean", "link"}
            ``"link"`` gives the linear predictor. As in mgcv, that includes the formula's offset
            but not the exposure.
        without : str or list of str
            The names of effects to set to zero.

        Returns
        -------
        pandas.Series
            A prediction for each row.
        """
        check_choice("kind", kind, ("mean", "link"))
        model = self._model
        predictor = linear_predictor(model, data, without, self._best.t)
        eta = predictor.rows @ self._found.x
        if kind == "link":
            written = model.design.offset if data is None else model.design.offset_for(data)
            return (written + eta).rename("predicted")
        risk = self._likelihood.risk(eta + predictor.offset.to_numpy())
        return (model.exposure_for(data, exposure) * risk).rename("predicted")

    def simulate(self, size: int | None = None, seed: Seed = None) -> pd.Series | pd.DataFrame:
        """New responses around the fitted values.

        Parameters
        ----------
        size : int, optional
            How many sets to draw. There may be 250 million values in all.
        seed : int or numpy.random.Generator, optional
            For the draws.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            One set or, with a `size`, a column for each.
        """
        check_draws("size", 1 if size is None else size, 1, len(self.resid))
        eta = np.broadcast_to(self._found.eta, (size or 1, self.nobs))
        responses = np.zeros((len(self.resid), len(eta)))
        responses[self._model.observed] = self._likelihood.draw(eta, np.random.default_rng(seed)).T
        draws = pd.DataFrame(responses, self.resid.index, copy=False)
        return draws[0].rename("y") if size is None else draws

    # Comparison

    @property
    def _restriction(self) -> pd.DataFrame | None:
        """The columns that REML integrated out, if that was the method."""
        model = self._model
        if self.method != "reml":
            return None
        return pd.DataFrame(model.layout.free, model.data.index)[model.observed]

    @property
    def _has_effects(self) -> bool:
        return bool(self._model.terms)

    def _lr_test(self, other: Result) -> pd.Series:
        assert isinstance(other, MixedFit)  # lr_test has checked that they are of one kind
        small, large = sorted((self, other), key=lambda fit: fit._model.n_params)
        check_nested(small._model, large._model)
        if small._model.terms and {small.method, large.method} != {"ml"}:
            warn('Only ML criteria compare formulas, so both were fitted again with method="ml".')
        statistic = 2 * (large._maximum_likelihood() - small._maximum_likelihood())
        return likelihood_ratio(small._model, large._model, statistic)

    def _maximum_likelihood(self) -> float:
        fit = self if self.method == "ml" else self._again(self._model, "ml", False)
        return fit.marginal_llf

    # Display

    @property
    def _expected_counts(self) -> pd.Series | None:
        return self.fittedvalues if self._model.family.likelihood.discrete else None

    def _kind(self) -> str:
        return f"its likelihood given the effects ({self._model.measure})"

    def _measures(self) -> dict[str, float]:
        return {
            "edf": self.edf,
            "llf": self.llf,
            "aic": self.aic,
            "marginal_llf": self.marginal_llf,
        }

    def summary(self) -> Summary:
        """The fit in brief.

        Returns
        -------
        Summary
            The measures of fit, the hyperparameters, and the table of coefficients.
        """
        facts = {
            "data": self._model.describe(),
            "log-likelihood": f"{self.llf:.2f} ({self.edf:.2f} effective degrees of freedom)",
            "AIC": f"{self._aic:.2f}",
        }
        if self._noise_is_unidentified:
            facts["AIC"] += " (no guide, as the noise is not identified)"
        model = self._model
        if model.estimated:
            facts["method"] = self.method.upper()
            if np.isfinite(self.marginal_llf):
                facts["method"] += f", criterion {self.marginal_llf:.2f}"
        facts |= self._hyperparameter_facts()
        return Summary(f"{self.model}: {self.design.formula}", facts, self.table().iloc[:, :4])

    def _hyperparameter_facts(self) -> dict[str, str]:
        facts = {}
        sought = np.concatenate(self._model.values(self._best.t))
        table = self.hyperparameters.to_numpy()
        for parameter, found, row in zip(self._model.parameters, sought, table, strict=True):
            estimate, lower, upper = row
            end = parameter.limit(found)
            is_rho = parameter.name.endswith(".rho")
            if is_rho and end is not None and abs(estimate - end) > 1e-3 * parameter.upper:
                end = None  # Leroux weights in extreme units leave their limit far from the end
            facts[parameter.name] = parameter.show(estimate, end)
            if np.isfinite(lower):
                facts[parameter.name] += f" (95%: {lower:z.3g} to {upper:z.3g})"
            if is_rho and end == parameter.upper:
                facts["note"] = "at that limit the level of the effect is free too; icar fixes it"
        return facts
