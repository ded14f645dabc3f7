"""Marks, feedback and the gradebook, with names and answers that try to be more than text."""

import csv
import json
import os
import secrets
import subprocess
import sys
import time
from contextlib import suppress

import nbformat
import openpyxl
import pytest
import requests
from nbformat.v4 import new_markdown_cell

from arealkit.course.classroom.folder import open_gradebook

ANSWER = '=HYPERLINK("x"); 1, 2\n\n<img src=x onerror=alert(1)> \x1b[2J'
NAME = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def graded(fresh, sim, tmp_path_factory):
    course = fresh.copy(tmp_path_factory.mktemp("marking"))
    course.roster(f"id,first name,last name\n007,=1+1,{NAME}\n008,B,B\n009,C,C\n")
    work = sim.solved(course.path)
    work.cells.append(new_markdown_cell("And a second point."))
    course.submit("008", work)
    work.cells.pop()
    sim.cell(work, "written").source = ANSWER
    sim.cell(work, "clustering_p").source = f"def clustering_p(*a): raise OSError('{NAME}')"
    course.submit("007", work)
    assert course("grade") == 0
    return course


@pytest.fixture
def course(graded, tmp_path):
    return graded.copy(tmp_path)


def test_marks_go_round_through_a_workbook(course, capsys):
    assert course("marks", 4) == 0
    path = course.path / "marking" / f"{course.name}.xlsx"
    book = openpyxl.load_workbook(path)
    sheet = book.active
    assert (sheet["B2"].value, sheet["D2"].data_type, sheet["D2"].value[:2]) == ("007", "s", "=H")
    assert sheet["D3"].value.endswith("contagion.\n\nAnd a second point.")
    sheet["F2"], sheet["G2"] = 2.5, "See <b>4.2</b>"
    book.save(path)
    assert course("marks", 4) == 2  # it would overwrite the marks
    assert course("marks", 4, "--from", path) == course("feedback") == 0
    assert "1 changed" in capsys.readouterr().out
    rows = course.rows()
    assert [rows[s]["written_score"] for s in rows] == ["2.5", "0.0", ""]
    assert [rows[s]["needs_manual_grade"] for s in rows] == ["False", "True", ""]
    assert "13.5 of 18" in course.page("007") and "See &lt;b&gt;4.2" in course.page("007")


def test_marks_survive_what_a_spreadsheet_does_to_a_csv(course, tmp_path):
    path = tmp_path / "marks.csv"
    assert course("marks", 4, "--to", path) == 0
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert rows[1][3].startswith("'=HYPERLINK")
    for row, mark in zip(rows[1:], ("3,5", "0"), strict=True):
        row[1], row[5] = str(int(row[1])), mark
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=";").writerows(rows)
    assert course("marks", 4, "--from", path) == 0
    rows = course.rows("--wide")
    assert [(row[course.name], row["total"]) for row in rows.values()] == [
        ("14.5", "14.5"),
        ("14.0", "14.0"),
        ("", ""),
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("008,4.5,", "from 0 to 4"),
        ("008,nan,", "from 0 to 4"),
        ("008,good,", "'good'"),
        ("009,1,", "no graded work"),
        ("008,1,essay", "'written'"),
        ("7,2,", "marked twice"),
    ],
)
def test_one_bad_row_enters_nothing(course, tmp_path, capsys, row, message):
    (tmp_path / "marks.csv").write_text(f"Student,Mark,Question\n007,1,written\n{row}\n")
    assert course("marks", 4, "--from", tmp_path / "marks.csv") == 2
    assert message in capsys.readouterr().err and course.rows()["007"]["written_score"] == "0.0"


def test_an_old_sheet_says_what_it_replaces_and_settles_no_new_answer(course, tmp_path, capsys):
    course("mark", 4, "008", 3)
    (tmp_path / "old.csv").write_text("student,answer,mark,feedback\n008,First thoughts,1,Hm\n")
    assert course("marks", 4, "--from", tmp_path / "old.csv") == 0
    said = capsys.readouterr().err
    assert "was 3, and is now 1" in said and "Mark it again" in said and "not 'feedback'" in said
    assert course("marks", 4, "--to", tmp_path / "new.csv") == 0
    assert (tmp_path / "new.csv").read_text().endswith("changed since marking\n")


def test_work_that_came_in_after_grading_is_not_passed_off_as_graded(course, sim, capsys):
    work = nbformat.read(course.submit("009"), as_version=4)
    sim.cell(work, "written").source = "Second thoughts."
    course.submit("008", work)
    statuses = [row["status"] for row in course.rows().values()]
    assert statuses == ["graded", "earlier version", "not graded"]
    assert course("report") == course("feedback") == 0
    said = capsys.readouterr().out
    assert "earlier version: '008'" in said and "009: not graded yet" in said
    assert "for an earlier version" in course.page("008")
    assert "Cells that you added" not in course.page("007")


def test_a_test_can_be_overruled(course):
    assert course("mark", 4, "007", 1.5, "--question", "clustering_p-hidden") == 0
    assert course.rows()["007"]["code_score"] == "12.5"


def test_text_stays_text_and_hidden_tests_stay_hidden(course, tmp_path, capsys):
    assert course("feedback") == course("report") == 0
    page = course.page("007")
    assert "<script" not in page and "<img" not in page and "\x1b" not in page
    assert page.count("&lt;script&gt;") == 4  # the name, the code, and two tests' complaints
    assert "HIDDEN" not in page and "expected=" not in page and "Marking guide" not in page
    assert "Nothing from '009'" in capsys.readouterr().out
    assert course.rows()["007"]["first_name"] == "'=1+1"
    assert course("export", "--to", tmp_path / "grades.xlsx") == 0
    cells = openpyxl.load_workbook(tmp_path / "grades.xlsx").active[2][:3]
    assert [(c.value, c.data_type) for c in cells] == [("007", "s"), (NAME, "s"), ("=1+1", "s")]


def test_feedback_follows_the_marks_but_spares_an_edited_page(course):
    assert course("feedback") == 0
    edited = next(course.path.glob("feedback/008/*/*.html"))
    edited.write_text(course.page("008").replace("<h1>", "Well done! <h1>"), encoding="utf-8")
    course("mark", 4, "007", 4)
    assert course("feedback") == 1
    assert "15 of 18" in course.page("007") and "Well done!" in course.page("008")
    assert course("feedback", "--force") == 0 and "Well done!" not in course.page("008")


def test_the_export_overwrites_nothing(course):
    (course.path / "grades.csv").write_text("mine")
    assert course("export") == 2 and (course.path / "grades.csv").read_text() == "mine"


def test_records_from_a_later_version_or_damaged_are_refused(course, capsys):
    record = course.path / "records/roster.json"
    for text, message in (('{"format": 2, "content": {}}', "later arealkit"), ("{", "damaged")):
        record.write_text(text)
        assert course.roster("id\n010\n") == 2 and message in capsys.readouterr().err
        assert record.read_text() == text


def address_once_answering(server, runtime, web):
    """Jupyter writes its address down before it listens there, so wait for an answer too."""
    deadline = time.monotonic() + 180
    while server.poll() is None and time.monotonic() < deadline:
        for path in runtime.glob("jpserver-*.json"):
            with suppress(json.JSONDecodeError, requests.ConnectionError):
                url = json.loads(path.read_text())["url"]
                web.get(f"{url}api", timeout=60).raise_for_status()
                return url
        time.sleep(0.1)
    pytest.fail(f"Jupyter never answered (exit code {server.poll()}).")


def test_the_formgrader_shows_the_work_and_its_marks_count(course, tmp_path):
    token, home = secrets.token_hex(), tmp_path / "jupyter"
    folders = {f"JUPYTER_{kind}_DIR": str(home) for kind in ("CONFIG", "DATA", "RUNTIME")}
    command = [sys.executable, "-m", "jupyter_server", "--ip=127.0.0.1", "--port=0", "--allow-root"]
    environment = os.environ | folders | {"JUPYTER_TOKEN": token}
    with open_gradebook(course.path) as gradebook:
        work = gradebook.find_submission_notebook(course.name, course.name, "007").id
        grade = gradebook.find_grade("written", course.name, course.name, "007").id
    with subprocess.Popen(command, cwd=course.path, env=environment) as server:
        try:
            web = requests.Session()
            web.trust_env, web.headers["Authorization"] = False, f"token {token}"
            url = address_once_answering(server, home, web) + "formgrader"
            page = web.get(f"{url}/submissions/{work}/", timeout=60)
            assert page.ok and "HYPERLINK" in page.text and "<img src=x" not in page.text
            assert web.put(f"{url}/api/grade/{grade}", json={"manual_score": 3}, timeout=60).ok
        finally:
            server.terminate()
    assert course("grade", "--force", "--student", "007") == 0
    assert course.rows()["007"]["written_score"] == "3.0"
