"""One execution of the step under a harness, and what it leaves."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from irverify.base.errors import SourceError
from irverify.base.places import Location
from irverify.model.step import State
from irverify.program.execution.executor import Ended, Executor
from irverify.program.execution.semantics import access
from irverify.program.execution.state.effects import Effects
from irverify.program.execution.state.machine import Machine
from irverify.program.execution.state.objects import Cell, Storage
from irverify.program.execution.state.paths import Path
from irverify.program.execution.state.values import Choice, Float, Int, Pointer, Value
from irverify.program.harness.record import Harness
from irverify.program.harness.slicing import Slicing
from irverify.program.harness.world import StepWorld
from irverify.program.ir.records import PointerType, VoidType
from irverify.terms import build
from irverify.terms.term import Op, Table, Term, dependencies, outcomes, variables, walk


@dataclass(frozen=True)
class Sample:
    harness: Harness
    machine: Machine
    world: StepWorld
    returns: bool
    """False if every path ends in a fault or in code that is not modelled."""

    @property
    def effects(self) -> Effects:
        return self.machine.effects

    @cached_property
    def memory(self) -> dict[Cell, Value]:
        """What it wrote that outlives it."""
        return {
            cell: value
            for cell, value in self.machine.path.memory.items()
            if not cell.object.is_scratch
            and (cell.object.storage is not Storage.LOCAL or self.harness.lasts(cell.object))
        }

    @cached_property
    def written(self) -> dict[Cell, Term]:
        words = ((cell, value) for cell, value in self.memory.items() if cell.object.storage is not Storage.DEVICE)
        return {cell: value.term for cell, value in words if isinstance(value, Int | Float)}

    @cached_property
    def states(self) -> dict[Cell, State]:
        """Every variable that it writes and whose old value it met, even if only to leave it as it was."""
        return {
            cell: State(variable, initial, value.term)
            for cell, (variable, initial) in self.world.states.items()
            if isinstance(value := self.machine.peek(cell), Int | Float)
        }

    @cached_property
    def cursors(self) -> list[State]:
        return [
            state
            for cell, cursor in self.harness.cursors.items()
            if self.world.has_met(cell) and isinstance(value := self.machine.peek(cell), Pointer | Choice)
            for state in cursor.states(self.machine, cell, value)
        ]

    @cached_property
    def evidence(self) -> list[Term]:
        """The values that count although they are stored nowhere."""
        moved, effects = [state.next for state in self.cursors], self.effects
        return [
            *(term for use in (*effects.uses, *effects.emitted, *effects.indices) for term in use),
            *(term for entry in effects.entries for term in (entry.claim.guard, entry.claim.value)),
            *(gap.reached for gap in effects.unsupported),
            *moved,
            effects.halts,
        ]

    @cached_property
    def fed_back(self) -> dict[Cell, State]:
        """The states whose old value is used, other than by staying where it is."""
        states, written, roots = self.states, self.written, list(self.evidence)
        for cell, term in written.items():
            own = states[cell].variable if cell in states else None
            roots += [node.args[0] for node in walk([term], lambda node: node.op is not Op.ITE)]
            roots += [value for value in outcomes(term) if value is not own]
        roots += [s.next for cell, s in states.items() if cell not in written and s.next is not s.variable]
        used = set(walk(roots))
        return {cell: state for cell, state in states.items() if state.variable in used}

    @cached_property
    def following(self) -> dict[Term, Term]:
        """The next value of each state that matters."""
        return {state.variable: state.next for state in [*self.fed_back.values(), *self.cursors]}

    @cached_property
    def results(self) -> dict[Cell, Term]:
        """What it wrote, less what a bodiless call may have left in memory."""
        unknowns = self.effects.unknowns

        def is_spoiled(cell: Cell, term: Term) -> bool:
            if not unknowns or term.closed or cell.object is self.harness.result or cell in self.fed_back:
                return False
            return all(variable in unknowns for variable in variables([term]))

        return {cell: term for cell, term in self.written.items() if not is_spoiled(cell, term)}

    @cached_property
    def control(self) -> set[Term]:
        """In a slice: the controller's state, and all that it can influence."""
        names = self.harness.entry.slice.states if self.harness.entry.slice else ()
        own = [s.variable for cell, s in self.fed_back.items() if (cell.object.symbol or cell.object.name) in names]
        return downstream(own, self.following, list(self.written.values())) if own else set()

    @property
    def has_gaps(self) -> bool:
        """Whether a path was not followed to its end, or a value comes from code that is not here."""
        effects, unknowns = self.effects, self.effects.unknowns
        used = unknowns.keys() & variables([*self.results.values(), *self.evidence]) if unknowns else set()
        if used and self.harness.entry.slice:
            # In a project, much is handed to drivers that no verdict rests on.
            claims = [term for entry in effects.entries for term in (entry.claim.guard, entry.claim.value)]
            outputs = [self.results[cell] for cell in self.harness.outputs if cell in self.results]
            needed = set(variables([*self.following.values(), *claims, *outputs]))
            used = {each for each in used if each in needed or unknowns[each].hides_arithmetic}
        return bool(effects.unsupported or used)


def downstream(sources: Collection[Term], following: Mapping[Term, Term], roots: Sequence[Term]) -> set[Term]:
    """The nodes that `sources` can influence, at this sample or at a later one."""
    users: dict[Term | Table, list[Term | Table]] = {}
    for node, below in dependencies([*roots, *following.values()], following).items():
        for arg in below:
            users.setdefault(arg, []).append(node)
    reached: set[Term | Table] = set(sources)
    pending = list(reached)
    while pending:
        fresh = set(users.get(pending.pop(), ())) - reached
        reached |= fresh
        pending += fresh
    return {node for node in reached if isinstance(node, Term)}


def execute(harness: Harness, watch: Callable[[StepWorld, Term], None] | None = None) -> Sample:
    """`watch` is shown each varying condition on which a loop goes on, and each size that varies."""
    entry, start, effects = harness.entry.function, harness.start, Effects()
    world = StepWorld(harness, effects)
    m = Machine(harness.source, world, effects, is_init=False, location=entry.location or Location(""))
    options: dict[str, Any] = {"watch": partial(watch, world) if watch else None, "once": harness.frame_loops}
    part = harness.entry.slice
    executor = Slicing(m, harness, part, world, **options) if part else Executor(m, **options)
    try:
        if start.loop is not None:
            executor.turn(start.frames[-1], start.loop)
        else:
            _call(harness, m, executor)
    except Ended:
        if not effects.unsupported and not effects.entries:
            raise SourceError(f"{m.location}: {entry.source_name} never returns; choose another --entry") from None
        m.path = Path()
        return Sample(harness, m, world, returns=False)
    for cell, value in m.path.memory.items():
        is_read_later = cell in effects.read and (cell.object.storage is not Storage.LOCAL or cell in world.states)
        if isinstance(value, Float) and (
            is_read_later or cell in world.states or cell in harness.outputs or cell.object is harness.result
        ):
            m.finite(value)
    effects.forget_configuration()
    return Sample(harness, m, world, returns=True)


def _call(harness: Harness, m: Machine, executor: Executor) -> None:
    entry = harness.entry.function
    args: list[Value] = [
        place if isinstance(argument.type, PointerType) else access.load(m, place, argument.type)
        for argument, place in zip(entry.arguments, harness.arguments, strict=True)
    ]
    result = executor.call(entry, args)[0]
    if not isinstance(entry.type, VoidType):
        access.store(m, Pointer(harness.result), result, entry.type)
    if (cell := harness.handed_back) and isinstance(result, Int):
        m.path.memory[cell] = Int(build.mod(result.term, cell.bits, cell.signed), cell.bits)
