"""From one sample as execution left it to a Step, with an obligation for each wrap that is not waived."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from irverify.model.step import UNBOUNDED_BITS, Output, State, Step, Unsupported
from irverify.program.execution.state.effects import Effects
from irverify.program.waivers.allowances import Allowances
from irverify.program.waivers.graph import Graph
from irverify.program.waivers.initialisation import Initialisation
from irverify.program.waivers.wraps import judge
from irverify.terms import build
from irverify.terms.term import Term


@dataclass(frozen=True)
class Draft:
    states: Sequence[State]
    outputs: Sequence[Output]
    stored: Sequence[Term]
    """Every other value that outlives the sample."""
    params: frozenset[Term]
    effects: Effects
    allowances: Allowances
    initialisation: Initialisation | None = None


def settle(draft: Draft, step: Step) -> Step:
    """`step` with the draft's states and outputs, its obligations and its waivers."""
    effects = draft.effects
    graph = Graph(
        {state.variable: state.next for state in draft.states},
        [
            *((build.TRUE, t) for t in [*draft.stored, *(o.value for o in draft.outputs)]),
            *effects.emitted,
            *effects.uses,
        ],
        [*effects.indices, (build.TRUE, effects.halts), *((build.TRUE, gap.reached) for gap in effects.unsupported)],
        draft.params.union(effects.missing, effects.addresses),
        next((output.value for output in draft.outputs if output.name == "return"), None),
        effects.sinks,
    )
    hidden = {variable for variable, why in effects.unknowns.items() if why.hides_arithmetic}
    carried = [term for assignment in effects.assignments for term in (assignment.guard, assignment.value)]
    found = judge(graph, effects, draft.allowances, carried, hidden)
    new = found.new
    start = draft.initialisation
    first, waived = start.judged(effects, found.cyclic, draft.params, draft.allowances) if start else ([], [])
    gaps = [replace(gap, reached=new[gap.reached]) for gap in effects.unsupported]
    gaps += [
        Unsupported(found.used[variable], why.reason, why.location, why.advice, of_unknown=True)
        for variable, why in effects.unknowns.items()
        if variable in found.used
    ]
    return replace(
        step,
        states=tuple(_state(state, new[state.variable], new[state.next]) for state in draft.states),
        outputs=tuple(replace(output, value=new[output.value]) for output in draft.outputs),
        obligations=(*first, *found.obligations),
        unsupported=tuple(gap for gap in gaps if gap.reached is not build.FALSE),
        halts=new[effects.halts],
        waivers=(*waived, *found.waivers),
        locations={new[term]: place for term, place in reversed(effects.locations.items()) if term in new},
        assignments=tuple(replace(a, guard=new[a.guard], value=new[a.value]) for a in effects.assignments),
        operations=step.operations + len({obligation.claim.location for obligation in first} - effects.operations),
        checked=tuple(sorted(effects.operations)),
    )


def _state(state: State, variable: Term, following: Term) -> State:
    if variable is state.variable:
        return replace(state, next=following)
    low, high = state.variable.span
    hardware = (high - low).bit_length(), low < 0
    return State(variable, state.initial, build.mod(following, UNBOUNDED_BITS, True), hardware)
