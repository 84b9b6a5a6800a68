"""One job through the pipeline, with every way of failing turned into an `IrverifyError`."""

import gc
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module

from irverify.base.budget import Exhausted, OutOfTime, Watch
from irverify.base.errors import IrverifyError, ToolError
from irverify.options.jobs import Job
from irverify.results.common import Verdict, bare_result
from irverify.results.controller import Controller
from irverify.running.reference import design_in
from irverify.settings import Settings

_NEEDED_BY_MOST = ("llvmlite.binding", "numpy", "cparse.building.whole", "irverify.pipeline")
_ALLOCATIONS = 100_000

Outcome = tuple[Controller, ...] | IrverifyError


@dataclass(frozen=True)
class Done:
    outcome: Outcome
    llvm: str = ""
    """The version that read the program. Only the process that loaded it can tell at no cost."""


def done(outcome: Outcome) -> Done:
    version = getattr(sys.modules.get("llvmlite.binding"), "llvm_version_info", ())
    return Done(outcome, ".".join(map(str, version)))


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Nearly all that a job allocates lives to its end, so the collector's usual pace only costs time."""
    before = gc.get_threshold()
    is_eager = 0 < before[0] < _ALLOCATIONS
    if is_eager:
        gc.set_threshold(_ALLOCATIONS, *before[1:])
    try:
        yield
    finally:
        if is_eager:
            gc.set_threshold(*before)


@_collecting_seldom()
def run_job(job: Job, progress: Watch | Callable[[str], None] | None) -> Outcome:
    if isinstance(job.settings, IrverifyError):
        return job.settings
    watch = progress if isinstance(progress, Watch) else Watch(job.settings.timeout, progress)
    try:
        from irverify import pipeline  # It loads LLVM, which the process that only directs the workers never needs.

        settings = job.settings
        if source := settings.reference_source:
            design = watch.result("the reference design", lambda _: design_in(source, settings))
            settings = replace(settings, reference=design)
        controllers = pipeline.run(settings, watch)
    except IrverifyError as error:
        return error
    except Exhausted as exhausted:
        return undecided(job, job.settings, exhausted)
    except OutOfTime:
        return undecided(job, job.settings, Exhausted.time("reading the program", job.settings.timeout))
    except Exception as error:
        return unexpected(error)
    return tuple(_as_asked(controller, job, job.settings) for controller in controllers)


def undecided(job: Job, settings: Settings, why: Exhausted) -> tuple[Controller, ...]:
    """The outcome of a job whose program could not be read within the limits."""
    checks = {name: bare_result(name, Verdict.UNKNOWN, why.reason, why.advice) for name in settings.chosen_checks()}
    files = tuple(map(str, settings.files))
    entries = settings.entries or ["(not yet found)"]
    unread = (Controller(files[0], entry, settings.mcu, files, checks=checks) for entry in entries)
    return tuple(_as_asked(controller, job, settings) for controller in unread)


def preload(jobs: Sequence[Settings]) -> None:
    """Load what the jobs need, once for all the workers that are forked from here."""
    checks = {name for settings in jobs for name in settings.chosen_checks()}
    for module in (*_NEEDED_BY_MOST, *(f"irverify.checks.{name}" for name in sorted(checks))):
        import_module(module.replace("-", "_"))


def _as_asked(controller: Controller, job: Job, settings: Settings) -> Controller:
    """Add what the reports need to know of the request."""
    folders = tuple(map(str, settings.include_dirs))
    invocation = replace(
        controller.invocation, defines=settings.defines, includes=settings.includes, include_dirs=folders
    )
    rate = float(settings.sample_rate) if settings.sample_rate else None
    name = ", ".join(filter(None, [job.name, controller.name])) or None
    return replace(controller, invocation=invocation, sample_rate_hz=rate, name=name, options_from=job.options_from)


def unexpected(error: BaseException) -> ToolError:
    """One line for an exception that no code foresaw."""
    if isinstance(error, MemoryError):
        failure = ToolError("out of memory, so there is no verdict; try fewer jobs at once, or one --check at a time")
    else:
        detail = ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]])[:200]
        failure = ToolError(f"irverify itself failed ({detail}); set IRVERIFY_DEBUG=1 for the details of a bug report")
    failure.__cause__ = error
    return failure
