"""Deciding whether a column holds numbers or text, and which mark is the decimal one."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from arealkit._labels import Floats
from arealkit.io.numerals import PLAIN_GAPS, is_gap, looks_numeric, numeral
from arealkit.io.rows import Cell, as_text, shortened

#: Digits that a number would lose: a leading zero, or more than a float can hold.
_CODE = re.compile(r"0[0-9]+|[0-9]{16,}")
_CODE_NAME = re.compile(r"(?i)(^|[\W_])(id|code|fips|geoid|zip|key|postcode)\d*($|[\W_])")
#: Gaps in a column of text. Other spellings, such as None and Nan, may be names.
_TEXT_GAPS = {"NA", "N/A", "n/a", "#N/A", "NaN", "NULL"}


class Column:
    """The cells under one name, with the line of each. Each distinct cell is looked at once."""

    def __init__(
        self, name: str, cells: list[Cell], lines: list[int], missing: Collection[str], text: bool
    ) -> None:
        self.name, self._cells, self._lines, self._verbatim = name, cells, lines, text
        distinct = dict.fromkeys(cells)
        self._declared = {c for c in distinct if c == "" or (missing and as_text(c) in missing)}
        self._said = [cell for cell in distinct if cell not in self._declared]
        coded = text or any(isinstance(c, str) and _CODE.fullmatch(c) for c in self._said)
        self._numerals = {} if coded else {c: n for c in self._said if (n := numeral(c))}
        self._others = [] if coded else [c for c in self._said if c not in self._numerals]
        self.numeric = not coded and self._holds_numbers()
        #: The decimal marks that make sense of every cell.
        self.marks = self._marks() if self.numeric else {".", ","}

    def _holds_numbers(self) -> bool:
        words = [cell for cell in self._others if not is_gap(cell)]
        if _CODE_NAME.search(self.name) and (words or any(map(_is_spelt, self._numerals))):
            return False
        if not words:
            return bool(self._numerals) or all(len(str(cell)) != 1 for cell in self._others)
        near = sum(map(looks_numeric, words))
        if len(self._numerals) + near < len(words) - near:
            return False
        raise ValueError(
            f"the column {self.name!r} holds numbers, but also {self.where(words)}. Mend such "
            f"cells, or list them in missing= if they are gaps, or pass text=[{self.name!r}]."
        )

    def _marks(self) -> set[str]:
        needs = {next(iter(n.values)): c for c, n in self._numerals.items() if len(n.values) == 1}
        if len(needs) > 1:
            raise ValueError(
                f"the column {self.name!r} has both a decimal point and a decimal comma: "
                f"{self.where(needs.values())}. Mend one of them."
            )
        return set(needs) or {".", ","}

    @property
    def doubtful(self) -> list[Cell]:
        """The cells whose value the column alone cannot settle, such as ``1,234``."""
        if not self.numeric or len(self.marks) == 1:
            return []
        return [cell for cell, n in self._numerals.items() if n.values["."] != n.values[","]]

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
            unfit = [cell for cell, n in self._numerals.items() if mark not in n.values]
            raise ValueError(f"decimal={mark!r}, but {self.name!r} has {self.where(unfit)}.")
        found = {cell: n.values[mark] for cell, n in self._numerals.items()}
        values = np.array([found.get(cell, np.nan) for cell in self._cells], float)
        remarks = self._on_gaps([c for c in self._others if str(c).casefold() not in PLAIN_GAPS])
        if flagged := [cell for cell, n in self._numerals.items() if n.flag]:
            remarks.append(f"{self.name!r} keeps only the number from {self.where(flagged)}")
        negative = {cell: value for cell, value in found.items() if value < 0}
        if len(negative) == 1 and set(negative.values()) <= {-99, -999, -9999, -99999}:
            remarks.append(
                f"{self.name!r} has {self.where(negative)}, which was kept as a number; "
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


class Decimals:
    """A column of bare numbers with a decimal point, which numpy reads many times faster."""

    marks = {"."}

    def __init__(self, name: str, values: Floats) -> None:
        self.name, self._values = name, values

    @classmethod
    def of(cls, name: str, cells: list[Cell]) -> "Decimals | None":
        """The column, unless any of its cells needs a closer look."""
        text = "\n".join(["", *map(str, cells), ""])
        special = r"[^-+.0-9eE\n]|\n0[0-9]|\n[0-9]{16}|\n-999*[.\n]"
        if _CODE_NAME.search(name) or re.search(special, text):
            return None
        try:
            values = np.array([np.nan if cell == "" else cell for cell in cells], float)
        except ValueError:
            return None
        # Four decimals cannot be a group of thousands.
        clear = re.search(r"\.[0-9]{4}", text) and (values != values.round()).any()
        return cls(name, values) if clear else None

    def series(self, mark: str) -> tuple[pd.Series, list[str]]:
        """The values, on which there is nothing to remark."""
        return pd.Series(self._values), []


def _is_spelt(cell: Cell) -> bool:
    """Whether a cell has more to it than digits. As a code, 1.10 is not 1.1, nor 1E3 1000."""
    return isinstance(cell, str) and not re.fullmatch(r"-?\d+(\.0)?", cell)


def decimal_mark(columns: list[Column | Decimals], separator: str | None) -> tuple[str, list[str]]:
    """The mark for the columns that do not show their own, and a remark if it is a guess."""
    shown = {mark for column in columns if len(column.marks) == 1 for mark in column.marks}
    doubtful = [(c, cells) for c in columns if isinstance(c, Column) and (cells := c.doubtful)]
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
