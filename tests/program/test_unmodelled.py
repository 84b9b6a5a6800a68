"""What is not modelled gives `unknown`, by name, for what depends on it and no more."""

import pytest

from irverify.program.execution.state import limits

LAG = "static int y; int step(int8_t x) {{ y += (x - y) / 2;\n{}\nreturn y; }}"


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("int scale(int); y = scale(y);", "scale has no body"),
        ("void adjust(int *); adjust(&y);", "adjust has no body"),
        ("void log_state(int *); log_state(&y);", "log_state has no body"),
        ("y = undeclared(y);", "undeclared has no body"),
        ('__asm__("1: subs %0, #3; bgt 1b" : "+r"(y));', "subs"),
        ("float cbrtf(float); y = cbrtf(y);", "cbrt of a value that varies"),
        ("int t; if (x > 0) t = 1; y += t;", "t may be used before it is set"),
    ],
)
def test_a_result_that_is_used_is_unknown(firmware, code, reason):
    found = firmware.verify(LAG.format(code), "--timeout 5")
    for result in found.checks.values():
        assert result.verdict == "unknown"
        assert reason in result.reason
        assert result.location.line == 2


@pytest.mark.parametrize(
    "code",
    [
        '__asm__ volatile("nop"); __asm__ volatile("cpsid i" ::: "memory");',
        "__disable_irq(); __enable_irq();",
        'int printf(const char *, ...); printf("%d %f", y, y * 0.5);',
        "void log_state(const int *); log_state(&y);",
        "void led_toggle(void); led_toggle();",
        "int status(int); status(y);",
        "static float shown; shown = y * 0.1f;",
    ],
)
def test_what_no_result_depends_on_disturbs_nothing(firmware, code):
    found = firmware.verify(LAG.format(code))
    assert (found.verdict, found.outputs[0].name) == ("proved", "return")


def test_a_fault_is_found_beside_an_unknown(firmware):
    found = firmware.verify("int scale(int), z; int8_t step(int8_t x) { z = scale(x); return x + 1; }")
    assert found.overflow.verdict == "violated"


@pytest.mark.parametrize("name", ["adc_read()", "raw"])
def test_a_driver_s_result_can_be_made_an_input(firmware, name):
    source = """extern struct adc adc1; unsigned adc_read(struct adc *); static int y;
        int16_t step(void) { uint16_t raw = adc_read(&adc1); return y += (raw * 16 - y) / 2; }"""
    assert "--input 'adc_read()=MIN:MAX'" in firmware.verify(source).overflow.advice
    assert firmware.verify(source, f"--input '{name}=0:1023'").verdict == "proved"
    assert firmware.verify(source, f"--input '{name}=0:4095'").verdict == "violated"


@pytest.mark.parametrize("flags", ["", "--entry step"])
def test_a_step_in_assembly_is_unknown_with_its_line(firmware, flags):
    found = firmware.verify("int step(int x) {\n asm { move.w x, y0\n asl y0 }\n return x; }", flags)
    assert {(r.verdict, r.location.line, "assembly" in r.reason) for r in found.checks.values()} == {
        ("unknown", 2, True)
    }


def test_a_loop_that_is_cut_off_proves_nothing(firmware, monkeypatch):
    monkeypatch.setattr(limits, "SYMBOLIC_TURNS", 5)
    source = "int step(uint8_t n) { int s = 0;\nfor (int i = 0; i < n; i++) s += 2; return s; }"
    result = firmware.verify(source).overflow
    assert (result.verdict, result.reason, result.location.line) == ("unknown", "the loop was cut off after 5 turns", 2)
    assert firmware.verify(source, "--input n=0:4").verdict == "proved"
