"""From one entry to its models: one for each instance of the controller."""

import enum
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from cparse import Program
from irverify.base.places import Location
from irverify.model.layout import Layout
from irverify.model.step import Step, Unsupported
from irverify.pipeline.description import describe
from irverify.program.analysis.whole import Analysis
from irverify.program.execution.semantics.opaque import ASSEMBLY_ADVICE
from irverify.program.harness.inference.trials import Inferred
from irverify.program.harness.record import Entry
from irverify.program.harness.steps.building import build_step, emptiness, hidden_feedback
from irverify.program.harness.steps.layout import layout_of
from irverify.program.waivers.allowances import Allowances
from irverify.results.controller import Controller
from irverify.terms import build


class Rank(enum.Enum):
    """Among the controllers that are found in a project."""

    MAIN = enum.auto()
    LESSER = enum.auto()
    """It gets less time."""
    TENTATIVE = enum.auto()
    """It may be no controller, or repeat another, and is reported only for an overflow that no other has."""


@dataclass(frozen=True)
class Model:
    """One controller, ready for the checks."""

    step: Step
    description: Controller
    layout: Layout
    undisturbed: Step | None = None
    """The Step with no other thread at work, if that differs. Its dynamics are the controller's own."""
    emptiness: Unsupported | None = None
    """Why a proof of the Step would be none of the controller."""
    hidden_feedback: Unsupported | None = None
    """Why the Step, which bounds every value, does not give the dynamics."""
    executed: Collection[str] = ()
    """The functions that the step and its initialisation run."""
    tuned: Sequence[str] = ()
    variant: "Model | None" = None
    """The same with whatever other code could set in `changed`. A proof has to hold for it too."""
    changed: Sequence[str] = ()
    skipped: Sequence[str] = ()
    """The functions that the step calls, and that are not followed."""
    rank: Rank = Rank.MAIN


def model_of(found: Inferred, allowances: Allowances) -> Model:
    harness, sample, quiet = found.main.harness, found.main.sample, found.undisturbed
    empty = emptiness(harness, sample)
    step = build_step(harness, allowances, sample)
    return Model(
        step,
        describe(harness, sample, step, found.samples),
        layout_of(found.call.harness, found.call.sample, has_slots=found.samples == 1),
        build_step(quiet.harness, allowances, quiet.sample) if quiet else None,
        empty,
        hidden_feedback(harness, sample) or found.closed_elsewhere,
        {*found.call.sample.effects.functions, *harness.start.initialisation.effects.functions},
        harness.tuned,
        model_of(found.variant, allowances) if found.variant else None,
        found.changed,
        tuple(dict.fromkeys(function.source_name for function, _ in sample.world.skips)),
    )


def unmodelled(analysis: Analysis, entry: Entry, reason: str, advice: str) -> Model:
    """Of a controller that could not be executed."""
    function = entry.function
    loop = analysis.roots.sample_loop(function)
    step = Step(
        function.name, (), (), (), (), unsupported=(Unsupported(build.TRUE, reason, function.location, advice),)
    )
    file = function.location.file if function.location else ""
    layout = Layout(endless_loop=loop.location if loop else None, is_interrupt=entry.is_interrupt)
    description = Controller(file, function.source_name, "", location=function.location)
    return Model(step, description, layout, executed=analysis.graph.reach([function.name]))


def not_compiled(entry: str, program: Program) -> Model:
    """Of a function that is written in assembly, or that has an error."""
    message = program.broken[entry]
    found = re.match(r"(.*?):(\d+)(?::\d+)?: ([^;]*)", message)
    place, reason = (Location(found[1], int(found[2])), found[3]) if found else (None, message)
    gap = Unsupported(build.TRUE, f"{entry} has {reason}", place, ASSEMBLY_ADVICE)
    if not program.is_in_assembly(entry):
        gap = Unsupported(build.TRUE, f"{entry} was not compiled: {reason}", place, message.partition("; ")[2])
    description = Controller(place.file if place else "", entry, "", location=place)
    return Model(Step(entry, (), (), (), (), unsupported=(gap,)), description, Layout())
