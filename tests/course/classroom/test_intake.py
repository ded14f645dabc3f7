import stat
import zipfile

import pytest

from arealkit.course.classroom import intake

NB = "assignment-04-global.ipynb"
ROSTER = """Student ID,ID,Username,Name
s1,501,aa1,Ána Alpha
s2,502,bb2,Bo Beta Gamma
s3,503,bb3,Bo Beta
"""


@pytest.fixture(params=["zip", "folder"])
def export(request, tmp_path):
    def write(files):
        if request.param == "zip":
            return zipped(tmp_path, files)
        for name, content in files.items():
            (tmp_path / "export" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "export" / name).write_text(content)
        return tmp_path / "export"

    return write


def zipped(folder, files):
    with zipfile.ZipFile(folder / "export.zip", "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return folder / "export.zip"


def submitted(course):
    root = course.path / "submitted"
    paths = (path for path in root.rglob("*") if path.is_file())
    return {
        p.relative_to(root).as_posix().replace(f"/{course.name}/", "/"): p.read_text()
        for p in paths
    }


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("s1.ipynb", "S2 (1).ipynb"),
        ("week 4/s1_assignment-04-global.ipynb", "week 4/assignment-04-global-s2.ipynb.json"),
        ("ana alpha homework 1.ipynb", "Beta Gamma, Bo.ipynb"),
        (f"submitted/s1/assignment-04-global/{NB}", f"submitted/s2/assignment-04-global/{NB}"),
        ("s1/final.ipynb", "bb2/s1 helped me.ipynb"),
        ("alphaana_501_88001_s2.ipynb", "betagammabo_LATE_502_88002_a.ipynb"),
        (
            "Ána Alpha_17_assignsubmission_file_/a.ipynb",
            "Bo Beta Gamma_18_assignsubmission_file_b.ipynb",
        ),
        (
            "HW_4_aa1_attempt_2026-01-02-10-00-00_a.ipynb",
            "HW_4_bb2_attempt_2026-01-02-11-00-00_b_c.ipynb",
        ),
        (
            "11-22 - Ána Alpha - Jan 2, 2026 905 AM - a.ipynb",
            "12-22 - Bo Beta Gamma - Jan 2, 2026 1205 PM/b.ipynb",
        ),
    ],
)
def test_exports_of_the_usual_platforms(course, export, first, second):
    course.roster(ROSTER)
    litter = {"__MACOSX/._s3.ipynb": "", ".ipynb_checkpoints/s3.ipynb": "", "index.html": ""}
    assert course("collect", 4, export({first: "one", second: "two"} | litter)) == 0
    assert submitted(course) == {f"s1/{NB}": "one", f"s2/{NB}": "two"}


@pytest.mark.parametrize(
    ("name", "student"),
    [
        ("007.ipynb", "007"),
        ("work/Ána Alpha.ipynb", "ana-alpha"),
        (f"s9/{NB}", "s9"),
        (f"submitted/s9/assignment-04-global/{NB}", "s9"),
        ("alphaana_501_88001_a.ipynb", "alphaana-501"),
    ],
)
def test_without_a_roster_names_become_ids(course, export, name, student):
    assert course("collect", 4, export({name: "one"})) == 0
    assert submitted(course) == {f"{student}/{NB}": "one"}


def test_the_latest_attempt_counts_and_data_files_come_along(course, export):
    course.roster(ROSTER)
    files = {
        "HW_aa1_attempt_2026-01-02-10-00-00_a.ipynb": "old",
        "HW_aa1_attempt_2026-01-03-09-00-00_b.ipynb": "new",
        "HW_aa1_attempt_2026-01-03-09-00-00.txt": "receipt",
        "s2/a.ipynb": "two",
        "s2/data/x.csv": "1",
        "s2/assignment-05-local/b.ipynb": "another assignment",
    }
    assert course("collect", 4, export(files)) == 0
    assert submitted(course) == {f"s1/{NB}": "new", f"s2/{NB}": "two", "s2/data/x.csv": "1"}


def test_doubtful_files_are_named_and_the_rest_are_taken(course, export, capsys):
    course.roster(ROSTER)
    files = {"s1.ipynb": "one", "Ana Alpa.ipynb": "", "s2 and s3.ipynb": "", "s3/work.pdf": ""}
    assert course("collect", 4, export(files)) == 1
    said = capsys.readouterr().err
    assert "nearest is 's1'" in said and "any of 's2', 's3'" in said and "no notebook" in said
    assert submitted(course) == {f"s1/{NB}": "one", "s3/work.pdf": ""}  # so s3 is not "missing"


def test_a_stray_file_is_listed_and_makes_no_student(course, export, capsys):
    assert course("collect", 4, export({"s1.ipynb": "one", "manifest.csv": ""})) == 0
    assert "manifest.csv" in capsys.readouterr().out
    assert submitted(course) == {f"s1/{NB}": "one"}


def test_collecting_an_export_again_does_not_undo_a_resubmission(course, tmp_path, capsys):
    course.roster(ROSTER)
    path = zipped(tmp_path, {"s1.ipynb": "old", "s2.ipynb": "two", "s3.pdf": ""})
    course("collect", 4, path)
    for student, flags in (("s1", ["--replace"]), ("s3", [])):
        (tmp_path / "mail.ipynb").write_text("new")
        assert course("collect", 4, tmp_path / "mail.ipynb", "--student", student, *flags) == 0
    assert course("collect", 4, path, "--replace") == 1
    assert "s1: this version was superseded" in capsys.readouterr().err
    assert course("collect", 4, path, "--student", "s1", "--replace") == 2
    assert "also holds the work of 's2'" in capsys.readouterr().err
    assert submitted(course) == {f"s1/{NB}": "new", f"s2/{NB}": "two", f"s3/{NB}": "new"}


def test_a_submission_is_never_lost(course, tmp_path, capsys):
    file = tmp_path / "by email.ipynb"
    for content, flags, status in [
        ("1", [], 0),
        ("1", [], 0),
        ("2", [], 1),
        ("3", ["--replace"], 0),
    ]:
        file.write_text(content)
        assert course("collect", 4, file, "--student", "s1", *flags) == status
    assert "--replace" in capsys.readouterr().err and submitted(course) == {f"s1/{NB}": "3"}
    assert [path.read_text() for path in course.path.glob("superseded/s1/*/1/*")] == ["1"]
    assert course("collect", 4, file, "--student", "../s1") == 2


def test_nothing_lands_outside_the_course(course, tmp_path, capsys):
    link = zipfile.ZipInfo("s1/link")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    outside = ["../../s2.ipynb", f"{tmp_path}/s3.ipynb", "..\\..\\s4.ipynb", "C:/s5.ipynb", link]
    sly = {"A_1_assignsubmission_file_../x.ipynb": "", "A_1_assignsubmission_file_../y.ipynb": ""}
    path = zipped(tmp_path, {"s1/a.ipynb": "one", **dict.fromkeys(outside, ".."), **sly})
    assert course("collect", 4, path) == 1
    assert capsys.readouterr().err.count("left out") == 5
    assert submitted(course) == {f"s1/{NB}": "one"}
    assert sorted(tmp_path.iterdir()) == [path, course.path]


def test_a_damaged_or_huge_entry_stops_one_student(course, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(intake, "MOST_BYTES", 100)
    path = zipped(tmp_path, {"s1.ipynb": "one", "s2.ipynb": "spoil me", "s3.ipynb": "x" * 101})
    path.write_bytes(path.read_bytes().replace(b"spoil me", b"spoilt!!"))
    assert course("collect", 4, path) == 1
    assert "damaged" in (said := capsys.readouterr().err) and "more than" in said
    assert submitted(course) == {f"s1/{NB}": "one"}


def test_an_export_that_cannot_be_used(course, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(intake, "MOST_IN_ALL", 10)
    (tmp_path / "half.zip").write_text("PK")
    for export, message in [
        (lambda: tmp_path / "half.zip", "whole zip file"),
        (lambda: tmp_path / "absent", "no file or folder"),
        (lambda: zipped(tmp_path, {"a.pdf": ""}), "holds no notebook"),
        (lambda: zipped(tmp_path, {"a.ipynb": "x" * 11}), "holds more than"),
    ]:
        assert course("collect", 4, export()) == 2 and message in capsys.readouterr().err
