"""The context in which instructions get their meaning: the current path, its place in the source, and the effects."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Protocol

from cparse import Program
from irverify.base.budget import Budget
from irverify.base.places import Location
from irverify.model.faults import FaultKind
from irverify.model.step import Claim, Unknown, Unsupported
from irverify.program.analysis.accesses import Writes
from irverify.program.execution.state.effects import Effects, Entry, Sink, Store
from irverify.program.execution.state.objects import Cell, Storage
from irverify.program.execution.state.paths import Path
from irverify.program.execution.state.statics import Statics
from irverify.program.execution.state.values import Float, Int, Origin, Value, bare, float_format, float_of, merge
from irverify.program.ir.module import Module
from irverify.terms import build
from irverify.terms.concrete import evaluate, wrapped
from irverify.terms.floats.formats import Format
from irverify.terms.term import Interval, Op, Term, walk, within, word

_LARGEST_CONSTANT = 256
"""Nodes of a constant that rests on wraps, past which it is evaluated."""


class World(Protocol):
    """What lies outside the code that is being executed."""

    def unwritten(self, cell: Cell) -> Value:
        """What `cell` holds before this execution writes it."""

    def sample(self, cell: Cell) -> Value | None:
        """A fresh value, if a volatile read of `cell` sees one."""

    def result(self, function: str, bits: int) -> Value | None:
        """A fresh value, if the user made a bodiless function's result an input."""

    def real_result(self, function: str, form: Format) -> Value | None:
        """The same, for a function that returns a float."""

    def override(self, cell: Cell, value: Int) -> Int:
        """What `cell` gets in place of `value`: a fresh input, if the user named it and `value` is not known."""

    def register_of(self, variable: Term) -> Cell | None:
        """The register that `variable` is a reading of."""

    def flag(self, name: str) -> Term:
        """A fresh condition, for a test of a register's bit whose position is not known."""


Assembler = Callable[[str, Sequence[str], Sequence[tuple[Term, int]], Sequence[int]], Sequence[Term] | None]
"""The outputs of inline assembly, from its text, its constraints, its inputs with their widths and its own widths."""


@dataclass(frozen=True)
class Source:
    """The program, and the time that there is to execute it."""

    program: Program
    module: Module
    statics: Statics
    writes: Writes
    budget: Budget
    assemble: Assembler = lambda *statement: None


@dataclass(frozen=True)
class ArrayRead:
    """The words of an array as they were last read by a varying index. A filter on a ring reads them for each tap."""

    cells: list[Cell]
    written: list[Value | None]
    terms: tuple[Term, ...]
    bits: int
    origin: Origin | None

    def is_current(self, memory: dict[Cell, Value]) -> bool:
        return [*map(memory.get, self.cells)] == self.written


@dataclass
class Machine:
    source: Source
    world: World
    effects: Effects
    is_init: bool
    path: Path = field(default_factory=Path)
    location: Location = field(default_factory=lambda: Location(""))
    is_waiting: bool = False
    """Set while a loop waits for an interrupt to change a volatile."""
    stores_literal: bool = False
    arrays: dict[object, ArrayRead] = field(default_factory=dict)

    def peek(self, cell: Cell) -> Value:
        value = self.path.memory.get(cell)
        return self.world.unwritten(cell) if value is None else value

    def put(self, cell: Cell, value: Value, guard: Term = build.TRUE) -> None:
        if cell.object.storage is not Storage.LOCAL:
            self.effects.events.append(Store(cell, build.both(self.path.guard, guard), value, self.location))
        self.path.memory[cell] = value if guard is build.TRUE else merge(guard, value, self.peek(cell))

    def require(
        self, kind: FaultKind, value: Term, limits: Interval, subject: str = "", guard: Term = build.TRUE
    ) -> None:
        """Record that `value` must lie within `limits` here."""
        if not value.is_const:
            self.effects.operations.add(self.location)
        if not within(value.span, limits):
            claim = Claim(kind, self.location, build.both(self.path.guard, guard), value, limits, subject)
            self.effects.entries.append(Entry(claim))

    def forbid(self, condition: Term, message: str, kind: FaultKind = FaultKind.ASSERTION) -> None:
        """Record that the behaviour is undefined here if `condition` holds."""
        self.effects.operations.add(self.location)
        claim = Claim(kind, self.location, self.path.guard, condition, (0, 0), message=message)
        if claim.failed is not build.FALSE:
            self.effects.entries.append(Entry(claim))

    def confine(self, kind: FaultKind, value: Term, limits: Interval, subject: str, guard: Term = build.TRUE) -> Term:
        """Require `value` to lie within `limits`, and give the nearest value that does."""
        self.require(kind, value, limits, subject, guard)
        raised = build.maximum(value, build.const(limits[0]))
        nearest = build.minimum(raised, build.const(limits[1]))
        self.effects.confined.update({raised, nearest} - {value})
        return nearest

    def unsupported(self, reason: str, advice: str, guard: Term = build.TRUE) -> None:
        self.effects.unsupported.append(Unsupported(build.both(self.path.guard, guard), reason, self.location, advice))

    def unknown(
        self, bits: int, reason: str, advice: str, *, hides_arithmetic: bool = True, signed: bool | None = None
    ) -> Int:
        why = Unknown(reason, self.location, advice, hides_arithmetic)
        span = word(bits, bits > 1 if signed is None else signed)
        variable = self.effects.unknown(span, why, "?init" if self.is_init else "?")
        return bare(variable, bits, self.location) if signed is None else Int(variable, bits)

    def unknown_float(self, bits: int, reason: str, advice: str, *, hides_arithmetic: bool = True) -> Float:
        why, form = Unknown(reason, self.location, advice, hides_arithmetic), float_format(bits)
        return float_of(self.effects.unknown(form.span, why, "?init" if self.is_init else "?"), form)

    def finite(self, value: Float) -> Term:
        """`value.term`, where the program goes on with it as a number."""
        if value.is_special is not build.FALSE:
            reason = "an infinity or a NaN that the program sets is computed with or kept"
            self.unsupported(reason, "use a finite value such as FLT_MAX, or a flag", value.is_special)
        return value.term

    def steer(self, term: Term) -> Term:
        """`term`, about to decide a branch or a size: its value if that is known, with its use on record."""
        if term.is_const or not term.closed:
            return term
        self.effects.uses.append((self.path.guard, term))
        return build.const(evaluate(term, {}))

    def index(self, term: Term) -> Term:
        """`term`, about to select an element: its value if that is known."""
        if not term.is_const:
            self.effects.indices.append((self.path.guard, term))
        return build.const(evaluate(term, {})) if term.closed else term

    def observe(self, *terms: Term) -> None:
        """Record a use of `terms` that the result no longer shows.

        `unsigned_error < 0` is a constant and no longer mentions the wrap, but it would be true if there were none.
        """
        for term in terms:
            if any(node.op is Op.WRAP for node in walk([term])):
                self.effects.uses.append((self.path.guard, term))

    def emit(self, term: Term, guard: Term = build.TRUE, sink: Sink = Sink.HARDWARE) -> None:
        effects = self.effects
        (effects.emitted if sink > Sink.MEMORY else effects.uses).append((build.both(self.path.guard, guard), term))
        effects.sinks.append((term, sink))

    def wrap(self, term: Term, bits: int, signed: bool, origin: Origin, subject: str = "") -> Term:
        """`term` cut to a word, with the claim that this loses nothing."""
        limits = word(bits, signed)
        if not term.is_const:
            self.effects.operations.add(origin.location)
        if within(term.span, limits):
            return term
        if origin.is_field and (term.is_const or within(term.span, word(bits, not signed))):
            return build.mod(term, bits, signed)
        if term.closed and len(walk([term])) > _LARGEST_CONSTANT:
            term = self.steer(term)
        node = build.wrap(term, bits, signed)
        if node is not term:
            subject = subject or f"{'' if signed else 'u'}int{bits}_t"
            kind = FaultKind.NARROWING if signed and origin.kind is FaultKind.UNSIGNED_WRAP else origin.kind
            claim = Claim(kind, origin.location, self.path.guard, term, limits, subject)
            is_strict = origin.kind is FaultKind.SIGNED_OVERFLOW
            self.effects.entries.append(Entry(claim, node, is_strict, origin.is_field, self.location))
            self.effects.operations.add(origin.location)
            self.effects.locations.setdefault(node, origin.location)
        return node

    def read(self, value: Int, signed: bool, subject: str = "", bits: int = 0) -> Term:
        """The number that `value` stands for in a word of the given sign."""
        term, bits = value.term, bits or value.bits
        if value.has_bare_literal and not signed:
            term = _unsigned_literals(term, value.bits)
        if (value.origin is None or value.is_field) and within(term.span, word(bits, signed)):
            return term
        return self.wrap(term, bits, signed, value.origin or Origin(FaultKind.NARROWING, self.location), subject)

    def read_field(self, value: Int) -> Term:
        """`value` where its sign is not told: it has only to fit the word one way or the other."""
        if any(within(value.term.span, word(value.bits, signed)) for signed in (False, True)):
            return value.term
        origin = value.origin or Origin(FaultKind.NARROWING, self.location)
        return self.wrap(value.term, value.bits, False, replace(origin, is_field=True), f"{value.bits} bits")


@lru_cache(maxsize=1024)
def _unsigned_literals(term: Term, bits: int) -> Term:
    if term.low < 0 and term.is_const:
        return build.const(wrapped(term.low, bits, False))
    if term.low < 0 and term.op is Op.ITE:
        return build.ite(term.args[0], *(_unsigned_literals(side, bits) for side in term.args[1:]))
    return term
