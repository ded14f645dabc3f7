import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from shapely import box

import arealkit as ak
from arealkit import points
from arealkit.points.window import Window

UNIT = box(0, 0, 1, 1)
#: Two parts, one of them concave and with a hole, and drawn clockwise.
AWKWARD = shapely.reverse(
    shapely.MultiPolygon(
        [
            shapely.Polygon(
                [(0, 0), (4, 0), (4, 1), (2, 1.5), (3, 4), (0, 3)],
                [[(0.5, 0.5), (1, 2), (1.5, 0.5)]],
            ),
            box(5, 0, 6, 2),
        ]
    )
)


def test_edge_corrections_against_shapely():
    window, rng = Window(AWKWARD), np.random.default_rng(1)
    xy = np.vstack(
        [points.uniform(30, AWKWARD, 1).get_coordinates(), [(0, 0), (2, 0), (2, 1.5), (1, 0.5)]]
    )
    radii = rng.uniform(0.1, 5, len(xy))
    circles = shapely.boundary(shapely.buffer(shapely.points(xy), radii, quad_segs=4000))
    inside = shapely.length(shapely.intersection(circles, AWKWARD)) / shapely.length(circles)
    assert_allclose(window.circle_share(xy, np.arange(len(xy)), radii), inside, atol=1e-7)
    # A normal kernel is a mixture of circles, with a Rayleigh distribution of radii.
    radii = 0.7 * np.sqrt(-2 * np.log((np.arange(20_000) + 0.5) / 20_000))
    mixed = [window.circle_share(xy, np.full(20_000, i), radii).mean() for i in range(26, 34)]
    assert_allclose(window.kernel_share(xy[26:], 0.7), mixed, atol=2e-5)


@pytest.mark.parametrize("correction", ["isotropic", "translation"])
def test_k_is_unbiased_in_an_awkward_window(correction):
    rng, r = np.random.default_rng(2), np.array([0.3, 0.8])
    curves = [
        ak.ripley_k(points.uniform(25, AWKWARD, rng), AWKWARD, r, correction)["k"]
        for _ in range(100)
    ]
    assert (
        np.abs(np.mean(curves, axis=0) - np.pi * r**2) < 3.5 * np.std(curves, axis=0) / 10
    ).all()


def test_simulated_processes_have_their_closed_forms():
    rng = np.random.default_rng(3)
    counts = np.array(
        [len(points.poisson(lambda x, y: 3 * x, AWKWARD, rng, maximum=18)) for _ in range(400)]
    )
    mean = 3 * AWKWARD.centroid.x * AWKWARD.area
    assert counts.mean() == pytest.approx(mean, rel=0.02) and counts.var() == pytest.approx(
        mean, rel=0.2
    )
    clusters = points.thomas(4000, 4, 0.003, UNIT, rng)
    assert len(clusters) == pytest.approx(16_000, rel=0.05)
    r = np.array([0.003, 0.01])
    assert_allclose(
        ak.ripley_k(clusters, UNIT, r)["k"],
        np.pi * r**2 + (1 - np.exp(-(r**2) / 0.006**2)) / 4000,
        rtol=0.06,
    )
    apart = points.inhibited(5000, 0.015, UNIT, rng)
    disc = np.pi * 0.015**2
    assert pdist(apart.get_coordinates()).min() > 0.015
    assert len(apart) == pytest.approx((1 - np.exp(-5000 * disc)) / disc, rel=0.04)


def test_the_envelope_test_holds_its_level():
    rng, r = np.random.default_rng(4), np.linspace(0.01, 0.2, 20)
    tests = [
        points.envelope(rng.random((40, 2)), UNIT, r=r, simulations=19, seed=rng)
        for _ in range(100)
    ]
    leaves = [test.table.eval("observed > upper or observed < lower").any() for test in tests]
    assert sum(test.p_value <= 0.05 for test in tests) <= 11 and np.mean(leaves) > 0.25
    assert ak.plot.envelope(tests[0], centre=True).get_ylabel() == "L less its mean"


def test_diggles_correction_keeps_the_count():
    pattern, cells = points.uniform(20, AWKWARD, 5), points.quadrats(AWKWARD, 150)
    density = points.kernel_intensity(pattern, AWKWARD, cells.representative_point(), 0.4, "diggle")
    assert density @ cells.area == pytest.approx(20, rel=1e-3)
    assert np.isnan(points.kernel_intensity(pattern, AWKWARD, [[4.5, 1]]).iloc[0])


def test_relative_risk_finds_a_planted_source_and_matches_labels():
    rng = np.random.default_rng(6)
    xy = pd.DataFrame(rng.random((1500, 2)))
    case = pd.Series(
        rng.random(1500) < np.where(np.hypot(xy[0] - 0.3, xy[1] - 0.3) < 0.15, 0.5, 0.1)
    )
    found = points.relative_risk(
        xy, UNIT, case[::-1], [[0.3, 0.3], [0.8, 0.7], [2, 2]], 0.07, 99, seed=1
    )
    assert found["p_adjusted"][0] == 0.01 and found["risk"][0] > 3 and found["p_value"][1] > 0.05
    assert found.loc[2].isna().all()


def test_counting_puts_each_point_in_one_area(toy):
    xy = [[1, 1], [1, 0.5], [0.5, 0.5], [9, 9]]
    with pytest.warns(ak.ArealWarning, match="1 points are in no area"):
        assert points.count_in(xy, toy[::-1]).to_dict() == {"D": 0, "C": 2, "B": 0, "A": 1}


def test_repeated_points_warn():
    with pytest.warns(ak.ArealWarning, match="1 points repeat"):
        assert ak.ripley_k([[0.5, 0.5]] * 2, UNIT, [0])["k"].tolist() == [1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ak.ripley_k([[0, 0], [2, 2]], UNIT), "points 1 lie outside"),
        (lambda: ak.ripley_k([[0, 0]], UNIT), "At least 2"),
        (lambda: ak.ripley_k([[0, 0], [1, 1]], UNIT, [-1]), "distances"),
        (lambda: ak.ripley_k([[0, 0], [1, 1]], UNIT.boundary), "must be a polygon"),
        (lambda: ak.ripley_k(ak.datasets.toy_grid(), box(0, 0, 2, 2)), "not a single point"),
        (
            lambda: ak.ripley_k(ak.datasets.load("chorley").to_crs(4326), box(-9, 50, 0, 60)),
            "longitude",
        ),
        (
            lambda: ak.ripley_k(np.random.default_rng(1).random((30_000, 2)), UNIT, [0.5]),
            "pairs lie within",
        ),
        (lambda: points.poisson(1, ak.datasets.load("minnesota")), "square metre"),
        (lambda: points.poisson(lambda x, y: 99 * x, UNIT, 1, maximum=50), "larger maximum"),
        (lambda: points.mark_correlation([[0, 0], [1, 1]], UNIT, [1, -1]), "positive size"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
