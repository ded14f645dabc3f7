"""Regression with conditionally autoregressive errors."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.optimize import minimize_scalar
from scipy.special import expit

from arealkit._checks import check_choice, listing, warn
from arealkit._display import number
from arealkit._labels import Floats, Seed, Values, reorder
from arealkit._progress import busy
from arealkit.design import Design, make_design
from arealkit.linalg import thin_qr
from arealkit.missing import Missing
from arealkit.precision import neighbours
from arealkit.precision.fields import Field
from arealkit.regression.estimates import likelihood_kind
from arealkit.regression.fit import Fit, normal_llf
from arealkit.regression.impacts import Averages
from arealkit.regression.least_squares import is_exact
from arealkit.weights.core import Weights

NAMES = {"proper": "Proper CAR", "leroux": "Leroux CAR", "adjacency": "Adjacency CAR"}


class CarLikelihood:
    """The log-likelihood of rho, with beta and sigma2 at their best values for it."""

    def __init__(self, design: Design, w: Weights, kind: str, method: str) -> None:
        self.structure = neighbours.autoregressive(w, kind)
        self.restricted = method == "reml"
        # Times the roots of the case weights, the errors have the plain CAR distribution.
        self.root = design.root_weights_for(w.ids)
        self.y = self.root * reorder(design.y - design.offset, w.ids, "the data").to_numpy()
        self.X = self.root[:, None] * reorder(design.X, w.ids, "the data").to_numpy()
        self._kind = kind
        self._link = neighbours.typical_weight(w)
        self.bounds = neighbours.admissible(w, kind)
        basis, self.R = thin_qr(self.X)
        self.ols = basis.T @ self.y
        residuals = self.y - basis @ self.ols
        if is_exact(residuals, self.y):
            raise ValueError(
                "The model gives the response exactly, so its likelihood has no maximum."
            )
        # Q is linear in rho, and so is this small matrix, which is all that least squares needs.
        columns = np.column_stack([basis, residuals])
        self.ends = [
            columns.T @ (self.structure.matrix(1, rho) @ columns) for rho in (0, self.bounds[1])
        ]
        self.df = w.n - len(self.R) if self.restricted else w.n

    def solve(self, rho: float) -> tuple[Floats, Floats, float]:
        """Generalised least squares: beta, a triangular root of X'QX, and e'Qe."""
        share = rho / self.bounds[1]
        L = np.linalg.cholesky((1 - share) * self.ends[0] + share * self.ends[1])
        shift = solve_triangular(L[:-1, :-1].T, L[-1, :-1])
        beta = solve_triangular(self.R, self.ols + shift)
        root = L[:-1, :-1].T @ self.R
        return beta, root, L[-1, -1] ** 2

    def __call__(self, rho: float) -> float:
        _, root, sse = self.solve(rho)
        llf = normal_llf(sse, self.df) + self.structure.logdet(1, rho) / 2
        llf += np.log(self.root).sum()
        if self.restricted:
            llf -= np.log(np.abs(root.diagonal())).sum()
        return float(llf)

    def along(self, share: float) -> float:
        """The rho at this share of the way along its range, whatever the units of the weights."""
        if self._kind == "leroux":
            return min(float(neighbours.leroux_rescaled(share, self._link)[0]), 1 - 1e-16)
        lower, upper = self.bounds
        return float(lower + (upper - lower) * share)

    def maximise(self) -> float:
        """The best share, from a grid that is finer near the ends, and then Brent's method."""
        grid = expit([-18, -12, *range(-8, 9), 12, 18])
        best = int(np.argmax([self(self.along(share)) for share in grid]))
        around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        found = minimize_scalar(
            lambda share: -self(self.along(share)), bounds=around, options={"xatol": 1e-10}
        )
        return float(found.x)


@dataclass(frozen=True, repr=False, eq=False)
class CarFit(Fit):
    """A `Fit` whose errors have precision ``Q(rho) / sigma2``.

    Here ``rho`` belongs to the errors and spreads no impacts. ``resid`` is each response less its
    expectation given all the others, as in spatialreg. Even under a true model, neighbouring
    residuals of that kind are negatively correlated.

    Attributes
    ----------
    kind, method : str
        As given to `car`. After ``"reml"``, ``llf`` is the restricted log-likelihood.
    bounds : tuple of float
        The range in which ``rho`` was sought.

    Examples
    --------
    >>> columbus = ak.datasets.load("columbus")
    >>> fit = ak.car("CRIME ~ INC + HOVAL", columbus, ak.weights.queen(columbus), "leroux")
    >>> fit.profile([0, 0.5, 0.9]).round(1).tolist()
    [-187.4, -184.2, -185.8]
    >>> fit.table()[["estimate", "se"]].round(2)
               estimate    se
    Intercept     63.72  5.03
    INC           -1.12  0.34
    HOVAL         -0.33  0.10
    rho            0.41  0.25
    """

    kind: str
    method: str
    bounds: tuple[float, float]

    @property
    def rho_se(self) -> float:
        """The standard error of ``rho``, from the curvature of the profile likelihood."""
        return float(np.sqrt(self._cov.iloc[-1, -1]))

    def profile(self, rho: ArrayLike | None = None) -> pd.Series:
        """The log-likelihood at given values of rho, maximised over the other parameters.

        Parameters
        ----------
        rho : array_like, optional
            The values. By default 200 of them span the range.

        Returns
        -------
        pandas.Series
            The log-likelihood at each.
        """
        profile = CarLikelihood(self.design, self._weights, self.kind, self.method)
        if rho is None:
            rho = [profile.along(share) for share in np.linspace(0, 1, 202)[1:-1]]
        values = np.ravel(rho).astype(float)
        for value in values:
            neighbours.check_rho(value, self.bounds, self.kind)
        return pd.Series(
            [profile(value) for value in values], pd.Index(values, name="rho"), name="llf"
        )

    @property
    def field(self) -> Field:
        """The fitted distribution of the errors."""
        w = self._weights
        precision = self._precision(w, self.design.root_weights_for(w.ids))
        return Field(self.model, w.ids, precision / self.sigma2)

    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the response that the estimates imply.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each area, of which there may be at most 10,000.
        """
        return self.field.covariance().loc[self.resid.index, self.resid.index]

    def simulate(self, size: int | None = None, seed: Seed = None) -> pd.Series | pd.DataFrame:
        """New responses from the fitted model.

        Parameters
        ----------
        size : int, optional
            The number of maps.
        seed : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            One map, or with a `size`, a column for each.
        """
        errors = self.field.sample(size, seed).reindex(self.resid.index)
        return errors.add(self.predict().rename("y"), axis=0)

    def pseudo_rsquared(self, null: str = "independent") -> float:
        """The likelihood-based R².

        Parameters
        ----------
        null : {"independent", "spatial"}
            As for `Fit.pseudo_rsquared`.

        Returns
        -------
        float
            NaN after REML, whose likelihood has no such baseline.
        """
        return np.nan if self.method == "reml" else super().pseudo_rsquared(null)

    @property
    def _lag(self) -> float:
        return 0.0

    def _precision(self, w: Weights, root: Floats) -> sparse.csr_array:
        scale = sparse.diags_array(root)
        Q = neighbours.autoregressive(w, self.kind).matrix(1, self.rho)
        return sparse.csr_array(scale @ Q @ scale)

    def _kind(self) -> str:
        return likelihood_kind(self.method, self.params.index)

    def _dependence(self) -> str:
        return self.kind

    def _contains_least_squares(self) -> bool:
        sums = self._precision(self._weights, np.ones(self.nobs)).diagonal()
        return self.kind != "proper" or np.ptp(sums) < 1e-10 * sums.max()

    def _facts(self) -> dict[str, str]:
        span = " to ".join(map(number, self.bounds))
        return super()._facts() | {"method": self.method.upper(), "range of rho": span}


def car(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    kind: str = "proper",
    method: str = "ml",
    *,
    missing: Missing = "raise",
    case_weights: str | Values | None = None,
) -> CarFit:
    r"""Regression with conditionally autoregressive (CAR) errors.

    .. math:: y \sim N(X\beta, \sigma^2 Q^{-1})

    Parameters
    ----------
    formula : str
    data : pandas.DataFrame
        Both as for `sar_lag`.
    w : Weights
        Symmetric weights, so not row-standardised. :math:`D` below holds their row sums.
    kind : {"proper", "leroux", "adjacency"}
        ``"proper"`` has :math:`Q = D - \rho W`. ``"leroux"`` has
        :math:`Q = \rho (D - W) + (1 - \rho) I`. ``"adjacency"`` has :math:`Q = I - \rho W`, and is
        spatialreg's ``spautolm(family="CAR")``.
    method : {"ml", "reml"}
        Maximum likelihood, or REML, which allows for the coefficients having been estimated.
    missing : {"raise", "drop"}
        ``"drop"`` leaves out the areas that lack a variable, from the data and from the weights.
    case_weights : str or pandas.Series, optional
        As for `ols`. With :math:`\Omega` their diagonal matrix, :math:`Q` becomes
        :math:`\Omega^{1/2} Q \Omega^{1/2}`, which divides each variance by its weight and keeps
        the correlations. That is not spatialreg's ``weights``, whose matrix is not symmetric.

    Returns
    -------
    CarFit
        The fit.

    See Also
    --------
    sar_error : Errors specified simultaneously.
    mixed : A CAR effect beside independent noise, or for counts.
    arealkit.textbook.car : The proper model in plain numpy.
    arealkit.textbook.leroux : Leroux's model in plain numpy.
    arealkit.textbook.car_loglik : Their log-likelihood.
    arealkit.textbook.car_profile : The coefficients and the scale, at a given rho.

    Notes
    -----
    :doc:`Chapter 11 </book/11-car>` derives the likelihood.

    References
    ----------
    :cite:t:`besag-1974`; :cite:t:`leroux-1999`.

    Examples
    --------
    >>> columbus = ak.datasets.load("columbus")
    >>> fit = ak.car("CRIME ~ INC + HOVAL", columbus, ak.weights.queen(columbus), "adjacency")
    >>> round(fit.rho, 3)
    0.159
    """
    check_choice("kind", kind, neighbours.KINDS)
    check_choice("method", method, ("ml", "reml"))
    design = make_design(formula, data, missing=missing, case_weights=case_weights)
    return _fit(design, design.weights_for(w), kind, method)


@busy("Fitting")
def _fit(design: Design, w: Weights, kind: str, method: str) -> CarFit:
    profile = CarLikelihood(design, w, kind, method)
    names = design.X.columns
    k = len(names)
    if w.n <= k + 1:
        raise ValueError(f"{w.n} areas are too few for {k + 2} parameters.")
    if kind == "leroux" and (link := neighbours.typical_weight(w)) < 1e-13:
        raise ValueError(
            f"The weights average {link:.2g}, so Leroux's rho cannot be told from 1. Make them "
            "larger, as by measuring distances in kilometres."
        )
    if w.islands:
        warn(
            f"Islands ({listing(w.islands)}) have errors that are independent of the rest. "
            "To link them, use w.connect_islands or w.add_links."
        )
    lower, upper = profile.bounds
    share = profile.maximise()
    rho = profile.along(share)
    llf = profile(rho)
    curvature = np.nan
    if min(share, 1 - share) < 1e-6:
        warn(f"rho = {rho:z.4f} is at an end of its range, so it has no standard error.")
    else:
        h = 0.01 * min(rho - lower, upper - rho)
        curvature = (2 * llf - profile(rho - h) - profile(rho + h)) / h**2
    beta, root, sse = profile.solve(rho)
    sigma2 = sse / profile.df
    inverse = solve_triangular(root, np.eye(k))
    cov = np.pad(sigma2 * inverse @ inverse.T, (0, 1))
    cov[k, k] = 1 / curvature if curvature > 0 else np.nan
    Q = profile.structure.matrix(1, rho)
    resid = Q @ (profile.y - profile.X @ beta) / Q.diagonal() / profile.root
    return CarFit(
        model=NAMES[kind],
        params=pd.Series(beta, names, name="estimate"),
        rho=rho,
        lam=0.0,
        sigma2=float(sigma2),
        llf=llf,
        resid=pd.Series(resid, w.ids, name="resid").reindex(design.y.index),
        w=w,
        design=design,
        _spatial=("rho",),
        _cov=pd.DataFrame(cov, [*names, "rho"], [*names, "rho"]),
        _t_df=None,
        _averages=Averages.without_feedback(w),
        _again=partial(_fit, kind=kind, method=method),
        kind=kind,
        method=method,
        bounds=profile.bounds,
    )
