"""Option values, as people type them."""

import contextlib
import dataclasses
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from irverify.base.errors import UsageError
from irverify.options import values
from irverify.options.keywords import Keywords
from irverify.options.layers import read_option
from irverify.options.table import OPTIONS
from irverify.settings import Settings


@pytest.mark.parametrize(
    ("read", "written", "meaning"),
    [
        (values.integer_range, "-512:511", (-512, 511)),
        (values.integer_range, "\N{MINUS SIGN}5 : +5", (-5, 5)),
        (values.integer_range, "-0x800:0X7FF", (-2048, 2047)),
        (values.integer_range, "010", (10, 10)),
        (values.integer_range, [0, 1023], (0, 1023)),
        (values.integer_range, "-2048..2047", (-2048, 2047)),
        (values.integer_range, "[-2048, 2047]", (-2048, 2047)),
        (values.integer_range, "-1e3:1E3", (-1000, 1000)),
        (values.integer_range, "\N{PLUS-MINUS SIGN}2047", (-2047, 2047)),
        (values.integer_range, "\N{EN DASH}5L:100_000UL", (-5, 100_000)),
        (values.seconds, "2min", 120),
        (values.byte_count, "1.5 GB", 3 << 29),
        (values.integer_range, 7, (7, 7)),
        (values.frequency, "10kHz", 10_000),
        (values.frequency, "44.1 KHZ", 44_100),
        (values.frequency, "1MHz", 1_000_000),
        (values.frequency, 1e4, 10_000),
        (values.duration, "80us", Fraction(8, 100_000)),
        (values.duration, "80 \N{MICRO SIGN}s", Fraction(8, 100_000)),
        (values.duration, "0.1ms", Fraction(1, 10_000)),
        (values.proportion, "2.5%", Fraction(1, 40)),
        (values.proportion, 0.1, Fraction(1, 10)),
        (values.number, "1e7", 10_000_000),
        (values.number, "-1/16", Fraction(-1, 16)),
        (values.c_name, " pi -> kp ", "pi->kp"),
        (values.transfer_function, ([2.5, -2.25], (1, -0.75)), "2.5,-2.25/1,-0.75"),
    ],
)
def test_a_value_is_read_exactly(read, written, meaning):
    assert read(written) == meaning


@pytest.mark.parametrize(
    ("key", "written", "complaint"),
    [
        ("input", "x=5:1", "empty; did you mean 1:5"),
        ("input", "x=0x8000:0x7FFF", "write -32768:32767"),
        ("input", "x=0-1023", "MIN:MAX"),
        ("input", "x=-2048,2047", "MIN:MAX"),
        ("sample-rate", "1,5kHz", "with a point"),
        ("input", "x=1:", "not MIN:MAX"),
        ("input", "x", "not NAME=MIN:MAX"),
        ("input", {"x": True}, "expected a number"),
        ("param", "pi-", "in quotes"),
        ("deadline", "80", "with its unit"),
        ("deadline", 80, "with its unit"),
        ("sample-rate", "0Hz", "above zero"),
        ("sample-rate", "1mHz", "milli or mega"),
        ("sample-rate", "1e999999999", "not a rate"),
        ("max-deviation", "5", "500%"),
        ("timeout", "nan", "number of seconds"),
        ("bound", "0", "at least 1"),
        ("check", "overflwo", "did you mean 'overflow'"),
        ("define", "X=1\nint y;", "NAME=VALUE"),
        ("any-state", "false", "true or false"),
        ("loop-gain", "1/0", "not a number"),
    ],
)
def test_a_bad_value_is_refused_with_its_place(key, written, complaint):
    with pytest.raises(UsageError, match=f"^here:3: {key}: .*{complaint}"):
        read_option(OPTIONS[key], written, key, "here:3")


_SCALARS = st.text() | st.text("0123456789:=-+.ex/% kHzus,") | st.integers() | st.floats() | st.booleans() | st.dates()
_ANYTHING = st.recursive(_SCALARS, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=4)


@given(_ANYTHING)
def test_any_value_is_either_read_or_a_usage_error(written):
    for option in OPTIONS.values():
        with contextlib.suppress(UsageError):
            assert all(each.option is option for each in read_option(option, written, option.key))


def test_the_table_the_settings_and_the_typed_keywords_agree():
    assert {option.keyword for option in OPTIONS.values()} == set(Keywords.__annotations__)
    assert {"files", "has_source", "keeps_proof", *(option.field for option in OPTIONS.values())} == {
        f.name for f in dataclasses.fields(Settings)
    }
