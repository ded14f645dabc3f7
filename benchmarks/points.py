"""Point patterns, beside spatstat."""

import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from timing import best_of, report, run_r

import arealkit as ak
from arealkit import points

UNIT = shapely.box(0, 0, 1, 1)
#: A pattern's coordinates, and its window. spatstat too is given these ready made.
Pattern = tuple[np.ndarray, shapely.Geometry]


class Row(NamedTuple):
    """Some work, the two numbers of its result that spatstat must match, and how closely."""

    name: str
    work: Callable[[], Any]
    answer: Callable[[Any], Any]
    tolerance: float = 1e-6


def pattern(name: str, window: shapely.Geometry) -> Pattern:
    return ak.datasets.load(name).get_coordinates().to_numpy(), window


def distances(xy: np.ndarray, window: shapely.Geometry) -> np.ndarray:
    """Nearly the default ones, but irrational, so that none ties with rounded coordinates."""
    left, bottom, right, top = window.bounds
    crowded = np.sqrt(1000 * window.area / np.pi / len(xy))
    return np.linspace(0, min((right - left) / 4, (top - bottom) / 4, crowded) * np.pi / 3.2, 65)


def curve(name: str, function: Any, given: Pattern, tolerance: float, **options: Any) -> Row:
    work = partial(function, *given, **{"r": distances(*given), **options})
    return Row(
        name, work, lambda table: getattr(table, "table", table).iloc[[24, 48], 1], tolerance
    )


def curves(chorley: Pattern, germany: Pattern, pines: Pattern, many: Pattern) -> list[Row]:
    """spatstat takes translation weights from pixels, and smooths and counts borders on a grid."""
    tolerances = {"none": 1e-6, "border": 0.02, "isotropic": 1e-4, "translation": 5e-3}
    rows = [
        curve(f"K, {kind}, {name}", ak.ripley_k, given, tolerance, correction=kind)
        for name, given in (("Chorley", chorley), ("10,000 points in a square", many))
        for kind, tolerance in tolerances.items()
    ]
    shifted = partial(curve, tolerance=0.01, correction="translation")
    rate = chorley[0][:, 0] - chorley[0][:, 0].min() + 1e4
    sizes = ak.datasets.load("longleaf")["diameter"].to_numpy()
    cross = partial(ak.ripley_k, other=pines[0][sizes < 30], r=distances(*pines))
    marked = partial(points.mark_correlation, marks=sizes, half_width=2)
    envelope = partial(points.envelope, simulations=39, seed=1)
    shifted_envelope = partial(
        envelope, statistic=partial(points.ripley_l, correction="translation")
    )
    return [
        *rows,
        shifted("L, translation, Germany", points.ripley_l, germany),
        shifted("inhomogeneous K, translation, Chorley", ak.ripley_k, chorley, intensity=rate),
        shifted("pair correlation, translation, Chorley", points.pair_correlation, chorley),
        curve("K, isotropic, 584 pines", ak.ripley_k, pines, 1e-6),
        curve("cross K, isotropic, 584 pines", cross, (pines[0][sizes >= 30], pines[1]), 1e-6),
        curve("mark correlation, 584 pines", marked, pines, 0.01),
        curve("G, 10,000 points", points.nearest_g, many, 0.01, r=np.linspace(0, 0.01, 65)),
        curve("envelope of L, isotropic, 584 pines, 39 simulations", envelope, pines, 1e-6),
        curve("envelope of L, translation, Chorley, the same", shifted_envelope, chorley, 5e-3),
    ]


def pixels(window: shapely.Geometry) -> np.ndarray:
    """The centres of spatstat's 128 by 128."""
    x, y = np.linspace(window.bounds[:2], window.bounds[2:], 257)[1::2].T
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


def intensities(chorley: Pattern, pines: Pattern, many: Pattern) -> list[Row]:
    def smooth(name: str, given: Pattern, targets: np.ndarray | None, sd: float) -> Row:
        work = partial(points.kernel_intensity, *given, targets, sd)
        return Row(f"kernel intensity, {name}", work, lambda v: [v.mean(), v.median()], 0.01)

    adult = ak.datasets.load("longleaf")["diameter"].to_numpy() >= 30
    return [
        smooth("at Chorley's points", chorley, None, 1500),
        smooth("at 10,000 points", many, None, 0.02),
        smooth("Chorley, 128 by 128 pixels", chorley, pixels(chorley[1]), 1500),
        smooth("10,000 points, 128 by 128 pixels", many, pixels(UNIT), 0.05),
        Row(
            "relative risk, 584 pines, 128 by 128 pixels",
            partial(points.relative_risk, *pines, adult, pixels(pines[1]), 20),
            lambda table: table["share"].agg(["mean", "median"]),
            0.01,
        ),
        Row(
            "bandwidth by cross-validation, 584 pines",
            partial(points.intensity_bandwidth, *pines),
            lambda sd: [sd, sd],
            0.15,  # a step between the bandwidths that are tried
        ),
        Row(
            "quadrat test, 10,000 points",
            partial(points.quadrat_test, *many, 10),
            lambda test: test[["statistic", "df"]],
        ),
    ]


def simulations(germany: shapely.Geometry) -> list[Row]:
    """The random numbers differ, so the counts and the centres agree only roughly."""
    ramp = partial(points.poisson, lambda x, y: 2e5 * x, UNIT, maximum=2e5)
    work = {
        "100,000 uniform points in Germany": partial(points.uniform, 100_000, germany),
        "inhomogeneous Poisson process, 100,000 points": ramp,
        "Thomas process, 100,000 points": partial(points.thomas, 5000, 20, 0.01, UNIT),
        "Matérn II process, 5,000 candidates": partial(points.inhibited, 5000, 0.01, UNIT),
    }
    return [
        Row(name, partial(draw, seed=1), lambda found: [len(found), found.x.mean()], 0.06)
        for name, draw in work.items()
    ]


def run() -> None:
    many = np.random.default_rng(1).random((10_000, 2)), UNIT
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "many.csv"), many[0], delimiter=",", header="x,y")
        if (printed := run_r("points.R", path)) is None:
            return
    chorley = pattern("chorley", ak.datasets.load("chorley_features").geometry["window"])
    germany = pattern("meningococcal", ak.datasets.load("german_districts").union_all())
    pines = pattern("longleaf", shapely.box(0, 0, 200, 200))
    rows = [
        *curves(chorley, germany, pines, many),
        *intensities(chorley, pines, many),
        *simulations(germany[1]),
    ]
    for row, (theirs, *their_answer) in zip(rows, printed, strict=True):
        with warnings.catch_warnings(action="ignore", category=ak.ArealWarning):  # of shared homes
            result, ours = best_of(row.work)
        np.testing.assert_allclose(
            row.answer(result), their_answer, row.tolerance, err_msg=row.name
        )
        report(row.name, ours, "spatstat", theirs)
