"""Decides a Step's obligations: the order in which proofs and searches are tried, each with a counted effort."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from irverify.base.budget import Budget, OutOfTime
from irverify.engines import absorption
from irverify.engines.evidence import Method, Proof
from irverify.engines.proving.goals import Facts, goals_of
from irverify.engines.proving.horizon import safe_samples
from irverify.engines.proving.methods import Prover
from irverify.engines.proving.ordering import never_first
from irverify.engines.smt.queries import Solver
from irverify.model.faults import FaultKind
from irverify.model.step import Step
from irverify.terms.floats.formats import DOUBLE
from irverify.terms.interval import Intervals
from irverify.terms.term import Interval, Term, walk

if TYPE_CHECKING:
    from irverify.engines.falsification.falsifier import Counterexample, Falsifier
    from irverify.engines.falsification.searches import Searches

DEFAULT_BOUND = 10
_LONGEST_RUN = 1 << 40
_LARGE = 1000  # nodes
_DEPTH, _DEPTH_AFTER_A_FINDING = 40, 6


def decide(step: Step, budget: Budget, bound: int | None = None, *, unroll_only: bool = False) -> "Analysis":
    """A proof may find a float sum's increments smaller than was known. It then stalls sooner, and is judged again."""
    totals = absorption.running_totals(step) if step.has_floats else []
    if not totals:
        return _decide(step, budget, bound, unroll_only)
    prover, added, analysis = Prover(step, goals_of(step)), None, None
    while True:
        with suppress(OutOfTime):
            prover.describe([increment for total in totals for increment in total.increments], budget)
        ranges = Intervals(prover.facts.ranges, wraps_fit=True)
        found = list(filter(None, (absorption.obligation(step, total, ranges) for total in totals)))
        if analysis and found == added:
            return analysis
        added = found
        analysis = _decide(
            replace(step, obligations=(*step.obligations, *added)), budget, bound, unroll_only, prover.facts.ranges
        )
        if not analysis.facts.is_complete:
            return analysis
        prover = analysis.prover


def _decide(
    step: Step, budget: Budget, bound: int | None, unroll_only: bool, known: Mapping[Term, Interval] | None = None
) -> "Analysis":
    """A claim with two ranges that fails the first is judged by the second. If it fails both, the first is reported."""
    swapped, tried = set[int](), set[int]()
    while True:
        analysis = Analysis(_with_alternatives(step, swapped), budget, tried - swapped)
        analysis.facts.learn(known or {})
        try:
            if unroll_only:
                analysis.unroll_only(bound or DEFAULT_BOUND)
            else:
                analysis.run(bound)
        except OutOfTime:
            analysis.is_late = True
        if not (again := analysis.with_a_range_left) or (analysis.is_late and again <= swapped):
            return analysis
        swapped, tried = swapped ^ again, tried | again


def _with_alternatives(step: Step, numbers: Collection[int]) -> Step:
    """These claims are judged by their other range, and remember the first."""
    obligations = list(step.obligations)
    for number in numbers:
        old = obligations[number].claim
        claim = replace(old, limits=old.alternative or old.limits, alternative=old.limits)
        obligations[number] = replace(obligations[number], claim=claim, failed=claim.failed)
    return replace(step, obligations=tuple(obligations)) if numbers else step


class Analysis:
    """The proofs and the counterexamples so far. They stay valid if the time runs out in the middle."""

    def __init__(self, step: Step, budget: Budget, fail_both: Collection[int] = ()) -> None:
        self.step, self._budget, self._fail_both = step, budget, fail_both
        self.prover = Prover(step, goals_of(step))
        self.facts = self.prover.facts
        self._searches: Searches | None = None
        self.is_late = False
        self.safe_samples = 0
        """No fault comes within this many samples from reset."""
        self.unconditional: Facts = self.facts
        """The facts without those that hold only because an earlier fault comes first."""

    @property
    def falsifier(self) -> "Falsifier | None":
        return self._searches.falsifier if self._searches else None

    @property
    def counterexamples(self) -> "list[Counterexample]":
        return list(self.falsifier.found.values()) if self.falsifier else []

    @property
    def with_a_range_left(self) -> set[int]:
        failed = {each.number for each in self.counterexamples}.difference(self._fail_both)
        return {number for number in failed if self.step.obligations[number].claim.alternative}

    def run(self, bound: int | None) -> None:
        budget, facts, count = self._budget, self.facts, len(self.step.obligations)
        budget.say("bounding each value")
        self.prover.bound_roughly(facts, budget)
        if any(number < count for number in facts.open) and len(walk(self.step.roots)) > _LARGE:
            # The bounds will take a while, and a short timeout should not hide a fault that the first samples show.
            self._start().hold_extremes()
        facts.is_hasty = all(number < count for number in facts.open)
        if not facts.is_complete:
            self.prover.bound(facts, budget)
        self.prover.solve(facts, budget, Solver(budget, 0.02), [number for number in facts.open if number >= count])
        shielded = [] if facts.is_complete else [n for n in never_first(self.step.obligations) if n not in facts.proofs]
        facts.proofs |= {number: Proof(Method.INTERVALS, evidence={"after_earlier": number}) for number in shielded}
        if all(number >= count for number in facts.open):
            return
        if self.step.has_floats and self._is_out_of_reach():
            return
        searches = self._start()
        for stage in (
            searches.hold_extremes,
            searches.excite,
            searches.hold_levels,
            lambda: searches.visit_every_state(0.001),
            lambda: self._prove(searches),
            lambda: searches.search_widely(self.prover.loops(searches.falsifier.step.states)),
            lambda: searches.visit_every_state(0.05),
            lambda: self._unroll(searches, bound),
        ):
            if searches.falsifier.wanted and not self.with_a_range_left:
                stage()
        if self.counterexamples:
            # Their values lead the search for safe ranges, where an assertion gives only yes or no.
            self.unconditional = self.unconditional.narrowed({})
            for number in shielded:
                del self.unconditional.proofs[number]

    def _is_out_of_reach(self) -> bool:
        """A sum of doubles stalls only after some 2**53 samples, which no search will run."""
        claims = [each.claim for number, each in enumerate(self.step.obligations) if number in self.facts.open]
        if any(claim.kind is not FaultKind.ABSORPTION or claim.scale != DOUBLE.scale for claim in claims):
            return False
        self.safe_samples = safe_samples(self.prover, self._budget)
        return self.safe_samples > _LONGEST_RUN

    def unroll_only(self, bound: int) -> None:
        """Each sample in turn goes to Z3, with nothing known of the state but how it was reached."""
        for samples in self._start().unroll(bound):
            self.safe_samples = samples

    def _start(self) -> "Searches":
        # Simulation needs NumPy, which is not loaded for a Step that intervals prove.
        from irverify.engines.falsification.searches import Searches

        self._searches = self._searches or Searches(self.step, self.facts, self._budget)
        return self._searches

    def _prove(self, searches: "Searches") -> None:
        falsifier, budget = searches.falsifier, self._budget
        budget.say("looking for an invariant")
        self.facts.is_hasty = bool(falsifier.found)
        if falsifier.found:
            self.unconditional = self.facts.narrowed({})
            self.prover.prove_after_earlier(falsifier.wanted, searches.solver(0.05))
        searches.solve_first_sample()
        self.prover.solve(self.facts, budget, searches.solver(0.1), falsifier.wanted)
        if falsifier.params and falsifier.wanted and not falsifier.found:
            self.prover.split_parameters(self.facts, budget, searches.solver(0.03))

    def _unroll(self, searches: "Searches", bound: int | None) -> None:
        if self.counterexamples and not bound and searches.is_large:
            return
        self._budget.say("unrolling")
        depth = bound or (_DEPTH_AFTER_A_FINDING if self.counterexamples else _DEPTH)
        if not self.counterexamples:
            self.safe_samples = safe_samples(self.prover, self._budget)
        if self.safe_samples < depth:
            for samples in searches.unroll(depth, searches.solver(1 if bound else 0.06)):
                self.safe_samples = max(self.safe_samples, samples)
