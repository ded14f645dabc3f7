"""The nested Laplace method: a normal posterior for x at each of many values of t, averaged.

This is the plan of INLA. Find the peak of the hyperparameters' posterior, spread points over it,
and weight each point by its prior times its evidence.
"""

import heapq
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.special import chdtri, logsumexp, ndtri, softmax

from arealkit._labels import Floats
from arealkit.latent.approximation import FAILURES, Approximation, Given
from arealkit.latent.correction import VALUES, correct
from arealkit.latent.marginals import Histogram, Marginals, Mixture
from arealkit.latent.model import Model
from arealkit.latent.posterior import Posterior, reports
from arealkit.latent.proposals import Smoothed, StudentT
from arealkit.latent.search import Modes, climb

#: A grid stops growing where the log-density has fallen this far below its peak.
DEPTH = 5.5
#: The most hyperparameters for a grid. Beyond that, this many evenly scattered points are used.
GRID_DIMENSIONS, SCATTERED = 3, 512


@dataclass(frozen=True, eq=False)
class Point:
    """What is kept of the approximation at one t: its parabolas, and the reports' moments."""

    t: Floats
    log_density: float
    x: Floats
    slope: Floats
    curvature: Floats
    moments: Floats
    tilt: Floats | None
    log_loo: Floats


class Nested(Posterior):
    """The posterior as a mixture over `points`, with `weights`."""

    def __init__(self, model: Model) -> None:
        self.model, self._reports = model, reports(model)
        self._rows = model.rows(sparse.vstack(list(self._reports.values())))
        ends = np.cumsum([rows.shape[0] for rows in self._reports.values()])
        self._slices = dict(zip(self._reports, map(slice, [0, *ends], ends), strict=False))

        modes = Modes(model, tolerance=1e-3)  # the peak only anchors the points, so it may be rough
        score = modes.scored(lambda found: found.log_evidence + model.log_prior(found.given.t))
        peak = climb(score, model.start, model.box, tolerance=0.3, h=0.25)
        centre = self._point(modes.at(peak.t))
        values, axes = np.linalg.eigh(peak.curvature)
        curvature = axes * np.maximum(values, 0.1) @ axes.T
        self.on_grid, self._failed = len(peak.t) <= GRID_DIMENSIONS, -np.inf
        if self.on_grid:
            self.points = self._grid(centre, np.minimum(1.5 / np.sqrt(curvature.diagonal()), 1.5))
            self.weights = softmax([point.log_density for point in self.points])
        else:
            self.points, self.weights = self._scatter(centre, np.linalg.inv(curvature))
        super().__init__(model, np.array([point.t for point in self.points]))
        self._moments = np.stack([point.moments for point in self.points], axis=1)

    def _point(self, start: Approximation) -> Point:
        corrected = correct(start)
        found = corrected.found
        sd = np.sqrt(found.gaussian.variances(self._rows))
        moments = np.array([self._rows.times(found.x), sd + 1e-150])
        log_density = corrected.log_evidence + self.model.log_prior(found.given.t)
        return Point(
            found.given.t,
            log_density,
            found.x,
            found.slope,
            found.curvature,
            moments,
            corrected.tilt if corrected.tilt is None else corrected.tilt.astype(np.float32),
            corrected.log_loo,
        )

    def _visit(self, t: Floats, near: Point) -> Point | None:
        """The point at t, started from the parabolas of a `near` one if they will serve."""
        if ((t < self.model.box[0]) | (t > self.model.box[1])).any():
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            for warm in (True, False):
                with suppress(*FAILURES):
                    given = Given(self.model, t)
                    if warm and not given.likelihood.quadratic:
                        return self._point(given.approximate(near.x, near.slope, near.curvature))
                    return self._point(given.mode())
        self._failed = max(self._failed, near.log_density if self.on_grid else -np.inf)
        return None

    def _grid(self, centre: Point, steps: Floats) -> list[Point]:
        """Grow a grid outwards from the peak. Start again if it proves too coarse along an axis."""
        origin, best = (0,) * len(steps), centre.log_density
        cells: dict[tuple[int, ...], Point | None] = {origin: centre}
        waiting = [(-best, origin, centre)]
        while waiting and -waiting[0][0] > best - DEPTH:
            _, cell, point = heapq.heappop(waiting)
            for beside in _beside(cell):
                if beside not in cells:
                    cells[beside] = new = self._visit(centre.t + steps * beside, point)
                    if new is not None:
                        best = max(best, new.log_density)
                        heapq.heappush(waiting, (-new.log_density, beside, new))
        self._steps = steps
        points = {cell: point for cell, point in cells.items() if point is not None}
        bends = _bends({cell: point.log_density for cell, point in points.items()}, len(steps))
        if (bends > 4).any() and len(points) < 1000:
            return self._grid(centre, steps * np.sqrt(2 / np.maximum(bends, 2)))
        return list(points.values())

    def _scatter(self, centre: Point, covariance: Floats) -> tuple[list[Point], Floats]:
        """Importance sampling on Sobol's points, with a pilot round to fit the proposal."""
        from scipy.stats import qmc

        proposal = StudentT(centre.t, covariance)
        for size in (SCATTERED // 2, SCATTERED):
            u = qmc.Sobol(len(centre.t) + 1, scramble=False).random(size) + 0.5 / size
            places = proposal.place(ndtri(u[:, 1:]), chdtri(proposal.DF, u[:, :1]))
            points = [point for t in places if (point := self._visit(t, centre))]
            t = np.array([point.t for point in points])
            weights = softmax([point.log_density for point in points] - proposal.log_density(t))
            proposal = StudentT.fitted(t, 0.9 * weights + 0.1 / len(t))
        return points, weights

    def proposal(self) -> Smoothed:
        """The posterior of t, roughly, in a form that is easy to draw from."""
        if self.on_grid:
            return Smoothed(self.t, self.weights, np.diag(0.4 * self._steps), 0.15)
        return Smoothed.around(self.t, self.weights)

    def doubts(self) -> list[str]:
        """Signs that the approximation is poor."""
        doubts = []
        if self._failed > max(point.log_density for point in self.points) - 3:
            doubts.append("Part of the hyperparameters' posterior could not be computed.")
        if not self.on_grid and self.weights @ self.weights > 1 / 100:
            doubts.append("Fewer than 100 points carry the hyperparameters' posterior.")
        counts = not self.likelihood.quadratic
        if counts and (
            self.model.y.sum() < 10 or (self.weights @ abs(self._eta.shape[2])).max() > 0.65
        ):
            doubts.append("There are so few events that some posteriors are very skewed.")
        return doubts

    def describe(self) -> str:
        return "nested Laplace" + ", corrected for small counts" * (not self.likelihood.quadratic)

    def marginals(self, report: Hashable) -> Marginals:
        return self._eta if report == "eta" else self._mixture(report, None)

    def _mixture(self, report: Hashable, tilt: np.ndarray | None) -> Mixture:
        centre, width = self._moments[:, :, self._slices[report]]
        return Mixture(self.weights, centre, width, tilt)

    @cached_property
    def _eta(self) -> Mixture:
        if self.likelihood.quadratic:
            return self._mixture("eta", None)
        tilt = np.ones((len(VALUES), len(self.points), len(self.model.data)), np.float32)
        for k, point in enumerate(self.points):
            tilt[:, k, self.model.observed] = point.tilt
        return self._mixture("eta", tilt)

    def _slices_along(self, j: int) -> tuple[Floats, np.ndarray, Floats]:
        values, which = np.unique(self.t[:, j], return_inverse=True)
        return values, which, np.bincount(which, self.weights).astype(float)

    def hyperparameter(self, j: int) -> Histogram:
        values, _, masses = self._slices_along(j)
        if not self.on_grid or len(values) < 3:
            return Histogram(values, masses)
        fine = np.linspace(values[0], values[-1], 300)
        floor = np.log(masses.max()) - 40
        return Histogram(
            fine, softmax(CubicSpline(values, np.maximum(np.log(masses + 1e-300), floor))(fine))
        )

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        chosen = rng.choice(len(self.points), size, p=self.weights)
        x = rng.normal(size=(size, len(self.model.prior_mean)))
        for k in np.unique(chosen):
            point = self.points[k]
            found = Given(self.model, point.t).approximate(point.x, point.slope, point.curvature)
            x[chosen == k] = found.x + found.gaussian.colour(x[chosen == k])
        t = self.t[chosen]
        for j in range(t.shape[1]):  # spread each grid line over its share of the smooth marginal
            _, which, masses = self._slices_along(j)
            line = which[chosen]
            t[:, j] = self.hyperparameter(j).quantile(
                masses.cumsum()[line] - rng.random(size) * masses[line]
            )
        return t, x

    def leave_one_out(self) -> dict[str, Floats]:
        # Leaving an observation out divides each point's weight by its probability there.
        logs = np.array([point.log_loo for point in self.points])
        weights = self.weights[:, None] * np.isfinite(logs)
        with np.errstate(all="ignore"):
            return {
                "loo": np.log(weights.sum(axis=0)) - logsumexp(-np.nan_to_num(logs), 0, weights)
            }


def _beside(cell: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The cells before and after this one, along each axis in turn."""
    return [(*cell[:j], at + by, *cell[j + 1 :]) for j, at in enumerate(cell) for by in (-1, 1)]


def _bends(heights: dict[tuple[int, ...], float], dimensions: int) -> Floats:
    """The mean second difference of the log-density along each axis: (step / sd)² for a normal."""
    around = np.array([[heights.get(each, np.nan) for each in _beside(cell)] for cell in heights])
    own = np.array(list(heights.values()))
    return softmax(own) @ np.nan_to_num(
        2 * own[:, None] - around.reshape(len(own), dimensions, 2).sum(axis=2)
    )
