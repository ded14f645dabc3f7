import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import arealkit as ak
from arealkit import support


@pytest.fixture(scope="module")
def georgia():
    return ak.datasets.load("georgia")


def connected(w, zone):
    return all(
        w.subset(members).n_components == 1 for members in zone.groupby(zone).groups.values()
    )


def test_a_merged_rate_is_the_rate_of_the_merged_counts(georgia):
    data = georgia.assign(poor=georgia["PctPov"] * georgia["TotPop90"] / 100)
    zone = (georgia["Y"] > 3_600_000).map({True: "north", False: "south"})[::-1]
    merged = support.aggregate(data, zone, ["poor", "TotPop90"], "PctPov", weight="TotPop90")
    assert merged["PctPov"].to_numpy() == pytest.approx(100 * merged["poor"] / merged["TotPop90"])
    assert merged["poor"].to_dict() == pytest.approx(data["poor"].groupby(zone).sum().to_dict())
    assert merged.area.sum() == pytest.approx(georgia.area.sum()) and merged.crs == georgia.crs
    assert merged.attrs["mass_kept"] == pytest.approx(
        dict.fromkeys(["poor", "TotPop90", "PctPov"], 1)
    )


def test_an_empty_area_needs_no_rate():
    tracts = pd.DataFrame({"n": [0, 10, 0], "rate": [np.nan, 0.3, np.nan]})
    merged = support.aggregate(tracts, [1, 1, 2], intensive="rate", weight="n")
    np.testing.assert_allclose(merged["rate"], [0.3, np.nan])


@pytest.mark.parametrize("seed", range(8))
def test_zones_are_connected_even_with_islands(seed):
    w = ak.weights.queen(ak.datasets.load("scotland"))
    zones = w.n_components + 6 * seed
    zone = support.random_zoning(w, zones, seed=seed)
    assert set(zone) == set(range(zones)) and connected(w, zone)
    assert zone.equals(support.random_zoning(w, zones, seed=seed))


def test_the_search_finds_the_extremes_of_a_full_enumeration():
    w, (x, y) = ak.weights.lattice(1, 11), np.random.default_rng(3).normal(size=(2, 11))
    every = [
        np.corrcoef(*([part.mean() for part in np.split(v, cuts)] for v in (x, y)))[0, 1]
        for cuts in itertools.combinations(range(1, 11), 3)
    ]
    found = [
        support.extreme_zonings(x, y, w, 4, seed=seed, steps=1000, smallest=0).attrs["correlation"]
        for seed in range(25)
    ]
    assert min(each["low"] for each in found) == pytest.approx(min(every))
    assert max(each["high"] for each in found) == pytest.approx(max(every))


def test_extreme_zonings_are_valid_and_give_the_correlations_claimed(georgia):
    w, people = ak.weights.rook(georgia), georgia["TotPop90"]
    found = support.extreme_zonings(
        georgia["PctPov"][::-1], georgia["PctBach"], w, 10, people, 1, steps=8000
    )
    for name, zone in found.items():
        merged = support.aggregate(
            georgia, zone, "TotPop90", ["PctPov", "PctBach"], weight="TotPop90", dissolve=False
        )
        assert merged["PctPov"].corr(merged["PctBach"]) == pytest.approx(
            found.attrs["correlation"][name]
        )
        assert (
            len(merged) == 10
            and connected(w, zone)
            and merged["TotPop90"].min() >= people.sum() / 40
        )


def test_sensitivity_is_the_same_with_an_executor():
    def analysis(zone):
        return {"largest": zone.value_counts().max(), "count": zone.nunique()}

    arguments = analysis, ak.weights.lattice(5, 5), [3, 9], 6, None, 1
    with ThreadPoolExecutor(2) as threads:
        table = support.sensitivity(*arguments, executor=threads)
    assert table.equals(support.sensitivity(*arguments))
    assert table["count"].tolist() == [3] * 6 + [9] * 6 and table["largest"].nunique() > 2


def test_the_parts_are_the_familiar_regressions():
    rng = np.random.default_rng(1)
    people = pd.DataFrame(
        {"x": rng.normal(size=80), "y": rng.normal(size=80), "g": rng.integers(6, size=80)}
    )
    people["mean"] = people.groupby("g")["x"].transform("mean")
    parts = support.decompose(people, "x", "y", "g")
    slopes = [
        ak.ols(formula, people).params.iloc[-1] for formula in ("y ~ C(g) + x", "y ~ mean", "y ~ x")
    ]
    assert parts["slope"].tolist() == pytest.approx(slopes)
    assert (parts["share"] * parts["slope"])[:2].sum() == pytest.approx(slopes[2])
    assert np.isnan(support.decompose(people, "mean", "y", "g")["slope"]["within"])
    people["n"] = rng.integers(1, 4, 80)
    repeated = people.loc[people.index.repeat(people["n"])].reset_index()
    pd.testing.assert_frame_equal(
        support.decompose(people, "x", "y", "g", "n"), support.decompose(repeated, "x", "y", "g")
    )


def test_bounds_are_the_extremes_over_all_tables():
    for group, cases in itertools.product(range(1, 7), range(7)):
        rates = [
            both / group
            for both in range(7)
            if both <= min(group, cases) and cases - both <= 6 - group
        ]
        assert support.bounds([group / 6], [cases / 6]).iloc[0].tolist() == pytest.approx(
            [min(rates), max(rates)]
        )
    assert support.bounds([0], [0.3]).iloc[0].tolist() == [0, 1]


def test_pooling_by_hand():
    fits = [ak.ols("y ~ 1", pd.DataFrame({"y": [k, k + 2]})) for k in (0, 1, 2)]
    row = support.pool(fits).iloc[0]
    assert row[["estimate", "se", "moved"]].tolist() == pytest.approx([2, (7 / 3) ** 0.5, 4 / 7])
    assert row["upper"] == pytest.approx(2 + row["se"] * stats.t.ppf(0.975, 2 * (1 + 3 / 4) ** 2))


W = ak.weights.lattice(2, 2)
TABLE = pd.DataFrame({"a": [1, 2], "zone": ["x", None]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: support.aggregate(TABLE, "zone", intensive="a"), "denominator"),
        (lambda: support.aggregate(TABLE, "zone", "a"), "zone is missing at 1"),
        (lambda: support.aggregate(TABLE, "zone", "a", "a"), "both"),
        (lambda: support.random_zoning(W, 5), "cannot make 5"),
        (
            lambda: support.random_zoning(ak.weights.Weights(np.zeros((3, 3))), 2),
            "3 separate parts",
        ),
        (lambda: support.random_zoning(W, 2, [1, 0, 1, 1]), "not positive"),
        (lambda: support.sensitivity(lambda zone: None, W, [2]), "must return"),
        (lambda: support.sensitivity(len, W, 2), "must list"),
        (lambda: support.extreme_zonings([1] * 4, range(4), W, 3), "constant"),
        (lambda: support.bounds([40], [0.1]), "percentage"),
        (lambda: support.pool([]), "two fits"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
