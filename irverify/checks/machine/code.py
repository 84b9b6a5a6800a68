"""The step's machine code and its paths, found once for all the checks."""

from dataclasses import dataclass, replace

from irverify.base.budget import Budget, OutOfTime
from irverify.checks.subject import Subject
from irverify.engines.machine.signals import WRAPS, in_memory, signals, wrapping
from irverify.engines.prover import Invariants, prove
from irverify.machine.bound import Ending, Machine
from irverify.machine.obstacle import Obstacle
from irverify.machine.target import Target
from irverify.terms.term import Interval, Term

_PROOF_SHARE = 0.1


@dataclass(frozen=True)
class Explored:
    machine: Machine
    endings: list[Ending]
    ranges: dict[Term, Interval]
    """Of the states, where they are narrower than their types."""

    @property
    def assumptions(self) -> list[str]:
        narrowed = [f"{state.name} in [{low}, {high}]" for state, (low, high) in self.ranges.items()]
        said = [f"the state keeps its proved ranges: {', '.join(narrowed)}"] if 0 < len(narrowed) <= 4 else []
        return [*self.machine.target.assumptions, *sorted(self.machine.loops.assumptions), *said]


def no_table(subject: Subject) -> str:
    """Why there is nothing to measure, if so."""
    return "" if subject.mcu.cycles else f"irverify has no cycle table for {subject.mcu.family}"


def condition(subject: Subject) -> str:
    """Whose code a verdict is about."""
    if elf := subject.settings.elf:
        return f"for {elf.name}"
    return f"for clang -O{subject.settings.optimisation}, see --elf"


def target(subject: Subject, budget: Budget) -> Target:
    """Raises `Obstacle` and `OutOfTime`."""
    if not isinstance(found := subject.shared.get(Target), Target):
        found = subject.shared[Target] = _target(subject, budget)
    return found


def _target(subject: Subject, budget: Budget) -> Target:
    program, entry, settings = subject.program, subject.step.entry, subject.settings
    if settings.elf is None:
        from irverify.machine.llvm.target import compile_target

        return compile_target(program, entry, subject.layout, subject.mcu, settings, budget)
    from irverify.machine.elf import file
    from irverify.machine.elf.target import bare_target, linked_target

    budget.say(f"reading {settings.elf}")
    linked = file.read(settings.elf)
    if not settings.has_source:
        return bare_target(linked, entry, subject.mcu)
    return linked_target(linked, program, entry, subject.layout, subject.mcu)


def explored(subject: Subject, budget: Budget, *, widens: bool = False) -> Explored:
    """Raises `Obstacle` and `OutOfTime`. With `widens`, paths that have no bound in time will do."""
    found = subject.shared.get(Explored)
    if isinstance(found, Explored):
        return found
    code, ranges = target(subject, budget), state_ranges(subject, budget)
    if isinstance(found, Obstacle) and not widens:
        raise found
    budget.say("following the machine code")
    machine = Machine(code, subject.mcu, budget, widens=widens)
    try:
        result = Explored(machine, machine.explore(signals(subject.step, subject.layout, ranges)), ranges)
    except Obstacle as obstacle:
        subject.shared[Explored] = obstacle
        raise
    subject.shared.update({} if widens else {Explored: result})
    return result


def alone(subject: Subject) -> Subject:
    """With no other thread at work. Its runs are real ones, though they are not all."""
    if subject.undisturbed is None:
        return subject
    return replace(
        subject, step=subject.undisturbed, layout=replace(subject.layout, contested=frozenset()), proved=None
    )


def state_ranges(subject: Subject, budget: Budget) -> dict[Term, Interval]:
    """The ranges that hold for all time, even after an overflow."""
    step = subject.step
    faults = getattr(subject.results.get("overflow"), "findings", ())
    # After a fault that is no wrap anything may happen, so where a run has met one there is nothing to prove.
    if not (states := in_memory(step, subject.layout)) or any(fault.kind not in WRAPS for fault in faults):
        return {}
    if isinstance(known := subject.shared.get(Invariants), dict):
        return known
    share = Budget(budget.remaining() / 3, memory=budget.memory)
    share.seconds = budget.seconds * _PROOF_SHARE
    try:
        proved = subject.proved
        if proved is None or not proved.is_complete:
            proved = prove(wrapping(step), share)
    except OutOfTime:
        return {}
    spans = {state: proved.ranges.get(state, state.span) for state in states if proved.is_complete}
    ranges = subject.shared[Invariants] = {state: span for state, span in spans.items() if span != state.span}
    return ranges
