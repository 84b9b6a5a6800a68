"""The Step with each clamp replaced by the signal that it limits."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from irverify.linear.clamps import Clamps, passes
from irverify.linear.flow import Flow
from irverify.linear.forms import bare
from irverify.linear.schedule import supports
from irverify.model.step import Step
from irverify.terms import build
from irverify.terms.interval import Intervals
from irverify.terms.rewrite import Substitution, rebuild, transform
from irverify.terms.term import Interval, Op, Term, outcomes, walk

_Shape = tuple[tuple[int, Term], ...]

_CHOICES = (Op.MIN, Op.MAX, Op.ITE)
_SLACK = 2
"""How far a limit may lie from the last value that passes, as it does after a rounding."""


@dataclass(frozen=True)
class Unclamped:
    step: Step
    inactive: tuple[Term, ...]
    """Conditions on the Step's variables that together say that no clamp acts."""
    assumed: tuple[Term, ...]
    """The same on the terms of `step`."""


def unclamp(original: Step) -> Unclamped:
    found = Unclamped(replace(original, obligations=(), unsupported=(), halts=build.FALSE, assignments=()), (), ())
    # With one side of a clamp gone, the other may at last be seen for what it is.
    for only_at_rest in (True, False):
        while any(term.op in _CHOICES for term in walk(found.step.dynamics)):
            before, found = found, _once(found, only_at_rest)
            if found.step.dynamics == before.step.dynamics:
                break
    return found


def _once(found: Unclamped, only_at_rest: bool) -> Unclamped:
    """Clamps that pass their signal at rest go first. They rule out the excess over a limit, which looks like one."""
    step = found.step
    flow, roots = Flow(step), step.dynamics
    # A counter that stops or restarts at a limit does so in normal running.
    clamps = Clamps(step, roots, fixed={state.variable for state in step.states} - flow.signals)
    implied = decided(roots, found.assumed)
    removed: set[Term] = set()
    limited: dict[Term, Term] = {}
    before: list[Term] = []
    after: list[Term] = []

    # A clamp on a loop's gain is what keeps the gain in range, so it stays.
    nodes = walk(roots)
    signals = {term: flow.factors(term)[0] for term in nodes if term.op in (Op.MUL, Op.QUOT) and flow.loop(term)}
    exposed = set(roots)
    for term in reversed(nodes):
        if term in exposed:
            exposed.update([signals[term]] if term in signals else term.args)

    def change(term: Term, args: list[Term]) -> Term:
        if term in signals:
            return rebuild(
                term, [new if old is signals[term] else old for old, new in zip(term.args, args, strict=True)]
            )
        through = clamps.signal(term) if term.op in _CHOICES and term in exposed else None
        if through is None or not _only_limits(term, through, clamps, flow):
            return rebuild(term, args)
        is_passing = clamps.at_rest(term) == clamps.at_rest(through)
        if not is_passing and (only_at_rest or implied(term).is_const):
            return rebuild(term, args)
        at = term.args.index(through, len(args) - 2)
        other = 2 * len(args) - 3 - at
        limit = term.args[other]
        is_idle = [value(term) == value(limit) for value in (clamps.at_rest, clamps.at_mid_scale.__getitem__)]
        if any(is_idle) if flow.loop(term) else all(is_idle):
            # What is idle at rest, and has the signal flowing past it, is an excess over a limit and no clamp.
            ways = flow.bypassed(term, through, {**limited, term: limit})
            if ways and all(ways) and not is_passing:
                limited[term], at, through = limit, other, limit
            elif any(ways) and (all(ways) or flow.loop(term)):
                return rebuild(term, args)
        removed.add(term)
        before.append(passes(term, through))
        after.append(_strictly_passes(term.op, args, at))
        return args[at]

    done = Substitution(transform(roots, change))
    # The signal that takes a clamp's place keeps its own line.
    places = {term: place for term, place in step.locations.items() if term not in removed}
    return Unclamped(
        replace(step, locations=places).rewritten(done), (*found.inactive, *before), (*map(done, found.assumed), *after)
    )


def _only_limits(term: Term, through: Term, clamps: Clamps, flow: Flow) -> bool:
    """False for a choice that looks like a clamp, but whose other side is a behaviour in its own right."""
    limit = term.args[-1] if through is term.args[-2] else term.args[-2]
    if term.op is not Op.ITE:
        # In a slew limiter the limit is the last value and a step. Any other use of the loop's state is a mode.
        fed_back = [(k, bare(arg).op) for k, arg in build.parts(bare(limit))[1] if arg in flow.loop(term)]
        return fed_back in ([], [(1, Op.VAR)])
    limits = list(outcomes(limit))
    if clamps.at_rest(term.args[0]) == (through is term.args[1]) or not all(each.is_const for each in limits):
        return True
    span = Intervals({}, wraps_fit=True).given(passes(term, through), through)
    return span is not None and any(abs(each.low - end) <= _SLACK for each in limits for end in span)


def _strictly_passes(op: Op, args: list[Term], at: int) -> Term:
    if op is Op.ITE:
        return args[0] if at == 1 else build.negate(args[0])
    return build.less(args[at], args[1 - at]) if op is Op.MIN else build.less(args[1 - at], args[at])


def about(conditions: Sequence[Term], subjects: Collection[Term]) -> list[Term]:
    """Those of the conditions that depend on one of these variables."""
    under = supports(conditions, dict.fromkeys(subjects, 0)) if subjects else {}
    return [condition for condition in conditions if under.get(condition, 0) & 1]


def decided(roots: Iterable[Term], assumed: Iterable[Term]) -> Substitution:
    """Replaces each test that the assumptions settle because it compares the same value, as anti-windup code does."""
    settled: dict[Term, Term] = {}
    bounds: dict[_Shape, Interval] = {}
    for condition in assumed:
        test, holds = (condition.args[0], False) if condition.op is Op.NOT else (condition, True)
        if test.args:
            settled[test] = build.const(int(holds))
        if test.op is Op.EQ and (word := test.args[0]).high - word.low == 1:
            settled[word] = build.const(0 if holds else word.low + word.high)
        if test.op is Op.LE:
            shape, sign, constant = _shape(test.args[0])
            low, high = bounds.get(shape, build.linear(shape).span)
            edge = -sign * constant + (0 if holds else sign)
            bounds[shape] = (low, min(high, edge)) if holds == (sign > 0) else (max(low, edge), high)

    def span(value: Term) -> Interval:
        shape, sign, constant = _shape(value)
        low, high = bounds.get(shape, (1, 0))
        ends = sorted((sign * low + constant, sign * high + constant))
        return (ends[0], ends[1]) if low <= high else value.span

    for term in walk(roots) if bounds else ():
        if term.op in (Op.LE, Op.EQ):
            outcome = rebuild(term, [build.var("", span(term.args[0]))])
            settled.update({term: outcome} if outcome.is_const else {})
        elif term.op in (Op.MIN, Op.MAX):
            for value, limit in (term.args, term.args[::-1]):
                if limit.is_const and rebuild(term, [build.var("", span(value)), limit]) is limit:
                    settled[term] = limit
                elif build.add(bare(value), bare(limit)) is build.ZERO and span(value) != value.span:
                    low, high = span(value)
                    if low >= 0 or high <= 0:
                        settled[term] = value if (low >= 0) == (term.op is Op.MAX) else limit
    return Substitution(settled)


def _shape(value: Term) -> tuple[_Shape, int, int]:
    """`value` as `sign * shape + constant`, so that a sum and its negative have one shape."""
    constant, items = build.parts(bare(value))
    sign = -1 if items and items[0][0] < 0 else 1
    return tuple((sign * k, term) for k, term in items), sign, constant
