"""What the benchmarks share."""

import math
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
HEADER = "| work | arealkit (s) | peer | peer (s) | times faster |\n|---|--:|---|--:|--:|"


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
    cells = work, _rounded(ours), peer, _rounded(theirs), _rounded(theirs / ours)
    print(f"| {' | '.join(cells)} |", flush=True)


def _rounded(value: float) -> str:
    """Two digits, or as many as come before the point."""
    return f"{value:,.{max(0, 1 - math.floor(math.log10(value)))}f}"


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
    if sys.platform == "linux":  # where getrusage would count the parent's memory too
        status = Path("/proc/self/status").read_text()
        return seconds, 1024e-9 * int(status.split("VmHWM:")[1].split()[0])
    return seconds, 1e-9 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def alone(work: Callable[[], float]) -> tuple[float, float]:
    """The seconds that some work returns, and the peak memory, in GB, of a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, work).result()


def report_alone(name: str, work: Callable[[], float]) -> None:
    """Print a row of the table for work that has no peer."""
    seconds, peak = alone(work)
    print(f"| {name} (peak {peak:.2f} GB) | {_rounded(seconds)} | | | |", flush=True)


def voronoi(n: int) -> gpd.GeoDataFrame:
    """An irregular map of `n` areas."""
    seeds = shapely.multipoints(np.random.default_rng(1).random((n, 2)))
    return gpd.GeoDataFrame(geometry=shapely.get_parts(shapely.voronoi_polygons(seeds)))
