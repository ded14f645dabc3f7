"""What the benchmarks share."""

import multiprocessing
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

import geopandas as gpd
import numpy as np
import shapely

T = TypeVar("T")


def best_of(work: Callable[[], T], repeats: int = 5) -> tuple[T, float]:
    """The result of some work, and the shortest time that it took.

    Quick work is repeated for three seconds, so that one busy moment cannot spoil every run.
    """
    times: list[float] = []
    while len(times) < repeats or sum(times) < 3:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, min(times)


def report(work: str, ours: float, peer: str, theirs: float) -> None:
    """Print one row of the table."""
    print(f"| {work} | {ours:.2f} | {peer} | {theirs:.2f} | {theirs / ours:.1f} |", flush=True)


def run_r(script: str, *arguments: object) -> np.ndarray | None:
    """The numbers that an R script in this folder prints, or None if R cannot run it."""
    path = Path(__file__).resolve().with_name(script)
    command = ["Rscript", str(path), *map(str, arguments)]
    if shutil.which("Rscript"):
        done = subprocess.run(command, cwd=path.parent.parent, capture_output=True, text=True)
        if done.returncode == 0:
            return np.loadtxt(done.stdout.splitlines())
    print(f"{script} was not timed: R could not run it.", file=sys.stderr)
    return None


def _measured(work: Callable[[], float]) -> tuple[float, float]:
    import resource

    seconds = work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e6)


def report_alone(name: str, work: Callable[[], float]) -> None:
    """Print the seconds that some work returns, with the peak memory of a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, peak = pool.submit(_measured, work).result()
    print(f"| {name} (peak {peak:.2f} GB) | {seconds:.2f} | | | |", flush=True)


def voronoi(n: int) -> gpd.GeoDataFrame:
    """An irregular map of `n` areas."""
    seeds = shapely.multipoints(np.random.default_rng(1).random((n, 2)))
    return gpd.GeoDataFrame(geometry=shapely.get_parts(shapely.voronoi_polygons(seeds)))
