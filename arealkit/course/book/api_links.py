"""A Sphinx extension that links library calls in code cells to the API reference."""

import re
from typing import Any

from sphinx.application import Sphinx

# How Pygments marks up ``ak.weights.queen``, and the ``.lag`` of ``w.lag(y)``.
_NAME = r'<span class="n">\w+</span>'
_DOT = r'<span class="o">\.</span>'
FUNCTION = re.compile(rf'<span class="n">ak</span>(?:{_DOT}{_NAME})+')
METHOD = re.compile(rf'(?<={_DOT}){_NAME}(?=<span class="p">\()')


def _link_calls(app: Sphinx, page: str, _: str, context: dict[str, Any], tree: object) -> None:
    if "body" not in context or page.startswith("_modules"):
        return
    objects = app.env.domaindata["py"]["objects"]

    def link(match: re.Match[str], prefix: str) -> str:
        name = prefix + re.sub(r"<.*?>", "", match[0]).removeprefix("ak.")
        if name not in objects:
            return match[0]
        address = app.builder.get_relative_uri(page, objects[name].docname)
        return f'<a class="api" href="{address}#{objects[name].node_id}">{match[0]}</a>'

    body = FUNCTION.sub(lambda match: link(match, "arealkit."), context["body"])
    context["body"] = METHOD.sub(lambda match: link(match, "arealkit.weights.Weights."), body)


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the hook."""
    app.connect("html-page-context", _link_calls)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
