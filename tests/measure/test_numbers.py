import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilopt.errors import InputError
from hilopt.measure.numbers import NotFinite, parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-1.5", -1.5),
        ("1,5", 1.5),
        ("0,500", 0.5),
        ("1.500", 1.5),
        ("1234,567", 1234.567),
        ("1,5000", 1.5),
        ("−2,5e−3", -0.0025),
        (" +.5\n", 0.5),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u00a0234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,234,567", 1234567),
        ("１２．５", 12.5),
    ],
)
def test_typed_numbers(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["1,500", "-12,345", "1,000"])
def test_a_comma_before_three_digits_is_ambiguous(text):
    with pytest.raises(InputError, match=r"ambiguous.*decimals or thousands"):
        parse_number(text)


@pytest.mark.parametrize("text", ["nan", "-Inf", "infinity", "1e999", "∞"])
def test_what_is_not_finite_has_its_own_error(text):
    with pytest.raises(NotFinite):
        parse_number(text)


@pytest.mark.parametrize("text", ["", "1_0", "1,2,3", "1.2.3", "10²", "1 5", "0x10", "5 V", "--1"])
def test_typos_are_refused(text):
    with pytest.raises(InputError, match="not a number"):
        parse_number(text)


@settings(derandomize=True)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_reads_back(value):
    assert parse_number(repr(value)) == value
