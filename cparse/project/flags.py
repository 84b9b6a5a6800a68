"""What a compiler's flags mean for one file. A flag that changes the meaning of C is honoured or refused."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from cparse.project.commands import Command
from cparse.records.paths import is_cpp
from cparse.records.program import CompileError, Options, Target

# GCC's, TI's, IAR's and Keil's spellings of the options that take a value.
_VALUED = {
    **dict.fromkeys(("-I", "-iquote", "--include_path", "--include-directory"), "folder"),
    **dict.fromkeys(("-isystem", "-idirafter", "--sys_include"), "system"),
    **dict.fromkeys(("-include", "-imacros", "--preinclude", "--include"), "include"),
    **dict.fromkeys(("-D", "--define", "--define-macro"), "define"),
    **dict.fromkeys(("-U", "--undefine", "--undefine-macro"), "undefine"),
    "-mmcu": "part",
    "-x": "language",
}
_AS_IT_IS = r"\g<0>"
# Each choice, the spellings that make it, and clang's flag for that. Of several flags for one choice the last counts.
_CHOICES = (
    ("char", r"-funsigned-char|-fno-signed-char|--plain_char=unsigned|--unsigned_chars|--char_is_unsigned", "-funsigned-char"),  # noqa: E501
    ("char", r"-fsigned-char|-fno-unsigned-char|--plain_char=signed|--signed_chars|--char_is_signed", "-fsigned-char"),
    ("enums", r"-fshort-enums|--enum_type=packed|--small[-_]enum", "-fshort-enums"),
    ("enums", r"-fno-short-enums|--enum_type=(int|unpacked)|--enum_is_int", "-fno-short-enums"),
    ("packing", r"-fpack-struct(=(1|2|4|8|16))?", _AS_IT_IS),
    ("packing", r"-fno-pack-struct", ""),
    ("constants", r"-fsingle-precision-constant", _AS_IT_IS),
    ("constants", r"-fno-single-precision-constant", ""),
    ("double", r"(?:-m|--)double=(32|64)", r"-mdouble=\1"),
    ("long double", r"-mlong-double=(32|64)", _AS_IT_IS),
    ("extensions", r"-fms-extensions", _AS_IT_IS),
    ("standard", r"-ansi|--c89|--?std=(c|gnu)(89|90)|-std=iso9899:199[04].*", "-std=gnu89"),
    ("standard", r"--?std=(?:c|gnu)(99|11|17)", r"-std=gnu\1"),
    ("standard", r"--?std=(c|gnu)(23|2x)", "-std=gnu23"),
    ("wraps", r"-fwrapv|-fno-strict-overflow", "yes"),
    ("wraps", r"-fno-wrapv|-fstrict-overflow|-ftrapv", ""),
    ("bit-fields", r"-funsigned-bitfields|-fno-signed-bitfields|--unsigned_bitfields", "unsigned"),
    ("bit-fields", r"-fsigned-bitfields|-fno-unsigned-bitfields|--signed_bitfields", ""),
    ("floats", r"-Ofast|-f(fast|associative|reciprocal|finite|unsafe)-math(-only|-optimizations)?", _AS_IT_IS),
    ("floats", r"-fno-fast-math", ""),
)  # fmt: skip
_FOR_THE_FRONT_ENDS = ("char", "enums", "packing", "constants", "double", "extensions", "standard")
_REFUSED = (
    (r"-mint8", "an 8-bit int"),
    (r"-mlarge|--data_model=(large|restricted|medium)", "a memory model with 20-bit pointers"),
    (r"-mbig-endian|-mbe(8|32)|--endian=big|--bigend|-fsso-struct=big-endian", "big-endian data"),
    (r"-fshort-double", "a 32-bit double on this MCU"),
    (
        r"-mms-bitfields|-fplan9-extensions|-fpack-struct=.*|-fexec-charset=(?i:(?!utf-?8|gb|cp|iso|big5|shift).*)",
        "that",
    ),
)
# Options of code generation, debugging and diagnostics.
_HARMLESS = re.compile(
    r"-m(mcu|cpu|arch|tune|abi|thumb|arm|fpu|float-abi|little|relax|call-pro|(no-)?(unaligned|long-calls|sched|fdiv)"
    r"|small|hwmult|(code|data)-region|silicon|warn|cmse|slow|strict|save|accumulate|tiny|short-calls|no-interrupts"
    r"|cmodel|apcs|fp16|longcalls|text-section|disable-watchdog|no-thumb).*"
    r"|-f(no-)?(\w+-sections|common|builtin.*|exceptions|rtti|threadsafe.*|lto.*|fat-lto.*|stack-.*|strict-.*|inline.*"
    r"|diagnostics.*|message-length.*|omit-frame.*|freestanding|hosted|permissive|use-.*|cyclomatic.*|tree-.*|ipa-.*"
    r"|\w+-prefix-map.*|pi[ce]|PI[CE]|unroll.*|.*unwind-tables|split-.*|math-errno|trapping-math|gnu89-inline|jump-.*"
    r"|verbose-asm|merge-.*|move-.*|devirtualize|delete-null.*|align-.*|\w+-charset.*|color-.*|fp-contract.*|trapv"
    r"|callgraph.*|dump-.*|isolate.*|optimize.*|schedule.*|reorder.*|toplevel.*|sized-dealloc.*|dollars.*|ident)"
)
_DEFINITION = re.compile(r"([A-Za-z_]\w*(?:\([\w\s,.]*\))?)(?:=(.*))?")
_DEVICE = re.compile(r"STM32\w{4}\w+|__(?:AVR_AT|MSP430|CC430|SAM|ATSAM)\w+__")


@dataclass(frozen=True)
class Flags:
    include_dirs: tuple[Path, ...] = ()
    system_dirs: tuple[Path, ...] = ()
    """A toolchain's own folders. Our standard headers come first, since theirs are written for another compiler."""
    macros: str = ""
    """`#define` and `#undef` lines."""
    includes: tuple[str, ...] = ()
    language: tuple[str, ...] = ()
    wrapv: bool = False
    unsigned_bit_fields: bool = False
    """Whether a bit-field that is not declared `signed` is unsigned."""
    inexact_floats: str = ""
    """A flag under which floating point is not IEEE 754's."""
    unknown: tuple[str, ...] = ()


def flags_for(file: Path, command: Command | None, target: Target, options: Options) -> Flags:
    """The user's own options come last, so that they win."""
    for folder in options.include_dirs:
        if not folder.is_dir():
            raise CompileError(f"-I {folder}: there is no such folder")
    arguments = list(command.flags(file)) if command else []
    compiler = re.split(r"[\\/]", command.arguments[0].lower())[-1] if command and command.arguments else ""
    chosen, unknown = _choices(file, [*_defaults(target, compiler), *arguments], target)
    pairs = [*_options(arguments), *(("define", definition) for definition in options.defines)]
    if any(kind == "language" and value.startswith("c++") != is_cpp(file) for kind, value in pairs):
        raise CompileError(f"{file}: it is built with -x as another language than its name says; rename the file")
    names_device = any(kind == "part" or (kind == "define" and _DEVICE.match(value)) for kind, value in pairs)
    implied = [("define", macro) for macro in options.part_defines if not (names_device and _DEVICE.match(macro))]

    def paths(kind: str) -> list[Path]:
        return [command.local(file, value) for key, value in pairs if key == kind] if command else []

    forced = [str(path) if path.is_file() else path.name for path in paths("include")]
    is_clang = "clang" in compiler
    macros = "".join(_macro(kind, value, target) for kind, value in (*implied, *pairs))
    return Flags(
        include_dirs=(*options.include_dirs, *paths("folder")),
        system_dirs=tuple(paths("system")),
        macros=target.macros + ("" if is_clang else "#undef __clang__\n") + macros,
        includes=(*forced, *options.includes),
        language=tuple(filter(None, map(chosen.get, _FOR_THE_FRONT_ENDS))),
        wrapv=bool(chosen.get("wraps")),
        unsigned_bit_fields=bool(chosen.get("bit-fields")) and not is_clang,
        inexact_floats=chosen.get("floats", ""),
        unknown=tuple(unknown),
    )


def _defaults(target: Target, compiler: str) -> list[str]:
    """Where the target's usual compiler differs from clang."""
    is_arm = target.triple.startswith(("thumb", "arm"))
    return [
        *(["-fshort-enums"] if is_arm and not re.search("(?<!tiarm)clang", compiler) else []),
        *(["-funsigned-bitfields"] if compiler.startswith("armcc") else []),
        *(["-funsigned-char"] if target.triple.startswith("stm8") or compiler.startswith("iccavr") else []),
        *(["-fsigned-char"] if target.triple.startswith("pic24") else []),
    ]


def _choices(file: Path, arguments: Sequence[str], target: Target) -> tuple[dict[str, str], list[str]]:
    chosen: dict[str, str] = {}
    unknown = []

    def refuse(argument: str, what: str) -> CompileError:
        return CompileError(
            f"{file}: it is built with {argument}, and {what} is not supported; "
            "to verify it without that flag, name its files and give -I and -D instead of the compile database"
        )

    for argument in arguments:
        made = {key: found.expand(flag) for key, form, flag in _CHOICES if (found := re.fullmatch(form, argument))}
        chosen |= made
        refusal = next((what for form, what in _REFUSED if re.fullmatch(form, argument)), None)
        if refusal and not made:
            raise refuse(argument, refusal)
        if not made and re.match("-[fm][a-z]", argument) and not _HARMLESS.fullmatch(argument):
            unknown.append(argument)
    usual = "32" if target.family == "avr" else "64"
    double = chosen.get("double", usual)[-2:]
    if target.family != "avr" and chosen.pop("double", "") and double != usual:
        raise refuse(f"a double of {double} bits", "that")
    if chosen.get("long double", double)[-2:] != double:
        raise refuse(chosen["long double"], "a long double that is not as wide as double")
    if is_cpp(file):
        chosen.pop("standard", None)
    return chosen, unknown


def _options(arguments: Sequence[str]) -> Iterator[tuple[str, str]]:
    remaining = iter(arguments)
    for argument in remaining:
        flag = max((flag for flag in _VALUED if argument.startswith(flag)), key=len, default=None)
        if flag is None or argument.startswith("-include-pch"):
            continue
        value = argument[len(flag) :]
        if value and flag.startswith("--") and value[0] != "=":
            continue
        yield _VALUED[flag], value.removeprefix("=") or next(remaining, "")


def _part_macro(part: str) -> str:
    if part.lower().startswith(("msp430", "cc430")):
        return f"__{part.upper()}__"
    return "__AVR_{}__".format(re.sub("(?<=AT)(X?MEGA|TINY)", lambda series: series[0].lower(), part.upper()))


def _macro(kind: str, value: str, target: Target) -> str:
    if kind == "undefine":
        return f"#undef {value}\n"
    if kind not in ("define", "part"):
        return ""
    definition = _DEFINITION.fullmatch(_part_macro(value) if kind == "part" else value)
    if definition is None:
        raise CompileError(f"-D {value}: expected NAME or NAME=VALUE")
    name, body = definition.groups("1")
    # avr-libc picks a device's header by this macro, so the user's part must displace the default one.
    displaced = f"#undef {_part_macro(target.cpu)}\n" if name.startswith("__AVR_AT") else ""
    return f"{displaced}#undef {name.partition('(')[0]}\n#define {name} {body}\n"
