"""From a boundary file and a table to one labelled map."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import pandas as pd

from arealkit._checks import ArealWarning, listing, warn
from arealkit._files import FileName
from arealkit._progress import busy
from arealkit.io.boundaries import read_boundaries
from arealkit.io.joining import join, keys_of, labelled
from arealkit.io.keys import Forms
from arealkit.io.tables import column_named, read_reworded

On = str | tuple[str, str] | list[str] | Mapping[str, str]


@busy("Reading")
def read_areas(
    boundaries: FileName | gpd.GeoDataFrame,
    table: FileName | pd.DataFrame | None = None,
    on: On | None = None,
    *,
    layer: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
) -> gpd.GeoDataFrame:
    """Read a map, and join a table to it.

    Keys match in spite of case, accents, punctuation, stray spaces, lost leading zeros, and a
    prefix or suffix on one side, as in ``Benton County`` or ``0500000US19011``, so long as only one
    area and one row fit. Every area is kept. Keys with no match are listed in a warning, each with
    the nearest on the other side, and in full in ``result.attrs["unmatched"]``. Duplicate keys are
    an error.

    Parameters
    ----------
    boundaries : str, pathlib.Path or geopandas.GeoDataFrame
        A shapefile, GeoPackage, GeoJSON, TopoJSON, KML or GeoParquet file, or an R file with a map
        of sf or sp; a zip file or folder that holds one; or a map.
    table : str, pathlib.Path or pandas.DataFrame, optional
        A file for `read_table`, or a table. If the file needs options, read it first.
    on : str, tuple, list or dict, optional
        The column of keys, which also label the result. If its names differ, give the pair ``("in
        the map", "in the table")``. For a key of several columns, give a list of their names, or a
        dictionary of such pairs. By default it is the only column that both have.
    layer : str, optional
        Which map to read, where there are several.
    crs : str, int or pyproj.CRS, optional
        What the coordinates are, if the file does not say or is wrong. Nothing is reprojected.
    encoding : str, optional
        That of the boundary file's text, if it is not Unicode.

    Returns
    -------
    geopandas.GeoDataFrame
        Every area, labelled by its key, with the map's columns and then the table's.

    See Also
    --------
    arealkit.read_table : Reads the table alone, with more options.
    arealkit.check_map : Looks the result over.

    Examples
    --------
    >>> ak.datasets.load("minnesota")[["fips", "geometry"]].to_file(tmp_path / "counties.gpkg")
    >>> ak.datasets.load("minnesota")[["fips", "smr"]].to_csv(tmp_path / "smr.csv", index=False)
    >>> areas = ak.read_areas(tmp_path / "counties.gpkg", tmp_path / "smr.csv", on="fips")
    >>> areas["smr"].head(2).round(2).to_dict()
    {'27001': 1.14, '27003': 1.16}
    """
    if isinstance(boundaries, gpd.GeoDataFrame):
        gdf = boundaries.copy()
    else:
        gdf = read_boundaries(boundaries, layer, crs, encoding)
    if crs is not None:
        gdf = _stated(gdf, crs)
    if table is None and on is None:
        return gdf
    if table is None:
        names = list(_pairs(on, gdf))
        gdf = _with_index(gdf, names)
        gdf, _ = labelled(gdf, [column_named(name, gdf, "The map") for name in names])
        return gdf
    pairs = _pairs(on, gdf) if on is not None else _common_column(gdf, table)
    if isinstance(table, pd.DataFrame):
        rows = _with_index(table, list(pairs.values()))
    else:
        rows = read_reworded(table, _with_advice, text=pairs.values())
    gdf = _with_index(gdf, list(pairs))
    found = {
        column_named(left, gdf, "The map"): column_named(right, rows, "The table")
        for left, right in pairs.items()
    }
    return join(gdf, rows, found)


def _stated(gdf: gpd.GeoDataFrame, crs: Any) -> gpd.GeoDataFrame:
    from pyproj.exceptions import CRSError

    try:
        stated = gdf.set_crs(crs, allow_override=True)
    except CRSError:
        raise ValueError(f"crs={crs!r} is not a CRS. Give an EPSG code, such as 4326.") from None
    if gdf.crs is not None and not gdf.crs.equals(stated.crs, ignore_axis_order=True):
        warn(
            f"The map says that it is in {gdf.crs.name}, and crs= overrules that without moving "
            "any point. To project the map, leave out crs= and use to_crs."
        )
    return stated


def _with_advice(message: str) -> str:
    """A message about the table, whose options are not those of `read_areas`."""
    options = r"\b(text|missing|zero|decimal|encoding|separator|header|end|sheet)="
    if not re.search(options, message):
        return message
    return f"{message}\nTo give an option, read the table with ak.read_table, and join the result."


def _pairs(on: On | None, gdf: gpd.GeoDataFrame) -> dict[str, str]:
    if isinstance(on, str):
        return {on: on}
    # A list is a key of several columns, as in pandas, unless it can only be a pair.
    own = {str(name).casefold() for name in (*gdf.columns, *gdf.index.names)}
    if isinstance(on, list) and on and (len(on) != 2 or {str(n).casefold() for n in on} <= own):
        return {name: name for name in on}
    if isinstance(on, Mapping) and on:
        return dict(on)
    if isinstance(on, tuple | list) and len(on) == 2:
        return {on[0]: on[1]}
    raise ValueError(
        "on must be a column, a list of columns, a pair (map, table), or a dictionary of pairs; "
        f"got {on!r}."
    )


def _with_index(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A frame with its labels as a column, if they are among the keys."""
    wanted = [name for name in frame.index.names if name in keys and name not in frame]
    return frame.reset_index(wanted) if wanted else frame


def _common_column(gdf: gpd.GeoDataFrame, table: FileName | pd.DataFrame) -> dict[str, str]:
    """The one name that both have. Failing that, the error suggests a pair from their contents."""
    if not isinstance(table, pd.DataFrame):
        with warnings.catch_warnings(action="ignore", category=ArealWarning):  # it is read again
            table = read_reworded(table, _with_advice, text=True)
    own = [name for name in gdf if name != gdf.geometry.name]
    shared = {a: b for a in own for b in table if str(a).casefold() == str(b).casefold()}
    if len(shared) == 1:
        return shared

    def values(frame: pd.DataFrame, name: str) -> set[str]:
        forms = Forms([text for (text,) in keys_of(frame.head(5000), [name])])
        return {form for text in forms.texts for form in forms.of(text)} - {""}

    left = {a: values(gdf, a) for a in own if gdf[a].astype(str).is_unique}
    right = {b: values(table, b) for b in table}
    overlaps = {(a, b): len(left[a] & right[b]) for a in left for b in right}
    best = max(overlaps, key=overlaps.__getitem__, default=None)
    hint = f" on={best!r} has {overlaps[best]} keys in common." if best and overlaps[best] else ""
    raise ValueError(
        f"Say which columns hold the keys, with on=.{hint} The map has {listing(own, 20)}, and the "
        f"table has {listing(table.columns, 20)}."
    )
