"""Running initialisation: what memory holds when the first sample comes, and what the entry's pointers point at."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from irverify.base.errors import SourceError, UsageError
from irverify.model.faults import FaultKind
from irverify.program.analysis.calls import symbols
from irverify.program.analysis.roots import instructions_of
from irverify.program.analysis.whole import Analysis
from irverify.program.execution.executor import Ended, Executor, Stop
from irverify.program.execution.frames import Frame
from irverify.program.execution.semantics.opaque import anything
from irverify.program.execution.state.effects import Effects
from irverify.program.execution.state.machine import Machine, Source
from irverify.program.execution.state.objects import Object, Storage
from irverify.program.execution.state.statics import Statics
from irverify.program.execution.state.values import Choice, Pointer, Value
from irverify.program.harness.accounts import Invocation
from irverify.program.harness.entries.controllers import function_named
from irverify.program.harness.entries.inits import THIS, obvious_inits, task_around
from irverify.program.harness.entries.instances import find_instances
from irverify.program.harness.entries.reset import Preparing, ResetWorld
from irverify.program.harness.names import Names
from irverify.program.harness.record import Basis, Binding, Entry, Ground, Start
from irverify.program.harness.signatures import parameters, pointee, pointer_parameters
from irverify.program.ir.ctype import Kind
from irverify.program.ir.records import Function
from irverify.program.waivers.initialisation import Initialisation, finish
from irverify.terms import build


@dataclass(frozen=True)
class MainRun:
    """`main` up to its endless loop, which the controllers of one program have in common."""

    statics: Statics
    machine: Machine
    world: ResetWorld
    stop: Stop
    initialisation: Initialisation
    is_abridged: bool


_FATAL = (FaultKind.ASSERTION, FaultKind.OUT_OF_BOUNDS, FaultKind.DIVISION_BY_ZERO)
"""Initialisation does not get past these. Its other faults are findings."""


class Startup:
    def __init__(self, source: Source, analysis: Analysis, step: Entry, names: Names, runs: list[MainRun]) -> None:
        """`runs` holds those of earlier controllers, and gets this one's."""
        entry, self._is_abridged = step.function, step.slice is not None
        self._runs = runs
        self._initialisation: Initialisation | None = None
        self._source, self._analysis, self._graph, self._entry = source, analysis, analysis.graph, entry
        effects = Effects()
        self._world = ResetWorld(source, names, effects, {write.place.base for write in source.writes.of(entry)})
        self._m = Machine(source, self._world, effects, is_init=True)
        self._loop = analysis.roots.sample_loop(entry)
        stop_at = None if self._loop else entry
        self._executor = Preparing(self._m, analysis, entry, stop_at) if step.slice else Executor(self._m, stop_at)
        self._pointees = pointer_parameters(entry)
        self._own: dict[str, Pointer | Choice] = {
            name: Pointer(Object(name, Storage.POINTED, ctype if ctype.bits else None, None))
            for name, ctype in self._pointees.items()
        }
        self._task = task_around(entry, analysis)
        self._result: Value = ()
        self._stop: Stop | None = None
        self._frames: list[Frame] = []
        self._bound: list[Binding] = []

    def run(self, init: str | None, compiled: Function | None) -> tuple[Source, Start, list[Binding]]:
        """`init` is the user's `--init`, and `compiled` is the function made from it if it is C statements."""
        is_adopted = init is None and self._adopt()
        for name in () if is_adopted else self._analysis.roots.constructors:
            self._call(self._graph.defined[name], [])
        invocation, ground = self._statements(f"{init}", compiled) if compiled else self._own_code(init)
        if init is None and self._task and not (self._stop and self._stop.loop is None):
            self._m.effects.assume(f"initialisation includes {self._task.source_name}, up to its endless loop")
            self._call(self._task, self._anything(self._task))
        self._enter_loop()
        self._check()
        stop = self._stop
        loop = stop.loop if stop and self._loop else None
        own = {pointer.target for pointer in self._own.values() if isinstance(pointer, Pointer)}
        used_own = any(cell.object in own for cell in self._m.path.memory)
        initialisation = self._initialisation or finish(self._m)
        if init is None and not is_adopted and not self._task and stop and self._is_mains_loop(stop):
            self._runs.append(
                MainRun(self._source.statics.copy(), self._m, self._world, stop, initialisation, self._is_abridged)
            )
        start = Start(
            self._m.path.memory,
            replace(invocation, loop=loop.location if loop else None),
            ground if init is None else Ground(Basis.STATED, "--init"),
            initialisation,
            self._world.params,
            self._frames,
            loop,
            stop.arguments if stop and stop.loop is None else None,
        )
        return self._source, start, self._bound or ([] if used_own or loop else self.instances()) or [self._own]

    def _is_mains_loop(self, stop: Stop) -> bool:
        function = stop.frames[-1].function
        own = self._analysis.roots.sample_loop(function) if function.name == "main" else None
        return own is not None and stop.loop is not None and stop.loop.blocks == own.blocks

    def _adopt(self) -> bool:
        """Take over an earlier run of `main`, if it would go the same way for this entry."""
        entry, main = self._entry, self._graph.defined.get("main")
        if main is None or self._task or (entry is not main and (self._loop or not self._sets_up(main))):
            return False
        for run in (run for run in self._runs if run.is_abridged == self._is_abridged):
            is_called = entry is not main and entry.name in run.machine.effects.functions
            if not is_called and all(
                (name in run.world.stepped) == (name in self._world.stepped) for name in run.world.asked
            ):
                self._source = replace(self._source, statics=run.statics.copy())
                self._m, self._world = replace(run.machine, source=self._source), run.world
                self._stop, self._frames, self._initialisation = run.stop, list(run.stop.frames), run.initialisation
                return True
        return False

    def instances(self) -> list[Binding]:
        first = self._stop.arguments if self._stop and self._stop.loop is None else ()
        found = find_instances(self._entry, self._graph, self._m, self._frames, first)
        return [{**self._own, **binding} for binding in found]

    def _statements(self, text: str, compiled: Function) -> tuple[Invocation, Ground]:
        frame = self._call(compiled, list(self._own.values()))
        homes = {local.name.replace(THIS, "this"): local.cell_at(0, 8) for local in frame.locals} if frame else {}
        after = {name: self._m.peek(homes[name]) for name in self._own if name in homes}
        bound = {**self._own, **{n: v for n, v in after.items() if isinstance(v, Pointer | Choice)}}
        self._bound = [bound] if bound != self._own else []
        return Invocation(init=text), Ground(Basis.STATED, "--init")

    def _own_code(self, init: str | None) -> tuple[Invocation, Ground]:
        main, sketch = self._graph.defined.get("main"), self._analysis.roots.sketch
        if sketch and init is None and self._entry is not sketch[0]:
            self._call(sketch[0], [])
            return Invocation(init="setup();"), Ground(Basis.DERIVED, "a sketch starts with it")
        if main is not None and init in (None, "main") and (main is self._entry or self._sets_up(main)):
            if main is self._entry and not self._loop:
                return Invocation(), Ground(Basis.DERIVED, "main is the step")
            if self._initialisation is None:
                self._call(main, self._anything(main))
            loop = self._stop.loop if self._stop else None
            invocation = Invocation(init_is_main=True, init_loop=loop.location if loop else None)
            return invocation, Ground(Basis.DERIVED, "the program starts there")
        text = " ".join(filter(None, [self._call_by_type(function, init) for function in self._inits(init)]))
        why = "by its name, and it shares data with the step" if text else "no function looks like set-up"
        return Invocation(init=text), Ground(Basis.GUESSED, why)

    def _enter_loop(self) -> None:
        """An entry that never returns is run up to its endless loop."""

        def is_inside() -> bool:
            return bool(self._stop and self._stop.loop and self._stop.frames[-1].function is self._entry)

        if self._loop and not is_inside():
            self._call(self._entry, self._anything(self._entry))
        if self._loop and not is_inside():
            name = self._entry.source_name
            raise SourceError(f"{self._loop.location}: {name} does not reach this loop; choose another --entry")

    def _sets_up(self, main: Function) -> bool:
        """False for a `main` that has nothing to do with the entry, or that is only a stub."""
        mine = set(self._graph.reach([self._entry.name]))
        return not mine.isdisjoint(self._graph.reach([main.name])) or not obvious_inits(self._entry, self._analysis)

    def _anything(self, function: Function) -> list[Value]:
        return [
            anything(self._m, a.type, f"{function.source_name} is given {a.name}", "", hides_arithmetic=False)
            for a in function.arguments
        ]

    def _inits(self, init: str | None) -> list[Function]:
        if init is not None:
            return [function_named(init, "--init", self._analysis)]
        called = self._graph.reach([self._task.name]) if self._task else []
        found = obvious_inits(self._entry, self._analysis)
        return [function for function in found if function.name not in called]

    def _call_by_type(self, function: Function, asked: str | None) -> str:
        """Call `function` with those of the entry's pointers that have its parameters' types. Gives the call, in C."""
        variables = parameters(function)
        matches = [
            next((name for name, ctype in self._pointees.items() if theirs and theirs.same_record(ctype)), None)
            for theirs in map(pointee, variables)
        ]
        arguments = [match or (v.name if v else "?") for match, v in zip(matches, variables, strict=True)]
        text = f"{function.source_name}({', '.join(dict.fromkeys(arguments))});"
        made = function.returns.element if function.returns and function.returns.kind is Kind.POINTER else None
        made_for = next((name for name, ctype in self._pointees.items() if made and made.same_record(ctype)), None)
        text = f"{made_for} = {text}" if made_for and made_for not in matches else text
        if None not in matches:
            for binding in (self.instances() if arguments else []) or [self._own]:
                self._call(function, [binding[name] for name in arguments])
            if made_for and made_for not in matches and isinstance(self._result, Pointer | Choice):
                self._own[made_for] = self._result
            return text
        if asked is not None:
            raise UsageError(
                f"--init {asked}: it takes arguments; give the whole call with their values, as in --init '{text}'"
            )
        self._m.effects.assume(
            f"{function.source_name} was not run, because it takes arguments: give their values in --init '{text}'"
        )
        return ""

    def _call(self, function: Function, args: Sequence[Value]) -> Frame | None:
        executor = self._executor
        executor.stops.clear()
        try:
            self._result, frame = executor.call(function, args, keep_locals=True)
        except Ended:
            frame = None
        may_stay = function.name == "main" or function in (
            self._entry,
            self._task,
            *(self._analysis.roots.sketch or ()),
        )
        stops = sorted(executor.stops, key=self._progress)
        if frame is not None and not (stops and may_stay and self._progress(stops[-1]) > (0, len(self._m.path.memory))):
            self._frames.append(frame)
            return frame
        self._check()
        if not stops or not may_stay:
            place = stops[-1].loop.location if stops and stops[-1].loop else function.location
            raise SourceError(f"{place}: initialisation never ends; name another with --init")
        self._stop = stops[-1]
        self._m.path = self._stop.path
        self._frames.extend(self._stop.frames)
        return None

    def _progress(self, stop: Stop) -> tuple[int, int]:
        """Initialisation ends at the step or its loop, or else where most has been set. An error's trap is earlier."""
        function, own = stop.frames[-1].function, self._loop
        if stop.loop is None:
            return 1, len(stop.path.memory)
        inside = instructions_of(function, stop.loop)
        is_own = function is self._entry and own is not None and own.blocks == stop.loop.blocks
        calls_step = self._entry.name in self._graph.reach(name for i in inside for name in symbols(i))
        return 2 * (is_own or calls_step), len(stop.path.memory)

    def _check(self) -> None:
        effects = self._m.effects
        for gap in effects.unsupported:
            if gap.reached is build.TRUE:
                raise SourceError(
                    f"{gap.location}: initialisation cannot be run: {gap.reason}; name another with --init"
                )
            effects.assume(f"initialisation does not get to {gap.location}, where {gap.reason}")
        for entry in effects.entries:
            if entry.wrap is None and entry.claim.failed is build.TRUE and entry.claim.kind in _FATAL:
                fault = entry.claim.kind.replace("-", " ")
                raise SourceError(
                    f"{entry.claim.location}: initialisation fails ({fault}); check the values that it is given"
                )
