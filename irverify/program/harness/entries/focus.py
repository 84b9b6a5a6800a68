"""Where to start in a project: at its control arithmetic, with as much of the code around it as is cheap to follow."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property

from irverify.program.analysis.calls import callee, is_arithmetic, symbols
from irverify.program.analysis.laws import Law
from irverify.program.analysis.pointers import Own
from irverify.program.analysis.roots import Root, instructions_of
from irverify.program.analysis.whole import Analysis
from irverify.program.harness.entries.inits import STEP_NAME, init_rank, is_constructor
from irverify.program.harness.record import Slice
from irverify.program.ir.records import Function
from irverify.program.ir.regions import loops, regions

_LEAST_WEIGHT = 4
"""Of a law that has both state and a word of the trade."""
_MARGIN = 3
"""By which a law may weigh less than the best one."""
_MOST_LAWS = 4
_MOST_AROUND = 40
"""Operations that a caller may add to those of the law, and that one call beside the law may have."""
FEW_OPERATIONS = 60
"""A step with no more is never abridged for its size."""
_MOST_IN_A_SENSOR = 8
_SENSOR = re.compile(r"(?i:bm[pei]|mpu|ds|dht|hx|ina|vl|sht|mlx|ms|max|lsm|icm|ads|hmc)_?\d\d")
"""The functions of a sensor chip's driver."""


class Focus:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._graph, self._roots = analysis, analysis.graph, analysis.roots

    @cached_property
    def _live(self) -> set[str]:
        """What runs once initialisation is over."""
        roots = [f for f, kind in self._roots.kinds.items() if kind is not Root.EXPORTED or not self._roots.is_whole]
        called = (name for root in roots for each in self._roots.running(root) for name in symbols(each))
        return {*self._graph.reach(called), *(root.name for root in roots if self._roots.running(root))}

    @cached_property
    def _all(self) -> list[Law]:
        own = (f for f in self._analysis.own if not is_constructor(f))
        plain = (f for f in own if init_rank(f.source_name) not in (0, 1) or self._roots.sample_loop(f))
        return sorted(filter(None, map(self._analysis.laws.of, plain)), key=lambda law: -law.weight)

    @property
    def running(self) -> list[Law]:
        return [law for law in self._all if law.function.name in self._live]

    @cached_property
    def laws(self) -> list[Law]:
        """Those that stand out, the likeliest first."""
        strong = [law for law in self._all if law.states and law.weight >= _LEAST_WEIGHT]
        live = self.running
        found = [law for law in strong if law in live] or [law for law in live if not law.states] or strong or live
        found = [law for law in found if law.weight >= found[0].weight - _MARGIN]
        found = found[:1] + [law for law in found[1:] if law.is_feedback or law.is_filter or not found[0].is_feedback]
        return [law for law in found if not any(self._yields(law, other) for other in found)][:_MOST_LAWS]

    def _yields(self, law: Law, other: Law) -> bool:
        """One that mostly calls another is found from there. Of those that call a library, the outermost is taken."""
        if law.is_borrowed:
            return other.is_borrowed and self.calls(other.function, law.function)
        is_direct = other.function.name not in self._graph.address_taken
        return is_direct and self.calls(law.function, other.function) and other.weight >= law.weight - 1

    def is_sure(self, law: Law) -> bool:
        return law.weight >= _LEAST_WEIGHT or not law.states

    def may_be_step(self, function: Function) -> bool:
        holders = (law.function for law in self._all if law.states)
        return bool(STEP_NAME.search(function.source_name)) or any(
            holder is function or self.calls(function, holder) for holder in holders
        )

    def calls(self, caller: Function, function: Function) -> bool:
        return function.name in self._called(caller) and not self._graph.reaches(function.name, caller.name)

    def _called(self, function: Function, avoiding: frozenset[str] = frozenset()) -> list[str]:
        work = self._roots.running(function) or function.body.instructions
        names = self._graph.reach((name for each in work for name in symbols(each)), avoiding)
        return [name for name in names if name in self._graph.defined]

    def _operations(self, function: Function) -> int:
        called = self._called(function, frozenset(self._analysis.periphery))
        own = sum(map(is_arithmetic, self._roots.running(function)))
        return own + sum(len(self._graph.operations(name)) for name in called)

    def levels(self, law: Law) -> list[Function]:
        """The functions that could be the step for `law`, from the outermost down to its own."""
        found, most = [law.function], self._operations(law.function) + _MOST_AROUND
        while (caller := self._only_caller(found[0])) and caller not in found and self._operations(caller) <= most:
            found.insert(0, caller)
        return found

    def _only_caller(self, function: Function) -> Function | None:
        """None too if it makes the call from an inner loop, since that would be many samples."""
        callers = [self._graph.defined[name] for name in self._graph.users.get(function.name, ()) if name in self._live]
        if len(callers) != 1 or self._roots.sample_loop(function) or function.name in self._graph.address_taken:
            return None
        caller = callers[0]
        inner = (loop for loop in loops(regions(caller.body).order) if not loop.is_endless)
        is_repeated = any(callee(each) == function.name for loop in inner for each in instructions_of(caller, loop))
        is_running = any(callee(each) == function.name for each in self._roots.running(caller))
        return caller if is_running and not is_repeated and self._analysis.is_users(caller) else None

    def slice(self, entry: Function) -> Slice:
        """What to follow, if `entry` is the step."""
        graph, called = self._graph, set(self._called(entry))
        laws = [law for law in self.laws if law.function is entry or law.function.name in called]
        needed = frozenset(graph.reaching(law.function.name for law in laws) | {entry.name})
        if not laws:
            # What did not compile may be the controller.
            needed |= graph.reaching(self._analysis.program.broken) - self._analysis.periphery
        named = (self._analysis.periphery - needed) & called
        periphery = frozenset(name for name in named if not self._is_slight(graph.defined[name]))
        holders = [law.function for law in laws if not self._is_thread(law.function)]
        holders += [] if laws or self._is_thread(entry) else [entry]
        helpers = frozenset(name for holder in holders for name in self._called(holder, periphery))
        large = self._large(sorted(called - needed - helpers - periphery)) if laws else ()
        summary = self._analysis.laws.summary(entry)
        bases = [state.base for state in summary.states | summary.inherited] if laws and self._is_thread(entry) else []
        variables = entry.body.variables
        names = {variables[b.name].name if isinstance(b, Own) and b.name in variables else b for b in bases}
        states = frozenset(name for name in names if isinstance(name, str))
        return Slice(needed, helpers, periphery.union(large), states if states == names else frozenset())

    def unabridged(self, entry: Function, part: Slice) -> Slice | None:
        """The same with nothing left out, if that differs and may be affordable."""
        called = self._called(entry)
        own = sum(map(is_arithmetic, self._roots.running(entry)))
        is_small = own + sum(len(self._graph.operations(name)) for name in called) <= 2 * FEW_OPERATIONS
        if not is_small or not (part.states or part.skipped.intersection(called)):
            return None
        return Slice(frozenset([entry.name, *called]), frozenset(), frozenset(), part.states, is_cut=False)

    def _is_slight(self, function: Function) -> bool:
        """A few statements are followed whatever their name."""
        own = [function, *(self._graph.defined[name] for name in self._called(function))]
        has_loop = any(any(loops(regions(each.body).order)) for each in own if self._analysis.is_users(each))
        return not has_loop and sum(len(self._graph.operations(each.name)) for each in own) <= _MOST_IN_A_SENSOR

    def _large(self, names: Sequence[str]) -> Iterator[str]:
        """A sensor's driver, say, with the arithmetic of its calibration."""
        for function in map(self._graph.defined.__getitem__, names):
            most = _MOST_IN_A_SENSOR if _SENSOR.match(function.source_name) else _MOST_AROUND
            if self._analysis.is_users(function) and self._operations(function) > most:
                yield function.name

    def _is_thread(self, function: Function) -> bool:
        kind = self._roots.kinds.get(function)
        return kind is not None and kind.is_thread
