"""The chapters as students get them. Their code is run in tests/nbval."""

import re

import pytest

from arealkit.course.book.chapters import chapter_paths
from arealkit.course.book.notebooks import student_notebooks
from arealkit.course.book.plain_markdown import Label, Rewriter

NAMES = [path.stem for path in chapter_paths()]
rewrite = Rewriter("02-b", {"eq-a": Label("01-a", "1.1"), "here": Label("02-b")}, {"x": "0.5"})


@pytest.fixture(scope="module")
def notebooks():
    return student_notebooks()


@pytest.mark.parametrize(
    ("myst", "plain"),
    [
        ("(here)=\n## Title", "## Title"),
        ("$$\nx\n$$ (eq-a)", "$$\nx\n\\tag{1.1}\n$$"),
        ("By {eq}`eq-a`, it is {glue:text}`x`.", "By (1.1), it is 0.5."),
        (
            "[a](01-a.md), [b](#eq-a), [c](#here), [d](appendices/x.md)",
            "[a](01-a.ipynb), [b](01-a.ipynb), c, d",
        ),
        ("{func}`~arealkit.weights.knn`", "`knn`"),
        (":::{note}\nMind.\n:::", "---\n\n**Note**\n\nMind.\n\n---"),
        (
            ":::{admonition} Why?\n:class: dropdown\n\nSo.\n:::",
            "<details><summary>Why?</summary>\n\nSo.\n\n</details>",
        ),
    ],
)
def test_rewriting(myst, plain):
    assert rewrite(myst) == plain


@pytest.mark.parametrize(
    "myst", ["{cite}`x`", "{glue:text}`y`", ":::{margin}\nx\n:::", "```{figure} x\n```"]
)
def test_unknown_markup_is_an_error(myst):
    with pytest.raises(ValueError, match="02-b: a student notebook cannot show"):
        rewrite(myst)


@pytest.mark.parametrize("name", NAMES)
def test_text_is_plain_markdown(notebooks, name):
    for cell in notebooks[name].cells:
        if cell.cell_type == "markdown":
            assert not re.search(r":::|\}`|\)=$|\]\(#|\.md\)|\$\$ \(", cell.source, re.MULTILINE)
            assert cell.source.count("<details>") == cell.source.count("</details>")
