"""Part of a Step as one linear system over its schedule, under a choice of which clamps let their signal pass."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from irverify.base.budget import Budget
from irverify.linear.clamps import Clamps, passes
from irverify.linear.forms import Form, Key, Number, Start, never
from irverify.linear.multilinear import unwrapped
from irverify.linear.schedule import Phase as Listing
from irverify.linear.schedule import schedule, supports
from irverify.linear.system import Sample, lift, read_sample
from irverify.lti.peak_gain import Response, block_poles
from irverify.lti.scaling import Scaled, scaled
from irverify.lti.statespace import StateSpace
from irverify.model.step import State, Step
from irverify.terms import build
from irverify.terms.interval import cost_of
from irverify.terms.rewrite import Substitution
from irverify.terms.specialise import fixing
from irverify.terms.term import Interval, Op, Term, dependencies, is_floating, signed_bits, variables, walk

_CHOICES = (Op.MIN, Op.MAX, Op.ITE, Op.MOD)
_CARRIERS = (Op.SUM, Op.WRAP, Op.SHR, Op.QUOT, Op.REM, Op.MUL, Op.ROUND, *_CHOICES)
_COEFFICIENTS_PER_NODE = 4
_WIDEST = 512  # bits

Passing = Mapping[Term, Term]
"""The choices that are taken to equal one of their operands at every sample, with that operand."""

Span = Callable[[int, Key], tuple[Number, Number]]
"""The range of an input, a cut, an error or a start, in a phase."""


@dataclass(frozen=True)
class Phase:
    """One sample of the schedule, with the scheduled states replaced by their values."""

    listing: Listing
    fix: Substitution
    following: list[Term]
    roots: list[Term]
    passing: dict[Term, Term]
    """The likeliest operand of each choice that stands between a state and a sum."""
    watched: list[Term]


class TooLarge(Exception):
    pass


class Phases:
    def __init__(self, step: Step, states: Sequence[State], roots: Sequence[Term], most: int, budget: Budget) -> None:
        """The Step's other states count as inputs. A parameter is a state that never changes.

        Raises `TooLarge` if the phases together would have more than `most` nodes and coefficients.
        """
        self.plan = schedule(states, roots)
        listings = (*self.plan.prefix, *self.plan.cycle)
        nodes = walk([*roots, *(state.next for state in states)])
        if len(listings) * (len(nodes) + len(sums(roots)) * len(states) // _COEFFICIENTS_PER_NODE) > most:
            raise TooLarge
        # An integer that is converted exactly is at a float's scale with no rounding node above it.
        self._step, self.has_floats = step, any(is_floating(n) or signed_bits(n.span) > _WIDEST for n in nodes)
        self._states = [state for state in states if state.variable not in self.plan.cycle[0]]
        used = set(variables([*roots, *(state.next for state in states)]))
        self._params = [param for param in step.params if param in used]
        self.variables = [*(state.variable for state in self._states), *self._params]
        self.phases = []
        for listing in listings:
            budget.check()
            self.phases.append(self._phase(listing, roots))
        self.size = sum(cost_of(walk([*phase.following, *phase.roots])) for phase in self.phases)

    def _phase(self, listing: Listing, roots: Sequence[Term]) -> Phase:
        fix = fixing(listing)
        following = [*(fix(state.next) if listing else state.next for state in self._states), *self._params]
        roots = [fix(root) for root in roots] if listing else list(roots)
        terms = [*following, *roots]
        carried = walk([*following, *sums(terms)], lambda term: term.op not in _CARRIERS)
        choices = [term for term in carried if term.op in _CHOICES and not unwrapped(term)]
        passing = {}
        if choices:
            clamps = Clamps(self._step, terms)
            under = supports(choices, {state.variable: n for n, state in enumerate(self._states)})
            remembered = (1 << len(self._states)) - 1
            passing = {term: clamps.likely(term) for term in choices if under[term] & remembered}
        watched = sums([*terms, *(passes(term, through) for term, through in passing.items())])
        return Phase(listing, fix, following, roots, passing, watched)

    def gain_centre(self, term: Term) -> Fraction | None:
        """A factor that parameters alone decide, and that varies little, is read as a gain at its middle."""
        middle = Fraction(term.low + term.high, 2)
        is_gain = term.high - term.low <= abs(middle) and set(self._params).issuperset(variables([term]))
        return middle if is_gain else None


def sums(roots: Sequence[Term]) -> list[Term]:
    """The sums that something other than a sum reads."""
    graph = dependencies(roots, {})
    users = (node for node in graph if not isinstance(node, Term) or node.op is not Op.SUM)
    read = [*roots, *(arg for node in users for arg in graph[node] if isinstance(arg, Term))]
    return [term for term in dict.fromkeys(read) if term.op is Op.SUM]


class Model:
    """The phases that repeat are `system`, and those that come once lead into it. The watched terms are the outputs."""

    def __init__(
        self,
        phases: Phases,
        passing: Passing,
        starts: Sequence[Mapping[Term, Term]],
        budget: Budget,
        is_cut: Callable[[Term], object] = never,
    ) -> None:
        """Each of `starts` has the states' first values. Those that it computes from one variable stay related."""
        self._phases, self._budget = phases, budget
        self.first = len(phases.plan.prefix)
        self.assumed: dict[Term, Term] = {}
        """The part of `passing` that the model rests on."""

        def policy(term: Term) -> Term | None:
            if term in passing:
                self.assumed[term] = passing[term]
            return unwrapped(term) or passing.get(term)

        self._samples = []
        for phase in phases.phases:
            budget.check()
            nexts = dict(zip(phases.variables, phase.following, strict=True))
            self._samples.append(
                read_sample(nexts, phase.watched, through=policy, centre=phases.gain_centre, is_cut=is_cut)
            )
        # One more sample before the others sets the start. Its columns stand for what the start is computed from.
        firsts = (
            read_sample({v: start.get(v, v) for v in phases.variables}, through=unwrapped).following for start in starts
        )
        self._starts = [Sample({v: _before_the_start(form) for v, form in each.items()}, {}) for each in firsts]
        self._lift(phases.variables)

    def _lift(self, states: Sequence[Term]) -> None:
        self.states = states
        own: dict[Term, Form] = {variable: {variable: 1} for variable in states}
        samples = [Sample(each.following, {**each.watched, **own}) for each in self._samples]
        self.leads = [lift([start, *samples[: self.first]], states) for start in self._starts]
        cycle = lift(samples[self.first :], states)
        self.system, self.columns = cycle.space, list(cycle.columns)
        self._scaled: list[Scaled] = []
        if self._phases.has_floats:
            units = [variable.format.scale if variable.format else 0 for variable in states]
            self._scaled = [scaled(_with_starts(cycle.space, lead.space), units) for lead in self.leads]
            self.system = _without_starts(self._scaled[0].space, len(self.columns))
        self.rows = [(n, term) for n, sample in enumerate(samples) for term in sample.watched]
        """The phase and the term of each output of a lead, and then of `system`."""

    @cached_property
    def _responses(self) -> list[Response]:
        """A loop that does not settle is opened: its states become inputs, with whatever range is known for them."""
        for is_bad in (_grows_or_rings, _does_not_decay):
            bad = {n for block, poles in block_poles(self.system) if is_bad(poles) for n in block}
            if bad:
                self._lift([variable for n, variable in enumerate(self.states) if n not in bad])
            found = [self._response(n) for n in range(len(self.leads))]
            if all(response.is_bounded for response in found):
                break
        return found

    def _response(self, at: int) -> Response:
        lead, count = self.leads[at].space, len(self.columns)
        if not self._scaled:
            return Response(self.system, self._budget, lead.b, lead.inputs)
        space = self._scaled[at].space
        starts = [{column - count: x for column, x in row.items() if column >= count} for row in space.b]
        return Response(_without_starts(space, count), self._budget, starts, lead.inputs)

    def _extremes(self, at: int, spans: Sequence[tuple[Number, Number]]) -> list[tuple[Number | float, Number | float]]:
        response = self._responses[at]
        if not self._scaled:
            return list(zip(*(ends.tolist() for ends in response.bounds(spans)), strict=True))
        units = self._scaled[at]
        with np.errstate(all="ignore"):
            found = zip(*(ends.tolist() for ends in response.bounds(units.spans(spans))), strict=True)
        return [
            (units.output(n, low), units.output(n, high)) if math.isfinite(high - low) else (-math.inf, math.inf)
            for n, (low, high) in enumerate(found)
        ]

    def bounds(self, span: Span) -> list[dict[Term, Interval]]:
        """For each phase, the ranges of its watched terms and of the states."""
        responses, runs = self._responses, []
        inputs = [span(self.first + phase, key) for phase, key in self.columns]
        for at, lead in enumerate(self.leads[: len(responses)]):
            starts = [span(max(phase - 1, 0), key) for phase, key in lead.columns]
            runs.append([*_exact_bounds(lead.space, starts), *self._extremes(at, [*inputs, *starts])])
        found: list[dict[Term, Interval]] = [{} for _ in self._phases.phases]
        for (phase, term), *ends in zip(self.rows, *runs, strict=True):
            if all(not isinstance(end, float) or math.isfinite(end) for pair in ends for end in pair):
                least, most = math.ceil(min(low for low, _ in ends)), math.floor(max(high for _, high in ends))
                found[phase][term] = least, max(most, least)
        return found


def _with_starts(space: StateSpace, lead: StateSpace) -> StateSpace:
    """The inputs of the lead as further columns, so that they get units too."""
    b = tuple(
        {**own, **{space.inputs + n: x for n, x in row.items()}} for own, row in zip(space.b, lead.b, strict=True)
    )
    return StateSpace(space.a, b, space.c, space.d, space.inputs + lead.inputs)


def _without_starts(space: StateSpace, count: int) -> StateSpace:
    b = tuple({column: x for column, x in row.items() if column < count} for row in space.b)
    return StateSpace(space.a, b, space.c, space.d, count)


def _before_the_start(form: Form) -> Form:
    return {Start(key) if isinstance(key, Term) and key is not build.ONE else key: k for key, k in form.items()}


def _grows_or_rings(poles: np.ndarray) -> bool:
    return bool(np.any((np.abs(poles) > 1 - 1e-7) & (np.abs(poles - 1) > 1e-3)))


def _does_not_decay(poles: np.ndarray) -> bool:
    return bool(np.any(np.abs(poles) > 1 - 1e-6))


def _exact_bounds(lead: StateSpace, spans: Sequence[tuple[Number, Number]]) -> list[tuple[Number, Number]]:
    bounds: list[tuple[Number, Number]] = []
    for row in lead.d:
        parts = [sorted(weight * end for end in spans[column]) for column, weight in row.items()]
        bounds.append((sum(part[0] for part in parts), sum(part[1] for part in parts)))
    return bounds
