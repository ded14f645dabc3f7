"""The longest waits, in this checkout and in the release c960c4b.

Each is timed in a process of its own, in which BLAS has its default threads, as it has for a user.
That process must choose its arealkit, so nothing here imports it at the top.
"""

import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from scipy import sparse
from timing import alone, best_of, voronoi

RELEASE = "c960c4b"
CHECKOUT = Path(__file__).resolve().parent.parent
AREAS = 100_000
HEADER = (
    f"| work | time (s) | peak memory (GB) | {RELEASE} (s) | its peak (GB) | times faster |\n"
    "|---|--:|--:|--:|--:|--:|"
)

#: Some work returns its answer, fit for JSON, and its seconds.
Work = Callable[[], tuple[Any, float]]


def gwr(n: int) -> tuple[float, float]:
    from geographic import load_compiled_loops, varying_slope

    import arealkit as ak

    load_compiled_loops()
    cells = varying_slope(n)
    return best_of(lambda: ak.gwr("y ~ x", cells).aicc, repeats=1)


def write_counts(n: int, folder: Path) -> None:
    """The data of the `scale` topic. They are drawn once, so that both versions fit the same."""
    import arealkit as ak

    w, rng = ak.weights.queen(voronoi(n)), np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=n), "E": rng.uniform(2, 20, n)})
    u = ak.mrf.leroux(w, rho=0.9, sd=0.5).sample(seed=rng)
    data["y"] = rng.poisson(data["E"] * np.exp(0.3 * data["x"] + u))
    data.to_csv(folder / "counts.csv", index=False)
    sparse.save_npz(folder / "weights.npz", w.sparse, compressed=False)


def leroux(folder: Path) -> tuple[list[float], float]:
    import arealkit as ak

    for side in (30, 201):  # loads the compiled loops, of which large maps have their own
        w, y = ak.weights.lattice(side, side), np.arange(side**2) // side % 7
        with contextlib.redirect_stderr(io.StringIO()):
            ak.mixed("y ~ 1", pd.DataFrame({"y": y}), ak.effects.leroux(w, rho=0.5), "poisson")
    w = ak.weights.from_matrix(sparse.load_npz(folder / "weights.npz"))
    data = pd.read_csv(folder / "counts.csv")
    fit, seconds = best_of(lambda: ak.mixed("y ~ x", data, ak.effects.leroux(w), "poisson", "E"), 1)
    return [*fit.params, *fit.bse, *fit.hyperparameters["estimate"]], seconds


def reproduce() -> tuple[dict[str, Any], float]:
    """Each row's value. The time includes importing arealkit."""
    began = time.perf_counter()
    from arealkit.course.cli import main

    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main(["reproduce", "--json"])
    seconds = time.perf_counter() - began
    assert status == 0, "A row differs from its lecture."
    rows = json.loads(printed.getvalue())
    return {f"{row['topic']}: {row['quantity']}": row["computed"] for row in rows}, seconds


def _check_gwr(ours: float, theirs: float) -> None:
    assert ours <= theirs + 1e-4, "The bandwidth has a higher AICc."


def _check_ledger(ours: dict[str, Any], theirs: dict[str, Any]) -> None:
    """The simulated rows come from the same draws, and so have the same Monte Carlo errors."""
    for name, value in theirs.items():
        if isinstance(value, float):
            # Some of the Meuse likelihoods are so flat that their maxima are known only roughly.
            rtol = 0.01 if name.startswith("The Meuse") else 1e-3
            np.testing.assert_allclose(ours[name], value, rtol, atol=1e-9, err_msg=name)
        else:
            assert value in (None, ours[name]), name


def _keep_answer(work: Work, tree: Path, file: Path) -> float:
    assert "arealkit" not in sys.modules
    sys.path.insert(0, str(tree))
    answer, seconds = work()
    assert Path(str(sys.modules["arealkit"].__file__)).is_relative_to(tree)
    file.write_text(json.dumps(answer))
    return seconds


def _measure(work: Work, tree: Path, **settings: str) -> tuple[Any, float, float]:
    """The answer, the seconds and the peak memory, with the arealkit in this folder."""
    usual = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, usual | settings, clear=True),
    ):
        file = Path(folder, "answer.json")
        seconds, peak = alone(partial(_keep_answer, work, tree, file))
        return json.loads(file.read_text()), seconds, peak


def _row(name: str, work: Work, check: Callable[[Any, Any], None], release: Path) -> None:
    ours, seconds, peak = _measure(work, CHECKOUT)
    theirs, their_seconds, their_peak = _measure(work, release)
    check(ours, theirs)
    figures = " | ".join(f"{each:.2f}" for each in (seconds, peak, their_seconds, their_peak))
    print(f"| {name} | {figures} | {their_seconds / seconds:.1f} |", flush=True)


def _unpack(folder: Path) -> bool:
    archive = folder / "release.zip"
    command = ["git", "archive", "--output", str(archive), RELEASE]
    if not shutil.which("git") or subprocess.run(command, cwd=CHECKOUT).returncode:
        return False
    shutil.unpack_archive(archive, folder / RELEASE)
    return True


def run(n: int = AREAS) -> None:
    import arealkit as ak

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        if not _unpack(folder):
            print(f"{RELEASE} was not timed: git could not find it.", file=sys.stderr)
            return
        release = folder / RELEASE
        _row(f"GWR search and fit, {n:,} areas", partial(gwr, n), _check_gwr, release)
        write_counts(n, folder)
        agree = partial(np.testing.assert_allclose, rtol=2e-3, atol=1e-5)
        _row(f"Poisson Leroux by REML, {n:,} areas", partial(leroux, folder), agree, release)
        if not all(map(ak.datasets.is_downloaded, ("forest", "glasgow", "scotlip"))):
            print("reproduce was not timed: it needs 'arealkit data download'.", file=sys.stderr)
            return
        for tree in (CHECKOUT, release):  # a short run without the files compiles the loops
            _measure(reproduce, tree, AREALKIT_DATA=str(folder), OPENBLAS_NUM_THREADS="1")
        _row("`arealkit reproduce`, with the lectures' files", reproduce, _check_ledger, release)
