"""Data that other code also writes is never silently taken as constant."""

import pytest

from tests.program.running import names

STEP = "int16_t gain = 3; int step(int8_t x) { return gain * x; }\n"
WRITERS = {
    "a handler": "void USART1_IRQHandler(void) { gain = *(volatile uint8_t *)0x40013804; }",
    "a setter": "void tune(int16_t k) { gain = k; }",
    "main's loop": "int16_t knob(void); int main(void) { for (;;) gain = knob(); }",
    "a pointer parameter": "static void put(int16_t *p, int v) { *p = v; } void tune(int k) { put(&gain, k); }",
    "a table of pointers": "static int16_t *const knobs[] = {0, &gain}; void tune(int i, int k) { *knobs[i] = k; }",
    "a pointer that init sets": "int16_t *knob; int main(void) { knob = &gain; } void tune(int k) { *knob = k; }",
    "a table of commands": "static void tune(int k) { gain = k; } void (*const commands[])(int) = {tune};",
    "an accessor that is offered": "int16_t *knob(void) { return &gain; }",
    "an atomic addition": "void tune(int k) { __atomic_fetch_add(&gain, k, 0); }",
    "assembly": 'void tune(int k) { __asm__ volatile("strh %1, %0" : "=m"(gain) : "r"(k)); }',
    "a table of addresses as numbers": (
        "static const uintptr_t map[] = {(uintptr_t)&gain}; void tune(int i, int k) { *(int16_t *)map[i] = k; }"
    ),
    "memcpy": "void load(const char *from) { memcpy(&gain, from, 2); }",
    "a bodiless call": "void flash_read(void *); void load(void) { flash_read(&gain); }",
    "code that does not compile": "void tune(packet_t p) { gain = p.value; }",
    "what such code calls": "static void put(int k) { gain = k; } void tune(packet_t p) { put(p.value); }",
}


@pytest.mark.parametrize("name", WRITERS)
def test_what_other_code_writes_is_an_input(firmware, name):
    model = firmware.model(STEP + WRITERS[name], "--entry step")
    assert names(model.step.inputs) == ["x", "gain"]
    assert any(text.startswith("gain: written by") for text in model.description.assumptions)


def test_constants_that_other_code_writes_give_the_range(firmware):
    step = firmware.step(STEP + "void boost(void) { gain = 8; }", "--entry step")
    assert step.inputs[1].span == (3, 8)


def test_a_param_holds_it_all_the_same(firmware):
    step = firmware.step(STEP + WRITERS["a setter"], "--entry step --param gain=1:5")
    assert (names(step.inputs), [each.span for each in step.params]) == (["x"], [(1, 5)])


def test_a_neighbouring_member_does_not_count(firmware):
    source = """struct { int k, count; } s = {3}; void note(int n) { s.count = n; }
        int step(int8_t x) { return s.k * x; }"""
    assert names(firmware.step(source, "--entry step").inputs) == ["x"]


def test_state_that_other_code_writes_is_named(firmware):
    source = "int y; void preset(int v) { y = v; } int step(int8_t x) { return y = y / 2 + x; }"
    assert any("preset also writes y" in text for text in firmware.model(source).description.assumptions)


def test_what_a_broken_init_would_have_set_is_not_known(firmware):
    source = """static int k = 1; static void gains(void) { k = 9; }
        static void board(void) { clock_t_ c = {0}; gains(); }
        int main(void) { board(); for (;;); }
        int step(int x) { return k * x; }"""
    result = firmware.verify(source, "--entry step --timeout 2").overflow
    assert result.verdict == "unknown"
    assert "board was not compiled" in result.reason


@pytest.mark.parametrize(
    "start",
    ["*(volatile uint32_t *)0x40020014 = (uint32_t)samples;", "void adc_start_dma(void *); adc_start_dma(samples);"],
)
def test_a_buffer_that_hardware_fills_is_an_input(firmware, start):
    source = f"""static uint16_t samples[2] = {{2048, 2048}}; int main(void) {{ {start} for (;;); }}
        int step(int8_t x) {{ return samples[1] * 3 + x; }}"""
    step = firmware.step(source)
    assert (names(step.inputs), step.unknowns) == (["x", "samples[1]"], {})


def test_a_transfer_that_also_receives_is_no_mere_report(firmware):
    source = """void spi_transmit_receive(uint8_t *);
        int8_t step(int8_t x) { uint8_t frame[2] = {0}; spi_transmit_receive(frame); return frame[1] / 2 + x; }"""
    assert firmware.verify(source, "--timeout 1").overflow.verdict == "unknown"


@pytest.mark.parametrize(
    "writer",
    [
        "static int16_t *where(void) { return &gain; } void TIM2_IRQHandler(void) { *where() = 99; }",
        "int16_t *aim; void pick(void) { aim = &gain; } void TIM2_IRQHandler(void) { *aim = 99; }",
        "void TIM2_IRQHandler(void) { struct { int16_t *p; } job = {&gain}; *job.p = 99; }",
        "void motor_start(void) { gain = 99; } void init(void) { gain = 3; }",
        "void spawn(void (*)(void)); void task(void) { gain = 99; for (;;); } int main(void) { spawn(task); }",
        "extern volatile int go; int main(void) { while (go) { step(go); gain = 99; } }",
    ],
)
def test_a_store_is_seen_however_it_is_spelt(firmware, writer):
    assert firmware.step(STEP + writer, "--entry step").inputs[1].span == (3, 99)


@pytest.mark.parametrize("name", ["expose", "set_target", "log_watch", "read_later"])
def test_a_driver_may_keep_the_address_that_it_was_given(firmware, name):
    source = STEP + f"void {name}(int16_t *); int main(void) {{ {name}(&gain); gain = 3; for (;;); }}"
    assert names(firmware.step(source).inputs) == ["x", "gain"]


@pytest.mark.parametrize("name", ["expose", "load"])
def test_a_value_that_a_driver_gave_and_init_clamped_keeps_its_range_by_assumption(firmware, name):
    main = f"int main(void) {{ {name}(&gain); if (gain > 9) gain = 9; if (gain < 0) gain = 0; for (;;); }}"
    model = firmware.model(f"{STEP} void {name}(int16_t *); {main}")
    assert [unknown.span for unknown in model.step.unknowns] == [(0, 9)]
    assert f"gain: {name} is taken not to keep the address" in model.description.assumptions


@pytest.mark.parametrize("frontend", ["clang", "pycparser"])
@pytest.mark.parametrize(
    ("prototype", "argument", "inputs"),
    [
        ("show(const int16_t *)", "&gain", ["x"]),
        ("show(const void *)", "&gain", ["x"]),
        ("show(int16_t *const)", "&gain", ["x", "gain"]),
        ("show(int16_t *const *)", "&knob", ["x", "gain"]),
        ("debug_console(int16_t *)", "&gain", ["x", "gain"]),
    ],
)
def test_the_prototype_and_not_the_name_says_what_is_only_read(firmware, prototype, argument, inputs, frontend):
    call = f"{prototype.partition('(')[0]}({argument});"
    source = f"{STEP} static int16_t *knob = &gain; void {prototype}; int main(void) {{ for (;;) {call} }}"
    assert names(firmware.step(source, f"--entry step --frontend {frontend}").inputs) == inputs


@pytest.mark.parametrize("name", ["soft_start", "slow_down"])
def test_a_weak_guess_of_the_init_hides_no_value(firmware, name):
    assert firmware.step(STEP + f"void {name}(void) {{ gain = 1; }}").inputs[1].span == (1, 3)


def test_a_bodiless_function_that_could_name_a_gain_is_named(firmware):
    said = firmware.model(STEP + "void load(void); int main(void) { load(); for (;;); }").description.assumptions
    assert any(text.startswith("load: no body, and taken not to write gain") for text in said)
