"""Bisection: of the parameters' ranges into boxes that can each be decided, and of one size."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from itertools import count
from typing import TypeVar

from irverify.base.bisection import refine
from irverify.base.budget import OutOfEffort
from irverify.model.step import Step
from irverify.terms import build
from irverify.terms.rewrite import Substitution
from irverify.terms.term import Interval, Term

Box = Mapping[Term, Interval]
T = TypeVar("T")


def partition(
    whole: Box,
    suspects: Collection[Term],
    judge: Callable[[Box], tuple[T, Collection[Term]]],
    most: int,
    *,
    depth_first: bool = False,
) -> Iterator[tuple[Box, T]]:
    """Boxes that together make up `whole`, each with its result. Raises `OutOfEffort` past `most` calls of `judge`.

    `judge` gives a result, and the variables whose ranges keep it in doubt: a box is cut until none of those can be.
    `suspects` are those of `whole`, which is not judged again. If none of them can be cut, nothing is yielded.
    """
    calls = count(1)

    def judged(box: Box) -> tuple[T, list[Box]]:
        if next(calls) > most:
            raise OutOfEffort
        result, doubted = judge(box)
        return result, _halves(box, whole, doubted)

    return refine(_halves(whole, whole, suspects), judged, depth_first=depth_first)


def _halves(box: Box, whole: Box, suspects: Collection[Term]) -> list[Box]:
    """Cut across the suspect that has been cut least. Zero, where a loop often changes, is cut off first."""
    wide = [variable for variable, (low, high) in box.items() if low < high and variable in suspects]
    if not wide:
        return []
    cut = max(wide, key=lambda v: (0 in box[v], (box[v][1] - box[v][0]) / (whole[v][1] - whole[v][0])))
    low, high = box[cut]
    middle = 0 if low <= 0 < high else -1 if high == 0 else (low + high) // 2
    return [{**box, cut: span} for span in ((low, middle), (middle + 1, high))]


def confine(step: Step, box: Box) -> tuple[Step, Substitution]:
    """The Step with these variables in narrower ranges, and the change that makes other terms agree with it.

    A variable keeps its name. One that has a single value left becomes a constant.
    """
    change = Substitution(
        {v: build.var(v.name, s, v.format) if s[0] < s[1] else build.const(s[0]) for v, s in box.items()}
    )
    step = step.rewritten(change)
    inputs, params = (tuple(v for v in map(change, each) if not v.is_const) for each in (step.inputs, step.params))
    states = tuple(replace(s, variable=change(s.variable)) for s in step.states if not change(s.variable).is_const)
    return replace(step, inputs=inputs, params=params, states=states), change


def furthest(good: int, bad: int, holds: Callable[[int], bool], bits: int = 128) -> int:
    """The size nearest `bad` for which `holds` does, as it does for `good`, to a relative precision of `bits`."""
    while abs(bad - good) > 1 + (abs(good) >> bits):
        middle = (good + bad) // 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
