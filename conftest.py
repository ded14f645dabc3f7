"""Settings shared by the tests and the docstring examples."""

import gc

import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

import arealkit as ak

plt.switch_backend("Agg")
settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    """The libraries and the tests last to the end, so the garbage collector can pass them by."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def _names_and_figures(doctest_namespace, tmp_path):
    doctest_namespace.update(ak=ak, tmp_path=tmp_path)
    yield
    plt.close("all")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    """Give each file to one worker, and with the site's build all the tests that wait for it."""
    from xdist.scheduler import LoadFileScheduling

    class Scheduling(LoadFileScheduling):
        def _split_scope(self, nodeid):
            return "site" if nodeid.startswith("tests/site/") else super()._split_scope(nodeid)

    return Scheduling(config, log)
