"""One sample of a step that calls much besides its controller. What is not followed gives inputs."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

from irverify.program.analysis.accesses import Access
from irverify.program.analysis.calls import FETCHES
from irverify.program.execution.frames import Frame
from irverify.program.execution.semantics import library
from irverify.program.execution.semantics.opaque import anything
from irverify.program.execution.state.machine import Machine
from irverify.program.execution.state.objects import Cell, Storage
from irverify.program.execution.state.statics import held
from irverify.program.execution.state.values import NULL, Float, Int, Pointer, Value, float_format, float_of, merge
from irverify.program.harness.abridging import Abridging, Patience, Written, cells_of, pointed
from irverify.program.harness.record import Harness, Slice
from irverify.program.harness.world import StepWorld
from irverify.program.ir.ctype import Kind
from irverify.program.ir.records import FloatType, Function, Instruction, IntType
from irverify.program.ir.regions import Loop
from irverify.terms import build
from irverify.terms.concrete import wrapped
from irverify.terms.term import Interval, hull, within

_PATIENCE = Patience(call=400, long_call=20_000, turns=2, counted_turns=33)


def _is_handle(value: Value) -> bool:
    return any(target.ctype and "HandleTypeDef" in target.ctype.name for target, _ in pointed(value))


class Slicing(Abridging):
    def __init__(self, m: Machine, harness: Harness, part: Slice, world: StepWorld, **options: Any) -> None:
        super().__init__(m, harness.skipped, _PATIENCE, **options)
        self._harness, self._part, self._world = harness, part, world

    def _is_needed(self, function: Function) -> bool:
        return function.name in self._part.needed

    def turn(self, frame: Frame, loop: Loop) -> None:
        super().turn(frame, loop)
        effects, blocks = self.m.effects, frame.function.body.blocks
        if any(to not in loop.blocks for label in loop.blocks for to in blocks[label][-1].labels):
            effects.halts = build.either(effects.halts, build.negate(self.m.path.guard))
            effects.assume(f"the verdicts are for one stay in the loop at {loop.location}, the first after start-up")

    def _may_be_long(self, function: Function, args: Sequence[Value]) -> bool:
        return function.name in self._part.helpers

    def _skip(self, function: Function, args: Sequence[Value]) -> Value:
        m, world, name = self.m, self._world, function.source_name
        m.effects.assume("{}: not followed, and not checked; what they return or write is an input", name)
        numbers = [arg for arg in args if isinstance(arg, Int | Float) and not arg.term.is_const]
        targets, before = {target for arg in args for target, _ in pointed(arg)}, set(world.inputs)
        lent = {cell: v for cell, v in m.path.memory.items() if cell.object in targets and isinstance(v, Int | Float)}
        numbers += [v for cell, v in lent.items() if cell.object.storage is Storage.LOCAL and not v.term.is_const]
        m.effects.uses += [(m.path.guard, arg.term) for arg in numbers]
        world.skips.append((function, self._allow_for(function, args)))
        result = self._result(function)
        fresh = (variable for variable, cell in world.inputs.items() if cell is None and variable not in before)
        world.derived.update(dict.fromkeys(fresh, (function, [each.term for each in (*numbers, *lent.values())])))
        return result

    def _enter(self, instruction: Instruction, callee: Pointer, args: Sequence[Value]) -> Value:
        """What a driver keeps in its handle, or fetches into a variable, is an input too."""
        source = self.m.source
        function = source.module.functions.get(callee.target.symbol) if callee.target else None
        if function is None or function.is_defined or function.name in source.program.broken:
            return super()._enter(instruction, callee, args)
        fetches = bool(FETCHES.search(function.source_name)) and not self._is_given_signal(function, args)
        read_only = instruction.annotation.read_only
        given = [arg if _is_handle(arg) or (fetches and n not in read_only) else () for n, arg in enumerate(args)]
        if not any(map(pointed, given)) or "dma" in function.name.lower() or library.is_modelled(function.name):
            return super()._enter(instruction, callee, args)
        result = super()._enter(
            instruction, callee, [NULL if pointed(a) else b for a, b in zip(given, args, strict=True)]
        )
        self._world.fetches.append((function, self._allow_for(function, given)))
        return result

    def _is_given_signal(self, function: Function, args: Sequence[Value]) -> bool:
        targets = {target for target, _ in self._may_write(function, args)}
        values = (value for cell, value in self.m.path.memory.items() if cell.object in targets)
        return any(
            isinstance(v, Int | Float) and not v.term.closed and v.term not in self._world.unranged for v in values
        )

    def _allow_for(self, function: Function, args: Sequence[Value]) -> Written:
        m, world, name = self.m, self._world, function.source_name
        written = self._may_write(function, args)
        met = {cell.object for cell in (*m.path.memory, *world.met)}
        stores: dict[Cell, list[Access]] = {}
        for target, store in (each for each in written if each[0] in met or each[0].storage is Storage.LOCAL):
            for cell in cells_of(target, store):
                stores.setdefault(cell, []).append(store)
        for cell, own in stores.items():
            self._change(cell, own, name)
        return written

    def _change(self, cell: Cell, stores: Sequence[Access], writer: str) -> None:
        """A variable that the sample has not met yet is left to the harness, which counts the call as a writer."""
        m, world = self.m, self._world
        is_local = cell.object.storage is Storage.LOCAL
        if cell.ctype.kind is Kind.POINTER:
            if is_local or cell in m.path.memory:
                m.effects.assume("{}: taken to move no pointer that the step has set", writer)
        elif cell in world.states and not is_local and cell not in self._harness.intrusions:
            return  # The controller's own dynamics are those between such events.
        elif is_local or cell in m.path.memory or cell in world.states:
            span = reduce(hull, (self._stored(cell, store) for store in stores))
            stated = self._harness.replacements[cell]
            given = world.stand_in(cell.name, stated.span if stated and stated.span else span, cell.span, cell.format)
            new: Value = held(cell, given)
            if span != cell.span:
                new = merge(build.nonzero(world.stand_in(f"{writer} sets {cell.name}", (0, 1))), new, m.peek(cell))
            m.path.memory[cell] = new
        else:
            world.read_afresh(cell)

    def _stored(self, cell: Cell, store: Access) -> Interval:
        if store.value == 0 or (store.value is not None and 8 * store.size == cell.bits and not cell.format):
            return (wrapped(store.value, cell.bits, cell.signed),) * 2
        known = [each.span for each in self._harness.intrusions.get(cell, ()) if each.location == store.location]
        return reduce(hull, known) if known and store.location else cell.span

    def _result(self, function: Function) -> Value:
        m, type, ctype, name = self.m, function.type, function.returns, f"{function.source_name}()"
        form = float_format(type.bits) if isinstance(type, FloatType) else None
        limits = form.span if form else ctype.span if isinstance(type, IntType) and ctype and ctype.is_integer else None
        if limits is None:
            return anything(m, type, f"{function.source_name} is not followed", "", hides_arithmetic=False)
        role = self._harness.results[name, limits]
        span = role.span if role and role.span else self._harness.returned(function)
        term = self._world.stand_in(name, span if span and within(span, limits) else limits, limits, form)
        return float_of(term, form) if form else Int(term, type.bits if isinstance(type, IntType) else 0)
