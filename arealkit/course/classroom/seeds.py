"""Giving each student data of their own, by way of one line in the notebook."""

import re
import secrets
from collections.abc import Iterable
from pathlib import Path

from nbformat import NotebookNode

from arealkit.course.classroom.folder import read_record, write_record

LINE = re.compile(r"^DATA_SEED *= *(\d{1,20})\b", re.MULTILINE)


def issued(course: Path, name: str) -> dict[str, int]:
    """The seed of each student who has been given one for this assignment."""
    return read_record(course, f"seeds/{name}")


def issue(course: Path, name: str, students: list[str]) -> dict[str, int]:
    """Draw a different six-digit seed for each student who has none. No seed ever changes."""
    seeds = issued(course, name)
    for student in students:
        while student not in seeds:
            if (seed := 100_000 + secrets.randbelow(900_000)) not in seeds.values():
                seeds[student] = seed
    write_record(course, f"seeds/{name}", seeds)
    return seeds


def seeds_in(cells: Iterable[NotebookNode]) -> list[int]:
    """The seeds that some cells set, in order."""
    return [int(s) for cell in cells if cell.cell_type == "code" for s in LINE.findall(cell.source)]


def set_seed(notebook: NotebookNode, seed: int) -> None:
    """Put a seed in every line that sets one."""
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.source = LINE.sub(f"DATA_SEED = {seed}", cell.source)
