"""Projects that were published without their libraries, and the choice among a folder's programs."""

import random
import re
import subprocess
from pathlib import Path

import pytest

import irverify
from cparse import STAND_INS, CompileError
from cparse.source.abridging import abridged
from cparse.supplied import registers

PID = "int kp = 3, ki = 1, integral;\nint pid(int error) { integral += error; return kp * error + ki * integral; }\n"
EMPTY_SETUP = "void setup() { Serial.begin(9600); }\n"


def overflow(path, mcu="avr-16mhz", **options):
    return irverify.verify(path, mcu=mcu, check="overflow", **options).controllers[0].checks["overflow"].verdict


def test_a_result_gets_a_type_only_where_the_source_computes_with_it(project):
    sketch = """#include <Encoder.h>
    #include <Probe.h>
    Encoder knob(2, 3);
    Probe probe(PROBE_MODEL_B, 4);
    long last; float heat; int8_t level;
    void loop() { last = knob.read() - last; heat = probe.celsius() * 2; level = probe.level(); }"""
    program = project.build(project.write("a.ino", sketch), mcu="avr")
    assert not program.broken
    assert re.search(r"call .*i32 @Encoder.read\(", program.ir)
    assert re.search(r"call .*float @Probe.celsius\(", program.ir)
    [guess] = [notice for notice in program.notices if "is taken to give" in notice]
    assert re.search(r"Probe\.celsius .* float; .*Probe\.h", guess)


def test_the_forms_in_which_sketches_use_libraries(project):
    sketch = """#include <Many.h>
    Ring<int, 10> ring;
    bus::Node node;
    Row row((unsigned char[]) {14, 15}, 2);
    volatile int ticks;
    void tick() { ticks++; }
    void tock() { ticks--; }
    void setup() { Timer1.attachInterrupt(tick).start(); MsTimer2::set(5, tock); pinMode(PA7, OUTPUT); }
    void loop() {
      Event event; node.fetch(&event); ring.push(event.rate.x / 2); row.read();
      File log = SD.open("log"); if (log) log.close();
    }"""
    program = project.build(project.write("a.ino", sketch), mcu="m0")
    assert (program.broken, program.missing, program.interrupts) == ({}, {}, {"tick", "tock"})
    assert "the statement on" not in program.ir


@pytest.mark.parametrize(
    "statement",
    [
        "gain = table->rows[2].gain;",
        "if (radio_state(&gain)->is_ready) {}",
        "TAKE(gain);",
        "int gain_t = 2; fetch(radio->next, &gain_t); gain = gain_t;",
        "Frame frame = { .into = &gain }; frame.go->now();",
    ],
)
def test_what_a_statement_that_is_left_out_may_write_is_not_proved_safe(project, statement):
    source = """#include "radio.h"
    #define TAKE(x) x = radio->next
    volatile unsigned char in; volatile int out; static int gain = 2, sum;
    int step(unsigned char x) { STATEMENT sum = sum / 2 + x * gain; return sum; }"""
    project.write("fw/step.c", source.replace("STATEMENT", "radio->power = 1; radio->next->power = 0;"))
    assert overflow("fw", entry="step") is irverify.Verdict.PROVED
    project.write("fw/step.c", source.replace("STATEMENT", statement))
    program = project.build("fw", mcu="avr")
    assert not program.broken
    assert any("step.c:4" in notice and "radio.h" in notice for notice in program.notices)
    assert overflow("fw", entry="step") is not irverify.Verdict.PROVED


def test_a_statement_that_computes_is_not_passed_over_in_a_step(project):
    project.write("fw/a.c", '#include "radio.h"\nint sum;\nint step(int x) { sum += x * radio->gain; return sum; }')
    with pytest.raises(irverify.SourceError, match=r"radio\.h"):
        overflow("fw", entry="step")
    project.write("fw/a.c", '#include "radio.h"\nvoid other(void) {}\nvoid step(void) { radio->next->power = 1; }')
    assert not project.build("fw").broken
    assert set(project.build("fw/a.c").broken) == {"step"}, "a file that is named is read strictly"


def test_st_s_nested_registers_and_tasks_need_no_headers(project):
    main = """#include "main.h"
    #include "cmsis_os.h"
    ADC_HandleTypeDef hadc;
    const osThreadAttr_t attributes = { .name = "loop", .priority = (osPriority_t)osPriorityNormal };
    void task(void *_) { HRTIM1->sTimerxRegs[HRTIM_TIMERINDEX_TIMER_B].CMP1xR = (short)TIM2 -> CNT; }
    int main(void) { hadc.Init.Oversampling.Ratio = SystemCoreClock / 8; osThreadNew(task, 0, &attributes); }"""
    project.write("main.c", main)
    program = project.build(".", mcu="m4", part_defines=("STM32G4",))
    assert set(project.functions(program)) >= {"main", "task"}
    assert "TIM2->CNT" in program.guesses
    assert "the statement on" not in "".join(project.functions(program)[name] for name in ("main", "task"))


def test_the_program_is_the_controller_for_this_part_that_compiles(project):
    files = {
        "a_display/a_display.ino": f"{EMPTY_SETUP}void loop() {{ int error; {'error = error >> 1;' * 40} }}",
        "board/main.c": f'#include "stm32f10x.h"\n{PID}int main(void) {{ for (;;) pid(1); }}',
        "robot/robot.ino": f"{PID}{EMPTY_SETUP}void loop() {{ pid(1); }}",
        "robot2/robot2.ino": f"{PID}{EMPTY_SETUP}void loop() {{ pid(pid(kp)); {{ }}",
    }
    for name, text in files.items():
        project.write(name, text)
    assert project.build(".", mcu="m4").files == (Path("board/main.c"),)
    program = project.build(".", mcu="avr")
    assert program.files == (Path("robot/robot.ino"),)
    assert any("robot2.ino does not compile" in notice for notice in program.notices)
    with pytest.raises(CompileError, match="expected '}'"):
        project.build("robot2", mcu="avr")


@pytest.mark.parametrize("name", ["robot.c", "robot.cpp", "robot.txt", "code"])
def test_a_sketch_is_known_by_its_text(project, name):
    project.write(name, f"{EMPTY_SETUP}void loop() {{ analogWrite(9, pid(analogRead(A0))); }}\n{PID}")
    assert {"setup", "loop", "pid"} <= set(project.functions(project.build(".", mcu="avr")))


def test_the_pid_library_s_stand_in_follows_its_difference_equation(tmp_path):
    readings = [random.Random(n).randrange(200) for n in range(40)]
    (tmp_path / "Arduino.h").write_text("static unsigned long clock_; unsigned long millis() { return clock_ += 50; }")
    (tmp_path / "PID_v1.h").write_text((STAND_INS / "device/arduino/PID_v1.h").read_text())
    (tmp_path / "a.cpp").write_text(
        f"""#include <stdio.h>
        #include "PID_v1.h"
        double in = 20, out = 5, set = 100; PID pid(&in, &out, &set, 2, 5, 0.25, REVERSE);
        int main() {{ pid.SetSampleTime(50); pid.SetOutputLimits(-90, 300); pid.SetMode(AUTOMATIC);
            for (double x : (double[]){{{", ".join(map(str, readings))}}})
                in = x, pid.Compute(), printf("%f ", out); }}"""
    )
    subprocess.run(["g++", "-fpermissive", "-w", "a.cpp"], cwd=tmp_path, check=True)
    total, last, expected = 5.0, 20, []
    for x in readings:
        total = min(max(total - 5 * 0.05 * (100 - x), -90), 300)
        expected.append(min(max(total - 2 * (100 - x) + 0.25 / 0.05 * (x - last), -90), 300))
        last = x
    assert list(map(float, subprocess.check_output(tmp_path / "a.out").split())) == pytest.approx(expected)


@pytest.mark.parametrize("part", "m328p m2560 m32u4 m644p m16 m32 m8 m128 tn85 tn2313 tn84 tn13".split())  # noqa: SIM905
def test_avr_bits_agree_with_avr_libc(avr_libc, part):
    cpu = part.replace("tn", "attiny") if part[0] == "t" else f"atmega{part[1:]}"
    command = ["avr-gcc", f"-mmcu={cpu}", "-dM", "-E", "-"]
    real = re.findall(
        r"#define (\w+) (\d+)\n", subprocess.check_output(command, input="#include <avr/io.h>", text=True)
    )
    ours = {name: bit for name, _ in real if (bit := registers.avr_bit(name, cpu)) is not None}
    assert len(ours) > 40
    assert ours == {name: int(bit) for name, bit in real if name in ours}


HEADER = """/** Documented. */
typedef enum { SLOW, FAST = 3 } Speed;
typedef struct Port { Speed speed; } Port;
#define START(port) start(port)
static inline void start(Port *port) { port->speed = FAST; }
static inline int level_a(void) { return 1; }
typedef struct { int unused; } Other;
void stop(Other *other);
int kept = 1;
"""


def test_abridging_keeps_what_is_named_and_all_places():
    shorter, lost = abridged({Path("/hal/hal.h"): HEADER}, "void f(void *p) { START(p); }", (), False)
    assert lost == {"level_a", "Other", "stop"}
    [text] = shorter.values()
    assert list(map(len, text.split("\n"))) == list(map(len, HEADER.split("\n")))
    assert "level_a" not in abridged({Path("/hal/hal.h"): HEADER}, "", {Path("/hal")}, False)[1]


def test_a_pasted_name_survives_abridging(project):
    project.write("hal/hal.h", HEADER + "".join(f"#define FILLER_{n} {n}\n" for n in range(12_000)))
    project.write("app/a.c", '#include "hal.h"\nint a;')
    project.write("app/b.c", '#include "hal.h"\n#define LEVEL(x) level_##x()\nint b(void) { return LEVEL(a); }')
    program = project.build("app/a.c", "app/b.c", include_dirs=(Path("hal"),))
    assert set(project.functions(program)) == {"b", "level_a"}


def test_an_absent_constant_in_a_global_spoils_only_its_own_member(project):
    source = """#include "driver/gpio.h"
    typedef struct { int gain; gpio_num_t pin; } Setting;
    static const Setting set[] = { { 100, GPIO_NUM_4 }, { GAIN, GPIO_NUM_5 }, };
    int step(u8 x) { return x * set[1].gain; }"""
    for gain, verdict in ((128, irverify.Verdict.PROVED), (129, irverify.Verdict.VIOLATED)):
        project.write("a.c", source.replace("GAIN", str(gain)))
        assert overflow(".", entry="step") is verdict


def test_a_sketch_may_be_as_lax_as_the_ide_allows(project):
    sketch = """int level;
    count() { level++; }
    void setup() { attachInterrupt(0, count, RISING); }
    void loop() { switch (level) { case 1: int half = level / 2; level = half; break; default: level = 0; } }"""
    program = project.build(project.write("a.ino", sketch), mcu="avr")
    assert (program.broken, program.interrupts) == ({}, {"count"})
    assert "sdiv" in project.functions(program)["loop"]


def test_a_library_of_headers_alone(project):
    project.write("src/ema.h", "template <int K> class Ema { int y; public: int next(int x) { return y += x >> K; } };")
    with pytest.raises(CompileError, match="nothing uses the templates Ema"):
        project.build(".")
    project.write("src/sum.h", "class Sum { int y; public: int next(int x) { return y += x; } };")
    assert any("Sum4next" in name for name in project.functions(project.build(".")))


def test_a_class_may_derive_from_what_is_absent(project):
    sketch = """#include <Audio.h>
    class Echo : public AudioStream { int y; public: Echo() : AudioStream(1) {}
    void update() override { y /= 2; } } echo;
    class Lcd : public Print { public: size_t write(uint8_t) override; using Print::write; } lcd;
    void setup() {}
    void loop() { echo.update(); lcd.print(1); lcd.write('a'); }"""
    program = project.build(project.write("a.ino", sketch), mcu="m4")
    assert any("sdiv" in text for text in project.functions(program).values())
    assert not program.broken
    assert "the statement on" not in program.ir


@pytest.mark.parametrize(("startup", "size"), [("app/startup_stm32f103xb.s", 11), ("CMSIS/startup_stm32f103xb.s", 14)])
def test_the_device_is_found_with_no_build_file(project, startup, size):
    for name in (
        "CMSIS/stm32f103xb.h",
        "CMSIS/stm32f103xe.h",
        "CMSIS/stm32f107xc.h",
        "CMSIS/startup_stm32f103xe.s",
        startup,
    ):
        project.write(name, "")
    project.write("app/a.c", "#if STM32F103xB\nint size = 11;\n#elif STM32F103xE\nint size = 14;\n#endif")
    assert project.constants(project.build(".", mcu="m4", part="stm32f103")) == {"size": size}


def test_a_stream_may_write_what_it_is_given_and_a_state_is_never_skipped(project):
    sketch = """#include <Link.h>
    struct { int sum; } state, *pid = &state;
    void setup() { int gain = 1; link->in >> gain; analogWrite(3, gain); }
    void loop() { pid->sum = pid->sum + link->in->level; }"""
    program = project.build(project.write("a.ino", sketch), mcu="avr")
    assert re.search(r'@"the statement on line 3"\(.*ptr noundef %gain', program.ir)
    assert "loop" in program.broken
