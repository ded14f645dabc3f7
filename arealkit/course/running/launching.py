"""Starting and ending workers: forked from a host on Linux, and each afresh elsewhere."""

import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

COMMAND = [sys.executable, "-P", "-m", "arealkit.course.running.host"]
DIED = "the process that was running it died"
#: With this in its environment, a host also loads the data and the compiled loops.
REHEARSE = "AREALKIT_REHEARSE"


@dataclass(frozen=True)
class Launched:
    """A worker's pipes, and a function that ends it with its process group."""

    requests: IO[bytes]
    replies: IO[bytes]
    end: Callable[[], None]


class Spawner:
    """Starts a new Python for each worker."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.environment = environment

    def launch(self) -> Launched:
        """A new worker."""
        child = subprocess.Popen(
            COMMAND,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=self.environment,
            start_new_session=True,  # Ctrl-C is for the caller, who then closes the runner
        )

        def end() -> None:
            if sys.platform != "win32":
                with suppress(OSError):
                    os.killpg(child.pid, signal.SIGKILL)
            child.kill()
            child.wait()

        assert child.stdin and child.stdout
        return Launched(child.stdin, child.stdout, end)

    def close(self) -> None:
        """Nothing is kept between workers."""


class Forker:
    """Has a host fork each worker, which takes milliseconds. Threads may share it."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.environment = environment
        self._lock = threading.Lock()
        self._host: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def launch(self) -> Launched:
        """A new worker. A host that has died is replaced, once."""
        with self._lock:
            for _ in range(2):
                with suppress(OSError, ValueError):
                    return self._fork()
                self._hang_up()
        raise ValueError(DIED)

    def _fork(self) -> Launched:
        (read_requests, requests), (replies, write_replies) = os.pipe(), os.pipe()
        ours = os.fdopen(requests, "wb"), os.fdopen(replies, "rb")
        try:
            line = self._line()
            socket.send_fds(line, [b"fork"], [read_requests, write_replies])
            pid = int(line.recv(32))
        except (OSError, ValueError):
            for pipe in ours:
                pipe.close()
            raise
        finally:
            os.close(read_requests)
            os.close(write_replies)

        def end() -> None:
            with self._lock, suppress(OSError):
                line.send(str(pid).encode())
                line.recv(32)

        return Launched(*ours, end)

    def _line(self) -> socket.socket:
        if self._host is None:
            ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            with theirs:
                process = subprocess.Popen(
                    [*COMMAND, str(theirs.fileno())],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    env=self.environment,
                    start_new_session=True,
                )
            self._host = process, ours
        return self._host[1]

    def close(self) -> None:
        """Hang up on the host, which then ends its workers and itself."""
        with self._lock:
            self._hang_up()

    def _hang_up(self) -> None:
        if self._host:
            self._host[1].close()
            self._host[0].wait()
            self._host = None
