"""Reading a shapefile, GeoPackage or GeoJSON file, zipped or not.

The parts of the chosen map are first copied to a scratch folder under plain names. So no name in an
archive is ever used as a path, and GDAL cannot touch the user's files.
"""

import codecs
import shutil
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any, NamedTuple

import geopandas as gpd
import numpy as np

from arealkit._checks import listing, warn
from arealkit._files import MB, FileName, check_encoding, check_size, decode, existing, open_zip

#: The most that the files of one map may hold, unpacked.
LIMIT = 4000 * MB
#: The endings of each kind of map, and of the files that belong with it.
KINDS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".gpkg": (".gpkg-wal",),
    ".geojson": (),
    ".json": (),
}


class Member(NamedTuple):
    """A file in a folder or an archive."""

    size: int
    open: Callable[[], IO[Any]]


def read_boundaries(
    name: FileName, layer: str | None, crs: Any, encoding: str | None
) -> gpd.GeoDataFrame:
    """The map in a file, an archive or a folder."""
    path = existing(name, or_folder=True)
    if encoding is not None:
        check_encoding(encoding)
    with _members(path) as members, TemporaryDirectory() as scratch:
        chosen, layer = _choose(path, members, layer)
        copy = _copy(chosen, members, Path(scratch))
        gdf = _read(copy, chosen.name, layer, encoding)
    if not isinstance(gdf, gpd.GeoDataFrame) or gdf.empty:
        raise ValueError(f"{chosen.name} holds no areas.")
    if copy.suffix in (".geojson", ".json") and _beyond_degrees(gdf):
        gdf = gdf.set_crs(None, allow_override=True)  # GDAL assumes degrees if nothing is said
    if crs is None and gdf.crs is None:
        advice = "They look like degrees: if so, pass crs=4326." if in_degrees(gdf) else ""
        warn(
            f"{chosen.name} does not give its CRS, as a shapefile does in a .prj file, so its "
            f"coordinates are taken as planar. {advice or 'If you know it, pass crs=.'}"
        )
    return gdf


def in_degrees(gdf: gpd.GeoDataFrame) -> bool:
    """Whether a map's coordinates could be longitude and latitude."""
    return bool((np.abs(gdf.total_bounds) <= [360.1, 90.1, 360.1, 90.1]).all())


def _beyond_degrees(gdf: gpd.GeoDataFrame) -> bool:
    far = np.abs(gdf.total_bounds).max() > 360.1
    return bool(gdf.crs is not None and gdf.crs.is_geographic and far)


@contextmanager
def _members(path: Path) -> Iterator[dict[PurePosixPath, Member]]:
    """The files among which the map is to be found."""
    if path.is_file() and path.suffix.lower() == ".zip":
        with open_zip(path, LIMIT) as archive:
            try:
                yield {
                    PurePosixPath(m.filename.replace("\\", "/")): Member(
                        m.file_size, partial(archive.open, m)
                    )
                    for m in archive.infolist()
                    if not m.is_dir()
                }
            except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
                raise ValueError(f"{path.name} cannot be unpacked: {error}") from None
        return
    files = path.iterdir() if path.is_dir() else path.parent.iterdir()
    yield {
        PurePosixPath(file.name): Member(file.stat().st_size, partial(file.open, "rb"))
        for file in files
        if (path.is_dir() or file.stem.casefold() == path.stem.casefold()) and file.is_file()
    }


def _choose(
    path: Path, members: dict[PurePosixPath, Member], layer: str | None
) -> tuple[PurePosixPath, str | None]:
    """The file to read, and the layer within it that is still to be chosen."""
    maps = [m for m in members if m.suffix.lower() in KINDS and not m.name.startswith(".")]
    if path.is_file() and path.suffix.lower() in KINDS[".shp"]:
        maps = [m for m in maps if m.suffix.lower() == ".shp"]
    elif path.is_file() and path.suffix.lower() != ".zip":
        maps = [m for m in maps if m.name == path.name]
    maps = [m for m in maps if m.suffix.lower() != ".json"] or maps  # a .json may be anything
    if not maps:
        raise ValueError(
            f"{path.name} is not, and does not hold, a shapefile, GeoPackage or GeoJSON file."
        )
    named = [m for m in maps if layer in (m.stem, m.name, str(m))]
    if len(maps) == 1 and maps[0].suffix.lower() == ".gpkg":
        return maps[0], layer
    if len(maps := named or maps) > 1 or (layer is not None and not named):
        raise ValueError(
            f"{path.name} holds {listing(map(str, maps), 20)}. Choose one with layer=."
        )
    return maps[0], None


def _copy(chosen: PurePosixPath, members: dict[PurePosixPath, Member], scratch: Path) -> Path:
    kind, stem = chosen.suffix.lower(), str(chosen.with_suffix("")).casefold()
    parts = {
        name.suffix.lower(): member
        for name, member in members.items()
        if name.suffix.lower() in KINDS[kind] and str(name.with_suffix("")).casefold() == stem
    } | {kind: members[chosen]}
    if kind == ".shp" and (absent := [e for e in (".shx", ".dbf") if e not in parts]):
        raise ValueError(
            f"A shapefile is several files, and {chosen.name} has no {' or '.join(absent)} file "
            "beside it. Keep them all together, under one name."
        )
    check_size(chosen.name, sum(member.size for member in parts.values()), LIMIT)
    for ending, member in parts.items():
        with member.open() as source, (scratch / f"map{ending}").open("wb") as target:
            shutil.copyfileobj(source, target)
    return scratch / f"map{kind}"


def _read(copy: Path, name: str, layer: str | None, encoding: str | None) -> gpd.GeoDataFrame:
    from pyogrio.errors import CRSError, DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=RuntimeWarning)  # check_map tells of these
            if copy.suffix == ".shp":
                return _shapefile(copy, name, encoding)
            if copy.suffix == ".gpkg":
                return _geopackage(copy, name, layer)
            text = decode(copy.read_bytes(), name, encoding).lstrip()
            if not text.startswith("{"):
                raise ValueError(f"{name} is not GeoJSON: it begins {text[:30]!r}.")
            copy.write_bytes(text.encode())
            return gpd.read_file(copy)
    except (CRSError, DataLayerError, DataSourceError) as error:
        cause = str(error).replace(str(copy), name).split(";")[0]
        raise ValueError(f"{name} is damaged, or is not what its name says: {cause}") from None


def _geopackage(copy: Path, name: str, layer: str | None) -> gpd.GeoDataFrame:
    with copy.open("rb") as file:
        if file.read(6) != b"SQLite":
            raise ValueError(f"{name} is damaged, or is not a GeoPackage.")
    layers = gpd.list_layers(copy).dropna()["name"].tolist()
    if layer not in layers and (layer is not None or len(layers) != 1):
        raise ValueError(f"{name} has the layers {listing(layers, 20)}. Choose one with layer=.")
    return gpd.read_file(copy, layer=layer or layers[0])


def _shapefile(copy: Path, name: str, encoding: str | None) -> gpd.GeoDataFrame:
    """Read the text as bytes, and then decode it: what a shapefile declares is often wrong."""
    _check_whole(copy, name)
    gdf = gpd.read_file(copy, encoding="ISO-8859-1")
    worded = [column for column in gdf if gdf[column].dtype.kind == "O" and column != "geometry"]
    texts = {*gdf.columns, *(t for c in worded for t in gdf[c].dropna() if isinstance(t, str))}
    raw = {text: text.encode("latin-1") for text in sorted(texts) if not text.isascii()}
    if not raw:
        return gdf
    if encoding is not None or (decoded := _as_utf8(list(raw.values()))) is None:
        if encoding is None and _declares_code_page(copy):
            return gpd.read_file(copy)
        decoded = decode(b"\0".join(raw.values()), name, encoding, unit="").split("\0")
    mended = dict(zip(raw, decoded, strict=True))
    for column in worded:
        gdf[column] = gdf[column].map(lambda text: mended.get(text, text))
    return gdf.rename(columns=mended)


def _check_whole(copy: Path, name: str) -> None:
    """Each part's header gives its length. GDAL would read what is there and say nothing."""
    for ending in (".shp", ".shx", ".dbf"):
        with (part := copy.with_suffix(ending)).open("rb") as file:
            header = file.read(32).ljust(32, b"\xff")
        rows, start, width = struct.unpack_from("<IHH", header, 4)
        length = start + rows * width if ending == ".dbf" else 2 * int.from_bytes(header[24:28])
        if part.stat().st_size < length:
            raise ValueError(
                f"The {ending} part of {name} is cut short. Copy or download it again."
            )


def _as_utf8(texts: list[bytes]) -> list[str] | None:
    """The texts, if they are UTF-8. A field of fixed width may cut its last letter in half."""
    try:
        decoded = [codecs.getincrementaldecoder("utf-8")().decode(text) for text in texts]
    except UnicodeDecodeError:
        return None
    return None if "".join(decoded).isascii() else decoded


def _declares_code_page(copy: Path) -> bool:
    """Whether the .cpg file or, without one, the table's own header names a code page."""
    if (cpg := copy.with_suffix(".cpg")).exists() and (said := cpg.read_bytes().strip()):
        return b"UTF" not in said.upper()
    with copy.with_suffix(".dbf").open("rb") as file:
        return file.read(30)[29] not in (0, 0x57)  # 0x57 is whatever the author's machine used
