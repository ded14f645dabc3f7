import runpy
from pathlib import Path

import pytest

calibrate = runpy.run_path(str(Path(__file__).with_name("calibrate.py")))


@pytest.mark.parametrize("case", ["poisson bym2", "binomial leroux"])
def test_true_values_rank_uniformly_among_the_draws(case):
    table = calibrate["ranks"](case, 60)
    assert calibrate["p_values"](table).min() > 0.01 / table.shape[1]
    # Pooled, the ranks also show whether the posteriors are too wide or too narrow.
    assert table.to_numpy().var() == pytest.approx((20**2 - 1) / 12, rel=0.15)
