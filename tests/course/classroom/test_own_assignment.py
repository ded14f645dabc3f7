"""An instructor's own assignment, made from the example in the appendix."""

import re

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from arealkit._resources import ROOT


def tagged(cell, name, points=None, **parts):
    flags = {"grade": False, "solution": False, "task": False, "locked": "solution" not in parts}
    marks = {} if points is None else {"points": points}
    cell.metadata["nbgrader"] = {"grade_id": name, "schema_version": 3, **flags, **parts, **marks}
    return cell


def test_two_notebooks_a_data_file_and_a_task_cell(course, capsys):
    appendix = (ROOT / "book/appendices/instructors.md").read_text(encoding="utf-8")
    answer, test = re.findall(r"(?s)```python\n(.*?)```", appendix)
    notebooks = {
        "first": [
            tagged(new_markdown_cell("## The lag"), "lag-task"),
            tagged(new_code_cell(answer), "lag", solution=True),
            tagged(new_code_cell(test), "lag-test", 3, grade=True),
        ],
        "second": [
            tagged(new_code_cell("assert open('x.txt').read() == 'ours'"), "file", 1, grade=True),
            tagged(new_markdown_cell("Draw a map."), "map", 5, task=True),
        ],
    }
    source, release = (course.path / step / "week-3" for step in ("source", "release"))
    source.mkdir()
    (source / "x.txt").write_text("ours")
    for name, cells in notebooks.items():
        nbformat.write(new_notebook(cells=cells), source / f"{name}.ipynb")

    assert course("release", "week-3") == 0
    for student, folder in (("solved", source), ("blank", release)):
        assert course("collect", "week-3", folder, "--student", student) == 0
    assert course("collect", "week-3", source / "first.ipynb", "--student", "half") == 0
    (course.path / "submitted/blank/week-3/x.txt").write_text("theirs")
    assert course("grade") == course("mark", "week-3", "solved", 4) == 0
    assert course("feedback") == course("report") == 0
    found = {s: (r["score"], r["needs_manual_grade"]) for s, r in course.rows().items()}
    assert found == {"solved": ("8.0", "False"), "blank": ("1.0", "True"), "half": ("3.0", "False")}
    assert "The lag: 67% of the marks" in (said := capsys.readouterr().out)
    assert "half: there is no notebook second.ipynb" in said
