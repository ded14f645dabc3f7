"""Agreement with spatstat, through the values that make_spatstat.R stores."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapely import box

import arealkit as ak
from arealkit import points

R = json.loads(gzip.decompress(Path(__file__).with_name("spatstat.json.gz").read_bytes()))
WINDOWS = {
    "longleaf": box(0, 0, 200, 200),
    "redwood": box(0, -1, 1, 0),
    "cells": box(0, 0, 1, 1),
    "chorley": ak.datasets.load("chorley_features").loc[["window"]],
}


@pytest.fixture(params=WINDOWS)
def case(request):
    return (
        ak.datasets.load(request.param).geometry.drop_duplicates(),
        WINDOWS[request.param],
        R[request.param],
    )


def test_k_and_g(case):
    pattern, window, theirs = case
    for correction in ("none", "border", "isotropic", "translation"):
        if theirs[correction]:
            assert_allclose(
                ak.ripley_k(pattern, window, theirs["r"], correction)["k"],
                theirs[correction],
                rtol=1e-6,
            )
    rate = 1 + (pattern.x - pattern.x.min()) / np.ptp(pattern.x)
    assert_allclose(
        ak.ripley_k(pattern, window, theirs["r"], intensity=rate)["k"],
        theirs["inhomogeneous"],
        rtol=1e-6,
    )
    assert_allclose(points.nearest_g(pattern, window, theirs["r"])["G"], theirs["g"], rtol=1e-6)


def test_pair_correlation(case):
    pattern, window, theirs = case
    ours = points.pair_correlation(pattern, window, theirs["r"])["pcf"]
    if pattern.crs is None:  # in a polygon a few of its weights are off; see test_points.py
        assert_allclose(ours, theirs["exact_pcf"], rtol=1e-6)
    assert_allclose(ours, theirs["pcf"], atol=0.02, rtol=0.01)  # which smooths on a grid


@pytest.mark.parametrize("correction", ["uniform", "diggle"])
def test_intensity(case, correction):
    pattern, window, theirs = case
    ours = points.kernel_intensity(pattern, window, None, theirs["sigma"], correction)[:30]
    # In a polygon, spatstat takes the edge correction from pixels.
    assert_allclose(ours, theirs[correction], rtol=1e-6 if pattern.crs is None else 0.01)


def test_quadrats(case):
    pattern, window, theirs = case
    ours = points.quadrat_test(pattern, window, 3, 2)[["statistic", "p_value"]]
    assert_allclose(np.log(ours), np.log(theirs["quadrat"]), rtol=1e-6, atol=1e-9)


def test_marks():
    pines, plot, r = ak.datasets.load("longleaf"), WINDOWS["longleaf"], R["longleaf"]["r"]
    adult = pines["diameter"] >= 30
    assert_allclose(
        ak.ripley_k(pines[adult], plot, r, other=pines[~adult])["k"], R["marks"]["cross"], rtol=1e-6
    )
    kmm = points.mark_correlation(pines, plot, pines["diameter"], r, half_width=2)["kmm"]
    # spatstat smooths on a grid, and cuts its kernel short at the last distance.
    assert_allclose(kmm[:-1], R["marks"]["kmm"][:-1], atol=0.0005)
