"""A Sphinx extension for the decks, which take figures, equations and numbers from their chapters.

The decks are a project of their own, which sphinx-revealjs builds after the site and from it.
"""

from dataclasses import dataclass
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup, SoupStrainer
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.domains import Domain
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective, SphinxRole

from arealkit._checks import listing
from arealkit.course.book.chapters import read_chapter
from arealkit.course.book.concepts import parse_concept
from arealkit.course.book.doctrees import raw_html
from arealkit.course.book.plain_markdown import EQUATION
from arealkit.course.book.quotes import glued_values
from arealkit.course.book.references import read_works, series

REVEAL = {
    "width": 1280,
    "height": 720,
    "margin": 0,
    "center": False,
    "hash": True,
    "navigationMode": "linear",
    "slideNumber": "c",
    "transition": "none",
    "pdfSeparateFragments": False,
    "pdfMaxPagesPerSlide": 1,
}


@dataclass(frozen=True)
class Material:
    """What a chapter offers its deck, by label: HTML for a figure, LaTeX, and text."""

    figure: dict[str, str]
    equation: dict[str, str]
    number: dict[str, str]


@cache
def material_of(source: Path, build: Path, name: str) -> Material:
    """Read a chapter's source, and its outputs in the folder `build`."""
    page = build / f"html/book/{name}.html"
    if not page.is_file():
        return Material({}, {}, {})
    figures = {}
    html = page.read_text(encoding="utf-8")
    soup = BeautifulSoup(html, "html.parser", parse_only=SoupStrainer("figure"))
    for image in soup.select("figure[id] img"):
        label = image.find_parent("figure")["id"]  # type: ignore[index]
        figures[str(label)] = f'<img src="{image["src"]}" alt="{escape(str(image["alt"]))}">'
    text = "\n".join(cell.source for cell in read_chapter(source / f"{name}.md").cells)
    equations = {label: latex.rstrip(" .,\n") for latex, label in EQUATION.findall(text) if label}
    return Material(figures, equations, glued_values(build / "jupyter_execute/book", name))


def _look_up(env: BuildEnvironment, kind: str, label: str, location: str) -> str:
    """A label of the deck's own chapter. One that is missing fails the build."""
    material = material_of(Path(env.srcdir).parent, Path(env.config.book_build), env.docname)
    known: dict[str, str] = getattr(material, kind)
    if label not in known:
        message = f"{env.docname} has no {kind} {label!r}. It has {listing(known, 200)}."
        logging.getLogger(__name__).warning(message, location=location)
    return known.get(label, "")


class ChapterFigure(SphinxDirective):
    """``{chapter-figure} fig-name`` shows a figure as large as a slide allows."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        image = _look_up(self.env, "figure", self.arguments[0], self.get_location())
        return [raw_html(f"<figure>{image}</figure>")]


class ChapterEquation(SphinxDirective):
    """``{chapter-equation} eq-name`` shows a numbered equation."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        latex = _look_up(self.env, "equation", self.arguments[0], self.get_location())
        return [nodes.math_block(latex, latex, nowrap=False, number=None, label=None)]


class ChapterNumber(SphinxRole):
    """``{glue:text}`name``` quotes a number, as it does in the chapter."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        return [nodes.Text(_look_up(self.env, "number", self.text, self.get_location()))], []


class Citation(SphinxRole):
    """``{cite:t}`moran-1950``` gives "Moran (1950)"."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        works = read_works(Path(self.env.srcdir).parents[1])
        keys = [key.strip() for key in self.text.split(",")]
        if unknown := [key for key in keys if key not in works]:
            message = f"there is no work {listing(unknown)}"
            logging.getLogger(__name__).warning(message, location=self.get_location())
            return [], []
        return [nodes.Text(series([works[key].cited("t") for key in keys]))], []


class Glue(Domain):
    """Sphinx takes the part of a role's name before a colon for a domain."""

    name = "glue"
    roles = {"text": ChapterNumber()}

    def resolve_any_xref(self, *args: Any) -> list[Any]:
        return []


class Cite(Glue):
    """The domain of `Citation`."""

    name = "cite"
    roles = {"t": Citation()}


class Steps(SphinxDirective):
    """Its paragraphs, equations and items appear one at a time."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        steps: list[nodes.Node] = []
        for node in self.parse_content_to_nodes():
            if isinstance(node, nodes.bullet_list | nodes.enumerated_list):
                for item in node.findall(nodes.list_item):
                    item["classes"].append("fragment")
                steps.append(node)
            else:
                steps.append(nodes.container("", node, classes=["fragment"]))
        return steps


class Beside(SphinxDirective):
    """Its first block, usually a figure, stands on the left, and the rest on the right."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        blocks = self.parse_content_to_nodes()
        left, right = nodes.container("", *blocks[:1]), nodes.container("", *blocks[1:])
        return [nodes.container("", left, right, classes=["beside"])]


class Notes(SphinxDirective):
    """What the speaker sees, and the room does not."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        return [
            raw_html('<aside class="notes">'),
            *self.parse_content_to_nodes(),
            raw_html("</aside>"),
        ]


class ClassQuestion(SphinxDirective):
    """A concept check for a show of hands. The next step gives the answer."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        try:
            question, choices = parse_concept("\n".join(self.content))
        except ValueError as error:
            raise self.error(str(error)) from error
        options = nodes.enumerated_list(enumtype="loweralpha", classes=["choices"])
        answer, notes = nodes.container(classes=["fragment", "verdict"]), nodes.container()
        for choice in choices:
            options += nodes.list_item("", *self.parse_text_to_nodes(choice.text))
            said = self.parse_text_to_nodes(f"**({choice.letter})** {choice.reason}")
            (answer if choice.right else notes).extend(said)
        hidden = [raw_html('<aside class="notes">'), notes, raw_html("</aside>")]
        return [*self.parse_text_to_nodes(question), options, answer, *hidden]


def _configure(app: Sphinx, config: Config) -> None:
    config.myst_enable_extensions = {"colon_fence", "dollarmath"}
    config.revealjs_html_theme = "revealjs-simple"
    config.revealjs_style_theme = "slides.css"
    config.revealjs_static_path = ["_static"]
    config.revealjs_script_conf = dict(REVEAL)
    config.revealjs_script_plugins = [
        {"name": "RevealNotes", "src": "revealjs/plugin/notes/notes.js"}
    ]
    config.html_copy_source = False
    config.mathjax_path = "../../_static/mathjax/tex-chtml.js"  # the site's own copy
    # A slide that is hidden has no text height to match.
    config.mathjax3_config = {"chtml": {"matchFontHeight": False}}


def _link_to_chapter(app: Sphinx, tree: nodes.document) -> None:
    name = app.env.docname
    if name != app.config.root_doc:
        link = f'<p class="source"><a href="../book/{name}.html">Chapter {int(name[:2])}</a></p>'
        next(tree.findall(nodes.section)).insert(1, raw_html(link))


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the directives, the roles and the settings."""
    app.setup_extension("myst_parser")
    app.setup_extension("sphinx.ext.mathjax")
    app.setup_extension("sphinx_revealjs")
    app.add_config_value("book_build", "", "env")
    app.add_directive("chapter-figure", ChapterFigure)
    app.add_directive("chapter-equation", ChapterEquation)
    app.add_directive("steps", Steps)
    app.add_directive("beside", Beside)
    app.add_directive("notes", Notes)
    app.add_directive("concept", ClassQuestion)
    app.add_domain(Glue)
    app.add_domain(Cite)
    app.connect("config-inited", _configure, priority=100)
    app.connect("doctree-read", _link_to_chapter)
    return {"parallel_read_safe": False}
