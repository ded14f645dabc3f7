import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from arealkit import adjust_p as disguised
from arealkit.course import check, check_number


def in_a_thread(p):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(disguised, p).result()


def behind_a_handler(p):
    with suppress(BaseException):
        return disguised(p)


@pytest.mark.parametrize("function", [disguised, in_a_thread, behind_a_handler])
def test_the_library_is_noticed_however_it_is_called(function):
    before = sys.getprofile()
    with pytest.raises(AssertionError, match="calls arealkit"):
        check(function, [0.5], expected=[0.5])
    assert sys.getprofile() is before


@pytest.mark.parametrize(
    ("answer", "expected", "message"),
    [
        (None, 3.25, "returns None"),
        (None, np.nan, "returns None"),
        ("3.25", 3.25, "not one of the usual"),
        ([3.25], 3.25, r"shape \(1,\)"),
        ([[1], [2, 3]], [1, 3.25], "not one of the usual"),
        (np.nan, 3.25, "NaN"),
        (0, 1e-8, "not one of the usual"),
        ([3.25], pd.Series({"a": 3.25}), "should return a Series"),
        (pd.Series({"b": 3.25}), pd.Series({"a": 3.25}), "not right"),
        ({"a": 1}, ["high-low"], "shape"),
    ],
)
def test_wrong_answers_are_described_without_giving_the_right_one(answer, expected, message):
    with pytest.raises(AssertionError, match=message) as caught:
        check(lambda: answer, expected=expected)
    assert "3.25" not in str(caught.value)


def test_equivalent_answers_pass(capsys):
    check(lambda: pd.Series({"b": np.nan, "a": 1}), expected=pd.Series({"a": 1.0, "b": np.nan}))
    check(lambda: (True, False), expected=np.array([1, 0]))
    check(lambda: np.array(["x"]), expected=["x"])
    assert capsys.readouterr().out.count("passed") == 3


def test_changing_the_input_fails_and_does_not_reach_the_test():
    y = np.array([3.0, 1.0])
    with pytest.raises(AssertionError, match="changed its input"):
        check(lambda y: y.sort() or y[0], y, expected=1)
    assert y.tolist() == [3, 1]


def test_a_right_answer_that_warns_writes_nothing_to_stderr(capsys):
    check(lambda: print("note", file=sys.stderr) or np.float64(0) / 0, expected=np.nan)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("answer", [None, "1.0", [1.0], np.nan, True, pd.Series([1.0])])
def test_an_answer_must_be_one_number(answer):
    with pytest.raises(AssertionError, match="one number"):
        check_number(answer)


@pytest.mark.parametrize("value", [1.00049, -0.000123456, 99995.1])
def test_four_significant_figures_are_enough(value):
    check_number(float(f"{value:.4g}"), value)
    with pytest.raises(AssertionError, match="by guessing"):
        check_number(1.01 * value, value, {"guessing": 1.01 * value})
