"""What execution leaves besides values: wraps, claims, gaps and unknowns."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass, field

from irverify.base.places import Location
from irverify.model.step import Assignment, Claim, Unknown, Unsupported
from irverify.program.execution.state.objects import Cell, Object
from irverify.program.execution.state.values import Float, Value
from irverify.program.ir.records import Instruction
from irverify.terms import build
from irverify.terms.floats.formats import format_of
from irverify.terms.term import Interval, Term, variables


class Sink(enum.IntEnum):
    """Where a value goes when it leaves the sample, in the order of how directly it then acts."""

    LOG = enum.auto()
    MEMORY = enum.auto()
    VOLATILE = enum.auto()
    HARDWARE = enum.auto()


@dataclass(frozen=True)
class Entry:
    claim: Claim
    wrap: Term | None = None
    """The `WRAP` node, if the claim is about one."""
    is_strict: bool = True
    """Undefined behaviour is a fault whatever becomes of the value. A mere wrap is one only if the value is used."""
    is_field: bool = False
    """The value may fit with either sign."""
    read_at: Location | None = None
    """Where the wrapped value was first needed, which may be a later line than the claim's."""


@dataclass(frozen=True)
class Store:
    cell: Cell
    guard: Term
    value: Value
    location: Location


@dataclass
class Call:
    name: str
    """Empty for assembly."""
    instruction: Instruction
    args: Sequence[Value]
    guard: Term
    location: Location
    result: Value = ()


@dataclass
class Effects:
    events: list[Store | Call] = field(default_factory=list)
    """Every call, and every write that is not to a local variable, in the order of execution."""
    entries: list[Entry] = field(default_factory=list)
    unsupported: list[Unsupported] = field(default_factory=list)
    unknowns: dict[Term, Unknown] = field(default_factory=dict)
    bodiless: list[Unknown] = field(default_factory=list)
    """The calls that were not followed."""
    fed: set[str] = field(default_factory=set)
    """The bodiless functions that can reach, through a pointer, a value which this execution has computed."""
    halts: Term = build.FALSE
    uses: list[tuple[Term, Term]] = field(default_factory=list)
    """Values that steered execution, left it or were simplified away, each with its guard."""
    emitted: list[tuple[Term, Term]] = field(default_factory=list)
    """Every value that was written to a register or a volatile, or handed to code with no body, with its guard."""
    sinks: list[tuple[Term, Sink]] = field(default_factory=list)
    """Where the values that leave go, for those that do not just stay in memory."""
    indices: list[tuple[Term, Term]] = field(default_factory=list)
    """Array indexes, each with its guard."""
    confined: set[Term] = field(default_factory=set)
    """Clamps that are not the program's: they keep a faulty index or shift count within what can be modelled."""
    divided: set[Term] = field(default_factory=set)
    """Dividends that cannot be negative, so that their quotient is written as a shift."""
    shifted: set[tuple[int, int]] = field(default_factory=set)
    """Each constant that was shifted right, and by how much."""
    addresses: set[Term] = field(default_factory=set)
    """The variables that stand for objects' addresses."""
    initialisers_read: set[Object] = field(default_factory=set)
    missing: dict[Term, str] = field(default_factory=dict)
    """The unknowns that stand for constants which nothing defines, each with its name."""
    locations: dict[Term, Location] = field(default_factory=dict)
    assignments: list[Assignment] = field(default_factory=list)
    operations: set[Location] = field(default_factory=set)
    assumptions: dict[str, dict[str, None]] = field(default_factory=dict)
    """A text, with the names that it is said of if it has a `{}` for them."""
    waits: set[str] = field(default_factory=set)
    """Those of the assumptions that say that a wait ends."""
    polled: set[Term] = field(default_factory=set)
    """The variables that those waits test."""
    loops: dict[Location, int | None] = field(default_factory=dict)
    """The most back edges taken in one entry of each loop; None if that is not known."""
    read: dict[Cell, None] = field(default_factory=dict)
    computed: set[Cell] = field(default_factory=set)
    """The cells that were given something other than a literal."""
    functions: set[str] = field(default_factory=set)
    float_bits: dict[Term, Float] = field(default_factory=dict)
    """The unknowns that stand for the bits of a float, each with that float."""
    fresh: list[Term] = field(default_factory=list)
    """Every variable that was made for a single read or call."""

    def unknown(self, span: Interval, why: Unknown, prefix: str = "?") -> Term:
        variable = build.var(f"{prefix}{len(self.unknowns)}", span, format_of(span))
        self.unknowns[variable] = why
        self.fresh.append(variable)
        return variable

    def assume(self, text: str, about: str | None = None) -> None:
        self.assumptions.setdefault(text, {}).update({about: None} if about else {})

    def forget_configuration(self) -> None:
        """Drop the claims about missing constants alone, such as the shift in `ADCSRA |= 1 << ADSC`."""

        def is_configuration(entry: Entry) -> bool:
            found = variables([entry.claim.value])
            return bool(found) and all(variable in self.missing for variable in found)

        if self.missing:
            self.entries = [entry for entry in self.entries if not is_configuration(entry)]
