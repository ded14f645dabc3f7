"""The built site, in Chromium."""

import threading
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe

from arealkit._resources import ROOT
from arealkit.course.book import site
from arealkit.course.book.chapters import chapter_paths

CHAPTERS = [path.stem for path in chapter_paths()]
PAGES = [
    path.relative_to(ROOT).with_suffix(".html").as_posix()
    for path in sorted(ROOT.glob("book/**/*.md"))
    if path.parent.name != "slides"
]
#: A phone, and A4 within margins of 15 mm, in CSS pixels.
PHONE, PAPER = {"width": 360, "height": 740}, {"width": 680, "height": 1000}
STILL = "* { transition: none !important; animation: none !important }"


@pytest.fixture(scope="module")
def address(built):
    with site.server(built.parent.parent, 0) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def window(browser, address):
    """One window for all the pages, so that their scripts are compiled once, and its faults."""
    page, faults = browser.new_page(base_url=address), []
    page.on("request", lambda r: r.url.startswith((address, "data:")) or faults.append(r.url))
    page.on(
        "response", lambda r: r.status >= 400 and "favicon" not in r.url and faults.append(r.url)
    )
    page.on("pageerror", lambda error: faults.append(str(error)))
    return page, faults


@pytest.fixture
def phone(window):
    """A narrow window, which fails the test if a request leaves the site or anything breaks."""
    page, faults = window
    faults.clear()
    page.set_viewport_size(PHONE)
    page.emulate_media(media="screen")
    yield page
    assert faults == []


#: Elements that stick out of the window, other than inside something that scrolls.
OVERFLOWING = """() => [...document.querySelectorAll('article *')].filter(element => {
    if (element.closest('mjx-assistive-mml')) return false;
    if (element.getBoundingClientRect().right <= innerWidth + 1) return false;
    for (let box = element.parentElement; box.tagName !== 'ARTICLE'; box = box.parentElement)
        if (['auto', 'scroll'].includes(getComputedStyle(box).overflowX)) return false;
    return true;
}).map(element => element.outerHTML.slice(0, 150))"""


#: axe-core's time grows with the number of elements, so it is spared MathJax's glyphs and repeats.
#: Elements must look alike if they and their ancestors have the same tags and classes, and one of
#: each kind is marked as a sample, unless an earlier page had that kind. It returns the kinds.
SIMPLIFY = """seen => {
    const article = document.querySelector('article'), kinds = new Set(seen.split('\\n'));
    article.querySelectorAll('mjx-container').forEach(maths => maths.replaceChildren('x'));
    const kind = e => e === article ? '' : `${kind(e.parentElement)} ${e.tagName}.${e.className}`
        + (e.tagName === 'TR' ? e.sectionRowIndex % 2 : '') + e.style.cssText;
    for (const element of article.querySelectorAll('*')) {
        const text = [...element.childNodes].some(n => n.nodeType === 3 && n.data.trim());
        if (text && kinds.size < kinds.add(kind(element)).size) element.dataset.sample = '';
        else if (element.matches('pre span:not(:has(*))')) element.replaceWith(element.textContent);
    }
    return [...kinds].join('\\n');
}"""
#: The serious and critical findings in the article: in all of it, and then in the samples' colours.
FINDINGS = """async () => {
    const article = document.querySelector('article'), found = [];
    const check = async (theme, where, rules) => {
        document.documentElement.dataset.theme = theme;
        const options = {...rules, reporter: 'no-passes', preload: false, selectors: false};
        for (const {id, impact, nodes} of (await axe.run(where, options)).violations)
            if (['serious', 'critical'].includes(impact))
                found.push([theme, id, nodes[0].html.slice(0, 150), nodes[0].any[0]?.message]);
    };
    const colours = ['color-contrast', 'link-in-text-block'];
    const rules = Object.fromEntries(colours.map(id => [id, {enabled: false}]));
    await check('light', article, {rules});
    const blocks = 'section > *, tbody > tr:not(:has(~ tr [data-sample]))';
    for (const block of article.querySelectorAll(blocks))
        if (!block.matches('[data-sample], :has([data-sample])')) block.remove();
    for (const theme of article.querySelector('[data-sample]') ? ['light', 'dark'] : [])
        await check(theme, '[data-sample]', {runOnly: colours});
    return found;
}"""
#: Boxes whose content is wider than they are, and would be cut off on paper.
TOO_WIDE = """() => [...document.querySelectorAll(
    'article :is(pre, .output, div.math, .pst-scrollable-table-container)'
)].filter(box => box.scrollWidth > box.clientWidth + 2).map(box => box.innerText.slice(0, 100))"""


@pytest.fixture(scope="module")
def seen():
    """The kinds of element whose colours have been checked. All pages have the same styles."""
    return {"kinds": ""}


def findings(page, seen):
    seen["kinds"] = page.evaluate(SIMPLIFY, seen["kinds"])
    page.set_viewport_size(PHONE)
    page.emulate_media(media="screen")
    page.evaluate(Axe().axe_script)
    return page.evaluate(FINDINGS)


@pytest.mark.parametrize("path", [*PAGES, "_modules/arealkit/explore/global_tests.html"])
def test_a_page_renders_fits_is_accessible_and_prints(phone, seen, path):
    phone.goto(path)
    phone.add_style_tag(content=STILL)
    phone.evaluate("() => window.MathJax?.startup?.promise")
    phone.evaluate("""() => {
        document.querySelectorAll('article details').forEach(fold => fold.open = true);
        for (const fold of document.querySelectorAll('.toggle-hidden'))
            fold.classList.remove('toggle-hidden');
    }""")
    phone.wait_for_function("!document.querySelector('live-map:not([data-ready])')")
    maths = phone.locator("article .math").count()
    assert phone.locator("article .math:has(mjx-container)").count() == maths
    assert maths > 10 or Path(path).stem not in CHAPTERS
    assert phone.locator("mjx-merror, mjx-mtext[style*='red']").count() == 0
    assert phone.evaluate(OVERFLOWING) == []
    assert phone.evaluate("document.documentElement.scrollWidth") <= 360
    assert phone.evaluate(
        "[...document.querySelectorAll('article img')].every(i => i.naturalWidth && i.alt)"
    )
    if Path(path).stem in CHAPTERS:
        phone.set_viewport_size(PAPER)
        phone.emulate_media(media="print")
        assert phone.evaluate(TOO_WIDE) == []
        assert phone.locator(".bd-sidebar-primary:visible, article button:visible").count() == 0
    assert findings(phone, seen) == []


def test_a_fault_in_one_theme_or_in_both_is_found(phone):
    phone.goto("book/appendices/data.html")
    faint = "[data-theme=dark] tbody tr:nth-child(even) * { color: #333 !important }"
    phone.add_style_tag(content=f"{STILL} {faint}")
    phone.evaluate("document.querySelector('article p').append(new Image(9, 9))")
    found = {(theme, rule) for theme, rule, *_ in findings(phone, {"kinds": ""})}
    assert found >= {("light", "image-alt"), ("dark", "color-contrast")}
    assert ("light", "color-contrast") not in found


def test_search_finds_a_chapter(phone):
    phone.goto("search.html?q=correlogram")
    phone.wait_for_selector("#search-results a[href*='04-global']", state="attached")
    assert phone.locator("#search-results li").count() > 1


def test_the_menu_opens_on_a_phone(phone):
    phone.goto("book/index.html", wait_until="networkidle")
    phone.locator("button.primary-toggle:visible").first.click()
    phone.locator("nav.bd-links").get_by_text("Neighbours and weights").click()
    phone.wait_for_url("**/03-weights.html")


def test_the_slider_answers_to_the_keyboard(phone):
    phone.goto("book/07-lag-model.html", wait_until="networkidle")
    control, picture = phone.locator(".slider input"), phone.locator(".slider img:visible")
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
