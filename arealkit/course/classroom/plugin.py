"""What ``nbgrader autograde`` and the formgrader need in order to grade students' own data."""

from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from nbgrader.preprocessors import NbGraderPreprocessor

from arealkit.course.classroom import seeds


class OwnSeed(NbGraderPreprocessor):
    """Put in the seed that the student was given. nbgrader runs this in the course folder."""

    def preprocess(self, nb: NotebookNode, resources: Any) -> tuple[NotebookNode, Any]:
        """Return the notebook with its seed set."""
        about = resources["nbgrader"]
        if seed := seeds.issued(Path.cwd(), about["assignment"]).get(about["student"]):
            seeds.set_seed(nb, seed)
        return nb, resources
