"""Execution that leaves out what it cannot afford or cannot model, and allows for all that this could have done."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from irverify.base.errors import SourceError
from irverify.model.step import Unknown
from irverify.program.analysis.accesses import Access
from irverify.program.analysis.pointers import FAR, Loaded, Place
from irverify.program.analysis.roots import is_counted
from irverify.program.execution.executor import Ended, Executor
from irverify.program.execution.frames import Frame
from irverify.program.execution.semantics import pointers
from irverify.program.execution.state.machine import Machine
from irverify.program.execution.state.objects import Cell, Object, Storage
from irverify.program.execution.state.paths import Path, join
from irverify.program.execution.state.statics import held
from irverify.program.execution.state.values import Choice, Float, Int, Pointer, Unmodelled, Value, alternatives, merge
from irverify.program.ir.ctype import Kind
from irverify.program.ir.records import Function, Instruction, Literal, VoidType
from irverify.program.ir.regions import Loop
from irverify.terms import build
from irverify.terms.term import Interval, Op, Term, hull, within

_DATA = (Storage.GLOBAL, Storage.LOCAL, Storage.HEAP, Storage.POINTED)
_MOST_TURNS = 1100
_MOST_READING_TURNS = 260
_MOST_ROUNDS = 8

Written = list[tuple[Object, Access]]
"""Stores, each with its offsets from the start of the object."""


@dataclass(frozen=True)
class Patience:
    """Effort is counted in blocks, calls and stores."""

    call: int
    """The effort of a call."""
    long_call: int
    turns: int
    """Those of a loop that are taken on a condition."""
    counted_turns: int
    """The same, if it counts up to a constant."""
    loop: int = 20_000
    """The effort of a loop."""


class _TooLong(Exception):
    """The call at this place among the open ones is given up."""


@dataclass
class _Progress:
    frame: Frame
    loop: Loop
    fresh: int
    """How many readings there were before it."""
    effort: int
    count: int = 0
    uncertain: int = 0
    """How many turns were taken on a condition."""
    goes_on: Term | None = None
    """Once it is widened: where the last turn does not leave it."""


class Abridging(Executor, ABC):
    """A call that fails or runs for too long is undone and skipped. A loop that may go on is widened to a fixpoint."""

    def __init__(self, m: Machine, skipped: set[str], patience: Patience, **options: Any) -> None:
        """`skipped` names the functions that are not entered, and gains those that are given up."""
        super().__init__(m, **options)
        self._skipped, self._patience = skipped, patience
        self._failed: set[str] = set()
        self.effort = self._events = 0
        self._open: list[list[int]] = []
        """For each call that may be given up: the effort at its start, and how much more it is allowed."""
        self._loops: list[_Progress] = []

    @abstractmethod
    def _is_needed(self, function: Function) -> bool:
        """Whether it is followed whatever comes of that."""

    @abstractmethod
    def _skip(self, function: Function, args: Sequence[Value]) -> Value:
        """Allow for all that the call may do, and give its result."""

    def _may_be_long(self, function: Function, args: Sequence[Value]) -> bool:
        return False

    def _enter(self, instruction: Instruction, callee: Pointer, args: Sequence[Value]) -> Value:
        m = self.m
        function = m.source.module.functions.get(callee.target.symbol) if callee.target else None
        is_broken = function is not None and function.name in m.source.program.broken
        if function is None or self._is_needed(function) or not (function.is_defined or is_broken):
            return super()._enter(instruction, callee, args)
        is_limited = not self._may_be_long(function, args)
        if is_broken or function.name in (self._failed if m.is_init and not is_limited else self._skipped):
            return self._skip(function, args)
        before, place, depth = _copy(m.path), m.location, len(self._open)
        mark, stops, gaps, executed = _Mark(m), len(self.stops), len(m.effects.unsupported), self._executed
        self._open.append([self.effort, self._patience.call if is_limited else self._patience.long_call])
        try:
            result = super()._enter(instruction, callee, args)
            if len(m.effects.unsupported) == gaps or (m.is_init and not is_limited):
                return result
        except Ended:
            # A function with a result is no trap: C++ lets one that forgets its `return` end in one.
            if len(m.effects.unsupported) == gaps and function.type == VoidType():
                raise
        except _TooLong as long:
            if long.args[0] != depth:
                raise
            for outer in self._open[:depth]:
                outer[0] += self.effort - self._open[depth][0]
        except (SourceError, Unmodelled):
            pass
        finally:
            del self._open[depth:]
        mark.undo()
        m.path, m.location, self.stops[stops:], self._executed = before, place, [], executed
        self._skipped.add(function.name)
        self._failed.add(function.name)
        return self._skip(function, args)

    def _block(self, frame: Frame, label: str) -> None:
        events, self._events = self._events, len(self.m.effects.events)
        self.effort += 1 + max(self._events - events, 0) // 2
        for start, allowed in self._open:
            if self.effort - start > allowed:
                raise _TooLong(max(n for n, each in enumerate(self._open) if 2 * (self.effort - each[0]) > allowed))
        super()._block(frame, label)

    def _loop(self, frame: Frame, loop: Loop) -> None:
        m, waiting = self.m, frame.waiting
        if paths := waiting.get(loop.header):
            paths[:] = [join(paths, m.world.unwritten)]
        entered = paths[0].turns if paths and sum(label in loop.blocks for label in waiting) == 1 else None
        before = {label: len(paths) for label, paths in waiting.items()}
        self._loops.append(now := _Progress(frame, loop, len(m.effects.fresh), self.effort))
        try:
            super()._loop(frame, loop)
        finally:
            self._loops.pop()
        exits = [label for label, paths in waiting.items() if len(paths) > before.get(label, 0)]
        if now.goes_on is not None and len(exits) == 1 and entered is not None:
            # It is taken to end, so that what follows does not rest on how.
            paths, first = waiting[exits[0]], before.get(exits[0], 0)
            paths[first:] = [replace(join(paths[first:], m.world.unwritten), turns=entered)]
        elif now.goes_on is not None:
            m.effects.halts = build.either(m.effects.halts, now.goes_on)

    def _region(self, frame: Frame, order: Sequence[str | Loop]) -> None:
        now = self._loops[-1] if self._loops else None
        is_turn = now is not None and now.frame is frame and now.loop.order is order
        before = [path.turns for path in frame.waiting.get(now.loop.header, ())] if now and is_turn else None
        super()._region(frame, order)
        if now and before and (paths := frame.waiting.get(now.loop.header)):
            paths[:] = [join(paths, self.m.world.unwritten)]
            now.count += 1
            now.uncertain += before != [paths[0].turns]
            if self._has_had_enough(now) and not self._widen(now, paths[0]):
                now.count = now.uncertain = -_MOST_TURNS

    def _has_had_enough(self, now: _Progress) -> bool:
        head = now.frame.function.body.blocks[now.loop.header]
        counts = is_counted(now.frame.function, now.loop) and isinstance(head[-2].operands[1], Literal)
        is_reading = len(self.m.effects.fresh) - now.fresh >= now.count
        return head[0].opcode != "phi" and (
            now.uncertain > (self._patience.counted_turns if counts else self._patience.turns)
            or (now.count > 0 and self.effort - now.effort > self._patience.loop)
            or now.count > (_MOST_READING_TURNS if is_reading else _MOST_TURNS)
        )

    def _widen(self, now: _Progress, path: Path) -> bool:
        """Run one turn that stands for all the later ones: from values that include whatever any turn leaves."""
        m, frame, loop, spans = self.m, now.frame, now.loop, dict[Cell, Interval | None]()
        for _ in range(_MOST_ROUNDS):
            mark, stops, start = _Mark(m), len(self.stops), _copy(path)
            m.path = start
            given = {cell: self._widened(cell, span, loop) for cell, span in spans.items()}
            start.memory.update(given)
            trial = replace(frame, registers=dict(frame.registers), waiting={loop.header: [_copy(start)]})
            super()._region(trial, loop.order)
            back = trial.waiting.pop(loop.header, [])
            grown = dict(spans)
            for cell, value in (item for each in back for item in each.memory.items()):
                if (old := start.memory.get(cell) or m.world.unwritten(cell)) is not value and old != value:
                    _grow(grown, cell, value, old, spans.get(cell))
            if grown == spans and loop.blocks.isdisjoint(trial.waiting):
                del frame.waiting[loop.header]
                frame.registers.update(trial.registers)
                for label, paths in trial.waiting.items():
                    frame.waiting.setdefault(label, []).extend(paths)
                now.goes_on = build.any_of(each.guard for each in back)
                m.effects.assume(f"the loop at {loop.location} ends")
                m.effects.waits.add(f"the loop at {loop.location} ends")
                m.effects.loops.update({loop.location: None} if loop.location else {})
                return True
            mark.undo()
            spans, self.stops[stops:] = grown, []
        return False

    def _widened(self, cell: Cell, span: Interval | None, loop: Loop) -> Value:
        m = self.m
        if span is None:
            return pointers.foreign(f"{cell.name}, which the loop at {loop.location} moves")
        reason = f"only the range of {cell.name} is followed through this loop, whose count varies"
        why = Unknown(reason, loop.location, "choose an --entry below this loop", hides_arithmetic=False)
        prefix = "?init" if m.is_init else "?"
        is_changed = build.nonzero(m.effects.unknown((0, 1), why, prefix))
        new = build.const(span[0]) if span[0] == span[1] else m.effects.unknown(span, why, prefix)
        return merge(is_changed, held(cell, new), m.peek(cell))

    def _may_write(self, function: Function, args: Sequence[Value]) -> Written:
        """What a call may write, with memory's pointers as they are now."""
        source = self.m.source
        stores = source.writes.of(function)
        if not function.is_defined:
            lent = [*map(Place, range(len(args))), *(Place(Loaded(Place(n, 0, FAR), True)) for n in range(len(args)))]
            places = [*lent, *map(Place, sorted(source.writes.of_broken(function.name)))]
            stores = [Access(place, FAR, function=function.name, driver=function.name) for place in places]
        resolved: dict[Place, list[tuple[Object, Place]]] = {}
        for place in (store.place for store in stores if store.place not in resolved):
            resolved[place] = self._places(place, args)
        return [(target, replace(store, place=at)) for store in stores for target, at in resolved[store.place]]

    def _places(self, place: Place, args: Sequence[Value]) -> list[tuple[Object, Place]]:
        base, statics = place.base, self.m.source.statics
        starts: list[tuple[Object, Place]] = []
        if isinstance(base, Loaded):
            starts = [each for holder in self._places(base.holder, args) for each in self._loaded(*holder)]
            for target, _ in starts if base.is_deep else ():
                starts += [each for each in self._loaded(target, Place("", 0, FAR)) if each not in starts]
        elif isinstance(base, str):
            starts = [(statics.named(base), Place(""))]
        elif isinstance(base, int):
            starts = [each for arg in args[base : base + 1] for each in pointed(arg)]
        starts = [(target, at) for target, at in starts if target.storage in _DATA and not statics.is_constant(target)]
        return [(target, start.moved(place)) for target, start in starts]

    def _loaded(self, holder: Object, at: Place) -> Iterator[tuple[Object, Place]]:
        for cell in cells_of(holder, Access(at, 1)) if holder.ctype and holder.ctype.has_pointer else ():
            yield from pointed(self.m.peek(cell)) if cell.ctype.kind is Kind.POINTER else ()


def pointed(value: Value) -> list[tuple[Object, Place]]:
    found = (pointer for _, pointer in alternatives(value)) if isinstance(value, Pointer | Choice) else ()
    return [(p.target, Place("", *p.offset.span, p.window[1] if p.window else FAR)) for p in found if p.target]


def cells_of(target: Object, store: Access) -> list[Cell]:
    size = target.size or max([target.ctype.bits if target.ctype else 0, *(at + 1 for at in target.cells)]) // 8 + 1
    start, stop = max(store.place.low, 0), min(store.stop, size)
    return [cell for cell in target.cells_in(8 * start, 8 * (stop - start)) if not cell.is_padding]


def _copy(path: Path) -> Path:
    return Path(path.turns, dict(path.memory), dict(path.carried))


def _grow(spans: dict[Cell, Interval | None], cell: Cell, new: Value, old: Value, last: Interval | None) -> None:
    """Take in what a turn leaves. A limit that is passed for the second time goes to the end of the type."""
    if not isinstance(new, Int | Float):
        spans[cell] = None
        return
    kept, terms = old.term if isinstance(old, Int | Float) else None, [new.term]
    for term in terms:
        terms += [each for each in term.args[1:] if each not in terms] if term.op is Op.ITE and term is not kept else []
    if fresh := [term.span for term in terms if term.op is not Op.ITE and term is not kept]:
        low, high = reduce(hull, fresh, spans.get(cell) or fresh[0])
        if last and not all(each[0] == each[1] for each in fresh):
            low, high = cell.span[0] if low < last[0] else low, cell.span[1] if high > last[1] else high
        spans[cell] = (low, high) if within((low, high), cell.span) else cell.span


class _Mark:
    """The effects as they stand, to which they can be set back. Variables that were made since stay."""

    def __init__(self, m: Machine) -> None:
        self._effects, self._halts = m.effects, m.effects.halts
        self._lengths = [(each, len(each)) for each in vars(m.effects).values() if isinstance(each, list)]
        self._operations, self._functions = set(m.effects.operations), set(m.effects.functions)

    def undo(self) -> None:
        effects = self._effects
        effects.halts, effects.operations, effects.functions = self._halts, self._operations, self._functions
        for each, length in self._lengths:
            del each[length:]
