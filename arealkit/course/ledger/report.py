"""The ledger as text, JSON and Markdown."""

import json
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from itertools import groupby

import pandas as pd

from arealkit.course.ledger import Row


def _status(row: Row) -> str:
    return row.status if row.ok else f"DIFFERS (should be {row.status})"


def tally(rows: Sequence[Row]) -> str:
    """How many rows have each status."""
    counts = Counter(row.status if row.ok else "DIFFER" for row in rows)
    return f"{len(rows)} rows: " + ", ".join(f"{n} {status}" for status, n in counts.items()) + "."


def as_text(rows: Sequence[Row]) -> str:
    """A table for each topic, with its notes below."""
    parts = []
    for topic, group in groupby(rows, lambda row: row.topic):
        listed = list(group)
        table = pd.DataFrame(
            [(row.lecture, row.printed, row.shown, _status(row)) for row in listed],
            index=[row.quantity for row in listed],
            columns=["lecture", "printed", "computed", "status"],
        )
        notes = (textwrap.fill(f"* {row.quantity}: {row.note}", 96) for row in listed if row.note)
        parts.append("\n".join([topic, table.to_string(), *notes]))
    return "\n\n".join([*parts, tally(rows)])


def as_json(rows: Sequence[Row]) -> str:
    """A list with one object for each row."""
    return json.dumps([asdict(row) for row in rows], indent=2)


def as_markdown(rows: Sequence[Row]) -> str:
    """One table, in which a row's note follows its status."""
    lines = ["| lecture | quantity | printed | computed | status |", "|---|---|--:|--:|---|"]
    for row in rows:
        status = f"**{_status(row)}.** {row.note}" if row.note else _status(row)
        quantity = row.quantity.replace("*", r"\*")
        lines.append(f"| {row.lecture} | {quantity} | {row.printed} | {row.shown} | {status} |")
    return "\n".join(lines)
