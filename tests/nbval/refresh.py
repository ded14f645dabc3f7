"""Run the chapters, and store their code and text outputs for nbval to compare with.

Usage: python tests/nbval/refresh.py [CHAPTER ...]

Every cell is run here, but nbval runs only those in a student's notebook, without the book's tools.
So it also fails if a removed cell changes what a later one shows.
"""

import os
import sys

import nbformat
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell

from arealkit.course.book.chapters import STORED, chapter_paths, read_chapter
from arealkit.course.book.notebooks import as_notebook
from arealkit.course.book.quotes import GLUED_TEXT

WITHOUT_TOOLS = """import sys

sys.modules.update(dict.fromkeys(["myst_nb", "jupyter_book", "nbgrader"]))"""


def code_cells(path):
    yield new_code_cell(WITHOUT_TOOLS)
    for cell in read_chapter(path).cells:
        if cell.cell_type == "code":
            removed = "remove-cell" in cell.metadata.get("tags", ())
            yield new_code_cell(cell.source, metadata={"tags": ["nbval-skip"]} if removed else {})


def refresh(path):
    notebook = as_notebook(list(code_cells(path)))
    client = NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True)
    cells = client.execute().cells
    for cell in cells:
        for output in cell.outputs:
            if output.get("name") == "stderr":
                sys.exit(f"{path.name} warns, which would fail the build:\n{output.text}")
            if "data" in output:
                output.data = {
                    k: v for k, v in output.data.items() if k in ("text/plain", GLUED_TEXT)
                }
    nbformat.write(as_notebook(cells), STORED / f"{path.stem}.ipynb")
    print(f"stored {path.stem}")


if __name__ == "__main__":
    os.environ.pop("MPLBACKEND", None)
    chapters = {path.stem: path for path in chapter_paths()}
    if unknown := set(sys.argv[1:]) - set(chapters):
        sys.exit(f"No chapter is called {', '.join(unknown)}. There are: {', '.join(chapters)}.")
    for name in sys.argv[1:] or chapters:
        refresh(chapters[name])
