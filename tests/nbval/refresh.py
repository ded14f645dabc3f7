"""Run the chapters, and store their code and text outputs for nbval to compare with.

Usage: python tests/nbval/refresh.py [CHAPTER ...]

Each chapter runs twice, without the book's tools: whole, and as students get it. Nothing is stored
if a cell that they do not get changes what a later one shows.
"""

import os
import runpy
import sys
from copy import deepcopy
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell

from arealkit.course.book.chapters import STORED, chapter_paths, read_chapter
from arealkit.course.book.notebooks import as_notebook
from arealkit.course.book.quotes import GLUED_TEXT

shown = runpy.run_path(str(Path(__file__).with_name("outputs.py")))["shown"]
WITHOUT_TOOLS = """import sys

sys.modules.update(dict.fromkeys(["myst_nb", "jupyter_book", "nbgrader"]))"""


def code_cells(path):
    yield new_code_cell(WITHOUT_TOOLS)
    for cell in read_chapter(path).cells:
        if cell.cell_type == "code":
            removed = "remove-cell" in cell.metadata.get("tags", ())
            yield new_code_cell(cell.source, metadata={"tags": ["nbval-skip"]} if removed else {})


def executed(cells, name):
    """The cells with their text outputs."""
    notebook = as_notebook(deepcopy(cells))
    client = NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True)
    cells = client.execute().cells
    for cell in cells:
        for output in cell.outputs:
            if output.get("name") == "stderr":
                sys.exit(f"{name} warns, which would fail the build:\n{output.text}")
            if "data" in output:
                output.data = {
                    k: v for k, v in output.data.items() if k in ("text/plain", GLUED_TEXT)
                }
    return cells


def for_students(cells):
    return [cell for cell in cells if "nbval-skip" not in cell.metadata.get("tags", ())]


def refresh(path):
    source = list(code_cells(path))
    cells = executed(source, path.name)
    alone = executed(for_students(source), path.name)
    for whole, part in zip(for_students(cells), alone, strict=True):
        if shown(whole) != shown(part):
            sys.exit(f"In {path.name}, a removed cell changes the output of:\n{part.source}")
    nbformat.write(as_notebook(cells), STORED / f"{path.stem}.ipynb")
    print(f"stored {path.stem}")


if __name__ == "__main__":
    os.environ.pop("MPLBACKEND", None)
    os.environ["AREALKIT_PROGRESS"] = "0"
    chapters = {path.stem: path for path in chapter_paths()}
    if unknown := set(sys.argv[1:]) - set(chapters):
        sys.exit(f"No chapter is called {', '.join(unknown)}. There are: {', '.join(chapters)}.")
    for name in sys.argv[1:] or chapters:
        refresh(chapters[name])
