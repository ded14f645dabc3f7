"""Work that the curves of one Monte Carlo test have in common, such as that on the window.

A statistic is any function of the caller's, so nothing can be handed to it. A test opens a store
instead, in which the library's statistics keep what they prepare until the test ends.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Value = TypeVar("Value")
#: Under each name, the inputs and the result of the latest work.
Store = dict[Hashable, tuple[Any, Any]]

_store: ContextVar[Store | None] = ContextVar("store", default=None)


class Same:
    """An input, such as a map, that equals only itself."""

    def __init__(self, thing: object) -> None:
        self.thing = thing

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other.thing is self.thing


@contextmanager
def sharing(store: Store) -> Iterator[Store]:
    """Let `once` use this store."""
    token = _store.set(store)
    try:
        yield store
    finally:
        _store.reset(token)


def in_test() -> bool:
    """Whether the curve at hand is one of many."""
    return _store.get() is not None


def once(name: Hashable, inputs: Any, work: Callable[[], Value]) -> Value:
    """The result of `work`, which a test does not repeat while its `inputs` stay the same."""
    store = _store.get()
    if store is None:
        return work()
    latest = store.get(name)
    if latest is None or latest[0] != inputs:
        latest = None
        store.pop(name, None)  # to free its memory first
        latest = store[name] = inputs, work()
    result: Value = latest[1]
    return result
