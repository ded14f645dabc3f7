"""Writing the students' versions of the assignments."""

import copy
import shutil
from collections.abc import Sequence
from pathlib import Path

import nbformat

from arealkit.course.classroom import seeds
from arealkit.course.classroom.folder import assignments, open_gradebook, write_whole
from arealkit.course.classroom.sheets import write_sheet
from arealkit.course.tools import require_extra, run_python


def release(
    course: Path, chosen: Sequence[str] = (), force: bool = False, own_data: bool = False
) -> bool:
    """Write the students' versions to ``release/``. Return whether all went well.

    With `own_data`, each student also gets a seed, and a copy in ``personal/`` that holds it.
    """
    names = assignments(course, chosen)
    require_extra("nbgrader", "course")
    students = _class_list(course) if own_data else []
    flags = ["--log-level=WARN", *(["--force"] if force else [])]
    wanted = [name for name in names if force or not (course / "release" / name).is_dir()]
    # nbgrader takes several seconds to start, so it is given all the assignments at once if it can.
    failures = sum(
        run_python("-m", "nbgrader", "generate_assignment", f"--assignment={n}", *flags, cwd=course)
        != 0
        for n in (["*"] if wanted and names == assignments(course) else wanted)
    )
    for name in names:
        # Copies made earlier must follow a new release.
        if known := list(dict.fromkeys([*seeds.issued(course, name), *students])):
            _personal_copies(course, name, known, force)
    return not failures


def _class_list(course: Path) -> list[str]:
    with open_gradebook(course, create=True) as gradebook:
        if students := sorted(student.id for student in gradebook.students):
            return students
    raise ValueError("Own data need a class list. Import one with 'arealkit course roster'.")


def _personal_copies(course: Path, name: str, students: list[str], force: bool) -> None:
    source, target = course / "release" / name, course / "personal" / name
    notebooks = {path.name: nbformat.read(path, as_version=4) for path in source.glob("*.ipynb")}
    if all(seeds.seed_in(notebook) is None for notebook in notebooks.values()):
        return
    given = seeds.issue(course, name, students)
    for student, seed in given.items():
        if force or not (target / student).exists():
            shutil.copytree(source, target / student, dirs_exist_ok=True)
            for file_name, notebook in copy.deepcopy(notebooks).items():
                seeds.set_seed(notebook, seed)
                write_whole(target / student / file_name, nbformat.writes(notebook).encode())
    write_sheet(target / "seeds.csv", [["student", "seed"], *map(list, given.items())], force=True)
