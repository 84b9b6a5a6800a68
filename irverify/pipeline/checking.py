"""Running the checks on each controller of a program."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from irverify.base.budget import Watch
from irverify.checks.registry import verify
from irverify.checks.subject import Subject
from irverify.model.step import Unsupported
from irverify.pipeline.loading import Loaded, load, own_errors
from irverify.pipeline.models import Model
from irverify.program.harness.names import listed
from irverify.results.common import CheckResult, Verdict, bare_result
from irverify.results.controller import Controller
from irverify.settings import Settings

_OF_THE_CODE = ("sharing", "stack", "binary")
"""The checks whose proofs stand even if the step computes nothing."""
_OF_RANGES = (*_OF_THE_CODE, "overflow", "timing")


def run(settings: Settings, progress: Callable[[str], None] | None = None) -> tuple[Controller, ...]:
    watch = progress if isinstance(progress, Watch) else Watch(settings.timeout, progress)
    loaded = load(settings, watch)
    return tuple(watch.each([partial(_verify, loaded, model, watch) for model in loaded.models]))


def _verify(loaded: Loaded, model: Model, watch: Watch) -> Controller:
    subject = Subject(model.step, model.description, model.layout, loaded.program, loaded.mcu, loaded.settings)
    subject.analysis, subject.peers = loaded.analysis, tuple(each.step.entry for each in loaded.models)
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
    if model.tuned:
        held = f"{listed(model.tuned)} as initialised"
        checks |= {name: _given(held, checks[name]) for name in checks if name not in _OF_THE_CODE}
    return replace(controller, checks=checks)


def _given(condition: str, result: CheckResult) -> CheckResult:
    is_proof = result.verdict in (Verdict.PROVED, Verdict.MARGINAL)
    return replace(result, condition=", ".join(filter(None, [result.condition, condition]))) if is_proof else result


def _unproved(name: str, result: CheckResult, why: Unsupported) -> CheckResult:
    if result.verdict not in (Verdict.PROVED, Verdict.MARGINAL):
        return result
    return replace(bare_result(name, Verdict.UNKNOWN, why.reason, why.advice), location=why.location)
