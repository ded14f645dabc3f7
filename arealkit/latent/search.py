"""Newton's method for a smooth function of a few hyperparameters.

scipy's optimisers do not suit: the objective is minus infinity wherever a fit fails, its maximum
often lies on a plateau at the end of a range, and the callers need the Hessian too.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from arealkit._checks import warn
from arealkit._labels import Floats
from arealkit._parallel import Tick
from arealkit.latent.approximation import FAILURES, Approximation, ConditionalModel
from arealkit.latent.model.definition import LatentModel

Function = Callable[[Floats], float]
#: From t to the gradient, and to minus the Hessian or something near it.
Derivatives = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Maximum:
    """The best hyperparameters t, the `objective` there, and its `curvature`: minus its Hessian."""

    t: Floats
    objective: float
    curvature: Floats


#: A point that an ascent has reached, the rise to it, and the rise that was expected.
Step = tuple[Maximum, float, float]


def maximise(
    f: Function,
    start: Floats,
    box: Floats,
    tolerance: float = 1e-9,
    h: float = 2e-3,
    shortest: float = 0.0,
) -> Maximum:
    """Find a local maximum within the `box`, to about `tolerance` in the objective.

    Derivatives come from finite differences of `h`. f may return minus infinity. A step shorter
    than `shortest` is the last.
    """
    before = np.full(len(start), np.inf)
    for steps, (reached, rise, expected_rise) in enumerate(ascent(f, start, box, h=h)):
        is_short = np.abs(reached.t - before).max(initial=0) < shortest
        before = reached.t
        on_a_ridge = steps > 31 and rise < 1e-5
        if max(expected_rise, rise) < tolerance or is_short or on_a_ridge:
            break
        if steps == 200:
            warn("The search for the hyperparameters did not settle. Try a simpler model.")
            break
    return reached


def ascent(
    f: Function, start: Floats, box: Floats, derivatives: Derivatives | None = None, h: float = 2e-3
) -> Iterator[Step]:
    """The start, and then each step of Newton's method, for the caller to stop when it likes.

    It ends when no step goes uphill. Without `derivatives`, it takes finite differences of `h`.
    """
    t, objective = start, f(start)
    yield Maximum(t, objective, np.zeros((len(t), len(t)))), np.inf, np.inf
    while (box[0] < box[1]).any():
        with np.errstate(invalid="ignore"):
            if derivatives is None:
                gradient, curvature = _finite_differences(f, t, objective, h)
            else:
                gradient, curvature = derivatives(t)
        if not np.isfinite(curvature).all():  # at the edge of what can be computed
            return
        step = _newton_step(t, gradient, curvature, box)
        expected_rise = float(gradient @ step)
        t, reached = _line_search(f, t, objective, step, expected_rise, box)
        yield Maximum(t, reached, curvature), reached - objective, expected_rise
        if not reached > objective:
            return
        objective = reached


def _finite_differences(f: Function, t: Floats, at_t: float, h: float) -> tuple[Floats, Floats]:
    """The gradient, and minus the Hessian."""
    steps = h * np.eye(len(t))
    up, down = np.array([[f(t + step), f(t - step)] for step in steps]).T
    curvature = np.diag(2 * at_t - up - down)
    for i, j in combinations(range(len(t)), 2):
        curvature[i, j] = curvature[j, i] = up[i] + up[j] - at_t - f(t + steps[i] + steps[j])
    return (up - down) / (2 * h), curvature / h**2


def _newton_step(t: Floats, gradient: Floats, curvature: Floats, box: Floats) -> Floats:
    """A step of limited length that goes uphill along every axis, even where f is convex."""
    blocked = ((t <= box[0]) & (gradient < 0)) | ((t >= box[1]) & (gradient > 0))
    step = _step_among(~blocked, gradient, curvature)
    to_wall = np.clip(t + step, *box) - t
    crosses = (t + step < box[0]) | (t + step > box[1])
    if crosses.any():  # stop those parameters at the wall, and let the others allow for that
        to_wall[~crosses] = 0
        rest = _step_among(~(blocked | crosses), gradient - curvature @ to_wall, curvature)
        if gradient @ (to_wall + rest) > 0:
            return np.where(crosses, 1.001 * to_wall, rest)  # so as not to fall short by rounding
    return step


def _step_among(free: np.ndarray, gradient: Floats, curvature: Floats) -> Floats:
    values, axes = np.linalg.eigh(curvature[free][:, free])
    step = np.zeros(len(free))
    step[free] = axes @ np.clip(gradient[free] @ axes / (np.abs(values) + 1e-9), -2, 2)
    return step


def _line_search(
    f: Function, t: Floats, at_t: float, step: Floats, expected_rise: float, box: Floats
) -> tuple[Floats, float]:
    """A point along the step, and f there. It is no better than t if no such point was found."""
    tries = 1 if expected_rise < 1e-7 else 10
    for fraction in 0.5 ** np.arange(tries):
        trial = np.clip(t + fraction * step, *box)
        reached = f(trial)
        if reached > at_t:
            break
    else:
        return t, at_t
    # Where a parameter is heading for its limit, f flattens and Newton crawls. Lengthen the step.
    while fraction >= 1 and expected_rise < 0.02 and np.abs(step).max() > 0.2:
        fraction *= 2
        further = np.clip(t + fraction * step, *box)
        at_further = f(further)
        if not at_further > reached:
            break
        trial, reached = further, at_further
    return trial, reached


def polish(f: Function, best: Maximum) -> Maximum:
    """One more Newton step, too small to show in the objective, along the well-curved axes."""
    h = 5e-3
    t = best.t
    values, axes = np.linalg.eigh(best.curvature)
    for value, axis in zip(values, axes.T, strict=True):
        if value > 0.01:
            near, far = (f(best.t + k * h * axis) - f(best.t - k * h * axis) for k in (1, 2))
            derivative = (8 * near - far) / (12 * h)  # the five-point formula
            step = derivative / value
            if abs(step) < 1e-3:
                t = t + step * axis
    return Maximum(t, f(t), best.curvature)


class Modes:
    """Laplace's approximation at one t after another, each started from the last."""

    def __init__(
        self, model: LatentModel, tolerance: float = 1e-8, tick: Tick = lambda: None
    ) -> None:
        self.model = model
        self.tolerance = tolerance
        self._tick = tick
        self.last = ConditionalModel(model, model.start).mode(None, tolerance)
        self._tolerance_of_last: float = tolerance
        #: The derivatives of the mode in t, if they are known nearby. They give a better start.
        self.dx: Floats | None = None

    def at(self, t: Floats) -> Approximation:
        """The approximation at t."""
        is_rough = self._tolerance_of_last > self.tolerance
        if is_rough or not np.array_equal(t, self.last.conditional.t):
            self.last = ConditionalModel(self.model, t).mode(self._start(t), self.tolerance)
            self._tolerance_of_last = self.tolerance
            self._tick()
        return self.last

    def start_from(self, found: Approximation) -> None:
        """Seek the next mode from this one."""
        self.last = found
        self._tolerance_of_last = np.inf
        self.dx = None

    def _start(self, t: Floats) -> Approximation:
        """The last approximation, moved to where its mode is expected at t."""
        last = self.last
        step = t - last.conditional.t
        if np.abs(step).max() > 1:
            self.dx = None
        if self.dx is None or last.conditional.likelihood.quadratic:
            return last
        change = step @ self.dx
        return replace(last, x=last.x + change, eta=last.eta + self.model.Z.times(change))

    def scored(self, score: Callable[[Approximation], float]) -> Function:
        """A score of the approximation as a function of t, which is minus infinity if it fails."""

        def objective(t: Floats) -> float:
            try:
                return score(self.at(t))
            except FAILURES:
                return -np.inf

        return objective
