"""Executing other code than the step, from any state that the program may be in, to see what it passes and stores."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace

from irverify.base.budget import OutOfEffort
from irverify.base.errors import SourceError
from irverify.base.places import Location
from irverify.model.step import Unknown
from irverify.program.analysis.pointers import Fixed
from irverify.program.analysis.whole import Analysis
from irverify.program.execution.executor import Ended, Executor
from irverify.program.execution.frames import Frame, allocate
from irverify.program.execution.semantics import pointers
from irverify.program.execution.semantics.opaque import anything
from irverify.program.execution.state.effects import Effects, Store
from irverify.program.execution.state.machine import Machine, Source
from irverify.program.execution.state.objects import Cell, Object, Storage
from irverify.program.execution.state.statics import held
from irverify.program.execution.state.values import Int, Pointer, Unmodelled, Value, bare
from irverify.program.harness.abridging import Abridging, Patience, cells_of
from irverify.program.harness.record import Start
from irverify.program.harness.signatures import parameters
from irverify.program.ir.ctype import CType, Kind
from irverify.program.ir.records import Function, IntType, VoidType
from irverify.program.ir.regions import Loop, regions
from irverify.terms import build
from irverify.terms.floats.formats import Format
from irverify.terms.term import Interval, Term, word

_PATIENCE = Patience(call=200, long_call=200, turns=0, counted_turns=8, loop=600)
_FEW_ELEMENTS = 8
MANY_ELEMENTS = 256
_MOST_IN_ONE_RUN = 2000
_MOST_IN_ALL = 12_000
"""The effort for the context of one controller."""


@dataclass(frozen=True)
class Passing:
    """One call of the function that was skipped."""

    guard: Term
    args: Sequence[Value]
    result: Value


@dataclass(frozen=True)
class Run:
    calls: Sequence[Passing]
    stores: Sequence[Store]
    memory: Mapping[Cell, Value]
    old: Mapping[Term, Cell]
    """The variables that stand for what memory held."""
    result: Value = ()


@dataclass(frozen=True)
class Bounds:
    """What is known of the program's data at any time after initialisation."""

    of_cell: Callable[[Cell], Interval | None]
    """None for one that keeps the value that initialisation gave it."""
    of_result: Callable[[str, Interval], Interval | None]


@dataclass
class _World:
    source: Source
    start: Start
    bounds: Bounds
    effects: Effects
    watched: Cell | None
    varying: set[Cell]
    """The lasting local variables that the code is known to change."""
    values: dict[Cell, Value] = field(default_factory=dict)
    old: dict[Term, Cell] = field(default_factory=dict)

    def _span(self, cell: Cell) -> Interval | None:
        if cell.object.storage is Storage.LOCAL:
            return None if cell in self.start.memory and cell not in self.varying else cell.span
        return cell.span if kin(cell) is self.watched else self.bounds.of_cell(cell)

    def _any(self, span: Interval) -> Term:
        return build.const(span[0]) if span[0] == span[1] else self.effects.unknown(span, Unknown("", None, "", False))

    def unwritten(self, cell: Cell) -> Value:
        if cell not in self.values:
            if (span := self._span(cell)) is None:
                self.values[cell] = self.start.memory.get(cell) or self.source.statics.initial(cell)
            elif cell.ctype.kind is Kind.POINTER:
                self.values[cell] = pointers.foreign(cell.name)
            else:
                self.old[term := self._any(span)] = cell
                self.values[cell] = held(cell, term)
        return self.values[cell]

    def sample(self, cell: Cell) -> Value | None:
        if (
            kin(cell) is self.watched
            or cell.object.storage is Storage.LOCAL
            or not (cell.ctype.is_integer or cell.format)
        ):
            return None
        if (span := self._span(cell)) is None:
            return None
        self.old[term := self._any(span)] = cell
        return held(cell, term)

    def result(self, function: str, bits: int) -> Value | None:
        span = self.bounds.of_result(function, (word(bits, True)[0], word(bits, False)[1]))
        return bare(self._any(span), bits, Location("")) if span else None

    def real_result(self, function: str, form: Format) -> Value | None:
        return None

    def override(self, cell: Cell, value: Int) -> Int:
        return value

    def register_of(self, variable: Term) -> Cell | None:
        cell = self.old.get(variable)
        return cell if cell and cell.object.storage is Storage.REGISTER else None

    def flag(self, name: str) -> Term:
        return build.nonzero(self._any((0, 1)))


def ends_of(array: Object, element: CType) -> tuple[Cell, Cell]:
    """The cells for the least and the greatest value of an array that is not kept cell by cell."""
    names = (f"the {end} in {array.name}" for end in ("least", "greatest"))
    low, high = (Object(name, Storage.DEVICE, element, None, is_hidden=True).cell_at(0, 8) for name in names)
    return low, high


def kin(cell: Cell) -> Cell:
    """The first element stands for the whole of a long array, so that its writer is run once."""
    array = cell.object.ctype
    return cell.object.cell_at(0, 8) if array and array.count > _FEW_ELEMENTS and "." not in cell.path else cell


class _Skipping(Abridging):
    """Notes each call of one function, and forgets whatever that may change in place of running it.

    It does the same with a procedure that leads to nothing of interest, such as one that drives a display.
    """

    def __init__(self, m: Machine, world: _World, noted: Function, wanted: Collection[str], skipped: set[str]) -> None:
        super().__init__(m, skipped, _PATIENCE)
        self._world, self._noted, self._wanted = world, noted, wanted
        self.calls: list[Passing] = []

    def _block(self, frame: Frame, label: str) -> None:
        if self.effort > _MOST_IN_ONE_RUN:
            raise OutOfEffort
        super()._block(frame, label)

    def _loop(self, frame: Frame, loop: Loop) -> None:
        """An endless loop is followed like any other, until it has nothing new to show."""
        super()._loop(frame, replace(loop, is_endless=False))

    def _is_needed(self, function: Function) -> bool:
        return function.name in self._wanted or function is self._noted

    def call(self, function: Function, args: Sequence[Value], *, keep_locals: bool = False) -> tuple[Value, Frame]:
        is_aside = function.name not in self._wanted and function.type == VoidType() and not _lent(args)
        # The run from any state stands for a recursive call too, unless it is given something.
        is_aside |= not args and any(frame.function is function for frame in self._frames)
        if function is not self._noted and not is_aside:
            return super().call(function, args, keep_locals=keep_locals)
        return self._skip(function, args), Frame(function, self._regions(function), self.m.location, self.m.path.guard)

    def _skip(self, function: Function, args: Sequence[Value]) -> Value:
        m = self.m
        result = anything(m, function.type, "", "")
        if isinstance(result, Int) and function.returns and function.returns.is_integer:
            result = m.unknown(result.bits, "", "", signed=bool(function.returns.signed))
        if function is self._noted:
            self.calls.append(Passing(m.path.guard, args, result))
        written = self._may_write(function, args)
        for target, store in (each for each in written if each[0].storage is Storage.LOCAL):
            for cell in (cell for cell in cells_of(target, store) if cell.ctype.kind is not Kind.POINTER):
                m.put(cell, held(cell, m.effects.unknown(cell.span, Unknown("", None, "", False))))
        bases = {store.place.base for store in m.source.writes.of(function)} - {Fixed()}
        is_anywhere = not function.is_defined or not all(isinstance(base, str) for base in bases)
        for table in (m.path.memory, self._world.values):
            shared = (cell for cell in table if cell.object.storage is not Storage.LOCAL)
            for cell in [cell for cell in shared if is_anywhere or cell.object.symbol in bases]:
                del table[cell]
        return result


def _lent(args: Sequence[Value]) -> bool:
    return any(isinstance(a, Pointer) and a.target and a.target.storage is Storage.LOCAL for a in args)


class Surroundings:
    def __init__(self, source: Source, analysis: Analysis, entry: Function, start: Start, bounds: Bounds) -> None:
        self._source, self._analysis, self._entry, self._start, self._bounds = source, analysis, entry, start, bounds
        self._skipped, self._effort = set(analysis.periphery), 0

    def run(
        self,
        function: Function,
        arguments: Mapping[int, Interval],
        skipped: Function | None = None,
        watched: Cell | None = None,
        through: str = "",
        is_whole: bool = False,
    ) -> Run | None:
        """One call, or one turn of its endless loop. None unless every path was followed to its end.

        The calls of `skipped`, or else of the step, are not entered. `watched` holds one value, of its whole type.
        The way to the function named `through` is followed. `is_whole` asks for the code before the loop as well.
        """
        varying: set[Cell] = set()
        wanted = {function.name, *self._analysis.graph.reaching([skipped.name if skipped else through])}
        while self._effort < _MOST_IN_ALL:
            effects, source = Effects(), self._without_logs(function, watched)
            world = _World(source, self._start, self._bounds, effects, watched, varying)
            m = Machine(source, world, effects, is_init=False)
            executor = _Skipping(m, world, skipped or self._entry, wanted, self._skipped)
            try:
                result = self._execute(executor, function, arguments, is_whole)
            except (Ended, OutOfEffort, SourceError, Unmodelled, KeyError):
                return None
            finally:
                self._effort += executor.effort
            changed = {c for c in m.path.memory if c.object.storage is Storage.LOCAL and c in self._start.memory}
            if changed.isdisjoint(world.values.keys() - varying):
                stores = [event for event in effects.events if isinstance(event, Store)]
                return None if effects.unsupported else Run(executor.calls, stores, m.path.memory, world.old, result)
            varying |= changed
        return None

    def _without_logs(self, function: Function, watched: Cell | None) -> Source:
        """A long array that this code stores into, such as a log or a screen, may hold anything."""
        statics = copy(self._source.statics)
        statics.summaries = dict(statics.summaries)
        stores = self._analysis.writes.of(function)
        for base in {store.place.base for store in stores if store.place.high - store.place.low > MANY_ELEMENTS}:
            target = statics.named(base) if isinstance(base, str) else None
            element = target.ctype.element if target and target.ctype else None
            if target and element and element.is_integer and not (watched and watched.object is target):
                statics.summaries.setdefault(target, ends_of(target, element))
        return replace(self._source, statics=statics)

    def _execute(
        self, executor: Executor, function: Function, arguments: Mapping[int, Interval], is_whole: bool
    ) -> Value:
        m, loop = executor.m, self._analysis.roots.sample_loop(function)
        if loop is None or is_whole:
            args = [self._argument(m, function, n, arguments) for n in range(len(function.arguments))]
            with suppress(*[Ended] * is_whole):
                return executor.call(function, args)[0]
            return ()
        frame = next((frame for frame in self._start.frames if frame.function is function), None)
        if frame is None:
            # Unoptimised code keeps all that outlives a statement in these. Other code fails with a `KeyError`.
            frame = Frame(function, regions(function.body), Location(""), build.TRUE)
            for each in (i for i in function.body.instructions if i.opcode == "alloca" and not i.operands):
                frame.registers[each.result or ""] = allocate(m, frame, each.result or "", each.element, 1)
        executor.turn(frame, loop)
        return ()

    def _argument(self, m: Machine, function: Function, n: int, spans: Mapping[int, Interval]) -> Value:
        type, variable = function.arguments[n].type, parameters(function)[n]
        if not (isinstance(type, IntType) and variable and variable.ctype.is_integer):
            return anything(m, type, "", "")
        low, high = spans.get(n, variable.ctype.span)
        term = build.const(low) if low == high else m.effects.unknown((low, high), Unknown("", None, "", False))
        return Int(term, type.bits)
