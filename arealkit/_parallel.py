"""Repeating a piece of work, in this thread, on several, or on the caller's executor.

Whatever is random is settled before the work is handed out: an item is a drawn object, or a
Generator of its own. So a seed gives one answer, however many workers there are.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeVar

from arealkit._progress import progress_bar

Item = TypeVar("Item")
Result = TypeVar("Result")
Tick = Callable[[], object]
MAX_THREADS = 8


def cores() -> int:
    """How many cores this process may use, which on a shared machine may be a few of them."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def each(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    executor: Executor | None,
    tick: Tick = lambda: None,
) -> list[Result]:
    """``work(item)`` for each item, in order, with a call of `tick` after each.

    After an error or Ctrl-C, work that has not begun is withdrawn from the executor. For one that
    uses other processes, `work` must be a function of a module or a `functools.partial` of one.
    """
    if executor is not None and not isinstance(executor, Executor):
        raise ValueError(
            "executor must be a concurrent.futures executor, such as ProcessPoolExecutor() or a "
            f"Dask client's get_executor(); got {type(executor).__name__}."
        )
    futures: list[Future[Result]] = []
    results = []
    try:
        found: Iterable[Result] = map(work, items)
        if executor is not None:
            for item in items:
                futures.append(executor.submit(work, item))
            found = (future.result() for future in futures)
        for result in found:
            results.append(result)
            tick()
    finally:
        for future in futures:
            future.cancel()
    return results


def run_chains(
    chain: Callable[..., Result],
    sources: list[Item],
    steps: int,
    executor: Executor | None,
    progress: bool | None,
    label: str = "Sampling",
) -> list[Result]:
    """``chain(source, tick)`` for each source of randomness, such as a Generator.

    On an executor a chain has no `tick`, and its steps are counted when it is done.
    """
    with progress_bar(len(sources) * steps, label, progress) as bar:
        if executor is None:
            return [chain(source, bar.update) for source in sources]
        return each(chain, sources, executor, lambda: bar.update(steps))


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
