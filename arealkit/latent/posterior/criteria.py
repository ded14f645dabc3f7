"""How well a Bayesian fit predicts: information criteria, and predictive checks."""

from dataclasses import dataclass

import numpy as np

from arealkit._display import Summarised, Summary, number
from arealkit._labels import Floats
from arealkit._progress import busy
from arealkit.latent.posterior.marginals import Mixture, Sample, Transform


@busy("Scoring")
def information_criteria(
    eta: Sample | Mixture, log_likelihood: Transform, central_log_likelihood: Transform
) -> dict[str, Floats]:
    """Each observed row's part in DIC and WAIC, from the posterior of its linear predictor.

    The first log-likelihood has the family's parameter of each draw or component, and the central
    one has its posterior median.
    """
    mean = eta.expect(log_likelihood)
    p_dic = 2 * (central_log_likelihood(eta.expect(np.asarray)) - mean)
    p_waic = eta.expect(lambda values: (log_likelihood(values) - mean) ** 2)
    log_predictive = eta.log_expect_exp(log_likelihood)
    return {
        "dic": p_dic - 2 * mean,
        "p_dic": p_dic,
        "waic": 2 * (p_waic - log_predictive),
        "p_waic": p_waic,
    }


def optimism(waic: float, loo: Floats, noise_limits: tuple[float, float] | None) -> float:
    """How far WAIC lies below the leave-one-out score, or 0 if that is too little to mislead.

    With an effect for each count, a gap of up to about 1 a row is usual. It is larger if the counts
    are large, and erratic if the effects can stand in for Gaussian noise. That shows in wide 95%
    `noise_limits` of its sd, if it is estimated.
    """
    gap = -2 * float(loo.sum()) - waic
    per_row = 1.5
    if noise_limits is not None:
        lower, upper = noise_limits
        per_row = 0.4 if upper < 3 * lower else 0.0
    return gap if gap > max(10, per_row * len(loo)) else 0.0


@dataclass(frozen=True, repr=False, eq=False)
class PredictiveCheck(Summarised):
    """A statistic of the data, beside its values on data that the fitted model makes.

    Attributes
    ----------
    observed : float
        The statistic of the real responses.
    replicated : numpy.ndarray
        That of each simulated set.
    """

    observed: float
    replicated: Floats

    @property
    def p_value(self) -> float:
        """The share of simulated values above the observed one, with ties counted as half.

        A share near 0 or near 1 is a sign of misfit.
        """
        return float(np.mean(np.sign(self.replicated - self.observed) + 1) / 2)

    def summary(self) -> Summary:
        """The observed value, and where the simulated ones lie.

        Returns
        -------
        Summary
            It prints as text, and shows as a table in a notebook.
        """
        lower, upper = np.quantile(self.replicated, [0.025, 0.975])
        facts = {
            "observed": number(self.observed),
            "middle 95% of simulations": f"{number(lower)} to {number(upper)}",
            "share above the observed": f"{self.p_value:.3f}",
        }
        return Summary("Posterior predictive check", facts)
