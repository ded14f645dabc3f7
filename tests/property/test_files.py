"""What is written is read back, and what is damaged is refused in words."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import arealkit as ak


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@st.composite
def weights(draw):
    text = st.text(st.characters(categories=["L", "N", "P"]), min_size=1, max_size=4)
    label = draw(st.sampled_from([text, st.integers(-(10**9), 10**9)]))
    ids = draw(st.lists(label, min_size=2, max_size=6, unique=True))
    rng, n = np.random.default_rng(draw(st.integers(0, 999))), len(ids)
    matrix = rng.exponential(size=(n, n)) * (rng.random((n, n)) < 0.5) * (1 - np.eye(n))
    return ak.weights.from_matrix(matrix, ids)


@given(weights(), st.sampled_from(["gal", "gwt"]), st.sampled_from(["\n", "\r\n", "\n\n"]))
def test_weights_come_back(folder, w, kind, end):
    w, path = w.binary() if kind == "gal" else w, folder / f"w.{kind}"
    ak.weights.write(w, path, overwrite=True)
    path.write_bytes(path.read_bytes().replace(b"\n", end.encode()))
    back = ak.weights.read(path)
    assert sorted(back.ids) == sorted(w.ids)
    pd.testing.assert_frame_equal(
        back.to_frame().loc[w.ids, w.ids], w.to_frame(), check_names=False
    )


@settings(max_examples=300)
@given(weights(), st.sampled_from(["gal", "gwt"]), st.data())
def test_a_damaged_weights_file_is_sound_or_names_a_line(folder, w, kind, data):
    path = folder / f"w.{kind}"
    ak.weights.write(w.binary(), path, overwrite=True)
    raw = path.read_bytes()
    start = data.draw(st.integers(0, len(raw)))
    end = data.draw(st.integers(start, min(len(raw), start + 12)))
    words = st.sampled_from([b"\n", b" ", b"nan", b"-1", b"1e999", b"9" * 5000, "²".encode()])
    raw = raw[:start] + data.draw(st.binary(max_size=3) | words) + raw[end:]
    path.write_bytes(raw)
    try:
        found = ak.weights.read(path)
    except ValueError as error:
        line = int(re.match(r"w\.\w+: line (\d+)", str(error))[1])
        assert 1 <= line <= len(raw.splitlines()) + 1
    else:
        assert np.isfinite(found.sparse.data).all() and not found.sparse.diagonal().any()


@settings(max_examples=200)
@given(
    st.integers(0, 10**6),
    st.sampled_from([(",", ".", ""), (",", ".", ","), (";", ",", "."), ("\t", ",", " ")]),
    st.sampled_from(
        ["", "Table 2. Deaths, by area\n\n", "Source:{0}a registry\n", "Rates{0}{0}\n"]
    ),
    st.sampled_from(["", "\nNotes\nRates are crude.\n", "Source: a registry, 2020\n", "{0}{0}\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "NA", "..", "Suppressed"]),
)
def test_tables_come_back(folder, seed, marks, above, below, encoding, gap):
    rng, (separator, point, group) = np.random.default_rng(seed), marks
    n = rng.integers(3, 12)
    rate = np.round(10 ** rng.uniform(-1, 5, n) * rng.choice([-1, 1], n), 2) + 0.125
    table = pd.DataFrame(
        {
            "code": [f"{i:03}" for i in range(n)],
            "name": rng.choice(["Île, Nord", "Lake of the Woods", "a;b", 'The "Gap"'], n),
            "count": rng.integers(0, 10 ** rng.integers(1, 8), n),
            "rate": np.where(np.arange(n) == rng.integers(n + 1), np.nan, rate),
        }
    )[rng.permutation(["code", "name", "count", "rate"])]
    marked = str.maketrans({".": point, ",": group})
    spelt = table.assign(
        count=[f"{v:,}".translate(marked) for v in table["count"]],
        rate=[gap if np.isnan(v) else f"{v:,.4f}".translate(marked) for v in table["rate"]],
    )
    text = spelt.to_csv(sep=separator, index=False)
    (folder / "t.csv").write_text(
        above.format(separator) + text + below.format(separator), encoding
    )
    with warnings.catch_warnings(action="ignore", category=ak.ArealWarning):
        pd.testing.assert_frame_equal(ak.read_table(folder / "t.csv"), table, rtol=1e-12)
