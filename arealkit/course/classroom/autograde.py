"""Grading a class: every core runs notebooks, and one thread writes the gradebook."""

import hashlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import nbformat
from nbformat import NotebookNode

from arealkit._checks import check_integer, listing, warn
from arealkit._parallel import cores
from arealkit._progress import progress_bar
from arealkit.course.classroom import seeds
from arealkit.course.classroom.examining import examine
from arealkit.course.classroom.folder import (
    CONFIG,
    assignments,
    having_work,
    limits_of,
    open_gradebook,
    read_record,
    settings,
    students_in,
    write_record,
)
from arealkit.course.classroom.recording import record
from arealkit.course.classroom.restoring import Master, tag
from arealkit.course.classroom.submission import (
    MOST_BYTES,
    choose_notebook,
    data_files,
    files_in,
    fingerprint,
    is_notebook,
    read_cells,
    scratch,
)
from arealkit.course.classroom.trial import SolutionTrial
from arealkit.course.running import Isolation, Limits, Runner, isolation
from arealkit.course.running.runner import kind_of

SUBMISSIONS = "submitted/<student>/<assignment>/<assignment>.ipynb"
NOT_ISOLATED = (
    "Grading is not isolated: {}. The students' code can read and change your files, the tests and "
    "the gradebook among them, and use the network."
)


@dataclass(frozen=True)
class Grading:
    """What `grade` did.

    `notes` are on graded work, `problems` on work that was not graded, and `cautions` on how far
    an assignment's marks can be relied on.
    """

    graded: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Job:
    course: Path
    name: str
    student: str
    masters: dict[str, Master]
    given_seeds: dict[str, int]
    trial: SolutionTrial

    @property
    def label(self) -> str:
        return f"{self.student}, {self.name}"

    @property
    def record_name(self) -> str:
        return f"grading/{self.name}/{self.student}"

    def handed_in(self) -> dict[PurePosixPath, Path]:
        return files_in(self.course / "submitted" / self.student / self.name)

    def files(self) -> dict[PurePosixPath, Path]:
        """What was handed in, and the assignment's own data files in place of any copies."""
        handed_in = self.handed_in()
        if sum(path.stat().st_size for path in handed_in.values()) > MOST_BYTES:
            raise ValueError(f"the files come to more than {MOST_BYTES / 1e6:g} MB")
        return handed_in | data_files(self.course / "source" / self.name)

    def digests(self) -> dict[str, str]:
        """One of the submission, and one of all that its marks depend on."""
        tests = [
            (cell.source, cell.metadata.nbgrader.get("points"))
            for master in self.masters.values()
            for cell in master.cells.values()
        ]
        inputs = [tests, self.given_seeds.get(self.student), fingerprint(self.files())]
        return {
            "submission": fingerprint(self.handed_in()),
            "digest": hashlib.sha256(ascii(inputs).encode()).hexdigest(),
        }


def grade(
    course: Path,
    chosen: Sequence[str] = (),
    force: bool = False,
    *,
    students: Sequence[str] = (),
    limits: Limits | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    isolate: bool = True,
) -> Grading:
    """Run the submissions and record their marks.

    Work is skipped if neither it nor its tests have changed since it was graded, so a run that was
    interrupted carries on where it stopped. Marks and comments entered by hand are always kept.

    Parameters
    ----------
    course : Path
        The course folder.
    chosen : sequence of str
        Assignments, by name or number. By default, all that have work.
    force : bool
        Grade again what has not changed.
    students : sequence of str
        Their IDs. By default, all who have work.
    limits : Limits, optional
        By default, those in the course's ``nbgrader_config.py``.
    workers : int, optional
        How many notebooks run at once. By default, one for each core.
    progress : bool, optional
        Whether to show a progress bar.
    isolate : bool
        Keep the students' code from your files, your environment variables and the network. Where
        the system cannot, there is a warning.

    Returns
    -------
    Grading
        What was graded and skipped, with any notes, problems and cautions.
    """
    remedy = f"Use 'arealkit course collect', or put notebooks in {SUBMISSIONS}."
    names = having_work(course, chosen, "submitted", remedy)
    workers = cores() if workers is None else workers
    check_integer("workers", workers, 1)
    if unreleased := [name for name in names if not (course / "release" / name).is_dir()]:
        raise ValueError(f"{listing(unreleased)} must be released before grading.")
    grading = Grading(problems=_strays(course))
    with open_gradebook(course) as gradebook, ThreadPoolExecutor(workers) as pool:
        jobs = [job for name in names for job in _jobs(course, name, gradebook)]
        if absent := set(students) - {job.student for job in jobs}:
            raise ValueError(f"There is no submission from {listing(sorted(absent))}.")
        jobs = [job for job in jobs if not students or job.student in students]
        confinement = _isolation_of(course) if isolate else None
        if not isolate:
            grading.cautions.append(NOT_ISOLATED.format("isolation was turned off"))
        elif obstacle := isolation.obstacle():
            warn(NOT_ISOLATED.format(obstacle))
        try:
            with (
                Runner(limits or limits_of(course), confinement, many=len(jobs) > 10) as runner,
                progress_bar(len(jobs), "Grading", progress) as bar,
            ):
                running = {pool.submit(_run, job, runner, force): job for job in jobs}
                for future in as_completed(running):
                    _finish(running.pop(future), future, gradebook, grading)
                    bar.update()
        finally:
            pool.shutdown(cancel_futures=True)
    for lines in vars(grading).values():
        lines.sort()
    return grading


def _isolation_of(course: Path) -> Isolation:
    """The course folder hidden, with whatever its ``nbgrader_config.py`` opens."""
    chosen = dict(settings(course)["Isolation"])
    for key, value in chosen.items():
        if key not in ("readable", "variables") or not isinstance(value, list | tuple):
            raise ValueError(
                f"{course / CONFIG} sets c.Isolation.{key} = {value!r}. It may set only "
                "c.Isolation.readable and c.Isolation.variables, each to a list."
            )
    readable = tuple(course / Path(path).expanduser() for path in chosen.get("readable", ()))
    if missing := [str(path) for path in readable if not path.exists()]:
        raise ValueError(f"c.Isolation.readable names {listing(missing)}, which does not exist.")
    return Isolation((course,), readable, tuple(chosen.get("variables", ())))


def _jobs(course: Path, name: str, gradebook: Any) -> list[_Job]:
    if name not in {assignment.name for assignment in gradebook.assignments}:
        raise ValueError(f"The gradebook does not know {name}. Release it again with --force.")
    masters = {
        entry.name: Master.load(course / "release" / name / f"{entry.name}.ipynb", entry)
        for entry in gradebook.find_assignment(name).notebooks
    }
    given, trial = seeds.issued(course, name), SolutionTrial(course / "source" / name, masters)
    students = students_in(course, "submitted", name)
    return [_Job(course, name, student, masters, given, trial) for student in students]


def _strays(course: Path) -> list[str]:
    """A line for each notebook in ``submitted/`` that belongs to no student and assignment."""
    names = assignments(course)
    return [
        f"submitted/{path}: it should be at {SUBMISSIONS}"
        for path in files_in(course / "submitted")
        if is_notebook(path) and (len(path.parts) < 3 or path.parts[1] not in names)
    ]


def _run(job: _Job, runner: Runner, force: bool) -> tuple[dict[str, NotebookNode], dict[str, Any]]:
    """The executed notebooks, or none if the work is graded already; and what to record."""
    before, digests = read_record(job.course, job.record_name), job.digests()
    graded = job.course / "autograded" / job.student / job.name
    if not force and digests.items() <= before.items() and graded.is_dir():
        return {}, before
    files, notebooks, own_seeds, notes = job.files(), {}, {}, []
    wanted = [f"{name}.ipynb" for name in job.masters]
    for name, master in job.masters.items():
        try:
            path, misnamed = choose_notebook(list(files), f"{name}.ipynb", wanted)
            cells, damaged = read_cells(files.pop(path).read_bytes())
            notebooks[name], mended = master.restore(cells)
        except ValueError as error:
            notes.append(str(error))
            continue
        own_seeds[name], borrowed = _seed_for(cells, master, job)
        notes += misnamed + damaged + mended + borrowed
    if not notebooks:
        raise ValueError("; ".join(notes))
    exposed = job.trial.exposed(runner)
    with scratch(files) as folder, scratch(data_files(job.trial.source)) as materials:
        for name, notebook in notebooks.items():
            master, seed = job.masters[name], own_seeds[name]
            notes += examine(notebook, master, seed, runner, folder, materials, exposed[name])
            nbformat.validate(notebook)
    tests = (cell for nb in notebooks.values() for cell in nb.cells if kind_of(cell) == "test")
    unprotected = [tag(cell)["grade_id"] for cell in tests if not _was_protected(cell)]
    return notebooks, digests | {"notes": notes, "unprotected": unprotected}


def _was_protected(test: NotebookNode) -> bool:
    return test.metadata.get("arealkit", {}).get("protected", True)  # Markdown is never run


def _seed_for(given: list[NotebookNode], master: Master, job: _Job) -> tuple[int | None, list[str]]:
    """The student's own seed, with a note if the cells that they gave set another."""
    if not (common := seeds.seeds_in(master.released.cells)):
        return None, []
    own, used = job.given_seeds.get(job.student, common[0]), seeds.seeds_in(given)
    if own in used or not used:
        return own, []
    whose = "another student's" if used[0] in job.given_seeds.values() else "not the one given"
    return own, [f"its DATA_SEED is {used[0]}, which is {whose}; it was graded with {own}"]


def _finish(job: _Job, future: Any, gradebook: Any, grading: Grading) -> None:
    """Record one result. The record is written last, so work cut short is done again."""
    try:
        notebooks, outcome = future.result()
        if notebooks:
            record(job.course, job.name, job.student, notebooks, gradebook)
            write_record(job.course, job.record_name, outcome)
    except Exception as error:  # whatever is wrong with one submission, the class goes on
        gradebook.db.rollback()
        write_record(job.course, job.record_name, {"problem": str(error)})
        grading.problems.append(f"{job.label}: {error}")
        return
    (grading.graded if notebooks else grading.skipped).append(job.label)
    grading.notes.extend(f"{job.label}: {note}" for note in outcome["notes"])
    if "unprotected" not in outcome:
        caution = "an earlier arealkit graded some work without a judge; --force grades it again"
    elif outcome["unprotected"]:
        tests = listing(outcome["unprotected"])
        caution = f"these tests run in the student's process, which could fake a pass: {tests}"
    else:
        return
    if f"{job.name}: {caution}" not in grading.cautions:
        grading.cautions.append(f"{job.name}: {caution}")
