"""The smoothest density that gives every source area its own total."""

import geopandas as gpd
import numpy as np
from scipy import sparse

from arealkit._checks import warn
from arealkit._labels import Floats
from arealkit._progress import busy
from arealkit.support.overlay import Pieces, averaging, cover, plane, polygons, tiles, with_columns
from arealkit.support.variables import Names, Variables, kept
from arealkit.weights import lattice


def _smoother(pieces: Pieces, shape: tuple[int, ...]) -> sparse.csr_array:
    """One step: each piece takes its cell's mean, moved towards those of the cells beside it."""
    used, cell = np.unique(pieces.cutter, return_inverse=True)
    in_cell = sparse.csr_array((pieces.masses, (cell, np.arange(len(cell)))))
    links = lattice(shape[0], shape[1]).sparse[used][:, used]
    step = sparse.diags_array(1 - links.sum(axis=1) / 5) + links / 5
    return sparse.csr_array(step @ averaging(in_cell))[cell]


def _surface(pieces: Pieces, smoother: sparse.csr_array, means: Floats) -> Floats:
    """Smooth, restore each area's mean, and repeat until nothing moves."""
    average = averaging(pieces.membership * pieces.masses)
    owner = pieces.owner
    signed = (means < 0).any()
    density = means[owner]
    largest = np.abs(means).max()
    tolerance = max(1e-7 * min(np.ptp(means), largest), 1e-14 * largest)
    for _ in range(50_000):
        before = density
        density = smoother @ density
        density += (means - average @ density)[owner]
        if not signed and density.min() < 0:
            density = np.maximum(density, 0)
            density *= (means / np.maximum(average @ density, 1e-300))[owner]
        if np.abs(density - before).max() <= tolerance:
            return density
    warn("The surface keeps its totals, but is not yet as smooth as it could be. Use fewer cells.")
    return density


@busy("Smoothing")
def pycnophylactic(
    source: gpd.GeoDataFrame,
    target: gpd.GeoDataFrame,
    extensive: Names = None,
    intensive: Names = None,
    *,
    cells: int = 2500,
) -> gpd.GeoDataFrame:
    r"""Like `areal_weighting`, from a smooth surface that keeps the total of every source area.

    .. math:: f \leftarrow S f, \quad \text{then} \quad
              f \leftarrow f + \frac{y_s}{a_s} - \bar f_s \text{ within each source } s

    The smoother :math:`S` averages the density :math:`f` of each cell of a grid with those of the
    four beside it, and the second step restores each source's mean. The two repeat until nothing
    moves.

    Cells are cut at the borders, so even an area smaller than a cell keeps its total. The surface
    is never negative unless some of the data are. To see it, use `discretize` for the target.

    It is taught in :doc:`chapter 20 </book/20-change-of-support>`.

    Parameters
    ----------
    source, target : geopandas.GeoDataFrame
        The polygons that have the data, and those that are to get them.
    extensive, intensive : str or list of str, optional
        Columns that add up, such as counts, and columns that average, such as densities.
    cells : int
        About how many cells the grid has.

    Returns
    -------
    geopandas.GeoDataFrame
        A copy of the `target` with the new columns, and ``attrs["mass_kept"]``.

    See Also
    --------
    arealkit.areal_weighting : A surface that is flat in each source.
    arealkit.support.area_kriging : A smooth surface with variances.

    References
    ----------
    :cite:t:`tobler-1979`.

    Examples
    --------
    >>> towns = ak.support.Raster([[10, 30]], (0, 0, 4, 1)).cells()
    >>> quarters = ak.support.discretize(towns, 4)[["geometry"]]
    >>> ak.support.pycnophylactic(towns, quarters, "value", cells=4)["value"].round(1).tolist()
    [3.3, 6.7, 13.3, 16.7]
    """
    crs = plane(source, target)
    variables = Variables(source, extensive, intensive)
    shapes = tiles(source, crs, "source")
    grid = cover(shapes, cells)
    pieces = Pieces.gridded(shapes, crs, grid)
    shared = pieces.within(polygons(target, crs, "target"))
    smoother = _smoother(pieces, grid.values.shape)
    areas = pieces.membership @ pieces.masses
    for name, values in variables.values.items():
        means = values / areas if name in variables.extensive else values
        variables.values[name] = _surface(pieces, smoother, means)
    # A density times the area that a target shares with its piece is a count.
    table = variables.moved(shared, pieces.masses, target.index, shared)
    for name in variables.extensive:
        table.attrs["mass_kept"][name] = kept(table[name].to_numpy(), source[name].to_numpy(float))
    return with_columns(target, table)
