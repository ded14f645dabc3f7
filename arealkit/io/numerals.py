"""The ways in which one cell can spell a number, or the lack of one."""

import math
import re
import unicodedata
from typing import NamedTuple

from arealkit.io.rows import Cell

#: Words that programs write for a gap. They need no comment.
PLAIN_GAPS = {"", "na", "n/a", "nan", "null", "none"}
#: Words and signs that statistical offices and spreadsheets put in place of a number.
_GAP = re.compile(
    r"[-–—.…*:?†‡~]+|[(\[]?(x|c|d|s|z|n\.?[ad]\.?|n\.?p\.?|n/d)[)\]]?|#[a-z/0]+[!?]?|suppressed"
    r"|unreliable|missing|unknown|withheld|confidential|no data|not (applicable|available|reported)"
)
_MARKED = re.compile(
    r"(?P<sign>[-+]?)(?P<currency>[$€£¥₹]?) ?(?P<body>[-+]?[.,]?[0-9][-+0-9.,' eE]*?)"
    r" ?(?P<flag>[%$€£¥₹]|[*†‡]+|[(\[][^\W\d][^\d()\[\]]*[)\]])?"
)
_PLAIN = re.compile(r"-?[0-9]+")
#: The usual number, whose point cannot be a thousands mark. It is read without the full grammar.
_POINTED = re.compile(r"-?(0\.[0-9]+|[0-9]+\.([0-9][0-9]?|[0-9]{4,}))([eE][-+]?[0-9]+)?")


def _grammar(point: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<g>[{group} '])(\d\d(?P=g))*(\d{{3}}(?P=g))*\d{{3}}"
    return re.compile(rf"[-+]?(({grouped}|\d+)([{point}]\d*)?|[{point}]\d+)([eE][-+]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class Numeral(NamedTuple):
    """The value under each decimal mark that makes sense of a cell, and any flag beside it."""

    values: dict[str, float]
    flag: str = ""


def is_gap(cell: Cell) -> bool:
    """Whether a cell would stand for a missing value, in a column of numbers."""
    word = cell.casefold() if isinstance(cell, str) else "a number"
    return word in PLAIN_GAPS or _GAP.fullmatch(word) is not None


def numeral(cell: Cell) -> Numeral | None:
    """The number in a cell, if there is one. ``1,234`` has two readings, and ``1,23`` has one."""
    if not isinstance(cell, str) or _PLAIN.fullmatch(cell):
        return Numeral(dict.fromkeys(".,", float(cell)))
    if _POINTED.fullmatch(cell):
        return Numeral({".": float(cell)})
    text = cell
    if not text.isascii():  # full-width digits count as digits, but a footnote's raised one not
        wide = (unicodedata.normalize("NFKC", c) if "！" <= c <= "～" else c for c in text)
        text = "".join(wide).translate(str.maketrans("−–’", "--'"))
    if re.fullmatch(r"[-+]?inf(inity)?", text, re.IGNORECASE):
        return Numeral(dict.fromkeys(".,", -math.inf if text[0] == "-" else math.inf))
    if not (parts := _MARKED.fullmatch(text)):
        return None
    body, values = parts["sign"] + parts["body"].strip(), {}
    for point, grammar in _GRAMMARS.items():
        if grammar.fullmatch(body):
            values[point] = float(re.sub(rf"[^-+\deE{point}]", "", body).replace(",", "."))
    return Numeral(values, parts["flag"] or parts["currency"]) if values else None


def looks_numeric(cell: Cell) -> bool:
    """Whether a cell is a number, or is trying to be one, as ``<5`` and ``(12)`` are."""
    near = r"[<>≤≥~≈]=? ?[\d.,]+%?|\([\d.,]+\)|[\d.,]+-"
    return numeral(cell) is not None or re.fullmatch(near, str(cell)) is not None
