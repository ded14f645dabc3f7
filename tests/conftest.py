"""Maps that many tests use."""

import pytest

import arealkit as ak


@pytest.fixture
def toy():
    return ak.datasets.toy_grid()


@pytest.fixture
def scotland():
    return ak.datasets.load("scotland")


@pytest.fixture
def nc():
    frame = ak.datasets.load("north_carolina")
    return frame.assign(rate=1000 * frame["deaths74"] / frame["births74"])


@pytest.fixture
def columbus():
    return ak.datasets.load("columbus")


@pytest.fixture
def w(columbus):
    return ak.weights.queen(columbus).row_standardize()
