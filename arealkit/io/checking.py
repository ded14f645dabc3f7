"""Looking over a map for what would go wrong later."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from html import escape
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from arealkit._checks import check_column, check_positive, listing
from arealkit._display import plain_html
from arealkit._labels import Floats, Integers
from arealkit._progress import busy
from arealkit.io.boundaries import in_degrees
from arealkit.weights.contiguity import touching
from arealkit.weights.geometry import Shapes, rounding_error
from arealkit.weights.projection import distortion_fault, projection_advice

Mask = NDArray[np.bool_]


class Finding(NamedTuple):
    """What is wrong, what to do about it, and the labels of the areas concerned."""

    fault: str
    remedy: str
    areas: list[Hashable]


@dataclass(frozen=True, repr=False, eq=False)
class MapCheck:
    """What `check_map` found.

    Attributes
    ----------
    findings : dict
        For each check that failed, its ``fault``, ``remedy`` and ``areas``.
    passed : tuple of str
        The names of the other checks.
    """

    findings: Mapping[str, Finding]
    passed: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether nothing was found."""
        return not self.findings

    def _lines(self) -> list[tuple[str, str]]:
        lines = []
        for name, (fault, remedy, areas) in self.findings.items():
            if areas:
                fault += f": {listing(areas, 5)}"
            lines.append((name, f"{fault}. {remedy}"))
        return [*lines, ("passed", ", ".join(self.passed))]

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {text}" for name, text in self._lines())

    def _repr_html_(self) -> str:
        items = (f"<li><b>{name}</b>: {escape(text)}</li>" for name, text in self._lines())
        return plain_html(f"<ul>{''.join(items)}</ul>")


@busy("Checking the map")
def check_map(
    gdf: gpd.GeoDataFrame, columns: Iterable[str] | None = None, *, gap: float | None = None
) -> MapCheck:
    """Check the labels, the CRS, the shapes and the values of a map, and change nothing.

    The checks are ``labels``, ``crs``, ``geometry`` (missing, or not polygons), ``invalid``,
    ``overlaps``, ``gaps``, ``islands``, ``components`` and ``missing``.

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame
        Polygons.
    columns : iterable of str, optional
        Those in which to look for missing and infinite values. By default, all. Empty columns, and
        notes that most areas lack, then do not count against the areas.
    gap : float, optional
        The widest space between areas that counts as a fault and not as water, in the map's units.
        By default it is a five-hundredth of the width of a typical area.

    Returns
    -------
    MapCheck
        Each fault, with its remedy and the areas concerned.

    See Also
    --------
    arealkit.read_areas : Reads a map.

    Examples
    --------
    >>> ak.check_map(ak.datasets.load("scotland")).findings["islands"].areas
    ['Orkney', 'Shetland', 'Western Isles']
    """
    if not isinstance(gdf, gpd.GeoDataFrame) or gdf.empty:
        raise ValueError("check_map needs a GeoDataFrame with at least one area.")
    if gap is not None:
        check_positive("gap", gap)
    shapes = np.array(gdf.geometry.array, dtype=object)
    ids = gdf.index.to_flat_index()
    usable = np.isfinite(shapely.bounds(shapes)).all(axis=1) & (shapely.get_dimensions(shapes) == 2)
    invalid = usable & ~shapely.is_valid(shapes)
    reason = shapely.is_valid_reason(shapes[invalid.argmax()]) or ""
    found = {
        "labels": _at(
            ids[ids.duplicated() | ids.isna()].unique(),
            "Labels are missing or repeated",
            "Give each area its own, with set_index.",
        ),
        "crs": _crs(gdf),
        "geometry": _at(
            ids[~usable],
            "There is no polygon",
            "Drop these areas or, if the map is of points, use weights from distances.",
        ),
        "invalid": _at(
            ids[invalid],
            f"Polygons are invalid ({reason.split('[')[0].lower()})",
            "Repair them with gdf.geometry = gdf.make_valid(method='structure').",
        ),
    }
    if usable.any():
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
        found |= _topology(shapes[usable], ids[usable], gap)
    found["missing"] = _missing(gdf, columns)
    failed = {name: finding for name, finding in found.items() if finding}
    return MapCheck(failed, tuple(name for name in found if name not in failed))


def _at(areas: pd.Index, fault: str, remedy: str) -> Finding | None:
    return Finding(fault, remedy, areas.tolist()) if len(areas) else None


def _crs(gdf: gpd.GeoDataFrame) -> Finding | None:
    if gdf.crs is None and in_degrees(gdf):
        fault = (
            "There is no CRS, and the coordinates may be degrees, which would pass for distances"
        )
        return Finding(fault, f"If they are, use set_crs(4326). {projection_advice(gdf)}", [])
    if gdf.crs is None:
        fault = "There is no CRS, so the map is taken as planar, in unknown units"
        return Finding(fault, "If you know it, use set_crs.", [])
    if gdf.crs.is_geographic and not in_degrees(gdf):
        fault = "The CRS is in degrees, but the coordinates cannot be"
        return Finding(fault, "State the true one, with set_crs(..., allow_override=True).", [])
    if gdf.crs.is_geographic:
        fault = "The map is in degrees, so distances and areas will be refused"
        return Finding(fault, projection_advice(gdf), [])
    if distorted := distortion_fault(gdf, "area", "distance"):
        fault, remedy = distorted
        return Finding(fault.removesuffix("."), remedy, [])
    if "Pseudo" in getattr(gdf.crs.coordinate_operation, "method_name", ""):
        fault = "Web Mercator stretches distances and areas with latitude"
        return Finding(fault, projection_advice(gdf), [])
    return None


def _topology(shapes: Shapes, ids: pd.Index, gap: float | None) -> dict[str, Finding | None]:
    """How well the polygons fit together."""
    tree = shapely.STRtree(shapes)
    rounding = rounding_error(shapes)
    sizes = shapely.area(shapes)
    gap = gap or float(np.sqrt(np.median(sizes))) / 500
    i, j = touching(shapes, max(gap, rounding))
    distance = shapely.distance(shapes[i], shapes[j])
    touch = distance <= rounding
    a, b = i[touch], j[touch]
    inside = shapely.relate_pattern(shapes[a], shapes[b], "2********")  # interiors share an area
    common = shapely.area(shapely.intersection(shapes[a[inside]], shapes[b[inside]]))
    inside[inside] = common > 1e-9 * np.minimum(sizes[a], sizes[b])[inside]
    near = ~touch & (distance <= gap)
    beside, width = _gaps(tree, i[near], j[near], distance[near], gap, rounding)
    links = sparse.coo_array((np.ones(len(a)), (a, b)), (len(ids), len(ids)))
    part = connected_components(links, directed=False)[1]
    members = np.bincount(part)
    main = part == members.argmax()
    cut_off = (members[part] > 1) & ~main
    return {
        "overlaps": _at(
            ids[np.union1d(a[inside], b[inside])],
            "Areas overlap",
            "They count as neighbours, but areal weighting counts their common ground twice.",
        ),
        "gaps": _at(
            ids[beside],
            f"Thin gaps, about {width:.2g} units wide, lie beside",
            f"Neighbours may be lost. Build weights with snap={2 * width:.2g}.",
        ),
        "islands": _at(
            ids[members[part] == 1],
            "Areas have no neighbour",
            "Link them with w.connect_islands(gdf), or read how each method treats them.",
        ),
        "components": _components(shapes, ids, cut_off, main),
    }


def _components(shapes: Shapes, ids: pd.Index, cut_off: Mask, main: Mask) -> Finding | None:
    """The groups apart from the largest, and the shortest link that would join one to it."""
    if not cut_off.any():
        return None
    tree = shapely.STRtree(shapes[main])
    pairs, distances = tree.query_nearest(shapes[cut_off], return_distance=True)
    i, j = pairs[:, distances.argmin()]
    link = (ids[cut_off].tolist()[i], ids[main].tolist()[j])
    return _at(
        ids[cut_off],
        "Groups of areas are cut off from the largest",
        "Each is a map of its own to a spatial model. To join one on, add a link, such as "
        f"w.add_links([{link!r}]).",
    )


def _gaps(
    tree: shapely.STRtree, i: Integers, j: Integers, distance: Floats, gap: float, rounding: float
) -> tuple[Integers, float]:
    """The areas beside a gap, and the widest gap: between near pairs, or as a thin hole."""
    shapes = tree.geometries
    between = shapely.centroid(shapely.shortest_line(shapes[i], shapes[j]))
    empty = np.ones(len(i), bool)  # a pair may be kept apart by the tip of a third area
    empty[tree.query(between, "dwithin", distance=rounding)[0]] = False
    land = shapely.union_all(shapes)
    frame = shapely.buffer(shapely.envelope(land), 10 * gap)
    holes = shapely.get_parts(shapely.difference(frame, land))
    widths = 2 * shapely.area(holes) / shapely.length(holes)
    thin = (widths > 100 * rounding) & (widths <= gap)
    beside = np.concatenate([i[empty], j[empty], tree.query(holes[thin], "intersects")[1]])
    return np.unique(beside), float(np.append(distance[empty], widths[thin]).max(initial=0))


def _missing(gdf: gpd.GeoDataFrame, columns: Iterable[str] | None) -> Finding | None:
    if isinstance(columns, str):
        columns = [columns]
    names = list(gdf if columns is None else columns)
    for name in names:
        check_column(gdf, name)
    values = pd.DataFrame(gdf[[name for name in names if name != gdf.geometry.name]])
    absent = values.isna() | values.isin([np.inf, -np.inf])
    blank = [name for name in values if columns is None and _is_blank(values[name])]
    absent = absent.drop(columns=blank)
    if blank and not absent.any(axis=None):
        fault = f"The columns {listing(blank)} are empty, or are notes on a few areas"
        return Finding(fault, "Drop them, or name the columns to check with columns=.", [])
    return _at(
        gdf.index[absent.any(axis=1)],
        f"Values of {listing(absent.columns[absent.any()])} are missing or infinite",
        'Fill them in, or pass missing="drop" to a test or fit. ak.bayes predicts a missing '
        "response.",
    )


def _is_blank(values: pd.Series) -> bool:
    """Whether a column is empty, or is text that most areas lack."""
    return bool(values.isna().all() or (values.dtype.kind == "O" and values.isna().mean() > 0.5))
