"""The built site, as files."""

import html
import io
import re
import zipfile
from urllib.parse import unquote, urlsplit

import nbformat
import pytest

import arealkit as ak
from arealkit._resources import ROOT
from arealkit.course.book.chapters import chapter_paths
from arealkit.course.book.notebooks import student_notebooks
from arealkit.course.hosting import ARCHIVE, WHEEL

CHAPTERS = [path.stem for path in chapter_paths()]
PAGES = [
    path.relative_to(ROOT).with_suffix(".html").as_posix()
    for path in sorted(ROOT.glob("book/**/*.md"))
    if path.parent.name != "slides"
]


def text(path):
    return path.read_text(encoding="utf-8")


def test_every_local_link_has_a_target(built):
    for page in PAGES:
        for link in re.findall(r'(?:href|src)="([^"]+)"', text(built / page)):
            url = urlsplit(html.unescape(link))
            if not url.scheme:
                target = (built / page).parent / unquote(url.path) if url.path else built / page
                assert target.exists(), (page, link)
                assert not url.fragment or f'id="{url.fragment}"' in text(target), (page, link)


@pytest.fixture(scope="module")
def notebooks():
    return student_notebooks()


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_links_to_its_downloads_and_to_the_api(built, notebooks, name):
    page = text(built / f"book/{name}.html")
    assert f'_sources/book/{name}.ipynb" download' in page
    assert f'assignments/assignment-{name}.ipynb" download' in page
    download = nbformat.read(built / f"_sources/book/{name}.ipynb", as_version=4)
    assert download == notebooks[name]
    code = "\n".join(cell.source for cell in download.cells if cell.cell_type == "code")
    called = set(re.findall(r"\bak\.([\w.]+)\(", code))
    assert called <= set(re.findall(r'href="api/\w+\.html#arealkit\.([\w.]+)"', page))


def test_only_methods_that_must_belong_to_weights_link_there(built):
    pages = "".join(text(built / f"book/{name}.html") for name in CHAPTERS)
    linked = set(re.findall(r'class="api" href="[^"]*\.Weights\.(\w+)"', pages))
    assert {"row_standardize", "lag"} <= linked and not {"to_frame", "summary"} & linked


@pytest.mark.parametrize("name", CHAPTERS)
def test_notebooks_number_things_as_the_site_does(built, name):
    page, notebook = text(built / f"book/{name}.html"), text(built / f"_sources/book/{name}.ipynb")
    for on_site, in_notebook in (
        (r'class="eqno">\((\S+)\)', r"tag\{(\S+?)\}"),
        (r'class="caption-number">Fig. ([\d.]+)', r"\*\*Fig. ([\d.]+)\.\*\*"),
        (r'class="caption-number">Exercise ([\d.]+)', r"### Exercise ([\d.]+)"),
    ):
        assert re.findall(on_site, page) == re.findall(in_notebook, notebook) != []


MODULES = (
    "covariance",
    "points",
    "datasets",
    "effects",
    "families",
    "mrf",
    "plot",
    "priors",
    "support",
    "transform",
    "weights",
)


def test_every_public_name_has_an_entry_with_source(built):
    reference = "".join(text(path) for path in built.glob("book/api/*.html"))
    for prefix, module in (
        ("", ak),
        *((f"{m}.", getattr(ak, m)) for m in MODULES),
    ):
        for name in module.__all__:
            found = getattr(module, name)
            elsewhere = name == "Weights" or (prefix and found is getattr(ak, name, None))
            if callable(found) and not elsewhere:
                entry = re.search(
                    rf'id="arealkit\.{prefix}{name}">(.*?)</dt>', reference, re.DOTALL
                )
                assert entry and "_modules/" in entry[1], name


def unpacked(name, content):
    """A file as its name and content, or everything in it if it is an archive."""
    if not name.endswith((".zip", ".whl")):
        yield name, content
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            yield from unpacked(f"{name}/{member}", archive.read(member))


def bare_text(name, content):
    """A file's text with no markup and no spacing."""
    found = content.decode(errors="replace")
    if name.endswith(".ipynb"):
        found = "".join(cell.source for cell in nbformat.reads(found, as_version=4).cells)
    elif name.endswith(".html"):
        found = html.unescape(re.sub(r"<[^<>\n]+>", "", found))
    return re.sub(r"\s+", "", found)


def test_one_download_holds_every_notebook(built):
    single = [*built.glob("_sources/book/[0-9]*.ipynb"), *built.glob("assignments/*.ipynb")]
    assert len(single) == 2 * len(CHAPTERS) + len(list(ROOT.glob("exercises/source/lab-*")))
    with zipfile.ZipFile(built / ARCHIVE) as archive:
        for path in [*single, built / WHEEL]:
            assert archive.read(f"arealkit-notebooks/{path.name}") == path.read_bytes()


def test_no_graded_solution_hidden_test_or_local_path_is_published(built):
    published = {
        name: bare_text(name, content)
        for path in built.rglob("*")
        if path.is_file() and "_static" not in path.parts and path.suffix != ".png"
        for name, content in unpacked(path.relative_to(built).as_posix(), path.read_bytes())
    }
    assert f"{WHEEL}/arealkit/__init__.py" in published
    assert not [name for name in published if "exams/bank" in name]
    secrets = [str(ROOT), "BEGINSOLUTION", "BEGINHIDDEN", "Markingguide."]
    for path in ROOT.glob("exercises/source/*/*.ipynb"):
        for cell in nbformat.read(path, as_version=4).cells:
            for region in re.findall(r"### BEGIN [A-Z ]+\n(.*?)### END", cell.source, re.DOTALL):
                secrets.append(re.sub(r"\s+", "", region))
    assert len(secrets) > 9 * len(CHAPTERS)
    # The appendices show the markers in examples of their own, and the grader looks for them.
    shows_markers = r"appendices/(instructors|grading)\.|/course/classroom/\w+\.py$"
    assert [
        (name, secret)
        for name, content in published.items()
        for secret in secrets
        if secret in content and not (secret.startswith("BEGIN") and re.search(shows_markers, name))
    ] == []
