"""The overflow check: a proof for all time, or a replayed run for each independent fault."""

from collections.abc import Collection
from dataclasses import replace

from irverify.base.budget import Budget
from irverify.checks.overflow import records
from irverify.checks.subject import Subject
from irverify.engines.prover import Invariants
from irverify.engines.safety import Analysis, decide
from irverify.model.step import Step
from irverify.results.common import Verdict
from irverify.results.overflow import OverflowResult
from irverify.settings import Settings


def check(subject: Subject, budget: Budget) -> OverflowResult:
    settings = subject.settings
    analysis = decide(subject.step, budget, settings.bound, unroll_only=settings.method == "bmc")
    signals = (*subject.description.inputs, *subject.description.params)
    result = _result(analysis, settings, {signal.name for signal in signals if signal.is_type_range}, budget)
    if settings.method != "bmc" and not analysis.is_late:
        subject.proved = Invariants.of(analysis.facts)
    return result


def check_overflow(step: Step, settings: Settings, budget: Budget) -> OverflowResult:
    """The same check, of a Step that stands alone."""
    return _result(decide(step, budget, settings.bound, unroll_only=settings.method == "bmc"), settings, (), budget)


def _result(analysis: Analysis, settings: Settings, type_ranges: Collection[str], budget: Budget) -> OverflowResult:
    # The modules for a failure load NumPy, which a proof by intervals does without.
    if analysis.counterexamples:
        from irverify.checks.overflow.violated import violated

        result = violated(analysis, settings, type_ranges, budget)
    elif analysis.facts.is_complete:
        result = OverflowResult(verdict=Verdict.PROVED, ranges=records.variable_ranges(analysis.prover, budget))
    else:
        from irverify.checks.overflow.undecided import undecided

        result = undecided(analysis, settings.method == "bmc", budget)
    return replace(
        result,
        operations=analysis.step.operations,
        obligations=records.operations(analysis, result.findings),
        methods=records.methods(analysis),
        notes=records.possible_wraps(analysis.prover, result.findings),
    )
