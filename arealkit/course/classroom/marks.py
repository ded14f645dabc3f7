"""Marks for written answers: one at a time, or through a spreadsheet."""

import math
import re
from pathlib import Path
from typing import Any

from arealkit._checks import listing, warn
from arealkit.course.classroom.folder import having_work, open_gradebook
from arealkit.course.classroom.results import Mark, Task, graded_work
from arealkit.course.classroom.sheets import read_sheet, write_sheet

COLUMNS = ["assignment", "student", "question", "answer", "out_of", "mark", "comment", "status"]
GRADE_FIRST = "Run 'arealkit course grade' first."

#: For each student, each cell that carries marks, with its task.
Cells = dict[str, dict[str, tuple[Task, Mark]]]


def write_marks(
    course: Path, assignment: str, target: Path | None = None, force: bool = False
) -> Path:
    """Write a sheet of the written answers, with the marks so far and room for more."""
    (name,) = having_work(course, [assignment], "autograded", GRADE_FIRST)
    target = target or course / "marking" / f"{name}.xlsx"
    if target.exists() and not force:
        raise ValueError(
            f"{target} exists. Enter its marks with --from before you replace it with --force."
        )
    with open_gradebook(course) as gradebook:
        rows = [
            [name, student, question, _answer(task), mark.grade.max_score]
            + [mark.grade.manual_score, task.comment.manual_comment, _status(mark.grade)]
            for student, cells in _cells(course, name, gradebook).items()
            for question, (task, mark) in cells.items()
            if mark.by_hand
        ]
    write_sheet(target, [COLUMNS, *rows], force)
    return target


def _status(grade: Any) -> str:
    if grade.manual_score is None:
        return "to mark" if grade.needs_manual_grade else "no answer"
    return "changed since marking" if grade.needs_manual_grade else "marked"


def _answer(task: Task) -> str:
    """An answer, with whatever the student wrote in further cells beside it."""
    further = [c.source for c in task.added if _gist(c.source) not in _gist(task.answer.source)]
    return "\n\n".join([task.answer.source, *further])


def _gist(text: str) -> str:
    """As much of a text as is sure to come back from a spreadsheet."""
    return re.sub("[^A-Za-z0-9]", "", text)[:10_000]


def read_marks(course: Path, assignment: str, path: Path, **options: Any) -> int:
    """Enter the marks and comments of a sheet, and return how many rows changed anything.

    A blank leaves what the gradebook has. If any row is unfit, nothing is entered. `options` are
    those of `read_table`.
    """
    (name,) = having_work(course, [assignment], "autograded", GRADE_FIRST)
    table = read_sheet(path, **options)
    table.columns = [str(column).casefold() for column in table.columns]
    if not {"student", "mark"} <= set(table.columns):
        raise ValueError(
            f"{path.name} needs columns 'student' and 'mark'; it has {listing(table)}."
        )
    if others := set(table.get("assignment", [])) - {name, ""}:
        raise ValueError(f"{path.name} holds marks for {listing(others)}, and not for {name}.")
    if unread := [column for column in table if column not in COLUMNS and any(table[column])]:
        warn(f"Only 'mark' and 'comment' are entered, and not {listing(unread)}.")
    return _enter(course, name, table.to_dict("records"))


def enter_mark(
    course: Path, assignment: str, student: str, mark: str, question: str = "", comment: str = ""
) -> None:
    """Enter one mark: for the written answer, or for the test that `question` names."""
    (name,) = having_work(course, [assignment], "autograded", GRADE_FIRST)
    row = {"student": student, "mark": mark, "question": question, "comment": comment}
    _enter(course, name, [row])


def _cells(course: Path, name: str, gradebook: Any) -> Cells:
    return {
        work.student: {
            mark.name if len(work.entry.notebooks) == 1 else f"{notebook}/{mark.name}": (task, mark)
            for notebook, tasks in work.tasks.items()
            for task in tasks
            for mark in task.marks
        }
        for work in graded_work(course, name, gradebook)
    }


def _enter(course: Path, name: str, rows: list[dict[str, str]]) -> int:
    faults, remarks, changed = [], [], 0
    seen: set[tuple[str, int]] = set()
    with open_gradebook(course) as gradebook:
        cells = _cells(course, name, gradebook)
        for row in rows:
            if not (row["mark"] or row.get("comment")):
                continue
            try:
                student = _student(row["student"], cells)
                task, mark = _question(row.get("question", ""), cells[student])
                if (student, id(mark)) in seen:
                    raise ValueError(f"{mark.name} is marked twice")
                seen.add((student, id(mark)))
                before = mark.grade.manual_score
                changed += _apply(row, task, mark)
                remarks += [f"{student}: {said}" for said in _review(row, task, mark, before)]
            except ValueError as error:
                faults.append(f"{row['student']}: {error}")
        if faults:
            gradebook.db.rollback()
            raise ValueError("\n  ".join(["No marks were entered.", *faults]))
        gradebook.db.commit()
    for remark in remarks:
        warn(remark)
    return changed


def _review(row: dict[str, str], task: Task, mark: Mark, before: float | None) -> list[str]:
    """Say if a mark replaced another. If it was given to another answer, it must be given again."""
    now, said = mark.grade.manual_score, []
    if before not in (None, now):
        said.append(f"the mark was {before:g}, and is now {now:g}.")
    if row["mark"] and row.get("answer") and _gist(row["answer"]) != _gist(_answer(task)):
        mark.grade.needs_manual_grade = True
        said.append("the answer has changed since this sheet was written. Mark it again.")
    return said


def _unguarded(text: str) -> str:
    """Text without the apostrophe that kept it from being a formula."""
    return text[1:] if text[:1] == "'" and text[1:2] in "=+-@" else text


def _student(text: str, cells: Cells) -> str:
    if (text := _unguarded(text)) in cells:
        return text
    # A spreadsheet drops leading zeros.
    found = [student for student in cells if text.isdecimal() and student.lstrip("0") == text]
    if len(found) != 1:
        raise ValueError("there is no graded work under this ID")
    return found[0]


def _question(text: str, cells: dict[str, tuple[Task, Mark]]) -> tuple[Task, Mark]:
    found = [cells[key] for key in cells if (key == text if text else cells[key][1].by_hand)]
    if len(found) != 1:
        raise ValueError(f"the question must be one of {listing(cells, 40)}; got {text!r}")
    return found[0]


def _apply(row: dict[str, str], task: Task, mark: Mark) -> bool:
    grade, comment = mark.grade, _unguarded(row.get("comment", ""))
    changed = False
    if row["mark"]:
        try:
            score = float(str(row["mark"]).replace(",", "."))
        except ValueError:
            score = math.nan
        if not 0 <= score <= grade.max_score:
            raise ValueError(f"the mark must be from 0 to {grade.max_score:g}; got {row['mark']!r}")
        changed = score != grade.manual_score
        grade.manual_score, grade.needs_manual_grade = score, False
    if comment and task.comment is None:
        raise ValueError(f"{mark.name} follows no answer, so it cannot take a comment")
    if comment and comment != task.comment.manual_comment:
        task.comment.manual_comment, changed = comment, True
    return changed
