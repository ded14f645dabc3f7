"""Tests on counts that search for no cluster: Tango's general test, and a focused one."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from arealkit._checks import check_draws, check_positive, warn
from arealkit._display import Summarised, Summary, format_p, number
from arealkit._labels import Floats, Seed, Values, align_pair, as_numbers, reorder
from arealkit._progress import busy
from arealkit.explore.cluster_counts import area_counts, check_simulations
from arealkit.explore.inference import TIE, is_constant, permutation_p
from arealkit.missing import Missing, drops
from arealkit.weights.geometry import centroids, extent
from arealkit.weights.projection import check_map_type

#: The most distances to hold at one time.
BLOCK = 2**22


@dataclass(frozen=True, repr=False, eq=False)
class ClusterTest(Summarised):
    """The result of Tango's test or of a focused test.

    Attributes
    ----------
    name
        Which statistic this is.
    statistic
        Its observed value. Of several scales of Tango's index, that with the least p-value.
    p_value
        Its p-value, which allows for the choice among scales.
    table
        The parts of the statistic, as the function describes them.
    simulated
        The statistic on each simulated map.
    """

    name: str
    statistic: float
    p_value: float
    table: pd.DataFrame
    simulated: Floats

    def summary(self) -> Summary:
        """The statistic, its p-value and its parts.

        Returns
        -------
        Summary
            A table that shows as text or HTML.
        """
        source = f"{len(self.simulated)} simulations" if len(self.simulated) else "normal"
        facts = {"p-value": f"{format_p(self.p_value)} ({source})"}
        return Summary(f"{self.name} = {number(self.statistic)}", facts, self.table)


@busy("Simulating")
def tango(
    cases: Values,
    expected: Values,
    areas: gpd.GeoDataFrame,
    scale: ArrayLike,
    simulations: int = 999,
    seed: Seed = None,
    *,
    missing: Missing = "raise",
) -> ClusterTest:
    r"""Tango's index: do areas with more than their share of cases lie near one another?

    .. math:: T = \sum_i \sum_j e^{-d_{ij} / \kappa} (r_i - p_i)(r_j - p_j)

    Area :math:`i` has the share :math:`r_i` of the cases and :math:`p_i` of the expected cases,
    and :math:`d_{ij}` is the distance between centroids. The terms with :math:`i = j` measure lack
    of fit, with no regard to the map, so overdispersion alone can make the test reject. With
    several scales :math:`\kappa`, their least p-value is itself ranked among those of the simulated
    maps, which is Tango's maximised excess events test.

    It is taught in :doc:`chapter 21 </book/21-clusters>`.

    Parameters
    ----------
    cases, expected : Series or array_like
        As for `arealkit.scan`.
    areas : geopandas.GeoDataFrame or geopandas.GeoSeries
        As for `arealkit.scan`.
    scale : float or sequence of float
        The distance :math:`\kappa`, in the map's units, or several to try.
    simulations : int
        How many maps to draw, with the cases falling at random. At least 1.
    seed : int or Generator, optional
        As for `arealkit.scan`.
    missing : str
        As for `arealkit.scan`.

    Returns
    -------
    ClusterTest
        Its table has a row for each scale: the ``statistic``, its parts ``fit`` (:math:`i = j`) and
        ``spatial`` (:math:`i \ne j`), its exact ``expected`` value at equal risk, and the
        ``p_value`` of that scale alone.

    See Also
    --------
    arealkit.scan : Says where the cluster is.
    arealkit.moran : Tests the arrangement of the values, whatever their spread.

    References
    ----------
    :cite:t:`tango-1995`; :cite:t:`tango-2000`.

    Examples
    --------
    >>> nc = ak.datasets.load("north_carolina")
    >>> test = ak.tango(nc["deaths74"], nc["births74"], nc, scale=30_000, seed=1)
    >>> round(test.statistic, 4), test.p_value
    (0.0054, 0.001)
    """
    check_map_type(areas)
    scales = np.atleast_1d(scale).tolist()
    for each in scales or [scale]:
        check_positive("scale", each)
    scales = sorted(set(scales))
    counts = area_counts(cases, expected, "expected", areas.index, missing)
    xy = centroids(areas.loc[counts.ids])
    _check_scales(scales, xy)
    check_simulations(simulations, 1, len(xy))
    check_draws("simulations", simulations, 1, 4 * len(scales))

    # The real map is the first column.
    p = counts.expected / counts.total
    excess = np.column_stack([counts.cases, counts.multinomial(simulations, seed)])
    excess /= excess.sum(axis=0)
    excess -= p[:, None]

    indices, overlap = np.zeros((len(scales), 1 + simulations)), np.zeros(len(scales))
    step = max(BLOCK // max(excess.shape), 1)
    for first in range(0, len(xy), step):
        rows = slice(first, first + step)
        distance = cdist(xy[rows], xy)
        for k, kappa in enumerate(scales):
            closeness = np.exp(-distance / kappa)
            indices[k] += (excess[rows] * (closeness @ excess)).sum(axis=0)
            overlap[k] += p[rows] @ closeness @ p

    # How many maps are as extreme as each, at each scale, with rounding counted as a tie.
    slack = TIE * np.abs(indices).max(axis=1, keepdims=True)
    below = [
        np.searchsorted(np.sort(row), at) for row, at in zip(indices, indices - slack, strict=True)
    ]
    p_values = 1 - np.array(below) / (1 + simulations)
    least = p_values.min(axis=0)
    fit = float(excess[:, 0] @ excess[:, 0])
    columns = {
        "statistic": indices[:, 0],
        "fit": fit,
        "spatial": indices[:, 0] - fit,
        "expected": (1 - overlap) / counts.total,
        "p_value": p_values[:, 0],
    }
    table = pd.DataFrame(columns, pd.Index(scales, name="scale"))
    best = indices[p_values[:, 0].argmin()]
    p_value = float(np.mean(least <= least[0]))
    return ClusterTest("Tango's index", float(best[0]), p_value, table, best[1:])


def _check_scales(scales: list[float], xy: Floats) -> None:
    """Notice scales at which all areas are equally close, or equally far, as in the wrong units."""
    width = extent(xy)
    if max(scales) > 1000 * width:
        raise ValueError(
            f"A scale of {max(scales):g} is far beyond the map, which is {width:g} across. "
            "Give it in the map's units."
        )
    places = np.unique(xy, axis=0)
    nearest = KDTree(places).query(places, k=2)[0][:, 1].min()
    if max(scales) < nearest / 10:
        warn(
            f"A scale of {max(scales):g} is far below the least distance between areas, "
            f"{nearest:g}, so the index ignores the map. Is it in the map's units?"
        )


@busy("Simulating")
def focused_test(
    cases: Values,
    expected: Values,
    exposure: Values,
    simulations: int = 999,
    seed: Seed = None,
    *,
    missing: Missing = "raise",
) -> ClusterTest:
    r"""The focused score test: does risk rise with exposure to a suspected source?

    .. math:: z = \frac{\sum_i g_i (y_i - E_i)}{\sqrt{\sum_i E_i (g_i - \bar g)^2}},
              \qquad \bar g = \frac{\sum_i E_i g_i}{\sum_i E_i}

    The exposure :math:`g_i` is any measure that is larger near the source. The test is one-sided,
    and :math:`z^2` is Rao's score statistic for :math:`g` in a Poisson regression with an
    intercept. It is valid only if the source and the measure were chosen without seeing the cases.

    It is taught in :doc:`chapter 21 </book/21-clusters>`.

    Parameters
    ----------
    cases, expected : Series or array_like
        As for `arealkit.scan`. Series are matched by label.
    exposure : Series or array_like
        Each area's exposure, such as ``1 / areas.centroid.distance(source)``. Its units and its
        origin make no difference.
    simulations : int
        How many maps to draw. With 0, the p-value comes from the normal distribution, which is too
        small if most of the exposure falls on few expected cases.
    seed : int or Generator, optional
        As for `arealkit.scan`.
    missing : str
        By default a missing value is an error. ``"drop"`` leaves those areas out.

    Returns
    -------
    ClusterTest
        The statistic is :math:`z`. The table has the ``score`` above the line, its ``variance``,
        ``z`` and ``p_value``, by the normal distribution and by simulation.

    See Also
    --------
    arealkit.scan : For when no source is named in advance.
    arealkit.mixed : Estimates the size of the effect, and allows for other variation.

    References
    ----------
    :cite:t:`waller-1992`.

    Examples
    --------
    >>> test = ak.focused_test([9, 6, 3, 2], [5, 5, 5, 5], [3, 2, 1, 0], simulations=0)
    >>> round(test.statistic, 2), round(test.p_value, 4)
    (2.4, 0.0082)
    """
    gaps = drops(missing)
    labelled = [each.index for each in (cases, expected, exposure) if isinstance(each, pd.Series)]
    ids = labelled[0] if labelled else as_numbers(cases, "cases", allow_missing=gaps).index
    if len(labelled) == 2 and not labelled[0].equals(labelled[1]):
        raise ValueError(
            "Two of cases, expected and exposure are Series with labels in different orders, so "
            "the order of the third is ambiguous. Pass all three as Series."
        )
    y, n = align_pair(cases, expected, ("cases", "expected"), ids, allow_missing=gaps)
    dose = reorder(as_numbers(exposure, "exposure", ids, allow_missing=gaps), y.index, "exposure")
    counts = area_counts(y.where(dose.notna()), n, "expected", None, missing)
    e, g = counts.expected, dose.loc[counts.ids].to_numpy()
    if is_constant(g[e > 0]):
        raise ValueError(
            "exposure is the same wherever cases are expected, so it cannot be tested."
        )

    g = g - np.average(g, weights=e)
    score, variance = float(g @ (counts.cases - e)), float(e @ g**2)
    z = score / np.sqrt(variance)
    simulated = g @ counts.multinomial(simulations, seed) / np.sqrt(variance)
    p_values = {"normal": float(ndtr(-z))}
    if simulations:
        p_values["simulation"] = permutation_p(z, simulated, "greater")
    columns = {"score": score, "variance": variance, "z": z, "p_value": pd.Series(p_values)}
    p_value = p_values["simulation" if simulations else "normal"]
    return ClusterTest("Focused score test: z", float(z), p_value, pd.DataFrame(columns), simulated)
