"""The timing check: an upper bound on the cycles of one step, against its deadline."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import floor

from cparse import Program
from irverify.base.budget import Budget, OutOfTime
from irverify.base.places import Location
from irverify.checks.machine import code
from irverify.checks.subject import Subject
from irverify.machine.bound import Machine
from irverify.machine.obstacle import Obstacle
from irverify.machine.paths.feasibility import WorstPath, worst_path
from irverify.machine.paths.pricing import Charge
from irverify.results.common import Verdict
from irverify.results.timing import LineCost, TimingResult


def check(subject: Subject, budget: Budget) -> TimingResult:
    if reason := code.no_table(subject):
        return TimingResult(verdict=Verdict.SKIPPED, reason=reason)
    deadline, clock = _deadline_cycles(subject), subject.mcu.clock_hz
    blank = TimingResult(
        verdict=Verdict.SKIPPED if deadline is None else Verdict.UNKNOWN,
        deadline_cycles=deadline,
        code="elf" if subject.settings.elf else "llvm",
    )
    try:
        found = code.explored(subject, budget)
    except Obstacle as obstacle:
        return blank.because(obstacle)
    except OutOfTime:
        return replace(blank, reason=f"no bound was found in {budget.seconds:g} s", advice="raise --timeout")

    path = max((worst_path(ending.paths, budget) for ending in found.endings), key=lambda path: path.cycles)
    overhead = Charge(None, found.machine.overhead(), function=found.machine.target.name)
    charges, cycles = [overhead, *reversed(path.charges)], path.cycles + overhead.cycles
    helpers = {
        charge.helper: charge.cycles for charge in sorted(charges, key=lambda c: (c.helper, c.cycles)) if charge.helper
    }
    functions: Counter[str] = Counter()
    for charge in charges:
        functions[charge.function] += charge.cycles
    result = replace(
        blank,
        reason="no deadline was given",
        advice="give --sample-rate or --deadline",
        condition=code.condition(subject),
        cycles=cycles,
        seconds=clock and cycles / clock,
        max_sample_rate_hz=clock and clock / max(cycles, 1),
        lines=_lines(charges, subject.program),
        functions={name: count for name, count in functions.most_common() if count},
        helpers=helpers,
        assumptions=(*found.assumptions, *_assumptions(found.machine, bool(helpers))),
    )
    return result if deadline is None else _judged(subject, found, path, result, deadline, budget)


def _deadline_cycles(subject: Subject) -> int | None:
    """A step must end both by its deadline and before the next sample."""
    settings, clock = subject.settings, subject.mcu.clock_hz
    limits = [settings.deadline, settings.sample_rate and 1 / settings.sample_rate]
    return min((floor(seconds * clock) for seconds in limits if seconds is not None and clock), default=None)


def _judged(
    subject: Subject, found: code.Explored, path: WorstPath, result: TimingResult, deadline: int, budget: Budget
) -> TimingResult:
    cycles = result.cycles or 0
    if cycles <= deadline:
        return replace(result, verdict=Verdict.PROVED, reason="", advice="")
    from irverify.checks.machine import limits
    from irverify.engines.machine.claims import is_never_passed

    result = replace(result, location=result.lines[0].location if result.lines else None)
    if excess := limits.find_excess(subject, found, lambda ending: ending.cycles, deadline, path.model, budget):
        advice = "lower the sample rate, raise the clock, or shorten the costliest lines"
        if 2 * sum(charge.cycles for charge in path.charges if charge.helper) > cycles:
            advice += (
                "; most of the time goes to runtime helpers, which narrower types or a hardware multiplier would spare"
            )
        reason = f"a run takes at least {excess.amount:,} cycles, and the deadline allows {deadline:,}"
        return replace(result, verdict=Verdict.VIOLATED, reason=reason, advice=advice, witness=excess.witness)
    if is_never_passed(subject.step, found.endings, lambda ending: ending.cycles, deadline, budget):
        clock = subject.mcu.clock_hz or 1
        said = f"longer paths, of up to {cycles:,} cycles, are proved to need a state that is never reached"
        result = replace(result, cycles=deadline, seconds=deadline / clock, max_sample_rate_hz=clock / max(deadline, 1))
        result = replace(result, assumptions=(*result.assumptions, said))
        return replace(result, verdict=Verdict.PROVED, reason="", advice="", location=None)
    return replace(
        result,
        reason="the bound is over the deadline, and no run was found that is certain to be",
        advice=_how_to_narrow(subject, result),
    )


def _how_to_narrow(subject: Subject, result: TimingResult) -> str:
    if subject.mcu.wait_states and subject.mcu.cached:
        return "if the code lies in the cache or in RAM, set flash.wait_states = 0 in an MCU file; or measure it"
    if result.helpers and not subject.settings.elf:
        return "give the linked file with --elf, so that the runtime helpers are followed with their real operands"
    if not subject.settings.has_source:
        return "give the source too, so that the ranges of the inputs and the state are known"
    return "narrow the inputs with --input, shorten the costliest lines, or measure the step on the part"


def _lines(charges: Sequence[Charge], program: Program) -> tuple[LineCost, ...]:
    """A charge that has no line in the user's files goes to the line before it, or at the start to the first."""

    def users(location: Location | None) -> bool:
        return location is not None and (location.file in program.sources or not program.sources)

    current = next((charge.location for charge in charges if users(charge.location)), None)
    cycles: Counter[Location] = Counter()
    calls: dict[Location, Counter[str]] = defaultdict(Counter)
    for charge in charges:
        current = charge.location if users(charge.location) else current
        if current is not None:
            line = Location(current.file, current.line)
            cycles[line] += charge.cycles
            calls[line].update([charge.helper] if charge.helper else [])
    costs = [LineCost(line, count, dict(calls[line])) for line, count in cycles.items() if count]
    return tuple(sorted(costs, key=lambda cost: (-cost.cycles, cost.location)))


def _assumptions(machine: Machine, has_helpers: bool) -> Iterator[str]:
    mcu, target = machine.mcu, machine.target
    yield "no other interrupt or DMA takes cycles from the step"
    if target.is_handler:
        parts = ["entering", *["waking"] * bool(target.may_be_asleep and mcu.interrupt_wake)]
        parts += ["saving the FPU's registers"] * machine.explorer.uses_fpu
        yield f"{', '.join(parts)} and leaving the interrupt take {machine.interrupt_cycles()} cycles beyond its code"
    if mcu.wait_states:
        hidden = "the next line is prefetched" if mcu.prefetch else "nothing is taken to be prefetched or cached"
        yield f"each read of flash waits {mcu.wait_states} more cycles, and {hidden}"
    yield from mcu.notes
    if has_helpers:
        yield f"runtime helpers count at their worst case (source: {mcu.sources['helpers']})"
    if machine.explorer.has_slept:
        yield "time spent asleep is not counted"
