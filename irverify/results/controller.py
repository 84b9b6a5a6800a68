"""One verified controller."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeVar

from irverify.base.places import Location
from irverify.program.harness.accounts import Fact as Fact
from irverify.program.harness.accounts import Invocation as Invocation
from irverify.program.harness.accounts import Parameter as Parameter
from irverify.program.harness.accounts import Unreached as Unreached
from irverify.results.closed_loop import ClosedLoopResult
from irverify.results.common import CheckResult, Verdict
from irverify.results.limit_cycle import LimitCycleResult
from irverify.results.overflow import OverflowResult
from irverify.results.reference import ReferenceResult
from irverify.results.stability import StabilityResult
from irverify.results.timing import TimingResult

_Result = TypeVar("_Result", bound=CheckResult)


@dataclass(frozen=True)
class Signal:
    """An input, a parameter, an output or a piece of state. `name` is written as in C."""

    name: str
    type: str
    min: int
    max: int
    is_type_range: bool = field(default=False, compare=False)
    """For an input or a parameter: nothing stated or derived its range, so that is the whole of its type's."""
    float_bits: int | None = field(default=None, compare=False)
    """For a float: its width. Its limits, and its values in witnesses, are then Python floats."""


@dataclass(frozen=True)
class Coefficient:
    """Initialised data that the step reads and never writes."""

    name: str
    value: int


@dataclass(frozen=True)
class Transfer:
    """Raw input to raw output, in lowest terms, in powers of z^-1, with `den[0]` equal to 1."""

    input: str
    output: str
    num: tuple[Fraction, ...]
    den: tuple[Fraction, ...]
    mode: str | None = None
    """For code with several linear modes: the one that this describes."""

    def arrays(self) -> tuple[list[float], list[float]]:
        """The numerator and the denominator as floats, for SciPy and python-control.

        Both have the same length, so they read the same in rising powers of z^-1 and in falling powers of z.
        """
        length = max(len(self.num), len(self.den))
        num, den = ([float(c) for c in side] + [0.0] * (length - len(side)) for side in (self.num, self.den))
        return num, den


@dataclass(frozen=True)
class Controller:
    file: str
    entry: str
    mcu: str
    files: tuple[str, ...] = ()
    invocation: Invocation = field(default_factory=Invocation)
    inputs: tuple[Signal, ...] = ()
    params: tuple[Signal, ...] = ()
    outputs: tuple[Signal, ...] = ()
    state: tuple[Signal, ...] = ()
    coefficients: tuple[Coefficient, ...] = ()
    assumptions: tuple[str, ...] = ()
    transfer_functions: tuple[Transfer, ...] = ()
    checks: Mapping[str, CheckResult] = field(default_factory=dict)
    """By the name of the check, such as `limit-cycle`."""
    location: Location | None = None
    """Where the entry is defined."""
    sample_rate_hz: float | None = None
    name: str | None = None
    """Its name in `irverify.toml`."""
    options_from: tuple[str, ...] = ()
    """The project file and the commented sources that some of its options came from."""
    harness: tuple[Fact, ...] = ()
    not_analysed: tuple[Unreached, ...] = ()
    """Of its whole program, so that the controllers of one program have the same."""
    sources: tuple[str, ...] = ()
    """The user's files that were compiled, with their headers."""
    saved_proof: Mapping[str, object] | None = None
    """For `--emit-proof`: the Step, its invariant and the record of each obligation, as plain data."""

    @property
    def verdict(self) -> Verdict:
        """The worst verdict of the checks that were not skipped."""
        return worst(result.verdict for result in self.checks.values())

    @property
    def overflow(self) -> OverflowResult | None:
        return self._result("overflow", OverflowResult)

    @property
    def limit_cycle(self) -> LimitCycleResult | None:
        return self._result("limit-cycle", LimitCycleResult)

    @property
    def stability(self) -> StabilityResult | None:
        return self._result("stability", StabilityResult)

    @property
    def timing(self) -> TimingResult | None:
        return self._result("timing", TimingResult)

    @property
    def closed_loop(self) -> ClosedLoopResult | None:
        return self._result("closed-loop", ClosedLoopResult)

    @property
    def reference(self) -> ReferenceResult | None:
        return self._result("reference", ReferenceResult)

    def _result(self, name: str, kind: type[_Result]) -> _Result | None:
        result = self.checks.get(name)
        return result if isinstance(result, kind) else None


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=lambda verdict: (verdict is not Verdict.SKIPPED, verdict.rank), default=Verdict.UNKNOWN)
