import re
from pathlib import Path

import pytest

from cparse import CompileError

STEP = "int y;\nint step(int x) { return y += x; }\n"


def test_forgotten_standard_headers_are_supplied(project):
    program = project.compile("int32_t top = INT16_MAX; bool on = true; long step(long x) { return labs(x); }")
    assert project.constants(program) == {"top": 32767, "on": 1}
    assert "trunc" not in project.functions(program)["step"]


def test_registers_are_guessed_with_their_width(project):
    program = project.compile("#include <msp430.h>\nvoid step(void) { DUTY = ADC10MEM + P1IN; P1OUT ^= BIT0; }")
    assert {name: re.search(r"(\d+)-bit", text)[1] for name, text in program.guesses.items()} == {
        "DUTY": "16",
        "ADC10MEM": "16",
        "P1IN": "8",
        "P1OUT": "8",
    }
    assert "load volatile i8, ptr @P1IN" in program.ir
    assert not program.missing
    assert any("msp430.h" in notice for notice in program.notices)


def test_a_register_written_through_a_macro_is_guessed(project):
    assert set(project.compile("#define PWM DUTY_REG\nvoid step(int x) { PWM = x; }").guesses) == {"DUTY_REG"}


def test_peripherals_keep_their_spelling(project):
    source = """#include "stm32f1xx_hal.h"
    #define PWM TIM1
    void ADC1_2_IRQHandler(void) { PWM->CCR1 = ADC1->JDR[2] + 1; ((GPIO_TypeDef *)GPIOA_BASE)->BSRR = 1; __NOP(); }"""
    program = project.compile(source, mcu="m4")
    assert set(program.guesses) == {"PWM->CCR1", "ADC1->JDR[2]", "GPIOA_BASE->BSRR"}
    assert 'DIGlobalVariable(name: "ADC1->JDR[2]"' in program.ir
    assert project.place(program, "add i32") == (3, 61)
    assert program.interrupts == {"ADC1_2_IRQHandler"}


def test_a_constant_is_never_guessed(project):
    source = '#include "gains.h"\nenum { A = 1 };\nint step(int x) { return x == KI ? 0 : x * KP; }'
    program = project.compile(source)
    assert not program.guesses
    assert set(program.missing) == {"KP", "KI"}
    assert re.match(r"main\.c:3:44: KP .*gains\.h.*-DKP=VALUE", program.missing["KP"])
    assert not project.compile(source, defines=("KP=3", "KI")).missing


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("static int k = KP;\nint step(int x) { return x * k; }", "main.c:1:16: KP .*-DKP=VALUE"),
        ("int h[TAPS];\nint step(int x) { return h[0]; }", "main.c:1:7: TAPS .*-DTAPS=VALUE"),
        ("int step(int x) { switch (x) { case IDLE: return 0; } return 1; }", "IDLE .*-DIDLE=VALUE"),
        ("frac16 step(frac16 x) { return x; }", "main.c:1:1: the type frac16 .*-Dfrac16=TYPE"),
        ("int step(int x) { s32 wide = x; return wide; }", "the type s32 .*-Ds32=TYPE"),
        ("int step(int x) { return (S16)x; }", "the type S16 .*-DS16=TYPE"),
        ("typedef struct { q15 a; } S;\nS s;\nint step(int x) { return s.a; }", "main.c:1:18: the type q15"),
        ("struct S { q15 a; };\nint step(struct S *s) { return s->a; }", "main.c:1:12: the type q15"),
        ('int k[] = {\n#include "k.inc"\n};\nint step(int x) { return k[0]; }', r"main.c:2:10: k\.inc was not found"),
        ("int step(int x) { return x * gain; }", "main.c:1:30: .*gain"),
        ("int step(int x) { return x * CONFIG.gain; }", "CONFIG"),
        ("int step(int x) { CLAMP(x, 0, 9); return x; }", "CLAMP .*macro"),
    ],
)
def test_what_is_missing_is_named_with_its_flag(project, source, cause):
    with pytest.raises(CompileError, match=cause):
        project.compile(source)
    program = project.compile(f"{source}\nint other(int x) {{ return x; }}")
    assert re.search(cause, program.broken["step"])
    assert set(project.functions(program)) == {"other"}


def test_a_definition_that_was_left_out_does_not_become_an_input(project):
    project.write("gains.c", "int kp = KP;\n")
    project.write("step.c", "extern int kp;\nint step(int x) { return x * kp; }")
    assert "-DKP=VALUE" in project.build("gains.c", "step.c").missing["kp"]


def test_unreached_vendor_code_does_not_block(project):
    source = """#include "main.h"
    TIM_HandleTypeDef htim2;
    struct Pi { GPIO_TypeDef *port; int sum; } pi;
    int gain;
    static void MX_GPIO_Init(void)
    {
    #if USE_LED
        if (1) {
    #else
        if (0) {
    #endif
            GPIO_InitTypeDef pins = {0};
            gain = 3;
        }
    }
    REGISTER_TASK(step, "control", 10);
    RAMFUNC int step(int x) { return pi.sum += x; }
    int main(void) { MX_GPIO_Init(); HAL_TIM_Start(&htim2); HAL_UART_Init(&huart1); for (;;); }
    """
    program = project.compile(source, mcu="m4")
    assert set(project.functions(program)) == {"step", "main"}
    assert set(program.broken) == {"MX_GPIO_Init"}
    assert "gain" in program.broken_writes["MX_GPIO_Init"]
    assert set(program.missing) == {"htim2", "huart1"}
    assert any("USE_LED" in notice for notice in program.notices)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("void init(void) {}\nint step(int x)\n{\n    x = x / 2\n    return x;\n}", r"^main\.c:4:14: expected ';'"),
        ("#include <msp430.h>\nvoid init(void) {}\nvoid step(void) { TA0CCR1 = 2 P1OUT = 1; }", r"^main\.c:3:"),
        ("int k = 1;\nint k = 2;\n" + STEP, r"^main\.c:2:5: redefinition"),
        ("int a\nint b;\n" + STEP, r"^main\.c:1:"),
        (STEP + "int open(void) {\n", r"^main\.c:3:"),
        ("#error wrong word size\n" + STEP, r"^main\.c:1:2: #error wrong word size; check --mcu"),
        ('#include "main.c"\n', r"nested too deeply"),
    ],
)
def test_a_plain_mistake_is_an_error(project, source, message):
    with pytest.raises(CompileError, match=message):
        project.compile(source)


def test_odd_syntax_outside_a_named_entry_does_not_block(project):
    program = project.compile(STEP + "void led(void) { P1^0 := 1; }", mcu="avr", entries=("step",))
    assert set(program.broken) == {"led"}


def test_an_undeclared_function_gets_its_real_prototype(project):
    project.write("scale.c", "long scale(long x) { return x * 3; }")
    project.write("step.c", '#include "scale.h"\nlong step(int x) { return scale(x); }')
    assert "call i32 @scale(i32" in project.build("step.c", "scale.c").ir


def test_includes_as_windows_spells_them(project):
    project.write("src/Sub/Gains.h", "#include <StdInt.h>\nint16_t kp = 3;")
    project.write("Inc/limit.h", "int top = 9;")
    program = project.build(project.write("src/pi.c", '#include "sub\\gains.H"\n#include "..\\inc\\Limit.h"\n' + STEP))
    assert project.constants(program) == {"kp": 3, "top": 9, "y": 0}
    assert set(program.sources) == {"src/pi.c", "src/Sub/Gains.h", "Inc/limit.h"}


def test_a_conventional_folder_is_used_and_another_only_suggested(project):
    project.write("Inc/near.h", "int near_gain = 1;")
    project.write("boards/a/far.h", "int far_gain = 2;")
    program = project.build(project.write("Src/pi.c", '#include "near.h"\n#include "far.h"\n' + STEP))
    assert project.constants(program) == {"near_gain": 1, "y": 0}
    assert "try -I boards/a" in " ".join(program.notices)


def test_appended_text_sees_statics_and_owns_its_errors(project):
    source = "static int k; // no final line feed \\"
    appended = {Path("main.c"): "void __irverify_init(void) { k = 3; }"}
    assert "store i16 3, ptr @k" in project.compile(source, appended=appended).ir
    for code in ("k = ;", "nothing = 3;"):
        with pytest.raises(CompileError, match=r"^--init: "):
            project.compile(source, appended={Path("main.c"): f"void __irverify_init(void) {{ {code} }}"})


@pytest.mark.parametrize("hidden", ["const int KP = 3;", "enum { KI = 1, KP = 3\n};", "struct G g = { .KP = 3 };"])
def test_a_disabled_definition_does_not_make_a_register(project, hidden):
    program = project.compile(f"#ifdef FAST\n{hidden}\n#endif\nint step(int x) {{ return x * KP; }}")
    assert set(program.missing) == {"KP"}


def test_a_variable_gets_its_type_from_its_definition_and_never_by_guess(project):
    project.write("gains.c", "const long KP = 3;\nsigned char taps[2];\nlong KI = 1, KD = 2;")
    project.write("step.c", '#include "gains.h"\nlong step(int x) {\n return x * KP + taps[1] + KD; }')
    program = project.build("step.c", "gains.c")
    step = project.functions(program)["step"]
    assert "load i32, ptr @KP" in step
    assert "sext i8" in step
    assert "KD is not declared" in program.missing["KD.undeclared"]
    assert set(program.missing) == {"KD.undeclared"}


def test_a_handler_s_cases_need_no_device_header(project):
    source = """#include <msp430.h>
    int v;
    __interrupt void tick(void) { switch (ADC12IV) { case ADC12IV_NONE: break; case ADC12IV_ADC12IFG0: v++; } }"""
    assert len(set(re.findall(r"i16 (\d+), label", project.functions(project.compile(source))["tick"]))) == 2
