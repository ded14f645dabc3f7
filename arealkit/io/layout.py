"""Finding the table among a file's titles, units, totals and footnotes."""

import re
from collections import Counter
from dataclasses import dataclass

from arealkit._checks import listing
from arealkit.io.numerals import is_gap, looks_numeric
from arealkit.io.rows import Cell, Row, as_text

_NOTE = re.compile(
    r"[#*†‡¹²³©]|---|```|(foot)?notes?\b|sources?\b|\(?\[?\w[)\]] |\d (\w+ ){2}", re.IGNORECASE
)
_TOTAL = re.compile(r"((grand )?totals?|(ins)?gesamt|summe):?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """The position of each named column, the rows of data, and the rows that are not data."""

    columns: dict[str, int]
    body: list[Row]
    left_out: list[Row]


def find_table(rows: list[Row], header: int | None) -> Table:
    """Pick out the names and the data. `header` is the line of the names, if it is known."""
    if not rows:
        raise ValueError("it is empty.")
    if header is not None and header not in (row.line for row in rows):
        raise ValueError(f"header={header}, but that line is empty. Lines count from 1.")
    start = _header(rows) if header is None else [row.line for row in rows].index(header)
    top, body = rows[start], rows[start + 1 :]
    body = [row for row in body[: _end(top, body)] if row.cells != top.cells]
    numeric = _numeric_columns(body[1:] or body)
    if header is None and _is_data(top, numeric):
        raise ValueError(
            f"line {top.line} should name the columns, but reads like data: {top.text!r}. "
            "Add a row of names, or give their line with header=."
        )
    names, used = [as_text(cell) for cell in top.cells], [top]
    if len(body) > 1 and _is_units(body[0], top, numeric):
        units = body.pop(0)
        if not numeric <= top.filled:
            names, used = _stacked(top, units), [top, units]
    elif _repeated(names) and start and len(rows[start - 1].filled) > 1:
        names, used = _stacked(rows[start - 1], top), [rows[start - 1], top]
    body = _without_total(body)
    kept = {row.line for row in (*used, *body)}
    return Table(_columns(names, body, top), body, [row for row in rows if row.line not in kept])


def _numeric_columns(rows: list[Row]) -> set[int]:
    """The columns in which most of the first cells that say anything are numbers."""
    votes: Counter[int] = Counter()
    for row in rows[:50]:
        for j, cell in enumerate(row.cells):
            votes[j] += 0 if is_gap(cell) else 1 if looks_numeric(cell) else -1
    return {j for j, lead in votes.items() if lead > 0}


def _is_data(row: Row, numeric: set[int]) -> bool:
    """Whether a row has numbers where the data do. Years are names."""
    cells = [as_text(row.at(j)) for j in numeric]
    found = sum(looks_numeric(c) and not re.fullmatch(r"(18|19|20)\d\d", c) for c in cells)
    return 2 * found > len(cells)


def _header(rows: list[Row]) -> int:
    """The first row that names every column or, failing that, most of them."""
    rows = rows[:300]
    wide = [row for row in rows if len(row.filled) > 1]
    if len(wide) < 2 and not (wide and len(rows) <= 3):  # a single column
        return next((i for i, row in enumerate(rows) if not _NOTE.match(row.text)), 0)
    counts = Counter(j for row in wide for j in row.filled)
    columns = {j for j, count in counts.items() if 2 * count > len(wide)}
    numeric = _numeric_columns(wide[len(wide) // 2 :])
    # R and pandas leave the first name blank. A line such as "Year:, 2020" describes the file.
    spanning = [
        i for i, row in enumerate(rows) if 2 * len((row.filled | {0}) & columns) > len(columns)
    ]
    spanning = [i for i in spanning if len(rows[i].filled) > 1 or rows[i].at(0) == ""]
    spanning = [i for i in spanning if not _is_title(rows[i : i + 3], numeric)]
    named = [i for i in spanning if not re.fullmatch(r"(?s)#.+|.*:", as_text(rows[i].at(0)))]
    if not named or (named[0] - 1 in spanning and _is_data(rows[named[0]], numeric)):
        return named[0] - 1 if named else 0
    for i in named[:10] if numeric else []:
        if _is_data(rows[i], numeric) and len(rows[i].filled) > 2:
            break
        if columns - {0} <= rows[i].filled and not _has_gaps(rows[i], numeric):
            return named[0] if rows[i].at(0) == "" and 0 in columns and i > named[0] else i
    return named[0]


def _is_title(rows: list[Row], numeric: set[int]) -> bool:
    """Whether the first row is a sentence cut up by its commas, since names come after it."""
    if len(rows) < 3 or not rows[0].spaced or rows[1].spaced:
        return False
    if not numeric:
        return rows[1].line - rows[0].line > rows[2].line - rows[1].line
    return not _is_data(rows[1], numeric) and not _has_gaps(rows[1], numeric)


def _has_gaps(row: Row, numeric: set[int]) -> bool:
    """Whether every number of a row is missing. A column may be called x, though."""
    cells = [as_text(row.at(j)) for j in numeric]
    return all(is_gap(cell) and not re.fullmatch(r"[a-zA-Z]", cell) for cell in cells)


def _end(top: Row, body: list[Row]) -> int:
    """Where the footnotes begin. A last row with only a label is data, if it looks like a label."""
    first = min(top.filled)
    end = len(body)
    while end and (len(body[end - 1].filled) == 1 or _is_prose(body[end - 1], top)):
        end -= 1
    coded = end > 0 and all(looks_numeric(row.at(first)) for row in body[1:end][:50] or body[:1])
    for i in range(end, len(body)):
        row, text = body[i], as_text(body[i].at(min(body[i].filled)))
        if _NOTE.match(text) and not is_gap(text) or text.startswith("---"):
            return i
        apart = i > 0 and row.line > body[i - 1].line + 1
        wordy = (
            len(text.split()) > 5 or ": " in text or (" " in text and (apart or text[-1] == "."))
        )
        if len(top.filled) > 1 and (wordy or (coded and " " in text) or _is_prose(row, top)):
            return i
    return len(body)


def _is_prose(row: Row, top: Row) -> bool:
    """Whether a row is a note that its own commas have cut into cells."""
    text = as_text(row.at(0))
    if row.spaced and not top.spaced and not any(map(looks_numeric, row.cells)):
        return len(" ".join(map(as_text, row.cells)).split()) > 4
    marked = bool(_NOTE.match(text)) and (" " in text or text.endswith(":"))
    return marked and (len(row.filled) != len(top.filled) or ":" in text)


def _is_units(row: Row, top: Row, numeric: set[int]) -> bool:
    """Whether the first row under the names holds units, or a second line of names."""
    first = min(top.filled)
    cells = [row.at(j) for j in numeric - {first}]
    if not cells or any(looks_numeric(cell) for cell in cells):
        return False
    if row.at(first) in ("", top.at(first)) and len(row.filled - numeric - {first}) <= len(cells):
        return all(row.at(j) in ("", top.at(j)) for j in row.filled - numeric) or _worded(cells)
    return _worded(cells) and (
        len(cells) > 1 or first in numeric and not looks_numeric(row.at(first))
    )


def _worded(cells: list[Cell]) -> bool:
    """Whether cells all say something, and not the same thing, as a gap's word would."""
    return not any(map(is_gap, cells)) and (len(cells) == 1 or len(set(cells)) > 1)


def _stacked(upper: Row, lower: Row) -> list[str]:
    """Names from two rows, where a name in the upper one spans the columns to its right."""
    names, group = [], ""
    for j in range(max(len(upper.cells), len(lower.cells))):
        own = as_text(lower.at(j))
        group = as_text(upper.at(j)) or (group if own else "")
        names.append(own if own == group else f"{group} {own}".strip())
    return names


def _repeated(names: list[str]) -> list[str]:
    return [name for name, count in Counter(filter(None, names)).items() if count > 1]


def _without_total(body: list[Row]) -> list[Row]:
    """Drop a row of totals at either end. Where many rows say Total, it is a category."""
    totals = [i for i, row in enumerate(body) if any(_is_total(cell) for cell in row.cells[:3])]
    if len(body) < 3 or totals not in ([0], [len(body) - 1]):
        return body
    rest = [cell for cell in body[totals[0]].cells if not _is_total(cell)]
    if not all(is_gap(cell) or looks_numeric(cell) for cell in rest):
        return body
    return body[1:] if totals == [0] else body[:-1]


def _is_total(cell: object) -> bool:
    return isinstance(cell, str) and _TOTAL.fullmatch(cell) is not None


def _columns(names: list[str], body: list[Row], top: Row) -> dict[str, int]:
    names = [" ".join(name.split()) for name in names]
    if twice := _repeated(names):
        raise ValueError(f"line {top.line} names {listing(twice)} more than once. Rename one.")
    for row in body:
        if any(cell != "" for cell in row.cells[len(names) :]):
            raise ValueError(
                f"line {row.line} has {max(row.filled) + 1} cells, but line {top.line} names "
                f"{len(names)} columns. A cell with the separator in it needs quotation marks. "
                "If the names are elsewhere, give their line with header=."
            )
    return {
        name or f"column_{j + 1}": j
        for j, name in enumerate(names)
        if name or any(row.at(j) != "" for row in body)
    }
