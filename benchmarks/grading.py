"""Grading a simulated class of 100, beside plain ``nbgrader autograde``."""

import runpy
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from timing import report

from arealkit.course import classroom
from arealkit.course.classroom.folder import open_gradebook

SIMULATED = Path(__file__).resolve().parents[1] / "tests/course/classroom/simulated.py"
#: The kinds of submission that nbgrader grades in full.
SOUND = ("right", "wrong", "blank", "syntax error")
MOST_BYTES = 4e9


def _run_within_memory(command: list[str], folder: Path) -> None:
    """nbgrader keeps all that an endless loop prints, until the machine has no memory left."""
    quiet = subprocess.DEVNULL
    process = psutil.Popen(command, cwd=folder, stdout=quiet, stderr=quiet)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            if max(member.memory_info().rss for member in family) > MOST_BYTES:
                for member in family:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
        time.sleep(0.25)


def _timed(course: Path, name: str, *command: str) -> tuple[dict[str, float], float]:
    """The scores that a command gives, and its time from start to finish."""
    start = time.perf_counter()
    _run_within_memory([sys.executable, "-m", *command], course)
    seconds = time.perf_counter() - start
    with open_gradebook(course) as gradebook:
        return {w.student_id: w.score for w in gradebook.assignment_submissions(name)}, seconds


def _with_nbgrader(
    course: Path, name: str, limit: int, sound: list[str]
) -> tuple[dict[str, float], float]:
    """Where a broken submission stops nbgrader, set it aside and go on, as an instructor would."""
    command = "nbgrader", "autograde", name, f"--ExecutePreprocessor.timeout={limit}"
    total = 0.0
    for stops in range(20):
        scores, seconds = _timed(course, name, *command)
        total += seconds
        if not (waiting := [student for student in sound if student not in scores]):
            print(f"nbgrader had to be restarted {stops} times.", file=sys.stderr)
            return scores, total
        for folder in (course / "submitted").iterdir():
            if folder.name < min(waiting):
                shutil.rmtree(folder)
    raise RuntimeError("nbgrader makes no progress.")


def run() -> None:
    sim = runpy.run_path(str(SIMULATED))
    name, seconds, megabytes = sim["NAME"], sim["SECONDS"], sim["MEGABYTES"]
    with tempfile.TemporaryDirectory() as folder:
        course, export = Path(folder, "ours"), Path(folder, "export.zip")
        classroom.init(course, [name])
        classroom.import_roster(course, sim["roster"](Path(folder, "class.csv")))
        classroom.release(course, own_data=True)
        kinds = sim["hand_in"](course, export)
        classroom.collect(course, name, export)
        plain = shutil.copytree(course, Path(folder, "theirs"))
        limits = f"--time-limit={seconds}", f"--memory-limit={megabytes}"
        found, ours = _timed(course, name, "arealkit", "course", "grade", ".", *limits)
        sound = [student for student, kind in kinds.items() if kind in SOUND]
        other, theirs = _with_nbgrader(plain, name, seconds, sound)
    assert all(found.get(student) == sim["KINDS"][kind][2] for student, kind in kinds.items())
    assert all(found[student] == other[student] for student in sound)
    report("grading a class of 100", ours, "nbgrader autograde", theirs)
