"""The program that a `Runner` starts: one worker, or with a socket a host that forks them.

A host is told only when to fork and when a worker is finished with. It sees no notebook, test or
result, so a worker inherits none in its memory. The caller gives it each worker's pipes.
"""

import gc
import importlib
import os
import signal
import socket
import sys
from contextlib import suppress

import arealkit as ak
from arealkit.course.running.launching import REHEARSE
from arealkit.course.running.shell import shell
from arealkit.course.running.worker import Worker

#: What most notebooks import, beyond arealkit and what that brings. A confined worker could not
#: reach matplotlib's list of fonts, and would make it again.
PRELOADED = """scipy.stats pyogrio numba matplotlib.font_manager multiprocessing.heap
multiprocessing.synchronize"""


def _rehearse() -> None:
    """Do once what would take each notebook of a class a second or two, or longer to compile.

    A confined worker cannot save the code that it compiles.
    """
    for name in ("matplotlib.pyplot", "arealkit.plot"):
        importlib.import_module(name)
    for name in ak.datasets.names():
        ak.datasets.load(name)
    scotland = ak.datasets.load("scotland")
    effect = ak.effects.icar(ak.weights.queen(scotland).connect_islands(scotland))
    ak.bayes("cases ~ aff", scotland, effect, "poisson", "expected", seed=1)


def host(caller: socket.socket) -> None:
    """Fork a worker for each pair of pipes, and end the one whose ID is sent without any."""
    for name in PRELOADED.split():
        importlib.import_module(name)
    ak.datasets.names()  # reads the catalogue
    if os.environ.pop(REHEARSE, None):
        _rehearse()
    shell()
    gc.freeze()
    workers: set[int] = set()
    try:
        while True:
            message, pipes, _, _ = socket.recv_fds(caller, 32, 2)
            if not message:
                return
            if pipes:
                pid = _fork(caller, *pipes)
                workers.add(pid)
            else:
                pid = int(message)
                workers.remove(pid)
                _end(pid)
            caller.send(str(pid).encode())
    finally:
        for pid in workers:
            _end(pid)


def _fork(caller: socket.socket, requests: int, replies: int) -> int:
    pid = os.fork()
    if pid == 0:
        try:
            caller.close()
            os.setsid()
            Worker(requests, replies).serve()
        finally:
            os._exit(1)
    os.close(requests)
    os.close(replies)
    return pid


def _end(pid: int) -> None:
    for kill in (os.kill, os.killpg):
        with suppress(OSError):
            kill(pid, signal.SIGKILL)
    os.waitpid(pid, 0)


def main() -> None:
    """Be a host on the socket that the argument names, or else a worker on the standard streams."""
    if len(sys.argv) > 1:
        with suppress(ConnectionError):
            host(socket.socket(fileno=int(sys.argv[1])))
        os._exit(0)  # unloading the libraries would keep the caller waiting
    requests, replies = os.dup(0), os.dup(1)
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    Worker(requests, replies).serve()


if __name__ == "__main__":
    main()
