"""What data there are, and loading them."""

import copy
import difflib
import functools
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd

from arealkit._checks import listing
from arealkit._display import Summarised, Summary
from arealkit._resources import ROOT
from arealkit.datasets import cache, readers


@dataclass(frozen=True, repr=False)
class Description(Summarised):
    """What a data set holds, where it comes from and on what terms.

    Attributes
    ----------
    name, title : str
        What `load` calls the set, and what it is.
    index : str
        The column that labels its rows.
    source, credit, terms, notes : str
        Where it comes from, whom to cite, its licence, and what to beware of.
    columns : dict
        The meaning of each column.
    crs : str or None
        Its coordinate reference system.
    files : dict
        The address and the checksum of each file to download.
    """

    name: str
    title: str
    index: str
    source: str
    credit: str
    terms: str
    notes: str
    columns: dict[str, str]
    crs: str | None = None
    files: dict[str, str] = field(default_factory=dict)  # to download, with their checksums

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
        """The description as a small table.

        Returns
        -------
        Summary
            The facts, and then the columns.
        """
        return Summary(f"{self.name}: {self.title}", self._facts() | self.columns)

    def to_markdown(self) -> str:
        """The description as a section of a Markdown page.

        Returns
        -------
        str
            A heading, the facts, and a table of the columns.
        """
        lines = [f"## {self.name}", "", f"{self.title}.", ""]
        lines += [f"- **{key}:** {value}" for key, value in self._facts().items()]
        if self.columns:
            lines += ["", "| column | meaning |", "|---|---|"]
            lines += [f"| `{column}` | {meaning} |" for column, meaning in self.columns.items()]
        return "\n".join(lines) + "\n"


@functools.cache
def _catalog(kind: str = "catalog") -> dict[str, Any]:
    return tomllib.loads((ROOT / f"data/{kind}.toml").read_text(encoding="utf-8"))


def names() -> list[str]:
    """The names of the bundled sets.

    Returns
    -------
    list of str
        Names that `load` takes.

    Examples
    --------
    >>> sorted(ak.datasets.names())[:3]
    ['boston', 'california_schools', 'cells']
    """
    return list(_catalog())


def downloads() -> list[str]:
    """The names of the sets that must be downloaded.

    Returns
    -------
    list of str
        Names that `download` takes.

    Examples
    --------
    >>> sorted(ak.datasets.downloads())[:3]
    ['forest', 'glasgow', 'minnesota_cancers']
    """
    return list(_catalog("downloads"))


def is_downloaded(name: str) -> bool:
    """Whether a set can be loaded without the network.

    Parameters
    ----------
    name : str
        One of `names` or `downloads`.

    Returns
    -------
    bool
        True if it is bundled, or if the cache has a sound copy of each of its files.

    Examples
    --------
    >>> {name: ak.datasets.is_downloaded(name) for name in ["columbus", "scotland"]}
    {'columbus': True, 'scotland': True}
    """
    files = describe(name).files
    return all(cache.is_sound(cache.place(address), files[address]) for address in files)


def download(name: str, *, progress: bool = False) -> list[Path]:
    """Fetch the files of a set that are not yet in the cache, and say where all of them are.

    A file is kept only if its checksum is right. Every file is tried, and `DownloadError` then
    names those that failed. ``AREALKIT_MIRROR`` names a server to use in place of
    raw.githubusercontent.com.

    Parameters
    ----------
    name : str
        One of `names` or `downloads`.
    progress : bool
        Whether to show a bar.

    Returns
    -------
    list of pathlib.Path
        The files, in the cache.

    Examples
    --------
    >>> ak.datasets.download("columbus")  # bundled, so there is nothing to fetch
    []
    """
    paths, failures = [], []
    for address, checksum in describe(name).files.items():
        try:
            paths.append(cache.fetch(address, checksum, progress))
        except cache.DownloadError as error:
            failures.append(str(error))
    if failures:
        raise cache.DownloadError("\n".join(dict.fromkeys(failures)))
    return paths


def describe(name: str) -> Description:
    """The columns, source, credit and terms of a data set.

    Parameters
    ----------
    name : str
        One of `names` or `downloads`.

    Returns
    -------
    Description
        It shows itself as a table.

    Examples
    --------
    >>> ak.datasets.describe("columbus").credit
    'Anselin (1988)'
    """
    catalog = _catalog() | _catalog("downloads")
    if name not in catalog:
        close = difflib.get_close_matches(str(name).lower(), catalog, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"No data set is called {name!r}.{hint} There are: {', '.join(catalog)}.")
    return Description(name, **copy.deepcopy(catalog[name]))


def load(name: str) -> gpd.GeoDataFrame:
    """A data set, in planar coordinates and indexed by its labels. This never uses the network.

    Parameters
    ----------
    name : str
        One of `names` or `downloads`.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each area or point.

    See Also
    --------
    arealkit.datasets.describe : What its columns mean.

    Examples
    --------
    >>> scotland = ak.datasets.load("scotland")
    >>> int(scotland.loc["Orkney", "cases"])
    8
    """
    about = describe(name)
    if not is_downloaded(name):
        raise ValueError(
            f"{name!r} is not bundled, and {cache.folder()} has no sound copy of it. Fetch it with "
            f"ak.datasets.download({name!r}), or the command 'arealkit data download {name}'."
        )
    if about.files:
        frame = getattr(readers, name)(*map(cache.place, about.files))
    else:
        frame = readers.bundled(name)
    if absent := [column for column in about.columns if column not in frame]:
        raise ValueError(
            f"The files of {name!r} in {cache.folder()} have no column {listing(absent)}. "
            f"They have {listing(frame.columns, 60)}."
        )
    return frame.set_crs(about.crs).set_index(about.index)[[*about.columns, "geometry"]]
