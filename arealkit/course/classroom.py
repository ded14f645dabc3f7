"""A term's work with nbgrader: start a course, release, grade, give feedback, export.

A course is an ordinary nbgrader folder, and nbgrader does the work.
"""

import csv
import shutil
from collections.abc import Sequence
from pathlib import Path

from arealkit._checks import listing
from arealkit._resources import ROOT
from arealkit.course.tools import require_extra, run_python

CONFIG = "nbgrader_config.py"
SUBMISSIONS = "submitted/<student>/<assignment>/<assignment>.ipynb"


def init(course: Path) -> list[str]:
    """Make a course in a new or empty folder, and return the names of its assignments."""
    if course.exists() and (not course.is_dir() or any(course.iterdir())):
        raise ValueError(f"{course} exists and is not an empty folder. Choose another name.")
    exercises = ROOT / "exercises"
    for source in [exercises / CONFIG, *exercises.glob("source/*/*.ipynb")]:
        target = course / source.relative_to(exercises)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
    (course / "submitted").mkdir()
    return assignments(course)


def assignments(course: Path, chosen: Sequence[str] = ()) -> list[str]:
    """The chosen assignments of a course, or all of them."""
    if not (course / CONFIG).is_file():
        raise ValueError(f"{course} has no {CONFIG}. Start a course with 'arealkit course init'.")
    names = sorted({path.parent.name for path in course.glob("source/*/*.ipynb")})
    if unknown := [name for name in chosen if name not in names]:
        raise ValueError(
            f"There is no assignment {listing(unknown)}. There are: {', '.join(names)}."
        )
    return list(chosen) or names


def release(course: Path, chosen: Sequence[str] = (), force: bool = False) -> bool:
    """Write the students' versions to ``release/``. Return whether all went well."""
    return _nbgrader(course, "generate_assignment", assignments(course, chosen), force)


def grade(course: Path, chosen: Sequence[str] = (), force: bool = False) -> bool:
    """Run the submissions and record their marks. Return whether every one could be graded."""
    names = _having_work(course, chosen, "submitted", f"Put notebooks in {SUBMISSIONS}.")
    if unreleased := [name for name in names if not (course / "release" / name).is_dir()]:
        raise ValueError(f"{listing(unreleased)} must be released before grading.")
    return _nbgrader(course, "autograde", names, force)


def ungraded(course: Path, chosen: Sequence[str] = ()) -> list[str]:
    """A line for each piece of submitted work that has no marks, with the cause."""
    names, lines = assignments(course), []
    for path in sorted(course.glob("submitted/**/*.ipynb")):
        where = path.relative_to(course)
        if ".ipynb_checkpoints" in where.parts:
            continue
        if len(where.parts) < 4 or where.parts[2] not in names:
            lines.append(f"{where.as_posix()}: it should be at {SUBMISSIONS}")
            continue
        student, name = where.parts[1:3]
        if name in (chosen or names) and not _is_graded(course, student, name):
            cause = (
                "nbgrader could not read or run it"
                if path.stem == name
                else f"it should be called {name}.ipynb"
            )
            lines.append(f"{where.as_posix()}: {cause}")
    return lines


def _is_graded(course: Path, student: str, name: str) -> bool:
    return any(course.joinpath("autograded", student, name).glob("*.ipynb"))


def feedback(course: Path, chosen: Sequence[str] = (), force: bool = False) -> bool:
    """Write a page for each graded notebook to ``feedback/``. Return whether all went well."""
    names = _having_work(course, chosen, "autograded", "Run 'arealkit course grade' first.")
    return _nbgrader(course, "generate_feedback", names, force)


def export(course: Path, target: Path, force: bool = False) -> None:
    """Write one CSV row for each graded submission, with its score before any late penalty."""
    assignments(course)
    require_extra("nbgrader", "course")
    from nbgrader.api import Gradebook

    database = course / "gradebook.db"
    if not database.is_file():
        raise ValueError(f"{course} has no gradebook yet. Release and grade an assignment first.")
    if target.exists() and not force:
        raise ValueError(f"{target} exists. Use --force to replace it.")
    marks = ["code_score", "written_score", "score", "max_score", "needs_manual_grade"]
    with Gradebook(f"sqlite:///{database.resolve()}") as gradebook:
        rows = [
            [
                _as_text(work.student.id),
                _as_text(assignment.name),
                *(getattr(work, m) for m in marks),
            ]
            for assignment in gradebook.assignments
            for work in assignment.submissions
            if _is_graded(course, work.student.id, assignment.name)
        ]
    if not rows:
        raise ValueError("Nothing has been graded yet. Run 'arealkit course grade' first.")
    with target.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file).writerows([["student", "assignment", *marks], *sorted(rows)])


def _as_text(value: str) -> str:
    """Keep a spreadsheet from reading a name as a formula."""
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value


def _having_work(course: Path, chosen: Sequence[str], folder: str, remedy: str) -> list[str]:
    """The assignments that have anything in `folder`. Each one that was chosen must have."""
    names = assignments(course, chosen)
    found = [name for name in names if any(course.glob(f"{folder}/*/{name}"))]
    if not found or (chosen and found != names):
        absent = listing(name for name in names if name not in found)
        raise ValueError(f"{course / folder} holds nothing for {absent}. {remedy}")
    return found


def _nbgrader(course: Path, command: str, names: Sequence[str], force: bool) -> bool:
    """Run a command on every assignment, carrying on past any that fail."""
    require_extra("nbgrader", "course")
    flags = ["--force"] if force else []
    if list(names) == assignments(course):
        names = ["*"]  # nbgrader takes several seconds to start
    return not sum(
        run_python("-m", "nbgrader", command, f"--assignment={name}", *flags, cwd=course) != 0
        for name in names
    )
