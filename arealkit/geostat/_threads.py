"""Pieces of numpy work, shared among the cores."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from arealkit._parallel import Item, Result, cores

MAX_THREADS = 8


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """``work(item)`` for each item, in order, so that a sum is the same on any number of cores.

    Few results wait at a time, and after an error or Ctrl-C only a few more are worked out.
    """
    count = min(cores(), MAX_THREADS, len(items))
    if count < 2:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(count) as threads:
        begun = [threads.submit(work, item) for item in items[: 2 * count]]
        for item in items[2 * count :]:
            yield begun.pop(0).result()
            begun.append(threads.submit(work, item))
        for future in begun:
            yield future.result()
