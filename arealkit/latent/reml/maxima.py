"""The search for the best hyperparameters of `mixed`, among what may be several local maxima.

Fisher scoring finds one maximum. Others arise where the data can be explained in another way: by
another source of variance, or at another range. So scoring starts again from each such explanation,
and gives up once it is on its way to a maximum that is known, or to a lower one. Newton's method
on differences then finishes the best, and gives the Hessian for the standard errors.

UBRE and GCV have no gradient that a selected inverse can give, so they use differences throughout.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from arealkit._labels import Floats
from arealkit.latent.approximation import FAILURES
from arealkit.latent.reml.gradient import score
from arealkit.latent.search import Function, Maximum, Modes, Step, ascent, maximise, polish

#: The methods that maximise a likelihood, and so have a gradient.
LIKELIHOODS = ("reml", "ml")
#: How closely the linear predictor is settled far from the best maximum, and near it.
ROUGH, EXACT = 1e-3, 1e-8
#: With more rows than this, a parameter that is estimated sharply is taken to have one maximum.
MANY_ROWS = 500
#: Where else to try a parameter, on its unbounded scale and from its start: a variance switched
#: off, a variance switched on, and a rho or a range.
OFF, ON, ELSEWHERE = -6.0, 1.5, (-3.0, 0.0, 4.0)
#: This far from its start, a parameter is near a limit.
FAR = 5.0
#: How much higher another point must be to count.
MARGIN = 1e-3


class Maximiser:
    """The search for the maximum of a `criterion` of the first `size` hyperparameters."""

    def __init__(self, modes: Modes, criterion: Function, method: str, size: int) -> None:
        self._modes = modes
        self._criterion = criterion
        self._method = method
        self._model = modes.model
        self._start = modes.model.start[:size]
        self._box = modes.model.box[:, :size]
        self._known: list[Floats] = []

    def best(self) -> Maximum:
        """The highest maximum that can be found.

        In a large model the last digits of the criterion are rounding error, and are not pursued.
        """
        large = self._model.space.pattern.large
        tolerance = 1e-2 if large else 1e-7
        best = self._local_maximum(self._start, tolerance)
        while len(self._known) < 4 and (higher := self._higher_than(best)) is not None:
            best = max(best, self._local_maximum(higher, tolerance), key=lambda m: m.objective)
        self._modes.tolerance = EXACT
        if large:  # a step within the reach of the differences would not change the Hessian
            return maximise(self._criterion, best.t, self._box, 1e-4, shortest=2e-3)
        return polish(self._criterion, maximise(self._criterion, best.t, self._box))

    def _ascent(self, start: Floats, box: Floats) -> Iterator[Step]:
        scoring = None
        if self._method in LIKELIHOODS:
            scoring = _Scoring(self._modes, restricted=self._method == "reml")
        return islice(ascent(self._criterion, start, box, scoring), 40)

    def _local_maximum(self, start: Floats, tolerance: float) -> Maximum:
        gain = np.inf
        for reached, rise, expected_rise in self._ascent(start, self._box):  # noqa: B007
            if expected_rise < len(self._model.y) / 50:
                self._modes.tolerance = EXACT
            before, gain = gain, max(rise, expected_rise)
            is_quick = gain < before / 30 < np.inf  # so that the next step would gain far less
            if gain < (100 * tolerance if is_quick else tolerance):
                break
        best = self._at_limits(reached)
        self._known.append(best.t)
        return best

    def _at_limits(self, best: Maximum) -> Maximum:
        """Try each far parameter at its limit. On the way, its gradient is lost in rounding."""
        for j in np.flatnonzero(np.abs(best.t - self._start) > FAR):
            t = best.t.copy()
            t[j] = self._box[int(t[j] > self._start[j]), j]
            if t[j] != best.t[j] and (objective := self._criterion(t)) >= best.objective:
                best = Maximum(t, objective, best.curvature)
        return best

    def _higher_than(self, best: Maximum) -> Floats | None:
        """A point above the `best` maximum, if one is found."""
        home = self._modes.last
        if self._method in LIKELIHOODS:
            self._modes.tolerance = ROUGH
        for start, is_moved in self._other_starts(best):
            with np.errstate(all="ignore"):
                # Hold those at first, or they would return before the others could adapt.
                reached = self._pursue(start, np.where(is_moved, start, self._box), best, 0.3)
                if -2 < reached.objective - best.objective <= MARGIN:
                    reached = self._pursue(reached.t, self._box, best, MARGIN)
            if reached.objective - best.objective > MARGIN:
                return reached.t
            self._modes.start_from(home)
        return None

    def _pursue(self, start: Floats, box: Floats, best: Maximum, tolerance: float) -> Maximum:
        """Ascend until above the `best`, or with little hope of that, or near a known maximum."""
        for reached, rise, expected_rise in self._ascent(start, box):
            shortfall = best.objective - reached.objective
            is_hopeless = 3 * max(rise, expected_rise) < max(shortfall, tolerance)
            if shortfall < -MARGIN or is_hopeless or self._is_known(reached.t):
                break
        return reached

    def _is_known(self, t: Floats) -> bool:
        """Whether t is near a known maximum. All points far towards one limit count as the same."""
        here, *known = np.clip([t, *self._known], self._start - FAR, self._start + FAR)
        return any(np.abs(here - there).max() < 1 for there in known)

    def _other_starts(self, best: Maximum) -> Iterator[tuple[Floats, np.ndarray]]:
        """Each variance switched off, or on if it is off, and each rho or range set elsewhere.

        With each start comes a mask of the parameters that were moved there.
        """
        moved = best.t - self._start
        # Times this sign, a parameter grows with its variance. It is 0 for a rho or a range.
        sign = np.sign([p.variance_power or 0 for p in self._model.estimated[: len(moved)]])
        is_off = sign * moved < -3
        # The others come back from their limits, where the criterion is too flat to move them.
        others = np.where(is_off | (np.abs(moved) > FAR), 0, moved)
        for j in self._doubtful(best):
            if sign[j] == 0:
                places = [x for x in ELSEWHERE if abs(x - moved[j]) > 1.5 or is_off.any()]
            else:
                places = [float(sign[j]) * (ON if is_off[j] else OFF)]
            is_moved = np.arange(len(moved)) == j
            for place in places:
                yield np.clip(self._start + np.where(is_moved, place, others), *self._box), is_moved
            if sign[j] and np.count_nonzero(sign) > 2:  # this variance alone
                rivals = (sign != 0) & ~is_moved
                yield np.clip(self._start + np.where(rivals, OFF * sign, 0), *self._box), rivals

    def _doubtful(self, best: Maximum) -> np.ndarray:
        """The positions of the parameters that may have another maximum."""
        if len(self._model.y) <= MANY_ROWS:
            return np.arange(len(best.t))
        values, axes = np.linalg.eigh(best.curvature)
        standard_errors = np.sqrt(axes**2 @ (1 / np.maximum(values, 1e-9)))
        return np.flatnonzero(standard_errors > 0.3)


class _Scoring:
    """The derivatives along one ascent: the gradient, and the average information.

    With few data that information is a poor Hessian. So after a short step it is made to agree
    with the change in the gradient, by the update of BFGS.
    """

    def __init__(self, modes: Modes, restricted: bool) -> None:
        self._modes = modes
        self._restricted = restricted
        self._last: tuple[Floats, Floats] | None = None

    def __call__(self, t: Floats) -> tuple[Floats, Floats]:
        try:
            gradient, curvature, self._modes.dx = score(self._modes.at(t), self._restricted)
        except (*FAILURES, np.linalg.LinAlgError):
            return np.full(len(t), np.nan), np.full((len(t), len(t)), np.nan)
        if self._last is not None:
            step, fall = t - self._last[0], self._last[1] - gradient
            expected = curvature @ step
            if np.abs(step).max() < 1.5 and 0 < step @ fall < 3 and step @ expected > 0:
                curvature = curvature + np.outer(fall, fall) / (step @ fall)
                curvature -= np.outer(expected, expected) / (step @ expected)
        self._last = t, gradient
        return gradient, curvature
