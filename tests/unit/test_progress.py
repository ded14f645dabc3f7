"""Progress bars and the notice of compiling, in a real kernel and in a terminal."""

import os
import threading

import nbformat
import pytest
from nbclient import NotebookClient

import arealkit as ak
from arealkit import _progress

START = """
import os, time
import arealkit as ak
from arealkit import _progress

meuse, model = ak.datasets.load("meuse"), ak.covariance.exponential(1, 300)
"""
ONE_LONG_STEP = """
for _ in _progress.tracked(range(1), "Waiting"):
    time.sleep(0.3)
"""
LOOP = """
from pathlib import Path

Path("loops.py").write_text('''
from arealkit._compiled import compiled
__name__ = "arealkit.loops"
@compiled
def inner(x): return x + 1
@compiled
def outer(x): return 2 * inner(x)
''')
import loops, sys
sys.modules["arealkit.loops"] = loops
assert loops.outer(1) == 4
"""
CELLS = {
    "start": START,
    "quick": "for _ in _progress.tracked(range(3), 'Quick'): pass",
    "compiling": LOOP,
    "compiled": "assert loops.outer(2) == 6",
    "from disk": "import importlib; assert importlib.reload(loops).outer(2) == 6",
    "hurry": "_progress.DELAY, _progress.INTERVAL = 0.01, 0.01",
    "long step": ONE_LONG_STEP,
    "interrupted": "with _progress.busy('Fitting'):\n    time.sleep(0.3); raise KeyboardInterrupt",
    "silenced": "with _progress.progress_bar(1, 'Outer', False):"
    + ONE_LONG_STEP.replace("\n", "\n    "),
    "no delay": "_progress.DELAY = 0",
    "kriging": "_ = ak.krige_cv('zinc ~ 1', meuse, model, neighbors=5)",
    "gwr": "_ = ak.gwr('zinc ~ elev', meuse)",
    "graded": "os.environ['NBGRADER_EXECUTION'] = 'autograde'" + ONE_LONG_STEP,
    "switched off": "del os.environ['NBGRADER_EXECUTION']; os.environ['AREALKIT_PROGRESS'] = '0'\n"
    "with _progress.progress_bar(1, 'Asked for', True): pass",
}


class Watcher(NotebookClient):
    """Keeps every line that a person would have seen while each cell ran."""

    def process_message(self, message, cell, index):
        if message["msg_type"] in ("display_data", "update_display_data", "stream"):
            content = message["content"]
            text = content.get("text") or content["data"].get("text/plain", "")
            cell.metadata.setdefault("seen", []).append(text)
        return super().process_message(message, cell, index)


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    environment = {k: v for k, v in os.environ.items() if k != _progress.SWITCH}
    client = Watcher(notebook, timeout=300, allow_error_names=["KeyboardInterrupt"])
    client.execute(cwd=tmp_path_factory.mktemp("kernel"), env=environment)
    return dict(zip(CELLS, notebook.cells, strict=True))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("long step", "Waiting:   0%|"),
        ("interrupted", "Fitting [00:0"),
        ("compiling", "Compiling for first use"),
        ("kriging", "Kriging"),
        ("gwr", "andwidth"),
    ],
)
def test_a_notebook_shows_a_line_and_saves_none_of_it(cells, name, text):
    assert any(text in line for line in cells[name].metadata["seen"])
    saved = [output for output in cells[name].outputs if output.output_type != "error"]
    assert all(output.get("data") == {} for output in saved)


@pytest.mark.parametrize(
    "name", ["quick", "compiled", "from disk", "silenced", "graded", "switched off"]
)
def test_a_notebook_shows_nothing(cells, name):
    assert "seen" not in cells[name].metadata


def test_loops_that_are_compiled_together_have_one_notice(cells):
    assert len(cells["compiling"].outputs) == 1


def test_a_terminal_has_a_bar_and_a_pipe_has_none(monkeypatch, capsys):
    meuse, model = ak.datasets.load("meuse"), ak.covariance.exponential(1, 300)
    monkeypatch.setattr(_progress, "DELAY", 0)
    ak.krige_cv("zinc ~ 1", meuse, model, neighbors=5)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    ak.krige_cv("zinc ~ 1", meuse, model, neighbors=5)
    assert "Kriging" in capsys.readouterr().err


def test_a_loop_that_is_left_early_stops_its_clock(monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    list(_progress.tracked(range(2), "Starting tqdm's own thread"))
    before = set(threading.enumerate())
    for _ in _progress.tracked(range(5), "Counting"):
        assert len(set(threading.enumerate()) - before) == 1
        break
    assert set(threading.enumerate()) <= before
