"""Franklin's recipe, on counties whose deaths are simulated from her printed estimates."""

import json

import numpy as np
import pandas as pd
import pytest

import arealkit as ak
from arealkit.course import ledger
from arealkit.course.cli import main
from arealkit.course.ledger import mortality

PRINTED = {name: entry["printed"] for name, entry in ledger._entries("mortality")[1].items()}


@pytest.fixture(autouse=True)
def _no_downloads(monkeypatch, tmp_path):
    """The other topics are much quicker without their files."""
    monkeypatch.setenv("AREALKIT_DATA", str(tmp_path))


def test_the_recipe_recovers_the_printed_parameters(tmp_path, capsys):
    rng = np.random.default_rng(1)
    truth = {name: float(text) for name, text in PRINTED.items() if "<" not in text}
    counties = ak.datasets.load("us_counties").iloc[:3067][["geometry"]].reset_index(drop=True)
    counties[mortality.REGRESSORS] = rng.beta(2, 12, (3067, 6))
    beta = pd.Series({name: truth[f"SAC {name}"] for name in mortality.REGRESSORS})
    w = ak.weights.knn(counties, 2).row_standardize()
    parameters = (truth[f"SAC {name}"] for name in ("rho", "lam", "sigma2"))
    y = ak.simulate_sar(w, counties[beta.index] @ beta, *parameters, seed=rng)
    counties.assign(deaths=900 + 140 * y).to_file(tmp_path / "counties.shp")

    command = ["reproduce", "--json", "--mortality", str(tmp_path / "counties.shp")]
    assert main(command) == 2
    assert "no column 'mortrate'" in capsys.readouterr().err
    assert main([*command, "--response", "deaths"]) == 0
    rows = {row["quantity"]: row for row in json.loads(capsys.readouterr().out)}
    found = {name: rows[name]["computed"] for name in PRINTED}
    assert None not in found.values()
    for name in ("rho", "lam", *beta.index):
        scale = y.std() if name in beta else 1  # the recipe standardises the response
        assert (
            abs(found[f"SAC {name}"] - truth[f"SAC {name}"] / scale)
            < 3.5 * found[f"SAC {name}, se"]
        )
    # This variance is set by the weights, and is our evidence for two nearest neighbours.
    assert found["OLS Moran variance"] == pytest.approx(truth["OLS Moran variance"], rel=0.01)
    assert (
        rows["counties"]["status"] == "reproduced" and rows["SAC rho"]["status"] == "not verified"
    )


def test_without_the_file_nothing_is_claimed():
    rows = [row for row in ledger.ledger() if row.topic == "County mortality"]
    assert {(row.status, row.computed) for row in rows} == {("not verified", None)}


@pytest.mark.parametrize(
    ("name", "misprint"),
    [("SAC AIC", "6225.0"), ("OLS p65plus, p", "1.11e-08"), ("SAC pwhite, p", "0.009860")],
)
def test_the_arithmetic_notices_a_misprint(monkeypatch, name, misprint):
    title, entries = ledger._entries("mortality")
    entries[name]["printed"] = misprint
    monkeypatch.setattr(ledger, "_entries", lambda topic: (title, entries))
    failing = [row.quantity for row in ledger._arithmetic_rows() if not row.ok]
    assert failing == [f"{name}, from the other figures"]


def test_a_file_that_is_no_map_is_named(tmp_path, capsys):
    (tmp_path / "notes.shp").write_text("hello")
    assert main(["reproduce", "--mortality", str(tmp_path / "notes.shp")]) == 2
    assert "could not be read" in capsys.readouterr().err
