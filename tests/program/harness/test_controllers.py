"""Which functions are verified when no entry is named, and what is said of the rest."""

import pytest

from irverify import pipeline
from irverify.base.budget import Watch
from irverify.base.errors import UsageError
from tests.program.running import names, response

LAG = "static int {0}_y; int {0}(int8_t x) {{ return {0}_y += (x - {0}_y) / 2; }}\n"
REGISTERS = "extern volatile uint16_t ADC, PWM;\n"


def entries(firmware, source, flags="", **files):
    return [model.description.entry for model in firmware.models(source, flags, **files)]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (LAG.format("speed") + LAG.format("current"), ["speed", "current"]),
        (LAG.format("lag") + "int scale(int x) { return 3 * x + 1; } int get_y(void) { return lag_y / 4; }", ["lag"]),
        (LAG.format("lag") + "uint8_t c; void crc(uint8_t b) { c = (c << 1) ^ (b + 3 * c); }", ["lag"]),
        (LAG.format("lag") + "unsigned s; unsigned noise(void) { return s = s * 69069 + 5; }", ["lag"]),
        (LAG.format("inner") + "int outer(int8_t x) { return 2 * inner(x); }", ["outer"]),
        (LAG.format("lag") + "void warm(void) { for (int i = 0; i < 9; i++) lag(3); }", ["lag"]),
        (LAG.format("lag") + "void prime(void) { lag(3); }", ["lag"]),
        (LAG.format("lag") + "int main(void) { lag(1); lag(2); }", ["lag"]),
        (LAG.format("lag") + "void ADC_IRQHandler(void) { PWM = 500 - ADC / 8; }", ["ADC_IRQHandler", "lag"]),
        (
            "static int y; static void lag(void) { PWM = y += (ADC - y) / 2; } void (*hook)(void) = lag;",
            ["lag"],
        ),
        (
            """static int y; static void run(void) { for (;;) PWM = y += (ADC - y) / 2; }
               int main(void) { y = 5; run(); }""",
            ["run"],
        ),
        (
            """static volatile int goal; static int y;
               void HAL_TIM_PeriodElapsedCallback(void *h) { y += goal - y / 2; }
               int main(void) { for (;;) goal = 9 + 2 * ADC; }""",
            ["HAL_TIM_PeriodElapsedCallback"],
        ),
        (
            """int sensor(void *); int adc; static int y; static int lag(int x) { return y += (x - y) / 2; }
               int main(void) { for (;;) PWM = lag(sensor(&adc) & 255); }""",
            ["main", "lag"],
        ),
        (
            "extern volatile uint16_t CCR0; int n; void TIM1_IRQHandler(void) { CCR0 += n; }" + LAG.format("lag"),
            ["lag"],
        ),
        (
            """unsigned now(void); void blink(void); static int y; void TIM2_IRQHandler(void) { y += (ADC - y) / 2; }
               int main(void) { unsigned last = 0; for (;;) if (now() - last > 500) { last = now(); blink(); } }""",
            ["TIM2_IRQHandler"],
        ),
    ],
)
def test_every_controller_is_found_and_nothing_else(firmware, source, expected):
    assert entries(firmware, REGISTERS + source) == expected


@pytest.mark.parametrize("trap", ["if (x > 99) for (;;);", "if (x > 99) while (1) PWM ^= 1;", "while (x > 99);"])
def test_a_trap_is_not_the_sample_loop(firmware, trap):
    model = firmware.model(REGISTERS + f"static int y; int step(int8_t x) {{ {trap} return y += x; }}")
    assert (model.description.invocation.loop, response(model.step, [1, 2])) == (None, [1, 3])


@pytest.mark.parametrize("trap", ["for (;;) PWM = 0;", "abort();"])
def test_a_trap_may_stand_in_the_sample_loop(firmware, trap):
    source = f"int main(void) {{ int y = 0; for (;;) {{ int x = ADC; if (x > 99) {trap} PWM = y += x; }} }}"
    step = firmware.step(REGISTERS + source)
    assert (response(step, [1, 2]), step.halts.is_const) == ([1, 3], False)


def test_a_variable_that_is_filtered_in_place_is_the_input(firmware):
    step = firmware.step("int16_t sample; static int d; void step(void) { d = 4 * sample + d / 2; sample = d; }")
    assert (names(step.inputs), response(step, [1, 0])) == (["sample"], [4, 2])


def test_handlers_and_the_main_loop_start_from_one_run_of_main(firmware):
    source = """static int k, a, b; int out;
        void TIM1_IRQHandler(void) { PWM = a = a / 2 + k * ADC; }
        void TIM2_IRQHandler(void) { out = b = b / 4 + k * ADC; }
        int main(void) { int c = 6; k = 3; for (;;) PWM = c = c / 2 + k * ADC; }"""
    assert [response(step, [4, 0]) for step in firmware.steps(REGISTERS + source)] == [[12, 6], [12, 3], [15, 7]]


def test_set_up_code_alone_is_an_error_that_lists_the_functions(firmware):
    with pytest.raises(UsageError, match=r"(?s)no function here looks like a controller.*--entry loop_init"):
        firmware.step(
            "int a[3] = {1, 2, 3}, b[3]; void loop_init(void) { for (int i = 0; i < 3; i++) b[i] = 2 * a[i]; }"
        )


def test_arithmetic_that_nothing_reaches_is_listed(firmware):
    source = """static int k, y; static int boost(int x) { return 9 * x; } static int half(int x) { return x / 2; }
        void init(void) { k = half(0); }
        int step(int8_t x) { return y += k ? boost(x) : x - y; }
        int volts(int x) { return 33 * x; } int copy(int x) { return x; }"""
    left = firmware.model(source).description.not_analysed
    assert {each.function: "as initialised" in each.why for each in left} == {"boost": True, "volts": False}


def test_one_controller_that_cannot_be_run_does_not_stop_the_others(firmware):
    source = LAG.format("lag") + "static int z; int other(int x) { return z += x * GAIN; }"
    good, bad = pipeline.run(firmware.settings(source, "--check overflow"))
    assert (good.verdict, bad.verdict, "GAIN" in bad.overflow.reason) == ("proved", "unknown", True)


def test_execution_that_runs_out_of_time_is_unknown(firmware):
    class Hurried(Watch):
        def run(self, stage, work):
            def late(budget):
                budget._deadline = 0
                return work(budget)

            return super().run(stage, late if stage == "executing slow" else work)

    settings = firmware.settings(LAG.format("quick") + LAG.format("slow"), "--check overflow")
    quick, slow = pipeline.run(settings, Hurried(60))
    assert (quick.verdict, slow.verdict, slow.overflow.advice) == ("proved", "unknown", "raise --timeout")


def test_a_sketch_starts_with_its_constructors_and_setup(firmware):
    source = """struct Lag { int k, y; Lag(int gain) : k(gain), y(0) {} int run(int x) { return y = y / 2 + k * x; } };
        Lag lag(3); int offset; int pin = 0;
        void setup() { offset = 1; }
        void loop() { analogWrite(9, lag.run(analogRead(pin)) + offset); }"""
    model = firmware.model(source, "--mcu atmega328p-16mhz", name="lag.ino")
    assert (model.description.entry, [each.span for each in model.step.inputs]) == ("loop", [(0, 1023)])
    assert response(model.step, [2, 0]) == [7, 4]


def test_each_fact_has_its_source(firmware):
    source = REGISTERS + "int goal, y; void init(void) { y = 1; } int step(int8_t x) { return y += goal - x + ADC; }"
    facts = firmware.model(source, "--input x=0:9").description.harness
    assert {(fact.role, fact.name): fact.source for fact in facts} == {
        ("entry", "step"): "derived",
        ("init", "init();"): "guessed",
        ("input", "x"): "stated",
        ("input", "ADC"): "derived",
        ("input", "goal"): "guessed",
        ("output", "return"): "guessed",
    }


@pytest.mark.parametrize(
    "source",
    [
        "static int k = 0, y; int step(int8_t x) { return y = y / 2 + k * x; }",
        "static int y; int step(void) { return y = y / 2; }",
        "static const bool on = false; static int y; int step(int8_t x) { return on ? y += x : 0; }",
    ],
)
def test_a_step_that_cannot_move_is_no_proof(firmware, source):
    assert {result.verdict for result in firmware.verify(source).checks.values()} == {"unknown"}


def test_a_state_whose_step_was_cut_short_is_not_taken_for_a_constant(firmware):
    source = """static short t[70000] = {1}; static int i;
        short step(short x) { short old = t[i]; t[i] = x; if (++i == 70000) i = 0; return old / 2 + x / 2; }"""
    assert firmware.verify(source).verdict == "unknown"


@pytest.mark.parametrize(("gain", "verdict"), [(1, "proved"), (300, "unknown")])
def test_a_very_long_delay_line_is_kept_as_a_range(firmware, gain, verdict):
    source = f"""static short t[70000]; static int i;
        short step(int8_t x) {{ short old = t[i]; t[i] = x; if (++i == 70000) i = 0; return {gain} * old + x; }}"""
    assert firmware.verify(source, "--check overflow --timeout 2").verdict == verdict


def test_feedback_through_such_a_line_is_not_proved_stable(firmware):
    source = """static int t[70000], i;
        int step(int8_t x) { int y = x + 2 * t[i]; t[i] = y; if (++i == 70000) i = 0; return y; }"""
    assert firmware.verify(source, "--check stability --timeout 2").verdict == "unknown"


@pytest.mark.parametrize(
    ("code", "outputs"),
    [
        ("PWM = abs(y); if (y < 0) PORT |= 4; else PORT &= ~4;", ["PWM", "PORT"]),
        ("static volatile char pins; PWM = abs(y); pins = y < 0 ? pins | 4 : pins & ~4;", ["PWM", "pins"]),
        ("PWM = abs(y); reverse = y < 0;", ["PWM", "reverse"]),
        ("void pin(int, int); PWM = abs(y); if (y < 0) pin(4, 1); else pin(4, 0);", ["PWM", "pin(4, *)"]),
        ("PORT = (uint8_t)(y >> 8); PORT = (uint8_t)y;", ["PORT", "PORT (word 1)"]),
        ("void spi_transmit(void *); int16_t w = y; spi_transmit(&w);", ["spi_transmit(w)"]),
        ("PWM = abs(y); PORT ^= 1;", ["PWM"]),
    ],
)
def test_pins_and_words_that_the_signal_drives_are_outputs(firmware, code, outputs):
    source = f"""extern volatile uint8_t PORT; volatile bool reverse; static int y;
        void step(int16_t x) {{ y += (x - y) / 2; {code} }}"""
    assert names(firmware.step(REGISTERS + source).outputs) == outputs


def test_a_flag_that_the_handler_tests_and_clears_is_set_by_the_hardware(firmware):
    source = """extern volatile uint32_t PENDING; static int16_t y;
        void TIM1_IRQHandler(void) { if (PENDING & 1) { PENDING &= ~1u; PWM = y += ADC & 255; } }
        int main(void) { PENDING = 0; for (;;); }"""
    assert firmware.verify(REGISTERS + source, "--check overflow").overflow.verdict == "violated"
