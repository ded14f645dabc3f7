"""nbval compares text; the HTML or Markdown form of an output only repeats it."""

import os

import pytest

os.environ.pop("MPLBACKEND", None)  # kernels inherit it, and would then draw no figures


def pytest_collectstart(collector):
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/html", "text/markdown")


def pytest_collection_modifyitems(items):
    """The site's build runs the cells that nbval skips, so they are not reported as skipped."""
    items[:] = [item for item in items if not getattr(item, "options", {}).get("skip")]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """A chapter's kernel starts here, and must draw no progress bars."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AREALKIT_PROGRESS", "0")
        return (yield)
