"""Keeping BLAS to one thread.

On small matrices its threads spend their time waiting for each other, above all on busy cores. A
loop over thousands of such matrices can then take twenty times as long.
"""

import threading
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_thread() -> AbstractContextManager[object]:
    """Only the main thread sets the limit: it is the whole process's, and others would race."""
    if threading.current_thread() is threading.main_thread():
        return _libraries().limit(limits=1)
    return nullcontext()
