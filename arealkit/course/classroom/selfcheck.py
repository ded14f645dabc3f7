"""A student's own run of the visible tests. It needs neither a course folder nor nbgrader."""

from pathlib import Path

import nbformat

from arealkit.course.classroom.restoring import tag
from arealkit.course.classroom.results import UNATTEMPTED, complaint
from arealkit.course.running import Limits, Runner


def check_notebook(path: Path, limits: Limits) -> tuple[dict[str, str], list[str]]:
    """Run a notebook from the top, in a new process and without changing the file.

    Return the complaint of each visible test, which is empty if it passed, and any other notes.
    """
    try:
        notebook = nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise ValueError(f"{path} is not a valid notebook. Save it again from Jupyter.") from None
    tests = [cell for cell in notebook.cells if _is_visible_test(cell)]
    if not tests:
        raise ValueError(f"{path} has no tests. Is it the notebook that you were given?")
    with Runner(limits) as runner:
        notes = runner.run(notebook, path.parent)
    for cell in notebook.cells:
        if tag(cell).get("solution") and (said := complaint(cell)) not in ("", UNATTEMPTED):
            notes.append(f"the cell {tag(cell)['grade_id']} stops with: {said}")
    return {tag(cell)["grade_id"]: complaint(cell) for cell in tests}, notes


def _is_visible_test(cell: nbformat.NotebookNode) -> bool:
    lines = [line for line in cell.source.splitlines() if line.strip()[:1] not in ("", "#")]
    graded = tag(cell).get("grade") and not tag(cell).get("solution")
    return bool(cell.cell_type == "code" and graded and lines)
