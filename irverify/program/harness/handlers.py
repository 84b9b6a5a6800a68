"""The Step of a handler that need not be a controller."""

from dataclasses import replace

from irverify.base.budget import Budget
from irverify.base.errors import IrverifyError
from irverify.model.step import Step
from irverify.program.analysis.whole import Analysis
from irverify.program.execution.state.machine import Source
from irverify.program.execution.state.statics import Statics
from irverify.program.harness.inference.trials import infer
from irverify.program.harness.names import Names
from irverify.program.harness.record import Basis, Entry, Ground
from irverify.program.harness.steps.building import build_step
from irverify.program.ir.records import Function
from irverify.program.waivers.allowances import Allowances
from irverify.settings import Settings


def handler_step(analysis: Analysis, handler: Function, settings: Settings, budget: Budget) -> Step | None:
    """One whole run of it, under the user's ranges. None if it cannot be executed as one Step. Raises `OutOfTime`."""
    if settings.init and not settings.init.isidentifier():
        return None
    program, module = analysis.program, analysis.module
    source = Source(program, module, Statics(module, program), analysis.writes, budget)
    entry = Entry(handler, Ground(Basis.DERIVED, "it is a handler"), is_interrupt=True)
    try:
        found, *others = infer(source, analysis, entry, Names(replace(settings, outputs=())), settings.init, None, [])
        allowances = Allowances((), program, settings.wrapv)
        return None if others else build_step(found.call.harness, allowances, found.call.sample)
    except IrverifyError:
        return None
