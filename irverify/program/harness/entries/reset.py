"""The world as initialisation sees it, and how much of a project's initialisation is followed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from irverify.base.places import Location
from irverify.model.step import Unknown
from irverify.program.analysis.calls import symbols
from irverify.program.analysis.roots import Root
from irverify.program.analysis.whole import Analysis
from irverify.program.execution.frames import Frame
from irverify.program.execution.semantics.opaque import anything
from irverify.program.execution.state.effects import Effects
from irverify.program.execution.state.machine import Machine, Source
from irverify.program.execution.state.objects import Cell, Storage
from irverify.program.execution.state.statics import held
from irverify.program.execution.state.values import Int, Value, bare
from irverify.program.harness.abridging import Abridging, Patience, cells_of, pointed
from irverify.program.harness.names import Names
from irverify.program.ir.ctype import Kind
from irverify.program.ir.records import Function
from irverify.program.ir.regions import Loop
from irverify.terms import build
from irverify.terms.floats.formats import Format
from irverify.terms.term import Interval, Term, word

_PATIENCE = Patience(call=1000, long_call=12_000, turns=2, counted_turns=8)


class Preparing(Abridging):
    """A display's set-up need not be run, unless it shares data with the step."""

    def __init__(self, m: Machine, analysis: Analysis, entry: Function, stop_at: Function | None) -> None:
        super().__init__(m, set(analysis.periphery), _PATIENCE, stop_at=stop_at)
        graph, self._roots = analysis.graph, analysis.roots
        work = (name for each in analysis.roots.running(entry) or entry.body.instructions for name in symbols(each))
        data = [name for name in graph.reach(work, analysis.periphery) if graph.is_data(name)]
        self._leading = graph.reaching([entry.name])
        self._sharing = graph.reaching(name for name in data if not analysis.module.global_named(name).is_constant)
        self._ends = {"main", entry.name}
        self._spoiled: dict[Cell, Value] = {}

    def _is_needed(self, function: Function) -> bool:
        is_broken = function.name in self.m.source.program.broken
        return is_broken or function.name in self._leading or self._roots.kinds.get(function) is Root.LOOP

    def _loop(self, frame: Frame, loop: Loop) -> None:
        own = self._roots.sample_loop(frame.function) if frame.function.name in self._ends else None
        super()._loop(frame, replace(loop, is_endless=True) if own and own.blocks == loop.blocks else loop)

    def _may_be_long(self, function: Function, args: Sequence[Value]) -> bool:
        lent = (target for arg in args for target, _ in pointed(arg) if function.name not in self._skipped)
        return function.name in self._sharing or not all(map(self.m.source.statics.is_constant, lent))

    def _skip(self, function: Function, args: Sequence[Value]) -> Value:
        m, name = self.m, function.source_name
        why = Unknown(f"initialisation calls {name}, which is not followed", m.location, "", False)
        m.effects.assume("{}: not followed in initialisation, and so may leave anything in what it writes", name)
        m.effects.functions.add(function.name)
        for target, store in self._may_write(function, args):
            for cell in cells_of(target, store):
                if cell.ctype.kind is not Kind.POINTER and m.path.memory.get(cell, ()) is not self._spoiled.get(cell):
                    m.path.memory[cell] = self._spoiled[cell] = held(cell, m.effects.unknown(cell.span, why, "?init"))
        return anything(m, function.type, why.reason, "", hides_arithmetic=False)


@dataclass
class ResetWorld:
    source: Source
    names: Names
    effects: Effects
    stepped: Collection[object]
    """The names of the globals that the step writes."""
    params: list[Term] = field(default_factory=list)
    asked: set[str] = field(default_factory=set)
    """The globals whose values depended on `stepped`."""
    unset: dict[Cell, Value] = field(default_factory=dict)

    def unwritten(self, cell: Cell) -> Value:
        statics, target = self.source.statics, cell.object
        if target.storage is not Storage.LOCAL and not statics.is_undefined(target):
            return statics.initial(cell)
        if cell not in self.unset:
            self.unset[cell] = statics.initial(cell)
            if cell.ctype.is_integer or cell.format:
                reason = self.source.program.missing.get(
                    target.symbol, f"initialisation reads {cell.name}, which nothing sets"
                )
                is_local = target.storage is Storage.LOCAL
                variable = self.effects.unknown(cell.span, Unknown(reason, None, "", False, is_local), "?init")
                self.unset[cell] = held(cell, variable)
                if target.symbol in self.source.program.missing:
                    self.effects.missing[variable] = target.name
        return self.unset[cell]

    def _is_reading(self, cell: Cell) -> bool:
        """A register, or a volatile that waits to be filled, such as the one that a calibration averages."""
        target = cell.object
        if target.storage is not Storage.GLOBAL:
            return target.storage is Storage.REGISTER
        self.asked.add(target.symbol)
        return (
            "." not in cell.path
            and target.symbol not in self.stepped
            and not self.source.statics.is_initialised(target)
        )

    def sample(self, cell: Cell) -> Value | None:
        if not cell.ctype.is_integer or not self._is_reading(cell):
            return None
        return held(
            cell, self._param(cell.name, self.names.input_range([cell.name], cell.span, cell.type_name) or cell.span)
        )

    def _param(self, name: str, span: Interval) -> Term:
        if span[0] == span[1]:
            return build.const(span[0])
        self.params.append(build.var(f"{name}@init{len(self.params) or ''}", span))
        self.effects.fresh.append(self.params[-1])
        return self.params[-1]

    def result(self, function: str, bits: int) -> Value | None:
        """A calibration reads the same sensors as the step does."""
        limits = word(bits, True)[0], word(bits, False)[1]
        span = self.names.input_range([f"{function}()"], limits, f"{bits} bits wide")
        span = span or self.source.program.ranges.get(function)
        return bare(self._param(f"{function}()", span), bits, Location("")) if span else None

    def real_result(self, function: str, form: Format) -> Value | None:
        return None

    def override(self, cell: Cell, value: Int) -> Int:
        return value

    def register_of(self, variable: Term) -> Cell | None:
        return None

    def flag(self, name: str) -> Term:
        return build.nonzero(self.effects.unknown((0, 1), Unknown(f"{name} is not known", None, "", False), "?init"))
