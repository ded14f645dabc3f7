"""Deciding whether a column holds numbers or text, and which mark is the decimal one."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from arealkit._labels import Floats
from arealkit.io.numerals import PLAIN_GAPS, is_gap, looks_numeric, numerals
from arealkit.io.rows import Cell, as_text, shortened

#: Digits that a number would lose: a leading zero, or more than a float can hold.
_CODE = re.compile(r"0[0-9]+|[0-9]{16,}")
_CODE_NAME = re.compile(r"(?i)(^|[\W_])(id|code|fips|geoid|zip|key|postcode)\d*($|[\W_])")
#: Numbers that offices write for a gap: a run of nines, or one of the US census's nine digits.
_SENTINEL = re.compile(r"-(9{2,}|(\d)\2{8})")
#: Gaps in a column of text. Other spellings, such as None and Nan, may be names.
_TEXT_GAPS = {"NA", "N/A", "n/a", "#N/A", "NaN", "NULL"}
_OTHER = {".": ",", ",": "."}


class Column:
    """The cells under one name, with the line of each. Each distinct cell is looked at once."""

    def __init__(
        self, name: str, cells: list[Cell], lines: list[int], missing: Collection[str], text: bool
    ) -> None:
        self.name, self._cells, self._lines, self._verbatim = name, cells, lines, text
        distinct = dict.fromkeys(cells)
        distinct.pop("", None)
        self._said = [c for c in distinct if not (missing and _is_listed(c, missing))]
        coded = text or any(isinstance(c, str) and _CODE.fullmatch(c) for c in self._said)
        self._values, self._flagged = numerals([] if coded else self._said)
        point, comma = self._values.values()
        self._others = [] if coded else [c for c in self._said if c not in point and c not in comma]
        self.numeric = not coded and self._holds_numbers()
        #: The decimal marks that make sense of every cell.
        self.marks = self._marks() if self.numeric else {".", ","}

    def _holds_numbers(self) -> bool:
        words = [cell for cell in self._others if not is_gap(cell)]
        count = len(self._said) - len(self._others)
        spelt = (_is_spelt(cell) for values in self._values.values() for cell in values)
        if _CODE_NAME.search(self.name) and (words or any(spelt)):
            return False
        if not words:
            return count > 0 or all(len(str(cell)) != 1 for cell in self._others)
        near = sum(map(looks_numeric, words))
        if count + near < len(words) - near:
            return False
        raise ValueError(
            f"the column {self.name!r} holds numbers, but also {self.where(words)}. Mend such "
            f"cells, or list them in missing= if they are gaps, or pass text=[{self.name!r}]."
        )

    def _marks(self) -> set[str]:
        needs = {mark: cell for mark in ".," for cell in islice(self._needing(mark), 1)}
        if len(needs) > 1:
            raise ValueError(
                f"the column {self.name!r} has both a decimal point and a decimal comma: "
                f"{self.where(needs.values())}. Mend one of them."
            )
        return set(needs) or {".", ","}

    def _needing(self, mark: str) -> Iterator[Cell]:
        """The cells that are numbers only with this decimal mark."""
        other = self._values[_OTHER[mark]]
        return (cell for cell in self._values[mark] if cell not in other)

    @property
    def doubtful(self) -> list[Cell]:
        """The cells whose value the column alone cannot settle, such as ``1,234``."""
        if not self.numeric or len(self.marks) == 1:
            return []
        return [
            cell for cell, value in self._values["."].items() if value != self._values[","][cell]
        ]

    def where(self, cells: Iterable[Cell], most: int = 3) -> str:
        """Some cells and the first line of each, for a message."""
        cells = list(cells)
        shown = ", ".join(
            f"{shortened(as_text(cell))!r} (line {self._lines[self._cells.index(cell)]})"
            for cell in cells[:most]
        )
        return shown + f" and {len(cells) - most} more" * (len(cells) > most)

    def series(self, mark: str) -> tuple[pd.Series, list[str]]:
        """The values, and remarks on the cells that were not taken as they stand."""
        return self._numbers(mark) if self.numeric else self._text()

    def _numbers(self, mark: str) -> tuple[pd.Series, list[str]]:
        if mark not in self.marks:
            unfit = self.where(self._needing(_OTHER[mark]))
            raise ValueError(f"decimal={mark!r}, but {self.name!r} has {unfit}.")
        found = self._values[mark]
        values = np.array([found.get(cell, np.nan) for cell in self._cells], float)
        remarks = self._on_gaps([c for c in self._others if str(c).casefold() not in PLAIN_GAPS])
        if self._flagged:
            remarks.append(f"{self.name!r} keeps only the number from {self.where(self._flagged)}")
        if (lowest := _sentinel(values)) is not None:
            where = self.where([self._cells[lowest]])
            remarks.append(
                f"{self.name!r} has {where}, which was kept as a number; "
                "if it marks a gap, list it in missing="
            )
        whole = len(values) and ((values == values.round()) & (np.abs(values) < 2**53)).all()
        return pd.Series(values.astype(np.int64) if whole else values), remarks

    def _text(self) -> tuple[pd.Series, list[str]]:
        found = {cell: as_text(cell) for cell in self._said}
        gaps = set[str]() if self._verbatim else _TEXT_GAPS & set(found)
        if all(len(text) == 2 for text in found.values()):
            gaps.discard("NA")  # Namibia, or North America
        found = {cell: text for cell, text in found.items() if cell not in gaps}
        values = [found.get(cell) for cell in self._cells]
        truths = {text.casefold() for text in found.values()}
        if not self._verbatim and truths and truths <= {"true", "false"}:
            flags = pd.Series([v and v.casefold() == "true" for v in values], dtype="boolean")
            return flags if flags.hasnans else flags.astype(bool), []
        series = pd.Series([np.nan if v is None else v for v in values], dtype=object)
        return series.infer_objects(), self._on_gaps(sorted(gaps))

    def _on_gaps(self, words: Sequence[Cell]) -> list[str]:
        if not words:
            return []
        count = sum(map(set(words).__contains__, self._cells))
        return [f"{self.name!r} has {count} missing, written {self.where(words)}"]


def _is_listed(cell: Cell, missing: Collection[str]) -> bool:
    """Whether a cell is one of the caller's gaps. To list -999 is to list -999.0 too."""
    text = as_text(cell)
    return text in missing or re.sub(r"\A(-?\d+)[.,]00?\Z", r"\1", text) in missing


def _sentinel(values: Floats) -> int | None:
    """The position of a number such as -999, if it lies far below all the others."""
    lowest = np.nanmin(values, initial=0)
    if not _SENTINEL.fullmatch(as_text(lowest)) or (values[values > lowest] < lowest / 2).any():
        return None
    return int(np.nanargmin(values))


def _is_spelt(cell: Cell) -> bool:
    """Whether a cell has more to it than digits. As a code, 1.10 is not 1.1, nor 1E3 1000."""
    return isinstance(cell, str) and not re.fullmatch(r"-?\d+(\.0)?", cell)


def decimal_mark(columns: list[Column], separator: str | None) -> tuple[str, list[str]]:
    """The mark for the columns that do not show their own, and a remark if it is a guess."""
    shown = {mark for column in columns if len(column.marks) == 1 for mark in column.marks}
    doubtful = [(c, cells) for c in columns if (cells := c.doubtful)]
    if len(shown) == 1 or not doubtful:
        return min(shown, default="."), []
    commas = [(column, cells) for column, cells in doubtful if any("," in str(c) for c in cells)]
    column, cells = (commas or doubtful)[0]
    doubt = f"in {column.name!r}, {column.where(cells, 1)} may have a decimal or a thousands mark"
    if not shown and separator == "," and not commas:
        return ".", []
    if not shown and (separator == "," or (separator != ";" and not commas)):
        return ".", [f'{doubt}; the point was taken as decimal, unless you pass decimal=","']
    raise ValueError(f'{doubt}. Pass decimal="." or decimal=",".')
