"""What the front ends take and what they give."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from cparse.records.annotations import ConstantWrap

ASSEMBLY_BLOCK = "a block of assembly, which is not modelled"
_LOOK_ALIKES = {
    "msp430": ("msp430-none-elf", "msp430"),
    "avr": ("avr-none-elf", "atmega328p"),
    "arm": ("thumbv7m-none-eabi", "cortex-m3"),
}
_OWN_MACROS = {"riscv32": "__riscv", "xtensa": "__XTENSA__", "stm8": "__STM8__", "pic24": "__XC16__"}


class CompileError(Exception):
    """The source cannot be turned into IR. The message starts with the place and ends with the likely mend."""


class CompilerFailure(CompileError):
    """The compiler is missing or crashed; the source may be sound."""


@dataclass(frozen=True)
class Target:
    triple: str
    cpu: str

    @property
    def family(self) -> Literal["msp430", "avr", "arm"]:
        """That whose C types the core has."""
        if self.triple.startswith(("msp430", "pic24")):
            return "msp430"
        return "avr" if self.triple.startswith(("avr", "stm8")) else "arm"

    @property
    def compiled_as(self) -> "Target":
        """A core that the front ends do not know is read as one with the same types."""
        if self.triple.startswith(("msp430", "avr", "thumb", "arm")):
            return self
        return Target(*_LOOK_ALIKES[self.family])

    @property
    def macros(self) -> str:
        """What tells a header that this is not its look-alike."""
        own = _OWN_MACROS.get(self.triple.partition("-")[0])
        foreign = (
            "__arm__",
            "__thumb__",
            "__thumb2__",
            "__ARM_ARCH",
            "__ARM_ARCH_7M__",
            "__ARM_EABI__",
            "AVR",
            "MSP430",
        )
        return "".join(f"#undef {name}\n" for name in foreign) + f"#define {own} 1\n" if own else ""


@dataclass(frozen=True)
class Options:
    include_dirs: tuple[Path, ...] = ()
    defines: tuple[str, ...] = ()
    includes: tuple[str, ...] = ()
    compile_commands: Path | None = None
    frontend: Literal["clang", "pycparser"] | None = None
    appended: Mapping[Path, str] = field(default_factory=dict)
    """C text to compile at the end of one of the given files, where that file's types and statics are in scope."""
    entries: tuple[str, ...] = ()
    """Functions to keep although they stand in a library's header and nothing calls them."""
    part_defines: tuple[str, ...] = ()
    """The macros that name the device. They give way to a device that the project or the user names."""
    part: str = ""
    """Its name, in lower case."""
    clock_hz: int | None = None
    seconds_left: Callable[[], float] = field(default=lambda: math.inf, repr=False, compare=False)
    """Asked before each run of the compiler. If there are none it raises, and that ends the build."""
    once: Callable[[object, Callable[[], Any]], Any] = field(default=lambda _, work: work(), repr=False, compare=False)
    """Does work that other builds may have done: the key's `repr` says what it depends on, and it can be pickled."""


@dataclass(frozen=True)
class Program:
    """Several files as one unoptimised module with debug information."""

    ir: str
    files: tuple[Path, ...] = ()
    """The user's own files: those that were given, and those that were taken from a folder."""
    pulled_in: tuple[Path, ...] = ()
    """Files of the project that were compiled only for the definitions that the others need."""
    libraries: frozenset[str] = frozenset()
    """The keys of `sources` that are a vendor's or a third party's."""
    read: tuple[Path, ...] = ()
    """Every file of the user's that the result depends on: sources, headers and the compile database."""
    ranges: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    """For bodiless functions of a known library: the least and the greatest result."""
    library_calls: frozenset[str] = frozenset()
    """Bodiless functions of a library, which can reach the user's variables only through pointers."""
    notices: tuple[str, ...] = ()
    """What the user should know of how the source was read."""
    guesses: Mapping[str, str] = field(default_factory=dict)
    """For each global that was declared for the user, such as a register: a sentence that says what was guessed."""
    missing: Mapping[str, str] = field(default_factory=dict)
    """Globals that stand for a constant of unknown value, each with a message that names the flag to supply it."""
    broken: Mapping[str, str] = field(default_factory=dict)
    """Functions whose bodies did not compile and were left out, each with its error."""
    interrupts: frozenset[str] = frozenset()
    """The functions that are interrupt handlers."""
    registers: Mapping[int, str] = field(default_factory=dict)
    """The names that macros give to fixed addresses."""
    sources: Mapping[str, Path] = field(default_factory=dict)
    """For each file name in the debug information: the user's file. Stand-in headers are not listed."""
    undefined: frozenset[str] = frozenset()
    """Variables that are declared but defined nowhere. They stay `external`, with debug information for their type."""
    modelled: frozenset[str] = frozenset()
    """Functions whose body is our model of an instruction or of a library routine, and so says nothing of its time."""
    harmless: frozenset[str] = frozenset()
    """Bodiless intrinsics that touch no variable: delays, interrupt masking, low-power modes, barriers."""
    addresses: Mapping[str, int] = field(default_factory=dict)
    """Every name for a fixed address, where `registers` has only the preferred one."""
    signed_registers: frozenset[int] = frozenset()
    """The addresses in `registers` whose C type is signed."""
    broken_writes: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """For each broken function, the names that its text assigns to or takes the address of."""
    broken_mentions: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """For each broken function, every identifier in its body, the functions that it calls among them."""
    initialiser_wraps: Mapping[str, tuple[ConstantWrap, ...]] = field(default_factory=dict)
    """For each global, by its IR name: the wraps that change a value of its initialiser."""
    wrapv: bool = False
    """Whether the compile commands build every file with `-fwrapv`. The IR keeps its `nsw` regardless."""

    def is_in_assembly(self, function: str) -> bool:
        """Whether it was left out for holding assembly, which no flag would mend."""
        return ASSEMBLY_BLOCK in self.broken.get(function, "")
