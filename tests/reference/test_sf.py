import gzip
import json
from pathlib import Path

import numpy as np
import pytest

import arealkit as ak

SF = json.loads(gzip.decompress(Path(__file__).with_name("sf.json.gz").read_bytes()))


@pytest.mark.parametrize(
    ("name", "count", "rate"), [("georgia", "TotPop90", "PctPov"), ("boston", "rooms", "nox")]
)
def test_areal_weighting(name, count, rate):
    source, theirs = ak.datasets.load(name), SF[name]
    grid = ak.support.Raster(np.ones((9, 7)), theirs["box"], source.crs).cells()
    ours = ak.areal_weighting(source, grid, [count], [rate]).dropna()
    assert ours.index.tolist() == theirs["cells"]
    np.testing.assert_allclose(ours[[count, rate]].T, [theirs["count"], theirs["rate"]], rtol=1e-8)
