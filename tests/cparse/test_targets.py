"""Where the real compilers differ from clang, and the flags that change C: both front ends against GCC."""

import json
import random
import re
import subprocess
from pathlib import Path

import llvmlite.binding as llvm
import pytest

from cparse import CompileError, Options, Target, build_flags, compile_program
from tests.cparse.lowering import thumb

FRONT_ENDS = ("clang", "pycparser")
GCC = {"avr": ["avr-gcc", "-mmcu=atmega328p"], "m4": ["arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mthumb"]}
FACTS = """#include <stdint.h>
typedef int plain;
enum Small { A, B = 200 };
enum Signed { C = -1 };
struct Mixed { char c; long l; };
struct Bits { int a : 3; signed int b : 3; plain c : 3; int8_t d : 3; };
#ifndef K
#define K 0
#endif
long long f0(void) { return sizeof(enum Small) * 10 + sizeof(enum Signed); }
long long f1(void) { enum Small e = (enum Small)256; return e; }
long long f2(void) { return (char)-1; }
long long f3(void) { return sizeof(struct Mixed); }
long long f4(void) { struct Bits s = { 7, 7, 7, 7 }; return s.a * 1000L + s.b * 100L + s.c * 10L + s.d; }
long long f5(void) { return sizeof(1.0) * 100 + (long)(16777217.0 - 16777216.0); }
long long f6(void) { return K; }
long long f7(void) { return sizeof(2147483648); }
"""


def by_gcc(mcu, *flags):
    """What each function of main.c returns, as GCC's optimiser works it out."""
    command = [*GCC[mcu], *flags, "-w", "-O2", "-fno-ipa-icf", "-fdump-tree-optimized=tree", "-S", "main.c"]
    subprocess.run(command, check=True)
    return {
        name: int(value)
        for name, value in re.findall(r"(?s)Function (f\d+) .*?return (-?\d+)", Path("tree").read_text())
    }


def by_llvm(program):
    llvm.initialize_all_targets()
    module = llvm.parse_assembly(re.sub(r" ns?[uw]w?\b", "", program.ir))
    machine = llvm.Target.from_triple(module.triple).create_target_machine()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    builder.getModulePassManager().run(module, builder)
    return {name: int(value) for name, value in re.findall(r"(?s)@(f\d+)\(.*?ret i64 (-?\d+)", str(module))}


def database(project, command):
    return project.write("db.json", json.dumps([{"directory": ".", "file": "main.c", "command": command}]))


@pytest.mark.parametrize(
    ("mcu", "flags"),
    [
        ("m4", ""),
        ("avr", ""),
        ("m4", "-fshort-enums -fno-short-enums -fno-unsigned-char -fpack-struct=2 -Wp,-DK=5"),
        ("m4", "-funsigned-bitfields -fsingle-precision-constant -fpack-struct=1 -std=c89"),
        ("avr", "-funsigned-bitfields -fshort-enums -fsigned-char -funsigned-char -Xpreprocessor -DK=-2"),
    ],
)
def test_flags_mean_what_they_mean_to_gcc(project, mcu, flags):
    project.write("main.c", FACTS)
    truth = by_gcc(mcu, *flags.split())
    assert len(truth) == 8
    for frontend in FRONT_ENDS:
        program = project.build(
            "main.c", mcu=mcu, frontend=frontend, compile_commands=database(project, f"gcc {flags}")
        )
        assert by_llvm(program) == truth, frontend


@pytest.mark.parametrize("frontend", FRONT_ENDS)
@pytest.mark.parametrize("spelling", [r"-DK='\n'", r"-DK=\'\\n\'", r'''"-DK='\n'"''', r"""-DK="'\x0a'" """])
def test_a_character_survives_the_command_line(project, frontend, spelling):
    commands = database(project, rf"avr-gcc -IC:\fw\inc {spelling} -mdouble=64")
    program = project.compile("int k = K, d = sizeof 1.0;", mcu="avr", frontend=frontend, compile_commands=commands)
    assert project.constants(program) == {"k": 10, "d": 8}


def test_the_last_word_on_wrapping_counts(project):
    for flags, wraps in (("-fwrapv -fno-wrapv", False), ("-fno-wrapv -fwrapv", True), ("-fwrapv -ftrapv", False)):
        assert project.compile("int k;", compile_commands=database(project, f"cc {flags}")).wrapv is wraps
    assert build_flags(Path("db.json"), [Path("main.c")]) == ("-fwrapv", "-ftrapv")


@pytest.mark.parametrize("flag", ["-mlarge", "-mint8", "--data_model=large", "-mbig-endian", "-fshort-double"])
def test_a_flag_that_cannot_be_honoured_is_refused(project, flag):
    with pytest.raises(CompileError, match=f"^main.c: it is built with {flag}"):
        project.compile("int k;", compile_commands=database(project, f"cc {flag}"))


def test_no_flag_is_dropped_in_silence(project):
    source = "int whole(int x) { return x + 1; }\nfloat real(float x) { return x + 1; }"
    program = project.compile(source, compile_commands=database(project, "cc -Ofast -fnovel -ffunction-sections"))
    assert set(project.functions(program)) == {"whole"}
    assert "-Ofast" in program.broken["real"]
    assert any(notice.endswith("meaning of C: -fnovel") for notice in program.notices)


@pytest.mark.parametrize(("mcu", "word", "widths"), [("avr", "long", (20, 18, 24)), ("m4", "long long", (40, 36, 48))])
def test_wide_bit_fields_compute_as_in_gcc(project, mcu, word, widths):
    draw = random.Random(mcu)
    leaves = ["s.u", "s.u", "s.v", "s.s", "i", "3", f"({word})s.u", "70000L"]

    def expression(depth):
        """Those that C leaves undefined have an unsigned field on their left."""
        if depth == 0:
            return draw.choice(leaves)
        unsigned = draw.choice(["s.u", "s.u", f"(s.u ^ {expression(depth - 1)})"])
        forms = [f"(s.u {draw.choice('+-*')} {draw.choice(leaves)})", "(s.u << 7)", "~s.v", "-s.u", "(s.u / i)"]
        forms += [f"({unsigned} >> 3)", f"({expression(depth - 1)} {draw.choice('<|&')} {expression(depth - 1)})"]
        return draw.choice([*forms, f"TWICE({unsigned} & s.u)", "(s.v > i)", "((i ? s.u : 0) * 9)"])

    lines = [f"struct S {{ unsigned {word} u : {widths[0]}, v : {widths[1]}; {word} s : {widths[2]}; }};"]
    lines += ["#define TWICE(x) ((x) + s.u + (x))"]
    for n in range(60):
        fields = draw.getrandbits(widths[0]), draw.getrandbits(widths[1]), -draw.getrandbits(9)
        start = f"struct S s = {{ {fields[0]}, {fields[1]}, {fields[2]} }}; int i = {draw.choice([-5, 77])};"
        lines.append(f"long long f{n}(void) {{ {start} return {expression(2)}; }}")
    project.write("main.c", "\n".join(lines))
    truth = by_gcc(mcu)
    assert len(truth) == 60
    for frontend in FRONT_ENDS:
        program = project.build("main.c", mcu=mcu, frontend=frontend)
        assert program.ir.count(".cut = trunc") > 20
        assert by_llvm(program) == truth, frontend


@pytest.mark.parametrize("frontend", FRONT_ENDS)
def test_the_intrinsics_have_the_types_of_cmsis_6(project, frontend):
    """CMSIS 6 names them by macros for ACLE's functions, whose types GCC's own <arm_acle.h> gives."""
    names = {"smuad": 2, "smlad": 3, "uqadd16": 2, "qadd16": 2, "sxtb16": 1, "uxtb16": 1, "smlald": 3}
    lines = ["#include <arm_acle.h>", "#define KIND(e) (sizeof(e) * 2 + ((__typeof__(e))-1 < 0))"]
    lines += [f"#define __{name.upper()} __{name}" for name in names]
    for n, (name, count) in enumerate(names.items()):
        lines.append(f"long long f{n}(void) {{ return KIND(__{name.upper()}({', '.join('1' * count)})); }}")
    project.write("main.c", "\n".join([*lines, "int step(int x) { return __SMUAD(x, x) >> 15; }"]))
    program = project.build("main.c", mcu="m4", frontend=frontend)
    assert by_llvm(program) == by_gcc("m4")
    assert program.modelled == {"__smuad"}
    counted = project.compile("long long f0(void) { return __CLZ(0x10000) - 17; }", mcu="m4", frontend=frontend)
    assert by_llvm(counted) == {"f0": -2}


def test_fixed_point_types_compute_as_in_gcc(project, tmp_path):
    project.write(
        "main.c",
        """#include <stdfix.h>
        #define BITS(T, x) ({ union { __typeof__(x) f; T i; } u = { x }; *(volatile int *)0x200 = u.i; })
        #define FROM(F, T, x) ({ union { T i; F f; } u = { x }; u.f; })
        int main(void) {
            unsigned seed = 1;
            accum sum = 0;
            for (int n = 0; n < 200; n++) {
                seed = seed * 1664525 + 1013904223;
                accum a = FROM(accum, int, (int)seed >> 11), b = FROM(accum, int, ((int)(seed << 9) >> 12) | 256);
                sat fract f = FROM(fract, short, seed >> 8), g = FROM(fract, short, seed >> 15);
                sum += (a - sum) * 0.125k;
                BITS(int, sum); BITS(int, a * b); BITS(int, a / b); BITS(int, (accum)(a * 3)); BITS(int, -a >> 2);
                BITS(short, f << (n & 3));
                BITS(short, f + g); BITS(short, (sat fract)a); BITS(int, (accum)n); *(volatile int *)0x200 = a;
            }
            return 0;
        }""",
    )
    subprocess.run([*GCC["m4"], "-O1", "-c", "main.c"], check=True)
    libgcc = subprocess.run([*GCC["m4"], "-print-libgcc-file-name"], capture_output=True, text=True).stdout.strip()
    truth = thumb.run(tmp_path, [Path("main.o").read_bytes()], [libgcc])
    program = project.build("main.c", mcu="m4")
    assert "_fixed" not in program.ir
    assert thumb.run(tmp_path, [thumb.object_code(program.ir)], [libgcc]) == truth
    with pytest.raises(CompileError, match="try --frontend clang"):
        project.build("main.c", mcu="m4", frontend="pycparser")
    with pytest.raises(CompileError, match=r"main\.c:1: unsigned _Fract"):
        project.compile("unsigned _Fract u;")


@pytest.mark.parametrize(
    ("triple", "facts"),
    [("riscv32", (4, 4, 255)), ("xtensa", (4, 4, 255)), ("pic24", (2, 2, -1)), ("stm8", (2, 2, 255))],
)
def test_other_cores_are_read_with_their_own_types(project, triple, facts):
    source = project.write("main.c", "enum E { A };\nint a = sizeof(int), b = sizeof(enum E), c = (char)-1;")
    program = compile_program([source], Target(f"{triple}-none-elf", "generic"), Options())
    assert tuple(project.constants(program).values()) == facts


@pytest.mark.parametrize("frontend", FRONT_ENDS)
def test_headers_can_ask_for_gcc_s_guards(project, frontend):
    source = """#include <stddef.h>
    #include <stdint.h>
    #if !defined _SIZE_T || !defined _STDDEF_H || !defined __STDINT_H_ || defined __clang__
    #error unsupported
    #endif
    IN_CCM static int16_t a = 1;
    int16_t FAST_DATA b = 2;
    int16_t c PLACED_IN(".noinit") = 3;
    void __not_in_flash_func(step)(void) {}"""
    program = project.compile(source, mcu="avr", frontend=frontend)
    assert project.constants(program) == {"a": 1, "b": 2, "c": 3}
    assert set(project.functions(program)) == {"step"}
