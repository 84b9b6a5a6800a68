"""What the results of the checks that run the real code with its plant have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from irverify.results.common import CheckResult

Matrix = tuple[tuple[float, ...], ...]
Series = tuple[tuple[int, float], ...]


@dataclass(frozen=True)
class Waveform:
    """Values against the sample number, thinned if they are many."""

    readings: Mapping[str, Series]
    drives: Mapping[str, Series]
    linear: Series = ()
    """The reading that follows the set point, in the loop with no clamps and no rounding."""


@dataclass(frozen=True)
class Bench:
    """What a test needs to close the loop of a witness. The plant is `x += e x + b u` and `y = c x + d u`."""

    system: Matrix
    """`[[e, b], [c, d]]`"""
    order: int
    delay: int
    drives: tuple[str, ...]
    readings: tuple[str, ...]
    setpoint: str | None
    """The input that is given the set point, less its own reading if it has one."""
    followed: int
    schedule: tuple[tuple[int, int, float], ...]
    """For how many samples each set point and disturbance is held. The last is held for ever."""


@dataclass(frozen=True, kw_only=True)
class LoopResult(CheckResult):
    plant: str = ""
    """As it was read."""
    setpoint: int | None = None
    disturbance: float | None = None
    worst_params: Mapping[str, float] = field(default_factory=dict)
    """These three say which loop the figures and the witness are of."""
    runs: int = 0
    """How many loops were run bit for bit."""
    method: Literal["open-loop", "exact-runs", "enclosure", "composition"] | None = None
    """For `proved`: how all the loops in the ranges are covered."""
    boxes: int = 0
    """For `enclosure`: into how many parts the ranges were cut."""
    assumptions: tuple[str, ...] = ()
    plots: Waveform | None = None
    bench: Bench | None = None


def show_params(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
