"""Building the site, its slides and its PDF, and serving it."""

import shutil
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory

from arealkit._resources import ROOT, require_whole_project
from arealkit.course.hosting import Hosting
from arealkit.course.tools import require_extra, run_python

SLIDES = "book/slides"
PDF = "areal-spatial-statistics.pdf"
#: Sphinx's documents are millions of lasting objects, and looking for garbage among them is slow.
RARELY_COLLECT = "import gc; gc.set_threshold(200_000, 20, 100)"


def build(output: Path, source: Path = ROOT) -> bool:
    """Execute every page and write ``_build/html`` under `output`.

    Return whether the build was free of warnings, broken references and failing cells.
    """
    require_whole_project()
    require_extra("jupyter_book", "book")
    if not (source / "_toc.yml").is_file():
        raise ValueError(f"{source} has no _toc.yml, so it is not a book.")
    Hosting.of(source)  # refuses a mistyped setting now, and not after every chapter has run
    site = output / "_build/html"
    if (site / ".buildinfo").exists():  # an earlier build, whose dropped pages must not linger
        shutil.rmtree(site)
    elif site.exists() and any(site.glob("*.html")):
        raise ValueError(f"{site} holds pages that this command did not build. Use --output.")
    strict = ["--all", "--warningiserror", "--nitpick", "--keep-going"]
    command = f"{RARELY_COLLECT}; from jupyter_book.cli.main import main; main()"
    status = run_python("-c", command, "build", source, "--path-output", output, *strict)
    return status == 0 and build_slides(output, source)


def build_slides(output: Path, source: Path = ROOT) -> bool:
    """Write the decks into the built site. Return whether every label in them was found."""
    require_whole_project()
    require_extra("sphinx_revealjs", "book")
    site = _built_site(output)
    if not (source / SLIDES).is_dir():
        return True
    shutil.rmtree(site / "slides", ignore_errors=True)
    settings = ["-Dextensions=arealkit.course.book.slides", f"-Dbook_build={site.parent.resolve()}"]
    with TemporaryDirectory() as doctrees:
        options = ["-b", "revealjs", "-C", "-q", "-W", "--keep-going", "-d", doctrees, *settings]
        command = f"{RARELY_COLLECT}; from sphinx.cmd.build import main; raise SystemExit(main())"
        return run_python("-c", command, *options, source / SLIDES, site / "slides") == 0


def build_pdf(output: Path, source: Path = ROOT) -> Path | None:
    """Build the site, and print it to one file in it. Return that, or None if the build failed."""
    for module in ("playwright", "pypdf"):
        require_extra(module, "pdf")
    from arealkit.course.book import pdf

    pdf.find_browser()  # say so now, and not after every chapter has run
    if not build(output, source):
        return None
    site = _built_site(output)
    pdf.write_pdf(source, site, site / PDF)
    front = site / "book/index.html"
    link = f'<p>The whole book is also <a href="../{PDF}">one PDF</a>.</p>'
    text = front.read_text(encoding="utf-8")
    front.write_text(text.replace("<!-- link to the PDF -->", link), encoding="utf-8")
    return site / PDF


def _built_site(output: Path) -> Path:
    site = output / "_build/html"
    if not (site / "index.html").is_file():
        raise ValueError(f"There is no site in {site}. Run 'arealkit book build' first.")
    return site


def server(output: Path, port: int) -> ThreadingHTTPServer:
    """A server for the built site that only this computer can reach. Port 0 picks a free one."""
    site = _built_site(output)
    if not 0 <= port <= 65535:
        raise ValueError(f"A port is a number from 0 to 65535; got {port}.")
    handler = partial(SimpleHTTPRequestHandler, directory=str(site))
    return ThreadingHTTPServer(("127.0.0.1", port), handler)
