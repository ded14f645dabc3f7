"""Taking in submissions from a zip file or a folder, as course platforms export them."""

import shutil
import stat
import tempfile
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath, PureWindowsPath

from arealkit._checks import listing
from arealkit.course.classroom.folder import assignments
from arealkit.course.classroom.owners import Claim, Owners
from arealkit.course.classroom.roster import FIT_ID
from arealkit.course.classroom.submission import (
    MOST_BYTES,
    files_in,
    is_litter,
    is_notebook,
)

#: The most files, and bytes once unpacked, in one export.
MOST_FILES, MOST_IN_ALL = 100_000, 20_000_000_000

Content = dict[PurePosixPath, bytes]


@dataclass(frozen=True)
class _Entry:
    """A file in the export. `path` is only ever read for names, and never written to."""

    path: PurePosixPath
    size: int
    read: Callable[[], bytes]


@dataclass(frozen=True)
class Intake:
    """What `collect` did: the file taken for each student, and a line for each that was not.

    `passed_over` are the files that are neither a notebook nor a known student's.
    """

    taken: dict[str, str] = field(default_factory=dict)
    unchanged: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)


def collect(
    course: Path, assignment: str, export: Path, replace: bool = False, student: str | None = None
) -> Intake:
    """Copy each student's files, byte for byte, to ``submitted/<student>/<assignment>/``.

    A different submission that is already there stays, unless `replace` moves it to
    ``superseded/``. With `student`, everything in `export` is theirs, and only then can a version
    that was superseded come back.
    """
    (name,) = assignments(course, [assignment])
    owners, intake = Owners(course, name), Intake()
    if student is not None and not (
        student in owners.ids or (not owners.closed and FIT_ID.fullmatch(student))
    ):
        raise ValueError(f"{student!r} is not the ID of a student in this course.")
    others = set(assignments(course)) - {name}
    work: dict[str, list[tuple[Claim, _Entry]]] = defaultdict(list)
    with ExitStack() as stack:
        found = _entries(export, stack, intake.problems)
        entries = [e for e in found if not is_litter(e.path) and not others & {*e.path.parts[:-1]}]
        if not any(is_notebook(entry.path) for entry in entries):
            raise ValueError(f"{export} holds no notebook. {' '.join(intake.problems)}".strip())
        wrapper = _wrapper([entry.path for entry in entries], None if student else owners)
        if student:
            _check_theirs(student, [entry.path.relative_to(wrapper) for entry in entries], owners)
        for entry in entries:
            path = entry.path.relative_to(wrapper)
            try:
                claim = Claim(student, path) if student else owners.claim(path)
            except ValueError as error:
                if is_notebook(path):
                    intake.problems.append(f"{entry.path}: {error}. Collect it with --student.")
                else:
                    intake.passed_over.append(str(entry.path))
                continue
            if claim.path.parts:  # or else it is a platform's receipt
                work[claim.student].append((claim, entry))
        for owner, files in sorted(work.items()):
            if owner not in owners.ids and not any(is_notebook(claim.path) for claim, _ in files):
                intake.passed_over.extend(str(entry.path) for _, entry in files)
                continue
            try:
                content, notebooks = _latest(files, course / "source" / name)
                if _store(course, name, owner, content, replace, revive=bool(student)):
                    intake.taken[owner] = ", ".join(notebooks or map(str, content))
                else:
                    intake.unchanged.append(owner)
                if not notebooks:
                    raise ValueError(f"there is no notebook, only {listing(map(str, content))}.")
            except (ValueError, OSError) as error:
                intake.problems.append(f"{owner}: {error}")
    return intake


def _check_theirs(student: str, paths: list[PurePosixPath], owners: Owners) -> None:
    """Refuse to file a whole class's work under one student."""
    notebooks, named = list(filter(is_notebook, paths)), set()
    for path in notebooks:
        with suppress(ValueError):
            named.add(owners.claim(path).student)
    if len(notebooks) > 1 and (others := named & owners.ids - {student}):
        raise ValueError(
            f"This also holds the work of {listing(sorted(others))}. "
            f"Unpack it, and collect the file of {student} by itself."
        )


def _entries(export: Path, stack: ExitStack, problems: list[str]) -> list[_Entry]:
    if not export.exists():
        raise ValueError(f"There is no file or folder {export}.")
    if export.is_dir() or is_notebook(export):
        paths = files_in(export) if export.is_dir() else {PurePosixPath(export.name): export}
        entries = [_Entry(key, path.stat().st_size, path.read_bytes) for key, path in paths.items()]
    else:
        try:
            archive = stack.enter_context(zipfile.ZipFile(export))
        except zipfile.BadZipFile:
            raise ValueError(f"{export} is not a notebook, a folder or a whole zip file.") from None
        entries = list(_zipped(archive, problems))
    if len(entries) > MOST_FILES or sum(entry.size for entry in entries) > MOST_IN_ALL:
        raise ValueError(
            f"{export} holds more than {MOST_FILES:,} files or {MOST_IN_ALL / 1e9:g} GB. "
            "Is it one assignment's work?"
        )
    return entries


def _zipped(archive: zipfile.ZipFile, problems: list[str]) -> Iterator[_Entry]:
    for info in archive.infolist():
        name = info.filename.replace("\\", "/")
        if not info.flag_bits & 0x800:  # many programs write UTF-8 without saying so
            with suppress(UnicodeError):
                name = name.encode("cp437").decode()
        path = PurePosixPath(name)
        if path.is_absolute() or ".." in path.parts or PureWindowsPath(name).drive:
            problems.append(f"{name}: its path leads out of the zip file, so it was left out.")
        elif stat.S_ISLNK(info.external_attr >> 16):
            problems.append(f"{name}: it is a link, so it was left out.")
        elif path.parts and not name.endswith("/"):
            yield _Entry(path, info.file_size, partial(_unzip, archive, info))


def _unzip(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> bytes:
    try:
        with archive.open(info) as file:
            return file.read(info.file_size + 1)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
        raise ValueError(f"{info.filename} is damaged or needs a password.") from None


def _wrapper(paths: list[PurePosixPath], owners: Owners | None) -> PurePosixPath:
    """The folders that hold everything and name no student, such as ``submitted``."""
    wrapper = PurePosixPath()
    while len({path.parts[0] for path in paths}) == 1 and all(len(p.parts) > 1 for p in paths):
        top = paths[0].parts[0]
        paths = [path.relative_to(top) for path in paths]
        if owners and owners.is_a_students(top, paths):
            break
        wrapper /= top
    return wrapper


def _latest(files: list[tuple[Claim, _Entry]], source: Path) -> tuple[Content, list[str]]:
    """A student's last attempt, as it is to be stored, and the names that its notebooks came by."""
    last = max((is_notebook(claim.path), claim.attempt) for claim, _ in files)[1]
    files = [(claim, entry) for claim, entry in files if claim.attempt == last]
    if sum(entry.size for _, entry in files) > MOST_BYTES:
        raise ValueError(f"the files come to more than {MOST_BYTES / 1e6:g} MB.")
    notebooks = [entry for claim, entry in files if is_notebook(claim.path)]
    expected = list(source.glob("*.ipynb"))
    content: Content = {}
    for claim, entry in files:
        # nbgrader finds a notebook by its name.
        lone = len(expected) == 1 and notebooks == [entry]
        path = PurePosixPath(expected[0].name) if lone else claim.path
        if ".." in path.parts or any(PureWindowsPath(part).drive for part in path.parts):
            raise ValueError(f"the name {entry.path} leads out of the student's folder.")
        if path in content:
            raise ValueError(f"two files are called {path}. Collect one with --student.")
        content[path] = entry.read()
    return content, [str(entry.path) for entry in notebooks]


def _content_of(folder: Path) -> Content:
    return {key: path.read_bytes() for key, path in files_in(folder).items()}


def _store(
    course: Path, name: str, student: str, content: Content, replace: bool, revive: bool
) -> bool:
    """File a submission, and return whether it is new. Only `revive` brings back an old one."""
    target, shelf = (course / step / student / name for step in ("submitted", "superseded"))
    present = _content_of(target)
    if content == present:
        return False
    if present and not revive and content in map(_content_of, shelf.glob("*")):
        raise ValueError("this version was superseded. To go back, use --student and --replace.")
    if any(map(is_notebook, present)):
        if not any(map(is_notebook, content)):
            raise ValueError("the new files hold no notebook, so the submission there stays.")
        if not replace:
            raise ValueError("a different submission is there already. Use --replace.")
    with tempfile.TemporaryDirectory(dir=course, prefix=".collecting-") as folder:
        draft = Path(folder, name)
        for path, data in content.items():
            (draft / path).parent.mkdir(parents=True, exist_ok=True)
            (draft / path).write_bytes(data)
        if target.exists():
            _set_aside(target, shelf)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(draft, target)
    return True


def _set_aside(old: Path, shelf: Path) -> None:
    shelf.mkdir(parents=True, exist_ok=True)
    number = 1
    while (shelf / str(number)).exists():
        number += 1
    shutil.move(old, shelf / str(number))
