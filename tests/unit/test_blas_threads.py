from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_limits

import arealkit as ak
from arealkit._blas import _libraries
from arealkit.geostat import collapsed

pytestmark = pytest.mark.skipif(
    not len(_libraries()), reason="The threads of this BLAS cannot be set."
)


def counts():
    return {library.num_threads for library in _libraries().lib_controllers}


def test_a_small_process_is_fitted_on_one_thread_and_the_rest_are_given_back(monkeypatch):
    seen, covariance = set(), collapsed.CollapsedModel.covariance

    def watched(model, values):
        seen.update(counts())
        return covariance(model, values)

    monkeypatch.setattr(collapsed.CollapsedModel, "covariance", watched)
    meuse = ak.datasets.load("meuse")[:30]
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        fit = ak.gp_regression(
            "log(zinc) ~ 1",
            meuse,
            knots=(2, 2),
            sd=0.5,
            range=300,
            draws=400,
            seed=1,
            executor=pool,
        )
        fit.predict(meuse, size=2), fit.predict(data=meuse), fit.loo
        assert seen == {1} and counts() == {2}
