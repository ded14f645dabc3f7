"""The ledger: each number that a lecture prints, beside the value computed now.

A topic is a TOML file of printed values, and a module of the same name whose ``compute`` returns
the library's value for each.
"""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from arealkit import datasets
from arealkit._checks import check_choice
from arealkit.course.ledger import (
    autocorrelation_formulas,
    car_formulas,
    forest,
    geostat_formulas,
    glasgow,
    maps,
    meuse,
    mortality,
    scotland,
    small_sar,
    toy_grid,
)

REPRODUCED, CORRECTED, APPROXIMATE = "reproduced", "corrected", "approximate"
NEEDS_DOWNLOAD, NOT_VERIFIED = "needs download", "not verified"
UNAVAILABLE = (NEEDS_DOWNLOAD, "data not public", NOT_VERIFIED)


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
        if "e" in self.printed:
            return f"{self.computed:.4e}"
        return f"{self.computed:z.{_decimals(self.printed) + 2}f}".rstrip("0").rstrip(".")


def _decimals(printed: str) -> int:
    return -int(Decimal(printed).as_tuple().exponent)


def _half_unit(printed: str) -> float:
    """The most that rounding can have moved a printed number."""
    return 0.5 * 10.0 ** -_decimals(printed)


def _prints_as(computed: float | str, printed: str) -> bool:
    """Whether a value, rounded as the lecture rounds, is the one printed, or is below a bound."""
    if isinstance(computed, str):
        return computed == printed
    if printed.startswith("<"):
        return computed < float(printed[1:])
    return abs(computed - float(printed)) <= _half_unit(printed) * (1 + 1e-9)


def _bears_out(status: str, entry: dict[str, Any], computed: float | str | None) -> bool:
    check_choice("status", status, (REPRODUCED, CORRECTED, APPROXIMATE, *UNAVAILABLE))
    if computed is None or status == NOT_VERIFIED:  # a guessed recipe may well differ
        return status in UNAVAILABLE
    if status == APPROXIMATE:
        target = entry.get("correct", entry["printed"])
        return math.isclose(float(computed), float(target), abs_tol=entry["tolerance"])
    if status == CORRECTED:
        return _prints_as(computed, entry["correct"]) and not _prints_as(computed, entry["printed"])
    return _prints_as(computed, entry["printed"])


def _entries(topic: str) -> tuple[str, dict[str, dict[str, Any]]]:
    """The title of a topic, and its printed values with their defaults filled in."""
    table = tomllib.loads(Path(__file__).with_name(f"{topic}.toml").read_text(encoding="utf-8"))
    shared = {key: value for key, value in table.items() if key not in ("title", "printed")}
    defaults = {"status": REPRODUCED, "note": ""} | shared
    return table["title"], {
        quantity: defaults | ({"printed": listed} if isinstance(listed, str) else listed)
        for quantity, listed in table["printed"].items()
    }


def _row(title: str, quantity: str, entry: dict[str, Any], value: float | str | None) -> Row:
    computed = value if value is None or isinstance(value, str) else float(value)
    status, printed, note = entry["status"], entry["printed"], entry["note"]
    missing = "download" in entry and not datasets.is_downloaded(entry["download"])
    if missing and status not in UNAVAILABLE:
        # Bundled data stand in for the lecture's file where a tolerance says how well they can.
        stands_in = "tolerance" in entry and computed is not None
        status, computed = (APPROXIMATE, computed) if stands_in else (NEEDS_DOWNLOAD, None)
        if "correct" in entry:
            note += f" On the lecture's file it is {entry['correct']}."
    if status == NOT_VERIFIED and computed is not None and _prints_as(computed, printed):
        status = REPRODUCED
    ok = _bears_out(status, entry, computed)
    return Row(title, entry["lecture"], quantity, printed, computed, status, note, ok)


def _arithmetic_rows() -> list[Row]:
    """Whether the mortality figures agree with each other, as far as their rounding can tell."""
    title, entries = _entries("mortality")
    printed = {name: e["printed"] for name, e in entries.items() if "<" not in e["printed"]}
    values = {quantity: float(text) for quantity, text in printed.items()}
    rounded = {name: _half_unit(text) for name, text in printed.items() if "." in text}
    rows = []
    for quantity, rule in mortality.identities(printed).items():
        moves = (rule(values | {name: values[name] + half}) for name, half in rounded.items())
        tolerance = rounded.get(quantity, 0) + sum(abs(moved - rule(values)) for moved in moves)
        entry = entries[quantity] | {"status": APPROXIMATE, "tolerance": tolerance}
        label = f"{quantity}, from the other figures"
        rows.append(_row(f"{title}: arithmetic", label, entry, rule(values)))
    return rows


def _formula_rows(topic: str, trials: Mapping[str, car_formulas.Trial]) -> list[Row]:
    """A corrected formula must agree with a direct computation, and the printed one must not."""
    title, entries = _entries(topic)
    rows = []
    for quantity, entry in entries.items():
        printed, corrected, direct = map(float, trials[quantity])
        ok = math.isclose(corrected, direct) and not math.isclose(printed, direct, rel_tol=1e-3)
        note = f"{entry['note']} A direct computation gives {direct:.6g}."
        rows.append(
            Row(
                title, entry["lecture"], quantity, f"{printed:z.4f}", corrected, CORRECTED, note, ok
            )
        )
    return rows


def ledger(mortality_file: Path | None = None, response: str = mortality.RESPONSE) -> list[Row]:
    """Compute every row. Those for county mortality need the lecture's file and its `response`."""
    from_file = mortality.compute(mortality_file, response)  # first, so a bad file fails at once
    computed: dict[str, Mapping[str, float | str]] = {
        "toy_grid": toy_grid.compute(),
        "maps": maps.compute(),
        "small_sar": small_sar.compute(),
        "meuse": meuse.compute(),
        "scotland": scotland.compute(),
        "forest": forest.compute(),
        "glasgow": glasgow.compute(),
        "mortality": from_file,
    }
    rows = []
    for topic, values in computed.items():
        title, entries = _entries(topic)
        rows += [_row(title, name, entry, values.get(name)) for name, entry in entries.items()]
    return (
        rows
        + _arithmetic_rows()
        + _formula_rows("autocorrelation_formulas", autocorrelation_formulas.compute())
        + _formula_rows("car_formulas", car_formulas.compute())
        + _formula_rows("geostat_formulas", geostat_formulas.compute())
    )
