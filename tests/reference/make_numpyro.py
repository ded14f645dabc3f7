"""Writes numpyro.json.gz, the posterior summaries that test_numpyro.py compares with.

Run from the project's root, with the 'peers' extra: python tests/reference/make_numpyro.py
"""

import gzip
import json
import runpy
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

import arealkit as ak

if __name__ == "__main__":
    nuts = runpy.run_path("tests/reference/numpyro_models.py")
    scotland = ak.datasets.load("scotland")
    W = ak.weights.queen(scotland).connect_islands(scotland).sparse.toarray()
    y, E, x = scotland[["cases", "expected", "aff"]].to_numpy(float).T
    values = {"version": nuts["numpyro"].__version__}
    for kind in ("bym2", "leroux"):
        draws = nuts["sample"](nuts["poisson_model"](kind, y, E, x / 10, W), 2000, 20_000, 0.95)
        draws[..., 4:] = np.exp(draws[..., 4:])
        draws = np.moveaxis(draws, 2, 0)
        found = {
            "mean": draws.mean(axis=(1, 2)),
            "sd": draws.std(axis=(1, 2)),
            "lower": np.quantile(draws, 0.025, axis=(1, 2)),
            "upper": np.quantile(draws, 0.975, axis=(1, 2)),
            "exceedance": (draws > 1).mean(axis=(1, 2)),
            "ess": array_stats.ess(draws),
        }
        values[kind] = {name: column.round(6).tolist() for name, column in found.items()}
    packed = gzip.compress(json.dumps(values).encode(), mtime=0)
    Path(__file__).with_name("numpyro.json.gz").write_bytes(packed)
