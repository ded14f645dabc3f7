"""Finding and reading the chapters."""

import re
from pathlib import Path

import jupytext
import yaml
from nbformat import NotebookNode

from arealkit._resources import ROOT

#: The chapters' code with its text outputs, which nbval compares with a fresh run.
STORED = ROOT / "tests/nbval/stored"


def chapter_paths(root: Path = ROOT) -> list[Path]:
    """The chapters in reading order: the pages in ``_toc.yml`` whose names start with a number."""
    toc = yaml.safe_load((root / "_toc.yml").read_text(encoding="utf-8"))
    pages = (root / f"{page['file']}.md" for part in toc["parts"] for page in part["chapters"])
    return [page for page in pages if re.match(r"\d+-", page.name)]


def read_chapter(path: Path) -> NotebookNode:
    """A chapter as a notebook, still in MyST Markdown and without outputs."""
    return jupytext.reads(path.read_text(encoding="utf-8"), fmt="md:myst")
