"""Values that the prose quotes from the code."""

import ast
import re

from nbformat import NotebookNode

#: The MIME type under which myst-nb records a glued value.
GLUED_TEXT = "application/papermill.record/text/plain"


def quote(**values: object) -> None:
    """Record each value as text, for the prose to show with the ``glue:text`` role.

    Call it in a cell tagged ``remove-cell``, which neither the site nor the student notebooks
    show. Floats must be formatted first, so that every quoted number has chosen digits.
    """
    from myst_nb import glue

    for name, value in values.items():
        if isinstance(value, float):
            raise ValueError(f"Format {name} before quoting it, as in f'{{{name}:.2f}}'.")
        glue(name, re.sub(r"^-(?=\d)", "\N{MINUS SIGN}", str(value)), display=False)


def quoted_values(notebook: NotebookNode) -> dict[str, str]:
    """What `quote` recorded in an executed notebook."""
    return {
        output.metadata["scrapbook"]["name"]: ast.literal_eval(output.data[GLUED_TEXT])
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        if GLUED_TEXT in output.get("data", {})
    }
