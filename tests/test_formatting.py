import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidlab.formatting import interval, is_number, number, percent, printable


@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300))
def test_a_number_keeps_three_digits_at_any_scale(value):
    text = number(value)
    assert math.isclose(float(text.replace(",", "")), value, rel_tol=0.0051)
    assert is_number(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (number(-0.0, signed=True), "0"),
        (number(100), "100"),
        (number(0.99996), "1"),
        (percent(0.00002), "0.002%"),
        (percent(1 - 1e-15), "100%"),
        (interval(3e-9, 1e-9, 5e-9), "3e-09 ± 2e-09"),
        (interval(1.5, math.nan, math.nan), "1.5"),
        (interval(0, -0.25, 0.25, signed=True), "0.00 ± 0.25"),
        (interval(math.nan, math.nan, math.nan), "–"),
    ],
)
def test_edge_cases(text, expected):
    assert text == expected


@given(st.text(st.characters(codec=None)))
def test_printable_text_is_one_line_of_utf8(text):
    shown = printable(text).encode().decode()
    assert len(f"{shown}.".splitlines()) == 1
    assert "\x1b" not in shown
