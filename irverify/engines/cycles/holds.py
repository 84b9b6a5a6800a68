"""Where to hold the inputs that the user has not placed, so that no hold merely switches the controller off.

A signal is held nearest zero, and also where the error that it forms is zero. An input that selects, scales or limits
takes all its values. These choices only pose the question: each verdict names the holds that it is about.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from irverify.base.budget import Budget
from irverify.engines.bisection import furthest
from irverify.engines.cycles.finder import held_for
from irverify.engines.cycles.problem import Reduction
from irverify.terms import build, columns
from irverify.terms.concrete import Evaluator, evaluate
from irverify.terms.dependence import cone, depends_on, influenced
from irverify.terms.solver import decide
from irverify.terms.specialise import fitting, fixing
from irverify.terms.term import Op, Term, nearest_zero, variables, walk

_MOST_MODES, _MOST_HOLDS = 8, 16
_MOST_EXAMINED = 16
"""The inputs of a larger step are mostly the samples of a block."""
_MOST_LISTED = 1 << 16
_NODES_TO_SETTLE = 4_000_000


@dataclass(frozen=True)
class Holds:
    signals: Sequence[Mapping[Term, int]]
    """The values of the signals: the plain ones, and then each other operating point."""
    modes: Mapping[Term, Sequence[int]] = field(default_factory=dict)
    """For an input with few effects: a value that has each. An input that is in neither is held at any value."""

    def __iter__(self) -> Iterator[dict[Term, int]]:
        for held, values in itertools.product(self.signals, itertools.product(*self.modes.values())):
            yield {**held, **dict(zip(self.modes, values, strict=True))}


def choose_holds(reduction: Reduction, given: Mapping[Term, int | None], budget: Budget) -> Holds:
    """An input that is given as None is held at any value."""
    inputs = reduction.step.inputs
    controls = [each for each in control_inputs(reduction) if each not in given]
    plain = {v: value for v in inputs if v not in controls and (value := given.get(v, nearest_zero(v))) is not None}
    examined = [each for each in plain if each not in given] if len(inputs) <= _MOST_EXAMINED else []
    modes: dict[Term, Sequence[int]] = {}
    for each in controls[:_MOST_EXAMINED]:
        values = _distinct_values(reduction, each, budget)
        if values and len(values) * math.prod(map(len, modes.values())) <= _MOST_HOLDS:
            modes[each] = values
    points = {frozenset[tuple[Term, int]](): plain}
    for signal in examined:
        for mode in Holds([plain], modes):
            others = {v: (v.low + v.high + 1) // 2 for v in (*inputs, *reduction.step.params)} | mode
            found = list(_zero_errors(reduction, signal, others)) or _off_the_limits(reduction, signal, others, budget)
            points |= {frozenset(point.items()): plain | point for point in found}
    return Holds(list(points.values())[:_MOST_HOLDS], modes)


def responds(reduction: Reduction, held: Mapping[Term, int]) -> bool:
    """Whether an input can still move an output, with these at their values from reset on."""
    fix = fixing(held)
    seen = cone({v: fix(term) for v, term in reduction.nexts.items()}, [*map(fix, reduction.outputs)])
    return not seen.isdisjoint([*reduction.step.inputs, *reduction.step.unknowns])


def control_inputs(reduction: Reduction) -> list[Term]:
    """Those that reach the outputs only by selecting, scaling or limiting something else."""
    inputs, nexts = reduction.step.inputs, reduction.nexts
    nodes = walk([*nexts.values(), *reduction.outputs])
    driven = influenced(nexts, inputs)
    # A copy of an input is no signal of its own, so a gain may be stored before it is used.
    copies = {v for v in driven if len(sources := cone(nexts, [nexts[v]]) - {v}) == 1 and sources <= set(inputs)}
    copies = {v for v in copies if not any(v in t.args for t in walk([nexts[v]]) if t.op is not Op.ITE)}
    carrying = depends_on(nodes, driven - copies)

    def signals(scaling: Collection[Op]) -> set[Term]:
        pairs = [term.args for term in nodes if term.op in scaling]
        gains = cone(nexts, [a for pair in pairs for a in pair if a not in carrying and not carrying.isdisjoint(pair)])
        plain = depends_on(nodes, {*inputs, *driven} - gains) | carrying
        seen, stack = set[Term](), list(reduction.outputs)
        while stack:
            if (term := stack.pop()) in seen or (term.op in build.CONDITIONS and term not in carrying):
                continue
            seen.add(term)
            args = [nexts[term]] if term in nexts else term.args
            if term.op in (Op.SHR, Op.QUOT, Op.REM) and args[0] in plain:
                args = args[:1]
            elif term.op is Op.SELECT and any(not arg.is_const for arg in args[1:]) and args[0] not in carrying:
                args = args[1:]
            elif term.op in scaling:
                args = [arg for arg in args if arg in carrying] or [arg for arg in args if arg in plain] or args
            stack += args
        return seen.intersection(inputs)

    # The one input of a peak detector limits its state, and is the signal all the same.
    found = signals((Op.MUL, Op.AND, Op.MIN, Op.MAX)) or signals((Op.MUL,))
    used = cone(nexts, [reduction.core.halts, *reduction.outputs])
    return [each for each in inputs if each in used and each not in found]


def _distinct_values(reduction: Reduction, variable: Term, budget: Budget) -> list[int] | None:
    """Values such that each other value has the same effect as one of them. None if that takes many."""
    roots = [reduction.core.halts, *reduction.nexts.values(), *reduction.outputs]
    own = depends_on(roots, [variable]) - depends_on(roots, set(variables(roots)) - {variable})
    effects = [
        t for t in dict.fromkeys([*roots, *(a for n in walk(roots) if n not in own for a in n.args)]) if t in own
    ]
    if variable in effects:
        return list(range(variable.low, variable.high + 1)) if variable.high - variable.low < _MOST_MODES else None
    values, differs = [nearest_zero(variable)], list[Term]()
    while len(values) <= _MOST_MODES:
        effect = Evaluator(effects)({variable: values[-1]})
        differs.append(build.negate(build.all_of(build.equal(t, build.const(effect[t])) for t in effects)))
        # The next value up reads better in a witness than the solver's choice.
        if values[-1] < variable.high and evaluate(build.all_of(differs), {variable: values[-1] + 1}):
            values.append(values[-1] + 1)
        elif (answer := decide(differs, budget)).satisfiable:
            values.append(answer.value(variable))
        else:
            return values if answer.satisfiable is False else None
    return None


def _zero_errors(reduction: Reduction, signal: Term, others: Mapping[Term, int]) -> Iterator[dict[Term, int]]:
    """The values at which the signal cancels what it is summed with, each with the parameters that it rests on."""
    roots = [*reduction.nexts.values(), *(reduction.outputs if nearest_zero(signal) in signal.span else ())]
    roots = list(map(fitting(roots), roots))
    nodes = walk(roots, lambda term: term.op in build.CONDITIONS)
    stateful, moved = depends_on(roots, [*reduction.nexts, *reduction.step.unknowns]), depends_on(roots, [signal])
    halves = {
        term.args[0]: (1 << term.args[1].low if term.op is Op.SHR else abs(term.args[1].low)) // 2
        for term in nodes
        if term.op in (Op.SHR, Op.QUOT) and term.args[1].is_const
    }
    fix = fixing({variable: value for variable, value in others.items() if variable is not signal})
    for term in (term for term in nodes if term.op is Op.SUM and term in moved):
        offset, items = build.parts(term)
        whole = build.linear((item for item in items if item[1] not in stateful), offset)
        error, half = fix(whole), halves.get(term, 0)
        params = {v: others[v] for v in variables([whole]) if v in reduction.step.params}
        # A set point and the half that is added for rounding are one constant, so both readings are tried.
        for level in () if build.parts(error)[0] in (0, half - 1, half, 2 * half - 1) else dict.fromkeys((0, half)):
            value = _root(build.affine(1, error, -level), signal)
            if value is not None and value != nearest_zero(signal):
                yield {signal: value, **params}


def _root(term: Term, variable: Term) -> int | None:
    offset, items = build.parts(term)
    if [item[1] for item in items] == [variable]:
        value, rest = divmod(-offset, items[0][0])
        is_held = not variable.format or variable.format.finite(value) == value
        return value if is_held and not rest and variable.low <= value <= variable.high else None
    if not items or variable.format or variable.high - variable.low >= _MOST_LISTED or abs(variable.low) > 1 << 62:
        return None
    values = np.arange(variable.low, variable.high + 1)
    zeros = values[columns.evaluate([term], {variable: values}, len(values))[term] == 0]
    return int(zeros[len(zeros) // 2]) if len(zeros) and nearest_zero(variable) not in zeros else None


def _off_the_limits(
    reduction: Reduction, signal: Term, others: Mapping[Term, int], budget: Budget
) -> list[dict[Term, int]]:
    """If the end of the signal's range leaves the loop on a clamp: the value that brings the output half way up."""
    roots = [*reduction.nexts.values(), *reduction.outputs]
    moved = depends_on(roots, influenced(reduction.nexts, [signal]))
    clamps = [(t, a) for t in walk(roots) if t in moved and t.op in (Op.MIN, Op.MAX) for a in t.args if a.is_const]
    outputs = [output for output in reduction.outputs if output in moved]
    if nearest_zero(signal) not in signal.span or signal.format or not (clamps and outputs):
        return []
    simulator, values = reduction.simulator, Evaluator(roots)

    def at_rest(value: int) -> Mapping[Term, int]:
        row = simulator.rows([(1, {**others, signal: value})])[0]
        run = simulator.run(held_for(row, _NODES_TO_SETTLE // simulator.size + 1), budget)
        return values(simulator.assignment(run.state, row))

    start = at_rest(nearest_zero(signal))
    if all(start[clamp] != limit.low for clamp, limit in clamps):
        return []
    low, high = signal.span
    first, last = at_rest(low), at_rest(high)
    output = max(outputs, key=lambda each: abs(first[each] - last[each]))
    if first[output] == last[output]:
        return []

    def beyond_half(value: int) -> int:
        return (2 * at_rest(value)[output] - first[output] - last[output]) * (last[output] - first[output])

    low = furthest(low, high, lambda value: beyond_half(value) < 0)
    high = low + 1
    # An integrator runs to one limit or the other on either side of its set point, and may start at a limit too.
    is_steep = 2 * abs(at_rest(high)[output] - at_rest(low)[output]) >= abs(last[output] - first[output])
    return [{signal: value} for value in ((low, high) if is_steep else (high,)) if value != nearest_zero(signal)]
