"""That every loop in a box comes to rest exactly, once its clamps no longer act.

Say that the error e alone feeds the integrator, and that the code's roundings move the plant's output by at most
`noise` counts, which is below a half. Without them the output would lie s above the middle of the set point's count,
and `-e s >= (1/2 - noise) e^2`, since e is whole. If the open loop stays right of `noise - 1/2`, the circle criterion
makes the sum of all `e^2` finite. So e is 0 from some sample on, and what is left is a question of limit cycles.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from irverify.base.budget import Budget, OutOfEffort
from irverify.engines.cycles.analysis import Analysis
from irverify.engines.cycles.problem import Problem, Reduction
from irverify.engines.loop.enclosure import plant_gain
from irverify.engines.loop.relaxation import Code, Line, operands
from irverify.engines.loop.wiring import Rig
from irverify.linear.forms import Rounding
from irverify.linear.system import lift, read_sample
from irverify.lti.matrices import characteristic, exact
from irverify.lti.modes import Modes
from irverify.lti.peak_gain import peak_gain
from irverify.lti.plant.circle import stays_right_of
from irverify.lti.plant.description import Box, centre, halves, only, widest
from irverify.lti.polynomial import Polynomial
from irverify.lti.roots import RootLocation, locate, unstable_part
from irverify.lti.transfer import TransferFunction
from irverify.model.composition import substituted
from irverify.terms import build
from irverify.terms.rewrite import Substitution
from irverify.terms.term import Op, Term

_ERROR = build.var("loop:error", (-1 << 61, 1 << 61))
_EFFORT = 2000  # as an enclosure counts it, for each second of the budget
_INTEGRATOR = Polynomial([1, -1])


class Rest:
    def __init__(self, rig: Rig, budget: Budget) -> None:
        self._rig, self._budget = rig, budget
        self._counted = budget.counted(_EFFORT)
        self._judged: dict[object, bool] = {}
        self._reading = {rig.readings[0]: build.sub(rig.setpoint, _ERROR)}

    def __call__(self, code: Code, box: Box, lines: Sequence[Line]) -> bool:
        """`lines` hold for every loop in the box, from some sample on."""
        if not self._rig.wiring.is_single or (linear := self._linear(code, lines)) is None:
            return False
        with suppress(OutOfEffort):
            return self._meets_criterion(*linear, box) and self._rests_with_no_error
        return False

    def _meets_criterion(self, h: TransferFunction, rounding: Fraction, box: Box) -> bool:
        """It needs smaller boxes than the transient does, and is much cheaper, so it cuts its own."""
        plant, key = self._rig.plant, (h.b, h.a, rounding, box)
        if key not in self._judged:
            gain = plant_gain(self._rig, box, self._counted)
            edge = Fraction(0) if gain is None else gain * rounding - Fraction(1, 2)
            holds = edge < 0 and stays_right_of(h, plant, box, edge, self._budget.check)
            if not holds and box != (middle := only(centre(box))) and self._meets_criterion(h, rounding, middle):
                holds = all(self._meets_criterion(h, rounding, half) for half in halves(box, widest(box, plant.box)))
            self._judged[key] = holds
        return self._judged[key]

    def _linear(self, code: Code, lines: Sequence[Line]) -> tuple[TransferFunction, Fraction] | None:
        """From the error to the drive, and how far the roundings can move the drive from its middle."""
        change = Substitution(self._reading)
        for (cut, _), line in zip(code.cuts, lines, strict=True):
            if line.error or any(k % 1 or abs(k) > 1 << 52 for k in (*line.weights, line.offset)):
                return None
            items = zip(map(int, line.weights), map(change, operands(cut)), strict=True)
            change.done[cut] = build.linear(items, int(line.offset))
        nexts = {state.variable: change(state.next) for state in code.states}
        drive = change(self._rig.controller.outputs[0].value)
        system = lift([read_sample(nexts, [drive], through=lambda term: term.args[0] if term.op is Op.MOD else None)])
        space, error = system.space, system.columns.get((0, _ERROR))
        if error is None or unstable_part(characteristic(exact(space.a, space.states))).degree() != 1:
            return None
        modes, rounding = Modes(space), Fraction(0)
        for (_, key), column in system.columns.items():
            if column == error:
                continue
            path = modes.transfer_function(column, (0,))
            is_constant = isinstance(key, Term) and not key.args and key not in self._rig.step.unknowns
            if locate(path.den) is not RootLocation.INSIDE or not (is_constant or isinstance(key, Rounding)):
                return None
            if isinstance(key, Rounding):
                size = float(peak_gain(path.state_space(), self._budget)[0, 0])
                rounding += Fraction(min(size, 1e300)) * (key.high - key.low) / 2
        h = modes.transfer_function(error, (0,))
        return (h, rounding) if (h.den % _INTEGRATOR).is_zero() else None

    @cached_property
    def _rests_with_no_error(self) -> bool:
        step = substituted(self._rig.controller, self._reading)
        problem = Problem(Reduction(replace(step, inputs=(_ERROR, *step.inputs))), {_ERROR: 0})
        analysis = Analysis(problem, self._budget)
        analysis.simulate()
        analysis.decide()
        return analysis.outcome().is_proved
