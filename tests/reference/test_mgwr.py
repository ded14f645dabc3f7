"""Agreement with the mgwr package, run live on Georgia."""

import numpy as np
import pytest
from mgwr.gwr import GWR, MGWR
from mgwr.sel_bw import Sel_BW
from numpy.testing import assert_allclose

import arealkit as ak

GEORGIA, NAMES = ak.datasets.load("georgia"), ["PctFB", "PctBlack", "PctRural"]
FORMULA = "PctBach ~ " + " + ".join(NAMES)
XY, Y, X = (
    GEORGIA.centroid.get_coordinates().to_numpy(),
    GEORGIA[["PctBach"]].to_numpy(),
    GEORGIA[NAMES].to_numpy(),
)
KERNELS = pytest.mark.parametrize("kernel", ["bisquare", "gaussian", "exponential"])


@KERNELS
@pytest.mark.parametrize(("bandwidth", "adaptive"), [(60, True), (159, True), (150_000, False)])
def test_at_a_given_bandwidth(kernel, bandwidth, adaptive):
    fit = ak.gwr(FORMULA, GEORGIA, bandwidth, kernel, adaptive)
    model = GWR(XY, Y, X, bandwidth, kernel=kernel, fixed=not adaptive, n_jobs=1)
    theirs = model.fit()
    _, vifs, condition, _ = theirs.local_collinearity()
    for ours, wanted in (
        (fit.params, theirs.params),
        (fit.bse, theirs.bse),
        (fit.local_r2, theirs.localR2[:, 0]),
        (fit.collinearity(), np.hstack([condition, vifs])),
        (
            [fit.aicc, fit.aic, fit.edf, fit.sigma2, fit.rsquared],
            [theirs.aicc, theirs.aic, theirs.tr_S, theirs.sigma2, theirs.R2],
        ),
        (fit.critical_t(), theirs.critical_tval()),
    ):
        assert_allclose(ours, wanted, rtol=1e-6)
    new = GEORGIA[:9].assign(geometry=GEORGIA[:9].translate(7000, -3000))
    assert_allclose(
        fit.predict(new), model.predict(XY[:9] + [7000, -3000], X[:9]).predictions[:, 0], rtol=1e-6
    )


@KERNELS
@pytest.mark.parametrize(("adaptive", "criterion"), [(True, "AICc"), (False, "AICc"), (True, "CV")])
def test_the_search_does_at_least_as_well(kernel, adaptive, criterion):
    width = Sel_BW(XY, Y, X, kernel=kernel, fixed=not adaptive, n_jobs=1).search(
        criterion=criterion
    )
    ours, theirs = (
        getattr(ak.gwr(FORMULA, GEORGIA, b, kernel, adaptive, criterion.lower()), criterion.lower())
        for b in (None, width)
    )
    assert ours <= theirs + 1e-7


def test_multiscale():
    scaled = GEORGIA.assign(
        **{name: (GEORGIA[name] - GEORGIA[name].mean()) / GEORGIA[name].std() for name in NAMES}
    )
    Z, widths = scaled[NAMES].to_numpy(), [100, 60, 150, 120]
    selector = Sel_BW(XY, Y, Z, multi=True, n_jobs=1)
    selector.search(multi_bw_min=widths, multi_bw_max=widths, tol_multi=1e-11, init_multi=100)
    theirs, fit = MGWR(XY, Y, Z, selector, n_jobs=1).fit(), ak.mgwr(FORMULA, scaled, widths)
    for ours, wanted in (
        (fit.params, theirs.params),
        (fit.bse, theirs.bse),
        (fit.edf_by_term, theirs.ENP_j),
        (fit.aicc, theirs.aicc),
        (fit.critical_t(), theirs.critical_tval()),
    ):
        assert_allclose(ours, wanted, rtol=1e-6)
