"""A whole class, from its roster and a platform's zip file to the report."""

import re

import pytest

from arealkit.course import classroom


@pytest.fixture(scope="module")
def graded(fresh, sim, tmp_path_factory):
    folder = tmp_path_factory.mktemp("class")
    course = fresh.copy(folder)
    assert course("roster", sim.roster(folder / "class.csv")) == 0
    assert course("release", 4, "--own-data") == 0
    kinds = sim.hand_in(course.path, folder / "export.zip")
    assert course("collect", 4, folder / "export.zip") == 0
    files = {path: path.read_bytes() for path in course.path.glob("submitted/*/*/*")}
    assert course("grade", "--time-limit", sim.SECONDS, "--memory-limit", sim.MEGABYTES) == 1
    assert files == {path: path.read_bytes() for path in course.path.glob("submitted/*/*/*")}
    return course, kinds


def test_every_score_is_as_expected_and_every_fault_is_named(graded, sim):
    course, kinds = graded
    rows = course.rows()
    assert len(rows) == 100
    for student, kind in kinds.items():
        *_, score, words = sim.KINDS[kind]
        row = rows[student]
        assert row["score"] == ("" if score is None else f"{score:.1f}"), (kind, row)
        assert row["status"] == ("not graded" if score is None else "graded")
        assert words in row["notes"] and bool(words) == bool(row["notes"]), (kind, row)


def test_the_report_puts_the_hardest_task_first_and_counts_its_mistakes(graded):
    text = classroom.report(graded[0].path)
    assert "98 graded" in text
    assert re.search(
        r"out of 18\n\nTask 2: .* 61 of 98 have all\n"
        r" +29  counting borders once above the line but twice in S0\n +8  Not attempted",
        text,
    )


def test_a_second_run_grades_nothing_again(graded):
    done = classroom.grade(graded[0].path)
    assert (len(done.graded), len(done.skipped), len(done.problems)) == (0, 98, 2)
