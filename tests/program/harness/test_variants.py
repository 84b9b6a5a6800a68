"""A proof is of the controller that runs, whatever mode, gains or pointers other code gives it."""

from pathlib import Path

import pytest

import irverify

REGISTER = "*(volatile uint8_t *)0x40001000"
SWITCHED = {
    "a pointer to the gains": (
        "static const int16_t slow = 2, fast = BIG; static const int16_t *k = &slow; void boost(void) { k = &fast; }"
        "int16_t step(uint8_t e) { return *k * e; }"
    ),
    "a pointer to the law": (
        "static int16_t slow(int e) { return e; } static int16_t fast(int e) { return e * BIG; }"
        "static int16_t (*law)(int) = slow; void boost(void) { law = fast; }"
        "int16_t step(uint8_t e) { static int16_t y; return y += (law(e) - y) / 2; }"
    ),
    "a pointer that the main loop swaps": (
        "static const int16_t slow = 2, fast = BIG; static const int16_t *volatile k = &slow; volatile int16_t out;"
        f"void TIM2_IRQHandler(void) {{ out = *k * {REGISTER}; }}"
        f"int main(void) {{ for (;;) if ({REGISTER}) k = &fast; }}"
    ),
    "an enable in a struct": (
        "typedef struct { int16_t y; uint8_t on; } pi; void pi_init(pi *p) { p->y = p->on = 0; }"
        "void pi_enable(pi *p) { p->on = 1; }"
        "int16_t pi_step(pi *p, uint8_t e) { return p->on ? p->y += (e * BIG - p->y) / 2 : e; }"
    ),
    "a mode that the step never enters by itself": (
        "static enum { IDLE, RAMP, RUN } mode; void go(void) { mode = RAMP; }"
        "int16_t step(uint8_t e) { if (mode == IDLE) return e; if (mode == RAMP) { mode = RUN; return 0; }"
        "if (e == 7) mode = IDLE; return e * BIG; }"
    ),
}


@pytest.mark.parametrize("name", SWITCHED)
def test_what_other_code_can_switch_on_is_verified_too(firmware, name):
    found = firmware.verify(SWITCHED[name], "-DBIG=300 --check overflow")
    assert (found.overflow.verdict, "as initialised" in found.overflow.reason) == ("violated", True)
    assert {*found.overflow.findings[0].witness.inputs[0].values} <= {each.name for each in found.inputs}
    assert firmware.verify(SWITCHED[name], "-DBIG=100 --check overflow").overflow.verdict == "proved"


LAW = "int v = {0}old * 3 / 2 + x; {0}y = v > 9999 ? 9999 : v < -9999 ? -9999 : v;"
LOOPS = {
    "output and update": f"static int y, old; int step(int8_t x) {{ {LAW.format('')} return y; }}"
    "void update(void) { int last = y; old = SOURCE; }",
    "the same on a struct": "typedef struct { int y, old; } f; void f_init(f *p) { p->y = p->old = 0; }"
    f"int f_step(f *p, int8_t x) {{ {LAW.format('p->')} return p->y; }}"
    "void f_latch(f *p) { int last = p->y; p->old = SOURCE; }",
    "the main loop": f"static volatile int y, old; int step(int8_t x) {{ {LAW.format('')} return y; }}"
    "int main(void) { for (;;) { int last = y; old = SOURCE; } }",
}


@pytest.mark.parametrize("name", LOOPS)
def test_a_loop_that_other_code_closes_has_no_proof_of_stability(firmware, name):
    flags = "--check stability --entry " + ("f_step" if "struct" in name else "step")
    found = firmware.verify(LOOPS[name], f"-DSOURCE=last {flags}").stability
    assert (found.verdict, "closes a loop" in found.reason) == ("unknown", True)
    assert firmware.verify(LOOPS[name], f"{flags} '-DSOURCE={REGISTER}'").stability.verdict == "proved"


@pytest.mark.parametrize("gain", ["kp", "a"])
@pytest.mark.parametrize(("shipped", "is_shipped_at_fault"), [(3, False), (300, True)])
def test_a_gain_that_a_command_sets_is_not_proved_as_shipped(tmp_path, gain, shipped, is_shipped_at_fault):
    Path(tmp_path / "main.c").write_text(f"""#include <stdint.h>
        static volatile int16_t {gain} = {shipped}, out; static int16_t error_sum;
        void USART1_IRQHandler(void) {{ {gain} = *(volatile int16_t *)0x40013804; }}
        void TIM2_IRQHandler(void) {{ int error = {REGISTER}; out = error_sum += ({gain} * error - error_sum) / 2; }}
        int main(void) {{ for (;;); }}""")
    (found,) = irverify.verify(tmp_path, mcu="cortex-m3-72mhz", check="overflow").controllers
    assert found.overflow.verdict == "violated"
    assert (gain not in found.overflow.findings[0].witness.inputs[0].values) == is_shipped_at_fault
