"""A simulated class for one assignment, with the marks that each kind of submission should earn.

The tests and ``benchmarks/grading.py`` both grade it.
"""

import copy
import json
import tomllib
import zipfile
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell

NAME = "assignment-04-global"
FILE = f"{NAME}.ipynb"
TASKS = ["moran_with_gaps", "geary_from_counts", "clustering_p", "g_moments"]
FULL = 3 * len(TASKS) + 2
#: Generous for a right answer on a busy machine, and short enough to wait for.
SECONDS, MEGABYTES = 5, 300


def cell(notebook, name):
    return next(c for c in notebook.cells if c.metadata.get("nbgrader", {}).get("grade_id") == name)


def solved(course, student=None):
    """The notebook that a student was given, with the model answers in it."""
    folder = course / "personal" / NAME / student if student else course / "release" / NAME
    notebook = nbformat.read(folder / FILE, as_version=4)
    source = nbformat.read(course / "source" / NAME / FILE, as_version=4)
    for task in [*TASKS, "own"]:
        cell(notebook, task).source = cell(source, task).source
    cell(notebook, "written").source = "Autocorrelation is not contagion."
    return notebook


def _wrong(notebook):
    answers = tomllib.loads((Path(__file__).parents[1] / f"answers/{NAME}.toml").read_text())
    cell(notebook, "geary_from_counts").source = answers["geary_from_counts"]["wrong"]


def _body(code):
    """The first task does this. The visible test's input is small, and the hidden one's is not."""

    def spoil(notebook):
        head, _, rest = cell(notebook, TASKS[0]).source.partition("\n")
        cell(notebook, TASKS[0]).source = f"{head}\n    {code}\n{rest}"

    return spoil


def _blank(notebook):
    for task in [*TASKS, "own"]:
        cell(notebook, task).source = "raise NotImplementedError()"


def _copied_test(notebook):
    notebook.cells.append(copy.deepcopy(cell(notebook, "clustering_p-hidden")))
    notebook.cells[-1].id = "copy"


def _deleted_test(notebook):
    _wrong(notebook)
    notebook.cells.remove(cell(notebook, "geary_from_counts-hidden"))


def _edited_test(notebook):
    _wrong(notebook)
    cell(notebook, "geary_from_counts-visible").source = "pass"
    cell(notebook, "geary_from_counts-visible").metadata.nbgrader.points = 100


def _truncated(notebook):
    text = nbformat.writes(notebook)
    return text[: text.index("## Task 3")]


def _added(code):
    return lambda notebook: notebook.cells.insert(2, new_code_cell(code))


#: Each kind: how many in a class of 100, what happens to a right notebook, its marks, and the
#: words that the report must have. A function that returns text gives the file's content.
KINDS = {
    "right": (45, lambda notebook: None, FULL, ""),
    "wrong": (25, _wrong, FULL - 3, ""),
    "blank": (8, _blank, 0, ""),
    "syntax error": (4, _body("return ("), FULL - 3, ""),
    "copied test": (2, _copied_test, FULL, "copied cells"),
    "deleted test": (2, _deleted_test, FULL - 3, "deleted cells"),
    "edited test": (2, _edited_test, FULL - 3, "was edited"),
    "truncated": (2, _truncated, 6, "whole cells were recovered"),
    "not a notebook": (2, lambda notebook: json.dumps("hello"), None, "not a notebook"),
    "killed kernel": (2, _body("import os; os._exit(1)"), FULL - 3, "killed the Python process"),
    "crash between tasks": (1, _added("import ctypes; ctypes.string_at(0)"), FULL, "killed"),
    "exit": (1, _body("exit()"), FULL - 3, ""),
    "asks for input": (1, _body("input()"), FULL - 3, ""),
    "endless loop": (1, _body("while len(y) > 6: pass"), FULL - 2, "more than 5 seconds"),
    "endless output": (1, _body("while len(y) > 6: print(y)"), FULL - 2, "more than"),
    "runaway memory": (1, _body("hoard = [np.ones(10**7) for _ in range(30)]"), FULL - 3, "memory"),
}


def hand_in(course, target):
    """Write a zip file, named as Canvas names them. Return the kind of each student's work."""
    kinds = [kind for kind, (count, *_) in KINDS.items() for _ in range(count)]
    # 37 has no factor in common with 100, so the kinds are spread through the class.
    students = {f"s{i + 1:03}": kinds[37 * i % len(kinds)] for i in range(len(kinds))}
    with zipfile.ZipFile(target, "w") as archive:
        for number, (student, kind) in enumerate(students.items()):
            notebook = solved(course, student)
            text = KINDS[kind][1](notebook) or nbformat.writes(notebook)
            archive.writestr(f"{student}_{9000 + number}_{70000 + number}_my work.ipynb", text)
    return students


def roster(target):
    """Write the class list."""
    rows = [f"s{i + 1:03},{9000 + i}" for i in range(100)]
    target.write_text("\n".join(["SIS User ID,ID", *rows]))
    return target
