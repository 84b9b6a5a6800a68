"""Whether the linked code gives the outputs of the Step: a search by runs, and a proof by induction."""

import random
from collections.abc import Iterator, Mapping, Sequence

from irverify.base.budget import Budget
from irverify.engines.machine.claims import claim_of, decide, segments_of
from irverify.engines.machine.lockstep import Difference, Lockstep, Segments
from irverify.engines.machine.signals import wrapping
from irverify.machine import start
from irverify.model.runs import Witness
from irverify.model.step import Step
from irverify.terms import build
from irverify.terms.term import Term, nearest_zero, variables

_INSTRUCTIONS_PER_SECOND = 1000  # of the time-out
_MOST_SAMPLES, _MOST_WITNESSES = 1000, 8
_SHORTEST_RUN = 24


def search(pair: Lockstep, witnesses: Sequence[Witness], budget: Budget) -> Difference | None:
    return next(filter(None, map(pair.run, _runs(pair, witnesses, budget))), None)


def _runs(pair: Lockstep, witnesses: Sequence[Witness], budget: Budget) -> Iterator[Segments]:
    """Runs of the extremes, the other checks' witnesses, and then random ones for a counted effort."""
    step, chance = pair.step, random.Random(0)
    free = (*step.inputs, *step.params)
    high, low = ({v: v.span[end] for v in free} for end in (1, 0))
    yield [(3, high), (3, high | {v: v.low for v in step.inputs})]
    yield [(3, low)]
    for witness in witnesses[:_MOST_WITNESSES]:
        named = [
            (segment.repeat, {**witness.params, **segment.values}) for segment in witness.inputs[: _SHORTEST_RUN * 4]
        ]
        yield [(repeat, {v: values[v.name] for v in free if v.name in values}) for repeat, values in named]
    before, most = -1, pair.machine.loops.executed + _INSTRUCTIONS_PER_SECOND * budget.seconds
    while pair.machine.loops.executed < most and before < pair.samples < _MOST_SAMPLES:
        before = pair.samples
        yield _random_run(step, chance)


def _random_run(step: Step, chance: random.Random) -> Segments:
    scale = chance.choice([2, 5, 8, 11, 64, 64])

    def value(variable: Term) -> int:
        near = nearest_zero(variable) + chance.randint(-(1 << scale), 1 << scale)
        choices = [near] * 6 if variable.low <= near <= variable.high else [*variable.span]
        return chance.choice([*choices, *[chance.randint(*variable.span)] * (1 if scale < 64 else 4)])

    params = {variable: value(variable) for variable in step.params}
    holds = [chance.choice([1] * 12 + [2, 5, 1000]) for _ in range(_SHORTEST_RUN)]
    return [(repeat, params | {variable: value(variable) for variable in step.inputs}) for repeat in holds]


def compare(pair: Lockstep, given: Mapping[str, Term], budget: Budget) -> tuple[bool, Difference | None]:
    """One symbolic step from the same state. If it always gives the same outputs and state, so does every run.

    `given` are the `signals` of the Step.
    """
    step, target, memory = pair.step, pair.machine.target, pair.reset()
    layout = target.layout
    if not pair.holds(memory, step.initial):
        return False, None
    ending = pair.machine.call(memory, given)
    if ending is None:
        return False, None
    core, wrapped = ending.paths.core, wrapping(step)
    held = pair.state_in(core)
    sides = [(held[s.variable], s.next, layout.slots[s.name]) for s in wrapped.states if s.variable in held]
    compared = [o for o in wrapped.outputs if o.name in {output.name for output in pair.outputs}]
    sides += [(start.read_slot(core, target, slot := layout.output_slots[o.name]), o.value, slot) for o in compared]
    differences = [
        build.mod(build.sub(mine or build.ZERO, theirs), 8 * slot.size, False) for mine, theirs, slot in sides
    ]
    claims = [claim_of(build.TRUE, term, (0, 0), n) for n, term in enumerate(dict.fromkeys(differences))]
    claims.append(claim_of(build.negate(step.halts), ending.paths.guard.whole, (1, 1), len(claims)))
    if (analysis := decide(step, claims, budget)) is None:
        return False, None
    for found in analysis.counterexamples:
        segments = segments_of(analysis, found.rows)
        # A state that differs shows in the outputs later.
        later = [(1, segments[-1][1])] * _SHORTEST_RUN
        if difference := pair.run([*segments, *later]):
            return False, difference
    slots = [*layout.slots.values(), *layout.output_slots.values()]
    placed = {(target.locate(slot.address) or 0) + k for slot in slots if slot.address for k in range(slot.size)}
    # Memory that the linked code writes, and the source does not, would be a state of its own.
    has_more_state = any(target.addresses.is_ram(at, at) for at in core.memory.written() - placed)
    own = {*step.inputs, *step.params, *step.initial}
    is_whole = len(compared) == len(step.outputs) and own.issuperset(variables(differences)) and not has_more_state
    is_read_once = len({layout.slots[v.name] for v in step.inputs}) == len(step.inputs)
    return is_whole and is_read_once and core.memory.is_followed and analysis.facts.is_complete, None
