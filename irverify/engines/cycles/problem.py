"""What is asked: where the inputs are held, and the part of the hardware's state on which the answer depends."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from irverify.engines.simulation import Simulator
from irverify.linear.schedule import Phase, schedule
from irverify.model.faults import FaultKind
from irverify.model.step import Obligation, State, Step, Unsupported
from irverify.terms import build
from irverify.terms.dependence import ALL_BITS, demanded_bits, reaches
from irverify.terms.rewrite import Substitution
from irverify.terms.specialise import fixing
from irverify.terms.term import Op, Term, signed_bits, walk

_MOST_COUNTERS = 8


class Reduction:
    """A Step reduced to its cone of influence. It is the same wherever the inputs are held."""

    def __init__(self, original: Step) -> None:
        self.original = original
        self.step = step = original.as_hardware()
        """The whole Step, with every word at its real width. Witnesses are replayed on it."""
        self.unsupported = [*step.unsupported, *undefined_operations(step)]
        self.core = _core(step, _alarm(step, self.unsupported))
        """The state that reaches an output or `halts`. That holds too where the Step may not be the code."""
        self.nexts, self.outputs = self.core.nexts, self.core.results

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.core, [self.core.halts])

    @cached_property
    def phases(self) -> list[Phase]:
        """All the values that the counters take from reset on, where they steer the rest and are soon listed."""
        plan = schedule(self.core.states, [self.core.halts, *self.outputs])
        return [{v: phase[v] for v in phase if v not in plan.partial} for phase in (*plan.prefix, *plan.cycle)]


@dataclass(frozen=True)
class Problem:
    """Can the state recur while an output varies by more than `max_ripple`, or rests too far from its ideal value?"""

    reduction: Reduction
    held: Mapping[Term, int]
    """Inputs and parameters. Each of the others keeps one value, any in its range."""
    any_state: bool = False
    """Else only the states count that some inputs lead to from reset."""
    max_ripple: int = 0
    max_deadband: int | None = None

    @property
    def step(self) -> Step:
        return self.reduction.step

    @property
    def core(self) -> Step:
        return self.reduction.core

    @cached_property
    def constants(self) -> list[Term]:
        return [variable for variable in (*self.step.inputs, *self.step.params) if variable not in self.held]

    @cached_property
    def holding(self) -> Substitution:
        return fixing(self.held)


def is_undefined(obligation: Obligation) -> bool:
    """Whether what the hardware does after this fault is more than a wrap, and so is not in the Step."""
    claim = obligation.claim
    is_count = claim.kind is FaultKind.SHIFT and claim.subject == "count"
    is_of_floats = claim.kind in (FaultKind.FLOAT_OVERFLOW, FaultKind.NAN, FaultKind.FLOAT_TO_INT)
    return is_count or is_of_floats or claim.kind in (FaultKind.DIVISION_BY_ZERO, FaultKind.OUT_OF_BOUNDS)


def undefined_operations(step: Step) -> list[Unsupported]:
    return [
        Unsupported(
            each.failed,
            f"the behaviour may be undefined here ({each.claim.kind})",
            each.claim.location,
            "mend what the overflow check finds on this line, or narrow the --input ranges",
        )
        for each in step.obligations
        if is_undefined(each)
    ]


def _alarm(step: Step, unsupported: Sequence[Unsupported]) -> Term:
    alarm = build.any_of([step.halts, *(each.reached for each in unsupported)])
    if not step.unknowns:
        return alarm
    roots = [alarm, *step.results]
    needed = step.behind(roots)
    roots += [state.next for state in step.states if state.variable in needed]
    return build.either(alarm, reaches(dict.fromkeys(step.unknowns, build.TRUE), roots))


def _core(step: Step, alarm: Term) -> Step:
    roots = [alarm, *step.results]
    needed = step.behind(roots)
    states = [state for state in step.states if state.variable in needed]
    return replace(
        step, states=tuple(_shortened(states, roots)), obligations=(), unsupported=(), halts=alarm, assignments=()
    )


def _shortened(states: Sequence[State], roots: Sequence[Term]) -> list[State]:
    """A free-running counter of which only the low bits are used recurs as soon as those do."""
    counters = list(islice(filter(_counts, states), _MOST_COUNTERS))

    def shortened(state: State) -> State:
        readers = [*roots, *(other.next for other in states if other is not state)]
        bits = demanded_bits(dict.fromkeys(readers, ALL_BITS)).get(state.variable, ALL_BITS)
        if bits >= signed_bits(state.variable.span) - 1 or state.variable.high < (1 << bits) - 1:
            return state
        if state.variable.low > 0 or demanded_bits({state.next: bits}).get(state.variable, 0) > bits:
            return state
        return State(state.variable, state.initial % (1 << bits), build.mod(state.next, bits, False))

    return [shortened(state) if state in counters else state for state in states]


def _counts(state: State) -> bool:
    """Whether the next value has the variable plus a constant in it."""
    return any(term.op is Op.SUM and term.args == (state.variable,) for term in walk([state.next]))
