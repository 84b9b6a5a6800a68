"""The windup check: how much more an integrator can hold than the output can use. It needs no plant."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

from irverify.base.budget import Budget
from irverify.base.places import Location
from irverify.checks.subject import Subject
from irverify.engines.windup.integrators import Integrator, cuts_after_state, integrators
from irverify.linear.network import Network
from irverify.model.step import State
from irverify.results.common import Verdict
from irverify.results.overflow import Note
from irverify.results.windup import WindupResult
from irverify.terms import build
from irverify.terms.dependence import depends_on
from irverify.terms.floats.formats import shown
from irverify.terms.interval import Intervals
from irverify.terms.term import walk

if TYPE_CHECKING:
    from irverify.engines.windup.saturation import Saturation

_NODES_PER_SECOND, _NODES_FOR_A_HINT = 5e7, 1e8
_WORTH_A_HINT = 8


@dataclass(frozen=True)
class _Share:
    """One integrator and one output, with the proved bound on the size of each."""

    state: State
    integrator: Integrator
    gain: Fraction
    bound: int
    limit: int

    def reached(self, runs: "Saturation") -> Fraction:
        return self.gain * runs.peaks[self.state.variable] / self.limit


def check(subject: Subject, budget: Budget) -> WindupResult:
    allowed = subject.settings.max_windup
    result = _judge(subject, allowed, budget)
    if allowed is None:
        return replace(result, verdict=Verdict.SKIPPED, advice="give --max-windup" if result.ratio else "")
    return result


def hints(subject: Subject, budget: Budget) -> tuple[Note, ...]:
    """For a report in which the check was not asked for."""
    shares = [each for each in _shares(subject, budget) if each.gain * each.bound >= _WORTH_A_HINT * each.limit]
    if not shares:
        return ()
    runs = _runs(subject, shares, _NODES_FOR_A_HINT, budget)
    worst = max(shares, key=lambda share: share.reached(runs))
    ratio, place = worst.reached(runs), _place(subject, worst.state)
    if ratio < _WORTH_A_HINT or place is None:
        return ()
    text = f"{worst.state.name} can wind up to {int(ratio):,} times what the output can use; see --check windup"
    return (Note(place, text),)


def _place(subject: Subject, state: State) -> Location | None:
    """The line that adds to it."""
    places, own = subject.step.locations, depends_on([state.next], [state.variable])
    return next((places[term] for term in walk([state.next]) if term in own and term in places), None)


def _networks(subject: Subject) -> list[Network]:
    nominal = subject.nominal
    return [Network(subject.step, mode) for mode in nominal.modes or filter(None, [nominal.whole])]


def _shares(subject: Subject, budget: Budget) -> Iterator[_Share]:
    states = {state.variable: state for state in subject.step.states}
    for each in dict.fromkeys(each for network in _networks(subject) for each in integrators(network)):
        ranges = Intervals(subject.invariants(budget).ranges, wraps_fit=True)
        bound, limit = (max(map(abs, ranges(term))) for term in (each.state, each.output.value))
        if each.gain and limit:
            yield _Share(states[each.state], each, each.gain, bound, limit)


def _runs(subject: Subject, shares: list[_Share], nodes: float, budget: Budget) -> "Saturation":
    from irverify.engines.windup.saturation import Saturation  # It loads NumPy.

    formats = {each.state.variable: each.state.variable.format for each in shares}
    formats |= {each.integrator.output.value: each.integrator.output.format for each in shares}
    return Saturation(subject.step, formats, nodes, budget)


def _judge(subject: Subject, allowed: Fraction | None, budget: Budget) -> WindupResult:
    shares, doubt = list(_shares(subject, budget)), _doubt(subject, budget)
    if not shares:
        return doubt or WindupResult(verdict=Verdict.SKIPPED, reason="no integrator feeds an output")
    runs = _runs(subject, shares, _NODES_PER_SECOND * budget.seconds, budget)
    worst = max(shares, key=lambda share: share.reached(runs))
    name, reached = worst.state.name, worst.reached(runs)
    useful = shown(math.ceil(worst.limit / worst.gain), worst.state.variable.format)
    # A proof sets the integrator's bound against what the output is seen to reach, which is no more than its limit.
    seen = [max(runs.peaks[each.integrator.output.value], 1) for each in shares]
    most = max(each.gain * each.bound / limit for each, limit in zip(shares, seen, strict=True))
    result = WindupResult(
        verdict=Verdict.UNKNOWN,
        location=_place(subject, worst.state),
        ratio=float(reached),
        ratio_is="exact" if most == reached else "at least",
        integrator=name,
        output=worst.integrator.output.name,
        output_limit=shown(worst.limit, worst.integrator.output.format),
        useful=useful,
    )
    if allowed is None:
        return result
    if reached > allowed:
        size = math.floor(allowed * worst.limit / worst.gain)
        return replace(
            result,
            verdict=Verdict.VIOLATED,
            reason=f"{name} can hold more than {float(allowed):g} times the {useful:,} that the output can use",
            advice=f"clamp {name} at {useful:,}, or stop integrating while the output is at its limit",
            witness=runs.witness(worst.state, size),
        )
    if doubt:
        return result.because(doubt)
    condition = "" if subject.invariants(budget).is_complete else "up to the first overflow"
    if most > allowed:
        sizes = (math.floor(allowed * limit / each.gain) for each, limit in zip(shares, seen, strict=True))
        claims = [build.inside(each.state.variable, (-size, size)) for each, size in zip(shares, sizes, strict=True)]
        if not subject.always(claims, budget):
            reason = f"no run takes {name} past the limit, but its best bound is {float(most):.4g} times the output's"
            return replace(result, reason=reason, advice=f"clamp {name}, or narrow the --input ranges")
        most = allowed
    result = replace(result, verdict=Verdict.PROVED, condition=condition)
    return replace(result, ratio=float(most), ratio_is="exact" if most == reached else "at most")


def _doubt(subject: Subject, budget: Budget) -> WindupResult | None:
    """Why there may be an integrator whose share is not known."""
    unknown, networks = WindupResult(verdict=Verdict.UNKNOWN), _networks(subject)
    if why := subject.unmodelled(budget):
        return unknown.because(why)
    if not networks:
        return replace(unknown, reason=subject.nominal.reason, advice=subject.nominal.advice)
    if cut := next((cut for network in networks for cut in cuts_after_state(network)), None):
        reason = "the state passes an operation that is not linear, so its share of the output is not known"
        advice = "fix the gains with --param NAME=VALUE, or choose another --output"
        return replace(unknown, reason=reason, location=cut.location, advice=advice)
    return None
