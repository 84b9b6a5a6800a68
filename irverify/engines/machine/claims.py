"""Claims about machine code, decided as further obligations of the Step; and runs whose cost passes a limit."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from irverify.base.budget import Budget
from irverify.base.places import Location
from irverify.engines import safety
from irverify.engines.machine.signals import signals, wrapping
from irverify.engines.simulation import Simulator, Words, unpack, witness
from irverify.machine.bound import Ending, Machine
from irverify.machine.obstacle import Obstacle
from irverify.machine.paths.feasibility import is_at_most
from irverify.model.faults import FaultKind
from irverify.model.layout import Layout
from irverify.model.runs import Segment, Witness
from irverify.model.step import Claim, Obligation, Step, Unknown
from irverify.terms import build
from irverify.terms.interval import Intervals
from irverify.terms.solver import QUICK, Theory, solve
from irverify.terms.term import Term, nearest_zero, variables, walk

Measure = Callable[[Ending], Term]

_SEARCH_SHARE = 0.1
_LARGEST_QUESTION = 30_000  # nodes
_NOT_FOLLOWED = Unknown("a value in the machine code that is not followed", None, "")


@dataclass(frozen=True)
class Excess:
    """Some run passes the limit, even with every cost at its lowest."""

    amount: int
    """What that run takes at least."""
    witness: Witness | None = None
    """None if every run does, or if there is no source to name the inputs."""


def decide(step: Step, claims: Iterable[Claim], budget: Budget) -> safety.Analysis | None:
    """Claims about machine code in the Step's variables, as its last obligations. None if they are too large."""
    step = wrapping(step)
    added = tuple(Obligation(claim, claim.failed) for claim in claims)
    terms = [term for each in added for term in (each.failed, each.claim.guard, each.claim.value)]
    if len(walk(terms)) > _LARGEST_QUESTION:
        return None
    own = {*step.inputs, *step.params, *step.initial, *step.unknowns}
    unknowns = {**step.unknowns, **{variable: _NOT_FOLLOWED for variable in variables(terms) if variable not in own}}
    step = replace(step, obligations=step.obligations + added, unknowns=unknowns)
    return safety.decide(step, budget.share(_SEARCH_SHARE))


def claim_of(guard: Term, value: Term, limits: tuple[int, int], number: int = 0) -> Claim:
    return Claim(FaultKind.ASSERTION, Location("machine code", number + 1), guard, value, limits)


def _claims(endings: Iterable[Ending], measure: Measure, limit: int) -> list[Claim]:
    return [claim_of(ending.paths.guard.whole, is_at_most(measure(ending), limit), (1, 1)) for ending in endings]


def in_first_sample(
    step: Step, layout: Layout, machine: Machine, measure: Measure, limit: int, hint: Mapping[Term, int]
) -> Excess | None:
    free, followed = (*step.inputs, *step.params), signals(step, layout, {})
    trials = [
        [hint.get(v, v.high) for v in free],
        [v.high for v in free],
        [v.low for v in free],
        [*map(nearest_zero, free)],
    ]
    for trial in dict.fromkeys(map(tuple, trials)):
        given = dict(zip(free, trial, strict=True))
        values = {v.name: build.const(x) for v, x in {**step.initial, **given}.items() if v.name in followed}
        try:
            least = min(measure(ending).low for ending in machine.explore(values, exact=True))
        except Obstacle:
            continue
        if least > limit:
            inputs, params = ({v.name: given[v] for v in group} for group in (step.inputs, step.params))
            return Excess(least, Witness((Segment(inputs, 1),), params))
    return None


def in_any_sample(step: Step, endings: list[Ending], measure: Measure, limit: int, budget: Budget) -> Excess | None:
    if (least := min(measure(ending).low for ending in endings)) > limit:
        return Excess(least)
    claims = _claims(endings, measure, limit)
    if len(claims) > 1 or claims[0].failed is build.FALSE or not (analysis := decide(step, claims, budget)):
        return None
    for found in analysis.counterexamples:
        if found.blamed.location == claims[0].location and analysis.falsifier:
            known = {v: (x, x) for v, x in found.values.items() if v not in analysis.step.unknowns}
            whole = Simulator(replace(analysis.step, obligations=()), [])
            rows = whole.rows(segments_of(analysis, found.rows))
            return Excess(max(Intervals(known)(measure(endings[0]))[0], limit + 1), witness(whole, rows, budget))
    return None


def segments_of(analysis: safety.Analysis, rows: Words) -> list[tuple[int, dict[Term, int]]]:
    assert analysis.falsifier
    free = analysis.falsifier.simulator.free
    return [(int(row[0]), dict(zip(free, unpack(row[1:], free), strict=True))) for row in rows]


def from_any_arguments(machine: Machine, measure: Measure, limit: int, budget: Budget) -> Excess | None:
    """With the variables as they were linked, since any other state might be one that the program never has."""
    (ending,) = machine.explore({}, exact=True, as_linked=True)
    (claim,) = _claims([ending], measure, limit)
    if (amount := measure(ending)).low > limit:
        return Excess(amount.low)
    free = variables([claim.failed])
    if not ending.paths.core.memory.image.given.issuperset(free):
        return None
    answer = solve([claim.failed], Theory.VECTORS, budget, 10 * QUICK)
    least = Intervals({variable: (answer.value(variable),) * 2 for variable in free})(amount)[0]
    return Excess(max(least, limit + 1)) if answer.satisfiable else None


def is_never_passed(step: Step, endings: list[Ending], measure: Measure, limit: int, budget: Budget) -> bool:
    """Whether only states that cannot be reached take the paths that pass the limit."""
    claims = _claims(endings, measure, limit)
    if step.initial.keys().isdisjoint(variables(claim.failed for claim in claims)):
        return False
    analysis = decide(step, claims, budget)
    return analysis is not None and analysis.facts.is_complete
