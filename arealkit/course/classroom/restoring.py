"""Putting a student's answers into a clean copy of the assignment, with its hidden tests."""

import copy
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from arealkit._checks import listing
from arealkit.course.classroom import seeds


def tag(cell: NotebookNode) -> dict[str, Any]:
    """What nbgrader has written on a cell: its ``grade_id``, and its part in the assignment."""
    return cell.metadata.get("nbgrader", {})


def is_added(cell: NotebookNode) -> bool:
    """Whether a cell of a graded notebook is one that the student added."""
    return not tag(cell) and "arealkit" not in cell.metadata


def handed_out(cell: NotebookNode) -> NotebookNode:
    """Mark a cell that nbgrader does not track as part of the assignment."""
    cell.metadata["arealkit"] = {"handed_out": True}
    return cell


@dataclass(frozen=True)
class Master:
    """One notebook of an assignment.

    Attributes
    ----------
    released
        The notebook as students got it.
    cells
        Its nbgrader cells by ID, with the hidden tests put back.
    """

    released: NotebookNode
    cells: dict[str, NotebookNode]

    @classmethod
    def load(cls, path: Path, entry: Any) -> Self:
        """From the released file, and the gradebook's entry, which holds the hidden tests."""
        released = nbformat.read(path, as_version=4)
        cells = {tag(c)["grade_id"]: copy.deepcopy(c) for c in released.cells if tag(c)}
        stored = {cell.name: cell for cell in entry.source_cells}
        if not set(stored) <= set(cells):
            raise ValueError(f"{path} does not match the gradebook. Release it again with --force.")
        for name, cell in stored.items():
            cells[name].source, tag(cells[name])["checksum"] = cell.source, cell.checksum
        return cls(released, {name: cell for name, cell in cells.items() if name in stored})

    def restore(self, given: list[NotebookNode]) -> tuple[NotebookNode, list[str]]:
        """The notebook to run, and a note on each thing that had to be put right.

        It has the assignment's cells in their order. Cells that the student added stay behind
        the one that they followed.
        """
        names, notes = self._recognise(given), []
        kept: dict[str, NotebookNode] = {}
        for name, cell in zip(names, given, strict=True):
            # Of several copies of an answer, the last that was filled in counts.
            if name and (name not in kept or self._is_answer(name, cell)):
                kept[name] = cell
        added: dict[str | None, list[NotebookNode]] = {name: [] for name in [None, *self.cells]}
        plain, anchor = [_gist(c.source) for c in self.released.cells if not tag(c)], None
        for name, cell in zip(names, given, strict=True):
            if name and kept[name] is cell:
                anchor = name
            elif cell.source.strip() and (not name or self._is_answer(name, cell)):
                loose = _ordinary(cell)
                added[anchor].append(handed_out(loose) if _gist(cell.source) in plain else loose)

        cells, previous = added[None], None
        for name, original in self.cells.items():
            cell = copy.deepcopy(original)
            if tag(cell).get("solution"):
                near = added[name if name in kept else previous]
                if name in kept and previous and _is_question(self.cells[previous]):
                    near = added[previous] + near  # between the question and its answer
                self._fill(cell, kept.get(name), list(filter(is_added, near)))
            elif name in kept and _gist(kept[name].source) != _gist(self._handed_out(name)):
                notes.append(f"the cell {name} was edited, and the original was used")
            cells += [cell, *([] if name not in kept else added[name])]
            previous = name
        if copied := [name for name, n in Counter(filter(None, names)).items() if n > 1]:
            notes.append(f"copied cells, each counted once: {listing(copied)}")
        if lost := [name for name in self.cells if name not in kept]:
            notes.append(f"lost or deleted cells, put back: {listing(lost, 4)}")
        for number, cell in enumerate(cells):
            cell.id = f"cell-{number}"
        return nbformat.v4.new_notebook(cells=cells, metadata=self.released.metadata), notes

    def _handed_out(self, name: str) -> str:
        return next(c.source for c in self.released.cells if tag(c).get("grade_id") == name)

    def _is_answer(self, name: str, cell: NotebookNode) -> bool:
        original = self.cells[name]
        return (
            bool(tag(original).get("solution")) and cell.source.split() != original.source.split()
        )

    def _recognise(self, given: list[NotebookNode]) -> list[str | None]:
        """The ID of each cell. One that has lost its ID is known by its text, or its ``def``."""
        ours = [cell for cell in self.released.cells if tag(cell).get("grade_id") in self.cells]
        by_id = {key: tag(c)["grade_id"] for c in ours for key in (c.get("id"), tag(c)["grade_id"])}
        names = [by_id.get(cell.name) if cell.name else None for cell in given]
        for original in ours:
            name = tag(original)["grade_id"]
            head = re.match(r"def \w+\(", original.source) if tag(original)["solution"] else None
            for i, cell in enumerate(given if name not in names else []):
                defines = head and re.search(f"(?m)^{re.escape(head[0])}", cell.source)
                if names[i] is None and (defines or cell.source.split() == original.source.split()):
                    names[i] = name
        # Assignments share IDs such as "written", but not their functions.
        found = set(filter(None, names))
        functions = [name for name in found if self.cells[name].source.startswith("def ")]
        if 2 * len(found) < len(ours) and not functions:
            raise ValueError("it has few of this assignment's cells, and may be another one")
        return names

    def _fill(self, cell: NotebookNode, given: NotebookNode | None, near: list[Any]) -> None:
        """Put the student's answer in a cell. `near` holds the cells that they added beside it."""
        name = tag(cell)["grade_id"]
        if given and self._is_answer(name, given):
            cell.source = given.source if cell.cell_type == "code" else _inert(given.source)
        elif cell.cell_type == "markdown" and near:  # they wrote in a new cell, of either kind
            cell.source = _inert("\n\n".join(c.source for c in near))
        elif cell.cell_type == "code" and not given and near:
            cell.source = ""  # the blank would overwrite whatever they defined


def _is_question(cell: NotebookNode) -> bool:
    return cell.cell_type == "markdown" and not tag(cell).get("solution")


def _gist(source: str) -> list[str]:
    """A cell's text apart from its spacing and the student's seed."""
    return seeds.LINE.sub("DATA_SEED", source).split()


def _ordinary(cell: NotebookNode) -> NotebookNode:
    if cell.cell_type == "code":
        return new_code_cell(cell.source)
    return new_markdown_cell(_inert(cell.source))


def _inert(markdown: str) -> str:
    """Break HTML tags with a space, since the formgrader would obey them."""
    return re.sub(r"<(?=[A-Za-z/!?])", "< ", markdown)
