"""Agreement with R's spdep, through the values that make_spdep.R stores."""

import gzip
import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import arealkit as ak

# Scotland's islands are here on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::arealkit.ArealWarning")

R = json.loads(gzip.decompress(Path(__file__).with_name("spdep.json.gz").read_bytes()))
VARIABLES = {
    "scotland": "cases / expected",
    "north_carolina": "1000 * deaths74 / births74",
    "minnesota": "smr",
    "columbus": "CRIME",
}
STYLES = ["binary", "row", "knn", "inverse"]
COLUMNS = ["statistic", "expected", "variance", "z", "p_value"]
every_map = pytest.mark.parametrize("name", VARIABLES)


def agree(ours, theirs):
    np.testing.assert_allclose(np.asarray(ours, float), np.asarray(theirs, float), rtol=1e-8)


@cache
def case(name):
    gdf = ak.datasets.load(name)
    queen, nearest = ak.weights.queen(gdf), ak.weights.knn(gdf, 4)
    reach = R["maps"][name]["reach"]
    return gdf.eval(VARIABLES[name]), {
        "queen": queen,
        "binary": queen,
        "row": queen.row_standardize(),
        "rook": ak.weights.rook(gdf),
        "knn": nearest,
        "union": nearest.symmetrize("union"),
        "third": queen.order(3),
        "band": ak.weights.distance_band(gdf, reach),
        "inverse": ak.weights.inverse_distance(gdf, cutoff=reach),
    }


def check_global(y, w, theirs):
    tests = {
        "moran": ak.moran(y, w),
        "moran_normal": ak.moran(y, w, null="normal", alternative="two-sided"),
        "geary": ak.geary(y, w),
        "geary_normal": ak.geary(y, w, null="normal", alternative="less"),
        "getis_ord": ak.getis_ord(y, w),
    }
    for key, test in tests.items():
        agree([getattr(test, column) for column in COLUMNS], theirs[key])


def check_local(ours, theirs, w):
    linked = w.cardinalities.to_numpy() > 0
    agree(ours[COLUMNS][linked], np.array(theirs, float).T[linked])


@every_map
@pytest.mark.parametrize("kind", ["queen", "rook", "knn", "band", "third", "union"])
def test_neighbours(name, kind):
    w = case(name)[1][kind]
    theirs = [w.ids[others].tolist() for others in R["maps"][name]["neighbors"][kind]]
    assert list(w.neighbors.values()) == theirs


@every_map
@pytest.mark.parametrize("style", STYLES)
def test_global_tests(name, style):
    y, weights = case(name)
    check_global(y, weights[style], R["maps"][name]["tests"][style])


def test_global_tests_on_3085_counties():
    counties = ak.datasets.load("us_counties")
    check_global(counties["HR90"], ak.weights.queen(counties).row_standardize(), R["counties"])


@every_map
@pytest.mark.parametrize("style", STYLES)
def test_local_tests(name, style):
    y, weights = case(name)
    w, theirs = weights[style], R["maps"][name]["tests"][style]
    check_local(ak.local_moran(y, w), theirs["local_moran"], w)
    check_local(ak.local_g(y, w, star=False), theirs["local_g"], w)
    linked = w.cardinalities > 0
    agree(ak.local_geary(y, w)["statistic"][linked], np.array(theirs["local_geary"], float)[linked])


@every_map
@pytest.mark.parametrize("style", ["binary", "row"])
def test_g_star(name, style):
    y, weights = case(name)
    check_local(ak.local_g(y, weights[style]), R["maps"][name]["g_star"][style], weights[style])


@every_map
@pytest.mark.parametrize("statistic", ["moran", "geary"])
def test_correlogram(name, statistic):
    y, weights = case(name)
    table = ak.correlogram(y, weights["row"], 5, statistic=statistic)
    agree(table[COLUMNS[:3]], R["maps"][name]["correlogram"][statistic])


@pytest.mark.parametrize(
    ("key", "name", "events", "population"),
    [
        ("scotland", "scotland", "cases", "person_years"),
        ("north_carolina", "north_carolina", "deaths74", "births74"),
        ("north_carolina_79", "north_carolina", "deaths79", "births79"),
    ],
)
def test_rates(key, name, events, population):
    gdf, theirs = ak.datasets.load(name), R["rates"][key]
    y, n = gdf[events], gdf[population]
    agree(ak.empirical_bayes(y, n), theirs["global"])
    for variant in ("spdep", "geoda"):
        # spdep divides 0 by 0 where a whole neighbourhood has no events; the rate there is 0.
        expected = np.nan_to_num(np.array(theirs[variant], float))
        agree(ak.empirical_bayes(y, n, case(name)[1]["queen"], variant=variant), expected)
    for family in ("poisson", "binomial"):
        agree(ak.rates(y, n, family=family)[["lower", "upper"]], theirs[family])


@pytest.mark.parametrize("method", ["fdr", "by", "holm", "bonferroni"])
def test_p_adjustment(method):
    agree(ak.adjust_p(R["p_adjust"]["p"], method), R["p_adjust"][method])
