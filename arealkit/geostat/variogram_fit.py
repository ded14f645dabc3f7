"""Fitting a model to an empirical semivariogram by weighted least squares."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares, nnls

from arealkit._checks import warn
from arealkit._labels import Floats
from arealkit.covariance import CORRELATIONS, AnyModel, Model, nest
from arealkit.geostat.unknowns import Unknowns, assemble, shortest_first

#: The longest range that is tried, as a multiple of the longest distance.
LONGEST = 30


def weighted_fit(
    unknowns: Unknowns, lags: Floats, gamma: Floats, weights: Floats, nugget: bool
) -> AnyModel:
    """The model that is closest to the semivariances gamma at the separations `lags`, as vectors.

    The sills and the nugget enter linearly, so the search is over the other parameters alone.
    """
    if gamma.max() == 0:
        raise ValueError("The variogram is zero throughout, so there is nothing to fit.")
    # In these units the fit is the same whatever those of the map and of the response.
    root_weights = np.sqrt(weights / weights.max())
    target = root_weights * gamma / gamma.max()

    def fit_curves(curves: Floats) -> tuple[Floats, Floats]:
        """The best partial sills and nugget, and the weighted residuals."""
        columns = root_weights[:, None] * curves
        solution = nnls(columns, target)[0]
        return gamma.max() * solution, target - columns @ solution

    def solve(t: Floats) -> tuple[Floats, Floats]:
        curves = [1 - _correlations(part, lags) for part in unknowns.parts_at(t)]
        return fit_curves(np.column_stack([*curves, np.full(len(lags), nugget)]))

    def residuals(t: Floats) -> Floats:
        return solve(t)[1]

    shortest = np.hypot(*lags.T).min() / unknowns.unit / 10
    box = unknowns.box(shortest, LONGEST)
    count = (1, 200, 20, 8)[len(unknowns.ranged)]
    grid = np.clip(list(unknowns.grid(shortest, LONGEST, count)), *box)
    misfits = [np.linalg.norm(fit_curves(c)[1]) for c in _curves(unknowns, grid, lags, nugget)]
    grid = grid[np.argsort(misfits, kind="stable")]
    best = grid[0]
    if len(best):
        tolerances = {"ftol": 1e-14, "xtol": 1e-12, "gtol": 1e-14}
        starts = grid[: 1 if len(best) == 1 else 6]
        minima = [least_squares(residuals, t, "3-point", box, **tolerances) for t in starts]
        best = min(minima, key=lambda minimum: minimum.cost).x

    variances = solve(best)[0]
    variances[variances < 1e-9 * gamma.max()] = 0
    model = assemble(unknowns.parts_at(best), variances[:-1], variances[-1])
    model = shortest_first(nest(_per_map_unit(part) for part in model.parts))
    is_endless = (best[: len(unknowns.ranged)] > np.log(0.98 * LONGEST))[
        variances[unknowns.ranged] > 0
    ].any()
    if doubt := _doubt(model, lags, nugget, is_endless) or unknowns.doubt(model):
        warn(doubt)
    return model


def _curves(unknowns: Unknowns, grid: Floats, lags: Floats, nugget: bool) -> Iterator[Floats]:
    """At each t of a grid over the ranges, each part's semivariogram and then the nugget's."""
    count = len(unknowns.ranged)
    parts = unknowns.parts_at(np.append(np.zeros(count), grid[0, count:]))
    distances = [np.hypot(*part.stretch(lags).T) for part in parts]
    scales = np.ones((len(grid), len(parts)))
    scales[:, unknowns.ranged] = np.exp(grid[:, :count])
    for row in scales:
        curves = np.full((len(lags), len(parts) + 1), float(nugget))
        for k, part in enumerate(parts):
            t = distances[k] / (row[k] * part.range)
            curves[:, k] = 1 - CORRELATIONS[part.kind](t, part.shape)
        yield curves


def _correlations(part: Model, lags: Floats) -> Floats:
    return part.correlation(np.hypot(*part.stretch(lags).T))


def _per_map_unit(part: Model) -> Model:
    """The same part, with its slope for a distance of 1 if it has no sill."""
    if part.is_stationary:
        return part
    return replace(part, partial_sill=part.partial_sill / part.range**part.shape, range=1.0)


def _doubt(model: AnyModel, lags: Floats, nugget: bool, is_endless: bool) -> str | None:
    """Why the fitted ranges cannot be trusted, if they cannot."""
    # A range needs one class on the rising part of its curve, and a nugget needs another.
    needed = 2 if nugget else 1
    for part in model.parts:
        rising = np.abs(_correlations(part, lags)) > 0.001
        if part.is_stationary and (part.partial_sill == 0 or rising.sum() < needed):
            what = "The variogram" if len(model.parts) == 1 else "The shortest structure"
            return (
                f"{what} is level from its first classes on, so the range and the nugget "
                "mean little. Any spatial pattern is finer than these classes."
            )
    if is_endless:
        return (
            "The variogram does not level off, so its sill and range mean little. Look for a trend."
        )
    return None
