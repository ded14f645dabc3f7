"""Graded work, read back task by task for the feedback, the sheets and the report."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from arealkit.course.classroom.folder import read_record, students_in
from arealkit.course.classroom.restoring import is_added, tag
from arealkit.course.classroom.submission import files_in, fingerprint

UNATTEMPTED = "Not attempted."
#: The start of the note on a submission that has no marks of its own.
UNGRADED = "not graded: "


@dataclass(frozen=True)
class Mark:
    """One cell that carries marks. `grade` is its entry in the gradebook."""

    name: str
    grade: Any
    by_hand: bool
    complaint: str


@dataclass
class Task:
    """An answer, the cells that the student added near it, and the marks that follow it."""

    name: str
    title: str
    answer: NotebookNode
    comment: Any = None
    added: list[NotebookNode] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)


@dataclass(frozen=True)
class Work:
    """A graded submission. `entry` is its row in the gradebook, and `tasks` are by notebook."""

    student: str
    entry: Any
    tasks: dict[str, list[Task]]
    notes: list[str]

    def all_tasks(self) -> list[Task]:
        """The tasks of every notebook."""
        return [task for tasks in self.tasks.values() for task in tasks]


def graded_entries(course: Path, name: str, gradebook: Any) -> dict[str, Any]:
    """The gradebook's row for each student whose work on an assignment has been graded."""
    done = set(students_in(course, "autograded", name))
    rows = sorted(gradebook.assignment_submissions(name), key=lambda row: row.student_id)
    return {row.student_id: row for row in rows if row.student_id in done}


def notes_on(course: Path, name: str, student: str) -> list[str]:
    """What grading had to say about a submission."""
    record = read_record(course, f"grading/{name}/{student}")
    if "problem" in record:
        return [UNGRADED + record["problem"]]
    files = files_in(course / "submitted" / student / name)
    if files and "submission" in record and record["submission"] != fingerprint(files):
        return [UNGRADED + "a new version has come in since grading"]
    return record.get("notes", [])


def is_ungraded(notes: list[str]) -> bool:
    """Whether these are the notes on a submission that has no marks of its own."""
    return any(note.startswith(UNGRADED) for note in notes)


def graded_work(course: Path, name: str, gradebook: Any) -> Iterator[Work]:
    """Each graded submission of an assignment."""
    for student, entry in graded_entries(course, name, gradebook).items():
        folder = course / "autograded" / student / name
        tasks = {
            row.name: _tasks(nbformat.read(path, as_version=4), row)
            for row in entry.notebooks
            if (path := folder / f"{row.name}.ipynb").is_file()
        }
        yield Work(student, entry, tasks, notes_on(course, name, student))


def complaint(cell: NotebookNode) -> str:
    """Why a cell failed, in a line, or nothing if it did not."""
    outputs = cell.get("outputs", [])
    errors = [output for output in outputs if output.output_type == "error"]
    if not errors:
        return "It wrote a warning." if any(o.get("name") == "stderr" for o in outputs) else ""
    error = errors[-1]
    if error.ename == "NotImplementedError":
        return UNATTEMPTED
    plain = error.ename in ("AssertionError", "Stopped") and error.evalue
    return str(error.evalue if plain else f"{error.ename}: {error.evalue}".removesuffix(": "))


def _tasks(notebook: NotebookNode, row: Any) -> list[Task]:
    grades = {grade.name: grade for grade in row.grades}
    comments = {comment.name: comment for comment in row.comments}
    tasks: list[Task] = []
    loose: list[NotebookNode] = []
    title = None
    for cell in notebook.cells:
        name = tag(cell).get("grade_id")
        if name is None:
            loose += [cell] * is_added(cell)
            continue
        if tasks and title is None:  # the next task has not begun
            tasks[-1].added += loose
            loose = []
        if cell.cell_type == "markdown" and not tag(cell).get("solution"):
            title = next(iter(re.findall(r"(?m)^#+ (.+)", cell.source)), title)
        if name in comments or (name in grades and not tasks):
            tasks.append(Task(name, title or name, cell, comments.get(name)))
            title = None
        if name in comments or name in grades:
            tasks[-1].added += loose
            loose = []
        if name in grades:
            said = complaint(cell)
            blank = name in comments and grades[name].auto_score == 0
            if blank or (said and complaint(tasks[-1].answer) == UNATTEMPTED):
                said = UNATTEMPTED
            tasks[-1].marks.append(Mark(name, grades[name], name in comments, said))
    if tasks:
        tasks[-1].added += loose
    return tasks
