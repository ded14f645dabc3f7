"""A small course, released once and copied for each test."""

import csv
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest

from arealkit.course import classroom
from arealkit.course.cli import main

SIMULATED = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("simulated.py"))))


@pytest.fixture(scope="session")
def sim():
    return SIMULATED


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released") / "course"
    classroom.init(folder, ["4", "5"])
    assert classroom.release(folder)
    return folder


class Course:
    """A course folder, driven through the command line."""

    def __init__(self, path):
        self.path, self.name = path, SIMULATED.NAME

    def __call__(self, step, *arguments):
        return main(["course", step, str(self.path), *map(str, arguments)])

    def submit(self, student, notebook=None, file=SIMULATED.FILE):
        path = self.path / "submitted" / student / self.name / file
        path.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook or SIMULATED.solved(self.path), path)
        return path

    def roster(self, text, *flags):
        file = self.path.parent / "roster.csv"
        file.write_text(text, encoding="utf-8")
        return self("roster", file, *flags)

    def rows(self, *flags):
        assert self("export", "--force", *flags) == 0
        with (self.path / "grades.csv").open(encoding="utf-8-sig", newline="") as file:
            return {row["student"]: row for row in csv.DictReader(file)}

    def page(self, student):
        path = self.path / "feedback" / student / self.name / f"{self.name}.html"
        return path.read_text(encoding="utf-8")

    def copy(self, folder):
        return Course(shutil.copytree(self.path, folder / "my course"))


@pytest.fixture(scope="session")
def fresh(released):
    return Course(released)


@pytest.fixture
def course(fresh, tmp_path):
    return fresh.copy(tmp_path)
