"""Where the data, chapters and assignments are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

#: The folder that holds ``data/``, ``book/`` and ``exercises/``: the copy inside an installed
#: wheel, or else the checkout around the package.
ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent
