"""What is known of the states from which a cycle may be entered: all of them, or those that reset leads to."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from irverify.base.budget import Budget
from irverify.base.places import Location
from irverify.engines.cycles.conserved import identities
from irverify.engines.cycles.problem import Problem, Reduction, is_undefined, undefined_operations
from irverify.engines.prover import Invariants, prove
from irverify.engines.recurrence.system import System
from irverify.model.faults import FaultKind
from irverify.model.recurrence import Lemma, Method
from irverify.model.step import Claim, Obligation, Step, Unsupported
from irverify.terms import build
from irverify.terms.columns import compact, evaluate
from irverify.terms.interval import Intervals
from irverify.terms.rewrite import Substitution
from irverify.terms.solver import decide
from irverify.terms.specialise import fitting, tightened, wrapping
from irverify.terms.term import Interval, Op, Term, variables, walk, word


@dataclass(frozen=True)
class Held:
    """The map with the inputs held. It agrees with the hardware on every state that is asked about."""

    system: System
    unmodelled: Unsupported | None = None
    """Code that the Step does not describe, and that could not be ruled out. Then no proof stands."""
    undefined: tuple[Unsupported, ...] = ()
    """Operations that have yet to be shown defined on every cycle."""


def from_any_state(problem: Problem, budget: Budget) -> Held:
    def may_be_reached(each: Unsupported) -> bool:
        reached = problem.holding(each.reached)
        return reached is build.TRUE or decide([reached], budget).satisfiable is not False

    undefined = undefined_operations(problem.step)
    as_hardware = wrapping([problem.holding(each.reached) for each in undefined])
    return Held(
        _system(problem, Substitution({}), {}, {}),
        next(filter(may_be_reached, problem.step.unsupported), None),
        tuple(replace(each, reached=as_hardware(problem.holding(each.reached))) for each in undefined),
    )


def from_reset(problem: Problem, conserved: Sequence[Mapping[Term, float]]) -> Held:
    """With no more knowledge than the values that the counters take, and the sums that are conserved."""
    phases, unsupported = problem.reduction.phases, problem.reduction.unsupported
    listed = {variable: compact(np.array([phase[variable] for phase in phases], object)) for variable in phases[0]}
    ranges = {variable: (min(column.tolist()), max(column.tolist())) for variable, column in listed.items()}
    # These are in terms of whole counters, but use no more of their bits than the core keeps.
    decided = [each.reached for each in unsupported if listed.keys() >= set(variables([each.reached]))]
    values, intervals = evaluate(decided, listed, len(phases)), Intervals(ranges)

    def may_be_reached(each: Unsupported) -> bool:
        return bool(values[each.reached].any()) if each.reached in values else intervals(each.reached) != (0, 0)

    system = _system(problem, Substitution({}), ranges, identities(problem.core, conserved, ranges))
    return Held(system, next(filter(may_be_reached, unsupported), None))


class Strengthening:
    """What the prover knows of a Step from reset. `invariants` gives that of the Step as it stands, if it is at hand.

    The prover's facts hold up to the first fault. They are used only if it shows that there is none, so each further
    attempt leaves more of the wraps to happen as they do in hardware.
    """

    def __init__(self, reduction: Reduction, invariants: Callable[[Budget], Invariants] | None = None) -> None:
        self._reduction, self._invariants = reduction, invariants
        self._proofs: dict[int, Invariants] = {}
        self.is_silent = False
        """The outputs were proved never to move, whatever the inputs do."""

    def of(self, problem: Problem, plain: System, persist: bool, budget: Budget) -> Held | None:
        """None if the prover knows nothing. Only the first attempt is made, unless it is to `persist`."""
        reduction = self._reduction
        if any(each.reached is build.TRUE for each in reduction.unsupported):
            return None
        roots = [*reduction.nexts.values(), *reduction.outputs]
        for n, (step, origins) in enumerate(islice(_attempts(reduction), None if persist else 1)):
            if n not in self._proofs:
                known = self._invariants if step is reduction.original else None
                self._proofs[n] = known(budget) if known else prove(step, budget)
            if (proof := self._proofs[n]).is_complete:
                # A shortened counter is not the variable that was proved.
                alike = set(reduction.step.states)
                ranges = {
                    v: proof.ranges.get(v, v.span) for v in (s.variable for s in problem.core.states if s in alike)
                }
                simpler = _without_idle_limits([origins(root) for root in roots], proof.ranges)
                self.is_silent = all(simpler[origins(output)].is_const for output in reduction.outputs)
                shortcuts = Substitution({root: simpler[origins(root)] for root in roots if root.args})
                return Held(_system(problem, shortcuts, {**ranges, **plain.ranges}, plain.defined))
        return None


def _system(
    problem: Problem, shortcuts: Substitution, ranges: Mapping[Term, Interval], defined: Mapping[Term, Term]
) -> System:
    nexts, define = problem.reduction.nexts, Substitution(defined)
    held = [problem.holding(define(shortcuts(root))) for root in (*nexts.values(), *problem.reduction.outputs)]
    held = list(map(wrapping(held), held))
    narrowed = {variable.name: span for variable, span in ranges.items() if span != variable.span}
    lemmas = [
        Lemma(Method.INVARIANT, tuple(narrowed), "within the ranges", narrowed),
        Lemma(Method.CONSERVED_SUM, tuple(variable.name for variable in defined), "a sum of other state"),
    ]
    own = {variable: term for variable, term in zip(nexts, held, strict=False) if variable not in defined}
    outputs, unknowns = tuple(held[len(nexts) :]), frozenset(problem.core.unknowns)
    return System(own, outputs, ranges, unknowns, defined, tuple(lemma for lemma in lemmas if lemma.names))


def _attempts(reduction: Reduction) -> Iterator[tuple[Step, Substitution]]:
    """Steps that equal the hardware until one of their obligations fails, each with its term for the hardware's."""
    step = reduction.step
    if step is reduction.original:
        yield step, Substitution({})
        if not any(not is_undefined(each) for each in step.obligations):
            return
    feeding = [term for term in walk(reduction.nexts.values()) if term.op is Op.WRAP]
    bare = replace(step, obligations=tuple(filter(is_undefined, step.obligations)), assignments=())
    every = [term for term in walk(bare.roots) if term.op is Op.WRAP]
    for checked in [feeding, []] if 0 < len(feeding) < len(every) else [[]]:
        yield _wrapping_all_but(bare, checked)


def _wrapping_all_but(step: Step, checked: Sequence[Term]) -> tuple[Step, Substitution]:
    changed = wrapping(step.roots, set(checked))
    claims = [Claim(FaultKind.NARROWING, Location(""), build.TRUE, changed(t.args[0]), word(*t.data)) for t in checked]
    step = step.rewritten(changed)
    fits = [Obligation(claim, claim.failed) for claim in claims if claim.failed is not build.FALSE]
    return replace(step, obligations=(*fits, *step.obligations)), changed


def _without_idle_limits(roots: Sequence[Term], ranges: Mapping[Term, Interval]) -> dict[Term, Term]:
    simpler = tightened(roots, lambda term: ranges.get(term, term.span))
    unwrapped = fitting([simpler[root] for root in roots])
    return {root: unwrapped(simpler[root]) for root in roots}
