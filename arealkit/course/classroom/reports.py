"""The class as a whole: its gradebook as a table, and what it found hard."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from arealkit._checks import listing
from arealkit.course.classroom.folder import assignments, having_work, open_gradebook, students_in
from arealkit.course.classroom.marks import GRADE_FIRST
from arealkit.course.classroom.results import (
    Task,
    graded_entries,
    graded_work,
    is_ungraded,
    notes_on,
)
from arealkit.course.classroom.sheets import printable, write_sheet

ABOUT = ["student", "last_name", "first_name", "email"]
SCORES = ["code_score", "written_score", "late_penalty", "score", "max_score", "needs_manual_grade"]
PENDING = {"not graded": "not graded", "earlier version": "with the score of an earlier version"}


def full_name(student: Any) -> str:
    """A student's name as the roster gives it, or nothing."""
    return " ".join(filter(None, [student.first_name, student.last_name]))


def export(course: Path, target: Path, force: bool = False, wide: bool = False) -> list[str]:
    """Write the gradebook as ``.csv`` or ``.xlsx``, for each assignment that has been handed in.

    It has a row for each student and assignment or, if `wide`, a row for each student. Work that
    is missing or could not be graded has a blank score, and never a zero. Return a line on
    each kind of score that is not final.
    """
    with open_gradebook(course) as gradebook:
        known = {assignment.name for assignment in gradebook.assignments}
        graded = {
            n: graded_entries(course, n, gradebook) for n in assignments(course) if n in known
        }
        if not any(graded.values()):
            raise ValueError(f"Nothing has been graded yet. {GRADE_FIRST}")
        handed_in = {name: set(students_in(course, "submitted", name)) for name in graded}
        names = [name for name in graded if graded[name] or handed_in[name]]
        people = {s.id: [s.id, s.last_name, s.first_name, s.email] for s in gradebook.students}
        rows: list[list[Any]] = []
        pending: dict[str, list[str]] = defaultdict(list)
        for student in sorted(set(people).union(*handed_in.values())):
            about = people.get(student, [student, None, None, None])
            scores = {name: _scores(graded[name].get(student)) for name in names}
            for name in names:
                notes = notes_on(course, name, student)
                status = "not graded" if student in handed_in[name] else "missing"
                if student in graded[name]:
                    status = "earlier version" if is_ungraded(notes) else "graded"
                if status in PENDING:
                    pending[f"{name}, {PENDING[status]}"].append(student)
                elif scores[name]["needs_manual_grade"]:
                    pending[f"{name}, still to be marked"].append(student)
                if not wide:
                    rows.append([*about, name, status, *scores[name].values(), "; ".join(notes)])
            if wide:
                totals = [scores[name]["score"] for name in names]
                earned = [total for total in totals if total is not None]
                rows.append([*about, *totals, round(sum(earned), 6) if earned else None])
    heading = [*names, "total"] if wide else ["assignment", "status", *SCORES, "notes"]
    write_sheet(target, [[*ABOUT, *heading], *rows], force)
    return [f"{kind}: {listing(students)}" for kind, students in sorted(pending.items())]


def _scores(entry: Any) -> dict[str, Any]:
    if entry is None:
        return dict.fromkeys(SCORES)
    penalty = entry.late_submission_penalty or 0.0
    by_hand = entry.score - entry.code_score
    values = [entry.code_score, by_hand, penalty, entry.score - penalty, entry.max_score]
    return dict(
        zip(SCORES, [*(round(v, 6) for v in values), entry.needs_manual_grade], strict=True)
    )


def report(course: Path, chosen: Sequence[str] = ()) -> str:
    """For each assignment: its tasks from the hardest down, with the commonest mistakes in each."""
    names = having_work(course, chosen, "autograded", GRADE_FIRST)
    with open_gradebook(course) as gradebook:
        return printable("\n\n".join(_one_report(course, name, gradebook) for name in names))


def _one_report(course: Path, name: str, gradebook: Any) -> str:
    works = list(graded_work(course, name, gradebook))
    if not works:
        return f"{name}: nothing is graded"
    scores = sorted(_scores(work.entry)["score"] for work in works)
    lines = [
        f"{name}: {len(works)} graded; mean {sum(scores) / len(scores):.1f}, "
        f"from {scores[0]:g} to {scores[-1]:g}, out of {works[0].entry.max_score:g}"
    ]
    answers: dict[tuple[str, str], list[Task]] = defaultdict(list)
    for work in works:
        for notebook, tasks in work.tasks.items():
            for task in tasks:
                answers[notebook, task.name].append(task)
    for _, block in sorted(_task_report(tasks) for tasks in answers.values() if tasks[0].marks):
        lines += ["", *block]

    handed_in = students_in(course, "submitted", name)
    graded = {work.student: work.notes for work in works}
    notes = [
        f"  {student}: {note}"
        for student in handed_in
        for note in graded.get(student, notes_on(course, name, student) or ["not graded yet"])
    ]
    if notes:
        lines += ["", "Notes on the files", *notes]
    if missing := {s.id for s in gradebook.students} - {*handed_in, *graded}:
        lines += ["", f"Nothing from {listing(sorted(missing), 1000)}"]
    return "\n".join(lines)


def _task_report(tasks: list[Task]) -> tuple[float, list[str]]:
    """The share of its marks that a task earned, and the lines that describe it."""
    marked = [task for task in tasks if not any(m.grade.needs_manual_grade for m in task.marks)]
    if 2 * len(marked) < len(tasks):  # blank answers are marked first, and are no fair sample
        earned = []
    else:
        earned = [sum(mark.grade.score for mark in task.marks) for task in marked]
    most = sum(mark.grade.max_score for mark in tasks[0].marks)
    share = sum(earned) / (most * len(earned)) if most and earned else 1.0
    facts = [f"{share:.0%} of the marks; {earned.count(most)} of {len(earned)} have all"]
    facts = (facts if earned else []) + [f"{n} to mark" for n in [len(tasks) - len(marked)] if n]
    mistakes = Counter(filter(None, map(_mistake, tasks)))
    lines = [f"  {n:>4}  {mistake}" for mistake, n in mistakes.most_common(5)]
    return share, [f"{tasks[0].title.replace('$', '')}: {'; '.join(facts)}", *lines]


def _mistake(task: Task) -> str:
    """What went wrong, in words that are the same for all who made the same mistake."""
    complaints = [mark.complaint for mark in task.marks if mark.complaint]
    for said in complaints:
        if named := re.search(r"This is what you get by (.*?)\.?$", said):
            return named[1]
    if not complaints:
        return ""
    first = re.sub(r"^\w+ is not right yet\. ", "", complaints[0]).partition("\n")[0]
    if first.startswith("This is not one of the usual"):
        return "a wrong value, of no known kind"
    return first.partition(". ")[0].removesuffix(".")[:90]
