"""Turning each set's files into one table."""

import gzip
import json
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from arealkit._resources import ROOT


def bundled(name: str) -> gpd.GeoDataFrame:
    return _unpacked(name).copy()


@cache
def _unpacked(name: str) -> gpd.GeoDataFrame:
    features = json.loads(gzip.decompress((ROOT / f"data/{name}.geojson.gz").read_bytes()))
    return gpd.GeoDataFrame.from_features(features)


def _r_object(path: Path, **options: Any) -> Any:
    import rdata

    with warnings.catch_warnings(action="ignore"):  # about R classes that it leaves as plain lists
        (content,) = rdata.read_rda(path, **options).values()
    return content


def scotlip(archive: Path) -> gpd.GeoDataFrame:
    return gpd.read_file(f"/vsizip/{{{archive}}}/scotlip/scotlip.shp")


def glasgow(prices: Path, outlines: Path) -> gpd.GeoDataFrame:
    zones = _r_object(outlines, constructor_dict={})
    shapes = [
        shapely.MultiPolygon([(shell, holes) for shell, *holes in parts])
        for parts in zones["geometry"]
    ]
    frame = gpd.GeoDataFrame({"IZ": zones["IZ"], "name": zones["name"]}, geometry=shapes)
    table = _r_object(prices).rename(columns=str)
    kinds = {"IZ": str, "type": str, "crime": int, "rooms": int, "sales": int}
    return frame.merge(table.astype(kinds), on="IZ", validate="1:1")


def forest(path: Path) -> gpd.GeoDataFrame:
    trees = pd.read_csv(path, sep=";")
    trees["row"] = trees.index + 1
    trees = trees.dropna(subset=["East_m", "North_m", "DBH_cm", "Tree_height_m", "ELEV_m"])
    firs = {f"{kind[0]}F": f"{kind} Fir" for kind in ("Douglas", "Grand", "Noble", "Silver")}
    trees["Species"] = trees["Species"].map(firs | {"WH": "Western Hemlock"})
    return gpd.GeoDataFrame(trees, geometry=gpd.points_from_xy(trees["East_m"], trees["North_m"]))


def parana(path: Path) -> gpd.GeoDataFrame:
    found = _r_object(path, constructor_dict={})
    table = {"station": range(1, len(found["data"]) + 1), "rainfall": found["data"]}
    return gpd.GeoDataFrame(table, geometry=shapely.points(found["coords"].to_numpy()))


def minnesota_cancers(path: Path) -> gpd.GeoDataFrame:
    """The file has no header and no labels. Its rows are in order of FIPS code."""
    columns = {0: "oesophagus", 1: "oesophagus_expected", 4: "lung", 5: "lung_expected"}
    counts = pd.read_csv(path, sep=r"\s+", header=None).rename(columns=columns)
    counties = bundled("minnesota").sort_values("fips", ignore_index=True)
    return counties.join(counts)


def ohio(path: Path) -> gpd.GeoDataFrame:
    """The file's header explains its codes. Counties are numbered in order of FIPS code."""
    columns = ["number", "sex", "race", "year", "deaths", "population"]
    raw = pd.read_csv(path, sep=r"\s+", skiprows=11, names=columns)
    table = raw.assign(
        row=raw.index + 1,
        FIPS=(38999 + 2 * raw["number"]).astype(str),
        sex=raw["sex"].map({1: "male", 2: "female"}),
        race=raw["race"].map({1: "white", 2: "nonwhite"}),
        year=1967 + raw["year"],
    )
    counties = bundled("us_counties")[["FIPS", "NAME", "geometry"]]
    return counties.rename(columns={"NAME": "county"}).merge(table, on="FIPS", validate="1:m")


def mortality(shapes: Path, *_: Path) -> gpd.GeoDataFrame:
    """The table and the index of a shapefile are found beside it."""
    counties = gpd.read_file(shapes).set_crs(None, allow_override=True)
    return counties.assign(row=counties.index + 1)
