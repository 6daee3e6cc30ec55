import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quantimap.core import InputError
from quantimap.core.tables.numbers import read_column


@pytest.mark.parametrize(
    ("text", "value", "side"),
    [
        ("0,5", 0.5, 0),
        (" 12 ", 12, 0),
        ("−3.5", -3.5, 0),
        ("3,5-", -3.5, 0),
        ("1 234,5", 1234.5, 0),
        ("1\u202f234,5", 1234.5, 0),
        ("1'234.5", 1234.5, 0),
        ("1.234,5", 1234.5, 0),
        ("1,234,567", 1234567, 0),
        ("1,234E-03", 0.001234, 0),
        ("１２", 12, 0),
        ("<0.5", 0.5, -1),
        ("< 0,5", 0.5, -1),
        ("≤2", 2, -1),
        (">100", 100, 1),
        ("<LOD", np.nan, -1),
        ("n.d.", np.nan, -1),
        ("N/A", np.nan, 0),
        (None, np.nan, 0),
    ],
)
def test_a_cell_is_read(text, value, side):
    column = read_column([text], "zinc")
    np.testing.assert_equal(column.values, [value])
    assert (column.side[0], column.unreadable[0]) == (side, False)


@pytest.mark.parametrize("text", ["1 2", "1.2.2024", "12,34,5", "3-5", "10²", "1e999", "clay"])
def test_other_text_is_never_a_number(text):
    column = read_column([text], "zinc")
    assert np.isnan(column.values[0])
    assert column.unreadable[0]


def test_the_other_cells_settle_a_possible_thousand():
    assert read_column(["1,234", "0,5"], "a").values[0] == 1.234
    assert read_column(["1,234", "0.5"], "a").values[0] == 1234
    assert read_column(["1.234", "0,5"], "a").values[0] == 1234
    assert read_column(["1,234", "7"], "a", decimal=",").values[0] == 1.234


@pytest.mark.parametrize("cells", [["7", "1,234"], ["0,5", "1.234", "0.5"]])
def test_a_possible_thousand_is_not_guessed(cells):
    with pytest.raises(InputError, match='row 2 of "zinc"'):
        read_column(cells, "zinc")


@given(st.lists(st.integers(-(10**10), 10**10), min_size=1), st.sampled_from([",.", ".,", " ,"]))
def test_numbers_survive_every_style(cents, style):
    marks = str.maketrans(",.", style)
    column = read_column([f"{amount / 100:,.2f}".translate(marks) for amount in cents], "a")
    assert column.values.tolist() == [amount / 100 for amount in cents]
