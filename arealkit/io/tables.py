"""Reading a table as people save it."""

import warnings
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from arealkit._checks import ArealWarning, check_choice, check_integer, listing, warn
from arealkit._files import MB, FileName, check_size, decode, existing, marked_encoding
from arealkit.io import delimited, workbooks
from arealkit.io.columns import Column, decimal_mark
from arealkit.io.layout import Table, find_table
from arealkit.io.numerals import looks_numeric
from arealkit.io.rows import Row, as_text

#: The most that a file of text may hold.
LIMIT = 500 * MB


def read_table(
    path: FileName,
    *,
    text: bool | str | Iterable[str] = (),
    missing: str | float | Iterable[str | float] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV or xlsx file, with its titles, footnotes and row of totals left out.

    Numbers may have thousands marks, a decimal comma, or a flag, as in ``412.3 (Unreliable)``.
    Words such as ``Suppressed`` among them become missing values. Codes with leading zeros stay
    text, and so do dates. One warning lists all that was left out or changed, by line.

    Parameters
    ----------
    path
        The file. The other arguments are needed only when a message asks for them.
    text
        The columns to keep exactly as they are written, or True for all.
    missing
        Further cells that stand for a gap, such as ``["<5", -999]``.
    decimal
        ``"."`` or ``","``. It is worked out from the numbers, unless all are like ``1,234``.
    encoding
        That of a file which is not Unicode, such as ``"cp1251"``.
    separator
        The character between cells. A comma, semicolon, tab or bar is recognised.
    header
        The line that names the columns, counting from 1.
    sheet
        The name of a sheet, in a workbook with several tables.

    Examples
    --------
    >>> _ = (tmp_path / "rates.csv").write_text("code;people;rate\\n007;12.300;4,5\\n010;950;")
    >>> ak.read_table(tmp_path / "rates.csv")
      code  people  rate
    0  007   12300   4.5
    1  010     950   NaN
    """
    path = existing(path)
    check_choice("decimal", decimal, (None, ".", ","))
    if header is not None:
        check_integer("header", header, 1)
    words = [missing] if isinstance(missing, str | int | float) else missing or ()
    content = _text_of(path, encoding)
    try:
        if content is None:
            rows, separator = workbooks.read_rows(path, sheet), None
        else:
            rows, separator = delimited.read_rows(content, separator)
        table = find_table(rows, header)
        frame, remarks = _typed(table, text, set(map(as_text, words)), decimal, separator)
    except ValueError as error:
        message = str(error)
        raise ValueError(message if path.name in message else f"{path.name}: {message}") from None
    if remarks := [*_on_rows(table, separator), *remarks]:
        warn("\n- ".join([f"In {path.name}:", *remarks]))
    return frame


def read_reworded(path: FileName, reword: Callable[[str], str], **options: Any) -> pd.DataFrame:
    """`read_table`, for a caller whose users give its options in another way.

    `reword` rewrites each message that asks for one.
    """
    path = existing(path)
    with warnings.catch_warnings(record=True, action="always", category=ArealWarning) as caught:
        try:
            table = read_table(path, **options)
        except ValueError as error:
            raise ValueError(reword(str(error))) from None
    for warning in caught:
        warn(reword(str(warning.message)))
    return table


def _text_of(path: Path, encoding: str | None) -> str | None:
    """The text of a file, or None for a workbook. Its first bytes tell, whatever its name."""
    with path.open("rb") as file:
        start = file.read(1000)
    if start.startswith(b"PK\x03\x04") and path.suffix.lower() not in (".zip", ".ods", ".numbers"):
        return None
    binary = marked_encoding(start) is None and sum(byte < 9 for byte in start) > len(start) / 20
    if binary or start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF")):
        raise ValueError(
            f"{path.name} is not a CSV, TSV or xlsx file. Unpack it if it is an archive. From a "
            "spreadsheet, save it as .xlsx or .csv, with no password."
        )
    check_size(path.name, path.stat().st_size, LIMIT)
    content = decode(path.read_bytes(), path.name, encoding)
    if content[:200].lstrip().casefold().startswith(("<!doctype", "<html", "<?xml", "{", "[{")):
        raise ValueError(f"{path.name} holds a web page, XML or JSON, and not a table.")
    return content


def _typed(
    table: Table,
    text: bool | str | Iterable[str],
    missing: Collection[str],
    decimal: str | None,
    separator: str | None,
) -> tuple[pd.DataFrame, list[str]]:
    if text is None or isinstance(text, bool | str):
        text = list(table.columns) if text is True else [text] if text else []
    verbatim = {column_named(name, table.columns, "it") for name in text}
    lines = [row.line for row in table.body]
    columns = [
        Column(name, [row.at(j) for row in table.body], lines, missing, name in verbatim)
        for name, j in table.columns.items()
    ]
    usual, remarks = (decimal, []) if decimal else decimal_mark(columns, separator)
    data = {}
    for column in columns:
        mark = decimal or (usual if usual in column.marks else min(column.marks))
        data[column.name], said = column.series(mark)
        remarks += said
    return pd.DataFrame(data), remarks


def column_named(name: str, columns: Iterable[str], owner: str) -> str:
    """The column with this name or, failing that, the only one that differs just in case."""
    columns = list(columns)
    alike = [c for c in columns if str(c).strip().casefold() == str(name).strip().casefold()]
    if name not in columns and len(alike) != 1:
        raise ValueError(f"{owner} has no column {name!r}. It has {listing(columns, 30)}.")
    return name if name in columns else alike[0]


def _on_rows(table: Table, separator: str | None) -> list[str]:
    def some(rows: list[Row]) -> str:
        shown = "; ".join(f"line {row.line}, {row.text!r}" for row in rows[:4])
        return shown + f"; and {len(rows) - 4} more, to line {rows[-1].line}" * (len(rows) > 4)

    remarks = [f"left out, as not data: {some(table.left_out)}"] if table.left_out else []
    remarks += ["there are no rows of data"] * (not table.body)
    width = max(table.columns.values()) + 1
    if separator and (short := [row for row in table.body if len(row.cells) < width]):
        remarks.append(f"too few cells, so the last columns are taken as missing: {some(short)}")
    if separator and len(table.columns) == 1 and _is_spaced(table):
        remarks.append('there is only one column; if spaces part the cells, pass separator=" "')
    return remarks


def _is_spaced(table: Table) -> bool:
    """Whether every row has a number among as many words as the only name has."""
    count = len(next(iter(table.columns)).split())
    rows = [as_text(row.at(0)).split() for row in table.body[:50]]
    fit = [len(words) == count and any(map(looks_numeric, words)) for words in rows]
    return count > 1 and bool(fit) and all(fit)
