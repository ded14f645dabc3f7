import json
import threading
from dataclasses import replace
from urllib.request import ProxyHandler, build_opener

import nbformat
import pytest

import arealkit as ak
from arealkit.course import classroom
from arealkit.course.book import site
from arealkit.course.cli import main
from arealkit.course.ledger import _bears_out


def test_the_ledger_holds(capsys):
    assert main(["reproduce", "--json"]) == 0
    rows = {row["quantity"]: row for row in json.loads(capsys.readouterr().out)}
    assert rows["Moran's I"]["computed"] == pytest.approx(-9 / 29)
    assert rows["Getis-Ord G"]["computed"] == pytest.approx(5760 / 8632)
    assert all(row["note"] for row in rows.values() if row["status"] == "corrected")


@pytest.mark.parametrize(("name", "rows"), [("geary", 2), ("getis_ord", 1)])
def test_the_ledger_notices_a_changed_result(monkeypatch, capsys, tmp_path, name, rows):
    """C is in a reproduced row and in the check of a formula, and G in a corrected row."""
    monkeypatch.setenv("AREALKIT_DATA", str(tmp_path))
    original = getattr(ak, name)
    monkeypatch.setattr(ak, name, lambda y, w: replace(original(y, w), statistic=0.5))
    assert main(["reproduce"]) == 1
    assert f" {rows} DIFFER" in capsys.readouterr().out


def test_an_approximate_row_needs_its_tolerance_met_and_no_row_passes_uncomputed():
    entry = {"printed": "2.0", "tolerance": 0.3}
    assert [_bears_out("approximate", entry, value) for value in (2.2, 2.4, None)] == [
        True,
        False,
        False,
    ]


def test_data_commands(capsys):
    assert main(["data", "list"]) == main(["data", "describe", "scotland"]) == 0
    assert "Clayton and Kaldor" in capsys.readouterr().out
    assert main(["data", "describe", "atlantis"]) == 2
    assert "No data set is called 'atlantis'" in capsys.readouterr().err


def test_notebooks_keep_a_students_edits(tmp_path, capsys):
    command = ["notebooks", str(tmp_path)]
    assert main(command) == main(command) == 0
    first, second, *_ = sorted(tmp_path.glob("*.ipynb"))
    first.unlink()
    second.write_text("my notes")
    assert main(command) == 2
    assert second.name in capsys.readouterr().err
    assert second.read_text() == "my notes" and not first.exists()
    assert main([*command, "--force"]) == 0
    nbformat.validate(nbformat.read(second, as_version=4))


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert main(["course", "init", str(tmp_path)]) == 2
    assert main(["course", "init", str(tmp_path / "notes.txt")]) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("step", "extra", "message"),
    [
        ("release", ["homework"], "no assignment 'homework'"),
        ("grade", [], "put notebooks in submitted/"),
        ("feedback", [], "'arealkit course grade' first"),
        ("export", [], "no gradebook yet"),
    ],
)
def test_steps_out_of_order_say_what_to_do(tmp_path, capsys, step, extra, message):
    assert main(["course", step, str(tmp_path), *extra]) == 2
    assert "course init" in capsys.readouterr().err
    classroom.init(tmp_path)
    assert main(["course", step, str(tmp_path), *extra]) == 2
    assert message in capsys.readouterr().err


def test_choosing_assignments(tmp_path, capsys):
    course = str(tmp_path / "term")
    assert main(["course", "init", course, "4", "99"]) == 2 and not any(tmp_path.iterdir())
    assert main(["course", "init", course, "4", "07-lag-model"]) == 0
    mine = next(tmp_path.glob("term/source/*04*/*.ipynb"))
    mine.write_text("my version")
    assert main(["course", "add", course, "1", "4"]) == 2 and mine.read_text() == "my version"
    assert main(["course", "add", course, "assignment-01-spatial-data"]) == 0
    capsys.readouterr()
    assert main(["course", "list", course]) == 0
    assert [name[11:13] for name in capsys.readouterr().out.split()] == ["01", "04", "07"]


def test_serving(tmp_path):
    assert main(["book", "serve", "--output", str(tmp_path)]) == 2
    (tmp_path / "_build/html").mkdir(parents=True)
    (tmp_path / "_build/html/index.html").write_text("front page")
    with site.server(tmp_path, 0) as server:
        threading.Thread(target=server.handle_request).start()
        host, port = server.server_address
        assert host == "127.0.0.1"
        assert build_opener(ProxyHandler({})).open(f"http://{host}:{port}/").read() == b"front page"


def test_building_spares_pages_that_it_did_not_make(tmp_path):
    (tmp_path / "_build/html").mkdir(parents=True)
    (tmp_path / "_build/html/index.html").write_text("mine")
    assert main(["book", "build", "--output", str(tmp_path)]) == 2
    assert (tmp_path / "_build/html/index.html").read_text() == "mine"
