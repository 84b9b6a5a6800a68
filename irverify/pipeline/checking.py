"""Running the checks on each controller of a program."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from math import ceil
from typing import TypeVar

from irverify.base.budget import Budget, Exhausted, Watch
from irverify.base.places import Location
from irverify.checks.registry import verify
from irverify.checks.subject import Subject
from irverify.model.step import Unsupported
from irverify.pipeline.loading import Loaded, load, own_errors
from irverify.pipeline.models import Model, Rank
from irverify.program.harness.names import listed
from irverify.results.common import CheckResult, Verdict, bare_result
from irverify.results.controller import Controller
from irverify.results.overflow import OverflowResult
from irverify.settings import Settings

_T = TypeVar("_T")
_OF_THE_CODE = ("sharing", "stack", "binary")
"""The checks whose proofs stand even if the step computes nothing."""
_VARIANT_SHARE = 5
_FIRST_SHARE = 2
_LATER_SHARE = 4
_LESSER_SHARE = 12
_LEAST_SECONDS = 3
_OF_RANGES = (*_OF_THE_CODE, "overflow", "timing")


def run(settings: Settings, progress: Callable[[str], None] | None = None) -> tuple[Controller, ...]:
    watch = progress if isinstance(progress, Watch) else Watch(settings.timeout, progress)
    loaded = load(settings, watch)
    has_overflow = "overflow" in settings.chosen_checks()
    models = [model for model in loaded.models if has_overflow or model.rank is not Rank.TENTATIVE]
    controllers = watch.each([partial(_in_its_share, loaded, model, watch) for model in models])
    kept: list[Controller] = []
    for model, controller in sorted(zip(models, controllers, strict=True), key=lambda m: m[0].rank is Rank.TENTATIVE):
        if model.rank is not Rank.TENTATIVE or _faults(controller).difference(*map(_faults, kept)):
            kept.append(controller)
    return tuple(kept)


def _faults(controller: Controller) -> set[Location]:
    result = controller.checks.get("overflow")
    return {finding.location for finding in result.findings} if isinstance(result, OverflowResult) else set()


def _in_its_share(loaded: Loaded, model: Model, watch: Watch) -> Controller:
    settings, is_project = loaded.settings, loaded.analysis and loaded.analysis.is_project
    if model.rank is Rank.MAIN and (not is_project or settings.entries or len(settings.checks) == 1):
        return _verify(loaded, model, watch)
    pairs = ceil(sum(each.rank is Rank.MAIN for each in loaded.models) / 2)
    seconds = watch.seconds / (_FIRST_SHARE * pairs if model.rank is Rank.MAIN else _LESSER_SHARE)
    checks = ("overflow",) if model.rank is Rank.TENTATIVE else settings.checks
    settings = replace(settings, timeout=seconds, checks=checks)
    return _verify(replace(loaded, settings=settings), model, _Sharing(watch, seconds))


class _Sharing(Watch):
    """A first look at a project should end in about one time-out. The first check gets the most of it."""

    def __init__(self, outer: Watch, seconds: float) -> None:
        super().__init__(outer.seconds, outer, outer.memory)
        self._outer, self._shares = outer, chain([seconds], repeat(seconds / _LATER_SHARE))

    def result(self, stage: str, work: Callable[[Budget], _T]) -> _T:
        own = Watch(min(max(ceil(next(self._shares)), _LEAST_SECONDS), self.seconds), self._outer, self.memory)
        return self._outer.result(stage, lambda _: own.run(stage, work))


def _verify(loaded: Loaded, model: Model, watch: Watch) -> Controller:
    """What fails as the controller is initialised is told first. What holds is tried again with the settings open."""
    controller = _checked(loaded, model, watch)
    proofs = tuple(name for name, result in controller.checks.items() if _is_proof(result) and name not in _OF_THE_CODE)
    if not (model.variant and proofs):
        return controller
    variant = replace(model.variant, step=replace(model.variant.step, int_bits=model.step.int_bits))
    settings = replace(loaded.settings, checks=proofs, timeout=loaded.settings.timeout / _VARIANT_SHARE)

    def work(budget: Budget) -> Controller:
        return _checked(replace(loaded, settings=settings), variant, Watch(settings.timeout, watch, budget.memory))

    try:
        again = watch.result("the other settings", work).checks
    except Exhausted as why:
        again = {name: bare_result(name, Verdict.UNKNOWN, why.reason, why.advice) for name in proofs}
    held = f"it holds for {listed(model.changed)} as initialised, but other code can change that"
    doubts = {name: _explained(again[name], held) for name in proofs if not _is_proof(again[name])}
    if any(result.verdict is Verdict.VIOLATED for result in doubts.values()):
        # The witness has the variant's inputs.
        invocation = replace(variant.description.invocation, int_bits=model.step.int_bits)
        controller = replace(controller, inputs=variant.description.inputs, invocation=invocation)
    return replace(controller, checks={**controller.checks, **doubts})


def _is_proof(result: CheckResult) -> bool:
    return result.verdict in (Verdict.PROVED, Verdict.MARGINAL)


def _explained(result: CheckResult, held: str) -> CheckResult:
    advice = "give the values that are meant with --param or --init" + f"; or {result.advice}" * bool(result.advice)
    return replace(result, reason="; ".join(filter(None, [held, result.reason])), advice=advice)


def _checked(loaded: Loaded, model: Model, watch: Watch) -> Controller:
    subject = Subject(model.step, model.description, model.layout, loaded.program, loaded.mcu, loaded.settings)
    subject.analysis, subject.peers = (
        loaded.analysis,
        tuple(each.step.entry for each in loaded.models if each.rank is not Rank.TENTATIVE),
    )
    subject.undisturbed = model.undisturbed
    with own_errors():
        controller = verify(subject, watch)
    checks = dict(controller.checks)
    is_started_anywhere = loaded.settings.any_state and model.step.states
    if model.emptiness and not is_started_anywhere:
        checks |= {name: _unproved(name, checks[name], model.emptiness) for name in checks if name not in _OF_THE_CODE}
    if model.hidden_feedback:
        checks |= {
            name: _unproved(name, checks[name], model.hidden_feedback) for name in checks if name not in _OF_RANGES
        }
        controller = replace(controller, transfer_functions=())
    if model.skipped and "overflow" in checks:
        checks["overflow"] = _given(f"outside {listed(model.skipped)}", checks["overflow"])
    if model.tuned:
        held = f"{listed(model.tuned)} as initialised"
        checks |= {name: _given(held, checks[name]) for name in checks if name not in _OF_THE_CODE}
    return replace(controller, checks=checks)


def _given(condition: str, result: CheckResult) -> CheckResult:
    conditions = ", ".join(filter(None, [result.condition, condition]))
    return replace(result, condition=conditions) if _is_proof(result) else result


def _unproved(name: str, result: CheckResult, why: Unsupported) -> CheckResult:
    if not _is_proof(result):
        return result
    return replace(bare_result(name, Verdict.UNKNOWN, why.reason, why.advice), location=why.location)
