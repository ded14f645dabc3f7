"""The empirical semivariogram, and fitting a model to it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar, nnls
from scipy.spatial import KDTree

from arealkit._checks import check_choice, check_integer, check_positive, warn
from arealkit._display import Summarised, Summary, number
from arealkit._labels import Floats, Integers, Seed, as_numbers
from arealkit.covariance import Model, as_model
from arealkit.design import make_design
from arealkit.regression.least_squares import least_squares
from arealkit.weights.geometry import centroids, extent

#: The most pairs within the cutoff.
MAX_PAIRS = 5 * 10**8


@dataclass(frozen=True, eq=False)
class Classes:
    """Sorts the pairs of some points by their distance and direction."""

    xy: Floats
    cutoff: float
    width: float
    directions: Floats
    tolerance: float

    @property
    def count(self) -> int:
        return int(np.ceil(self.cutoff / self.width - 1e-9))

    def pairs(self) -> Iterator[tuple[Integers, Integers, Floats, Integers]]:
        """Some pairs at a time, with their distances and their classes."""
        tree, step = KDTree(self.xy), 1 + 2_000_000 // len(self.xy)
        for first in range(0, len(self.xy), step):
            near = KDTree(self.xy[first : first + step]).sparse_distance_matrix(
                tree, self.cutoff, output_type="ndarray"
            )
            near = near[near["i"] + first < near["j"]]
            i, j, distance = near["i"] + first, near["j"], near["v"]
            band = np.clip(np.ceil(distance / self.width).astype(int) - 1, 0, self.count - 1)
            bearing = np.degrees(np.arctan2(*(self.xy[j] - self.xy[i]).T))
            for k, direction in enumerate(self.directions):
                within = (np.abs((bearing - direction + 90) % 180 - 90) <= self.tolerance) | (
                    distance == 0
                )
                yield i[within], j[within], distance[within], band[within] + k * self.count

    def estimate(self, values: Floats, robust: bool) -> tuple[Floats, Floats, Floats]:
        """The mean distance, the semivariance of each row of values, and the number of pairs."""
        sums = np.zeros((2 + len(values), len(self.directions) * self.count))
        for i, j, distance, k in self.pairs():
            sums[:2] += [np.bincount(k, weights, sums.shape[1]) for weights in (None, distance)]
            for total, z in zip(sums[2:], values, strict=True):
                total += np.bincount(k, np.abs(z[i] - z[j]) ** (0.5 if robust else 2), len(total))
        pairs = np.where(sums[0] > 0, sums[0], np.nan)
        means = sums[2:] / pairs
        return (
            sums[1] / pairs,
            (means**4 / (0.457 + 0.494 / pairs) if robust else means) / 2,
            sums[0],
        )


@dataclass(frozen=True, repr=False, eq=False)
class Variogram(Summarised):
    """An empirical semivariogram.

    Attributes
    ----------
    table
        For each class that has any pairs: their mean ``distance``, the semivariance ``gamma``, the
        number of ``pairs``, and the ``direction`` if any were asked for.

    Examples
    --------
    >>> found = ak.variogram("log(zinc) ~ 1", ak.datasets.load("meuse"))
    >>> round(found.fit("spherical").range, -1)
    880.0

    Near pairs are more alike than in any of the shuffled maps.

    >>> nearest = found.envelope(19, seed=1).iloc[0]
    >>> bool(nearest["gamma"] < nearest["lower"])
    True
    """

    formula: str
    table: pd.DataFrame
    _classes: Classes
    _residuals: Floats
    _robust: bool

    def summary(self) -> Summary:
        """The table."""
        facts = {"cutoff": number(self._classes.cutoff), "width": number(self._classes.width)}
        return Summary(f"Semivariogram: {self.formula}", facts, self.table)

    def envelope(self, permutations: int = 99, seed: Seed = None) -> pd.DataFrame:
        """The `table`, with the ``lower`` and ``upper`` extremes of gamma among shuffled maps."""
        check_integer("permutations", permutations, 1)
        shuffled = np.random.default_rng(seed).permuted(
            np.tile(self._residuals, (permutations, 1)), axis=1
        )
        _, gamma, pairs = self._classes.estimate(shuffled, self._robust)
        return self.table.assign(
            lower=gamma.min(axis=0)[pairs > 0], upper=gamma.max(axis=0)[pairs > 0]
        )

    def fit(
        self, model: Model | str = "exponential", weights: str = "distance", nugget: bool = True
    ) -> Model:
        """The model that is closest to the table by weighted least squares.

        Parameters
        ----------
        model
            A kind, or a model whose shape and anisotropy are kept. No starting values are needed.
        weights
            ``"distance"`` is the pairs over the squared distance, as in gstat. Or ``"pairs"``, or
            ``"equal"``.
        nugget
            Whether to estimate a nugget, or hold it at zero.
        """
        check_choice("weights", weights, ("distance", "pairs", "equal"))
        model, table = as_model(model), self.table[self.table["distance"] > 0]
        if len(table) < 3:
            raise ValueError("Three classes of distance are needed for a fit. Use a smaller width.")
        d, gamma, pairs = table[["distance", "gamma", "pairs"]].to_numpy(float).T
        root = np.sqrt({"distance": pairs / d**2, "pairs": pairs, "equal": pairs**0}[weights])
        if "direction" in table:
            bearing = np.radians(table["direction"].to_numpy())
            d = d * np.linalg.norm(
                model.stretch(np.column_stack([np.sin(bearing), np.cos(bearing)])), axis=1
            )
        elif model.ratio != 1:
            raise ValueError("An anisotropic model needs a variogram with directions.")

        def given(log_range: float) -> tuple[Floats, float]:
            """The sills enter linearly, so only the range has to be searched for."""
            shape = 1 - replace(model, range=np.exp(log_range)).correlation(d)
            return nnls(root[:, None] * np.column_stack([shape, 0 * d + nugget]), root * gamma)

        best = 0.0
        if model.is_stationary:
            grid = np.linspace(np.log(d.min() / 10), np.log(d.max() * 30), 200)
            at = int(np.argmin([given(each)[1] for each in grid]))
            around = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
            best = minimize_scalar(
                lambda each: given(each)[1], bounds=around, options={"xatol": 1e-10}
            ).x
            if at == len(grid) - 1:
                warn(
                    "The variogram does not level off, so its sill and range mean little. Look "
                    "for a trend."
                )
        sills = given(best)[0]
        return replace(
            model, partial_sill=float(sills[0]), range=float(np.exp(best)), nugget=float(sills[1])
        )


def variogram(
    formula: str,
    data: gpd.GeoDataFrame,
    cutoff: float | None = None,
    width: float | None = None,
    *,
    directions: Sequence[float] | None = None,
    tolerance: float | None = None,
    robust: bool = False,
) -> Variogram:
    """Half the mean squared difference between pairs of residuals, by class of distance.

    Parameters
    ----------
    formula, data
        As in `ols`, whose residuals are used. ``"z ~ 1"`` gives the variogram of z itself.
    cutoff, width
        As in gstat, by default a third of the map's diagonal, and a fifteenth of the cutoff. A
        class includes its upper end, and the first includes pairs at the same place.
    directions, tolerance
        Bearings in degrees clockwise from north, and how far a pair may be from one. By default the
        directions share out the half circle.
    robust
        Use Cressie and Hawkins's estimator, which a few wild values affect less.

    Examples
    --------
    >>> cells = ak.datasets.grid([[1, 2, 4]])
    >>> ak.variogram("y ~ 1", cells, cutoff=2, width=1).table["gamma"].round(2).tolist()
    [1.25, 4.5]
    """
    xy, residuals = (
        centroids(data),
        least_squares(make_design(formula, data), None).resid.to_numpy(),
    )
    cutoff = 0.33333 * extent(xy) if cutoff is None else cutoff
    check_positive("cutoff", cutoff)
    width = cutoff / 15 if width is None else width
    check_positive("width", width)
    if cutoff / width > 10_000:
        raise ValueError(
            f"A width of {width:g} makes over 10,000 classes. Is it in the map's units?"
        )
    bearings = (
        np.zeros(1) if directions is None else as_numbers(directions, "directions").to_numpy()
    )
    tolerance = 90 / len(bearings) if tolerance is None else tolerance
    check_positive("tolerance", tolerance)
    near = KDTree(xy).query_ball_point(xy[:: 1 + len(xy) // 100], cutoff, return_length=True)
    if near.mean() * len(xy) / 2 > MAX_PAIRS:
        raise ValueError(
            f"Over {MAX_PAIRS:,} pairs lie within the cutoff. Lower it, or take a sample."
        )
    classes = Classes(xy, cutoff, width, bearings, tolerance)
    distance, gamma, pairs = classes.estimate(residuals[None], robust)
    if not pairs.any():
        raise ValueError(
            f"No two points are within the cutoff of {cutoff:g}. Is it in the map's units?"
        )
    table = pd.DataFrame({"distance": distance, "gamma": gamma[0], "pairs": pairs.astype(int)})
    if directions is not None:
        table["direction"] = bearings.repeat(classes.count)
    return Variogram(formula, table[pairs > 0].reset_index(drop=True), classes, residuals, robust)
