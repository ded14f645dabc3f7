"""Sharing each source area among the targets: by area, or by what is known of the ground."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy import sparse

from arealkit._checks import check_column, listing, warn
from arealkit._labels import Floats, require
from arealkit._progress import busy
from arealkit.missing import Missing, is_missing
from arealkit.support.ground import curved_crs
from arealkit.support.overlay import (
    Pieces,
    cut,
    plane,
    polygons,
    raster_overlaps,
    tiles,
    unweighted,
    with_columns,
)
from arealkit.support.raster import MAX_CELLS, Raster
from arealkit.support.variables import Names, Variables, amounts, rows_with
from arealkit.weights.geometry import Shapes


def _masses(pieces: Pieces, targets: Shapes) -> tuple[sparse.csr_array, Floats]:
    """The mass of each source (a column) in each target (a row), and its whole mass."""
    shared = sparse.csr_array(pieces.within(targets) @ pieces.membership.T)
    return shared, pieces.membership @ pieces.masses


def _is_in_line(raster: Raster, shapes: Shapes, crs: Any) -> bool:
    """Whether a raster holds densities in the same flat coordinates as the shapes."""
    own = None if raster.crs is None else CRS(raster.crs)
    if own != crs or raster.values.size > 5 * MAX_CELLS:
        return False
    values = raster.values
    return bool((values > 0).any() and not (values < 0).any()) and curved_crs(shapes, crs) is None


def _raster_masses(
    raster: Raster, shapes: Shapes, labels: pd.Index, targets: Shapes
) -> tuple[sparse.csr_array, Floats]:
    """Like `_masses` for the sources cut by a raster, without making a polygon of any cell."""
    owner, density, areas = raster_overlaps(shapes, raster)
    empty, typical = unweighted(owner, density, labels)
    sizes = np.bincount(owner, density * areas, len(shapes)).astype(float)
    sizes[empty] = typical * shapely.area(shapes[empty])
    i, j, parts = cut(targets, shapes)
    part, density, areas = raster_overlaps(parts, raster)
    masses = np.bincount(part, density * areas, len(parts))
    masses = np.where(np.isin(j, empty), typical * shapely.area(parts), masses)
    shared = sparse.csr_array((masses, (i, j)), (len(targets), len(shapes)))
    shared.eliminate_zeros()
    return shared, sizes


def _share(
    variables: Variables,
    shared: sparse.csr_array,
    sizes: Floats,
    labels: pd.Index,
    allocate_total: bool = False,
) -> pd.DataFrame:
    """The variables on the targets, each source being shared in proportion to mass."""
    divisor = shared.sum(axis=0) if allocate_total else sizes
    counted = shared.copy()
    counted.data /= divisor[counted.indices]
    return variables.moved(shared, sizes, labels, counted)


@busy("Overlaying")
def areal_weighting(
    source: gpd.GeoDataFrame,
    target: gpd.GeoDataFrame,
    extensive: Names = None,
    intensive: Names = None,
    *,
    allocate_total: bool = False,
) -> gpd.GeoDataFrame:
    r"""Move variables to other polygons, as if each were spread evenly within its source area.

    .. math:: \hat y_t = \sum_s \frac{a_{st}}{a_s}\, y_s, \qquad
              \hat r_t = \frac{\sum_s a_{st}\, r_s}{\sum_s a_{st}}

    Here :math:`y` is a count and :math:`r` a rate. Source :math:`s` has the area :math:`a_s`, and
    shares :math:`a_{st}` with target :math:`t`.

    Mass is kept if the targets tile the sources; see `arealkit.support`. A map in another CRS is
    reprojected for the calculation. Where the CRS distorts areas, as Web Mercator does, they are
    measured on the globe.

    It is taught in :doc:`chapter 20 </book/20-change-of-support>`.

    Parameters
    ----------
    source, target : geopandas.GeoDataFrame
        The polygons that have the data, and those that are to get them.
    extensive : str or list of str, optional
        Columns that add up, such as counts. Each is shared in proportion to area.
    intensive : str or list of str, optional
        Columns that average, such as densities. They are weighted by area.
    allocate_total : bool
        Whether the targets that overlap a source share all of its count, even if part of it lies
        outside them. That suits two drawings of one coast. It is tobler's default, and not sf's.

    Returns
    -------
    geopandas.GeoDataFrame
        A copy of the `target` with the new columns, and ``attrs["mass_kept"]``.

    See Also
    --------
    arealkit.textbook.areal_weighting : The same in plain numpy.
    arealkit.support.dasymetric : Spreads by a second map.
    arealkit.support.pycnophylactic : Spreads by a smooth surface.

    References
    ----------
    :cite:t:`goodchild-1980`.

    Examples
    --------
    >>> towns = ak.support.Raster([[200, 60]], (0, 0, 8, 1)).cells()
    >>> districts = ak.support.Raster([[0, 0, 0, 0]], (0, 0, 8, 1)).cells()[["geometry"]]
    >>> ak.areal_weighting(towns, districts, extensive="value")["value"].tolist()
    [100.0, 100.0, 30.0, 30.0]
    """
    crs = plane(source, target)
    variables = Variables(source, extensive, intensive)
    pieces = Pieces.whole(tiles(source, crs, "source"), crs)
    targets = polygons(target, crs, "target")
    table = _share(variables, *_masses(pieces, targets), target.index, allocate_total)
    return with_columns(target, table)


@busy("Overlaying")
def dasymetric(
    source: gpd.GeoDataFrame,
    target: gpd.GeoDataFrame,
    ancillary: gpd.GeoDataFrame | Raster,
    extensive: Names = None,
    intensive: Names = None,
    *,
    density: str | None = None,
) -> gpd.GeoDataFrame:
    r"""Like `areal_weighting`, with each variable spread in proportion to a second map.

    .. math:: \hat y_t = \sum_s \frac{m_{st}}{m_s}\, y_s

    The mass :math:`m` is area times the ancillary density, in a source or in its overlap with a
    target. Ground outside the ancillary map gets nothing. A source that would get nothing at all is
    spread evenly, with a warning.

    It is taught in :doc:`chapter 20 </book/20-change-of-support>`.

    Parameters
    ----------
    source, target : geopandas.GeoDataFrame
        The polygons that have the data, and those that are to get them.
    ancillary : geopandas.GeoDataFrame or Raster
        A raster of densities, or polygons.
    extensive, intensive : str or list of str, optional
        Columns that add up, such as counts, and columns that average, such as densities.
    density : str, optional
        The column of the ancillary polygons that holds an amount per unit of area. Without it, they
        are a mask.

    Returns
    -------
    geopandas.GeoDataFrame
        A copy of the `target` with the new columns, and ``attrs["mass_kept"]``.

    See Also
    --------
    arealkit.areal_weighting : An even density.
    arealkit.support.regression_weighting : Learns the densities.

    References
    ----------
    :cite:t:`wright-1936`.

    Examples
    --------
    >>> row = ak.support.Raster([[1, 3]], (0, 0, 2, 1))
    >>> town = ak.support.resample(row, (1, 1)).cells().assign(people=100)
    >>> ak.support.dasymetric(town, row.cells(), row, "people")["people"].tolist()
    [25.0, 75.0]
    """
    crs = plane(source, target)
    variables = Variables(source, extensive, intensive)
    shapes = tiles(source, crs, "source")
    targets = polygons(target, crs, "target")
    if isinstance(ancillary, Raster) and density is None and _is_in_line(ancillary, shapes, crs):
        masses = _raster_masses(ancillary, shapes, source.index, targets)
    else:
        masses = _masses(Pieces.informed(source, shapes, crs, ancillary, density), targets)
    table = _share(variables, *masses, target.index)
    # A target with no mass has a true count of zero, if a source covers it.
    massless = np.flatnonzero(table.isna().all(axis=1))
    if len(massless) and variables.extensive:
        covered = Pieces.whole(shapes, crs).within(targets[massless]).sum(axis=1) > 0
        table.loc[table.index[massless[covered]], variables.extensive] = 0.0
    return with_columns(target, table)


def _densities(areas: Floats, counts: Floats) -> Floats:
    """Poisson regression with means ``areas @ densities``, by the EM algorithm."""
    densities = np.full(areas.shape[1], counts.sum() / areas.sum())
    for _ in range(100_000):
        before = densities
        means = np.maximum(areas @ before, 1e-300)
        expected = before * (counts / means @ areas)  # E: the count in each class
        densities = expected / areas.sum(axis=0)  # M: that count per unit of area
        if np.abs(densities - before).max() <= 1e-11 * densities.max():
            return densities
    warn("The densities did not settle, because the sources have much the same mix of classes.")
    return densities


@busy("Overlaying")
def regression_weighting(
    source: gpd.GeoDataFrame,
    target: gpd.GeoDataFrame,
    ancillary: gpd.GeoDataFrame,
    count: str,
    classes: str,
    *,
    missing: Missing = "raise",
) -> gpd.GeoDataFrame:
    r"""Learn a density for each class of land, and use those in `dasymetric`.

    .. math:: y_s \sim \operatorname{Poisson}\Big(\sum_c a_{sc}\, \lambda_c\Big)

    Source :math:`s` has the area :math:`a_{sc}` in class :math:`c`. With no intercept and no link,
    the densities :math:`\lambda_c` add and are never negative. The EM algorithm maximises the
    likelihood.

    It is taught in :doc:`chapter 20 </book/20-change-of-support>`.

    Parameters
    ----------
    source, target : geopandas.GeoDataFrame
        The polygons that have the data, and those that are to get them.
    ancillary : geopandas.GeoDataFrame
        Polygons of land, each of one class.
    count : str
        The column of the source to move.
    classes : str
        The column of the ancillary map that holds the class.
    missing : {"raise", "drop"}
        ``"drop"`` leaves out the sources that have no count.

    Returns
    -------
    geopandas.GeoDataFrame
        A copy of the `target` with the count. The densities are in ``attrs["densities"]``.

    See Also
    --------
    arealkit.support.dasymetric : For densities that are known.

    References
    ----------
    :cite:t:`flowerdew-1992`.

    Examples
    --------
    >>> land = ak.support.Raster([[1, 2, 2, 2]], (0, 0, 4, 1)).cells()
    >>> towns = land[["geometry"]].dissolve([0, 0, 1, 1]).assign(people=[12, 4])
    >>> moved = ak.support.regression_weighting(towns, land, land, "people", "value")
    >>> moved["people"].round(3).tolist()
    [10.0, 2.0, 2.0, 2.0]
    """
    crs = plane(source, target, ancillary)
    source = rows_with(source, [count], missing)
    check_column(ancillary, classes)
    require(
        pd.Series(~is_missing(ancillary[classes]), ancillary.index),
        f"The column {classes!r} is missing",
        "Give all the land a class.",
    )
    counts = amounts(source, count)
    codes, kinds = pd.factorize(ancillary[classes])
    shapes = polygons(source, crs, "source")
    pieces = Pieces.by(shapes, crs, polygons(ancillary, crs, "ancillary map"))
    areas = sparse.coo_array(
        (pieces.areas, (pieces.owner, codes[pieces.cutter])),
        (len(source), len(kinds)),
    ).tocsr()
    seen = areas.sum(axis=0) > 0  # the classes that lie in some source
    classed = areas.sum(axis=1) > 0  # the sources that hold some class
    if not seen.any():
        raise ValueError("The ancillary map does not overlap the source. Check their coordinates.")
    X = areas[classed][:, seen]
    if seen.sum() > classed.sum() or np.linalg.matrix_rank(X.toarray()) < seen.sum():
        raise ValueError(
            f"The sources cannot tell the classes {listing(kinds[seen])} apart. Merge some classes."
        )
    densities = np.zeros(len(kinds))
    densities[seen] = _densities(X.toarray(), counts[classed])
    land = gpd.GeoDataFrame(
        {"density": densities[codes]}, ancillary.index, geometry=ancillary.geometry
    )
    result = dasymetric(source, target, land, count, density="density")
    result.attrs["densities"] = dict(
        zip(map(str, kinds[seen]), densities[seen].tolist(), strict=True)
    )
    return result
