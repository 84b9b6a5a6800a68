"""What the rest of the program tells of the step's data: the arguments that callers pass, and what writers store."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

from irverify.base.places import Location
from irverify.program.analysis.calls import callee
from irverify.program.analysis.converters import Reading
from irverify.program.analysis.roots import INIT_PREFIX
from irverify.program.analysis.whole import Analysis
from irverify.program.execution.state.effects import Store
from irverify.program.execution.state.machine import Source
from irverify.program.execution.state.objects import Cell, Storage
from irverify.program.execution.state.statics import held
from irverify.program.execution.state.values import Float, Int, Pointer, Value
from irverify.program.harness.abridging import Written
from irverify.program.harness.inference.surroundings import MANY_ELEMENTS, Bounds, Passing, Run, Surroundings, kin
from irverify.program.harness.inference.writers import Writer, Writers, is_direct
from irverify.program.harness.names import Names
from irverify.program.harness.record import Binding, Intrusion, Start
from irverify.program.harness.signatures import parameters
from irverify.program.ir.records import Function
from irverify.terms import build
from irverify.terms.concrete import wrapped
from irverify.terms.floats.formats import Format
from irverify.terms.interval import Intervals
from irverify.terms.term import Interval, Op, Term, hull, outcomes, variables, walk, within

_DEEPEST = 3
"""Callers of callers, and writers of what a writer reads."""
_MOST_WIDENINGS = 24


@dataclass(frozen=True)
class Site:
    """One call, with its arguments by their positions in the IR."""

    caller: Function
    spans: Mapping[int, Interval]
    pointers: Mapping[int, Pointer]
    handed_back: Mapping[int, Cell] = field(default_factory=dict)
    """The argument that is read from a variable to which the result then goes."""
    stores: frozenset[Location] = frozenset()
    """Where it does so."""


class Context:
    def __init__(
        self, source: Source, analysis: Analysis, entry: Function, start: Start, binding: Binding, names: Names
    ) -> None:
        self._source, self._analysis, self._entry, self._start = source, analysis, entry, start
        self._binding, self._names = binding, names
        self.writers = Writers(source, analysis, entry, start)
        bounds = Bounds(self._at_any_time, self._result)
        self._surroundings = Surroundings(source, analysis, entry, start, bounds)
        self._sites: dict[Function, list[Site] | None] = {}
        self._spans: dict[Cell, Interval] = {}
        self._runs: dict[tuple[Function, Cell | None, str], Run | None] = {}
        self._occasions: dict[object, Term] = {}
        self._depth = 0

    def learn(self, skips: Iterable[tuple[Function, Written]]) -> bool:
        """Count the calls that the step does not follow among the other writers. True if that is news."""
        table, changed = self.writers.skipped, set()
        for function, written in skips:
            for target, access in (each for each in written if each[0].storage is not Storage.LOCAL):
                writer = Writer(function if function.is_defined else None, True, access)
                if writer not in table.setdefault(target, {}):
                    table[target][writer] = None
                    changed.add(target)
        self._spans = {cell: span for cell, span in self._spans.items() if cell.object not in changed}
        return bool(changed)

    def returned(self, function: Function) -> Interval | None:
        """The range of its result, from any state."""
        key = function, None, ""
        if key not in self._runs and function.is_defined:
            self._runs[key] = None
            self._runs[key] = self._run(function, None, None)
        result = run.result if (run := self._runs.get(key)) else ()
        if isinstance(result, Float) and result.is_special is build.FALSE:
            return _floats_within(Intervals({}).given(build.TRUE, result.term) or result.term.span, result.format)
        return Intervals({}).given(build.TRUE, result.term) if isinstance(result, Int) else None

    def is_closed(self, function: Function) -> bool:
        """Whether every call of it is here."""
        return self._analysis.roots.is_closed(function.name, function.is_static) and not any(
            function.name in names for names in self._source.program.broken_mentions.values()
        )

    def _run(
        self,
        function: Function,
        skipped: Function | None,
        watched: Cell | None,
        through: str = "",
        is_whole: bool = False,
    ) -> Run | None:
        self._depth += 1
        try:
            is_near = self._depth <= _DEEPEST
            return (
                self._surroundings.run(function, self._passed(function), skipped, watched, through, is_whole)
                if is_near
                else None
            )
        finally:
            self._depth -= 1

    def sites(self, function: Function) -> list[Site] | None:
        """The calls that are made once initialisation is over. None if some could not be followed."""
        if function not in self._sites:
            self._sites[function] = None
            graph = self._analysis.graph
            callers = [graph.defined[name] for name in graph.users.get(function.name, ())]
            callers = [caller for caller in callers if not caller.name.startswith(INIT_PREFIX)]
            runs = [self._run(each, function, None, "", self._calls_before_loop(each, function)) for each in callers]
            if function.name not in graph.address_taken and all(runs):
                self._sites[function] = [
                    site
                    for caller, run in zip(callers, runs, strict=True)
                    for call in (run.calls if run else ())
                    if run and (site := _site(caller, function, call, run))
                ]
        return self._sites[function]

    def _calls_before_loop(self, caller: Function, function: Function) -> bool:
        """Whether a turn of its endless loop would miss a call that initialisation has not made."""
        if self._analysis.roots.sample_loop(caller) is None:
            return False
        outside = set(caller.body.instructions).difference(self._analysis.roots.running(caller))
        has_run = caller.name in self._start.initialisation.effects.functions
        is_over = has_run and not self._analysis.graph.reaches(function.name, self._entry.name)
        return not is_over and any(callee(each) == function.name for each in outside)

    def _passed(self, function: Function) -> dict[int, Interval]:
        sites = self.sites(function) if function.arguments and self.is_closed(function) else None
        return common_spans(sites or [])

    def _result(self, function: str, limits: Interval) -> Interval | None:
        stated = self._names.input_range([f"{function}()"], limits, "its result")
        return stated or self._source.program.ranges.get(function)

    def _at_any_time(self, cell: Cell) -> Interval | None:
        statics, target = self._source.statics, cell.object
        if statics.is_constant(target) and not statics.is_undefined(target):
            return None
        writers = self.writers.of(cell)
        is_stepped = self.writers.in_step(cell, self._binding)
        if not (cell.ctype.is_integer or cell.format):
            return cell.span if writers or is_stepped else None
        given = self._names.input_range([cell.name], cell.span, cell.type_name)
        if given := given or self._names.param_range([cell.name], cell.span, cell.type_name):
            return given
        if not is_stepped and (reading := self.reading(cell)):
            return reading[0]
        if is_stepped or target in statics.lent or target.storage is not Storage.GLOBAL:
            return cell.span
        if writers:
            return self.span(cell)
        is_set = cell in self._start.memory or statics.is_initialised(target)
        return None if is_set and not cell.is_volatile else cell.span

    def reading(self, cell: Cell) -> Reading | None:
        """What hardware can put there, if that is less than the type holds."""
        target, converters, found = cell.object, self._analysis.converters, None
        if target.storage is Storage.REGISTER:
            found = converters.register(cell.name)
        elif target in self._source.statics.lent and all(each.access.driver for each in self.writers.of(cell)):
            found = converters.buffer(target.symbol)
        return found if found and cell.ctype.is_integer and within(found[0], cell.span) else None

    def is_private(self, cell: Cell) -> bool:
        """Whether all that can write it is here."""
        statics, target = self._source.statics, cell.object
        if target.storage is not Storage.GLOBAL or statics.is_undefined(target) or target in statics.lent:
            return False
        return self._analysis.roots.is_closed(target.symbol, statics.is_private(target))

    def span(self, cell: Cell) -> Interval:
        """The range of a variable that only other code writes: an invariant of that code, found by widening."""
        if cell not in self._spans:
            self._spans[cell] = cell.span
            first = self._start.memory.get(cell) or self._source.statics.initial(cell)
            if isinstance(first, Int | Float) and self.is_private(cell):
                span = self._invariant(cell, _term(first, cell).span, self.writers.of(cell))
                self._spans[cell] = _floats_within(span, cell.format) if cell.format else span
        return self._spans[cell]

    def _invariant(self, cell: Cell, first: Interval, writers: Sequence[Writer]) -> Interval:
        found = [self._stores(cell, writer) for writer in writers]
        stores = list({(s.guard, s.value): s for each in found for s in (each[0] if each else ())}.values())
        olds = {old for each in found for old in (each[1] if each else ())}
        terms = [term for store in stores for term in (store.guard, _term(store.value, cell))]
        # Where two threads both count, one may do so between the other's test and its store.
        is_contested = len({writer.root for writer in writers if writer.is_thread}) > 1
        if None in found or not stores:
            return cell.span
        if is_contested and sum(not olds.isdisjoint(variables([_term(s.value, cell)])) for s in stores) > 1:
            olds = set()
        thresholds = [each for each in {*cell.span, *_thresholds(terms)} if cell.span[0] <= each <= cell.span[1]]
        span = first
        for _ in range(_MOST_WIDENINGS):
            ranges = Intervals(dict.fromkeys(olds, span))
            stored = filter(None, (ranges.given(store.guard, _term(store.value, cell)) for store in stores))
            low, high = found_span = reduce(hull, stored, first)
            if within(found_span, span):
                return found_span
            if not within(found_span, cell.span):
                break
            span = (
                span[0] if low >= span[0] else max(each for each in thresholds if each <= low),
                span[1] if high <= span[1] else min(each for each in thresholds if each >= high),
            )
        return cell.span

    def _stores(self, cell: Cell, writer: Writer) -> tuple[list[Store], list[Term]] | None:
        """What a writer stores in `cell`, and the variables that stand for its old value. None if that is not known."""
        access = writer.access
        if access.driver or writer.root is None:
            return None
        function = self._analysis.graph.defined[access.function] if is_direct(access, self._analysis) else writer.root
        run = None
        loop = self._analysis.roots.sample_loop(function)
        is_set_up = loop is not None and function.name not in ("main", *self._start.initialisation.effects.functions)
        is_long = cell.path.endswith("]") and 8 * (cell.object.size or 0) > 4 * MANY_ELEMENTS * cell.bits
        if function is not self._entry and not is_long:
            # A block of cells that are cleared together needs one run, not one for each.
            key = function, kin(cell) if access.value is None else None, access.function
            if key not in self._runs:
                self._runs[key] = None
                self._runs[key] = self._run(function, None, *key[1:], is_set_up)
            run = self._runs[key]
        if run is not None:
            olds = [variable for variable, source in run.old.items() if source is cell]
            stores = [store for store in run.stores if store.cell is cell]
            return [store for store in stores if store.location == access.location] or stores, olds
        if access.value is None or (8 * access.size != cell.bits and access.value):
            return None
        if cell.format and access.value:
            return None
        value = held(cell, build.const(wrapped(access.value, cell.bits, cell.signed)))
        return [Store(cell, build.TRUE, value, access.location or Location(""))], []

    def intrusions(self, cell: Cell, writers: Iterable[Writer]) -> Iterator[Intrusion]:
        """What other threads may leave in a variable that the step also writes."""
        for writer in {w.access.location: w for w in writers if w.is_thread}.values():
            access, name = writer.access, self._analysis.name(writer.access.function)
            found = self._stores(cell, writer)
            if found is None:
                occasion = self._occasion((name, access.location), name)
                yield Intrusion(name, access.location, cell.span, occasion, is_exact=False)
                continue
            for store in found[0]:
                term = _term(store.value, cell)
                if (span := Intervals({}).given(store.guard, term)) is not None:
                    is_exact = set(found[1]).isdisjoint(variables([term]))
                    occasion = self._occasion((name, _shape(store.guard)), name)
                    span = span if within(span, cell.span) else cell.span
                    yield Intrusion(name, store.location, span, occasion, is_exact=is_exact)

    def _occasion(self, key: object, writer: str) -> Term:
        if key not in self._occasions:
            earlier = sum(term.name.startswith(f"{writer} has run") for term in self._occasions.values())
            self._occasions[key] = build.var(f"{writer} has run" + (f"#{earlier + 1}" if earlier else ""), (0, 1))
        return self._occasions[key]


def common_spans(sites: Sequence[Site]) -> dict[int, Interval]:
    """For each argument that every call gives a range."""
    positions = [n for n in (sites[0].spans if sites else ()) if all(n in site.spans for site in sites)]
    return {n: reduce(hull, (site.spans[n] for site in sites)) for n in positions}


def _site(caller: Function, function: Function, call: Passing, run: Run) -> Site | None:
    ranges, spans, handed_back = Intervals({}), {}, {}
    if ranges.given(call.guard, build.ONE) is None:
        return None
    for n, (value, variable) in enumerate(zip(call.args, parameters(function), strict=False)):
        if isinstance(value, Float) and value.is_special is build.FALSE:
            spans[n] = _floats_within(ranges.given(call.guard, value.term) or value.term.span, value.format)
        if not (isinstance(value, Int) and variable and variable.ctype.is_integer):
            continue
        span = ranges.given(call.guard, value.term) or value.term.span
        if span[0] == span[1]:
            span = (wrapped(span[0], value.bits, bool(variable.ctype.signed)),) * 2 if value.bits > 1 else span
        spans[n] = span if within(span, variable.ctype.span) else variable.ctype.span
        cell = run.old.get(value.term)
        kept = run.memory.get(cell) if cell else None
        if cell and isinstance(kept, Int) and isinstance(call.result, Int):
            is_narrowed = cell.span == variable.ctype.span
            results = {t.args[0] if t.op is Op.WRAP and is_narrowed else t for t in outcomes(kept.term)} - {value.term}
            if results == {call.result.term} and (is_narrowed or within(call.result.term.span, variable.ctype.span)):
                handed_back[n] = cell
    pointers = {n: value for n, value in enumerate(call.args) if isinstance(value, Pointer)}
    result = call.result.term if isinstance(call.result, Int) else None
    stores = (
        s.location for s in run.stores if isinstance(s.value, Int) and result in (s.value.term, *s.value.term.args)
    )
    return Site(caller, spans, pointers, handed_back, frozenset(stores))


def _floats_within(span: Interval, form: Format) -> Interval:
    """Rounding is monotone, so this holds every float that `span` does."""
    return form.finite(span[0]), form.finite(span[1])


def _term(value: Value, cell: Cell) -> Term:
    is_number = isinstance(value, Int) or (isinstance(value, Float) and value.is_special is build.FALSE)
    return value.term if is_number and isinstance(value, Int | Float) else build.var("?", cell.span)


def _shape(guard: Term) -> tuple[object, ...]:
    """What tells one condition from another across runs, whose variables are numbered differently."""
    return tuple((node.op, node.data) for node in walk([guard]) if node.op is not Op.VAR)


def _thresholds(terms: Iterable[Term]) -> Iterator[int]:
    for node in walk(terms):
        if node.is_const or node.op is Op.SUM:
            constant = node.low if node.is_const else node.data[0]
            yield from (sign * constant + step for sign in (1, -1) for step in (-1, 0, 1))
