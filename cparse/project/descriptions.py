"""The flags of a project that has no compilation database: from its build file, and from the headers that it holds."""

import html
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from cparse.project.tree import Role, Tree, nearest_first
from cparse.records.paths import identity
from cparse.records.program import Options, Target

_MACRO = re.compile(r"[A-Za-z_]\w*(=[-\w.()]+)?")
_LANGUAGE_FLAG = (
    r"-f(?:no-)?(?:(?:un)?signed-(?:char|bitfields)|short-enums|pack-struct|wrapv|single-precision-constant)"
)
_FLAG = re.compile(rf"(?<![^\s=(\"])(?:-D ?([^\s\")]+)|({_LANGUAGE_FLAG})(?![\w=-]))")
# The standard peripheral library's names for these lines.
_OLD_F4 = {
    ("405", "407", "415", "417"): "STM32F40_41xxx",
    ("427", "437"): "STM32F427_437xx",
    ("429", "439"): "STM32F429_439xx",
    ("401",): "STM32F401xx",
}
_DSP_CORES = {
    "cortex-m0": "CM0",
    "cortex-m0plus": "CM0PLUS",
    "cortex-m3": "CM3",
    "cortex-m4": "CM4",
    "cortex-m7": "CM7",
}


def _defines(names: Sequence[str]) -> list[str]:
    return [f"-D{name}" for name in map(html.unescape, names) if _MACRO.fullmatch(name)]


def _flags_in(text: str) -> list[str]:
    return [flag for name, other in _FLAG.findall(text) for flag in ([other] if other else _defines([name]))]


def _eclipse(text: str) -> list[str]:
    """The first configuration of STM32CubeIDE, Code Composer Studio and their kin."""
    first = text.partition("</cconfiguration>")[0]
    lists = re.findall(r'valueType="definedSymbols">(.*?)</option>', first, re.DOTALL)
    return _defines(re.findall(r'value="([^"]*)"', max(lists, key=len, default="")))


def _keil(text: str) -> list[str]:
    found = re.search(r"<Cads>.*?<Define>([^<]*)", text, re.DOTALL)
    return _defines(re.split(r"[,\s]+", found[1])) if found else []


def _iar(text: str) -> list[str]:
    found = re.search(r"<name>CCDefines</name>(.*?)</option>", text, re.DOTALL)
    return _defines(re.findall(r"<state>([^<]*)", found[1])) if found else []


def _atmel_studio(text: str) -> list[str]:
    first = text.partition("</ToolchainSettings>")[0]
    symbols = re.search(r"symbols\.DefSymbols>(.*?)</ListValues>", first, re.DOTALL)
    switches = {
        "CharTypeUnsigned": "-funsigned-char",
        "BitFieldUnsigned": "-funsigned-bitfields",
        "PackStructureMembers": "-fpack-struct",
        "AllocateBytesNeededForEnum": "-fshort-enums",
    }
    return [
        *_defines(re.findall(r"<Value>([^<]*)", symbols[1]) if symbols else []),
        *(flag for name, flag in switches.items() if f"{name}>True" in first),
    ]


def _platformio(text: str) -> list[str]:
    """The common sections, and the default environment or else the first."""
    text = re.sub(r"(?m)(^\s*#|;).*", "", text)
    sections = dict(re.findall(r"^\[(.+?)\]((?:\n(?!\[).*|.)*)", text, re.MULTILINE))
    default = re.search(r"^default_envs\s*=\s*([\w-]+)", text, re.MULTILINE)
    chosen = f"env:{default[1]}" if default else next((name for name in sections if name.startswith("env:")), "")
    return _flags_in(sections.get("env", "") + sections.get(chosen, ""))


def _script(text: str) -> list[str]:
    """What a Makefile or CMake script says outside its conditions and rules."""
    lines, depth = [], 0
    for line in re.sub(r"\\\n", " ", text).split("\n"):
        line = line.partition("#")[0]
        depth += bool(re.match(r"\s*(ifn?eq|ifn?def|if\s*\()", line, re.IGNORECASE))
        if depth == 0 and not line.startswith("\t"):
            lines.append(line)
        depth -= depth > 0 and bool(re.match(r"\s*endif", line, re.IGNORECASE))
    return _flags_in("\n".join(lines))


_READERS: tuple[tuple[str, Callable[[str], list[str]]], ...] = (
    (r"platformio\.ini", _platformio),
    (r"\.cproject", _eclipse),
    (r".*\.uvprojx?", _keil),
    (r".*\.ewp", _iar),
    (r".*\.cproj", _atmel_studio),
    (r"makefile|cmakelists\.txt", _script),
)


def stated(tree: Tree, home: Path) -> tuple[Path | None, list[str]]:
    """The build file that is nearest to the program and gives any flags, and those."""
    readers = {
        file: read
        for name, read in _READERS
        for file in tree.files
        if re.fullmatch(name, file.name.lower()) and tree.role(file) is Role.OWN
        # An IDE may keep its project in a folder of its own, beside the sources.
        if identity(home).is_relative_to(identity(file).parents[0 if read in (_script, _platformio) else 1])
    }
    for file in nearest_first(readers, home):
        if flags := readers[file](tree.text(file)):
            return file, flags
    return None, []


def implied(tree: Tree, target: Target, options: Options, given: Sequence[str]) -> Iterator[str]:
    """The macros that the vendors' headers in the tree cannot do without, unless one of their kind is given."""
    names, said = "\n".join(tree.by_name), " ".join([*given, *options.defines])

    def has(pattern: str) -> list[str]:
        return re.findall(f"(?m)^{pattern}$", names)

    if has(r"stm32\w+_hal_conf\.h"):
        yield "USE_HAL_DRIVER"
    elif has(r"stm32\w+_conf\.h"):
        yield "USE_STDPERIPH_DRIVER"
    elif has(r"stm32\w+_ll_gpio\.c"):
        yield "USE_FULL_LL_DRIVER"
    if has(r"stm32f10x\.h") and "STM32F10X_" not in said:
        densities = has(r"startup_stm32f10x_(\w+)\.s")
        yield f"STM32F10X_{densities[0].upper() if len(densities) == 1 else 'MD'}"
    if any("STM32F40_41xxx" in tree.text(file) for file in tree.by_name.get("stm32f4xx.h", ())[:1]):
        yield from (name for lines, name in _OLD_F4.items() if options.part[6:9] in lines and "STM32F4" not in said)
    devices = has(r"(stm32[a-z]\w{3}x[\dxa-i])\.h")
    if len(devices) > 1:
        # The start-up file that the project has copied tells its device. Failing that, the line's largest will do.
        own = [name for name in devices if Role.OWN in map(tree.role, tree.by_name.get(f"startup_{name}.s", ()))]
        line = [name for name in sorted(devices) if options.part and name.startswith(options.part[:9])]
        devices = own if len(own) == 1 else line[-1:]
    has_its_header = any(len(macro) > 9 and f"{macro.lower()}.h" in tree.by_name for macro in options.part_defines)
    if len(devices) == 1 and not has_its_header and not re.search(r"STM32\w{5}", said):
        yield devices[0].upper().replace("X", "x")
    if has(r"arm_math\.h") and "ARM_MATH_CM" not in said and target.cpu in _DSP_CORES:
        yield f"ARM_MATH_{_DSP_CORES[target.cpu]}"
    if target.family == "avr" and options.clock_hz and "F_CPU" not in said:
        yield f"F_CPU={options.clock_hz}UL"
