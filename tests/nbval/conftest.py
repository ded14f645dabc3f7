"""nbval compares text; the HTML form of a table only repeats it."""

import os

os.environ.pop("MPLBACKEND", None)  # kernels inherit it, and would then draw no figures


def pytest_collectstart(collector):
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/html",)
