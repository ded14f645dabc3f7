"""The rows of a CSV or TSV file."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby, islice

from arealkit.io.rows import Row, tidy

#: In a tie the first wins: a comma turns up inside cells far more often than the others do.
SEPARATORS = "\t;|,"
#: Two ways to keep a spreadsheet from dropping the zeros of a code.
_GUARDED = re.compile(r"""\A(?:="([0-9]+)"|'([0-9]+))\Z""")


def read_rows(text: str, separator: str | None) -> tuple[list[Row], str]:
    """The rows that are not empty, and the separator between their cells."""
    if separator is not None and not (isinstance(separator, str) and len(separator) == 1):
        raise ValueError(f"separator must be one character; got {separator!r}.")
    if declared := re.match(r'"?sep=(.)"?[ \t,;]*(?=[\r\n])', text):  # a line meant for Excel
        text, separator = text[declared.end() :], separator or declared[1]
    usual = csv.field_size_limit(2**31 - 1)  # a cell may hold a whole boundary
    try:
        separator = separator or _guess_separator(text[:500_000])
        return list(_split(text, separator)), separator
    finally:
        csv.field_size_limit(usual)


def _split(text: str, separator: str) -> Iterator[Row]:
    lines = list(io.StringIO(text, newline=""))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=True)
    line = 1
    try:
        for cells in reader:
            if any(tidied := list(map(tidy, cells))):
                raw = lines[line - 1]
                if "'" in raw or '="' in raw:
                    tidied = [_GUARDED.sub(r"\1\2", cell) for cell in tidied]
                spaced = separator == "," and raw.count(", ") == raw.count(",") > 0
                yield Row(line, [*tidied], spaced)
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"line {line} has a quotation mark that is not closed, or text after one that is. "
            'Inside a quoted cell, write "" for each quotation mark.'
        ) from None


def _guess_separator(text: str) -> str:
    """The one that cuts the longest run of rows into the same number of cells."""

    def longest_run(separator: str) -> int:
        lines, widths = io.StringIO(text, newline=""), list[int]()
        with suppress(csv.Error):
            reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
            widths.extend(len(cells) for cells in islice(reader, 1000) if "".join(cells).strip())
        return max((len(list(run)) for width, run in groupby(widths) if width > 1), default=0)

    runs = {separator: longest_run(separator) for separator in SEPARATORS}
    return max(runs, key=runs.__getitem__) if any(runs.values()) else ","
