"""Bounds for all time from the peak gains of the Step read as a linear system.

Clamps are first taken to let their signal pass. If the bounds that follow show that they do, then by induction over the
samples they always do, and the bounds stand. A clamp for which that fails is cut: its result becomes a bounded input.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce

from irverify.base.budget import Budget, OutOfEffort
from irverify.engines.evidence import Method, Proof
from irverify.engines.proving.goals import Confirm, Facts, Goal, cone, joined, restricted, terms_of
from irverify.engines.proving.idioms import without_idle_choices
from irverify.engines.proving.retiming import retime
from irverify.engines.proving.subsystems import Subsystem, subsystems
from irverify.engines.smt.queries import Solver
from irverify.linear.clamps import passes
from irverify.linear.forms import FloatRounding, Key, Number, Remainder, Rounding, Start, bare, never
from irverify.linear.phased import Model, Passing, Phases, Span, TooLarge
from irverify.model.step import Step
from irverify.terms import build
from irverify.terms.interval import Intervals, meet
from irverify.terms.term import Interval, Op, Term, hull

# The largest linear system that is worth building. Without feedback, intervals are seldom far off.
_SIZE_WITH_FEEDBACK, _SIZE_WITHOUT, _SIZE_FOR_SHOW = 600_000, 40_000, 12_000
_MOST_SUBSYSTEMS = 10
_IDIOM_SHARE = 0.03
_COST_OF_MODEL = 5  # times that of one pass over its nodes
_RESPONSES_PER_NODE = 2  # A long period has very many, from each input to each output.
_MOST_DESCENTS = 40
_MOST_CUTTING_ROUNDS = 8
_WORTHWHILE = 512  # A descent goes on while some range loses more than one part in this many.

Known = list[dict[Term, Interval]]
"""Ranges, for each phase."""


def systems(
    step: Step, goals: Mapping[int, Goal], feeds_back: bool, is_cut: Callable[[Term], bool], budget: Budget
) -> Iterator["PeakGains"]:
    """The whole of what the goals depend on, and then its subsystems."""
    step = restricted(step, terms_of(goals.values()))
    roots = [*terms_of(goals.values()), *(state.next for state in step.states)]
    simplify = without_idle_choices(roots, Solver(budget, _IDIOM_SHARE))
    step = replace(step, states=tuple(replace(state, next=simplify(state.next)) for state in step.states))
    most, tried = _SIZE_WITH_FEEDBACK if feeds_back else _SIZE_WITHOUT, None
    for roundings in (False, True):
        retimed, shift = retime(step, roundings=roundings)
        moved = {number: goal.rewritten(simplify).rewritten(shift) for number, goal in goals.items()}
        states = cone(retimed.states, terms_of(moved.values()))
        parts = itertools.islice(subsystems(states), _MOST_SUBSYSTEMS * (feeds_back and roundings))
        for part in itertools.chain([Subsystem(states)] * (states != tried), parts):
            with suppress(TooLarge):
                yield PeakGains(retimed, part, moved, (), most, budget, is_cut)
        tried = states


def describe(step: Step, terms: Sequence[Term], facts: Facts, budget: Budget) -> None:
    """Narrow the ranges of the states and of `terms`, if that is quick."""
    with suppress(TooLarge, OutOfEffort):
        PeakGains(step, Subsystem(step.states), {}, terms, _SIZE_FOR_SHOW, budget).bound(facts, budget)


class PeakGains:
    def __init__(
        self,
        step: Step,
        part: Subsystem,
        goals: Mapping[int, Goal],
        shown: Sequence[Term],
        most: int,
        budget: Budget,
        is_cut: Callable[[Term], object] = never,
    ) -> None:
        """`shown` are further terms whose ranges are wanted. Raises `TooLarge` past the size `most`."""
        cases = {number: part.cases(goal) for number, goal in goals.items()}
        self._goals, self._shown, self._is_cut = cases, shown, is_cut
        self._phases = Phases(step, part.states, [*shown, *terms_of(goal for goal, _ in cases.values())], most, budget)
        self._models: dict[frozenset[Term], Model] = {}
        self._starts = [{state.variable: build.const(state.initial) for state in part.states}]
        for restart in part.restarts:
            if (start := {variable: restart[variable] for variable in self._starts[0]}) not in self._starts:
                self._starts.append(start)

    def bound(self, facts: Facts, budget: Budget, confirm: Confirm | None = None) -> None:
        # The schedule holds only if every start is at its beginning.
        if any(start[v] is not self._starts[0][v] for start in self._starts for v in self._phases.plan.cycle[0]):
            return
        for choose in (_all_failing, _narrowest_failing):
            hopeful = {term: through for phase in self._phases.phases for term, through in phase.passing.items()}
            if self._attempt(hopeful, choose, facts, budget, confirm) or self._goals.keys().isdisjoint(facts.open):
                break

    def _attempt(
        self,
        passing: dict[Term, Term],
        choose: Callable[[Mapping[Term, Interval]], list[Term]],
        facts: Facts,
        budget: Budget,
        confirm: Confirm | None,
    ) -> bool:
        """Cut clamps until the others are shown to pass. True if no other order of cutting could do better."""
        most_failing = 0
        for rounds in range(_MOST_CUTTING_ROUNDS, -1, -1):
            model = self._model(passing if rounds else {}, budget)
            known, ranges = self._descend(model, facts, budget)
            failing: dict[Term, Interval] = {}
            for phase, intervals in zip(self._phases.phases, ranges, strict=True):
                for term in filter(model.assumed.__contains__, phase.passing):
                    condition = passes(term, model.assumed[term])
                    if intervals(condition) != (1, 1) and not (confirm and confirm(condition)):
                        failing[term] = intervals(term)
            if not failing:
                self._publish(known, ranges, facts)
                break
            if not (facts.is_hasty and all(term.op is Op.MOD for term in failing)):
                most_failing = max(most_failing, len(failing.keys() - {bare(a) for term in failing for a in term.args}))
            for term in choose(failing):
                del passing[term]
        return most_failing <= 1

    def _model(self, passing: Passing, budget: Budget) -> Model:
        key = frozenset(passing)
        if key not in self._models:
            budget.spend(_COST_OF_MODEL * self._phases.size)
            self._models[key] = Model(self._phases, passing, self._starts, budget, self._is_cut)
            system = self._models[key].system
            budget.spend(system.outputs * system.inputs // _RESPONSES_PER_NODE)
        return self._models[key]

    def _descend(self, model: Model, facts: Facts, budget: Budget) -> tuple[Known, list[Intervals]]:
        """Better bounds narrow the cuts, which gives better bounds."""
        base = {term: span for term, span in facts.ranges.items() if term.op is Op.VAR or self._is_cut(term)}
        known = [dict(base) for _ in self._phases.phases]
        ranges = [Intervals(each, wraps_fit=True) for each in known]
        overall = Intervals(facts.ranges, wraps_fit=True)
        used: dict[tuple[int, Term], Interval] = {}

        def operand(phase: int, term: Term) -> Interval:
            used[phase, term] = ranges[phase](term)
            return used[phase, term]

        def span(phase: int, key: Key) -> tuple[Number, Number]:
            if isinstance(key, Rounding):
                return key.span(partial(operand, phase))
            if isinstance(key, Remainder):
                ends = [(g - key.centre) * s for g in span(phase, key.gain) for s in span(phase, key.signal)]
                return min(ends), max(ends)
            if isinstance(key, Start):
                return overall(key.term)
            return operand(phase, key)

        if self._phases.has_floats:
            budget.spend(2 * self._phases.size)
            known = _by_induction(model, span, known) or known
            ranges = [Intervals(each, wraps_fit=True) for each in known]
        for _ in range(_MOST_DESCENTS):
            budget.spend(self._phases.size)
            known = _narrowed(known, model.bounds(span))
            ranges = [Intervals(each, wraps_fit=True) for each in known]
            if not any(_has_shrunk(old, ranges[phase](key)) for (phase, key), old in used.items()):
                break
        return known, ranges

    def _publish(self, known: Known, ranges: list[Intervals], facts: Facts) -> None:
        phases, plan = self._phases.phases, self._phases.plan
        paired = list(zip(phases, ranges, strict=True))
        if not plan.cycle[0]:
            facts.learn(known[0])
        else:
            listed = [*(v for v in self._starts[0] if v not in plan.partial), *self._shown]
            facts.learn({term: reduce(hull, (r(p.fix(term)) for p, r in paired)) for term in listed})
        overall = Intervals(facts.ranges, wraps_fit=True)
        for number, (running, paused) in self._goals.items():
            if number not in facts.proofs:
                bounds = [*(running.rewritten(p.fix).bound(r) for p, r in paired), *(g.bound(overall) for g in paused)]
                facts.offer(number, joined(bounds), Proof(Method.PEAK_GAIN))


def _narrowed(known: Known, bounds: Known) -> Known:
    return [
        each | {term: meet(new, each.get(term, term.span)) for term, new in found.items()}
        for each, found in zip(known, bounds, strict=True)
    ]


def _by_induction(model: Model, span: Span, known: Known) -> Known | None:
    """A short cut to the size of the float roundings, which a descent from the largest floats takes many steps to.

    Each is taken to be at most twice what it would be on the values of exact arithmetic. If the bounds that follow
    bear that out, no rounding can be the first to be larger.
    """
    assumed: dict[tuple[int, FloatRounding], Number] = {}
    exact: list[Intervals] = []

    def guess(phase: int, key: Key) -> tuple[Number, Number]:
        if not isinstance(key, FloatRounding):
            return span(phase, key)
        most = assumed[phase, key] = 2 * key.span(exact[phase])[1] if exact else 0
        return -most, most

    exact += [Intervals(each, wraps_fit=True) for each in _narrowed(known, model.bounds(guess))]
    found = _narrowed(known, model.bounds(guess))
    ranges = [Intervals(each, wraps_fit=True) for each in found]
    return found if all(key.span(ranges[phase])[1] <= most for (phase, key), most in assumed.items()) else None


def _has_shrunk(old: Interval, new: Interval) -> bool:
    return (old[1] - old[0] - new[1] + new[0]) * _WORTHWHILE > old[1] - old[0]


def _all_failing(failing: Mapping[Term, Interval]) -> list[Term]:
    return list(failing)


def _narrowest_failing(failing: Mapping[Term, Interval]) -> list[Term]:
    """The tightest clamp may be all that keeps the wider ones from acting. It is cut with those nested in it."""
    chosen = [min(failing, key=lambda term: failing[term][1] - failing[term][0])]
    for term in chosen:
        chosen += [inner for inner in dict.fromkeys(map(bare, term.args)) if inner in failing and inner not in chosen]
    return chosen
