"""Running the course: the command line, the book, grading and the ledger.

Only `check`, which the assignments' tests call, is imported here, so that students need none of
the course tools.
"""

from arealkit.course.grading import check

__all__ = ["check"]
