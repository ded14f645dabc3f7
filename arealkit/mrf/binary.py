"""Fitting the autologistic model, whose likelihood is out of reach, by pseudo-likelihood."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit, log_expit, softmax

from arealkit._checks import warn
from arealkit._display import Summary
from arealkit._labels import Floats, positions, reorder, require
from arealkit._progress import busy
from arealkit.design import Design, check_rank, make_design
from arealkit.latent.approximation import NoMode
from arealkit.latent.reml.fitting import mixed
from arealkit.missing import Missing
from arealkit.precision.neighbours import check_symmetric
from arealkit.regression.estimates import Estimates
from arealkit.weights.core import Weights

#: The name of the coefficient of the neighbours' weighted sum.
INTERACTION = "interaction"


@dataclass(frozen=True, repr=False, eq=False)
class AutologisticFit(Estimates):
    """An autologistic model, fitted by pseudo-likelihood.

    Attributes
    ----------
    params : pandas.Series
        The formula's coefficients and the ``interaction``, as log-odds *given the neighbours*.
    fittedvalues : pandas.Series
        Each area's probability of a 1, given its neighbours.
    resid : pandas.Series
        The response less that probability.
    pseudo_llf : float
        The logarithm of the pseudo-likelihood. It does not suit AIC or a likelihood-ratio test.
    naive_bse : pandas.Series
        The standard errors that a logistic regression would print. Report ``bse`` instead.
    """

    w: Weights
    fittedvalues: pd.Series
    pseudo_llf: float
    naive_bse: pd.Series

    def predict(self, data: pd.DataFrame | None = None) -> pd.Series:
        """Each area's probability of a 1, given the responses of its neighbours.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            The fitted areas, with other responses or regressors. By default, as they were fitted.

        Returns
        -------
        pandas.Series
            A probability for each row.
        """
        if data is None:
            return self.fittedvalues.rename("predicted")
        data = data.drop(self.design.dropped, errors="ignore")
        y = self.design.response_for(data)
        Z = _with_neighbours(self.design.matrix_for(data, None), y, self.w)
        return expit(Z @ self.params + self.design.offset_for(data)).rename("predicted")

    def summary(self) -> Summary:
        """The fit in brief.

        Returns
        -------
        Summary
            The data, the pseudo-likelihood, and the table of coefficients.
        """
        facts = {
            "data": f"{self.nobs} areas, {self.design.y.sum():.0f} of them 1",
            "weights": self.w.style,
            "log pseudo-likelihood": f"{self.pseudo_llf:.2f}",
            "standard errors": "sandwich, over pairs of neighbours",
        }
        return Summary(f"{self.model}: {self.design.formula}", facts, self.table().iloc[:, :4])

    def _kind(self) -> str:
        return "its pseudo-likelihood"

    def _measures(self) -> dict[str, float]:
        return {"pseudo_llf": self.pseudo_llf}


@busy("Fitting")
def pseudo_likelihood(
    formula: str, data: pd.DataFrame, w: Weights, *, missing: Missing = "raise"
) -> AutologisticFit:
    r"""Fit the autologistic (Ising) model, by maximising the product of its full conditionals.

    .. math:: \operatorname{logit} P(y_i = 1 \mid y_{-i}) = x_i^\top \alpha
              + \beta \sum_j w_{ij} y_j, \qquad \mathrm{PL} = \prod_i p(y_i \mid y_{-i})

    The estimates are those of a logistic regression on the neighbours' sum, as R's ``glm`` gives
    them. The standard errors are not, since each pair of neighbours is in that regression twice.
    :ref:`Chapter 10 <pseudo-likelihood>` teaches it.

    Parameters
    ----------
    formula : str
        Such as ``"blight ~ 1"`` or ``"blight ~ moisture"``. The response is 0 or 1, or Boolean.
    data : pandas.DataFrame
        A row for each area, matched to the weights by label.
    w : Weights
        Symmetric weights. An island informs the formula's coefficients alone.
    missing : {"raise", "drop"}
        With ``"drop"``, an incomplete area leaves the data and the weights. To its neighbours it
        is then like a 0, which biases the fit if many are dropped.

    Returns
    -------
    AutologisticFit
        Its ``params`` end with :math:`\beta`, under the name ``interaction``.

    See Also
    --------
    autologistic : The conditionals, at given values.
    arealkit.mixed : A binary response over a hidden normal field.

    Notes
    -----
    The covariance is the sandwich :math:`H^{-1} J H^{-1}`. Here :math:`H` is the information of
    the logistic regression, and :math:`J` the variance of its score :math:`\sum_i s_i`. Each
    :math:`s_i` has mean zero given the rest of the map, so only neighbours' are correlated:

    .. math:: J = H + \sum_{i \ne j,\ w_{ij} > 0} \operatorname{E}[s_i s_j^\top \mid y_{-ij}]

    References
    ----------
    :cite:t:`besag-1974,besag-1975`.

    Examples
    --------
    >>> minnesota = ak.datasets.load("minnesota")
    >>> minnesota["high"] = minnesota["smr"] > 1
    >>> fit = ak.mrf.pseudo_likelihood("high ~ 1", minnesota, ak.weights.queen(minnesota))
    >>> fit.table()[["estimate", "se"]].round(2)
                 estimate    se
    Intercept       -1.59  0.37
    interaction      0.54  0.17
    """
    design = make_design(formula, data, missing=missing)
    w = design.weights_for(w)
    check_symmetric(w)
    y = design.y
    if INTERACTION in design.X:
        raise ValueError(f"The name {INTERACTION!r} is needed for the neighbours. Rename it.")
    Z = _with_neighbours(design.X, y, w)
    check_rank(Z, "The interaction is the neighbours' sum. Drop a regressor, or use other weights.")
    params, naive = _logistic_regression(design, Z)
    eta = Z @ params + design.offset

    in_order = positions(y.index, w.ids, "the data")
    between = _score_covariance_of_neighbours(
        y.to_numpy(float)[in_order],
        Z.to_numpy(float)[in_order],
        eta.to_numpy()[in_order],
        params[INTERACTION],
        w.sparse,
    )
    cov = naive + naive @ between @ naive
    if not (np.diag(cov) > 0).all():
        warn("The map is too small or too uniform to give standard errors.")
        cov = np.full_like(cov, np.nan)
    fitted = expit(eta).rename("fitted")
    return AutologisticFit(
        model="Autologistic",
        params=params,
        resid=(y - fitted).rename("resid"),
        w=w,
        design=design,
        _cov=pd.DataFrame(cov, Z.columns, Z.columns),
        _t_df=None,
        fittedvalues=fitted,
        pseudo_llf=float(log_expit((2 * y - 1) * eta).sum()),
        naive_bse=pd.Series(np.sqrt(np.diag(naive)), Z.columns, name="se"),
    )


def _with_neighbours(X: pd.DataFrame, y: pd.Series, w: Weights) -> pd.DataFrame:
    """The model matrix, with the neighbours' weighted sum as its last column."""
    require(y.isin([0, 1]), "The response is not 0 or 1")
    sums = pd.Series(w.sparse @ y.to_numpy(float)[positions(y.index, w.ids, "the data")], w.ids)
    return X.assign(**{INTERACTION: reorder(sums, y.index, "the weights")})


def _logistic_regression(design: Design, Z: pd.DataFrame) -> tuple[pd.Series, Floats]:
    """The estimates, and the covariance that they would have if the rows were independent."""
    names = [f"z{j}" for j in range(Z.shape[1])]
    rows = Z.set_axis(names, axis=1).assign(y=design.y, known=design.offset)
    try:
        fit = mixed(f"y ~ 0 + {' + '.join(names)} + offset(known)", rows, family="binomial")
    except NoMode:
        raise ValueError(
            "The pseudo-likelihood has no maximum: the neighbours and the regressors tell some "
            "areas' values without error. That happens if no two 1s touch, or if the 1s form "
            "solid blocks."
        ) from None
    return fit.params.set_axis(Z.columns), fit.cov_params().to_numpy()


def _score_covariance_of_neighbours(
    y: Floats, Z: Floats, eta: Floats, beta: float, W: sparse.csr_array
) -> Floats:
    """The sum over links of E[s_i s_j'], each averaged over the four states of its pair."""
    links = W.tocoo()
    i, j = links.coords
    weight = links.data

    def score(site: np.ndarray, other: np.ndarray, own: int, others: int) -> Floats:
        change = weight * (others - y[other])  # in the neighbours' sum
        rows = Z[site]
        rows[:, -1] += change
        return (own - expit(eta[site] + beta * change))[:, None] * rows

    # The log-odds at each end of a link, with the other end at 0.
    first = eta[i] - beta * weight * y[j]
    second = eta[j] - beta * weight * y[i]
    states = list(product((0, 1), repeat=2))
    chances = softmax([a * first + b * second + a * b * beta * weight for a, b in states], axis=0)
    total = np.zeros((Z.shape[1], Z.shape[1]))
    for (a, b), chance in zip(states, chances, strict=True):
        total += score(i, j, a, b).T * chance @ score(j, i, b, a)
    return total
