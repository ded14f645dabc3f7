"""Working out from its path whose work a file is."""

import difflib
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import pandas as pd

from arealkit._checks import listing
from arealkit.course.classroom.folder import open_gradebook, read_record
from arealkit.course.classroom.roster import id_from, words
from arealkit.course.classroom.submission import is_notebook

#: How course platforms name a file or folder. `who` and `id` are the platform's words, and `file`
#: is the student's.
PLATFORMS = {
    "Moodle": r"(?P<who>.+?)_\d+_assignsubmission_[a-z]+_?(?P<file>.*)",
    "Blackboard": r".+?_(?P<who>[^_]+)_attempt_(?P<when>\d{4}(-\d\d){5})(_(?P<file>.+)|\.txt)?",
    "Brightspace": r"\d+-\d+ - (?P<who>.+?) ?- (?P<when>\w+ \d+, \d{4} \d+ [AP]M)"
    r"( - (?P<file>.+))?",
    "Canvas": r"(?P<who>[^\W\d_][^\s_]*)_(?i:late_)?(?P<id>\d+)_\d{3,}_(?P<file>.+)",
}


@dataclass(frozen=True)
class Claim:
    """A file's owner, its path within their work, and a key that is larger for a later attempt."""

    student: str
    path: PurePosixPath
    attempt: str = ""


class Owners:
    """Matches paths to the students of a course.

    Once a roster has been imported, a file must match exactly one student. Before that, a name that
    is not known makes a new student.
    """

    def __init__(self, course: Path, assignment: str) -> None:
        aliases = read_record(course, "roster")
        self.closed, self.assignment = bool(aliases), assignment
        self.known: dict[str, set[str]] = defaultdict(set)
        with open_gradebook(course, create=True) as gradebook:
            self.ids = {student.id for student in gradebook.students}
            for s in gradebook.students:
                first, last, email = s.first_name or "", s.last_name or "", s.email or ""
                parts = words(f"{first} {last}")  # a family name may have several words
                names = ["".join(parts[i:] + parts[:i]) for i in range(len(parts))]
                names += [email, email.partition("@")[0]]
                for name in [s.id, *aliases.get(s.id, []), *names]:
                    self.known["".join(words(name))].add(s.id)
        self.known.pop("", None)

    def claim(self, path: PurePosixPath) -> Claim:
        """Whose file this is. A `ValueError` says why that cannot be told."""
        for depth, part in enumerate(path.parts):
            for platform, pattern in PLATFORMS.items():
                if match := re.fullmatch(pattern, part):
                    inside = PurePosixPath(match["file"] or "", *path.parts[depth + 1 :])
                    return self._from_platform(platform, match.groupdict(), inside)
        # The outermost folder or file name that names anyone decides.
        names = [self._bare(part) for part in path.parts]
        for depth, name in enumerate(names):
            if found := self._named_in(name):
                return Claim(self._only(found, name), self._within(path, depth))
        if self.closed:
            raise self._unknown(" ".join(filter(None, names)))
        # With no roster, a folder names the student if there is one, and otherwise the file does.
        for depth, name in enumerate(names):
            if id_from(name):
                return Claim(id_from(name), self._within(path, depth))
        raise ValueError("its name does not say whose it is")

    def is_a_students(self, folder: str, contents: list[PurePosixPath]) -> bool:
        """Whether a folder is one student's: its name says so, or nothing in it names anyone."""
        if self._named(folder) or any(re.fullmatch(p, folder) for p in PLATFORMS.values()):
            return True
        parts = (part for path in contents if is_notebook(path) for part in path.parts)
        return not any(map(self._bare, parts))

    def _from_platform(self, platform: str, about: dict[str, str], inside: PurePosixPath) -> Claim:
        by_id, by_name = (self._named(about.get(key) or "") for key in ("id", "who"))
        when = about.get("when") or ""
        if platform == "Brightspace":
            when = str(pd.to_datetime(when, format="%b %d, %Y %I%M %p"))
        # A platform's number counts alone only if the name does not point to somebody else.
        if found := (by_id & by_name) or (by_id | by_name):
            return Claim(self._only(found, about["who"]), inside, when)
        if self.closed or not id_from(about["who"]):
            raise self._unknown(about["who"])
        return Claim(id_from("-".join(filter(None, [about["who"], about.get("id")]))), inside, when)

    def _bare(self, part: str) -> str:
        """A name without its ending, the assignment's name, or a browser's ``(1)``."""
        part = re.sub(rf"\.ipynb.*|{re.escape(self.assignment)}|\(\d+\)", "", part, flags=re.I)
        return part.strip(" _-")

    def _named(self, text: str) -> set[str]:
        return {text} if text in self.ids else self.known.get("".join(words(text)), set())

    def _named_in(self, text: str) -> set[str]:
        """The students named by the text or, given a roster, by runs of its words."""
        if (whole := self._named(text)) or not self.closed:
            return whole
        parts = words(text)
        runs = {
            (i, j): self.known["".join(parts[i:j])]
            for i in range(len(parts))
            for j in range(i + 1, len(parts) + 1)
            # The 1 of "homework 1" is not a student's number.
            if "".join(parts[i:j]) in self.known and not re.fullmatch(r"\d\d?", "".join(parts[i:j]))
        }
        longest = [
            found
            for (i, j), found in runs.items()
            if not any(a <= i and j <= b and (a, b) != (i, j) for a, b in runs)
        ]
        # A name that two share is settled by an ID beside it.
        return (set.intersection(*longest) or set.union(*longest)) if longest else set()

    def _within(self, path: PurePosixPath, depth: int) -> PurePosixPath:
        parts = path.parts[depth + 1 :] or path.parts[-1:]
        return PurePosixPath(*(parts[1:] if parts[0] == self.assignment else parts))

    def _only(self, found: set[str], name: str) -> str:
        if len(found) > 1:
            raise ValueError(f"{name!r} could be any of {listing(sorted(found))}")
        return next(iter(found))

    def _unknown(self, name: str) -> ValueError:
        near = difflib.get_close_matches("".join(words(name)), self.known, n=1)
        hint = f"; the nearest is {listing(sorted(self.known[near[0]]))}" if near else ""
        return ValueError(f"it names nobody on the roster{hint}")
