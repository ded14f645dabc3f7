"""Importing a class list, as a registry or a course platform exports it."""

import re
import unicodedata
from pathlib import Path
from typing import Any

from arealkit._checks import listing
from arealkit.course.classroom.folder import open_gradebook, read_record, write_record
from arealkit.course.classroom.sheets import read_sheet
from arealkit.io.tables import column_named

#: The headings that each kind of column goes by, the most trusted first.
HEADINGS = {
    "id": "studentid studentnumber studentno idnumber sisuserid orgdefinedid id username userid "
    "sisloginid loginid login netid",
    "email": "email emailaddress mail",
    "first_name": "firstname firstnames givenname givennames forename forenames first",
    "last_name": "lastname familyname surname last",
    "name": "name fullname studentname student",
}
#: An ID names a folder, which nbgrader then looks for with a pattern.
FIT_ID = re.compile(r"\w([\w.@-]{0,98}\w)?")


def words(text: str) -> list[str]:
    """The words and numbers of a text, without case or accents."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", plain.casefold())


def id_from(text: str) -> str:
    """An ID that is fit to name a folder, made from a name."""
    text = unicodedata.normalize("NFC", text)
    return text if FIT_ID.fullmatch(text) else "-".join(words(text))[:100].strip("-")


def import_roster(course: Path, path: Path, id_column: str | None = None, **options: Any) -> str:
    """Add the students of a CSV, TSV or xlsx file to the gradebook, and say what was done.

    Known students are updated, and none is removed. If any row is unfit, nothing is imported.
    `id_column` also gives new IDs to known students who have no work yet. `options` are those of
    `read_table`.
    """
    table = read_sheet(path, **options)
    keys = {"".join(words(str(column))): column for column in table.columns}
    found = {
        kind: [keys[heading] for heading in headings.split() if heading in keys]
        for kind, headings in HEADINGS.items()
    }
    for column in found["name"]:  # Canvas puts a row of maxima among the students
        table = table[table[column] != "Points Possible"]
    if table.empty:
        raise ValueError(f"{path.name} lists no students.")
    found = {kind: [c for c in columns if any(table[c])] for kind, columns in found.items()}
    if keys.get("student") in found["name"] and (found["last_name"] or len(found["name"]) > 1):
        found["name"].remove(keys["student"])  # beside a name, as `export` writes it, it is an ID
        found["id"] += [keys["student"]] * all(map(FIT_ID.fullmatch, table[keys["student"]]))
    id_column = id_column and column_named(id_column, table.columns, path.name)
    source = id_column or next(iter(found["id"] + found["email"] + found["name"]), "")
    if source not in table.columns:
        raise ValueError(
            f"Which column of {path.name} holds the students' IDs? "
            f"Name one of {listing(table.columns, 20)} with --id."
        )
    rows = table.to_dict("records")
    ids = [id_from(row[source]) if source in found["name"] else row[source] for row in rows]
    _check_ids(ids, [" ".join(filter(None, row.values()))[:60] for row in rows], source)

    aliases = read_record(course, "roster")
    with open_gradebook(course, create=True) as gradebook:
        before = {student.id for student in gradebook.students}
        if clashes := {i for i in ids if i not in before} & _twins(ids, before):
            raise ValueError(
                f"{listing(sorted(clashes))} differ only in case or leading zeros from IDs that "
                "the course has. A spreadsheet may have changed them. Nothing was imported."
            )
        columns = found["id"] + found["email"] + found["name"]
        names = {i: {row[c] for c in columns} for i, row in zip(ids, rows, strict=True)}
        renamed = _renamed(names, gradebook)
        _check_renaming(course, renamed, source, asked=bool(id_column))
        for old in renamed:
            gradebook.remove_student(old)
            aliases.pop(old, None)
        for student, row in zip(ids, rows, strict=True):
            details = {kind: row[some[0]] for kind, some in found.items() if some}
            gradebook.update_or_create_student(student, **_for_gradebook(details))
            aliases[student] = [row[column] for column in found["id"] if row[column]]
    write_record(course, "roster", aliases)
    new, absent = set(ids) - before - set(renamed.values()), before - set(ids) - set(renamed)
    said = f"Read {len(ids)} students, {len(new)} of them new, with IDs from {source!r}."
    said += f" Changed the IDs of {len(renamed)}." * bool(renamed)
    return said + f" Kept, though not in this file: {listing(sorted(absent))}." * bool(absent)


def _renamed(names: dict[str, set[str]], gradebook: Any) -> dict[str, str]:
    """The new ID of each known student whose old ID or address is in the row of a new one."""
    gone = [student for student in gradebook.students if student.id not in names]
    olds = {
        key.casefold(): s.id
        for s in gone
        for key in (s.email or "", s.id)
        if "@" in key or key == s.id
    }
    known = {student.id for student in gradebook.students}
    return {
        olds[key]: new
        for new in sorted(names.keys() - known)
        for text in names[new]
        for key in (text.casefold(), id_from(text).casefold())
        if key in olds
    }


def _check_renaming(course: Path, renamed: dict[str, str], source: str, asked: bool) -> None:
    """An ID may change only on request, and before any folder or seed goes by it."""
    steps = ("submitted/*", "autograded/*", "personal/*/*")
    fixed = renamed.keys() & {path.name for step in steps for path in course.glob(step)}
    if fixed or (renamed and not asked):
        old = min(fixed or renamed)
        remedy = (
            "Work or a seed goes by that ID, so use it in the file"
            if fixed
            else f"To change it, add --id {source!r}"
        )
        raise ValueError(
            f"{renamed[old]!r}, in the column {source!r}, seems to be the student whose ID is "
            f"{old!r}. {remedy}. Nothing was imported."
        )


def _spelling(student: str) -> str:
    return student.casefold().lstrip("0")


def _twins(ids: list[str], others: set[str]) -> set[str]:
    taken = set(map(_spelling, others - set(ids)))
    return {student for student in ids if _spelling(student) in taken}


def _check_ids(ids: list[str], rows: list[str], source: str) -> None:
    if blank := [row for student, row in zip(ids, rows, strict=True) if not student]:
        raise ValueError(f"These rows have no {source!r}: {listing(blank)}. Nothing was imported.")
    if unfit := [student for student in ids if not FIT_ID.fullmatch(student)]:
        raise ValueError(
            f"An ID names a folder, so it may hold only letters, digits and . _ - @ between them; "
            f"got {listing(unfit)}. Mend these, or choose another column with --id."
        )
    folded = [student.casefold() for student in ids]
    if twice := sorted({student for student in ids if folded.count(student.casefold()) > 1}):
        raise ValueError(f"{listing(twice)} stands more than once in the column {source!r}.")


def _for_gradebook(details: dict[str, str]) -> dict[str, str]:
    """The fields that nbgrader keeps. A blank leaves what it has."""
    name = details.get("name", "")
    if "," in name:
        last, _, first = name.partition(",")
    else:
        first, _, last = name.rpartition(" ")
    fields = {"first_name": first, "last_name": last, "email": ""}
    return {k: value for k in fields if (value := (details.get(k) or fields[k]).strip())}
