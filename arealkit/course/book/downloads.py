"""A Sphinx extension that writes what students download, and the links to it."""

import tempfile
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from html import escape
from pathlib import Path, PurePosixPath
from typing import Any

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ExtensionError
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective, SphinxRole

from arealkit._resources import ROOT
from arealkit.course import classroom
from arealkit.course.book import student_edition
from arealkit.course.book.chapters import chapter_paths
from arealkit.course.book.doctrees import raw_html
from arealkit.course.book.notebooks import student_notebooks
from arealkit.course.book.quotes import glued_values
from arealkit.course.book.site import SLIDES
from arealkit.course.hosting import ARCHIVE, BRANCH, WHEEL, Hosting
from arealkit.course.install_cell import copy_assignment

LABS = "book/appendices/labs"


def _download(docname: str, target: str, text: str) -> str:
    href = "../" * docname.count("/") + target
    return f'<a class="reference" href="{href}" download>{text}</a>'


def _link(address: str, text: str) -> str:
    return f'<a class="reference external" href="{escape(address)}">{text}</a>'


def _deck(docname: str, chapter: Path, text: str, query: str = "") -> str:
    href = "../" * docname.count("/") + f"slides/{chapter.stem}.html{query}"
    return f'<a class="reference" href="{href}">{escape(text)}</a>'


def _launch_links(hosting: Hosting, notebook: str) -> str:
    """Such as "Colab or Binder", with links. It is empty if the book has no repository."""
    return " or ".join(_link(link, name) for name, link in hosting.launchers(notebook).items())


class AssignmentRole(SphinxRole):
    """``{assignment}`04-global``` links to the students' version, as does ``{lab}`rates```."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        name = f"{self.name}-{self.text}"
        if name not in classroom.assignments(ROOT / "exercises"):
            logging.getLogger(__name__).warning(f"there is no {name}", location=self.get_location())
        text = _download(self.env.docname, f"assignments/{name}.ipynb", f"{name}.ipynb")
        if links := _launch_links(Hosting.of(self.env.srcdir), f"{name}.ipynb"):
            text += f" (also in {links})"
        return [raw_html(text)], []


class ArchiveRole(SphinxRole):
    """``{all-notebooks}`text``` links to the one download of all the notebooks."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        return [raw_html(_download(self.env.docname, ARCHIVE, escape(self.text)))], []


class InstallCommand(SphinxDirective):
    """``{install-command}`` says how to install the student wheel from this site by hand."""

    def run(self) -> list[nodes.Node]:
        file_name = PurePosixPath(WHEEL).name
        link = _download(self.env.docname, WHEEL, file_name)
        if wheel := Hosting.of(self.env.srcdir).wheel:
            text = f"The library is the file {link}. To install it yourself, run:"
        else:
            wheel = file_name
            text = (
                "This copy of the book was built without an address, so the first cell cannot "
                f"fetch the library. It is the file {link}, which also comes with the notebooks. "
                "In the folder that holds it, run this once:"
            )
        command = f"python -m pip install {wheel}"
        return [
            nodes.paragraph("", "", raw_html(text)),
            nodes.literal_block(command, command, language="text"),
        ]


class AllDecks(SphinxDirective):
    """``{all-decks}`` lists the decks of slides."""

    def run(self) -> list[nodes.Node]:
        items = []
        for path in sorted((Path(self.env.srcdir) / SLIDES).glob("[0-9]*.md")):
            title = path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
            links = _deck(self.env.docname, path, title)
            links += f" ({_deck(self.env.docname, path, 'to print', '?print-pdf')})"
            items.append(f'<li value="{int(path.name[:2])}">{links}</li>')
        return [raw_html(f"<ol>{''.join(items)}</ol>")]


class HostedServices(SphinxDirective):
    """``{hosted-services}`` shows its text, and the launch links, if the book has a repository."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        hosting = Hosting.of(self.env.srcdir)
        if not hosting.repository:
            return []
        links = _launch_links(hosting, f"{chapter_paths(self.env.srcdir)[0].stem}.ipynb")
        codespace = _link(
            f"https://codespaces.new/{hosting.repository}/tree/{BRANCH}", "Codespaces"
        )
        text = f"Open the first chapter in {links}, or all the notebooks in {codespace}."
        box = nodes.admonition("", nodes.title("", "With nothing to install"), classes=["tip"])
        box += nodes.paragraph("", "", raw_html(text))
        self.state.nested_parse(self.content, self.content_offset, box)
        return [box]


def _set_address(app: Sphinx, config: Config) -> None:
    """Give Sphinx the address, for canonical links, and put the repository in every footer."""
    hosting = Hosting.of(app.srcdir)
    config.html_baseurl = hosting.address
    if hosting.repository:
        home = f"https://github.com/{hosting.repository}"
        source, report = _link(home, "Source"), _link(f"{home}/issues/new", "Report a mistake")
        footer = config.html_theme_options.get("extra_footer", "")
        config.html_theme_options["extra_footer"] = f"<p>{source} · {report}</p>{footer}"


def _offer_notebook(app: Sphinx, doctree: nodes.document) -> None:
    """Put links to the notebook under the title of a chapter."""
    docname = app.env.docname
    path = app.srcdir / f"{docname}.md"
    if path not in chapter_paths(app.srcdir):
        return
    text = _download(docname, f"_sources/{docname}.ipynb", "Download this chapter as a notebook")
    if links := _launch_links(Hosting.of(app.srcdir), f"{path.stem}.ipynb"):
        text += f", or open it in {links}"
    if (app.srcdir / SLIDES / path.name).is_file():
        text += f" · {_deck(docname, path, 'Slides')}"
    links_line = nodes.paragraph("", "", raw_html(text), classes=["notebook-links"])
    next(doctree.findall(nodes.section)).insert(1, links_line)


def _write_chapters(app: Sphinx) -> list[Path]:
    executed = Path(app.env.mystnb_config.output_folder) / "book"  # type: ignore[attr-defined]
    written: list[Path] = []
    for name, notebook in student_notebooks(app.srcdir, partial(glued_values, executed)).items():
        written.append(app.outdir / f"_sources/book/{name}.ipynb")
        nbformat.write(notebook, written[-1])
    return written


def _write_assignments(app: Sphinx, hosting: Hosting) -> list[Path]:
    names = [f"assignment-{path.stem}" for path in chapter_paths(app.srcdir)]
    bundled = classroom.assignments(ROOT / "exercises")
    released = set(names) & set(bundled)
    if LABS in app.env.found_docs:
        released |= {name for name in bundled if name.startswith("lab-")}
    (app.outdir / "assignments").mkdir(exist_ok=True)
    written: list[Path] = []
    with tempfile.TemporaryDirectory() as folder:
        classroom.init(Path(folder), sorted(released))
        if released and not classroom.release(Path(folder), sorted(released)):
            raise ExtensionError("nbgrader could not release the assignments.")
        for path in sorted(Path(folder).glob("release/*/*.ipynb")):
            written.append(app.outdir / "assignments" / path.name)
            copy_assignment(path, written[-1], hosting)
    return written


def _start_downloads(app: Sphinx, env: object, docnames: list[str]) -> None:
    """nbgrader releases the assignments on another core, while Sphinx reads and writes."""
    released = ThreadPoolExecutor(1).submit(_write_assignments, app, Hosting.of(app.srcdir))
    app.connect("build-finished", partial(_write_downloads, released))


def _write_downloads(released: Future[list[Path]], app: Sphinx, error: Exception | None) -> None:
    if error is not None:
        return
    hosting, assignments = Hosting.of(app.srcdir), released.result()
    student_edition.write_wheel(app.outdir / WHEEL, assignments, hosting)
    notebooks = _write_chapters(app) + assignments
    student_edition.write_archive(app.outdir / ARCHIVE, notebooks, app.outdir / WHEEL)


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the roles, the directives and the hooks."""
    app.add_role("assignment", AssignmentRole())
    app.add_role("lab", AssignmentRole())
    app.add_role("all-notebooks", ArchiveRole())
    app.add_directive("install-command", InstallCommand)
    app.add_directive("all-decks", AllDecks)
    app.add_directive("hosted-services", HostedServices)
    app.connect("config-inited", _set_address)
    app.connect("doctree-read", _offer_notebook)
    app.connect("env-before-read-docs", _start_downloads, priority=900)  # once the pages have run
    return {"parallel_read_safe": True, "parallel_write_safe": True}
