"""Runs the checks that the settings ask for. The check `limit-cycle` is `irverify.checks.limit_cycle.check`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

from irverify.base.budget import Budget, Exhausted, Watch
from irverify.base.errors import UsageError
from irverify.checks.subject import Subject
from irverify.checks.transfer import transfer_functions
from irverify.checks.undecided import Undecided
from irverify.engines.prover import Invariants
from irverify.model.composition import AlgebraicLoop
from irverify.model.reals import Reals
from irverify.model.runs import Witness
from irverify.results.common import CheckResult, Verdict, bare_result
from irverify.results.controller import Controller
from irverify.results.overflow import OverflowResult
from irverify.settings import Settings

_WITH_OTHER_THREADS = ("overflow", "timing", "stack")
"""The other checks ask about the controller's own dynamics, between the times at which another thread steps in."""
_ALGEBRAIC_LOOP = (
    "--plant: this is an algebraic loop: the plant responds within the sample to the output that is computed from its "
    "reading; add --plant-delay 1, since a reading is taken before the output changes"
)


def verify(subject: Subject, progress: Callable[[str], None] | None) -> Controller:
    """A check that runs out of time or memory is undecided, and the others still run."""
    watch = progress if isinstance(progress, Watch) else Watch(subject.settings.timeout, progress)
    alone = replace(subject, step=subject.undisturbed) if subject.undisturbed else subject
    has_threads = subject.analysis is not None and subject.analysis.roots.has_interrupts
    for name in subject.settings.chosen_checks():
        if name != "sharing" or has_threads or name in subject.settings.checks:
            subject.results[name] = _run(name, subject if name in _WITH_OTHER_THREADS else alone, watch)
    _add_hints(subject, watch)
    controller = replace(subject.description, checks=subject.results)
    if subject.settings.keeps_proof:
        controller = replace(controller, saved_proof=_saved_proof(subject, watch))
    try:
        functions = watch.result("the transfer functions", lambda budget: transfer_functions(alone, budget))
    except Exhausted as why:
        return replace(controller, assumptions=(*controller.assumptions, f"no transfer function: {why.reason}"))
    return replace(controller, transfer_functions=functions)


def _run(name: str, subject: Subject, watch: Watch) -> CheckResult:
    verdict = Verdict.UNKNOWN if _must_decide(name, subject.settings) else Verdict.SKIPPED

    def work(budget: Budget) -> CheckResult:
        try:
            result: CheckResult = import_module(f"irverify.checks.{name.replace('-', '_')}").check(subject, budget)
        except Undecided as why:
            return bare_result(name, verdict, "", "").because(why)
        except AlgebraicLoop:
            raise UsageError(_ALGEBRAIC_LOOP) from None
        if name != "overflow" and isinstance(witness := getattr(result, "witness", None), Witness):
            result = _with_reals(result, witness, Reals(subject.step))
        return result

    try:
        return watch.result(f"the {name} check", work)
    except Exhausted as why:
        return bare_result(name, verdict, why.reason, why.advice)


def _saved_proof(subject: Subject, watch: Watch) -> dict[str, object]:
    """If the time runs out, the Step is saved with nothing proved."""
    from irverify.model.serialisation import to_data

    step, known = subject.step, Invariants(False, {})
    with suppress(Exhausted):
        known = watch.run("saving the proof", subject.invariants)
    return {
        "step": to_data(step),
        "invariant": {state.name: known.ranges.get(state.variable, state.variable.span) for state in step.states},
        "proofs": [known.proofs.get(number) for number in range(len(step.obligations) + len(step.unsupported))],
    }


def _with_reals(result: Any, witness: Witness, reals: Reals) -> Any:
    """The checks work on the integers that stand for floats, and the user is told the numbers."""
    cycle = {"cycle": tuple(map(reals.point, result.cycle))} if hasattr(result, "cycle") else {}
    return replace(result, witness=reals.witness(witness), **cycle)


def _add_hints(subject: Subject, watch: Watch) -> None:
    """An integrator that does not overflow may still hold far too much."""
    result = subject.results.get("overflow")
    is_wanted = subject.step.states and not subject.settings.checks and "windup" not in subject.results
    if is_wanted and subject.proved and isinstance(result, OverflowResult) and not result.findings:
        with suppress(Exhausted):
            hints = watch.result("the windup hint", partial(import_module("irverify.checks.windup").hints, subject))
            subject.results["overflow"] = replace(result, notes=(*result.notes, *hints))


def _must_decide(name: str, settings: Settings) -> bool:
    """Some checks only inform, unless they are named or are given a limit to judge against."""
    if name == "timing":
        return settings.sample_rate is not None or settings.deadline is not None
    if name == "response":
        return settings.max_overshoot is not None or settings.max_settling is not None
    if name == "stack":
        return settings.max_stack is not None
    return name != "sharing" or name in settings.checks
