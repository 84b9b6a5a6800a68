"""The result of the overflow check."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field

from irverify.base.places import Location
from irverify.engines.evidence import Method
from irverify.model.faults import FaultKind
from irverify.model.runs import Witness
from irverify.results.common import CheckResult


@dataclass(frozen=True)
class Echo:
    """A later sample, with the witness's last inputs held, at which a fault in the state reaches the outputs."""

    sample: int
    outputs: Mapping[str, int]
    exact_outputs: Mapping[str, int]


@dataclass(frozen=True)
class Finding:
    """A fault at the last sample of its witness, and the first fault on that witness."""

    kind: FaultKind
    location: Location
    message: str
    witness: Witness
    value: int | None = None
    limits: tuple[int, int] | None = None
    """What `value` had to fit."""
    exact_outputs: Mapping[str, int] = field(default_factory=dict)
    """The outputs of the last sample had nothing wrapped in it."""
    exact_state: Mapping[str, int] = field(default_factory=dict)
    """The state after the last sample had nothing wrapped in it."""
    echo: Echo | None = None
    """For a replay test, which cannot read a function's own statics."""
    waiver: str = ""
    """For a wrap that C defines: the `--allow-wrap` that would accept it."""
    type_ranges: tuple[str, ...] = ()
    """The inputs on which it rests that have no range but their type's."""
    is_of_floats: bool = False
    """Whether the operation is one of floating point."""
    rests_on: tuple[str, ...] = ()
    """The inputs and parameters that can affect the operation."""


@dataclass(frozen=True)
class Note:
    """A remark on a line: a wrap that loses nothing, or an operation that was not decided."""

    location: Location
    message: str


@dataclass(frozen=True)
class VariableRange:
    """The values that a variable is proved to stay within."""

    name: str
    type: str
    min: int
    max: int
    type_min: int
    type_max: int
    spare_bits: int
    location: Location | None = None


class Status(enum.StrEnum):
    PROVED = "proved"
    """It is never the first operation to fail."""
    WAIVED = "waived"
    UNDECIDED = "undecided"
    VIOLATED = "violated"


@dataclass(frozen=True)
class Operation:
    """An operation of the source, once for each kind of fault that it has an obligation for."""

    kind: FaultKind | None
    location: Location
    status: Status
    count: int = 0
    """Its obligations: one for each time that a sample runs it."""
    method: Method | None = None
    range: tuple[int, int] | None = None
    """What its value is proved to stay within, if the method says."""
    evidence: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class OverflowResult(CheckResult):
    operations: int = 0
    """How many operations in the source had to be checked."""
    findings: tuple[Finding, ...] = ()
    notes: tuple[Note, ...] = ()
    undecided: tuple[Note, ...] = ()
    safe_inputs: Mapping[str, tuple[int, int]] | None = None
    """After a violation: the widest input ranges that are proved safe, if any are."""
    ranges: tuple[VariableRange, ...] = ()
    obligations: tuple[Operation, ...] = ()
    methods: Mapping[Method, int] = field(default_factory=dict)
    """How many obligations each method discharged."""
