"""Where the outputs would come to rest with no rounding, and how far from there they are, as a term."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from irverify.base.budget import Budget
from irverify.base.graph import reachable
from irverify.engines.cycles.finder import held_for
from irverify.engines.cycles.holds import control_inputs
from irverify.engines.cycles.problem import Problem
from irverify.engines.simulation import pack
from irverify.linear.forms import bare
from irverify.linear.nominal import Mode, Nature, Nominal, read_nominal
from irverify.lti.peak_gain import Array, block_poles, dense
from irverify.lti.statespace import StateSpace
from irverify.model.step import State, Step
from irverify.terms import build
from irverify.terms.columns import MACHINE
from irverify.terms.concrete import Evaluator, evaluate
from irverify.terms.dependence import depends_on, reaches
from irverify.terms.interval import Intervals
from irverify.terms.rewrite import Substitution
from irverify.terms.solver import decide
from irverify.terms.specialise import dropped_by, fixing, wrapping
from irverify.terms.term import Op, Term, nearest_zero, variables, walk

_MOST_SIGNALS, _MOST_NODES, _NODES_TO_SETTLE = 4, 400, 20_000_000
_FRACTION_BITS = 28
_ON_THE_CIRCLE = 1e-9
_NEGLIGIBLE = 1e-7
_NO_COINCIDENCE = 64
"""One set point in sixteen looks like a half added before a shift by four. With larger divisors that is rare."""

Level = dict[Term, Fraction]
"""A weighted sum of terms that are constant once the inputs are held."""


@dataclass(frozen=True)
class Ideal:
    levels: tuple[Level, ...]
    """One for each output."""
    conserved: tuple[Mapping[Term, float], ...] = ()
    """Weighted sums of the state that seem never to change, such as a running sum less its buffer."""

    def distance(self, outputs: Sequence[Term], problem: Problem) -> Term:
        """How many LSB the furthest of `outputs` is from the whole number nearest to its ideal value."""
        furthest = build.ZERO
        for value, output, level in zip(outputs, problem.step.outputs, self.levels, strict=True):
            scale = max([2, *(weight.denominator for weight in level.values())])
            scaled = build.linear((int(weight * scale), problem.holding(term)) for term, weight in level.items())
            scaled = wrapping([scaled])(scaled)
            # An output that is held at its limit on the way to a value beyond is where it should be.
            limits = Intervals({})(output.value)
            for sign in (1, -1):
                nearest = build.shift_right(build.affine(sign, scaled, scale // 2), scale.bit_length() - 1)
                excess = build.sub(value, build.clamp(build.affine(sign, nearest), limits))
                furthest = build.maximum(furthest, build.affine(sign, excess))
        return build.ite(_saturated(problem), build.ZERO, build.minimum(furthest, build.const(MACHINE[1])))


def _saturated(problem: Problem) -> Term:
    """That the hold drives a signal past a clamp, where the linear model no longer says what is ideal."""
    core = problem.core
    if not any(problem.held.get(variable, 1) for variable in core.inputs):
        return build.FALSE
    roots = core.dynamics
    # An index is clamped too, but is no signal.
    marks, signals = {}, depends_on(roots, set(variables(roots)) - problem.reduction.phases[0].keys())
    for term in walk(roots):
        if term.op in (Op.MIN, Op.MAX) and term in signals and any(arg.is_const for arg in term.args):
            signal = next(arg for arg in term.args if not arg.is_const)
            marks[term] = build.less(term, signal) if term.op is Op.MIN else build.less(signal, term)
    acts = problem.holding(reaches(marks, roots)) if marks else build.FALSE
    return wrapping([acts])(acts)


def ideal(step: Step, nominal: Nominal, problem: Problem, budget: Budget) -> Ideal | None:
    """None unless the linear model or the code itself has one resting value for each held input."""
    if _is_paused(step, nominal, problem):
        return None
    found = _of_linear_model(step, nominal, problem, budget)
    return found or (None if integrates(step, nominal) else _of_fixed_points(problem, budget))


def _of_fixed_points(problem: Problem, budget: Budget) -> Ideal | None:
    """For feedback that is not linear: the state in proportion to the inputs, if that rests with nothing rounded off.

    A smoother rests so with its error at zero, whatever it does to get there. Runs suggest the ratios, and Z3 checks.
    """
    reduction, simulator = problem.reduction, problem.reduction.simulator
    controls = control_inputs(reduction)
    signals = [each for each in problem.core.inputs if each not in controls]
    if len(signals) > _MOST_SIGNALS or problem.core.unknowns or simulator.size > _MOST_NODES:
        return None
    others = {v: 0 if v in signals else problem.held.get(v, (v.low + v.high + 1) // 2) for v in simulator.free}
    ratios: dict[Term, list[tuple[float, Term]]] = {variable: [] for variable in reduction.nexts}
    for signal in signals:
        level = max(signal.span, key=abs) // 2 or 1
        row = pack([1, *(level if v is signal else min(max(value, v.low), v.high) for v, value in others.items())])
        rest = simulator.assignment(simulator.run(held_for(row, _NODES_TO_SETTLE // simulator.size), budget).state, row)
        for variable, row_of in ratios.items():
            row_of.append((rest[variable] / level, signal))
    fix = fixing({v: value for v, value in problem.held.items() if v not in signals})
    roots = [fix(root) for root in (*reduction.nexts.values(), *reduction.outputs)]
    roots = list(map(wrapping(roots), roots))
    roundings = [t for t in depends_on(roots[: len(ratios)], ratios) if t.op in (Op.SHR, Op.QUOT)]
    for whole in (round, _nearest_power_of_two):
        line = {variable: build.linear((whole(k), signal) for k, signal in row) for variable, row in ratios.items()}
        on_line, at_zero = Substitution(line), Substitution(dict.fromkeys(signals, build.ZERO))
        dropped = [on_line(dropped_by(term)) for term in walk(roundings) if term in roundings]
        rests = [build.equal(on_line(root), value) for root, value in zip(roots, line.values(), strict=False)]
        is_exact = build.all_of([*rests, *(build.equal(term, at_zero(term)) for term in dropped)])
        if variables(line.values()) and decide([build.negate(is_exact)], budget).satisfiable is False:
            return Ideal(tuple({on_line(output): Fraction(1)} for output in roots[len(line) :]))
    return None


def _nearest_power_of_two(ratio: float) -> int:
    return int(math.copysign(2 ** round(math.log2(abs(ratio))), ratio)) if abs(ratio) > 0.6 else 0


def _of_linear_model(step: Step, nominal: Nominal, problem: Problem, budget: Budget) -> Ideal | None:
    """None unless the controller is strictly stable, and the modes that the hold allows agree on where it rests."""
    modes = [mode for mode in nominal.modes if build.FALSE not in map(problem.holding, mode.conditions)]
    plain = _agreed([_of_mode(step, mode) for mode in modes], problem)
    plain = plain or (_of_mode(step, nominal.whole) if nominal.whole else None)
    gains = variables(each.gain for mode in modes for each in mode.disturbances if each.gain is not None)
    if plain or not gains or not {*step.inputs, *step.params}.issuperset(gains):
        return plain
    # A gain that is a constant of the run is tried at the ends and in the middle of its range.
    found = []
    for share in (0, 1, 2) if any(gain not in problem.held for gain in gains) else (0,):
        values = {v: build.const(problem.held.get(v, v.low + (v.high - v.low) * share // 2)) for v in gains}
        fixed = step.rewritten(Substitution(values))
        found += [_of_mode(fixed, mode) for mode in read_nominal(fixed, budget).modes]
    may_pause = any(each and each.conserved for each in found) and not set(step.params).issuperset(gains)
    return None if may_pause else _agreed(found, problem)


def _is_paused(step: Step, nominal: Nominal, problem: Problem) -> bool:
    """Whether the hold stops the controller, which then keeps whatever state it has."""
    return any(
        problem.holding(s.next) is s.variable and s.next is not s.variable for s in _linear_states(step, nominal)
    )


def _linear_states(step: Step, nominal: Nominal) -> list[State]:
    """Those that the outputs of the main mode are computed from."""
    shown = {mode.states[n] for mode in nominal.modes[:1] for n in _shown(step, mode)}
    return [state for state in step.states if state.variable in shown]


def _shown(step: Step, mode: Mode) -> list[int]:
    return sorted(reachable(mode.system.a, {n for row in mode.system.c[: len(step.outputs)] for n in row}))


def _linear_main_mode(step: Step, nominal: Nominal) -> StateSpace | None:
    for mode in nominal.modes[:1]:
        if all(each.nature in (Nature.ROUNDING, Nature.CONSTANT) for each in mode.disturbances):
            return mode.system.part(_shown(step, mode), range(mode.system.inputs), range(len(step.outputs)))
    return None


def is_unstable(step: Step, nominal: Nominal) -> bool:
    """A guide for advice and effort, and no proof."""
    system = _linear_main_mode(step, nominal)
    return system is not None and any(np.abs(poles).max() > 1 + 1e-6 for _, poles in block_poles(system))


def integrates(step: Step, nominal: Nominal) -> bool:
    """Whether the controller has an integrator or is unstable, so that no resting value is more ideal than another."""
    system = _linear_main_mode(step, nominal)
    return system is not None and _rest_gains(system) is None


def _agreed(found: Sequence[Ideal | None], problem: Problem) -> Ideal | None:
    def held(level: Level) -> Term:
        return build.linear((int(k * (1 << _FRACTION_BITS)), problem.holding(term)) for term, k in level.items())

    ideals = [each for each in found if each is not None]
    if len(ideals) < len(found) or len({tuple(map(held, each.levels)) for each in ideals}) != 1:
        return None
    return ideals[0]


def _of_mode(step: Step, mode: Mode) -> Ideal | None:
    outputs, inputs = len(step.outputs), len(step.inputs)
    kept = _shown(step, mode)
    system = mode.system.part(kept, range(mode.system.inputs), range(outputs))
    solved = _rest_gains(system)
    if solved is None:
        return None
    gains, of_start, conserved = solved
    initial = step.initial
    starts = of_start @ np.array([initial[mode.states[n]] for n in kept], float)
    levels: list[dict[Term, float]] = [{build.ONE: start} for start in starts.tolist()]
    at_origin = _outputs_at_origin(step) if all(map(_at_origin, mode.conditions)) else None
    for column in sorted({column for row in (*system.b, *system.d) for column in row}):
        if column < mode.period * inputs:
            term, share = step.inputs[column % inputs], 1.0
        elif (each := mode.disturbances[column - mode.period * inputs]).nature is Nature.ROUNDING:
            term, share = build.ONE, -_bias(step, each.term, each.high - each.low)
        elif {*step.inputs, *step.params}.issuperset(variables([each.term])):
            term, share = each.term, 1.0
        else:
            return None
        for level, gain in zip(levels, gains[:, column].tolist(), strict=True):
            level[term] = level.get(term, 0) + share * gain
    for level, value in zip(levels, at_origin or (), strict=False):
        level[build.ONE] = value - sum(k * _at_origin(term) for term, k in level.items() if term is not build.ONE)
    return Ideal(
        tuple(
            {term: Fraction(round(k * 2**_FRACTION_BITS), 2**_FRACTION_BITS) for term, k in v.items()} for v in levels
        ),
        tuple({mode.states[n]: weight for n, weight in zip(kept, row, strict=True)} for row in conserved.tolist()),
    )


def _rest_gains(system: StateSpace) -> tuple[Array, Array, Array] | None:
    """The outputs at rest for each input and for each initial state, and the sums of the state that never change."""
    n = system.states
    poles = np.concatenate([np.zeros(0), *(each for _, each in block_poles(system))])
    at_one = np.abs(poles - 1) < _ON_THE_CIRCLE
    if np.any(np.abs(poles[~at_one]) > 1 - _ON_THE_CIRCLE):
        return None
    a, b, c = dense(system.a, n), dense(system.b, system.inputs), dense(system.c, n)
    left, projector = np.zeros((0, n)), np.zeros((n, n))
    try:
        if at_one.any():
            u, _, v = np.linalg.svd(np.eye(n) - a)
            left, right = u[:, -at_one.sum() :].T, v[-at_one.sum() :].T
            if np.any(np.abs(left @ b) > _NEGLIGIBLE * np.abs(b).max(axis=0, initial=0)):
                return None
            projector = right @ np.linalg.solve(left @ right, left)
        return c @ np.linalg.solve(np.eye(n) - a + projector, b) + dense(system.d, system.inputs), c @ projector, left
    except np.linalg.LinAlgError:
        return None


def _at_origin(term: Term) -> int:
    return evaluate(term, {variable: nearest_zero(variable) for variable in variables([term])})


def _outputs_at_origin(step: Step) -> list[int] | None:
    """The outputs with every input and state zero, if the state then stays zero and nothing else is added in.

    Any constant in such code only steers a rounding, whatever form that takes.
    """
    roots = step.dynamics
    nodes = walk(roots)
    if any(term.op is Op.VAR and not term.low <= 0 <= term.high for term in nodes):
        return None
    values = Evaluator(roots)({term: 0 for term in nodes if term.op is Op.VAR})
    is_limited = any(term.op in (Op.MIN, Op.MAX) and values[term] for term in nodes)
    if is_limited or any(values[state.next] for state in step.states):
        return None
    return [values[output.value] for output in step.outputs]


def _bias(step: Step, rounded: Term, spread: Fraction) -> float:
    """The half LSB that was added to `rounded` to make the rounding that follows one to nearest, if it was.

    In the Step it is one constant with any offset that is meant, such as a set point, so this is a judgement.
    """
    divisor = abs(rounded.args[1].low) if rounded.op is Op.QUOT and rounded.args[1].is_const else 0
    constant, items = build.parts(bare(rounded.args[0] if divisor else rounded))
    divisor = divisor or spread.denominator
    half, weights = divisor // 2, {term: k for k, term in items}
    if not half or not items:
        return 0.0
    # An offset that is meant is part of a variable of the source, or a multiple of a coefficient or of the divisor.
    for offset, terms in (build.parts(bare(each.value)) for each in step.assignments):
        ratios = {Fraction(weights.get(term, 0), k) for k, term in terms}
        if offset and 0 < len(terms) < len(items) and len(ratios) == 1 and constant - offset * min(ratios) in (0, half):
            return float(constant - offset * min(ratios)) / divisor
    grains = [abs(k) for k in weights.values() if abs(k) > 1] + [divisor] * (divisor > _NO_COINCIDENCE)
    explained = [any(offset % grain == 0 for grain in grains) for offset in (constant, constant - half)]
    return half / divisor if constant == half or (explained[1] and not explained[0]) else 0.0
