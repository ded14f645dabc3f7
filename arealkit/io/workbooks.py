"""The rows of a sheet in an Excel workbook."""

import datetime
import re
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

from arealkit._checks import listing
from arealkit._files import MB, open_zip
from arealkit.io.rows import Cell, Row, tidy

#: The most that a workbook may hold, unpacked.
LIMIT = 1000 * MB
#: A formula with no stored result, as programs other than spreadsheets write them.
_UNCOMPUTED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def read_rows(path: Path, sheet: str | None) -> list[Row]:
    """The rows that are not empty, from the named sheet or the only one with a table."""
    from openpyxl import load_workbook

    open_zip(path, LIMIT).close()
    # openpyxl warns of styles and extensions that it drops, none of which holds data.
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets = {s.title: s for s in book.worksheets}
            shown = [name for name, s in sheets.items() if s.sheet_state == "visible"]
            wanted = shown if sheet is None else [name for name in sheets if name == sheet]
            found = {name: _rows(sheets[name]) for name in wanted}
        except (KeyError, OSError, SyntaxError, TypeError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(f"it cannot be read as an Excel workbook ({error}).") from None
        if not found:
            raise ValueError(f"it has no sheet {sheet!r}. It has {listing(sheets, 20)}.")
        tables = [name for name, rows in found.items() if sum(len(r.filled) > 1 for r in rows) > 1]
        tables = tables or [name for name, rows in found.items() if rows] or wanted[:1]
        if len(tables) > 1:
            raise ValueError(f"it has tables in {listing(tables, 20)}. Choose one with sheet=.")
        with sheets[tables[0]]._get_source() as source:
            return _completed(found[tables[0]], source.read())


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs record them wrongly
    rows = []
    for line, cells in enumerate(sheet.iter_rows(), start=1):
        values = [_value(cell) for cell in cells]
        while values and values[-1] == "":
            values.pop()
        if values:
            rows.append(Row(line, values))
    return rows


def _value(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value))
    if re.fullmatch("00+", cell.number_format or "") and value == int(value):
        return str(int(value)).zfill(len(cell.number_format))  # a code, shown with its zeros
    return value


def _completed(rows: list[Row], xml: bytes) -> list[Row]:
    """Look in the sheet's own XML for what openpyxl shows as empty cells, and are not."""
    from openpyxl.utils import range_boundaries

    if formula := _UNCOMPUTED.search(xml):
        raise ValueError(
            f"cell {formula[1].decode()} has a formula that was never computed. "
            "Open the workbook in a spreadsheet, and save it."
        )
    place = {row.line: i for i, row in enumerate(rows)}
    for merged in re.findall(rb'<mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        column, top, _, bottom = range_boundaries(merged.decode())
        if top in place and isinstance(label := rows[place[top]].at(column - 1), str):
            for row in rows[place[top] + 1 : place[top] + 1 + bottom - top]:
                if row.line <= bottom:  # a label that spans several rows belongs to each
                    row.cells.extend([""] * (column - len(row.cells)))
                    row.cells[column - 1] = label
    return rows
