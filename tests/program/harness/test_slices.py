"""A project's controller gets its verdict whatever surrounds it, and what is left out is allowed for."""

from dataclasses import replace
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest

from irverify import pipeline
from irverify.program.analysis.whole import Analysis
from irverify.program.harness.entries.focus import Focus
from tests.program.running import names, run

BOARD = """#include <stdint.h>
extern volatile uint8_t PIND, UDR0, UCSR0A, SPDR; extern volatile uint16_t ADC, OCR1A;
static uint8_t frame[1024];
void lcd_flush(void) { for (int i = 0; i < 1024; i++) { SPDR = frame[i]; while (!(PIND & 1)); } }
void lcd_number(long n) { for (int i = 0; n; n /= 10) frame[6 * i++] = n % 10; lcd_flush(); }
void wipe(void) { for (int y = 0; y < 64; y++) for (int x = 0; x < 128; x++) frame[y / 8 * 128 + x] ^= 1; }
"""
PI = """int error = target - ADC; integral += error;
    if (integral > 999) integral = 999; if (integral < -999) integral = -999;"""


@pytest.fixture
def project(firmware):
    def settings(source, flags=""):
        given = firmware.settings(BOARD + source, f"--mcu atmega328p-16mhz --check overflow {flags}")
        return replace(given, files=(Path(),))

    return settings


def verdicts(settings):
    return {each.entry: each.overflow.verdict for each in pipeline.run(settings)}


@pytest.mark.parametrize(
    ("body", "is_law"),
    [
        ("sum += x; return 3 * x + sum / 8;", True),
        ("int d = x - last; last = x; return 5 * d;", True),
        ("sum += (x - sum) >> 3; return sum;", True),
        ("sum = x; return 3 * sum + 1;", False),
        ("sum = 10 * sum + x; return sum;", False),
        ("sum = (sum << 1) ^ x; return sum;", False),
        ("sum += 5; return 3 * sum + x;", False),
        ("if (x) sum = x; return 3 * sum + 1;", False),
    ],
)
def test_control_arithmetic_is_kept_state_that_is_scaled_and_summed(firmware, body, is_law):
    loaded = pipeline.load(firmware.settings(f"int sum, last; int filter(int x) {{ {body} }}", "--entry filter"))
    assert bool(Focus(Analysis(loaded.program)).laws) is is_law


@pytest.mark.parametrize(("gain", "verdict"), [(20, "proved"), (40, "violated")])
def test_a_controller_that_stands_in_a_large_main_loop_is_decided(project, gain, verdict):
    source = f"""int main(void) {{ int integral = 0, target = 512 + 511; lcd_flush();
        for (;;) {{ {PI} int u = {gain} * error + integral; OCR1A = u < 0 ? 0 : u; lcd_number(u); wipe(); }} }}"""
    (found,) = pipeline.run(project(source))
    assert (found.entry, found.overflow.verdict) == ("main", verdict)
    assert "lcd_number" in {each.function for each in found.not_analysed}
    assert any(each.startswith("lcd_number, wipe: not followed") for each in found.assumptions)


def test_a_controller_below_a_state_machine_gets_its_ranges_from_it(project):
    source = """int integral; int sense(void) { return 500 - ADC; }
        void pid(int error) { integral += error / 4 - integral / 8; OCR1A = 2000 + integral; }
        void follow(void) { for (int i = 0; i < 40; i++) pid(sense());
            if (PIND & 2) for (;;) { int e = sense(); if (PIND & 4) follow(); pid(e); } }
        int main(void) { for (;;) follow(); }"""
    (found,) = pipeline.run(project(source))
    assert (found.entry, found.overflow.verdict) == ("pid", "proved")
    assert [(each.min, each.max) for each in found.inputs] == [(-523, 500)]


def test_every_controller_is_verified_and_the_likeliest_comes_first(project):
    source = f"""int integral, target = 9, a; volatile long ticks;
        void TIMER0_IRQHandler(void) {{ OCR1A = a += ((int)ADC * 40 - a) / 4; }}
        void TIMER1_IRQHandler(void) {{ {PI} OCR1A = 2000 + integral / 2; }}
        void USART_IRQHandler(void) {{ SPDR = UDR0 * 2; }}
        int main(void) {{ for (;;) lcd_number(ticks); }}"""
    found = verdicts(project(source))
    assert next(iter(found.items())) == ("TIMER1_IRQHandler", "proved")
    assert (found["TIMER0_IRQHandler"], found["USART_IRQHandler"]) == ("violated", "violated")


@pytest.mark.parametrize("name", ["displayBar", "bar"])
@pytest.mark.parametrize("rest", ["", "lcd_number(error);"])
def test_a_name_does_not_excuse_a_fault_beside_the_controller(project, name, rest):
    source = f"""int integral, target = 9; void {name}(int v) {{ SPDR = (v * 40 + integral * !!{len(rest)}) / 200; }}
        int main(void) {{ for (;;) {{ {PI} OCR1A = 2000 + integral / 2; {name}(ADC); {rest} }} }}"""
    assert verdicts(project(source)) == {"main": "violated"}


@pytest.mark.parametrize(("offset", "found"), [(2000, {}), (0, {"main": "violated"})])
def test_the_thread_around_a_controller_is_reported_for_a_fault_of_its_own(project, offset, found):
    source = f"""int integral, target = 9, extra(int); int pid(void) {{ {PI} return integral / 2; }}
        int main(void) {{ for (;;) {{ int u = pid(); OCR1A = {offset} + u; SPDR = extra(u) > 0; }} }}"""
    assert verdicts(project(source)) == {"pid": "proved", **found}


@pytest.mark.parametrize(
    ("menu", "before", "after"),
    [
        ("scale = UDR0;", "", "menu();"),
        ("scale = UDR0;", "scale = 1; menu();", ""),
        ("*(&scale) = UDR0;", "if (scale > 1) continue; menu();", ""),
        ("integral = 32000;", "", "menu();"),
        ("integral = 32000;", "if (integral > 999) continue; menu();", ""),
    ],
)
def test_what_a_skipped_call_writes_is_allowed_for(project, menu, before, after):
    def source(change):
        return f"""int integral, scale = 1, target = 1023; void menu(void) {{ lcd_flush(); if (PIND) {{ {change} }} }}
            int main(void) {{ for (;;) {{ {before} {PI} OCR1A = 2000 + error * scale + integral / 2; {after} }} }}"""

    assert verdicts(project(source(""))) == {"main": "proved"}
    assert verdicts(project(source(menu))) == {"main": "violated"}


@pytest.mark.parametrize(("most", "verdict"), [(9, "proved"), (99, "violated")])
def test_a_skipped_call_gives_a_result_in_its_own_range(project, most, verdict):
    source = f"""int integral, target = 1023; int keypad(void) {{ lcd_flush(); return PIND ? {most} : 1; }}
        int main(void) {{ for (;;) {{ {PI} OCR1A = 2000 + error * keypad() + integral / 2; }} }}"""
    assert verdicts(project(source)) == {"main": verdict}


def test_a_skipped_call_may_fill_a_local_variable(project):
    source = f"""int integral; void keypad(int *to) {{ lcd_flush(); *to = 300 * UDR0; }}
        int main(void) {{ int target = 0; for (;;) {{ keypad(&target); {PI} OCR1A = 2000 + integral / 2; }} }}"""
    (found,) = pipeline.run(project(source))
    assert (found.overflow.verdict, "no range given for target" in found.overflow.condition) == ("violated", True)


@pytest.mark.parametrize(("turn", "is_safe"), [("scale = PIND & 7;", True), ("if (UDR0) scale++;", False)])
def test_a_loop_that_may_go_on_stands_for_all_its_turns(project, turn, is_safe):
    source = f"""int integral, target = 1023; int main(void) {{ for (;;) {{ unsigned char scale = 0; int n = 0;
        while (UCSR0A) {{ {turn} n = n ? 0 : scale; }} {PI} OCR1A = 2000 + error * scale + integral / 2; }} }}"""
    assert (verdicts(project(source)) == {"main": "proved"}) is is_safe


def test_set_up_that_fails_leaves_the_rest_of_it(project):
    source = """int integral, kp; int depth(int n) { return PIND ? depth(n + 1) : n; }
        void radio(void) { UDR0 = depth(0); }
        void TIMER1_IRQHandler(void) { integral = integral / 2 + kp * ADC; OCR1A = integral; }
        int main(void) { lcd_flush(); radio(); kp = 3; for (;;); }"""
    (step,) = pipeline.load(project(source)).steps
    assert names(step.inputs) == ["ADC"]
    assert [each.outputs["OCR1A"] for each in run(step, [{"ADC": 4}, {"ADC": 0}])] == [12, 6]


@pytest.mark.parametrize(
    ("mode", "most"), [("1 << REFS0", 1023), ("1 << ADLAR", 65535), ("0x60", 65535), ("0x40", 1023), ("96", 65535)]
)
def test_a_conversion_has_its_bits_unless_it_is_aligned_to_the_left(project, mode, most):
    source = f"""enum {{ REFS0 = 6, ADL{"AR" if "ADLAR" in mode else ""} = 5 }};
        extern volatile uint8_t ADMUX; long filtered;
        int main(void) {{ ADMUX = {mode}; for (;;) OCR1A = filtered += (ADC - filtered) / 4; }}"""
    (step,) = pipeline.load(project(source)).steps
    assert [each.span for each in step.inputs] == [(0, most)]


def test_a_status_at_start_up_chooses_the_gains_together(project):
    source = """int probe(void), integral, kp = 1, shift = 0;
        int main(void) { if (probe() == 0) { kp = 256; shift = 8; }
            for (;;) { int error = ADC - 512; integral = integral / 2 + ((long)kp * error >> shift);
                OCR1A = 2000 + integral; } }"""
    assert verdicts(project(source)) == {"main": "proved"}
    assert verdicts(project(source.replace("shift = 8", "shift = 1"))) == {"main": "violated"}


def test_a_stored_gain_is_a_parameter_with_no_range(project):
    source = """int eeprom(int), integral, kp; int main(void) { kp = eeprom(0);
        for (;;) { int error = ADC - 512; integral = integral / 2 + kp * error; OCR1A = 2000 + integral; } }"""
    (found,) = pipeline.run(project(source))
    assert (found.overflow.verdict, [(each.name, each.is_type_range) for each in found.params]) == (
        "violated",
        [("kp", True)],
    )
    assert verdicts(project(source, "--param kp=0:1")) == {"main": "proved"}


@pytest.mark.parametrize(("use", "is_proved"), [("send(size);", True), ("integral = size;", False)])
def test_the_length_of_a_message_is_not_checked_unless_the_controller_uses_it(project, use, is_proved):
    source = f"""int sprintf(char *, const char *, ...), integral, target = 5, least = 0;
        #define send(n) HAL_UART_Transmit(text, n)
        void HAL_UART_Transmit(char *, int);
        int main(void) {{ for (;;) {{ {PI} OCR1A = 2000 + least + integral / 2;
            char text[9]; uint8_t size = sprintf(text, "%d", error); {use} }} }}"""
    assert (verdicts(project(source)) == {"main": "proved"}) is is_proved


@pytest.mark.parametrize(("gate", "states"), [("1", ["integral"]), ("blinks > 0", ["blinks", "integral"])])
def test_a_thread_keeps_only_the_state_that_bears_on_its_controller(project, gate, states):
    source = f"""int integral, target = 5; signed char blinks;
        int main(void) {{ for (;;) {{ blinks += 3; UDR0 = blinks > 9; lcd_flush();
            if ({gate}) {{ {PI} OCR1A = 2000 + integral / 2; }} }} }}"""
    (found,) = pipeline.run(project(source))
    assert sorted(name for name in names(found.state) if name in ("blinks", "integral")) == states
    is_cut = any(each.startswith("not checked") for each in found.assumptions)
    assert (found.overflow.verdict, is_cut) == (("proved", True) if gate == "1" else ("violated", False))


@pytest.mark.parametrize(("gain", "verdict"), [(2, "proved"), (80, "violated")])
@pytest.mark.parametrize(
    ("source", "entry"),
    [
        (
            "void follow(void) { STATE for (;;) { TURN if (PIND) return; } } int main(void) { for (;;) follow(); }",
            "follow",
        ),
        ("int main(void) { STATE while (PIND & 1) { TURN } lcd_flush(); }", "main"),
    ],
)
def test_a_turn_of_a_loop_with_a_way_out_is_a_sample(project, source, entry, gain, verdict):
    turn = f"{PI} OCR1A = 3000 + {gain} * error + integral / 2;"
    source = source.replace("STATE", "int integral = 0, target = 512;").replace("TURN", turn)
    assert verdicts(project(source)) == {entry: verdict}


def test_the_candidates_of_a_project_share_one_time_out(firmware, monkeypatch):
    lag = "static int y{0}; int lag{0}(int8_t x) {{ return y{0} += (x - y{0}) / 4; }}"
    settings = replace(firmware.settings("\n".join(map(lag.format, range(3))), "--check overflow"), files=(Path(),))
    assert set(verdicts(settings).values()) == {"proved"}
    clock = count(step=10 * settings.timeout)
    monkeypatch.setattr("irverify.pipeline.loading.time", SimpleNamespace(monotonic=lambda: next(clock)))
    assert list(verdicts(settings).values()).count("proved") == 1


@pytest.mark.parametrize(
    ("result", "verdict"), [("3 * y", "unknown"), ("3 * given", "unknown"), ("3 * PIND", "proved")]
)
def test_a_loop_through_a_call_that_is_not_followed_has_no_proof_of_stability(project, result, verdict):
    source = f"""static int y, integral;
        int uart_poll(int given) {{ lcd_flush(); return {result}; }}
        int main(void) {{
            for (;;) {{
                int error = 512 - ADC;
                integral += (error - integral) / 4;
                int filtered = uart_poll({"y" if "given" in result else "0"}) / 2 + integral;
                OCR1A = 5000 + (y = filtered > 5000 ? 5000 : filtered < -5000 ? -5000 : filtered);
            }}
        }}"""
    (found,) = pipeline.run(replace(project(source), checks=("stability",)))
    assert found.stability.verdict == verdict


def test_nor_has_a_loop_through_what_such_a_call_writes(project):
    source = """static int y, integral;
        void uart_scale(int *value) { lcd_flush(); *value *= 3; }
        int main(void) {
            for (;;) {
                int error = 512 - ADC, last = y;
                integral += (error - integral) / 4;
                uart_scale(&last);
                int filtered = last / 2 + integral;
                OCR1A = 5000 + (y = filtered > 5000 ? 5000 : filtered < -5000 ? -5000 : filtered);
            }
        }"""
    (found,) = pipeline.run(replace(project(source), checks=("stability",)))
    assert (found.stability.verdict, "uart_scale" in found.stability.reason) == ("unknown", True)
