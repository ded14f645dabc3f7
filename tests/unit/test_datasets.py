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


def test_each_minnesota_ratio_is_on_its_own_county():
    counties = ak.datasets.load("minnesota")
    moved = counties.loc[counties["smr"] != counties["smr_slide"], "smr"]
    assert moved.to_dict() == {
        "McLeod": 0.6324,
        "Mahnomen": 0.92,
        "Marshall": 0.6604,
        "Martin": 0.7833,
        "St. Louis": 1.0858,
        "Scott": 0.8951,
        "Sherburne": 1.094,
        "Sibley": 0.75,
    }
    by_name = counties["smr"].sort_index(key=lambda names: names.str.lower())
    assert by_name.tolist() == counties.sort_values("fips")["smr_slide"].tolist()


def test_a_change_to_what_was_loaded_does_not_reach_the_next_load():
    before = ak.datasets.load("columbus").to_wkt()
    spoilt = ak.datasets.load("columbus")
    spoilt.iloc[0, 0] = -1
    spoilt.geometry.array[0] = None
    ak.datasets.describe("columbus").columns.clear()
    assert ak.datasets.load("columbus").to_wkt().equals(before)
    assert ak.datasets.describe("columbus").columns
