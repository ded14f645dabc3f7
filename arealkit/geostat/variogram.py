"""The empirical semivariogram, and fitting a model to it."""

from collections.abc import Collection, Sequence, Sized
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from arealkit._checks import check_choice, check_integer, check_positive, warn
from arealkit._display import Summarised, Summary, number
from arealkit._labels import Floats, Seed, as_numbers
from arealkit.covariance import AnyModel
from arealkit.geostat.lags import LagBins, angle_between
from arealkit.geostat.sites import Sites
from arealkit.geostat.unknowns import Unknowns
from arealkit.geostat.variogram_fit import weighted_fit
from arealkit.missing import Missing
from arealkit.regression.least_squares import least_squares
from arealkit.weights.geometry import extent

#: The most pairs within the cutoff.
MAX_PAIRS = 5 * 10**8
#: The most classes of distance.
MAX_CLASSES = 10_000
#: The most directions.
MAX_DIRECTIONS = 360
#: The most values, or classes, in all the shuffles of an envelope.
MAX_SHUFFLED = 10**8
#: The most pairs in all those shuffles.
MAX_WORK = 10**11


@dataclass(frozen=True, repr=False, eq=False)
class Variogram(Summarised):
    """An empirical semivariogram.

    Attributes
    ----------
    table : pandas.DataFrame
        For each class that has any pairs: their mean ``distance``, the semivariance ``gamma``, the
        number of ``pairs``, and the ``direction`` if any were asked for.

    Examples
    --------
    >>> found = ak.variogram("log(zinc) ~ 1", ak.datasets.load("meuse"))
    >>> round(found.fit("spherical").range, -1)
    880.0

    Near pairs are more alike than in any of the shuffled maps.

    >>> nearest = found.envelope(19, seed=1).iloc[0]
    >>> nearest[["gamma", "lower", "upper"]].round(2).tolist()
    [0.19, 0.4, 0.7]
    """

    formula: str
    table: pd.DataFrame
    _bins: LagBins
    _residuals: Floats
    _robust: bool

    @property
    def nobs(self) -> int:
        """The number of points that were used."""
        return len(self._residuals)

    def summary(self) -> Summary:
        """The table.

        Returns
        -------
        Summary
            A table that shows as text or HTML.
        """
        facts = {"cutoff": number(self._bins.cutoff), "width": number(self._bins.width)}
        if "direction" in self.table:
            facts["tolerance"] = f"{self._bins.tolerance:g} degrees"
        return Summary(f"Semivariogram: {self.formula}", facts, self.table)

    def envelope(self, permutations: int = 99, seed: Seed = None) -> pd.DataFrame:
        """The range of the semivariogram when the residuals are shuffled over the map.

        Parameters
        ----------
        permutations : int
            How many shuffled maps to make.
        seed : int or numpy.random.Generator, optional
            Fixes the random numbers.

        Returns
        -------
        pandas.DataFrame
            The `table`, with the ``lower`` and ``upper`` extremes of gamma among those maps.
        """
        held = max(self.nobs, self._bins.count * len(self._bins.directions), 100)
        most = min(MAX_SHUFFLED // held, MAX_WORK // int(self.table["pairs"].sum()))
        check_integer("permutations", permutations, 1, most)
        shuffled = np.random.default_rng(seed).permuted(
            np.tile(self._residuals, (permutations, 1)), axis=1
        )
        _, gamma, pairs = self._bins.estimate(shuffled, self._robust)
        return self.table.assign(
            lower=gamma.min(axis=0)[pairs > 0], upper=gamma.max(axis=0)[pairs > 0]
        )

    def fit(
        self,
        model: AnyModel | str = "exponential",
        weights: str = "distance",
        nugget: bool = True,
        *,
        estimate: str | Collection[str] = (),
    ) -> AnyModel:
        r"""The model that is closest to the table by weighted least squares.

        .. math:: \min \sum_d w_d\, [\hat\gamma(d) - \gamma(d)]^2

        Parameters
        ----------
        model : str or arealkit.covariance.Model
            A kind, or a model whose shape and anisotropy are kept. No starting values are needed.
            A sum of two or three, such as ``"spherical + linear"``, gives a nested model, shortest
            range first. A structure that gets no sill is left out, with a warning.
        weights : {"distance", "pairs", "equal"}
            The weights :math:`w_d`. ``"distance"`` is the pairs over the squared distance, as in
            gstat.
        nugget : bool
            Whether to estimate a nugget, or hold it at zero.
        estimate : {"smoothness", "anisotropy"}, or a list of both
            As for `fit_covariance`, which makes better use of the data. Anisotropy needs three or
            more directions. As in gstat, every pair counts as lying along its direction, so a wide
            tolerance pulls the ratio towards 1.

        Returns
        -------
        arealkit.covariance.Model or arealkit.covariance.Nested
            The fitted model, ready for `krige`.
        """
        check_choice("weights", weights, ("distance", "pairs", "equal"))
        table = self.table[self.table["distance"] > 0]
        if len(table) < 3:
            raise ValueError("Three classes of distance are needed for a fit. Use a smaller width.")
        d, gamma, pairs = table[["distance", "gamma", "pairs"]].to_numpy(float).T
        class_weights = {"distance": pairs / d**2, "pairs": pairs, "equal": np.ones(len(d))}
        unknowns = Unknowns.of(model, d.max(), estimate)
        needed = unknowns.box(1, 1).shape[1] + len(unknowns.parts) + bool(nugget)
        if len(table) < needed:
            raise ValueError(
                f"The model has {needed} parameters, and the variogram only {len(table)} classes. "
                "Use a smaller width."
            )
        if "direction" not in table and any(part.ratio != 1 for part in unknowns.parts):
            raise ValueError("An anisotropic model needs a variogram with directions.")
        bearings = np.asarray(table.get("direction", np.zeros(len(d))), float)
        if "anisotropy" in unknowns.estimate and len(np.unique(bearings % 180)) < 3:
            raise ValueError(
                "Estimating anisotropy needs pairs in three or more directions. Give the variogram "
                "directions=[0, 45, 90, 135]."
            )
        turn = np.radians(bearings)
        lags = d[:, None] * np.column_stack([np.sin(turn), np.cos(turn)])
        return weighted_fit(unknowns, lags, gamma, class_weights[weights], bool(nugget))


def _sectors(directions: Sequence[float] | None, tolerance: float | None) -> tuple[Floats, float]:
    """The bearings, and how far a pair may be from one. With no directions, one holds all pairs."""
    if directions is None:
        return np.zeros(1), 90.0
    if isinstance(directions, Sized):
        check_integer("The number of directions", len(directions), 1, MAX_DIRECTIONS)
    bearings = as_numbers(np.atleast_1d(directions), "directions").to_numpy()
    if tolerance is not None:
        check_positive("tolerance", tolerance)
        if tolerance >= 90:
            warn("A tolerance of 90 degrees or more puts every pair in every direction.")
        return bearings, float(tolerance)
    if len(bearings) == 1:
        return bearings, 22.5
    tolerance = 90 / len(bearings)
    closest = angle_between(bearings[:, None], bearings)[np.triu_indices(len(bearings), 1)].min()
    if closest < 1e-9:
        warn("Two of the directions are the same: opposite bearings hold the same pairs.")
    elif closest < 1.9 * tolerance:
        warn(
            f"The default tolerance of {tolerance:g} degrees makes these directions share pairs, "
            f"which hides their differences. Give tolerance={closest / 2:g}."
        )
    return bearings, tolerance


def variogram(
    formula: str,
    data: gpd.GeoDataFrame,
    cutoff: float | None = None,
    width: float | None = None,
    *,
    directions: Sequence[float] | None = None,
    tolerance: float | None = None,
    robust: bool = False,
    missing: Missing = "raise",
) -> Variogram:
    r"""Half the mean squared difference between pairs of residuals, by class of distance.

    .. math:: \hat\gamma(d) = \frac{1}{2 N_d} \sum (y_i - y_j)^2

    The sum is over the :math:`N_d` pairs that lie about :math:`d` apart.

    It is taught in :doc:`chapter 16 </book/16-kriging>`.

    Parameters
    ----------
    formula : str
        As for `ols`, whose residuals are used. ``"z ~ 1"`` gives the variogram of z itself.
    data : geopandas.GeoDataFrame
        The measurements, which are taken at their centroids.
    cutoff, width : float, optional
        As in gstat, by default a third of the map's diagonal, and a fifteenth of the cutoff. A
        class includes its upper end, and the first includes pairs at the same place.
    directions : sequence of float, optional
        Bearings in degrees clockwise from north.
    tolerance : float, optional
        How far a pair may be from a direction, that angle included. As in gstat, by default several
        directions share out the half circle. A single one gets 22.5 degrees, where gstat would give
        it every pair.
    robust : bool
        Use Cressie and Hawkins's estimator, which a few wild values affect less.
    missing : {"raise", "drop"}
        ``"drop"`` leaves out the rows that lack a variable or a location.

    Returns
    -------
    Variogram
        Its ``table``, and methods to ``fit`` a model and to draw an ``envelope``.

    See Also
    --------
    arealkit.fit_covariance : A fit by likelihood, with no classes.
    arealkit.krige : Predictions from the fitted model.
    arealkit.textbook.variogram : The same in plain numpy.

    References
    ----------
    :cite:t:`matheron-1963`; :cite:t:`cressie-1980`.

    Examples
    --------
    >>> cells = ak.datasets.grid([[1, 2, 4]])
    >>> ak.variogram("y ~ 1", cells, cutoff=2, width=1).table["gamma"].round(2).tolist()
    [1.25, 4.5]
    """
    sites = Sites.of(formula, data, missing)
    xy = sites.xy
    residuals = least_squares(sites.design, None).resid.to_numpy()
    cutoff = 0.33333 * extent(xy) if cutoff is None else cutoff
    check_positive("cutoff", cutoff)
    width = cutoff / 15 if width is None else width
    check_positive("width", width)
    if cutoff / width > MAX_CLASSES:
        raise ValueError(
            f"A width of {width:g} makes over {MAX_CLASSES:,} classes. Is it in the map's units?"
        )
    if directions is None and tolerance is not None and tolerance != 90:
        warn("A tolerance with no directions keeps only the pairs near north. Give directions=.")
        directions = [0]
    bearings, tolerance = _sectors(directions, tolerance)
    near = KDTree(xy).query_ball_point(xy[:: 1 + len(xy) // 100], cutoff, return_length=True)
    if near.mean() * len(xy) / 2 > MAX_PAIRS:
        raise ValueError(
            f"Over {MAX_PAIRS:,} pairs lie within the cutoff. Lower it, or take a sample."
        )
    bins = LagBins(xy, float(cutoff), float(width), bearings, tolerance)
    distance, gamma, pairs = bins.estimate(residuals[None], robust)
    if not pairs.any():
        along = "" if directions is None else " in these directions"
        raise ValueError(
            f"No two points are within the cutoff of {cutoff:g}{along}. Is it in the map's units?"
        )
    table = pd.DataFrame({"distance": distance, "gamma": gamma[0], "pairs": pairs.astype(int)})
    if directions is not None:
        table["direction"] = bearings.repeat(bins.count)
    return Variogram(formula, table[pairs > 0].reset_index(drop=True), bins, residuals, robust)
