"""The built site: as files, and in a browser.

To test a site that is already built, set AREALKIT_SITE to the folder that holds its ``_build``.
"""

import html
import os
import re
import shutil
import threading
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from playwright.sync_api import sync_playwright

import arealkit as ak
from arealkit._resources import ROOT
from arealkit.course.book import site
from arealkit.course.book.chapters import chapter_paths
from arealkit.course.book.notebooks import student_notebooks

CHAPTERS = [path.stem for path in chapter_paths()]
PAGES = [
    path.relative_to(ROOT).with_suffix(".html").as_posix()
    for path in sorted(ROOT.glob("book/**/*.md"))
]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    if "AREALKIT_SITE" in os.environ:
        return Path(os.environ["AREALKIT_SITE"]).resolve() / "_build/html"
    output = tmp_path_factory.mktemp("site")
    assert site.build(output)
    return output / "_build/html"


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


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_links_to_its_downloads_and_to_the_api(built, name):
    page = text(built / f"book/{name}.html")
    assert f'_sources/book/{name}.ipynb" download' in page
    assert f'assignments/assignment-{name}.ipynb" download' in page
    download = nbformat.read(built / f"_sources/book/{name}.ipynb", as_version=4)
    assert download == student_notebooks()[name]
    code = "\n".join(cell.source for cell in download.cells if cell.cell_type == "code")
    called = set(re.findall(r"\bak\.([\w.]+)\(", code))
    assert called <= set(re.findall(r'href="api/\w+\.html#arealkit\.([\w.]+)"', page))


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
            if callable(getattr(module, name)) and name != "Weights":
                entry = re.search(
                    rf'id="arealkit\.{prefix}{name}">(.*?)</dt>', reference, re.DOTALL
                )
                assert entry and "_modules/" in entry[1], name


def test_no_graded_solution_hidden_test_or_local_path_is_published(built):
    published = {
        path: re.sub(
            r"\s+",
            "",
            html.unescape(re.sub(r"<[^<>\n]+>", "", text(path)))
            .replace("\\n", "")
            .replace('\\"', '"')
            .replace('",', ""),
        )
        for path in built.rglob("*")
        if path.suffix in (".html", ".ipynb", ".md", ".txt")
    }
    secrets = [str(ROOT), "BEGINSOLUTION", "BEGINHIDDEN", "Markingguide."]
    for path in ROOT.glob("exercises/source/*/*.ipynb"):
        for cell in nbformat.read(path, as_version=4).cells:
            for region in re.findall(r"### BEGIN [A-Z ]+\n(.*?)### END", cell.source, re.DOTALL):
                secrets.append(re.sub(r"\s+", "", region))
    assert len(secrets) > 9 * len(CHAPTERS)
    assert [
        (path, secret)
        for path, content in published.items()
        for secret in secrets
        if secret in content
    ] == []


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def address(built):
    with site.server(built.parent.parent, 0) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def phone(browser, address):
    """A narrow window, which fails the test if a request leaves the site or anything breaks."""
    page, faults = browser.new_page(viewport={"width": 360, "height": 740}, base_url=address), []

    def block(route):
        faults.append(f"left the site: {route.request.url}")
        route.abort()

    page.route(lambda url: not url.startswith(address), block)
    page.on(
        "response", lambda r: r.status >= 400 and "favicon" not in r.url and faults.append(r.url)
    )
    page.on("pageerror", lambda error: faults.append(str(error)))
    yield page
    page.close()
    assert faults == []


#: Elements that stick out of the window, other than inside something that scrolls.
OVERFLOWING = """() => [...document.querySelectorAll('article *')].filter(element => {
    if (element.closest('mjx-assistive-mml')) return false;
    if (element.getBoundingClientRect().right <= innerWidth + 1) return false;
    for (let box = element.parentElement; box.tagName !== 'ARTICLE'; box = box.parentElement)
        if (['auto', 'scroll'].includes(getComputedStyle(box).overflowX)) return false;
    return true;
}).map(element => element.outerHTML.slice(0, 150))"""


@pytest.mark.parametrize("path", [*PAGES, "_modules/arealkit/explore/global_tests.html"])
def test_maths_renders_and_nothing_overflows(phone, path):
    phone.goto(path, wait_until="networkidle")
    phone.evaluate("() => window.MathJax?.startup?.promise")
    phone.evaluate("""() => {
        document.querySelectorAll('article details').forEach(fold => fold.open = true);
        for (const fold of document.querySelectorAll('.toggle-hidden'))
            fold.classList.remove('toggle-hidden');
    }""")
    maths = phone.locator("article .math").count()
    assert phone.locator("article .math:has(mjx-container)").count() == maths
    assert maths > 10 or Path(path).stem not in CHAPTERS
    assert phone.locator("mjx-merror, mjx-mtext[style*='red']").count() == 0
    assert phone.evaluate(OVERFLOWING) == []
    assert phone.evaluate("document.documentElement.scrollWidth") <= 360
    assert phone.evaluate(
        "[...document.querySelectorAll('article img')].every(i => i.naturalWidth && i.alt)"
    )


def test_search_finds_a_chapter(phone):
    phone.goto("search.html?q=correlogram")
    phone.wait_for_selector("#search-results a[href*='04-global']", state="attached")
    assert phone.locator("#search-results li").count() > 1


def test_the_menu_opens_on_a_phone(phone):
    phone.goto("book/index.html", wait_until="networkidle")
    phone.locator("button.primary-toggle:visible").first.click()
    phone.locator("nav.bd-links").get_by_text("Neighbours and weights").click(timeout=5000)
    phone.wait_for_url("**/03-weights.html")


def test_the_slider_answers_to_the_keyboard(phone):
    phone.goto("book/07-lag-model.html", wait_until="networkidle")
    control, picture = phone.get_by_role("slider"), phone.locator(".slider img:visible")
    control.focus()
    seen = []
    for key in ("Home", "ArrowRight", "End"):
        phone.keyboard.press(key)
        text = control.get_attribute("aria-valuetext")
        assert (
            phone.locator(".slider output").inner_text()
            == text
            == picture.get_attribute("data-text")
        )
        seen.append((float(text), picture.get_attribute("src")))
    assert seen == sorted(seen) and len({source for _, source in seen}) == 3
