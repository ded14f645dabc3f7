"""The front page and the appendices that list things keep up with the chapters."""

import re

import pytest

import arealkit as ak
from arealkit._resources import ROOT
from arealkit.course.book.chapters import chapter_paths

CHAPTERS = {int(path.name[:2]): path for path in chapter_paths()}


def read(name):
    return (ROOT / "book" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", [path.name for path in CHAPTERS.values()])
def test_a_chapter_is_on_the_front_page_and_in_the_lecture_map(name):
    assert f"]({name})" in read("index.md")
    labels = set(re.findall(r"^\(([\w-]+)\)=$", read(name), re.MULTILINE))
    assert labels & set(re.findall(r"\(#([\w-]+)\)", read("appendices/lecture-map.md")))


def test_the_data_appendix_lists_every_set_with_the_chapters_that_load_it():
    page = read("appendices/data.md")
    listed = dict(re.findall(r"^\| `(\w+)` \| [^|]+ \| ([\d, ]+) \|$", page, re.MULTILINE))
    assert listed == {
        name: ", ".join(
            str(number) for number, path in CHAPTERS.items() if f'load("{name}")' in read(path.name)
        )
        for name in ak.datasets.names()
    }
    assert all(f"| `{name}` |" in page for name in ak.datasets.downloads())


def test_every_chapter_has_further_reading():
    rows = re.findall(r"^\| ([\d, ]+) \|", read("appendices/bibliography.md"), re.MULTILINE)
    assert [int(number) for row in rows for number in row.split(",")] == list(CHAPTERS)


def test_every_library_function_in_the_r_table_is_called_on_its_page():
    table, code = read("appendices/r-to-python.md").split("```{code-cell}", 1)
    named = set(re.findall(r"`ak\.([\w.]+)", table))
    assert len(named) > 20
    assert [name for name in named if f"{name}(" not in code] == []
