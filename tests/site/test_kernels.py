"""Pages in forked kernels, as a book of many pages runs them."""

import json
import os
import subprocess
import sys

import pytest

from arealkit.course.book import kernels

PROGRAM = """
import json, sys
from nbformat.v4 import new_code_cell, new_notebook
from arealkit.course.book.execution import _runs

found = []
for source in sys.argv[1:]:
    notebook = new_notebook(cells=[new_code_cell(source)])
    found.append([_runs(60, True, notebook), notebook.cells[0].outputs])
print(json.dumps(found))
"""
PAGES = [
    "import sys; print('arealkit' in sys.modules, end='')\n"
    "import arealkit; arealkit.left = 1; open('left', 'w').close()",
    "import arealkit, os; print(hasattr(arealkit, 'left'), os.listdir().count('left'), end='')",
    "import matplotlib.pyplot as plt; plt.plot([1, 2]);",
    "import pandas as pd; print(pd.get_option('display.max_columns'), end='')",
    "1 / 0",
    "import os; os._exit(1)",
]


@pytest.mark.skipif(not kernels.CAN_FORK, reason="kernels are forked only on Linux")
def test_forked_kernels_start_clean_draw_and_fail():
    command = [sys.executable, "-c", PROGRAM, *PAGES]
    printed = subprocess.check_output(command, env=os.environ | kernels.ENVIRONMENT, text=True)
    ran, (first, second, figure, columns, *_) = zip(*json.loads(printed), strict=True)
    assert ran == (True, True, True, True, False, False)
    assert (first[0]["text"], second[0]["text"]) == ("True", "False 0")
    assert "image/png" in figure[0]["data"]
    assert columns[0]["text"] == "20"
