"""The rows of the ledger that depend on the lectures' own files."""

from functools import cache

from arealkit.course.ledger import _formula_rows, _row, car_formulas, ledger

with_downloads = cache(ledger)


def statuses(rows, topic):
    assert all(row.ok for row in rows)
    return {row.quantity: row.status for row in rows if row.topic == topic}


def test_lis_table_reproduces_on_its_own_file(downloaded):
    downloaded("scotlip")
    rows = with_downloads()
    table = statuses(rows, "Scottish lip cancer")
    assert all(
        status == ("corrected" if "as meant" in name else "reproduced")
        for name, status in table.items()
    )
    assert statuses(rows, "Maps and their neighbours")["nearest to island 11"] == "reproduced"


def test_glasgow_agrees_with_carbayes(downloaded):
    downloaded("glasgow")
    assert set(statuses(with_downloads(), "Glasgow house prices").values()) == {"approximate"}


def test_without_it_the_bundled_map_stands_in(monkeypatch, tmp_path):
    monkeypatch.setenv("AREALKIT_DATA", str(tmp_path))
    rows = ledger()
    assert set(statuses(rows, "Scottish lip cancer").values()) == {"approximate"}
    assert "it is 313.174" in next(r.note for r in rows if r.quantity == "IID, as meant: AIC")
    assert set(statuses(rows, "Glasgow house prices").values()) == {"needs download"}
    assert statuses(rows, "Maps and their neighbours")["nearest to island 11"] == "needs download"
    assert statuses(rows, "Maps and their neighbours")["rainfall stations in Parana"] == (
        "needs download"
    )
    # No download would supply the lecture's own chain.
    forest = statuses(rows, "The forest")
    assert forest["spLM, phi: time-series se"] == "data not public"
    assert forest["spLM, phi: naive se"] == "needs download"


def test_a_printed_bound_holds_only_for_values_below_it():
    entry = {"printed": "< 2e-16", "status": "reproduced", "lecture": "Niemi", "note": ""}
    below, above = (_row("topic", "p", entry, value) for value in (1.5e-34, 2.1e-16))
    assert below.ok and not above.ok
    assert below.shown == "1.5000e-34"


def test_a_formula_row_needs_the_printed_form_to_fail_and_the_corrected_one_to_hold():
    trials = car_formulas.compute()
    for wrong in (car_formulas.Trial(2, 2, 2), car_formulas.Trial(1, 3, 2)):
        rows = _formula_rows("car_formulas", trials | {"compatibility": wrong})
        assert [row.quantity for row in rows if not row.ok] == ["compatibility"]
