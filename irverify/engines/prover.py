"""What holds at every sample from reset, up to the first fault, for the checks that build on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from irverify.base.budget import Budget
from irverify.engines.evidence import Proof
from irverify.engines.proving.goals import Facts, Goal, goals_of, never
from irverify.engines.proving.methods import Prover
from irverify.engines.smt.queries import Solver
from irverify.model.step import Step, Unsupported
from irverify.terms import build
from irverify.terms.concrete import Evaluator
from irverify.terms.term import Interval, Term, variables

_SOLVER_SHARE = 0.03


@dataclass(frozen=True)
class Invariants:
    is_complete: bool
    """No obligation ever fails and no unsupported code is reached, so the ranges hold for all time."""
    ranges: Mapping[Term, Interval]
    """A variable's holds at every sample; any other node's at the samples where its value is used."""
    proofs: Mapping[int, Proof] = field(default_factory=dict)
    """By the number of the goal."""

    @classmethod
    def of(cls, facts: Facts) -> Self:
        return cls(facts.is_complete, facts.ranges, facts.proofs)


def _attempt(step: Step, goals: Sequence[Goal], ranges: Mapping[Term, Interval], budget: Budget) -> Prover:
    prover = Prover(step, goals)
    prover.facts.learn(ranges)
    prover.bound(prover.facts, budget)
    prover.solve(prover.facts, budget, Solver(budget, _SOLVER_SHARE))
    return prover


def prove(step: Step, budget: Budget) -> Invariants:
    prover = _attempt(step, goals_of(step), {}, budget)
    prover.describe((), budget)
    return Invariants.of(prover.facts)


def always(step: Step, conditions: Sequence[Term], budget: Budget, known: Invariants | None = None) -> bool:
    """Whether the conditions are proved to hold up to the first fault, wherever the values that they test are used."""
    goals = [never(build.negate(condition)) for condition in conditions]
    return _attempt(step, goals, (known or prove(step, budget)).ranges, budget).facts.is_complete


def reached_at_once(step: Step) -> Unsupported | None:
    """Code that the first sample reaches with all inputs at one end of their ranges, which spares a vain proof."""
    conditions = [each.reached for each in step.unsupported]
    evaluate, free = Evaluator(conditions), variables(conditions)
    runs = [evaluate({variable: variable.span[end] for variable in free} | step.initial) for end in (0, 1)]
    return next((each for values in runs for each in step.unsupported if values[each.reached]), None)
