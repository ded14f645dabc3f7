"""What the benchmarks share."""

import time
from collections.abc import Callable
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


def voronoi(n: int) -> gpd.GeoDataFrame:
    """An irregular map of `n` areas."""
    seeds = shapely.multipoints(np.random.default_rng(1).random((n, 2)))
    return gpd.GeoDataFrame(geometry=shapely.get_parts(shapely.voronoi_polygons(seeds)))
