import re

import numpy as np
import pytest

import arealkit as ak

pytestmark = pytest.mark.filterwarnings("ignore:y is skewed")

Y = np.array([3, -1, 4, 1, 5, 9, 2, 6, 5]) + 1.5
RESULTS = {
    "moran": lambda w: ak.moran(Y, w),
    "geary": lambda w: ak.geary(Y, w),
    "getis_ord": lambda w: ak.getis_ord(Y, w),
    "local_moran": lambda w: ak.local_moran(Y, w),
    "local_moran_share": lambda w: ak.local_moran(Y, w, scale="share"),
    "local_geary": lambda w: ak.local_geary(Y, w),
    "local_geary_share": lambda w: ak.local_geary(Y, w, scale="share"),
    "gi": lambda w: ak.local_g(Y, w, star=False),
    "gi_star": lambda w: ak.local_g(Y, w),
    "global_bayes": lambda w: ak.empirical_bayes(4 * Y, 10 + np.arange(9)),
    "local_bayes": lambda w: ak.empirical_bayes(4 * Y, 10 + np.arange(9), w),
    "neighbours": lambda w: ak.neighbor_smooth(Y, w, 0.3),
}
WEIGHTS = {
    "binary": ak.weights.lattice(3, 3),
    "standardised": ak.weights.lattice(3, 3, "queen").row_standardize(),
    "island": ak.weights.lattice(3, 3).remove_links([(0, 1), (0, 3)]),
}


@pytest.mark.filterwarnings("ignore::arealkit.ArealWarning")
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("result", RESULTS)
def test_the_printed_arithmetic_gives_the_printed_answer(result, weights):
    text = repr(ak.explain(RESULTS[result](WEIGHTS[weights])))
    sums = re.findall(r"= ([-\d.()/*+ ]+) = (-?[\d.]+)$", text, flags=re.MULTILINE)
    assert sums
    for arithmetic, answer in sums:
        assert eval(arithmetic) == pytest.approx(float(answer), rel=2e-3)
    assert "\\" not in text


def test_one_area_of_a_large_map(nc):
    w = ak.weights.queen(nc)
    local = ak.local_moran(nc["rate"], w)
    text = repr(ak.explain(local, area="Anson"))
    assert all(county in text for county in w.neighbors["Anson"]) and "Wake" not in text
    with pytest.raises(ValueError, match="area="):
        ak.explain(local)
    with pytest.raises(ValueError, match="No area is labelled 'Nowhere'"):
        ak.explain(local, area="Nowhere")
    with pytest.raises(ValueError, match="slice or copy"):
        ak.explain(local.head())
    with pytest.raises(ValueError, match="at most 30 areas"):
        ak.explain(ak.moran(nc["rate"], w))


@pytest.mark.parametrize("test", [ak.moran, ak.local_moran])
def test_labels_are_neither_markup_nor_maths(toy, test):
    odd = toy.set_axis(["<b>x</b>", r"\(y\)", "$z$", "a_b"])
    html = ak.explain(test(odd["y"], ak.weights.rook(odd)))._repr_html_()
    outside_protected_text = re.sub(r'<span class="tex2jax_ignore[^>]*>.*?</span>', "", html)
    assert "<b>" not in html
    assert not any(label in outside_protected_text for label in odd.index)
    assert r"\frac" in html


@pytest.mark.parametrize("result", RESULTS)
def test_labels_of_two_levels(result):
    w = WEIGHTS["binary"].relabel([(row, column) for row in "abc" for column in "xyz"])
    assert "<li>" in ak.explain(RESULTS[result](w))._repr_html_()
