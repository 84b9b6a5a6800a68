"""Steps composed: side by side, wired to one another, and interleaved over shared state.

Signals are joined by name. What a part must satisfy, the whole must too: obligations, waivers and unsupported places
are carried over in the order of the parts.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from irverify.model.step import Claim, Obligation, Output, State, Step
from irverify.terms import build
from irverify.terms.rewrite import Substitution
from irverify.terms.term import Term, variables, within


class CompositionError(ValueError):
    """The parts do not fit together."""


class AlgebraicLoop(CompositionError):
    """An input would be computed from itself within one sample."""

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__(f"an algebraic loop runs through {', '.join(names)}")
        self.names = tuple(names)


def substituted(step: Step, values: Mapping[Term, Term]) -> Step:
    """The Step with terms in the place of some inputs, parameters or unknowns, which it then no longer lists."""
    for variable, value in values.items():
        # Terms were simplified on the strength of each variable's range.
        if not within(value.span, variable.span):
            raise CompositionError(f"{variable.name} takes {list(variable.span)}, but is given {list(value.span)}")
    change = Substitution(values)
    return replace(
        _rewritten(step, change),
        inputs=tuple(variable for variable in step.inputs if variable not in values),
        params=tuple(variable for variable in step.params if variable not in values),
        unknowns={term: why for term, why in step.unknowns.items() if term not in values},
    )


def parallel(*steps: Step) -> Step:
    """All of them in each sample. Inputs and parameters of one name are shared; states and outputs are not."""
    whole = _joined(steps, [state for step in steps for state in step.states])
    _require_distinct("outputs", (output.name for output in whole.outputs))
    return whole


def feedback(step: Step, wiring: Mapping[str, str]) -> Step:
    """Each input that `wiring` names takes the named output of the same sample. This puts parts in series too."""
    inputs, outputs = {v.name: v for v in step.inputs}, {output.name: output.value for output in step.outputs}
    for kind, names, known in (("input", wiring.keys(), inputs), ("output", wiring.values(), outputs)):
        if missing := [name for name in names if name not in known]:
            raise CompositionError(f"{step.entry} has no {kind} {missing[0]}")
    sources = {inputs[name]: outputs[output] for name, output in wiring.items()}
    needs = {variable: [v for v in variables([source]) if v in sources] for variable, source in sources.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        raise AlgebraicLoop([variable.name for variable in error.args[1][1:]]) from None
    values: dict[Term, Term] = {}
    for variable in order:
        values[variable] = Substitution(values)(sources[variable])
    return substituted(step, values)


def enabled(step: Step, condition: Term) -> Step:
    """The Step that runs only in the samples where `condition` holds. In the others it keeps its state and gives 0."""

    def guarded(claim: Claim) -> Claim:
        return replace(claim, guard=build.both(condition, claim.guard))

    return replace(
        step,
        states=tuple(replace(s, next=build.ite(condition, s.next, s.variable)) for s in step.states),
        outputs=tuple(replace(o, value=build.ite(condition, o.value, build.ZERO)) for o in step.outputs),
        obligations=tuple(
            Obligation(guarded(o.claim), build.both(condition, o.failed), tuple(map(guarded, o.causes)))
            for o in step.obligations
        ),
        unsupported=tuple(replace(each, reached=build.both(condition, each.reached)) for each in step.unsupported),
        halts=build.both(condition, step.halts),
        waivers=tuple(replace(waiver, claims=tuple(map(guarded, waiver.claims))) for waiver in step.waivers),
        assignments=tuple(replace(each, guard=build.both(condition, each.guard)) for each in step.assignments),
    )


def interleaved(steps: Sequence[Step], chooser: str = "thread") -> Step:
    """In each sample one of them runs, whole: the one whose place in `steps` the new input `chooser` gives.

    States of one name are one word of memory, and an input that has the name of a state reads that word.
    """
    shared: dict[str, State] = {}
    for state in (state for step in steps for state in step.states):
        first = shared.setdefault(state.name, state)
        if (first.variable, first.initial, first.hardware) != (state.variable, state.initial, state.hardware):
            raise CompositionError(f"the parts differ on the type or the initial value of {state.name}")
    choice = build.var(chooser, (0, len(steps) - 1))
    following = {name: state.variable for name, state in shared.items()}
    parts = []
    for place, step in enumerate(steps):
        runs = build.equal(choice, build.const(place))
        part = substituted(step, {v: shared[v.name].variable for v in step.inputs if v.name in shared})
        following |= {state.name: build.ite(runs, state.next, following[state.name]) for state in part.states}
        parts.append(enabled(part, runs))
    states = [replace(state, next=following[name]) for name, state in shared.items()]
    whole = _joined(parts, states, [choice])
    # Only the part that runs gives anything but 0, so outputs of one name add up to its value.
    outputs: dict[str, Term] = {}
    for output in whole.outputs:
        outputs[output.name] = build.add(outputs.get(output.name, build.ZERO), output.value)
    return replace(whole, outputs=tuple(Output(name, value) for name, value in outputs.items()))


def _rewritten(step: Step, change: Substitution) -> Step:
    """`Step.rewritten`, which keeps what only reports need too."""
    return replace(
        step.rewritten(change),
        waivers=tuple(replace(w, claims=tuple(claim.rewritten(change) for claim in w.claims)) for w in step.waivers),
        assignments=tuple(replace(a, guard=change(a.guard), value=change(a.value)) for a in step.assignments),
    )


def _joined(steps: Sequence[Step], states: Sequence[State], new_inputs: Sequence[Term] = ()) -> Step:
    inputs = (*new_inputs, *dict.fromkeys(variable for step in steps for variable in step.inputs))
    params = tuple(dict.fromkeys(variable for step in steps for variable in step.params))
    # Two unknowns of one name would be taken to be equal, which nothing says that they are.
    unknowns = [term for step in steps for term in step.unknowns]
    _require_distinct("variables", (v.name for v in (*inputs, *params, *unknowns, *(s.variable for s in states))))
    return replace(
        steps[0],
        inputs=inputs,
        params=params,
        states=tuple(states),
        outputs=tuple(output for step in steps for output in step.outputs),
        obligations=tuple(obligation for step in steps for obligation in step.obligations),
        unknowns={term: why for step in steps for term, why in step.unknowns.items()},
        unsupported=tuple(each for step in steps for each in step.unsupported),
        halts=build.any_of(step.halts for step in steps),
        locations={term: place for step in reversed(steps) for term, place in step.locations.items()},
        waivers=tuple(waiver for step in steps for waiver in step.waivers),
        assignments=tuple(each for step in steps for each in step.assignments),
        operations=sum(step.operations for step in steps),
    )


def _require_distinct(kind: str, names: Iterable[str]) -> None:
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise CompositionError(f"two different {kind} are called {twice[0]}")
