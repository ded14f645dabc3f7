"""The decorator for every loop that numba compiles."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, wraps
from typing import Any

from arealkit._progress import busy

_lock = threading.RLock()


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function on its first call, with any further `options` of ``numba.njit``.

    numba is slow to import and most methods do without it, so it too waits for that call. The
    machine code is kept on disk if there is a folder to write to. Otherwise each process compiles
    for itself.
    """
    machine_code: Callable[..., Any] | None = None

    def dispatcher() -> Callable[..., Any]:
        nonlocal machine_code
        with _lock:  # so that threads share one compilation
            if machine_code is None:
                machine_code = _hand_to_numba(function, options)
        return machine_code

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if machine_code is None:
            return dispatcher()(*arguments)
        return machine_code(*arguments)

    vars(call)["_dispatcher"] = dispatcher
    return call


def _hand_to_numba(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    from numba import njit

    _announce_compiling()
    # Compiled code can call only numba's own form of another compiled function.
    namespace = function.__globals__
    for name in function.__code__.co_names:
        if hasattr(namespace.get(name), "_dispatcher"):
            namespace[name] = namespace[name]._dispatcher()

    settings = {"nogil": True, "error_model": "numpy", **options}
    try:
        return njit(cache=True, **settings)(function)
    except RuntimeError:  # numba has nowhere to cache
        return njit(**settings)(function)


@cache
def _announce_compiling() -> None:
    """Say so while numba compiles one of these loops. Loading one from disk is no such event."""
    from numba.core import event

    class Notice(event.Listener):
        def __init__(self) -> None:
            self.shown = ExitStack()
            self.outermost: Any = None  # the loops that it calls are compiled along with it

        def on_start(self, started: Any) -> None:
            loop = started.data["dispatcher"]
            if self.outermost is None and str(loop.__module__).startswith("arealkit."):
                self.outermost = loop
                self.shown.enter_context(busy("Compiling for first use", at_once=True))

        def on_end(self, ended: Any) -> None:
            if ended.data["dispatcher"] is self.outermost:
                self.outermost = None
                self.shown.close()

    event.register("numba:compile", Notice())
