"""The nominal model of the controller in the loop: its hidden poles, its state equations and its step response."""

import itertools

import numpy as np

from irverify.base.budget import Budget
from irverify.base.graph import reachable
from irverify.engines.loop.runs import Run
from irverify.engines.loop.wiring import Wiring
from irverify.linear.model import Mode
from irverify.linear.network import Network
from irverify.linear.nominal import Nominal
from irverify.linear.switching import is_possible
from irverify.linear.transfer import Channel, unit
from irverify.lti.peak_gain import dense
from irverify.lti.plant.description import Plant
from irverify.lti.plant.loops import StateSpaceLoop
from irverify.lti.plant.sampling import in_floats
from irverify.lti.polynomial import ONE, Polynomial
from irverify.lti.roots import unstable_part
from irverify.lti.statespace import StateSpace
from irverify.lti.transfer import TransferFunction
from irverify.model.composition import AlgebraicLoop
from irverify.model.step import Step
from irverify.terms import build
from irverify.terms.term import Op, variables, walk

_LONGEST_STEP = 20_000
_DEAD_ZONE = 64
"""A dead zone reaches at most one part in this many of its signal's range to either side."""

_RUNAWAY = 100


def is_dead_zone(mode: Mode, step: Step, budget: Budget) -> bool:
    """Whether the mode is chosen only while some sum of the inputs is near 0."""
    for test in walk(mode.conditions):
        if test.op is Op.LE and not step.has_floats and set(variables([test])) <= set(step.inputs):
            value = build.linear(build.parts(test.args[0])[1])
            near = (value.high - value.low) // _DEAD_ZONE
            if not is_possible(build.negate(build.inside(value, (-near, near))), mode.conditions, budget):
                return True
    return False


def hidden_poles(channel: Channel, controller: TransferFunction) -> Polynomial:
    """Poles on or outside the circle that are in the code but not in its transfer function. No feedback moves them."""
    network = channel.network
    seen = network.states_behind(network.output_rows(channel.output))
    poles = unstable_part(network.modes.excitable(network.sources, seen))
    # Over a period of N samples each pole appears as its Nth power, so it cannot be told from the controller's.
    known = (
        controller.den
        if network.mode.period == 1
        else network.modes.excitable(network.input_columns(channel.input), seen)
    )
    return poles // poles.gcd(known)


def state_space_loop(wiring: Wiring, network: Network, plant: Plant) -> tuple[StateSpaceLoop, Polynomial]:
    """The loop, and its hidden poles. Raises `AlgebraicLoop`."""
    step, system, period = network.step, network.system, network.mode.period
    inputs, outputs = [v.name for v in step.inputs], [output.name for output in step.outputs]
    columns = [k * len(inputs) + inputs.index(name) for k in range(period) for name in wiring.readings]
    rows = [k * len(outputs) + outputs.index(name) for k in range(period) for name in wiring.drives]
    seen = network.states_behind(rows)
    fed = [n for n in seen if any(system.states + column in reachable(network.graph, [n]) for column in columns)]
    part = system.part(fed, columns, rows)
    signs = [wiring.sign(name) / unit(step.inputs[inputs.index(name)].format) for name in wiring.readings] * period
    units = [unit(step.outputs[outputs.index(name)].format) for name in wiring.drives] * period
    b, d = (tuple({n: signs[n] * k for n, k in row.items()} for row in matrix) for matrix in (part.b, part.d))
    c, d = (
        tuple({n: k * own for n, k in row.items()} for row, own in zip(matrix, units, strict=True))
        for matrix in (part.c, d)
    )
    code = StateSpace(part.a, b, c, d, part.inputs)
    read_at_once = {n % len(wiring.readings) for row in code.d for n in row}
    if not plant.delay and any(plant.is_direct(n) for n in read_at_once):
        raise AlgebraicLoop(wiring.readings)
    apart = [n for n in seen if n not in fed]
    hidden = unstable_part(network.modes.excitable(network.sources, apart)) if apart else ONE
    return StateSpaceLoop(code, period, plant), hidden


def linear_response(run: Run, nominal: Nominal, samples: int, budget: Budget) -> list[float]:
    """For display: the reading of that run with no clamps and no rounding. Empty if the code is not linear."""
    rig = run.loop.rig
    step, wiring, order = rig.step, rig.wiring, rig.plant.order
    if step.has_floats or wiring.setpoint is None or len(nominal.modes) != 1 or Network(step, nominal.modes[0]).cuts:
        return []
    (mode,), setpoint, disturbance = nominal.modes, run.held[rig.setpoint], run.held[rig.disturbance] / rig.grain
    code, plant = mode.system, np.array(in_floats(rig.plant, run.loop.point))
    a, c = (dense(rows, code.states) for rows in (code.a, code.c))
    b, d = (dense(rows, code.inputs) for rows in (code.b, code.d))
    inputs, outputs = [v.name for v in step.inputs], [output.name for output in step.outputs]
    fed, drives = [*map(inputs.index, wiring.readings)], np.array([*map(outputs.index, wiring.drives)])
    signs = np.array([*map(wiring.sign, wiring.readings)])
    # One period is run on the rows of an identity matrix, which gives the matrix that advances the whole loop.
    sizes = np.cumsum([1, code.states, order, *[len(drives)] * rig.plant.delay])
    one, state, x, *waiting = np.split(np.eye(sizes[-1]), sizes[:-1])
    given, readings = np.zeros((code.inputs, sizes[-1])), []
    given[mode.period * len(inputs) :, 0] = [float(each.low + each.high) / 2 for each in mode.disturbances]
    for phase in range(mode.period):
        budget.check()
        readings.append(plant[order:] @ np.vstack([x, waiting[0] if waiting else np.zeros((len(drives), sizes[-1]))]))
        now = given[phase * len(inputs) :][: len(inputs)]
        now[fed] = signs[:, None] * readings[-1]
        now[inputs.index(wiring.setpoint), 0] += setpoint
        rows = phase * len(outputs) + drives
        waiting.append(c[rows] @ state + d[rows] @ given + disturbance * (drives == drives[0])[:, None] * one)
        x = x + plant[:order] @ np.vstack([x, waiting.pop(0)])
    advance, count = np.vstack([one, a @ state + b @ given, x, *waiting]), min(samples, _LONGEST_STEP)
    states = np.zeros((count // mode.period + 1, sizes[-1]))
    states[0, : sizes[1]] = [1, *(float(step.initial[v]) for v in mode.states)]
    with np.errstate(all="ignore"):
        for before, after in itertools.pairwise(states):
            budget.check()
            advance.dot(before, out=after)
        y = (states @ np.vstack(readings).T).reshape(-1, len(readings[0]))[:count]
    is_near = np.abs(y).max(axis=1) < _RUNAWAY * max(abs(setpoint), 1)
    return list(y[np.logical_and.accumulate(is_near), wiring.followed].tolist())
