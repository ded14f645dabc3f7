"""The book's data sets, which ship with the package, and small grids to work by hand."""

import difflib
import gzip
import json
import string
import tomllib
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from arealkit._display import Summarised, Summary
from arealkit._resources import ROOT

__all__ = ["Description", "describe", "grid", "load", "names", "toy_grid"]


@dataclass(frozen=True, repr=False)
class Description(Summarised):
    """What a data set holds, where it comes from and on what terms."""

    name: str
    title: str
    index: str
    source: str
    credit: str
    terms: str
    notes: str
    columns: dict[str, str]
    crs: str | None = None

    def _facts(self) -> dict[str, str]:
        return {
            "Source": self.source,
            "Credit": self.credit,
            "Terms": self.terms,
            "Labels": self.index,
            "Coordinates": self.crs or "planar, with no CRS",
            "Notes": self.notes,
        }

    def summary(self) -> Summary:
        """The description as a small table."""
        return Summary(f"{self.name}: {self.title}", self._facts() | self.columns)

    def to_markdown(self) -> str:
        """The description as a section of a Markdown page."""
        lines = [f"## {self.name}", "", f"{self.title}.", ""]
        lines += [f"- **{key}:** {value}" for key, value in self._facts().items()]
        if self.columns:
            lines += ["", "| column | meaning |", "|---|---|"]
            lines += [f"| `{column}` | {meaning} |" for column, meaning in self.columns.items()]
        return "\n".join(lines) + "\n"


def _catalog() -> dict[str, Any]:
    return tomllib.loads((ROOT / "data/catalog.toml").read_text(encoding="utf-8"))


def names() -> list[str]:
    """The names that `load` accepts.

    Examples
    --------
    >>> "scotland" in ak.datasets.names()
    True
    """
    return list(_catalog())


def describe(name: str) -> Description:
    """The columns, source, credit and terms of a data set.

    Examples
    --------
    >>> ak.datasets.describe("columbus").credit
    'Anselin (1988)'
    """
    catalog = _catalog()
    if name not in catalog:
        close = difflib.get_close_matches(str(name).lower(), catalog, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"No data set is called {name!r}.{hint} There are: {', '.join(catalog)}.")
    return Description(name, **catalog[name])


def load(name: str) -> gpd.GeoDataFrame:
    """A bundled data set, in planar coordinates and indexed by its labels.

    Examples
    --------
    >>> scotland = ak.datasets.load("scotland")
    >>> int(scotland.loc["Orkney", "cases"])
    8
    """
    about = describe(name)
    features = json.loads(gzip.decompress((ROOT / f"data/{name}.geojson.gz").read_bytes()))
    frame = gpd.GeoDataFrame.from_features(features, crs=about.crs).set_index(about.index)
    return frame[[*about.columns, "geometry"]]


def grid(values: ArrayLike) -> gpd.GeoDataFrame:
    """A map of unit squares, laid out as `values` is written, in a column ``y``.

    Cells are labelled row by row from the top left: A, B, C, ... if there are at most 26, and
    0, 1, 2, ... otherwise.

    Examples
    --------
    >>> ak.datasets.grid([[1, 2, 3], [4, 5, 6]])["y"].to_dict()
    {'A': 1, 'B': 2, 'C': 3, 'D': 4, 'E': 5, 'F': 6}
    """
    table = np.asarray(values)
    if table.ndim != 2 or table.size == 0:
        raise ValueError(f"values must be a table of rows and columns; got shape {table.shape}.")
    row, x = np.indices(table.shape).reshape(2, -1)
    y = len(table) - 1 - row
    labels = list(string.ascii_uppercase[: table.size]) if table.size <= 26 else range(table.size)
    return gpd.GeoDataFrame(
        {"y": table.flatten()}, geometry=shapely.box(x, y, x + 1, y + 1), index=pd.Index(labels)
    )


def toy_grid() -> gpd.GeoDataFrame:
    """The four cells on which Ejigu's lecture works every statistic by hand.

    Examples
    --------
    >>> ak.datasets.toy_grid()["y"].to_dict()
    {'A': 36, 'B': 22, 'C': 26, 'D': 24}
    """
    return grid([[36, 22], [26, 24]])
