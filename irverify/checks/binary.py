"""The binary check: does the linked code give the outputs that the source does?"""

import re
from collections.abc import Iterator
from dataclasses import replace

from irverify.base.budget import Budget, OutOfTime
from irverify.checks.machine import code
from irverify.checks.subject import Subject
from irverify.engines.machine.equivalence import compare, search
from irverify.engines.machine.lockstep import Difference, Lockstep
from irverify.engines.machine.registers import with_registers
from irverify.engines.machine.signals import signals
from irverify.machine.bound import Machine
from irverify.machine.obstacle import Obstacle
from irverify.model.runs import Witness
from irverify.program.ir.module import Module
from irverify.results.binary import BinaryResult
from irverify.results.common import Verdict


def check(subject: Subject, budget: Budget) -> BinaryResult:
    skipped = BinaryResult(verdict=Verdict.SKIPPED)
    if reason := code.no_table(subject) or _cannot_run(subject):
        return replace(skipped, reason=reason)
    try:
        machine = Machine(code.target(subject, budget), subject.mcu, budget, widens=True)
        target = with_registers(machine, Module(subject.program.ir), subject.step.entry)
        machine = Machine(target, subject.mcu, budget)
        machine.explorer.may_sleep = True
    except Obstacle as obstacle:
        return skipped.because(obstacle)
    subject, witnesses = code.alone(subject), list(_witnesses(subject))
    pair = Lockstep(subject.step, machine, _inits(subject), budget)
    if pair.unplaced or not pair.outputs:
        missing = ", ".join(pair.unplaced) or ", ".join(output.name for output in subject.step.outputs) or "an output"
        advice = "if it is a register, give the part's own headers with -I" * bool(subject.program.guesses)
        return replace(skipped, reason=f"{missing} cannot be found in the linked file", advice=advice)
    is_proved, reason = False, ""
    try:
        budget.say("running the linked code")
        difference = search(pair, witnesses, budget)
        if difference is None and pair.samples:
            budget.say("comparing the linked code with the source")
            given = signals(subject.step, subject.layout, code.state_ranges(subject, budget))
            is_proved, difference = compare(pair, given, budget)
    except Obstacle as obstacle:
        difference, reason = None, obstacle.reason
    except OutOfTime:
        difference = None
    result = replace(skipped, samples=pair.samples, condition=code.condition(subject))
    if pair.borrows_init:
        result = replace(result, assumptions=("the linked code starts with what the source's initialisation stores",))
    if difference:
        return _violated(subject, result, difference)
    if is_proved:
        return replace(result, verdict=Verdict.PROVED)
    if pair.unfollowed and not pair.samples:
        reason = f"{', '.join(sorted(pair.unfollowed))} rests on an instruction or a peripheral that is not followed"
    return replace(result, reason=reason or ("" if pair.samples else "no sample ran to its end"))


def _cannot_run(subject: Subject) -> str:
    if not subject.settings.has_source:
        return "no source was given to compare it with"
    if any(variable.format for variable in (*subject.step.inputs, *subject.step.params)):
        return "inputs in floating point are not given to the linked code"
    return "the step is a turn of a loop, not a call" if subject.layout.endless_loop is not None else ""


def _inits(subject: Subject) -> list[str]:
    """The functions that initialisation calls, if it does nothing else and passes them nothing."""
    invocation = subject.description.invocation
    is_plain = re.fullmatch(r"(\s*\w+\(\);)*\s*", invocation.init) and not invocation.init_is_main
    return re.findall(r"\w+", invocation.init) if is_plain else []


def _violated(subject: Subject, result: BinaryResult, found: Difference) -> BinaryResult:
    return replace(
        result,
        verdict=Verdict.VIOLATED,
        reason=f"{found.output} is {found.binary_value} in the linked code, and {found.source_value} by the source",
        location=subject.description.location,
        advice="build again; if it still differs, compare -D and the flags with the build's, and mend any overflow",
        output=found.output,
        source_value=found.source_value,
        binary_value=found.binary_value,
        witness=found.witness,
    )


def _witnesses(subject: Subject) -> Iterator[Witness]:
    for result in subject.results.values():
        for holder in (result, *getattr(result, "findings", ())):
            if isinstance(witness := getattr(holder, "witness", None), Witness) and witness.initial_state is None:
                yield witness
