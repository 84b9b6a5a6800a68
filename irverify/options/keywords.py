"""The table of options as typed Python keywords, for editors and type checkers."""

import os
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal, Protocol, TypedDict

PathLike = str | os.PathLike[str]
Words = str | Sequence[str]
Number = str | float | Fraction
TransferFunction = PathLike | tuple[Iterable[float], Iterable[float]]
_Ranges = Mapping[str, tuple[int, int] | int | str] | Words
_Span = Number | tuple[Number, Number]


class System(Protocol):
    """A linear system of python-control or SciPy."""

    @property
    def dt(self) -> Any: ...


class Keywords(TypedDict, total=False):
    mcu: PathLike
    entry: Words
    init: str
    input: _Ranges
    param: _Ranges
    output: Words

    check: Words
    timeout: float
    memory: int | str
    allow_wrap: Words
    bound: int
    method: Literal["auto", "bmc"]

    hold: Mapping[str, float | Literal["any"]] | Words
    any_state: bool
    max_ripple: float
    max_deadband: int

    sample_rate: Number
    deadline: str
    optimize: int | str
    elf: PathLike
    max_stack: int | str

    plant: TransferFunction | System | Mapping[str, object]
    loop_gain: Number
    plant_param: Mapping[str, _Span] | Words
    plant_delay: int
    reading: str
    setpoint_input: str
    setpoint: int | tuple[int, int] | str
    disturbance: _Span
    min_phase_margin: Number
    min_gain_margin: Number
    max_overshoot: Number
    max_settling: int | str
    max_windup: Number

    reference: TransferFunction
    reference_entry: str
    reference_gain: Number
    max_deviation: Number
    max_error: Number

    include_dir: PathLike | Sequence[PathLike]
    define: Words
    include: PathLike | Sequence[PathLike]
    compile_commands: PathLike
    frontend: Literal["clang", "pycparser"]
    wrapv: bool
