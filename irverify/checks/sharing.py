"""The sharing check: handlers, tasks and the main loop, judged together."""

from contextlib import suppress
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from irverify.base.budget import Budget, OutOfTime
from irverify.checks.subject import Subject
from irverify.program.analysis.whole import Analysis
from irverify.program.ir.records import Function
from irverify.results.common import Verdict
from irverify.results.sharing import Event, Race, SharingResult
from irverify.settings import Settings

if TYPE_CHECKING:
    from irverify.program.concurrency.scene import Conflict, Scene

_MOST_REPLAYED = 4
_SHARE_OF_A_REPLAY = 0.1


def check(subject: Subject, budget: Budget) -> SharingResult:
    from irverify.program.concurrency.conflicts import Conflicts  # Most runs have one thread, and never get here.
    from irverify.program.concurrency.scene import Scene

    analysis = subject.analysis or Analysis(subject.program)
    scene = Scene(analysis, budget)
    conflicts = [conflict for conflict in Conflicts(scene).find() if _concerns(subject, analysis, conflict)]
    races = [_race(conflict) for conflict in conflicts]
    torn = [n for n, each in enumerate(conflicts) if each.is_read_of_a_handlers_data and not each.doubt]
    for n in torn[:_MOST_REPLAYED]:
        with suppress(OutOfTime):
            races[n] = _replayed(races[n], conflicts[n].threads[1].function, scene, subject.settings, budget)
    result = SharingResult(
        verdict=Verdict.PROVED,
        findings=tuple(race for race in races if not race.doubt),
        undecided=tuple(race for race in races if race.doubt),
        threads=tuple(thread.name for thread in scene.threads),
        variables=tuple(scene.variables),
        assumptions=scene.assumptions(),
    )
    if result.findings:
        advice = "mask interrupts around each of these, as briefly as can be"
        return replace(result, verdict=Verdict.VIOLATED, advice=advice)
    undecided = Verdict.UNKNOWN if "sharing" in subject.settings.checks else Verdict.SKIPPED
    if result.undecided:
        reason = f"a race on {result.undecided[0].subject} could not be ruled out"
        return replace(result, verdict=undecided, reason=reason, advice="mask interrupts around it, to be sure")
    if broken := [name for name in analysis.program.broken if scene.runs(name)]:
        return replace(result, verdict=undecided, reason=f"{broken[0]} was not compiled", advice="mend its error")
    return result if len(result.threads) > 1 else replace(result, reason="there is one thread")


def _concerns(subject: Subject, analysis: Analysis, conflict: "Conflict") -> bool:
    """A conflict goes to the controllers whose threads are in it, and failing those to the first."""
    involved = [
        entry
        for entry in subject.peers
        if any(analysis.graph.reaches(thread.function.name, entry) for thread in conflict.threads)
    ]
    return not subject.peers or subject.step.entry in (involved or subject.peers[:1])


def _race(conflict: "Conflict") -> Race:
    return Race(
        conflict.kind,
        conflict.subject,
        conflict.message,
        *conflict.places,
        tuple(thread.name for thread in conflict.threads),
        tuple(Event(*event) for event in conflict.interleaving),
        conflict.doubt,
    )


def _replayed(race: Race, handler: Function, scene: "Scene", settings: Settings, budget: Budget) -> Race:
    """A torn read with the values that it mixes, or with the doubt that there are none."""
    from irverify.engines.machine.tearing import Tearing
    from irverify.program.harness.handlers import handler_step

    share = budget.share(_SHARE_OF_A_REPLAY)
    step = handler_step(scene.analysis, handler, settings, Budget(min(share.seconds, budget.remaining())))
    if step is None or not any(state.name == race.subject and not state.variable.format for state in step.states):
        return race
    tearing = Tearing(step, race.subject, 8 * scene.word, share)
    if tear := tearing.find():
        *first, last = race.interleaving
        said = f"{last.message}, such as {tear.read} as it goes from {tear.before} to {tear.after}"
        return replace(race, interleaving=(*first, replace(last, message=said)), values=asdict(tear))
    if tearing.is_impossible():
        return replace(race, doubt=f"{race.threads[1]} only ever changes one {'byte' if scene.word == 1 else 'word'}")
    return race
