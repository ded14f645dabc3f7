"""The geostatistical formulas that need correcting, each tried in both of its forms."""

import numpy as np
from scipy.integrate import quad

import arealkit as ak
from arealkit.course.ledger.car_formulas import Trial


def _kriging() -> Trial:
    cells = ak.datasets.grid([[1, 0, 3, 2]]).assign(geometry=lambda frame: frame.centroid)
    model, seen = ak.covariance.exponential(1, 2, 0.1), np.array([0, 2, 3])
    omega, y = (
        model.covariance(np.subtract.outer(np.arange(4), np.arange(4))),
        cells["y"].to_numpy()[seen],
    )
    kriged = ak.krige("y ~ 1", cells.iloc[seen], cells.loc[["B"]], model, mean=0)
    precision = np.linalg.inv(omega)
    return Trial(
        omega[1, seen] @ y / omega[1, 1],
        kriged.at["B", "mean"],
        -precision[1, seen] @ y / precision[1, 1],
    )


def _derivatives(smoothness: float) -> int:
    """1 if the variance of a difference quotient stays bounded as the step shrinks, and else 0."""
    gamma = ak.covariance.matern(smoothness=smoothness).semivariogram
    return int(gamma(1e-5) / 1e-10 < 1.1 * gamma(1e-3) / 1e-6)


def compute() -> dict[str, Trial]:
    """Each quantity is described in the TOML file."""
    t, nu = 3.0, 1.0
    # The rational quadratic is a mixture of Gaussian correlations.
    mixture = quad(lambda s: np.exp(-s - s * t**2), 0, np.inf)[0]
    return {
        "kriging mean": _kriging(),
        "rational quadratic": Trial(
            1 - t**2 / 2, float(ak.covariance.rational_quadratic().correlation(t)), mixture
        ),
        "Matern derivatives": Trial(np.floor(nu), np.ceil(nu) - 1, _derivatives(nu)),
    }
