"""The stack check: the deepest stack of one step, against `--max-stack`."""

from dataclasses import replace

from irverify.base.budget import Budget, OutOfTime
from irverify.checks.machine import code
from irverify.checks.subject import Subject
from irverify.machine.obstacle import Obstacle
from irverify.machine.paths.feasibility import greatest
from irverify.results.common import Verdict
from irverify.results.stack import StackResult


def check(subject: Subject, budget: Budget) -> StackResult:
    if reason := code.no_table(subject):
        return StackResult(verdict=Verdict.SKIPPED, reason=reason)
    limit = subject.settings.max_stack
    blank = StackResult(
        verdict=Verdict.SKIPPED if limit is None else Verdict.UNKNOWN,
        max_bytes=limit,
        code="elf" if subject.settings.elf else "llvm",
    )
    try:
        found = code.explored(subject, budget, widens=True)
        depths = [greatest(ending.stack, ending.paths.guard.whole, budget) for ending in found.endings]
    except Obstacle as obstacle:
        return blank.because(obstacle)
    except OutOfTime:
        return replace(blank, reason=f"no bound was found in {budget.seconds:g} s", advice="raise --timeout")
    target, depth = found.machine.target, max(depths)
    if unfollowed := sorted({name for ending in found.endings for name in ending.paths.unfollowed}):
        advice = (
            "take it out of [helpers] in the MCU file" if subject.settings.elf else "give the linked file with --elf"
        )
        return replace(blank, reason=f"{depth:,} bytes, and whatever {', '.join(unfollowed)} may take", advice=advice)

    frame = [f"the interrupt's frame takes {found.machine.frame_bytes()} bytes of the stack"] * target.is_handler
    result = replace(
        blank,
        bytes=depth,
        calls=found.endings[depths.index(depth)].paths.calls or (target.name,),
        condition=code.condition(subject),
        assumptions=(*found.assumptions, *frame, "the stack of an interrupt that stops the step is not counted"),
    )
    if limit is None:
        return replace(result, reason="no limit was given", advice="give --max-stack")
    if depth <= limit:
        return replace(result, verdict=Verdict.PROVED)
    from irverify.checks.machine import limits
    from irverify.engines.machine.claims import Excess

    least = min(ending.stack.low for ending in found.endings)
    excess = limits.find_excess(subject, found, lambda ending: ending.stack, limit, {}, budget)
    if excess := excess or (Excess(least) if least > limit else None):
        return replace(
            result,
            verdict=Verdict.VIOLATED,
            reason=f"a run takes {excess.amount:,} bytes of stack, and the limit is {limit:,}",
            location=subject.description.location,
            advice="make large local variables static, or flatten the deepest chain of calls",
            witness=excess.witness,
        )
    reason = "the bound is over the limit, and no run was found that is"
    return replace(result, reason=reason, advice="narrow the inputs with --input, or raise --max-stack")
