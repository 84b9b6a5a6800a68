"""Obligations that no float sum grows until even its largest increment is lost in rounding.

At 2**k, half a unit in the last place is 2**(k - precision), and an increment no larger than that changes nothing. The
increments' ranges are proved ones, so they are not known before the Step has been analysed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from irverify.model.faults import FaultKind
from irverify.model.step import Claim, Obligation, State, Step
from irverify.terms import build
from irverify.terms.floats.formats import FORMATS
from irverify.terms.interval import Intervals
from irverify.terms.term import Op, Term, reached

_MOST_PATHS = 256


@dataclass(frozen=True)
class RunningTotal:
    state: State
    guard: Term
    total: Term
    """The state with all of `increments` added, each with a rounding."""
    increments: tuple[Term, ...]


def running_totals(step: Step) -> list[RunningTotal]:
    """A sum whose increments depend on it is a filter or a feedback loop, and is left out."""
    following = step.nexts
    found = [total for state in step.states if state.variable.format for total in _totals(state)]
    return [
        each for each in found if each.state.variable not in reached(map(_magnitude_of, each.increments), following)
    ]


def _magnitude_of(increment: Term) -> Term:
    """`increment` without the tests that only switch it off, as anti-windup code does."""
    while increment.op is Op.ITE and build.ZERO in increment.args[1:]:
        increment = increment.args[2 if increment.args[1] is build.ZERO else 1]
    return increment


def _totals(state: State) -> Iterator[RunningTotal]:
    """The paths from the next value down to the old one, through choices and through additions."""
    pending: list[tuple[Term, Term, Term | None, tuple[Term, ...]]] = [(state.next, build.TRUE, None, ())]
    for _ in range(_MOST_PATHS):
        if not pending:
            return
        term, guard, total, added = pending.pop()
        if term is state.variable and total:
            yield RunningTotal(state, guard, total, added)
        elif not term.mask & state.variable.mask:
            continue
        elif term.op is Op.ITE:
            sides = zip(term.args[1:], (term.args[0], build.negate(term.args[0])), strict=True)
            pending += [(side, build.both(guard, taken), total, added) for side, taken in sides]
        elif term.op is Op.SELECT and state.variable in term.args[1:]:
            chosen = build.equal(term.args[0], build.const(term.args.index(state.variable) - 1))
            pending.append((state.variable, build.both(guard, chosen), total, added))
        elif term.op in (Op.MIN, Op.MAX):
            pending += [(side, build.both(guard, build.equal(term, side)), total, added) for side in term.args]
        elif term.op is Op.ROUND:
            # A sum in a wider format is at a finer scale, and is rounded again when it is stored.
            for weight, part in build.parts(term.args[0])[1]:
                if weight == 1 << (term.data[1] - _scale(part, term.data[1])):
                    rest = build.linear([(1, term.args[0]), (-weight, part)])
                    more = () if rest is build.ZERO else (_at_scale(rest, term.data[1], state),)
                    pending.append((part, guard, total or term, (*added, *more)))


def _scale(term: Term, otherwise: int) -> int:
    while term.op in (Op.ITE, Op.MIN, Op.MAX):
        term = next((arg for arg in term.args[-2:] if not arg.is_const), term.args[-1])
    if term.op is Op.ROUND:
        return min(term.data[1], FORMATS[term.data[0]].scale, otherwise)
    return min(term.format.scale, otherwise) if term.format else otherwise


def _at_scale(term: Term, scale: int, state: State) -> Term:
    assert state.variable.format
    finer = scale - state.variable.format.scale
    return build.shift_right(term, finer) if finer >= 0 else build.affine(1 << -finer, term)


def obligation(step: Step, running: RunningTotal, ranges: Intervals) -> Obligation | None:
    """None where the sum would overflow first."""
    variable, form = running.state.variable, running.state.variable.format
    assert form
    spans = [span for each in running.increments if (span := ranges.given(running.guard, each))]
    ends = []
    for sign, side in ((-1, 0), (1, 1)):
        largest = max((sign * span[side] for span in spans), default=0)
        stall = 1 << ((largest - 1).bit_length() + form.precision) if largest > 0 else form.span[1] + 1
        ends.append(sign * min(stall - 1, form.span[1]))
    limits, place = (ends[0], ends[1]), step.locate(running.total)
    if limits == form.span or place is None:
        return None
    guard = build.both(running.guard, build.inside(variable, limits))
    claim = Claim(FaultKind.ABSORPTION, place, guard, running.total, limits, variable.name, scale=form.scale)
    return Obligation(claim, claim.failed)
