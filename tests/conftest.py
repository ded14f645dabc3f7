"""Maps and settings that many tests use."""

import signal

import pytest
from scipy.sparse import block_diag

import arealkit as ak

collect_ignore = ["reference/numpyro_models.py"]  # it imports the 'peers' extra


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


@pytest.fixture
def downloaded():
    """Load one of the lectures' own files, or skip the test."""

    def load(name):
        if not ak.datasets.is_downloaded(name):
            pytest.skip(f"needs 'arealkit data download {name}'")
        return ak.datasets.load(name)

    return load


@pytest.fixture
def joined(scotland):
    return ak.weights.queen(scotland).connect_islands(scotland)


@pytest.fixture
def pieces():
    """Twelve cells, a pair, a line of three and an island, with labels that sort awkwardly."""
    blocks = [ak.weights.lattice(*shape).sparse for shape in ((3, 4), (1, 2), (1, 3))]
    return ak.weights.from_matrix(block_diag([*blocks, [[0]]]), [str(i) for i in range(1, 19)])


@pytest.fixture
def interruptible():
    """Let Ctrl-C through, here and in children. A job started in the background ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
