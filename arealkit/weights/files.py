"""GAL and GWT files, as GeoDa, spdep and PySAL use them.

Both start with a header, ``0 n layer key`` or just ``n``. A GAL file then has, for each area, a
line ``label count`` and a line of neighbours. A GWT file has a line ``from to weight`` for each
link.
"""

import math
import re
from collections.abc import Hashable, Iterable, Iterator
from os import PathLike
from pathlib import Path

import pandas as pd

from arealkit._checks import listing
from arealkit._files import MB, check_size, existing, marked_encoding
from arealkit._labels import check_unique
from arealkit.weights.core import Weights, as_index, check_weights, from_pairs

#: The layer name by which a file says that labels such as 37001 are text.
TEXT_LABELS = "arealkit-text"
#: The most that a file may hold. A million areas with six neighbours each take about 200 MB.
LIMIT = 1000 * MB

Lines = Iterator[tuple[int, list[str]]]
Links = dict[tuple[str, str], float]


def read(path: str | PathLike[str], ids: Iterable[Hashable] | None = None) -> Weights:
    """Read a ``.gal`` or ``.gwt`` file.

    Labels are integers if all are plain whole numbers, and text otherwise, so leading zeros are
    kept. A file written by `write` keeps text labels as text.

    Parameters
    ----------
    path
        The file, in UTF-8 or UTF-16.
    ids
        The labels of your map, such as ``gdf.index``. The file's labels are matched to them as
        text, and the result takes their type and order. They also supply the islands that other
        programs leave out of a GWT file.

    Examples
    --------
    >>> w = ak.weights.rook(ak.datasets.toy_grid())
    >>> ak.weights.write(w, tmp_path / "toy.gal")
    >>> ak.weights.read(tmp_path / "toy.gal") == w
    True
    """
    path = Path(path)
    parse = _parse_gal if _format(path) == ".gal" else _parse_gwt
    path = existing(path)
    check_size(path.name, path.stat().st_size, LIMIT)
    try:
        lines = _lines(path)
        header, n, text_labels = _parse_header(lines)
        names, links = parse(lines)
        if ids is None:
            ids = _labels_in_file(names, header, n, text_labels)
        index = as_index(ids)
        position = _match(names, index, n)
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
    i, j = ([position[pair[end]] for pair in links] for end in (0, 1))
    return from_pairs(i, j, pd.Series(links.values(), dtype=float).to_numpy(), index)


def write(w: Weights, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Write weights to a ``.gal`` file (binary weights only) or a ``.gwt`` file.

    Labels must be text without spaces, or integers. In a GWT file an island appears as a link to
    itself with weight 0. An existing file is replaced only if `overwrite` is true.

    Examples
    --------
    >>> ak.weights.write(ak.weights.lattice(1, 3).row_standardize(), tmp_path / "path.gwt")
    >>> print((tmp_path / "path.gwt").read_text())
    0 3 arealkit id
    0 1 1.0
    1 0 0.5
    1 2 0.5
    2 1 1.0
    """
    check_weights(w)
    path = Path(path)
    gal = _format(path) == ".gal"
    if gal and w.style != "binary":
        raise ValueError(
            f"A GAL file cannot hold {w.style} weights. Write a .gwt file, or write w.binary()."
        )
    labels = w.ids.tolist()
    text = all(isinstance(label, str) for label in labels)
    unfit = [
        label for label in labels if not re.fullmatch(r"\S+" if text else r"-?\d+", str(label))
    ]
    if unfit or not (text or pd.api.types.is_integer_dtype(pd.Index(labels))):
        raise ValueError(
            "Labels in a weights file must be all integers, or all text without spaces; "
            f"got {listing(unfit or labels)}. Use w.relabel(gdf[column]) with a column of codes."
        )
    key = "_".join(str(w.ids.name or "id").split())
    lines = [f"0 {w.n} {TEXT_LABELS if text else 'arealkit'} {key}"]
    weights = iter(w.sparse.data.tolist())
    for area, others in w.neighbors.items():
        if gal:
            lines += [f"{area} {len(others)}", " ".join(map(str, others))]
        else:
            lines += [f"{area} {other} {next(weights)}" for other in others] or [f"{area} {area} 0"]
    if path.exists() and not overwrite:
        raise ValueError(f"{path} exists. Pass overwrite=True to replace it.")
    path.write_bytes("\n".join([*lines, ""]).encode())


def _format(path: Path) -> str:
    if path.suffix.lower() not in (".gal", ".gwt"):
        raise ValueError(f"A weights file must end in .gal or .gwt; got {path.name!r}.")
    return path.suffix.lower()


def _lines(path: Path) -> Lines:
    """The number and the fields of every line that is not blank."""
    raw = path.read_bytes()
    try:
        text = raw.decode(marked_encoding(raw) or "utf-8")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from None
    numbered = enumerate(map(str.split, re.split(r"\r\n?|\n", text)), start=1)
    return ((number, fields) for number, fields in numbered if fields)


def _malformed(number: int, fields: list[str], wanted: str) -> ValueError:
    return ValueError(f"line {number} should hold {wanted}, but reads {' '.join(fields)[:60]!r}.")


def _is_count(field: str) -> bool:
    return re.fullmatch("[0-9]{1,18}", field) is not None


def _parse_header(lines: Lines) -> tuple[int, int, bool]:
    """The line, the number of areas, and whether the labels are marked as text."""
    number, fields = next(lines, (1, [""]))
    count = fields[1] if len(fields) > 1 and fields[0] == "0" else " ".join(fields)
    if not _is_count(count) or int(count) == 0:
        raise _malformed(number, fields, "the number of areas, as 'n' or '0 n layer key'")
    return number, int(count), fields[2:3] == [TEXT_LABELS]


def _parse_gal(lines: Lines) -> tuple[list[str], Links]:
    records: dict[str, tuple[int, list[str]]] = {}
    for number, fields in lines:
        if len(fields) != 2 or not _is_count(fields[1]):
            raise _malformed(number, fields, "a label and its number of neighbours")
        area, count = fields[0], int(fields[1])
        if area in records:
            raise ValueError(f"line {number} lists the area {area!r} a second time.")
        number, others = next(lines, (number + 1, [])) if count else (number, [])
        if len(others) != count or len(set(others) - {area}) != count:
            raise _malformed(number, others, f"{count} different neighbours of {area!r}")
        records[area] = number, others
    for number, others in records.values():
        if unknown := [other for other in others if other not in records]:
            raise ValueError(f"line {number} names {listing(unknown)}, with no entry in the file.")
    pairs = ((area, other) for area, (_, others) in records.items() for other in others)
    return list(records), dict.fromkeys(pairs, 1.0)


def _parse_gwt(lines: Lines) -> tuple[list[str], Links]:
    links: Links = {}
    for number, fields in lines:
        try:
            area, other, value = fields
            weight = float(value)
        except ValueError:
            raise _malformed(number, fields, "two labels and a weight") from None
        if not 0 <= weight < math.inf:
            raise _malformed(number, fields, "a finite weight that is not negative")
        if area == other and weight:
            raise ValueError(f"line {number} makes {area!r} its own neighbour. Remove such lines.")
        if (area, other) in links:
            raise ValueError(f"line {number} repeats the link from {area!r} to {other!r}.")
        links[area, other] = weight
    return list(dict.fromkeys(pair[end] for end in (0, 1) for pair in links)), links


def _labels_in_file(
    names: list[str], header: int, n: int, text_labels: bool
) -> list[str] | list[int]:
    if len(names) != n:
        raise ValueError(
            f"line {header}, the header, promises {n} areas, but the file names {len(names)}. "
            "If it leaves out islands, pass ids=gdf.index."
        )
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names)
    return [int(name) for name in names] if whole and not text_labels else names


def _match(names: list[str], ids: pd.Index, n: int) -> dict[str, int]:
    """The position in `ids` of each label, as the file spells it."""
    spelt = pd.Index([str(label) for label in ids])
    check_unique(spelt, "ids")
    position = {name: i for i, name in enumerate(spelt)}
    if unknown := [name for name in names if name not in position]:
        raise ValueError(f"these areas are not among the ids: {listing(unknown)}.")
    if len(ids) != n:
        raise ValueError(f"the header promises {n} areas, but there are {len(ids)} ids.")
    return position
