"""Solving the kriging equations for many targets, and checking what comes out."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from arealkit._blas import one_thread
from arealkit._checks import listing, warn
from arealkit._labels import Floats, Integers
from arealkit._parallel import in_threads
from arealkit._progress import progress_bar
from arealkit.geostat import _stacks
from arealkit.geostat.measurements import Measurements, Rows
from arealkit.geostat.neighbourhoods import Neighbourhoods
from arealkit.geostat.system import STABILISE, Kriged, System, check_conditioning

#: For some targets and rows of the data: their covariances, and the targets' own variances.
Covariances = Callable[[Integers, Rows], tuple[Floats, Floats]]


class Predictions:
    """Kriged residuals and their variances, filled in a few targets at a time, and then checked."""

    def __init__(self, known: Measurements, labels: pd.Index, trend: Floats) -> None:
        self._known = known
        self._trend = trend
        self._labels = labels
        self._rcond = 1.0
        self._residual, self._variance, self._extrapolation = np.full((3, len(labels)), np.nan)
        self._has_data = np.zeros(len(labels), bool)

    def solve(
        self, which: Integers, rows: Rows, system: System, cross: Floats, target_variance: Floats
    ) -> tuple[Floats, Floats]:
        """Predict some targets from some `rows` of the data.

        Returns what `System.solve` does.
        """
        trend = self._trend[which]
        solution, right = system.solve(cross, trend)
        residual = np.vecdot(solution[:, : system.n], self._known.residuals[rows])
        residual[~system.trend.is_estimable(trend)] = np.nan
        variance = target_variance - np.vecdot(solution, right)
        leverage = system.n * system.trend.leverage(trend)
        self.record(which, Kriged(residual, variance, leverage), system.rcond)
        return solution, right

    def solve_together(
        self, which: Integers, rows: Rows, covariances: Covariances, tick: Callable[[int], object]
    ) -> None:
        """Predict targets that use the same data, from one factorisation."""
        n = len(self._known.xy[rows])
        factor = _stacks.SharedFactor.of(self._known, rows) if n > _stacks.MAX_SIZE else None
        solver = factor or self._known.system(rows)
        for some in np.array_split(which, 1 + len(which) * n // 2_000_000):
            cross, variance = covariances(some, rows)
            if isinstance(solver, System):
                self.solve(some, rows, solver, cross, variance)
            else:
                self.record(some, solver.krige(cross, self._trend[some], variance))
            tick(len(some))

    def solve_locally(self, near: Neighbourhoods, covariances: Covariances, points: int) -> None:
        """Predict each target, of up to so many `points`, from its own neighbourhood.

        Small systems are solved in stacks. The rest, and any in doubt there, are taken singly.
        """
        stacks: list[Integers] = []
        singly: list[Integers] = []
        for n, which in near.by_size():
            if n > _stacks.MAX_SIZE or n == len(self._known.xy):
                singly.append(which)
            else:
                each = (n + self._trend.shape[1] + 4) ** 2 + n * points
                step = 1 + _stacks.ENTRIES // each
                stacks += np.split(which, range(step, len(which), step))

        use_loops = near.sizes.sum() >= _stacks.COMPILE_FROM

        def solve_stack(which: Integers) -> tuple[Kriged, np.ndarray]:
            rows = near.rows(which)
            cross, variance = covariances(which, rows)
            trend = self._trend[which]
            return _stacks.solve_stack(self._known, rows, cross, trend, variance, use_loops)

        with progress_bar(len(self._labels), "Kriging", None) as bar, one_thread():
            solved = in_threads(solve_stack, stacks)
            for which, (kriged, is_sound) in zip(stacks, solved, strict=True):
                self.record(which, kriged)
                bar.update(int(is_sound.sum()))
                if not is_sound.all():
                    singly.append(which[~is_sound])
            for left in singly:
                for rows, which in near.shared(left):
                    self.solve_together(which, rows, covariances, bar.update)

    def record(self, which: Rows, kriged: Kriged, rcond: float = 1.0) -> None:
        """Keep the results for some targets. One with no residual gets no variance."""
        residual, variance, leverage = kriged
        self._has_data[which] = True
        self._residual[which] = residual
        self._variance[which] = np.where(np.isnan(residual), np.nan, np.maximum(variance, 0))
        self._extrapolation[which] = np.sqrt(np.maximum(leverage, 1))
        self._rcond = min(self._rcond, rcond)

    def table(self, baseline: Floats, is_global: bool) -> pd.DataFrame:
        """The means and the variances, with a warning about any that are missing or wild."""
        alone = ~self._has_data
        if alone.any():
            warn(
                f"Too few data lie near {listing(self._labels[alone], 4)}, so they have no "
                "prediction. Widen the neighbourhood."
            )
        inestimable = self._has_data & np.isnan(self._residual)
        if inestimable.any():
            remedy = "Simplify the formula." if is_global else "Widen the neighbourhood."
            warn(
                f"Too few data inform the trend at {listing(self._labels[inestimable], 4)}, so "
                "they have no prediction: none has their category, or a regressor does not vary. "
                f"{remedy}"
            )
        # Weights that are nearly all positive keep a prediction within the data, and a trend can
        # take it only so much further. Beyond twice that, large weights of both signs are at work.
        bound = 2 * np.abs(self._known.residuals).max() * self._extrapolation
        wild = np.abs(self._residual) - 2 * np.sqrt(self._variance) > bound
        if wild.any():
            warn(
                f"The predictions at {listing(self._labels[wild], 4)} lie far outside the data: "
                f"the equations are ill-conditioned, as the model is too smooth. {STABILISE}"
            )
        else:
            check_conditioning(self._rcond)
        columns = {"mean": baseline + self._residual, "variance": self._variance}
        return pd.DataFrame(columns, self._labels)
