"""An input with no range overflows nearly anything. The report still has to say what matters."""

import pytest

from tests.program.conftest import firmware  # noqa: F401


@pytest.fixture
def overflow(firmware):  # noqa: F811
    return lambda source, flags="": firmware.verify(source, f"--check overflow {flags}").overflow


def largest_input(finding):
    return max(abs(value) for segment in finding.witness.inputs for value in segment.values.values())


def test_what_fails_at_everyday_sizes_comes_first_with_such_a_witness(overflow):
    found = overflow("static float y; uint8_t step(float x) {\ny += 0.5f * (4 * x - y);\nreturn y; }")
    assert [(each.kind, each.location.line) for each in found.findings][:2] == [
        ("float-to-int", 3),
        ("float-overflow", 2),
    ]
    assert largest_input(found.findings[0]) <= 1000 < largest_input(found.findings[1])
    assert found.reason == "the first fails within +/-1000"


def test_a_fault_of_huge_inputs_alone_is_said_to_be_one(overflow):
    source = "static float y; float step(float x) { return y += 0.5f * (4 * x - y); }"
    found = overflow(source)
    assert (found.verdict, found.reason) == ("violated", "none fails within +/-1000")
    low, high = found.safe_inputs["x"]
    assert high > 1e30
    assert overflow(source, f"--input x={low}:{high}").verdict == "proved"


@pytest.mark.parametrize("type", ["float", "double"])
def test_no_range_is_safe_for_a_sum_with_no_limit(overflow, type):
    found = overflow(f"static {type} sum; {type} step({type} x) {{ sum += x / 64; return sum; }}")
    assert (found.verdict, found.safe_inputs) == ("violated", None)
    assert (found.findings[0].kind == "absorption") == (type == "float")


def test_the_end_of_an_int_does_not_hide_an_integrator_with_no_limit(overflow):
    found = overflow("static int16_t sum; int step(int target) {\nint error = 2 * target;\nreturn sum += error; }")
    assert [(each.location.line, largest_input(each) <= 1000) for each in found.findings[:2]] == [(3, True), (2, False)]
