"""The ledger: each number that a lecture prints, beside the value computed now.

A topic is a TOML file of printed values, and a module of the same name whose ``compute`` returns
the library's value for each.
"""

import importlib
import math
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from arealkit._checks import check_choice

TOPICS = ("toy_grid", "maps")
REPRODUCED, CORRECTED, APPROXIMATE = "reproduced", "corrected", "approximate"
UNAVAILABLE = ("needs download", "data not public")


@dataclass(frozen=True)
class Row:
    """One printed value. `ok` says whether the computed value bears out the `status`."""

    topic: str
    lecture: str
    quantity: str
    printed: str
    computed: float | str | None
    status: str
    note: str
    ok: bool

    @property
    def shown(self) -> str:
        """The computed value, to two more decimals than the lecture gives."""
        if not isinstance(self.computed, float):
            return self.computed or ""
        return f"{self.computed:z.{_decimals(self.printed) + 2}f}".rstrip("0").rstrip(".")


def _decimals(printed: str) -> int:
    return len(printed.partition(".")[2])


def _prints_as(computed: float | str, printed: str) -> bool:
    """Whether a value, rounded as the lecture rounds, is the one printed."""
    if isinstance(computed, str):
        return computed == printed
    return abs(computed - float(printed)) <= 0.5 * 10.0 ** -_decimals(printed) + 1e-12


def _bears_out(status: str, entry: dict[str, Any], computed: float | str | None) -> bool:
    check_choice("status", status, (REPRODUCED, CORRECTED, APPROXIMATE, *UNAVAILABLE))
    if computed is None:
        return status in UNAVAILABLE
    if status == APPROXIMATE:
        return math.isclose(float(computed), float(entry["printed"]), abs_tol=entry["tolerance"])
    if status == CORRECTED:
        return _prints_as(computed, entry["correct"]) and not _prints_as(computed, entry["printed"])
    return _prints_as(computed, entry["printed"])


def ledger() -> list[Row]:
    """Compute every row."""
    rows = []
    for topic in TOPICS:
        text = Path(__file__).with_name(f"{topic}.toml").read_text(encoding="utf-8")
        table = tomllib.loads(text)
        values = importlib.import_module(f"{__name__}.{topic}").compute()
        for quantity, listed in table["printed"].items():
            entry = {"printed": listed} if isinstance(listed, str) else listed
            value, status = values.get(quantity), entry.get("status", REPRODUCED)
            computed = value if value is None or isinstance(value, str) else float(value)
            lecture, note = entry.get("lecture", table["lecture"]), entry.get("note", "")
            ok = _bears_out(status, entry, computed)
            rows.append(
                Row(table["title"], lecture, quantity, entry["printed"], computed, status, note, ok)
            )
    return rows
