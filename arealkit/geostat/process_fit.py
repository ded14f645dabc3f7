"""The result of `arealkit.gp_regression`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from arealkit._checks import check_draws, listing, warn
from arealkit._display import Summary
from arealkit._labels import Floats, Integers, Seed
from arealkit._progress import busy, tracked
from arealkit.geostat.collapsed import CollapsedModel
from arealkit.geostat.process_averages import KrigingMean, criteria_and_loo
from arealkit.geostat.supports import check_dense
from arealkit.latent.model.distributions import Normal
from arealkit.latent.model.parameters import Parameter
from arealkit.latent.posterior.marginals import Sample
from arealkit.latent.posterior.mcmc import chain_index, diagnose
from arealkit.latent.posterior.reporting import BayesianResult
from arealkit.weights.geometry import centroids
from arealkit.weights.projection import check_map_type


@dataclass(frozen=True, repr=False, eq=False, init=False)
class ProcessFit(BayesianResult):
    """The posterior of a Gaussian process regression. It reads like a `BayesFit`.

    The parameters are reported from the chains. Fitted values, expected responses and criteria are
    exact given the covariance parameters, and are averaged over a grid of those when first asked
    for. The criteria are those of `bayes`, so both kinds of fit can go into one `compare`.
    Prefer `loo`: where the nugget may be near zero, `waic` and `dic` are too low, and warn.

    Attributes
    ----------
    params, bse : pandas.Series
        The posterior means and standard deviations of the coefficients.
    method : str
        Always ``"mcmc"``.

    Examples
    --------
    >>> meuse = ak.datasets.load("meuse")
    >>> fit = ak.gp_regression("log(zinc) ~ 1", meuse[:40], seed=1)
    >>> fit.predict(data=meuse[40:43]).round(1).tolist()
    [6.8, 6.4, 6.1]

    Joint draws answer questions about several places, such as whether any passes 800 ppm.

    >>> draws = fit.predict(meuse[40:43], size=500, seed=1)
    >>> float((draws.max() > np.log(800)).mean().round(1))
    0.6
    """

    _model: CollapsedModel
    _beta: Floats  # a row for each draw
    _values: Floats  # the sd, the noise sd and the range or decay of each draw
    _chains: int
    _seed: int

    def __init__(
        self, model: CollapsedModel, beta: Floats, values: Floats, chains: int, seed: int
    ) -> None:
        design = model.sites.design
        mean, sd = Sample(beta).moments()
        # Every field but `resid`, which is slow to find and so waits until it is asked for.
        vars(self).update(
            model="Gaussian process",
            params=pd.Series(mean, design.X.columns, name="mean"),
            bse=pd.Series(sd, design.X.columns, name="sd"),
            w=None,
            design=design,
            method="mcmc",
            _model=model,
            _beta=beta,
            _values=values,
            _chains=chains,
            _seed=seed,
        )

    # Fitted values and predictions

    @property
    def nobs(self) -> int:
        """The number of rows that were fitted."""
        return len(self.design.y)

    @cached_property  # type: ignore[misc]
    def resid(self) -> pd.Series:
        """The response less `fittedvalues`: the posterior mean of the noise."""
        return pd.Series(self._mean.noise, self.design.y.index, name="resid", copy=True)

    @property
    def fittedvalues(self) -> pd.Series:
        """The posterior mean of the trend plus the surface, at each row."""
        return (self.design.y - self._mean.noise).rename("fitted")

    @cached_property
    def _mean(self) -> KrigingMean:
        with self._model.threads(), busy("Averaging"):
            return KrigingMean(self._model)

    def predict(
        self,
        targets: gpd.GeoDataFrame | None = None,
        size: int = 200,
        seed: Seed = None,
        *,
        joint: bool = True,
        noise: bool = True,
        data: gpd.GeoDataFrame | None = None,
    ) -> pd.DataFrame | pd.Series:
        """Draws of new measurements at `targets`, or else the expected response.

        ``predict(targets)`` gives a table of draws. ``predict()`` and ``predict(data=new)`` give a
        Series of posterior means, as they do for every other fit.

        Parameters
        ----------
        targets : geopandas.GeoDataFrame, optional
            Where to draw: places with the formula's regressors.
        size : int
            The number of draws.
        seed : int or numpy.random.Generator, optional
            By default, the fit's own.
        joint : bool
            As for `surface`.
        noise : bool
            Whether the draws have the nugget, as well as the trend and the surface.
        data : geopandas.GeoDataFrame, optional
            Where to give the expected response. By default, at the rows that were fitted.

        Returns
        -------
        pandas.DataFrame or pandas.Series
            For `targets`, a row for each and a column for each draw. Otherwise a value a row.
        """
        if targets is None:
            return (self.fittedvalues if data is None else self._expected(data)).rename("predicted")
        if data is not None:
            raise ValueError("Give targets, for draws, or data, for the means, but not both.")
        X, offset = self._trend_at(targets)
        rng = self._rng(seed)
        chosen, surfaces = self._surfaces(targets, size, rng, joint)
        mean = offset + self._beta[chosen] @ X.T + surfaces
        noise_sd = self._values[chosen, 1:2] if noise else 0
        return pd.DataFrame(rng.normal(mean, noise_sd).T, targets.index)

    def _trend_at(self, places: gpd.GeoDataFrame) -> tuple[Floats, Floats]:
        """The model matrix and the offset."""
        check_map_type(places)
        table = pd.DataFrame(places)
        X = self.design.matrix_for(table, None)
        return X.to_numpy(), self.design.offset_for(table).to_numpy()

    def _expected(self, data: gpd.GeoDataFrame) -> pd.Series:
        X, offset = self._trend_at(data)
        sites = self._model.sites
        with self._model.threads():
            surface = self._mean.surface(centroids(sites.in_plane(data)))
        residuals = sites.y - self.design.X.to_numpy() @ self._mean.beta
        _warn_of_wild(data.index[_is_wild(surface, residuals, self._values[:, 0].mean())])
        return pd.Series(offset + X @ self._mean.beta + surface, data.index)

    def surface(
        self,
        targets: gpd.GeoDataFrame | None = None,
        size: int = 200,
        seed: Seed = None,
        *,
        joint: bool = True,
    ) -> pd.DataFrame:
        """Draws of w, the spatial part alone.

        Parameters
        ----------
        targets : geopandas.GeoDataFrame, optional
            Where to draw it. By default, at the data.
        size : int
            The number of draws.
        seed : int or numpy.random.Generator, optional
            By default, the fit's own.
        joint : bool
            If False, each target's draws are right but their correlations are not. That is quicker.

        Returns
        -------
        pandas.DataFrame
            A row for each target, and a column for each draw.
        """
        _, surfaces = self._surfaces(targets, size, self._rng(seed), joint)
        return pd.DataFrame(surfaces.T, self.design.y.index if targets is None else targets.index)

    def _rng(self, seed: Seed) -> np.random.Generator:
        return np.random.default_rng(self._seed if seed is None else seed)

    def _surfaces(
        self, targets: gpd.GeoDataFrame | None, size: int, rng: np.random.Generator, joint: bool
    ) -> tuple[Integers, Floats]:
        """The positions of some draws of the parameters, and for each a draw of the surface."""
        model = self._model
        xy = None if targets is None else centroids(model.sites.in_plane(targets))
        places = self.nobs if xy is None else len(xy)
        check_draws("size", size, 1, each=max(4 * places, 250))
        if xy is not None and model.knots is not None:
            check_dense(places, "Use fewer targets at a time.", 10**8 // len(model.knots))
        elif xy is not None:
            most = 3000 if joint else 10**8 // self.nobs
            check_dense(places, "Use fewer targets, or joint=False.", most)

        chosen = rng.choice(len(self._beta), size, replace=size > len(self._beta))
        X, y = self.design.X.to_numpy(), model.sites.y
        surfaces = np.empty((size, places))
        is_wild = np.zeros(places, bool)
        for k in tracked(range(size), "Drawing surfaces"):
            values = self._values[chosen[k]]
            residuals = y - X @ self._beta[chosen[k]]
            with model.threads():
                surfaces[k] = model.covariance(values).surface(residuals, xy, joint, rng)
            is_wild |= _is_wild(surfaces[k], residuals, values[0])
        if targets is not None:
            _warn_of_wild(targets.index[is_wild])
        return chosen, surfaces

    # The chains

    def draws(self) -> pd.DataFrame:
        """The chains.

        Returns
        -------
        pandas.DataFrame
            A column for each row of `table`, indexed by ``chain`` and ``draw``.
        """
        columns = np.hstack([self._beta, self._estimated_values])
        return pd.DataFrame(columns, chain_index(self._chains, len(columns)), self._names)

    @property
    def _estimated_values(self) -> Floats:
        return self._values[:, [parameter.fixed is None for parameter in self._parameters]]

    def diagnostics(self) -> pd.DataFrame:
        """How well the chains have mixed.

        Returns
        -------
        pandas.DataFrame
            ArviZ's ``r_hat``, and its bulk and tail effective sizes, ``ess`` and ``ess_tail``.
        """
        return self._diagnostics.copy()

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        return diagnose(self.draws(), self._chains)

    def to_arviz(self) -> Any:
        """The `draws`, for ArviZ.

        Returns
        -------
        xarray.DataTree
            The group ``posterior``.
        """
        from arviz_base import from_dict

        posterior = {
            name.replace("/", "_"): column.to_numpy().reshape(self._chains, -1)
            for name, column in self.draws().items()
        }
        return from_dict({"posterior": posterior})

    def summary(self) -> Summary:
        """The model, the priors, and the table of parameters.

        Returns
        -------
        Summary
            It prints as text, and shows as a table in a notebook.
        """
        model = self._model
        form = "in full"
        if model.knots is not None:
            kind = "modified predictive process" if model.modified else "predictive process"
            form = f"{kind} on {len(model.knots)} knots"
        facts = {"data": f"{self.nobs} points", "process": f"{model.correlation.kind}, {form}"}
        facts |= self._prior_facts()
        title = f"Gaussian process regression: {self.design.formula}"
        return Summary(title, facts, self._table_with(self._diagnostics))

    # What BayesianResult needs

    @property
    def _coefficients(self) -> Sample:
        return Sample(self._beta)

    @property
    def _coefficient_priors(self) -> list[Normal]:
        return self._model.priors

    @property
    def _parameters(self) -> list[Parameter]:
        return self._model.parameters

    def _hyperparameter_row(self, j: int, alpha: float) -> pd.DataFrame:
        name = pd.Index([self._estimated[j].name])
        return Sample(self._estimated_values[:, [j]]).table(name, alpha)

    @property
    def _noise(self) -> Parameter | None:
        noise = self._parameters[1]
        return noise if noise.fixed is None else None

    @cached_property
    def _criteria_and_loo(self) -> tuple[dict[str, Floats], Floats]:
        with self._model.threads(), busy("Averaging"):
            return criteria_and_loo(self._model, float(np.median(self._values[:, 1])))

    @cached_property
    def _criteria(self) -> dict[str, Floats]:
        return self._criteria_and_loo[0]

    @property
    def _grid_loo(self) -> Floats:
        return self._criteria_and_loo[1]

    @cached_property
    def _loo(self) -> pd.DataFrame:
        return pd.DataFrame({"loo": self._grid_loo}, self.design.y.index)

    def _kind(self) -> str:
        return "its posterior (a density)"


def _is_wild(surface: Floats, residuals: Floats, sd: float) -> np.ndarray:
    return np.abs(surface) > np.abs(residuals).max() + 5 * sd


def _warn_of_wild(labels: pd.Index) -> None:
    if len(labels):
        warn(
            f"The surface at {listing(labels, 4)} lies far outside the data: "
            "the model is too smooth for them. Allow a larger noise_sd, or use a rougher model."
        )
