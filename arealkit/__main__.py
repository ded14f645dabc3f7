"""``python -m arealkit`` is the ``arealkit`` command."""

import sys

from arealkit.course.cli import main

if __name__ == "__main__":
    sys.exit(main())
