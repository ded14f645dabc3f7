"""A Sphinx extension that spares the build some repeated work. It changes nothing in the site."""

from typing import Any

import pybtex.plugin
from sphinx.application import Sphinx

_sidebars: dict[tuple[int, str], Any] = {}


def _share_sidebar(app: Sphinx, page: str, _: str, context: dict[str, Any], tree: object) -> None:
    """The pages of source code are not in the contents, so those at one depth have one sidebar."""
    if not page.startswith("_modules/"):
        return
    generate = context["toctree"]

    def shared(**options: Any) -> Any:
        key = page.count("/"), repr(options)
        if key not in _sidebars:
            _sidebars[key] = generate(**options)
        return _sidebars[key]

    context["toctree"] = shared


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the hook, ahead of the theme's."""
    # Unless it is registered, each citation searches the installed packages for this.
    backend = "pybtex.backends", "plaintext"
    pybtex.plugin.register_plugin(*backend, pybtex.plugin.find_plugin(*backend), force=True)
    app.connect("html-page-context", _share_sidebar, priority=100)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
