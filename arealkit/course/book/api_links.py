"""A Sphinx extension that links library calls in code cells to the API reference."""

import re
from typing import Any

import pandas as pd
from sphinx.application import Sphinx

# How Pygments marks up ``ak.weights.queen``, and the ``.lag`` of ``w.lag(y)``.
_NAME = r'<span class="n">\w+</span>'
_DOT = r'<span class="o">\.</span>'
FUNCTION = re.compile(rf'<span class="n">ak</span>(?:{_DOT}{_NAME})+')
METHOD = re.compile(rf'(?<={_DOT}){_NAME}(?=<span class="p">\()')
WEIGHTS = "arealkit.weights.Weights."


def _link_calls(app: Sphinx, page: str, _: str, context: dict[str, Any], tree: object) -> None:
    if "body" not in context or page.startswith("_modules"):
        return
    objects = app.env.domaindata["py"]["objects"]
    # The page does not say what an object is, so a method that others have too gets no link.
    others = {name.rpartition(".")[2] for name in objects if not name.startswith(WEIGHTS)}
    ambiguous = {WEIGHTS + name for name in others.union(dir(pd.Series))}

    def link(match: re.Match[str], prefix: str) -> str:
        name = prefix + re.sub(r"<.*?>", "", match[0]).removeprefix("ak.")
        if name not in objects or name in ambiguous:
            return match[0]
        address = app.builder.get_relative_uri(page, objects[name].docname)
        return f'<a class="api" href="{address}#{objects[name].node_id}">{match[0]}</a>'

    body = FUNCTION.sub(lambda match: link(match, "arealkit."), context["body"])
    context["body"] = METHOD.sub(lambda match: link(match, WEIGHTS), body)


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the hook."""
    app.connect("html-page-context", _link_calls)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
