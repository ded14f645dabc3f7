"""A Sphinx extension that runs the pages side by side, before Sphinx reads them one by one.

The outputs reach myst-nb through its cache, which is emptied first because it would not notice a
change in the library. A page that fails is left out of it, so myst-nb runs it and says why.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from myst_nb.core.read import create_nb_reader
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.util.display import progress_message
from traitlets.config import Config

from arealkit._parallel import cores, each

#: A kernel may take a gigabyte, so more cores than this are not used.
WORKERS = 4


def _runs(timeout: int, notebook: NotebookNode) -> bool:
    """Execute a notebook in place, in a scratch folder and with one thread."""
    with TemporaryDirectory() as folder:
        config = Config()
        # Kernels that start together can pick the same ports. A socket file needs a short path.
        if os.name == "posix" and len(folder) < 80:
            config.KernelManager.update(transport="ipc", ip=f"{folder}/.kernel")
        client = NotebookClient(notebook, timeout=timeout, record_timing=False, config=config)
        try:
            client.execute(cwd=folder, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
        except (CellExecutionError, CellTimeoutError, DeadKernelError):
            return False
    return True


def _execute_pages(app: Sphinx, env: Any, docnames: list[str]) -> None:
    config, pages = env.mystnb_config, {}
    if config.execution_mode != "cache":
        return
    for name in reversed(docnames):  # the later chapters take longest, so they start first
        text = (path := Path(env.doc2path(name))).read_text(encoding="utf-8")
        if reader := create_nb_reader(str(path), env.myst_config, config, text):
            pages[str(path)] = reader.read(text)
    cache = get_cache(config.execution_cache_path)
    for record in cache.list_cache_records():
        cache.remove_cache(record.pk)
    with (
        progress_message(f"executing {len(pages)} pages"),
        ThreadPoolExecutor(min(WORKERS, cores())) as threads,
    ):
        sound = each(partial(_runs, config.execution_timeout), pages.values(), threads, _dot)
    for (source, notebook), ran in zip(pages.items(), sound, strict=True):
        if ran:
            bundle = CacheBundleIn(notebook, source)
            cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)


def _dot() -> None:
    print(".", end="", flush=True)


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the hook."""
    app.connect("env-before-read-docs", _execute_pages)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
