import pytest

import arealkit as ak
from arealkit._resources import ROOT


@pytest.mark.parametrize("name", ak.datasets.names())
def test_every_set_is_clean_planar_and_credited(name):
    gdf, about = ak.datasets.load(name), ak.datasets.describe(name)
    assert gdf.index.is_unique and gdf.is_valid.all() and gdf.notna().all(axis=None)
    assert gdf.crs is None or gdf.crs.is_projected
    assert about.to_markdown() in (ROOT / "data/README.md").read_text(encoding="utf-8")


def test_published_totals(scotland, nc):
    assert (len(scotland), scotland["cases"].sum()) == (56, 536)
    assert (len(nc), nc["deaths74"].sum(), nc["births74"].sum()) == (100, 667, 329_962)
    assert ak.datasets.load("us_counties").index[0] == "01001"


def test_each_load_is_a_fresh_copy():
    first = ak.datasets.load("columbus")
    first["CRIME"] = 0
    assert ak.datasets.load("columbus")["CRIME"].min() > 0


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'scotland'"):
        ak.datasets.load("Scotlnd")
