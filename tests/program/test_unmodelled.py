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


def test_a_call_whose_result_is_an_input_may_still_write(firmware):
    source = LAG.format("int adjust(int *); x = adjust(&y); y += x;")
    found = firmware.verify(source, "--input 'adjust()=0:1'")
    assert {result.verdict for result in found.checks.values()} == {"unknown"}


@pytest.mark.parametrize("mcu", ["atmega328p-16mhz", "cortex-m3-72mhz"])
def test_what_new_allocates_is_state(firmware, mcu):
    source = """int *line;
        void setup() { delete[] new int[1]; line = new int[2](); }
        void loop() { line[1] = line[0]; line[0] = analogRead(A0); analogWrite(9, (line[0] + line[1]) / 8); }"""
    found = firmware.verify(source, f"--mcu {mcu}", name="main.ino")
    assert (found.verdict, len(found.transfer_functions[0].num)) == ("proved", 2)


def test_a_vendor_s_reading_and_status_are_inputs(firmware):
    source = """uint16_t TIM_GetCounter(void *); int TIM_GetITStatus(void *, int); static int y; volatile int16_t out;
        void TIM4_IRQHandler(void) {
            if (TIM_GetITStatus((void *)0x40000800, 1)) out = y += (TIM_GetCounter((void *)0x40000000) - y) / 2;
        }"""
    found = firmware.verify(source, "--check overflow,stability,limit-cycle")
    assert {(each.name, each.max) for each in found.inputs} == {("TIM_GetITStatus()", 1), ("TIM_GetCounter()", 65535)}
    assert found.overflow.condition == "with no range given for TIM_GetCounter()"
    assert found.overflow.safe_inputs["TIM_GetCounter()"][1] >= 32767
    assert (found.stability.verdict, found.limit_cycle.verdict) in [("proved", "proved"), ("marginal", "proved")]


def test_a_compare_value_that_a_driver_reads_back_is_no_input(firmware):
    source = """uint16_t TIM_GetCapture1(void *); void TIM_SetCompare1(void *, uint16_t);
        void step(int8_t e) {
            int duty = TIM_GetCapture1((void *)SOURCE);
            duty += duty / 4 + e;
            TIM_SetCompare1((void *)0x40000400, duty < 0 ? 0 : duty > 999 ? 999 : duty);
        }"""
    assert firmware.verify(source, "-DSOURCE=0x40000400").stability.verdict == "unknown"
    assert firmware.verify(source, "-DSOURCE=0x40000800").stability.verdict == "proved"


def test_a_buffer_that_a_driver_fills_is_an_input(firmware):
    source = """struct bus { int state; } i2c; int HAL_I2C_Master_Receive(struct bus *, int, uint8_t *, int, int);
        static int y;
        int16_t step(void) {
            uint8_t raw[2];
            HAL_I2C_Master_Receive(&i2c, 0x90, raw, 2, 100);
            return y += ((int16_t)(raw[0] << 8 | raw[1]) * GAIN - y) / 2;
        }"""
    found = firmware.verify(source, "-DGAIN=1")
    assert ([each.name for each in found.inputs], found.verdict) == (["raw[0]", "raw[1]"], "proved")
    assert firmware.verify(source, "-DGAIN=2").overflow.verdict == "violated"
    assert firmware.verify(source, "-DGAIN=2 --input raw=0:63").verdict == "proved"


@pytest.mark.parametrize(
    "code",
    ["int f = filter.update(x);", "filter.add(x); int f = filter.get();", "int f = filter.get(&x);"],
)
def test_what_a_library_computes_from_a_signal_is_no_input(firmware, code):
    source = f"""#include <Filter.h>
        Filter filter; int y;
        void setup() {{}}
        void loop() {{ int x = analogRead(A0); {code} y += (f - y) / 2; OCR1A = y; }}"""
    flags = "--mcu atmega328p-16mhz --check stability"
    assert firmware.verify(source, flags, name="main.ino").stability.verdict == "unknown"
    reader = source.replace(code, "int f = filter.get();")
    assert firmware.verify(reader, flags, name="main.ino").stability.verdict == "proved"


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
