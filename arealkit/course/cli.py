"""The ``arealkit`` command.

It exits with 0 on success, 1 if the work ran and something in it failed, and 2 on bad input.
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import arealkit as ak
from arealkit._resources import ROOT
from arealkit.course import classroom
from arealkit.course.book import site
from arealkit.course.book.notebooks import write_notebooks
from arealkit.course.ledger import ledger, mortality, report
from arealkit.datasets import cache

Arguments = argparse.Namespace


def _notebooks(args: Arguments) -> bool:
    print(*write_notebooks(args.folder, args.force), sep="\n")
    return True


def _reproduce(args: Arguments) -> bool:
    rows = ledger(args.mortality, args.response)
    print(report.as_json(rows) if args.json else report.as_text(rows))
    return all(row.ok for row in rows)


def _list_data(args: Arguments) -> bool:
    width = max(map(len, ak.datasets.names()))
    for name in ak.datasets.names():
        print(f"{name:<{width}}  {ak.datasets.describe(name).title}")
    print(f"\nThe lectures' own files, which 'arealkit data download' puts in {cache.folder()}:")
    for name in ak.datasets.downloads():
        state = "downloaded" if ak.datasets.is_downloaded(name) else "not downloaded"
        print(f"{name:<{width}}  {ak.datasets.describe(name).title} ({state})")
    return True


def _download_data(args: Arguments) -> bool:
    for about in [ak.datasets.describe(name) for name in args.names or ak.datasets.downloads()]:
        try:
            paths = ak.datasets.download(about.name, progress=sys.stderr.isatty())
        except ak.datasets.DownloadError as error:
            print(f"arealkit: {error}", file=sys.stderr)
            return False
        print(f"{about.name}: {', '.join(map(str, paths)) or 'comes with the package'}")
    return True


def _describe_data(args: Arguments) -> bool:
    print(ak.datasets.describe(args.name))
    return True


def _init(args: Arguments) -> bool:
    print(f"Started a course in {args.course}, with:", *classroom.init(args.course), sep="\n  ")
    return True


def _grade(args: Arguments) -> bool:
    finished = classroom.grade(args.course, args.names, args.force)
    if problems := classroom.ungraded(args.course, args.names):
        print("Not graded:", *problems, sep="\n  ", file=sys.stderr)
    return finished and not problems


def _export(args: Arguments) -> bool:
    target = args.to or args.course / "grades.csv"
    classroom.export(args.course, target, args.force)
    print(f"Wrote {target}")
    return True


def _serve(args: Arguments) -> bool:
    with site.server(args.output, args.port) as server, suppress(KeyboardInterrupt):
        print(f"The book is at http://127.0.0.1:{server.server_port}/ until Ctrl-C.", flush=True)
        server.serve_forever()
    return True


def _command(
    group: Any, name: str, text: str, run: Callable[[Arguments], bool] | None = None
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = group.add_parser(name, help=text, description=text)
    parser.set_defaults(run=run)
    return parser


def _add_course(commands: Any) -> None:
    group = _command(commands, "course", "run an nbgrader course").add_subparsers(required=True)
    init = _command(group, "init", "start a course in a new or empty folder", _init)
    init.add_argument("course", type=Path, metavar="DIR")
    for name, run, text in (
        (
            "release",
            lambda a: classroom.release(a.course, a.names, a.force),
            "write the students' notebooks to DIR/release",
        ),
        ("grade", _grade, f"run and mark the notebooks in DIR/{classroom.SUBMISSIONS}"),
        (
            "feedback",
            lambda a: classroom.feedback(a.course, a.names, a.force),
            "write a page for each graded notebook to DIR/feedback",
        ),
    ):
        parser = _command(group, name, text, run)
        parser.add_argument("course", type=Path, metavar="DIR")
        parser.add_argument(
            "names", nargs="*", default=[], metavar="ASSIGNMENT", help="default: all"
        )
        parser.add_argument("--force", action="store_true", help="redo what is already done")
    export = _command(group, "export", "write the marks as CSV", _export)
    export.add_argument("course", type=Path, metavar="DIR")
    export.add_argument("--to", type=Path, metavar="FILE", help="default: DIR/grades.csv")
    export.add_argument("--force", action="store_true", help="replace the file if it exists")


def _add_book(commands: Any) -> None:
    group = _command(commands, "book", "build or serve the site").add_subparsers(required=True)
    text = "execute every chapter and write the site"
    build = _command(group, "build", text, lambda a: site.build(a.output, a.source))
    build.add_argument("--source", type=Path, default=ROOT, metavar="DIR", help="another book")
    serve = _command(group, "serve", "show the built site on this computer", _serve)
    serve.add_argument("--port", type=int, default=8000)
    for parser in (build, serve):
        text = "the site is DIR/_build/html (default: this folder)"
        parser.add_argument("--output", type=Path, default=Path(), metavar="DIR", help=text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "arealkit", description="A course in areal spatial statistics."
    )
    parser.add_argument("--version", action="version", version=ak.__version__)
    commands = parser.add_subparsers(required=True)

    notebooks = _command(commands, "notebooks", "write the chapters as notebooks", _notebooks)
    notebooks.add_argument("folder", type=Path, metavar="DIR")
    notebooks.add_argument("--force", action="store_true", help="replace notebooks that differ")

    _add_course(commands)
    _add_book(commands)

    reproduce = _command(commands, "reproduce", "check the lectures' printed numbers", _reproduce)
    reproduce.add_argument("--json", action="store_true", help="print JSON, for scripts")
    text = "Franklin's county shapefile, if you have it"
    reproduce.add_argument("--mortality", type=Path, metavar="FILE", help=text)
    text = "its column of death rates (default: %(default)s)"
    reproduce.add_argument("--response", default=mortality.RESPONSE, metavar="NAME", help=text)

    data = _command(
        commands, "data", "list, describe or download data", _list_data
    ).add_subparsers()
    _command(data, "list", "list the data sets", _list_data)
    _command(data, "describe", "columns, source and terms", _describe_data).add_argument("name")
    download = _command(data, "download", "fetch the lectures' own files", _download_data)
    download.add_argument("names", nargs="*", default=[], metavar="NAME", help="default: all")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    args = _parser().parse_args(argv)
    try:
        return 0 if args.run(args) else 1
    except (ValueError, OSError) as error:
        print(f"arealkit: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("arealkit: interrupted", file=sys.stderr)
        return 130
