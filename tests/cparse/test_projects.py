"""Folders, files within a project, and sketches."""

import json
import pickle
import re
import time
from pathlib import Path

import pytest

import irverify
from cparse import CompileError, sources_in

PI = '#include "pi.h"\nstatic long sum;\nint pi_step(int error) { sum += error * KI; return sum >> 8; }\n'
MAIN = '#include "pi.h"\nvolatile int in, out;\nint main(void) { for (;;) out = pi_step(in); }\n'
HOST_MAIN = '#include <stdio.h>\n#include "pi.h"\nint main(void) { printf("%d", pi_step(1)); }\n'


def write(project, files):
    for name, text in files.items():
        project.write(name, text)


def names(paths):
    return [path.as_posix() for path in paths]


@pytest.mark.parametrize("frontend", ["clang", "pycparser"])
def test_a_folder_gives_its_firmware_and_says_so(project, frontend):
    files = {
        "fw/Core/Src/main.c": '#include "device.h"\n' + MAIN,
        "fw/Core/Src/stm32f4xx_it.c": "void HAL_IncTick(void);\nvoid SysTick_Handler(void) { HAL_IncTick(); }",
        "fw/App/pi.c": PI,
        "fw/App/spare/pi_v1.c": PI.replace(">> 8", ">> 4"),
        "fw/App/api/pi.h": "int pi_step(int);",
        "fw/Drivers/CMSIS/Include/device.h": "#if !USE_HAL_DRIVER || !STM32F411xE\n#error device\n#endif",
        "fw/Drivers/CMSIS/Include/stm32f411xe.h": "",
        "fw/Core/Inc/stm32f4xx_hal_conf.h": "",
        "fw/Drivers/STM32F4xx_HAL_Driver/Src/stm32f4xx_hal.c": "void HAL_IncTick(void) {}",
        "fw/test/pi.h": "#error mock",
        "fw/test/check.c": HOST_MAIN,
        "fw/plot.c": HOST_MAIN,
        "fw/boot/main.c": "int main(void) { for (;;); }",
        "fw/boot/flash.c": "void erase(void) {}",
        "fw/Makefile": "C_DEFS = \\\n -DKI=3\nifeq ($(FAST),1)\nC_DEFS += -DKI=9\nendif\n",
    }
    write(project, files)
    program = project.build("fw", mcu="m4", frontend=frontend)
    assert names(program.files) == ["fw/Core/Src/main.c", "fw/Core/Src/stm32f4xx_it.c", "fw/App/pi.c"]
    assert set(project.functions(program)) == {"main", "SysTick_Handler", "pi_step"}
    assert re.search(r"mul nsw i32 \S+, 3", program.ir)
    said = "\n".join(program.notices)
    for words in ("other programs: boot/main.c", "tests and tools: plot.c, test/check.c", "pi_v1.c is left out"):
        assert words in said
    assert {"fw/App/api/pi.h", "fw/Drivers/CMSIS/Include/device.h"} < set(names(program.read))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (".cproject", '<option valueType="definedSymbols"><listOptionValue value="KI=3"/></option>'),
        ("MDK-ARM/fw.uvprojx", "<Cads><VariousControls><Define>OTHER, KI=3</Define>"),
        ("EWARM/fw.ewp", "<option><name>CCDefines</name><state>KI=3</state></option>"),
        (
            "platformio.ini",
            "[platformio]\ndefault_envs = b\n[env:a]\nbuild_flags = -DKI=9\n[env:b]\nbuild_flags =\n -D KI=3",
        ),
        ("CMakeLists.txt", "add_definitions(-DKI=3)"),
        ("build/compile_commands.json", json.dumps([{"directory": "..", "file": "pi.c", "command": "cc -DKI=3"}])),
    ],
)
def test_a_build_file_gives_the_macros(project, name, text):
    write(project, {name: text, "pi.c": "int k = KI;"})
    assert project.constants(project.build(".")) == {"k": 3}
    assert project.constants(project.build(".", defines=("KI=4",))) == {"k": 4}


def test_a_database_chooses_the_files(project):
    entries = [{"directory": "/ci/fw", "file": f"src/{name}.c", "command": "cc -DKI=2"} for name in ("main", "pi")]
    write(project, {"src/main.c": MAIN, "src/pi.c": PI, "src/pi.h": "", "src/unbuilt.c": "int unbuilt;"})
    project.write("compile_commands.json", json.dumps(entries))
    assert names(project.build(".").files) == ["src/main.c", "src/pi.c"]
    assert names(sources_in(Path(), "sum")) == ["src/pi.c"]


def test_a_file_that_does_not_compile_is_left_out_with_what_it_may_write(project):
    write(project, {"pi.c": "int gain;\nint step(int x) { return x * gain; }"})
    project.write("menu.c", "#error other board\nextern int gain;\nvoid tune(void) { gain = 3; }\nint step(void) {}")
    program = project.build(".")
    assert set(project.functions(program)) == {"step"}
    assert program.broken_writes["tune"] == {"gain"}
    assert any(notice.startswith("menu.c does not compile") for notice in program.notices)
    with pytest.raises(CompileError, match="other board"):
        project.build("pi.c", "menu.c")


def test_a_folder_with_no_firmware_is_an_error(project):
    project.write("docs/readme.txt", "")
    with pytest.raises(CompileError, match="no C, C"):
        project.build("docs")
    project.write("host/plot.c", HOST_MAIN)
    with pytest.raises(CompileError, match=r"none of the sources looks like firmware .*plot\.c"):
        project.build("host")


def test_a_file_pulls_in_what_it_needs(project):
    files = {
        "Makefile": "",
        "app/loop.c": '#include "pi.h"\nint step(int x) { return pi_step(x) + unknown(); }',
        "lib/pi.h": "int pi_step(int), limit(int), unknown(void);",
        "lib/pi.c": '#include "pi.h"\nint gain = 3, fixed = 4;\nint pi_step(int x) { return limit(x * gain + fixed); }',
        "lib/limit.c": "int limit(int x) { return x; }",
        "lib/menu.c": "extern int gain;\nvoid up(void) { gain++; }",
        "tests/fakes.c": "int unknown(void) { return 0; }",
    }
    write(project, files)
    program = project.build("app/loop.c")
    assert (names(program.files), names(program.pulled_in)) == (["app/loop.c"], ["lib/pi.c", "lib/limit.c"])
    assert (program.undefined, project.constants(program)) == ({"gain"}, {"fixed": 4})


def test_a_neighbour_is_no_part_of_the_program_without_a_sign(project):
    write(project, {"a.c": "int read(void);\nint step(void) { return read(); }", "b.c": "int read(void) { return 0; }"})
    assert not project.build("a.c").pulled_in
    write(project, {"b.h": "int read(void);", "b.c": '#include "b.h"\nint read(void) { return 0; }'})
    assert names(project.compile('#include "b.h"\nint step(void) { return read(); }').pulled_in) == ["b.c"]


def test_files_that_cannot_bear_on_the_entry_are_dropped_and_the_rest_is_done_once(project):
    files = {
        f"other{n}.c": f"int clip(int);\nint own{n};\nint f{n}(int x) {{ return own{n} += clip(x); }}" for n in range(9)
    }
    files |= {
        "step.c": "int gain, clip(int);\nint step(int x) { return clip(x * gain) + *(volatile int *)0x200; }",
        "clip.c": "int clip(int x) { return x; }",
        "setter.c": "extern int gain;\nvoid set(int x) { gain = x; }",
        "menu.c": "void set(int);\nvoid menu(void) { set(3); }",
        "timer.c": "void arm(void) { *(volatile int *)0x200 = 1; }",
    }
    write(project, files)
    kept = {}

    def once(key, work):
        kept[repr(key)] = kept.get(repr(key)) or pickle.dumps(work())
        return pickle.loads(kept[repr(key)])

    program = project.build(*files, entries=("step",), once=once)
    assert set(project.functions(program)) == {"step", "clip", "set", "menu", "arm"}
    assert set(project.functions(project.build(*files, entries=("f3",), once=once))) == {"f3", "clip"}
    assert len(kept) == 3


def test_the_time_limit_stops_the_compiler(project):
    macros = "".join(f"#define M{n + 1} M{n} M{n}\n" for n in range(40))
    end = time.monotonic() + 0.3

    def seconds_left():
        if time.monotonic() >= end:
            raise TimeoutError
        return end - time.monotonic()

    with pytest.raises(TimeoutError):
        project.compile(f"#define M0\n{macros}int k M40;", seconds_left=seconds_left)


SKETCH = """#include <Wire.h>
#include <Gauge.h>
#include <Smoother.h>

Smoother<4> smoother(3);
Gauge gauge(A0, B101);
volatile long edges;

void setup() { attachInterrupt(digitalPinToInterrupt(2), count, RISING); Serial.begin(9600); }

void loop() {
  int level = gauge.level();
  if (gauge.ready() == 1) analogWrite(9, scale(smoother.next(analogRead(A0) + level), 2L));
  Serial.println(String("edges ") + edges);
}

int scale(int x, int by) { return x / by; }
"""


def test_a_sketch_compiles_as_in_the_ide(project):
    files = {
        "library.properties": "",
        "src/Smoother.h": "int half(int);\ntemplate <int N> struct Smoother {\n"
        " int y; Smoother(int y) : y(half(y)) {} int next(int x) { return y += (x - y) / N; } };",
        "src/Smoother.cpp": '#include <Arduino.h>\n#include "Smoother.h"\nint half(int x) { return min(x, 9) / 2; }',
        "examples/Demo/Demo.ino": SKETCH,
        "examples/Demo/More.ino": "void count() { edges++; }\nint scale(int x, long by) { return x * by; }",
    }
    write(project, files)
    for path in ("examples/Demo/More.ino", "."):
        program = project.build(path, mcu="avr")
        functions = project.functions(program)
        assert not program.broken
        assert "@_Z5scaleil" in functions["loop"], "the overload of a later tab"
        assert "half" in functions
        assert "@llvm.global_ctors" in program.ir
        assert program.interrupts == {"count"}
        assert program.ranges["analogRead"] == (0, 1023)
        assert {"Gauge.level", "analogWrite"} <= program.library_calls
        assert project.place(program, "add nsw i16 %call\\d*, %\\d+") == (13, 77)
        assert any("Gauge.h" in notice and "Gauge is not declared" in notice for notice in program.notices)


def test_the_core_follows_the_sketch_s_own_settings(project):
    sketch = project.write("a.ino", "void setup() { SETTING; }\nvoid loop() { analogWrite(9, analogRead(A0)); }")
    assert "@analogWrite(i8 noundef zeroext, i8" in project.build(sketch, mcu="avr", defines=("SETTING=",)).ir
    project.write(sketch, sketch.read_text().replace("SETTING", "ICR1 = 1023"))
    assert "@analogWrite(i8 noundef zeroext, i16" in project.build(sketch, mcu="avr").ir
    project.write(sketch, sketch.read_text().replace("ICR1 = 1023", "analogReadResolution(12)"))
    assert project.build(sketch, mcu="m0").ranges["analogRead"] == (0, 4095)


def test_a_project_without_st_s_drivers_compiles(project):
    main = """#include "stm32f1xx_hal.h"
    TIM_HandleTypeDef htim2;
    void start(void) { htim2.Instance = TIM2; htim2.Init.Period = 999; HAL_NVIC_EnableIRQ(TIM2_IRQn); }
    void align(ADC_HandleTypeDef *adc) { adc->Init.DataAlign = ADC_DATAALIGN_RIGHT; }"""
    callback = """#include "stm32f1xx_hal.h"
    extern TIM_HandleTypeDef htim2;
    void HAL_TIM_PeriodElapsedCallback(TIM_HandleTypeDef *htim) {
        u16 count = TIM2->CNT + ADC1->JDR1;
        if (htim->Instance == TIM2) __HAL_TIM_SET_COMPARE(&htim2, TIM_CHANNEL_2, HAL_ADC_GetValue(0) - count);
    }"""
    write(project, {"main.c": main, "loop.c": callback})
    program = project.build(".", mcu="m4", part_defines=("STM32F1",))
    assert not program.broken
    assert list(program.addresses) == ["TIM2->CNT"]
    assert program.ranges["ADC1->JDR1"] == (0, 65535)
    assert (program.ranges["TIM2->CNT"], program.ranges["HAL_ADC_GetValue"]) == ((0, 65535), (0, 4095))
    project.write("main.c", main.replace("RIGHT", "LEFT"))
    assert {"TIM2->CNT", "HAL_ADC_GetValue"}.isdisjoint(project.build(".", mcu="m4", part_defines=("STM32F4",)).ranges)


def test_control_code_s_share_of_the_c_plus_plus_library(project):
    source = """#include <algorithm>
    #include <array>
    #include <cstdint>
    #include <cstdlib>
    #include <limits>
    using Limits = std::numeric_limits<std::int16_t>;
    constexpr std::array<int, 2> taps = {3, -4};
    int a = std::clamp<long>(70000, Limits::min(), Limits::max()), b = std::abs(taps[1]), c = Limits::lowest();"""
    assert project.constants(project.build(project.write("a.cpp", source))) == {"a": 32767, "b": 4, "c": -32768}


def test_virtual_functions_and_answers_through_references(project):
    sketch = """#include <Probe.h>
    struct Filter { virtual int next(int) = 0; };
    struct Scaled : Filter { int y = 0; int next(int x) override { return y = x * 300; } } scaled;
    Probe probe;
    void setup() {}
    void loop() { int8_t x; probe.getLevel(x); probe.mode(FAST);
    Filter &filter = scaled; Serial.print(filter.next(x)); }"""
    assert re.search(r"@Probe.getLevel\(ptr ", project.build(project.write("a.ino", sketch), mcu="avr").ir)
    project.write("a.ino", sketch.replace("next(x))", "next(analogRead(A0)))"))
    report = irverify.verify("a.ino", mcu="avr-16mhz", entry="loop", check="overflow")
    assert report.controllers[0].checks["overflow"].verdict is irverify.Verdict.VIOLATED
