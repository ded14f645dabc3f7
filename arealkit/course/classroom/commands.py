"""The ``arealkit course`` and ``arealkit check`` commands."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from arealkit.course import classroom
from arealkit.course.classroom import folder
from arealkit.course.classroom.selfcheck import check_notebook
from arealkit.course.classroom.sheets import printable
from arealkit.course.running import Limits
from arealkit.course.tools import Arguments, add_command


def _say(heading: str, lines: list[str], file: Any = None) -> None:
    if lines:
        print(heading, *map(printable, lines), sep="\n  ", file=file)


def _reading(args: Arguments) -> dict[str, Any]:
    return {"encoding": args.encoding, "header": args.header, "sheet": args.sheet}


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--encoding", help="such as cp1252, if the file is not in UTF-8")
    parser.add_argument("--header", type=int, metavar="LINE", help="the line of column names")
    parser.add_argument("--sheet", metavar="NAME", help="in a workbook with several tables")


def _list(args: Arguments) -> bool:
    print(*classroom.assignments(args.course or folder.BUNDLED), sep="\n")
    return True


def _init(args: Arguments) -> bool:
    _say(f"Started a course in {args.course}, with:", classroom.init(args.course, args.names))
    return True


def _add(args: Arguments) -> bool:
    _say("Added:", classroom.add(args.course, args.names))
    return True


def _roster(args: Arguments) -> bool:
    print(printable(classroom.import_roster(args.course, args.file, args.id, **_reading(args))))
    return True


def _release(args: Arguments) -> bool:
    names = classroom.assignments(args.course, args.names)
    old = [] if args.force else [n for n in names if (args.course / "release" / n).is_dir()]
    finished = classroom.release(args.course, args.names, args.force, args.own_data)
    for step, kind in (("release", "To hand out"), ("personal", "With each student's own data")):
        paths = [args.course / step / name for name in names]
        _say(f"{kind}:", [str(path) for path in paths if path.is_dir()])
    _say("Released before; after editing source/, use --force for:", old)
    return finished


def _collect(args: Arguments) -> bool:
    intake = classroom.collect(args.course, args.name, args.export, args.replace, args.student)
    _say("Collected:", [f"{student} <- {path}" for student, path in intake.taken.items()])
    print(f"{len(intake.taken)} collected, {len(intake.unchanged)} there already.")
    _say("Passed over, as no notebook and no known student's:", intake.passed_over)
    _say("To look at:", intake.problems, sys.stderr)
    return not intake.problems


def _grade(args: Arguments) -> bool:
    given = {"seconds": args.time_limit, "memory_mb": args.memory_limit}
    done = classroom.grade(
        args.course,
        args.names,
        args.force,
        students=args.student,
        limits=folder.limits_of(args.course, **given, output_kb=args.output_limit),
        workers=args.workers,
    )
    print(f"{len(done.graded)} graded, {len(done.skipped)} unchanged since they were graded.")
    _say("Graded, with notes:", done.notes)
    _say("Not graded:", done.problems, sys.stderr)
    if done.problems:
        print("To grade another file, collect it with --student ID --replace.", file=sys.stderr)
    return not done.problems


def _marks(args: Arguments) -> bool:
    if args.source:
        changed = classroom.read_marks(args.course, args.name, args.source, **_reading(args))
        print(f"Entered the marks of {args.source}: {changed} changed.")
    else:
        sheet = classroom.write_marks(args.course, args.name, args.to, args.force)
        print(f"Wrote {sheet}. Fill in its marks and comments, and enter them with --from.")
    return True


def _mark(args: Arguments) -> bool:
    classroom.enter_mark(
        args.course, args.name, args.student, args.mark, args.question, args.comment
    )
    print(printable(f"Entered {args.mark} for {args.student}."))
    return True


def _feedback(args: Arguments) -> bool:
    written, spared = classroom.feedback(args.course, args.names, args.force)
    print(f"Wrote {len(written)} pages to {args.course / 'feedback'}.")
    heading = "Left alone, as they were edited or made elsewhere (--force replaces them):"
    _say(heading, list(map(str, spared)), sys.stderr)
    return not spared


def _export(args: Arguments) -> bool:
    target = args.to or args.course / "grades.csv"
    pending = classroom.export(args.course, target, args.force, args.wide)
    print(f"Wrote {target}")
    _say("These scores are not final:", pending)
    return True


def _report(args: Arguments) -> bool:
    print(classroom.report(args.course, args.names))
    return True


def _check(args: Arguments) -> bool:
    tests, notes = check_notebook(args.notebook, Limits(args.time_limit))
    width = max(map(len, tests))
    for name, said in tests.items():
        print(printable(f"{name:<{width}}  {said or 'Passed.'}"))
    _say("Also:", notes)
    passed = list(tests.values()).count("")
    print(f"{passed} of {len(tests)} visible tests pass. Grading runs hidden ones too.")
    return passed == len(tests)


def add_commands(commands: Any) -> None:
    """Add ``course`` and ``check`` to the command line."""
    check = add_command(commands, "check", "run the visible tests of an assignment", _check)
    check.add_argument("notebook", type=Path, metavar="NOTEBOOK")
    check.add_argument("--time-limit", type=float, default=Limits().seconds, metavar="SECONDS")
    group = add_command(commands, "course", "run an nbgrader course").add_subparsers(required=True)

    def step(
        name: str, text: str, run: Callable[[Arguments], bool], takes: str = "", force: str = ""
    ) -> argparse.ArgumentParser:
        """A command on a course, which `takes` "one", "some" or "any" assignments."""
        parser = add_command(group, name, text, run)
        parser.add_argument("course", type=Path, metavar="DIR")
        about: dict[str, Any] = {"metavar": "ASSIGNMENT", "help": "a name, or a number such as 4"}
        if takes == "one":
            parser.add_argument("name", **about)
        elif takes == "some":
            parser.add_argument("names", nargs="+", **about)
        elif takes == "any":
            about["help"] += " (default: all)"
            parser.add_argument("names", nargs="*", default=[], **about)
        if force:
            parser.add_argument("--force", action="store_true", help=force)
        return parser

    parser = add_command(group, "list", "list the book's assignments, or a course's", _list)
    parser.add_argument("course", type=Path, nargs="?", metavar="DIR")
    step("init", "start a course in a new or empty folder", _init, "any")
    step("add", "add more of the book's assignments", _add, "some")

    parser = step("roster", "import a class list from CSV, TSV or xlsx", _roster)
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--id", metavar="COLUMN", help="the column of student IDs")
    _add_reading(parser)

    text = "write the students' notebooks to DIR/release"
    parser = step("release", text, _release, "any", "release again")
    text = "give each student a seed, and a copy that holds it in DIR/personal"
    parser.add_argument("--own-data", action="store_true", help=text)

    parser = step("collect", "take in a zip file, a folder or a notebook", _collect, "one")
    parser.add_argument("export", type=Path, metavar="PATH")
    parser.add_argument("--student", metavar="ID", help="it is all this student's")
    text = "take in new versions, and move the old ones to DIR/superseded"
    parser.add_argument("--replace", action="store_true", help=text)

    text = "run and mark the submissions. This runs the students' code, with your rights"
    parser = step("grade", text, _grade, "any", "grade again what has not changed")
    text = "only this student; may be repeated"
    parser.add_argument("--student", action="append", default=[], metavar="ID", help=text)
    parser.add_argument("--workers", type=int, metavar="N", help="default: one for each core")
    for limit, unit, text in (
        ("time", "SECONDS", "for each cell"),
        ("memory", "MB", "for each notebook"),
        ("output", "KB", "for each cell"),
    ):
        text += f" (default: as in {folder.CONFIG})"
        parser.add_argument(f"--{limit}-limit", type=float, metavar=unit, help=text)

    text = "write a sheet of the written answers, or enter its marks"
    parser = step("marks", text, _marks, "one", "replace the sheet if it exists")
    way = parser.add_mutually_exclusive_group()
    text = ".xlsx or .csv (default: DIR/marking/ASSIGNMENT.xlsx)"
    way.add_argument("--to", type=Path, metavar="FILE", help=text)
    way.add_argument("--from", type=Path, dest="source", metavar="FILE", help="a filled-in sheet")
    _add_reading(parser)

    parser = step("mark", "enter one mark", _mark, "one")
    parser.add_argument("student", metavar="ID")
    parser.add_argument("mark", metavar="MARK")
    parser.add_argument("--question", default="", help="a cell's ID (default: the written one)")
    parser.add_argument("--comment", default="", metavar="TEXT")

    text = "write a page for each student to DIR/feedback"
    step("feedback", text, _feedback, "any", "replace pages that were edited, too")
    parser = step("export", "write the gradebook", _export, force="replace the file if it exists")
    text = ".csv or .xlsx (default: DIR/grades.csv)"
    parser.add_argument("--to", type=Path, metavar="FILE", help=text)
    parser.add_argument("--wide", action="store_true", help="one row for each student")
    step("report", "show the hardest tasks and the commonest mistakes", _report, "any")
