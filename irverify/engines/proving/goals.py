"""What is to be proved of a Step, and what is known so far.

All reasoning here is about the run up to its first fault. Until then a `WRAP` whose value is used has not wrapped, so
it is read as the identity. The first wrap that goes wrong has exact operands, so its goal fails under that reading too.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

from irverify.engines.evidence import Proof
from irverify.model.step import State, Step
from irverify.terms import build
from irverify.terms.interval import Intervals, meet
from irverify.terms.term import Interval, Table, Term, dependencies, hull, reached, within

Confirm = Callable[[Term], bool]
"""A costlier way to show a condition that intervals leave open."""


@dataclass(frozen=True)
class Goal:
    """That `value` lies within `limits` at every sample where `guard` holds."""

    guard: Term
    value: Term
    limits: Interval
    alternative: Interval | None = None
    """Other limits that will do, if the value keeps to them for all time."""

    @cached_property
    def failed(self) -> Term:
        return build.both(self.guard, build.negate(build.inside(self.value, self.limits)))

    def rewritten(self, change: Callable[[Term], Term]) -> "Goal":
        return replace(self, guard=change(self.guard), value=change(self.value))

    def bound(self, ranges: Intervals) -> Interval | None:
        """The range of the value where the guard holds; None if it never does."""
        span = ranges(self.value)
        return span if within(span, self.limits) else ranges.given(self.guard, self.value)

    def accepts(self, bound: Interval | None) -> bool:
        return bound is None or within(bound, self.limits) or within(bound, self.alternative or self.limits)


def never(condition: Term) -> Goal:
    return Goal(build.TRUE, condition, (0, 0))


def goals_of(step: Step) -> list[Goal]:
    """One for each obligation, and then one for each piece of unsupported code."""
    claims = [obligation.claim for obligation in step.obligations]
    return [
        *(Goal(claim.guard, claim.value, claim.limits, claim.alternative) for claim in claims),
        *(never(g.reached) for g in step.unsupported),
    ]


def terms_of(goals: Iterable[Goal]) -> list[Term]:
    return [term for goal in goals for term in (goal.guard, goal.value)]


def cone(states: Sequence[State], roots: Iterable[Term]) -> tuple[State, ...]:
    """The states that can affect `roots`, at once or later."""
    seen = reached(roots, {state.variable: state.next for state in states})
    return tuple(state for state in states if state.variable in seen)


def driven(step: Step, roots: Sequence[Term]) -> set[Term]:
    """The nodes of the state equations and of `roots` that something outside the Step can affect, at once or later."""
    following = {state.variable: state.next for state in step.states}
    users: dict[Term | Table, list[Term | Table]] = {}
    for node, operands in dependencies([*roots, *following.values()], following).items():
        for operand in operands:
            users.setdefault(operand, []).append(node)
    found: set[Term | Table] = {*step.inputs, *step.params, *step.unknowns}
    pending = list(found)
    while pending:
        fresh = set(users.get(pending.pop(), ())) - found
        found |= fresh
        pending += fresh
    return {node for node in found if isinstance(node, Term)}


def restricted(step: Step, roots: Iterable[Term]) -> Step:
    """The Step without the state that neither `roots` nor halting depends on."""
    return replace(step, states=cone(step.states, [*roots, step.halts]))


@dataclass
class Facts:
    """A goal is open until it has a proof."""

    goals: Sequence[Goal]
    proofs: dict[int, Proof] = field(default_factory=dict)
    ranges: dict[Term, Interval] = field(default_factory=dict)
    """A variable's holds at every sample; any other node's at the samples where its value is used."""
    relations: list[Term] = field(default_factory=list)
    """Conditions on the state that hold at every sample."""
    bounds: dict[int, Interval] = field(default_factory=dict)
    """For an open goal: the best bound on its value so far, which is too wide."""
    propagated: dict[Term, Interval] | None = None
    """The ranges as plain intervals last left them."""
    is_hasty: bool = False
    """A fault is known, or is about to be sought, so slow methods that seldom add a proof are left out."""

    @property
    def open(self) -> dict[int, Goal]:
        return {number: goal for number, goal in enumerate(self.goals) if number not in self.proofs}

    @property
    def is_complete(self) -> bool:
        return len(self.proofs) == len(self.goals)

    def range(self, term: Term) -> Interval:
        return self.ranges.get(term, term.span)

    def narrowed(self, ranges: Mapping[Term, Interval]) -> "Facts":
        """A copy in which some variables are taken to keep within smaller ranges."""
        copy = Facts(self.goals, dict(self.proofs), dict(self.ranges), list(self.relations), is_hasty=self.is_hasty)
        copy.learn(ranges)
        return copy

    def learn(self, ranges: Mapping[Term, Interval]) -> None:
        for term, span in ranges.items():
            self.ranges[term] = meet(span, self.range(term))

    def fix_limits(self) -> None:
        """Give up the alternatives, before anything rests on an open goal's limits."""
        self.goals = [replace(goal, alternative=None) if goal.alternative else goal for goal in self.goals]

    def discharge(self, number: int, proof: Proof) -> None:
        self.proofs.setdefault(number, proof)

    def offer(self, number: int, bound: Interval | None, credit: Proof) -> None:
        """A proved bound on a goal's value discharges it, if it is narrow enough."""
        if bound:
            bound = self.bounds[number] = meet(bound, self.bounds.get(number, bound))
        if self.goals[number].accepts(bound):
            self.discharge(number, replace(credit, bound=bound))

    def settle(self, credit: Proof, ranges: Intervals | None = None) -> None:
        """Discharge the goals that follow from the ranges by interval arithmetic. `credit` says what gave those."""
        ranges = ranges or Intervals(self.ranges, wraps_fit=True)
        for number, goal in self.open.items():
            self.offer(number, goal.bound(ranges), credit)


def joined(bounds: Iterable[Interval | None]) -> Interval | None:
    """The bound over several cases, of which some may never occur."""
    found = [bound for bound in bounds if bound]
    return reduce(hull, found) if found else None
