import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quantimap.core import InputError
from quantimap.core.tables.limits import Cells, read_limits

INF, NAN = np.inf, np.nan


def read(cells, **options):
    fields = {k: Cells(k, v) if isinstance(v, list) else v for k, v in options.items()}
    return read_limits(Cells("As", cells), **fields)


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["<0.5", "2", ">100", None], {}),
        (["< 0,5", "2,0", "≥100", ""], {}),
        (["<LOD", 2, ">100", "n/a"], {"detection_limit": 0.5}),
        (["n.d.", 2, ">100", None], {"row_limit": [0.5, 0.5, 0.5, 0.5], "detection_limit": 9}),
        (["<0.5", 2, ">100", None], {"row_limit": [9, 9, 9, 9]}),
        ([-0.5, 2, ">100", NAN], {"negative_is_limit": True}),
        ([0.5, 2, 100, None], {"flag": ["<", "=", ">", None]}),
        ([0.5, 2, 100, None], {"flag": [-1, 0, 1, 0]}),
        ([0.5, 2, ">100", None], {"flag": [True, False, None, False]}),
        ([0.5, 2, 100, None], {"flag": ["Non-detect", "J", "right", " "]}),
        ([0.25, 2, 100, None], {"flag": ["U", "", ">", ""], "row_limit": ["<0.5", 1, 1, 1]}),
        ([0, 2, 100, None], {"flag": ["<DL", "", ">", ""], "detection_limit": 0.5}),
        ([None] * 4, {"lower": [None, 2, 100, None], "upper": [0.5, 2, INF, None]}),
        (["<LOD", 2, 150, None], {"lower": ["-inf", None, 100, None], "upper": [0.5] + [None] * 3}),
    ],
)
def test_every_spelling_gives_the_same_intervals(cells, options):
    values, limits = read(cells, **options)
    np.testing.assert_array_equal(values, [0.5, 2, 100, NAN])
    np.testing.assert_array_equal(limits, [[-INF, 0.5], [2, 2], [100, INF], [NAN, NAN]])


def test_two_bounds_give_their_middle():
    values, limits = read([None, "<4"], lower=[1, 2], upper=[3, None])
    assert (values.tolist(), limits.tolist()) == ([2, 3], [[1, 3], [2, 4]])


def test_a_negative_number_is_a_value_unless_the_user_says_otherwise():
    assert read([-10, 3])[1].tolist() == [[-10, -10], [3, 3]]


@given(st.lists(st.tuples(st.sampled_from("<=>"), st.integers(1, 9999)), min_size=1))
def test_text_and_flags_agree(rows):
    numbers = [number / 100 for _, number in rows]
    text = [f"{side.strip('=')}{number / 100}" for side, number in rows]
    values, limits = read(text)
    np.testing.assert_array_equal(values, numbers)
    np.testing.assert_array_equal(limits, read(numbers, flag=[side for side, _ in rows])[1])


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ([1, "<LOD", "<LOD"], {}, r'"<LOD" in row 2 of "As" \(and 1 more\) .* detection limit'),
        ([1, "trace"], {}, '"trace" in row 2 of "As" is neither a number nor a limit'),
        ([1, -9999], {"negative_is_limit": True}, "row 2 .* code for a missing value"),
        ([1, 2], {"flag": ["", "?"]}, r'"\?" in row 2 of "flag" is not a known flag'),
        ([">5"], {"flag": ["<"]}, "contradicts the limit"),
        ([None], {"flag": [">"]}, "The empty cell in row 1 .* above a limit"),
        ([None], {"lower": [3], "upper": [1]}, "Are the fields swapped"),
        ([7], {"upper": [0.5]}, "lies outside that row's lower and upper bounds"),
        ([7], {"upper": ["x"]}, '"x" in row 1 of "upper" is not a number'),
    ],
)
def test_refusals_name_the_row_and_field(cells, options, message):
    with pytest.raises(InputError, match=message):
        read(cells, **options)


def test_a_yes_under_detected_is_not_taken_for_a_non_detect():
    with pytest.raises(InputError, match="name suggests the opposite"):
        read_limits(Cells("As", [1, 2]), flag=Cells("Detected", [1, 0]))
    assert read_limits(Cells("As", [1]), flag=Cells("not_detected", [1]))[1][0, 0] == -INF
