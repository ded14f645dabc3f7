"""Kernels that are forked from one process, which has already imported the libraries.

Importing them is a fifth of the time that the chapters take to run. Each kernel is still a process
of its own, and starts with nothing that another page has done.
"""

import gc
import multiprocessing
import os
import sys
import threading
from typing import Any

import pandas as pd
from jupyter_client.provisioning import LocalProvisioner

PRELOADED = """ipykernel.kernelapp arealkit.course.book arealkit.plot matplotlib.pyplot scipy.stats
pyogrio numba numba.np.arrayobj numba.np.linalg"""
#: What must be in the environment before those are imported.
ENVIRONMENT = {
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "OPENBLAS_NUM_THREADS": "1",
}
#: The numerical libraries of macOS do not survive a fork, and Windows has none.
CAN_FORK = sys.platform == "linux"


def _serve(arguments: list[str], folder: str) -> None:
    from ipykernel.kernelapp import IPKernelApp

    def end_with_the_build() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=end_with_the_build, daemon=True).start()
    pd.set_option("display.max_columns", 20)  # as in a kernel; pandas was imported outside one
    gc.freeze()
    os.chdir(folder)
    IPKernelApp.launch_instance([*arguments, f"--IPKernelApp.parent_handle={os.getppid()}"])


class _Kernel:
    """A forked kernel, with as much of `subprocess.Popen` as Jupyter uses."""

    stdin = stdout = stderr = None

    def __init__(self, arguments: list[str], folder: str) -> None:
        server = multiprocessing.get_context("forkserver")
        server.set_forkserver_preload(PRELOADED.split())
        self._process = server.Process(target=_serve, args=(arguments, folder))
        self._process.start()

    def poll(self) -> int | None:
        return self._process.exitcode

    wait = poll  # which is called only once the kernel has ended

    def send_signal(self, number: int) -> None:
        if self._process.pid and self.poll() is None:
            os.kill(self._process.pid, number)

    def kill(self) -> None:
        self._process.kill()

    terminate = kill


class Forking(LocalProvisioner):
    """Forks a kernel of this Python, and starts any other kind in the usual way."""

    async def launch_kernel(self, cmd: list[str], **kwargs: Any) -> Any:
        if cmd[:3] != [sys.executable, "-m", "ipykernel_launcher"]:
            return await super().launch_kernel(cmd, **kwargs)
        self.process = _Kernel(cmd[3:], kwargs["cwd"])  # type: ignore[assignment]
        return self.connection_info
