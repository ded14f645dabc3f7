"""A page of feedback for each student.

It needs no network, runs no script, and leaves out the hidden tests. Whatever a student or a marker
wrote is shown as text.
"""

import hashlib
import re
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from arealkit.course.classroom.folder import having_work, open_gradebook, students_in, write_whole
from arealkit.course.classroom.marks import GRADE_FIRST
from arealkit.course.classroom.recording import TIMESTAMP
from arealkit.course.classroom.reports import full_name
from arealkit.course.classroom.results import (
    UNATTEMPTED,
    Mark,
    Task,
    Work,
    complaint,
    graded_work,
    is_ungraded,
    notes_on,
)
from arealkit.course.classroom.sheets import printable

HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<style>
:root { color-scheme: light dark }
body { font: 1rem/1.5 system-ui, sans-serif; max-width: 48rem; margin: 2rem auto; padding: 0 1rem }
h2 { font-size: 1.15rem; margin-top: 2.2rem; border-bottom: 1px solid #8886 }
pre, .text { white-space: pre-wrap; overflow-wrap: anywhere }
pre, .answer { background: #8882; padding: .6rem .8rem; border-radius: 4px }
.comment { border-left: 4px solid #0072b2; padding-left: .8rem }
th, td { text-align: left; vertical-align: top; padding: .15rem 1rem .15rem 0 }
th, td.score { white-space: nowrap } img { max-width: 100% }
</style>
"""


def feedback(
    course: Path, chosen: Sequence[str] = (), force: bool = False
) -> tuple[list[Path], list[Path]]:
    """Bring the pages in ``feedback/`` up to date. Return those written, and those left alone.

    A page that was edited, or that another program wrote, is replaced only with `force`.
    """
    written, spared = [], []
    names = having_work(course, chosen, "autograded", GRADE_FIRST)
    with open_gradebook(course) as gradebook:
        for name in names:
            for student, notebook, page in _pages(course, name, gradebook):
                path = course / "feedback" / student / name / f"{notebook}.html"
                if force or not path.exists() or _is_ours(path.read_bytes()):
                    write_whole(path, _signed(page.encode()))
                    written.append(path)
                else:
                    spared.append(path)
                # nbgrader's release_feedback finds a page by this.
                if (stamp := course / "autograded" / student / name / TIMESTAMP).is_file():
                    write_whole(path.with_name(TIMESTAMP), stamp.read_bytes())
    return written, spared


def _pages(course: Path, name: str, gradebook: Any) -> Iterator[tuple[str, str, str]]:
    """The student, notebook and text of each page. Work that could not be graded gets one too."""
    left = set(students_in(course, "submitted", name))
    for work in graded_work(course, name, gradebook):
        left.discard(work.student)
        for notebook in work.tasks:
            tasks = map(_task, work.tasks[notebook])
            about = f"{_text(_who(work))}: {_total(work, notebook)}."
            yield work.student, notebook, _page(notebook, about, work.notes, *tasks)
    notebook = gradebook.find_assignment(name).notebooks[0].name
    for student in sorted(left):
        if is_ungraded(notes := notes_on(course, name, student)):
            yield student, notebook, _page(notebook, f"{_text(student)}: no mark yet.", notes)


def _signed(page: bytes) -> bytes:
    return page + f"\n<!-- {hashlib.sha256(page).hexdigest()} -->".encode()


def _is_ours(page: bytes) -> bool:
    return page == _signed(page.rpartition(b"\n")[0])


def _text(value: str) -> str:
    return escape(printable(value))


def _who(work: Work) -> str:
    name = full_name(work.entry.student)
    return f"{name} ({work.student})" if name else work.student


def _total(work: Work, notebook: str) -> str:
    row = next(row for row in work.entry.notebooks if row.name == notebook)
    penalty = row.late_submission_penalty or 0
    total = f"<strong>{row.score - penalty:g} of {row.max_score:g}</strong>"
    if penalty:
        total += f", after a penalty of {penalty:g} for lateness"
    if row.needs_manual_grade:
        total += ", with some marking still to do"
    return total + ". This is for an earlier version of your file" * is_ungraded(work.notes)


def _page(notebook: str, about: str, notes: list[str], *tasks: str) -> str:
    items = "".join(f"<li>{_text(note[:1].upper() + note[1:])}.</li>" for note in notes)
    return "\n".join(
        [
            f"{HEAD}<title>{_text(notebook)}</title></head><body><main>",
            f"<h1>{_text(notebook)}</h1><p>{about}</p>",
            f"<h2>About your file</h2><ul>{items}</ul>" if notes else "",
            *tasks,
            "</main></body></html>",
        ]
    )


def _task(task: Task) -> str:
    parts = [f"<h2>{_text(task.title.replace('$', ''))}</h2>", _cell(task.answer)]
    if task.added:
        parts += ["<details><summary>Cells that you added</summary>"]
        parts += [*map(_cell, task.added), "</details>"]
    parts.append(f"<table>{''.join(map(_mark, task.marks))}</table>")
    if task.comment and task.comment.manual_comment:
        parts.append(f'<p class="comment text">{_text(task.comment.manual_comment)}</p>')
    return "\n".join(parts)


def _cell(cell: NotebookNode) -> str:
    if cell.cell_type != "code":
        return f'<p class="answer text">{_text(cell.source)}</p>'
    html = f"<pre>{_text(cell.source)}</pre>"
    for output in cell.outputs:
        picture = "".join(output.get("data", {}).get("image/png", "").split())
        if re.fullmatch(r"[A-Za-z0-9+/=]+", picture):
            html += f'<img src="data:image/png;base64,{picture}" alt="Your figure">'
    failed = any(output.output_type == "error" for output in cell.outputs)
    if failed and complaint(cell) != UNATTEMPTED:
        html += f'<p class="text">{_text(complaint(cell))}</p>'
    return html


def _mark(mark: Mark) -> str:
    grade = mark.grade
    kind = mark.name.rpartition("-")[2]
    label = (
        "Mark" if mark.by_hand else f"{kind} test" if kind in ("visible", "hidden") else mark.name
    )
    score = f"{grade.score:g}"
    if mark.by_hand and grade.manual_score is None:
        score, said = (score, mark.complaint) if mark.complaint else ("–", "Not marked yet.")
    elif mark.by_hand:
        said = ""
    else:
        said = mark.complaint or "Passed."
        said += "" if grade.manual_score is None else " The mark was set by your instructor."
    return (
        f'<tr><th scope="row">{_text(label[:1].upper() + label[1:])}</th>'
        f'<td class="score">{score} of {grade.max_score:g}</td>'
        f'<td class="text">{_text(said)}</td></tr>'
    )
