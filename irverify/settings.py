"""Everything that one run is asked to do, parsed and merged from flags, `irverify.toml` and source comments."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Literal

Range = tuple[float, float]
"""Whole numbers are `int`. Only a float variable takes any other."""

SOURCE_SUFFIXES = (".c", ".h", ".cc", ".cpp", ".ino", ".ll", ".bc")


@dataclass(frozen=True)
class Duration:
    amount: Fraction
    is_in_samples: bool
    """Or else in seconds."""


@dataclass(frozen=True)
class Settings:
    files: tuple[Path, ...]
    mcu: str
    """`FAMILY-CLOCK`, `PART-CLOCK` or the path of a TOML file."""
    _: KW_ONLY

    # The controller
    entries: tuple[str, ...] = ()
    init: str | None = None
    inputs: Mapping[str, Range] = field(default_factory=dict)
    params: Mapping[str, Range] = field(default_factory=dict)
    outputs: tuple[str, ...] = ()

    # Checking
    checks: tuple[str, ...] = ()
    """Empty means those that run unasked."""
    timeout: float = 60.0
    memory: int = 4 << 30
    """The most bytes that one process of the run may take."""
    bound: int | None = None
    method: Literal["auto", "bmc"] = "auto"
    allow_wrap: tuple[str, ...] = ()
    """Each is a name or `FILE:LINE`. A FILE that lies beside the place where it was written is its path from here."""
    keeps_proof: bool = False
    """Whether each controller carries its Step and its proof, for `--emit-proof`."""

    # Limit cycles
    hold: Mapping[str, float | Literal["any"]] = field(default_factory=dict)
    any_state: bool = False
    max_ripple: float = 0
    max_deadband: int | None = None

    # Timing and stack
    sample_rate: Fraction | None = None
    """In hertz."""
    deadline: Fraction | None = None
    """In seconds."""
    optimisation: str = ""
    """Empty for that of the compile database, or else 2."""
    elf: Path | None = None
    has_source: bool = True
    """False if the linked file is all that is given."""
    max_stack: int | None = None
    """In bytes."""

    # The plant in the loop
    plant: str | None = None
    """As it was typed, or the path of its file."""
    loop_gain: Fraction = Fraction(1)
    plant_params: Mapping[str, tuple[Fraction, Fraction]] = field(default_factory=dict)
    plant_delay: int = 0
    reading: str | None = None
    setpoint_input: str | None = None
    setpoint: tuple[int, int] | None = None
    disturbance: tuple[Fraction, Fraction] = (Fraction(0), Fraction(0))
    min_phase_margin: Fraction | None = None
    """In degrees."""
    min_gain_margin: Fraction | None = None
    """In decibels."""
    max_overshoot: Fraction | None = None
    max_settling: Duration | None = None
    max_windup: Fraction | None = None

    # The intended design
    reference: str | None = None
    """As it was typed, or the path of its file."""
    reference_entry: str | None = None
    reference_gain: Fraction = Fraction(1)
    max_deviation: Fraction = Fraction(1, 100)
    max_error: Fraction | None = None

    # Compiling
    include_dirs: tuple[Path, ...] = ()
    defines: tuple[str, ...] = ()
    includes: tuple[str, ...] = ()
    compile_commands: Path | None = None
    frontend: Literal["clang", "pycparser"] | None = None
    wrapv: bool = False

    @property
    def reference_source(self) -> str | None:
        """The file, if the design is given as code."""
        return self.reference if self.reference and self.reference.lower().endswith(SOURCE_SUFFIXES) else None

    def chosen_checks(self) -> list[str]:
        """The checks to run, in their order: those that are named, or else those that the options call for."""
        return [name for name in CHECKS if (name in self.checks if self.checks else _RUNS_UNASKED[name](self))]


_RUNS_UNASKED: Mapping[str, Callable[[Settings], bool]] = {
    "overflow": lambda settings: True,
    "limit-cycle": lambda settings: True,
    "stability": lambda settings: True,
    "timing": lambda settings: True,
    "stack": lambda settings: settings.elf is not None or settings.max_stack is not None,
    "binary": lambda settings: settings.elf is not None and settings.has_source,
    "closed-loop": lambda settings: settings.plant is not None,
    "hunting": lambda settings: settings.setpoint is not None,
    "response": lambda settings: settings.setpoint is not None,
    "loop-overflow": lambda settings: False,
    "windup": lambda settings: settings.max_windup is not None,
    "reference": lambda settings: settings.reference is not None,
    "sharing": lambda settings: True,
}
CHECKS = tuple(_RUNS_UNASKED)
"""The name of every check, in the order in which they are run and reported."""
