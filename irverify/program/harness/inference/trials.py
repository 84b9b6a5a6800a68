"""Making one instance's harness: trial executions of the step, until they show nothing new of any variable."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from irverify.base.errors import SourceError
from irverify.base.places import Location
from irverify.model.reals import outward
from irverify.model.step import Unsupported
from irverify.program.analysis.whole import Analysis
from irverify.program.execution.state.machine import Source
from irverify.program.execution.state.objects import Cell, Object, Storage
from irverify.program.execution.state.values import Float, Int, Pointer
from irverify.program.harness.entries.early import early_values
from irverify.program.harness.entries.startup import MainRun, Startup
from irverify.program.harness.inference import outputs, repetition, variants
from irverify.program.harness.inference.arrays import summarised
from irverify.program.harness.inference.callers import Calls, find_calls
from irverify.program.harness.inference.context import Context
from irverify.program.harness.inference.counts import Counts, FoundCounts
from irverify.program.harness.inference.effort import BlockBudget
from irverify.program.harness.inference.revision import Revision
from irverify.program.harness.inference.roles import Observations, Roles, input_role
from irverify.program.harness.names import Names, listed
from irverify.program.harness.record import Basis, Binding, Entry, Ground, Harness, Intrusion, Role, Start, Use
from irverify.program.harness.sample import Sample, execute
from irverify.program.harness.signatures import argument_places, instance_name, instances
from irverify.program.harness.stillness import is_still
from irverify.program.ir.ctype import Kind
from irverify.program.ir.records import Function
from irverify.terms.term import Op, Term, variables, walk

_K = TypeVar("_K")
_V = TypeVar("_V")
_LONGEST_FRAME = 4096
_MOST_FRAME_TRIALS = 4


@dataclass(frozen=True)
class Trial:
    """A harness, and the execution under it that the Step is built from."""

    harness: Harness
    sample: Sample


@dataclass(frozen=True)
class Inferred:
    main: Trial
    undisturbed: Trial | None
    """The same with no other thread at work, if that differs."""
    call: Trial
    """One whole call, which may be a frame of several samples."""
    samples: int
    is_controller: bool
    closed_elsewhere: Unsupported | None = None
    variant: "Inferred | None" = None
    """The same with the gains, modes and pointers that other code could set. A proof has to hold for it too."""
    changed: Sequence[str] = ()
    """The names of those."""

    @property
    def only_ticks(self) -> bool:
        """Whether all that it puts out is the time of its own next interrupt."""
        return (
            self.main.harness.entry.is_interrupt
            and outputs.alarms_of(self.main.sample) >= {*self.main.harness.outputs} > set()
        )


def infer(
    source: Source,
    analysis: Analysis,
    entry: Entry,
    names: Names,
    init: str | None,
    compiled_init: Function | None,
    runs: list[MainRun],
    most_blocks: int | None = None,
) -> list[Inferred]:
    """One for each instance of the controller. Raises `OutOfEffort` once the trials have run `most_blocks`."""
    source, start, bindings = Startup(source, analysis, entry, names, runs).run(init, compiled_init)
    start = summarised(source, analysis, entry.function, start)
    source = replace(source, budget=BlockBudget(source.budget, most_blocks)) if most_blocks else source
    plans = []
    for binding in bindings:
        context = Context(source, analysis, entry.function, start, binding, names)
        plans += [(binding, context, calls) for calls in find_calls(entry.function, analysis, context, start, binding)]
    found = []
    for binding, context, calls in plans:
        parts = [*(instance_name(pointer, target) for _, pointer, target in instances(binding)), calls.instance]
        name = ", ".join(filter(None, parts)) if len(plans) > 1 else None
        found.append(_Inference(source, analysis, entry, start, binding, names, context, name).run(calls))
    return found


class _Deciding(dict[_K, _V]):
    """A table of the harness that fills itself as a trial asks for its entries."""

    def __init__(self, decide: Callable[[_K], _V]) -> None:
        self._decide = decide

    def __missing__(self, key: _K) -> _V:
        self[key] = self._decide(key)
        return self[key]


class _Inference:
    def __init__(
        self,
        source: Source,
        analysis: Analysis,
        entry: Entry,
        start: Start,
        binding: Binding,
        names: Names,
        context: Context,
        instance: str | None,
    ) -> None:
        function, layout = entry.function, source.module.layout
        result = Object("return", Storage.ARGUMENT, function.returns or layout.ctype(function.type), None)
        places = argument_places(function, binding, result, layout)
        self._blank = Harness(source, entry, start, binding, places, result, {}, {}, {}, {}, instance=instance)
        if entry.slice:
            self._blank = replace(self._blank, skipped=set(entry.slice.skipped), returned=context.returned)
        self._early = early_values(source, analysis, function, start)
        self._roles = Roles(source, analysis, start, binding, names, context, self._early.keys(), Observations())
        self._analysis, self._context, self._calls = analysis, context, Calls()
        self._scalars = {
            n: place.target.cell_at(0, 8)
            for n, place in enumerate(places)
            if isinstance(place, Pointer) and place.target and place.target.storage is Storage.ARGUMENT
            if place.target.ctype and (place.target.ctype.is_integer or place.target.ctype.kind is Kind.FLOAT)
        }

    def run(self, calls: Calls) -> Inferred:
        roles = self._from_callers(calls)
        call = self._settle(roles)
        is_idle = not call.sample.world.inputs or is_still(call.sample, call.harness.outputs)
        if is_idle and roles.seen.arguments.keys() - roles.seen.lengths - {call.harness.handed_back}:
            # A caller that passes only constants, as a test does, says nothing of the controller.
            roles = self._from_callers(Calls())
            call = self._settle(roles)
        quiet, roles, samples = self._one_sample(call, roles) or (call, roles, 1)
        disturbed = self._disturbed(quiet, roles)
        main = disturbed or quiet
        tuned = tuple(cell.name for cell in quiet.sample.world.coefficients if cell in roles.seen.tuned)
        harness = replace(main.harness, caveats=tuple(self._caveats(quiet, main.harness.intrusions)), tuned=tuned)
        kind = self._analysis.roots.kinds.get(harness.entry.function)
        is_thread = kind is not None and kind.is_thread
        is_controller = outputs.is_controller(quiet.sample, quiet.harness.outputs, is_thread, self._is_read_elsewhere)
        whole = call if samples > 1 else main
        loop = variants.closed_elsewhere(quiet.sample, roles)
        found = Inferred(Trial(harness, main.sample), quiet if disturbed else None, whole, samples, is_controller, loop)
        return self._with_variant(found, roles, calls) if roles.is_as_shipped else found

    def _with_variant(self, found: Inferred, roles: Roles, calls: Calls) -> Inferred:
        sample = found.main.sample
        tuned = [cell for cell in sample.world.coefficients if cell in roles.seen.tuned and roles.writers(cell)]
        switches = variants.switches(sample, roles)
        if not (tuned or switches):
            return found
        kept = self._blank, self._roles
        self._blank, self._roles = replace(self._blank, intrusions=switches), replace(self._roles, is_as_shipped=False)
        try:
            variant = self.run(calls)
        finally:
            self._blank, self._roles = kept
        is_other = variant.closed_elsewhere or variant.main.sample.effects.operations - sample.effects.operations
        changed = tuned + [c for c in switches if is_other or c.ctype.kind is Kind.POINTER or c in sample.states]
        if not changed:
            return found
        main = Trial(replace(found.main.harness, caveats=variant.main.harness.caveats), sample)
        return replace(found, main=main, variant=variant, changed=[cell.name for cell in changed])

    def _is_read_elsewhere(self, cell: Cell) -> bool:
        graph, entry = self._analysis.graph, self._blank.entry.function.name
        return any(not graph.reaches(entry, user) for user in graph.users.get(cell.object.symbol, ()))

    def _from_callers(self, calls: Calls) -> Roles:
        self._calls, roles = calls, replace(self._roles, seen=Observations())
        for n, span in calls.spans.items() if calls.is_complete else ():
            if n in self._scalars and span != self._scalars[n].span:
                roles.seen.arguments[self._scalars[n]] = self._as_passed(n)
        self._blank = replace(self._blank, handed_back=None)
        if calls.handed_back and (cell := self._scalars.get(calls.handed_back[0])) and not roles.stated(cell):
            home = calls.handed_back[1]
            if isinstance(first := roles.after_init(home), Int):
                why = f"the last result, which {calls.callers} hands back through {home.name}"
                roles.seen.arguments[cell] = Role(Use.STATE, Ground(Basis.DERIVED, why, True), first.term.span)
                self._blank = replace(self._blank, handed_back=cell)
        return roles

    def _as_passed(self, n: int) -> Role:
        span = self._calls.spans[n]
        low, high = outward(span, self._scalars[n].format)
        why = f"{low if low == high else f'in {[low, high]}'}, as {self._calls.callers} passes it"
        return input_role(Basis.DERIVED if self._calls.is_complete else Basis.GUESSED, why, span)

    def _harness(self, roles: Roles, base: Harness) -> Harness:
        return replace(
            base,
            roles=_Deciding(roles.of),
            readings=_Deciding(roles.reading),
            results=_Deciding(roles.result),
            replacements=_Deciding(roles.replacement),
            cursors=roles.seen.cursors,
        )

    def _settle(self, roles: Roles, frame_loops: frozenset[Location] = frozenset()) -> Trial:
        """What has been seen only grows, so the trials end."""
        base = replace(self._blank, frame_loops=frame_loops)
        literals = {cell: n for n, cell in self._scalars.items() if n in self._calls.literals}
        while True:
            try:
                sample = execute(self._harness(roles, base), Counts(roles, set(literals)))
            except FoundCounts as found:
                self._fix_counts(found, roles)
                continue
            if self._context.learn(sample.world.skips + sample.world.fetches):
                continue
            if not (Revision(sample, roles).revise() or self._gains(sample, roles, literals)):
                return self._finished(sample, roles)

    def _fix_counts(self, found: FoundCounts, roles: Roles) -> None:
        """A frame is as long as the longest that a caller passes, or else one sample."""
        for cell in found.cells:
            n = next((n for n, scalar in self._scalars.items() if scalar is cell), -1)
            _, longest = self._calls.spans.get(n, (0, 0))
            if not found.is_length:
                role = self._as_passed(n)
            elif 0 < longest <= _LONGEST_FRAME and longest < cell.span[1]:
                why = f"{longest}, the longest frame that {self._calls.callers} passes"
                role = input_role(Basis.DERIVED, why, (longest, longest))
            else:
                why = f"1, so that a call is one sample; --input {cell.name}=N gives longer blocks"
                role = input_role(Basis.GUESSED, why, (1, 1))
            roles.seen.arguments[cell] = role
            roles.seen.lengths.update([cell] if found.is_length else [])

    def _gains(self, sample: Sample, roles: Roles, literals: Mapping[Cell, int]) -> bool:
        """Of the constants that callers pass, a gain or a shift holds even where other callers may exist."""
        free = {v: cell for v, cell in sample.world.inputs.items() if cell in literals and cell}
        free = {v: cell for v, cell in free.items() if cell not in roles.seen.arguments and not roles.stated(cell)}
        factors: list[Term] = []
        for node in walk([*sample.written.values(), *sample.evidence]) if free else ():
            scaling = {Op.MUL: node.args, Op.POW2: node.args, Op.SHR: node.args[1:], Op.QUOT: node.args[1:]}
            factors += scaling.get(node.op, ())
        gains = {
            free[v] for factor in set(factors) if set(variables([factor])) <= free.keys() for v in variables([factor])
        }
        roles.seen.arguments.update({cell: self._as_passed(literals[cell]) for cell in gains})
        return bool(gains)

    def _finished(self, sample: Sample, roles: Roles, chosen: Trial | None = None) -> Trial:
        names, harness = roles.names, sample.harness
        if not sample.returns:
            names.excuse_all()
        cells = [cell for cell in sample.results if names.match("--output", roles.spellings(cell))]
        ground = Ground(Basis.STATED, "--output") if cells else Ground(Basis.GUESSED, "the signal ends there")
        cells = cells or [cell for cell in (chosen.harness.outputs if chosen else ()) if cell in sample.results]
        sample.evidence  # noqa: B018 - the cursors are read now, before a later trial moves them
        harness = replace(
            harness,
            roles=dict(harness.roles),
            readings=dict(harness.readings),
            results=dict(harness.results),
            replacements=dict(harness.replacements),
            cursors=dict(harness.cursors),
            outputs=tuple(cells or outputs.choose(sample)),
            outputs_ground=ground,
        )
        return Trial(harness, sample)

    def _one_sample(self, call: Trial, roles: Roles) -> tuple[Trial, Roles, int] | None:
        """Where a call filters a frame: a harness for one sample, and how many of those are shown to make the call."""
        seen, whole = roles.seen, call.sample
        attempts = []
        for count in repetition.frame_lengths(whole):
            lengths = {cell for cell in self._scalars.values() if whole.world.spans.get(cell) == (count, count)}
            loops = frozenset(at for at, turns in whole.effects.loops.items() if turns in (count, count - 1))
            attempts += [(count, lengths, frozenset[Location]())] * bool(lengths) + [(count, set(), loops)] * bool(
                loops
            )
        for count, lengths, loops in attempts[:_MOST_FRAME_TRIALS]:
            fresh = Observations(inputs=dict(seen.inputs), arguments=dict(seen.arguments), lengths=seen.lengths)
            own = replace(roles, seen=replace(fresh, single=lengths))
            try:
                single = self._settle(own, loops)
            except SourceError:
                continue
            if repetition.repeats(whole, call.harness.outputs, single.sample, single.harness.outputs, count):
                return single, own, count
        return None

    def _disturbed(self, quiet: Trial, roles: Roles) -> Trial | None:
        """The step again, with what other threads and the rest of start-up may leave in its variables."""
        base = quiet.harness

        def find(cell: Cell, role: Role) -> Sequence[Intrusion]:
            if (
                role.use not in (Use.STATE, Use.COEFFICIENT)
                or not (cell.ctype.is_integer or cell.format)
                or base.readings.get(cell)
            ):
                return ()
            if cell is base.handed_back and self._calls.handed_back:
                home = self._calls.handed_back[1]
                others = [each for each in roles.writers(home) if each.access.location not in self._calls.stores]
                return list(self._context.intrusions(home, others))
            is_kept = cell in roles.seen.written and cell in quiet.sample.effects.read
            return [*self._early.get(cell, ()), *self._context.intrusions(cell, roles.writers(cell) if is_kept else ())]

        intrusions = {cell: found for cell, role in base.roles.items() if (found := find(cell, role))}
        if not intrusions:
            return None
        base = replace(base, intrusions={**intrusions, **base.intrusions})
        roles.seen.settled.clear()
        roles.seen.steady -= roles.seen.written.keys()
        while True:
            try:
                sample = execute(self._harness(roles, base), Counts(roles, set()))
            except FoundCounts as found_counts:
                self._fix_counts(found_counts, roles)
                continue
            if (
                not self._context.learn(sample.world.skips + sample.world.fetches)
                and not Revision(sample, roles).writes()
            ):
                return self._finished(sample, roles, quiet)

    def _caveats(self, quiet: Trial, intrusions: Mapping[Cell, Sequence[Intrusion]]) -> Iterator[str]:
        world, writers = quiet.sample.world, self._context.writers
        numbers = [
            cell for cell, value in world.coefficients.items() if isinstance(value, Int | Float) and value.term.is_const
        ]
        if setters := writers.setters(numbers):
            changed = listed([cell.name for cells in setters.values() for cell in cells])
            yield f"{listed(list(setters))} can change {changed}, taken here as constant; --param gives a range"
        functions, exported = writers.unseen([*numbers, *quiet.sample.fed_back])
        if functions:
            names = listed(list(dict.fromkeys(cell.object.name for cell in exported)))
            yield f"{listed(functions)}: no body, and taken not to write {names} by name; give the file, or use --param"
        groups: dict[str, dict[str, None]] = {}
        pointers = [cell for cell, value in world.coefficients.items() if not isinstance(value, Int | Float)]
        for cell in [*world.states, *pointers]:
            is_kept = cell in quiet.sample.effects.read and not quiet.harness.readings.get(cell)
            for writer in writers.of(cell) if is_kept else ():
                if not (writer.is_thread and cell in intrusions) and cell not in quiet.harness.intrusions:
                    groups.setdefault(self._analysis.name(writer.access.function), {})[cell.name] = None
        for name, cells in groups.items():
            yield f"{name} also writes {listed(list(cells))}; the verdicts are for runs in which it does not"
