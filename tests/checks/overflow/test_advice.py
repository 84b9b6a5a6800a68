"""What the check advises is tried out."""

import re

import pytest

GAIN = """int16_t step(int16_t x, int16_t other) {
    static int16_t old; int16_t y = x * 3 - old; old = x; return other > 0 ? y : 0; }"""
SUM = "int32_t step(int16_t x, uint8_t on) {{ static int32_t sum; if (on) sum += x; return {}; }}"


def test_a_finding_that_rests_on_a_types_range_says_so(overflow):
    result = overflow(GAIN)
    assert result.findings[0].type_ranges == ("x",)
    assert result.condition == "with no range given for x"
    assert "--input x=-8192:8191" in result.advice
    assert overflow(GAIN, input=result.safe_inputs).verdict == "proved"


def test_a_stated_range_is_not_blamed(overflow):
    assert overflow(GAIN, input={"x": (-32768, 32767)}).condition == ""


def test_a_sum_that_overflows_for_any_range_does_not_rest_on_one(overflow):
    assert overflow(SUM.format("sum"), input={"on": (0, 1)}).condition == ""


@pytest.mark.parametrize("output", ["sum", "sum + x"])
def test_no_safe_range_switches_the_controller_off(output, overflow):
    result = overflow(SUM.format(output), timeout=15)
    assert (result.verdict, result.safe_inputs) == ("violated", None)


def test_a_range_in_which_the_output_never_moves_is_not_offered(overflow):
    result = overflow("int32_t step(uint16_t x) { static int32_t sum; sum += x >> 6; return sum; }")
    assert (result.verdict, result.safe_inputs) == ("violated", None)


def test_the_clamp_that_is_advised_settles_an_undecided_sum(overflow):
    source = "int64_t step(int8_t x) {{\n static int64_t sum;\n sum += x;\n {}\n return sum; }}"
    result = overflow(source.format(""), timeout=10)
    assert result.verdict == "bounded"
    assert "--timeout" not in result.advice
    assert [each.status for each in result.obligations] == ["undecided"]
    low, high = re.search(r"clamp sum .*?to \[(-\d+), (\d+)\]", result.advice).groups()
    clamp = f"if (sum > {high}) sum = {high}; if (sum < {low}) sum = {low};"
    assert overflow(source.format(clamp)).verdict == "proved"
