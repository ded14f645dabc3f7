"""A Sphinx extension that runs the pages side by side, before Sphinx reads them one by one.

The outputs reach myst-nb through its cache, so a page runs again only if its code has changed. That
cache knows nothing of what the code calls, so it is emptied whenever the `fingerprint` of the
library, the data and the environment changes. A page that fails is left out of the cache, so
myst-nb runs it and says why.
"""

import hashlib
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import metadata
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

from arealkit import _progress
from arealkit._parallel import cores, each
from arealkit._resources import PACKAGE, ROOT
from arealkit.course.book import kernels
from arealkit.datasets import cache as downloads

#: A kernel may take a gigabyte, so more cores than this are not used.
WORKERS = 4
#: Figures get twice the pixels that they are shown at, for phones and projectors.
SHARP_FIGURES = "--InlineBackend.figure_formats={'retina'}"


def _runs(timeout: int, fork: bool, notebook: NotebookNode) -> bool:
    """Execute a notebook in place, in a scratch folder and with one thread."""
    with TemporaryDirectory() as folder:
        config = Config()
        # Kernels that start together can pick the same ports. A socket file needs a short path.
        if os.name == "posix" and len(folder) < 80:
            config.KernelManager.update(transport="ipc", ip=f"{folder}/.kernel")
        client = NotebookClient(notebook, timeout=timeout, record_timing=False, config=config)
        client.extra_arguments = [SHARP_FIGURES]
        if fork:
            manager = client.km = client.create_kernel_manager()
            manager.provisioner = kernels.Forking(kernel_spec=manager.kernel_spec, parent=manager)
        try:
            client.execute(cwd=folder, cleanup_kc=True)
        except (CellExecutionError, CellTimeoutError, DeadKernelError):
            return False
    return True


def fingerprint(source: Path) -> str:
    """A digest of all that the outputs of a page can depend on, apart from its own code."""
    digest = hashlib.sha256()
    installed = sorted(f"{each.name} {each.version}" for each in metadata.distributions())
    settings = sorted(item for item in os.environ.items() if item[0].startswith("AREALKIT_"))
    digest.update(repr([sys.version, installed, settings]).encode())
    folders = [PACKAGE, ROOT / "data", ROOT / "exercises/source", source / "data"]
    paths = {path for folder in folders for path in folder.rglob("*")}
    paths |= {source / "_config.yml", *downloads.folder().glob("*")}
    for path in sorted(paths):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(os.fsencode(path) + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


def _current_cache(folder: Path, source: Path) -> Any:
    """myst-nb's cache, without any output that might be stale."""
    cache = get_cache(folder)
    stamp = folder / "fingerprint"
    now = fingerprint(source)
    if not stamp.is_file() or stamp.read_text(encoding="ascii") != now:
        for record in cache.list_cache_records():
            cache.remove_cache(record.pk)
        stamp.write_text(now, encoding="ascii")
    return cache


def _is_cached(cache: Any, notebook: NotebookNode) -> bool:
    """The cache matches by code alone, yet hands back tags and captions too. So compare those."""
    try:
        record = cache.match_cache_notebook(notebook)
    except KeyError:
        return False
    if _cell_settings(cache.get_cache_bundle(record.pk).nb) == _cell_settings(notebook):
        return True
    cache.remove_cache(record.pk)
    return False


def _cell_settings(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell.metadata for cell in notebook.cells if cell.cell_type == "code"]


def _execute_pages(app: Sphinx, env: Any, docnames: list[str]) -> None:
    config = env.mystnb_config
    if config.execution_mode != "cache":
        return
    cache = _current_cache(Path(config.execution_cache_path), Path(app.srcdir))
    pages = {}
    for name in reversed(docnames):  # the later chapters take longest, so they start first
        path = Path(env.doc2path(name))
        text = path.read_text(encoding="utf-8")
        if reader := create_nb_reader(str(path), env.myst_config, config, text):
            notebook = reader.read(text)
            if not _is_cached(cache, notebook):
                pages[str(path)] = notebook
    fork = kernels.CAN_FORK and len(pages) > WORKERS  # fewer would not repay the imports
    run = partial(_runs, config.execution_timeout, fork)
    with (
        progress_message(f"executing {len(pages)} pages"),
        ThreadPoolExecutor(min(WORKERS, cores())) as threads,
    ):
        sound = each(run, pages.values(), threads, _dot)
    for (source, notebook), ran in zip(pages.items(), sound, strict=True):
        if ran:
            bundle = CacheBundleIn(notebook, source)
            cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)


def _dot() -> None:
    print(".", end="", flush=True)


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the hook, and set the kernels' environment, with no progress bars."""
    os.environ.update(kernels.ENVIRONMENT | {_progress.SWITCH: "0"})
    app.connect("env-before-read-docs", _execute_pages)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
