"""Repeated work gives one answer for a seed, wherever it runs, and can be stopped."""

import _thread
import multiprocessing
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from shapely import box

import arealkit as ak
from arealkit._parallel import each


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
            yield client.get_executor()
    else:
        spawned = partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn"))
        with (ThreadPoolExecutor if request.param == "threads" else spawned)(2) as pool:
            yield pool


def chains(**where):
    scotland = ak.datasets.load("scotland")
    w = ak.weights.queen(scotland)
    effects = [ak.effects.bym2(w), ak.effects.leroux(w, by="aff")]
    fit = ak.bayes(
        "cases ~ aff",
        scotland,
        effects,
        "poisson",
        "expected",
        "mcmc",
        1,
        draws=15,
        warmup=5,
        **where,
    )
    return fit.table()


def process_chains(**where):
    meuse = ak.datasets.load("meuse")[:30]
    return ak.gp_regression("log(zinc) ~ 1", meuse, draws=20, seed=1, **where).table()


def zonings(**where):
    return ak.support.sensitivity(np.std, ak.weights.lattice(6, 6), [3, 9], 4, seed=1, **where)


def extremes(**where):
    x, y = np.random.default_rng(1).normal(size=(2, 36))
    return ak.support.extreme_zonings(x, y, ak.weights.lattice(6, 6), 5, seed=1, steps=300, **where)


def risk(**where):
    points, targets = np.random.default_rng(1).random((2, 1500, 2))  # two blocks of targets
    cases = points[:, 0] > 0.8
    return ak.points.relative_risk(points, box(0, 0, 1, 1), cases, targets, 0.1, 19, 1, **where)


def envelope(**where):
    cells = ak.datasets.load("cells")
    return ak.points.envelope(cells, box(0, 0, 1, 1), simulations=9, seed=1, **where).table


def labelling(**where):
    pines = ak.datasets.load("longleaf")
    curve = partial(ak.points.mark_correlation, pines, box(0, 0, 200, 200), r=[2, 5, 10])
    return ak.points.random_labelling(pines["diameter"], curve, 9, seed=1, **where).table


def variability(**where):
    fit = ak.gwr("PctBach ~ PctFB", ak.datasets.load("georgia"))
    return fit.variability_test(9, seed=1, **where)


def homicides():
    counties = ak.datasets.load("us_counties")
    return counties["HR90"], ak.weights.queen(counties).row_standardize()


def global_tests(**where):
    y, w = homicides()
    tests = ak.moran, ak.geary, ak.getis_ord
    return pd.DataFrame([test(y, w, 1999, seed=1, **where).simulated for test in tests])


def local_tests(**where):
    y, w = homicides()
    options = {"permutations": 1999, "seed": 1, "adjust": "none", **where}
    return pd.concat(test(y, w, **options) for test in (ak.local_moran, ak.local_geary, ak.local_g))


def correlogram(**where):
    return ak.correlogram(*homicides(), 2, permutations=999, seed=1, **where)


WORK = [chains, process_chains, zonings, extremes, risk, envelope, labelling, variability]
WORK += [global_tests, local_tests, correlogram]


@pytest.mark.filterwarnings("ignore:The chains have not mixed")
@pytest.mark.parametrize("work", WORK)
def test_the_same_answer_on_an_executor(work, executor):
    filters = list(warnings.filters)
    there = work(executor=executor)
    assert [f for f in warnings.filters if f[2] is ak.ArealWarning] == [
        f for f in filters if f[2] is ak.ArealWarning
    ]
    pd.testing.assert_frame_equal(there, work(), rtol=1e-12)


@pytest.mark.filterwarnings("ignore:The chains have not mixed")
@pytest.mark.parametrize("work", WORK)
def test_progress_is_shown_when_asked_for(work, capsys):
    work(progress=True)
    assert "0%|" in capsys.readouterr().err


def test_ctrl_c_withdraws_the_work_that_has_not_begun():
    begun, release = [], threading.Event()

    def work(item):
        begun.append(item)
        return item == 0 or release.wait()

    def ctrl_c():
        raise KeyboardInterrupt

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            each(work, range(100), pool, ctrl_c)
        release.set()
        assert pool.submit(abs, -1).result() == 1  # and the executor can still be used
    assert begun in ([0], [0, 1])


def test_ctrl_c_stops_a_sampler_and_leaves_the_library_usable(interruptible):
    scotland = ak.datasets.load("scotland")
    model = "cases ~ aff", scotland, ak.effects.iid(), "poisson", "expected"
    before = ak.bayes(*model).params
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.5, _thread.interrupt_main).start()
        ak.bayes(*model, "mcmc", warmup=10**7)
    pd.testing.assert_series_equal(ak.bayes(*model).params, before)


def test_something_else_in_place_of_an_executor():
    with pytest.raises(ValueError, match="get_executor.*got int"):
        zonings(executor=4)
