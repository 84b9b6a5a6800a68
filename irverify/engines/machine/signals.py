"""The Step as machine code sees it: the variables that memory holds, and wraps that are no faults."""

from collections.abc import Mapping
from dataclasses import replace

from irverify.model.faults import FaultKind
from irverify.model.layout import Layout
from irverify.model.step import Step
from irverify.terms import build, specialise
from irverify.terms.term import Interval, Term

WRAPS = frozenset({FaultKind.SIGNED_OVERFLOW, FaultKind.NARROWING, FaultKind.UNSIGNED_WRAP})
"""The faults after which the Step still says what a machine does."""


def signals(step: Step, layout: Layout, ranges: Mapping[Term, Interval]) -> dict[str, Term]:
    """The Step's own variables, so that what the machine does becomes a term in them."""
    return {
        v.name: build.clamp(v, ranges.get(v, v.span))
        for v in (*step.inputs, *step.params, *in_memory(step, layout))
        if not v.format
    }


def in_memory(step: Step, layout: Layout) -> list[Term]:
    """The states that are just what memory holds as a step begins. Between turns of a loop, registers may hold them."""
    states = [] if layout.endless_loop else [state for state in step.states if not state.hardware]
    return [state.variable for state in states if state.name in layout.slots and state.name not in layout.contested]


def wrapping(step: Step) -> Step:
    """The Step that goes on after an overflow, as the machine does. Other faults may do anything, and stay faults."""
    step = replace(step, obligations=tuple(each for each in step.obligations if each.claim.kind not in WRAPS))
    return step.rewritten(specialise.wrapping(step.roots))
