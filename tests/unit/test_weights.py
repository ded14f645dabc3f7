import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import arealkit as ak
from arealkit import weights

pytestmark = pytest.mark.filterwarnings("ignore:y is skewed")


def test_weights_cannot_be_changed_from_outside():
    matrix = sparse.csr_array([[0.0, 1], [1, 0]])
    w = weights.from_matrix(matrix)
    matrix.data[:] = 5
    w.sparse.data[:] = 7
    w.row_standardize()
    assert w.sparse.data.tolist() == [1, 1]
    with pytest.raises(AttributeError):
        w.ids = [3, 4]
    assert pickle.loads(pickle.dumps(w)) == w


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[0, 1], [-1, 0]], "zero or positive; see the rows of 'b'"),
        ([[0, np.inf], [1, 0]], "finite; see the rows of 'a'"),
        ([[1, 1], [1, 0]], "own neighbour"),
        ([[0, 1, 1], [1, 0, 1]], "square"),
        (np.zeros((3, 3)), "2 labels for 3 areas"),
    ],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(ValueError, match=message):
        weights.from_matrix(matrix, ids=["a", "b"])


def test_a_frame_is_read_by_label(nc):
    w = weights.knn(nc, 2)
    assert weights.from_matrix(w.to_frame().iloc[:, ::-1]) == w


def test_lag_aligns_and_answers_in_the_callers_order():
    w = weights.from_matrix([[0, 1, 0], [1, 0, 1], [0, 1, 0]], ids=["1", "10", "2"])
    lag = w.lag(pd.Series({"2": 100, "1": 1, "10": 10}))
    assert list(lag.items()) == [("2", 10), ("1", 10), ("10", 101)]
    with pytest.raises(ValueError, match="missing: '1', '10', '2'; extra: 1, 10, 2"):
        w.lag(pd.Series({1: 1, 10: 10, 2: 100}))


def test_styles(toy):
    w = weights.rook(toy)
    styles = [v.style for v in (w, w.row_standardize(), weights.inverse_distance(toy))]
    assert styles == ["binary", "row-standardised", "general"]


def test_symmetrize():
    w = weights.from_matrix([[0, 4], [0, 0]])
    assert [w.symmetrize(how).sparse[1, 0] for how in ("average", "union", "mutual")] == [2, 4, 0]
    assert not w.is_symmetric and w.symmetrize().is_symmetric


def test_islands_and_components(scotland):
    w = weights.queen(scotland)
    assert w.islands == ["Orkney", "Shetland", "Western Isles"]
    assert sorted(w.components.value_counts()) == [1, 1, 1, 53]
    assert w.row_standardize().lag(np.ones(56))["Orkney"] == 0
    joined = w.connect_islands(scotland.iloc[::-1])
    hosts = [joined.neighbors[island] for island in w.islands]
    assert hosts == [["Caithness"], ["Caithness"], ["Skye-Lochalsh"]]
    assert joined.n_components == 1 and joined.is_symmetric
    with pytest.raises(ValueError, match="before you standardise"):
        w.row_standardize().connect_islands(scotland)


def test_editing_links_by_label(toy):
    w = weights.rook(toy)
    assert w.add_links([("A", "D"), ("D", "A"), ("B", "C"), ("A", "B")]) == weights.queen(toy)
    assert weights.queen(toy).remove_links([("A", "D"), ("C", "B")]) == w
    one_way = w.add_links([("A", "B")], weight=3, symmetric=False).to_frame()
    assert (one_way.at["A", "B"], one_way.at["B", "A"]) == (3, 1)
    assert w.add_links([]) == w


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda w: w.add_links([("A", "Z")]), "no area labelled 'Z'"),
        (lambda w: w.add_links([("A", "A")]), "own neighbour"),
        (lambda w: w.add_links(("AB", "CD")), "list of pairs"),
        (lambda w: w.remove_links([("A", "D")]), r"no link to remove between \('A', 'D'\)"),
        (lambda w: w.subset(["A", "A"]), "Duplicate"),
        (lambda w: w.order(0), "at least 1"),
    ],
)
def test_bad_edits(toy, call, message):
    with pytest.raises(ValueError, match=message):
        call(weights.rook(toy))


def test_relabel_matches_by_label(nc):
    assert weights.queen(nc).relabel(nc["fips"][::-1]) == weights.queen(nc.set_index("fips"))


def test_labels_of_two_levels():
    counties = ak.datasets.load("us_counties").query("STATE_NAME == 'Arizona'")
    named = counties.set_index(["STATE_NAME", "NAME"])
    w = weights.queen(named)
    assert ("Arizona", "Pinal") in w.neighbors["Arizona", "Pima"]
    local = ak.local_moran(named["HR90"][::-1], w)["z"][::-1]
    np.testing.assert_allclose(
        local, ak.local_moran(counties["HR90"], weights.queen(counties))["z"]
    )


@pytest.mark.parametrize("build", [weights.queen, lambda g: weights.knn(g, 2).row_standardize()])
def test_networkx_round_trip(scotland, build):
    w = build(scotland)
    assert weights.from_networkx(weights.to_networkx(w)) == w


def test_from_neighbors_names_unknown_areas():
    with pytest.raises(ValueError, match="'c'"):
        weights.from_neighbors({"a": ["b"], "b": ["c"]})


def test_labels_stay_text_in_html():
    html = weights.from_neighbors({"<script>": [], "b": []})._repr_html_()
    assert "<script>" not in html and "&lt;script&gt;" in html


def test_libpysal_takes_labels_of_several_levels():
    ids = pd.MultiIndex.from_product([["north", "south"], [1, 2]])
    w = ak.weights.from_matrix(ak.weights.lattice(2, 2).sparse, ids)
    assert set(ak.weights.to_libpysal(w).neighbors["north", 1]) == {("north", 2), ("south", 1)}
