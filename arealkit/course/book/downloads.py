"""A Sphinx extension that offers each chapter and its assignment as a download."""

import ast
import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError
from sphinx.util import logging
from sphinx.util.docutils import SphinxRole

from arealkit._resources import ROOT
from arealkit.course import classroom
from arealkit.course.book.chapters import chapter_paths
from arealkit.course.book.notebooks import student_notebooks


def _download(docname: str, target: str, text: str) -> nodes.raw:
    href = "../" * docname.count("/") + target
    return nodes.raw("", f'<a class="reference" href="{href}" download>{text}</a>', format="html")


class AssignmentRole(SphinxRole):
    """``{assignment}`04-global``` links to the students' version of that assignment."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        name = f"assignment-{self.text}"
        if name not in classroom.assignments(ROOT / "exercises"):
            logging.getLogger(__name__).warning(f"there is no {name}", location=self.get_location())
        return [_download(self.env.docname, f"assignments/{name}.ipynb", f"{name}.ipynb")], []


def _offer_notebook(app: Sphinx, doctree: nodes.document) -> None:
    """Put a link to the notebook under the title of a chapter."""
    docname = app.env.docname
    if app.srcdir / f"{docname}.md" in chapter_paths(app.srcdir):
        link = _download(
            docname, f"_sources/{docname}.ipynb", "Download this chapter as a notebook"
        )
        next(doctree.findall(nodes.section)).insert(1, nodes.paragraph("", "", link))


def _write_downloads(app: Sphinx, exception: Exception | None) -> None:
    if exception is not None:
        return
    executed = Path(app.env.mystnb_config.output_folder) / "book"  # type: ignore[attr-defined]

    def values(name: str) -> dict[str, str]:
        path = executed / f"{name}.glue.json"
        glued = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
        return {
            key: ast.literal_eval(output["data"]["text/plain"]) for key, output in glued.items()
        }

    for name, notebook in student_notebooks(app.srcdir, values).items():
        nbformat.write(notebook, app.outdir / f"_sources/book/{name}.ipynb")

    names = [f"assignment-{path.stem}" for path in chapter_paths(app.srcdir)]
    released = set(names) & set(classroom.assignments(ROOT / "exercises"))
    (app.outdir / "assignments").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        classroom.init(Path(folder))
        if released and not classroom.release(Path(folder), sorted(released)):
            raise ExtensionError("nbgrader could not release the assignments.")
        for path in Path(folder).glob("release/*/*.ipynb"):
            shutil.copyfile(path, app.outdir / "assignments" / path.name)


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the role and the hooks."""
    app.add_role("assignment", AssignmentRole())
    app.connect("doctree-read", _offer_notebook)
    app.connect("build-finished", _write_downloads)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
