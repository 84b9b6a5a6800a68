"""The linear loop: the nominal model of the controller, wired to the plant."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from irverify.base.budget import Budget
from irverify.base.errors import UsageError
from irverify.base.graph import reachable
from irverify.checks.loop.wiring import ALGEBRAIC_LOOP, wire
from irverify.checks.subject import Subject
from irverify.checks.transfer import NoTransferFunction, transfer_function
from irverify.engines.loop.wiring import Rig, Wiring
from irverify.linear.model import Mode
from irverify.linear.network import Network
from irverify.linear.switching import is_possible
from irverify.linear.transfer import Channel, unit
from irverify.lti.peak_gain import dense
from irverify.lti.plant.description import Plant
from irverify.lti.plant.loops import LinearLoop, SingleLoop, StateSpaceLoop
from irverify.lti.polynomial import ONE, Polynomial
from irverify.lti.roots import unstable_part
from irverify.lti.statespace import StateSpace
from irverify.lti.transfer import TransferFunction
from irverify.model.step import Step
from irverify.results.loop import Bench
from irverify.terms import build
from irverify.terms.term import Op, variables, walk

_UNITY = TransferFunction(ONE, ONE)
_LONGEST_STEP = 20_000
_DEAD_ZONE = 64
"""A dead zone reaches at most one part in this many of its signal's range to either side."""

_RUNAWAY = 100


@dataclass(frozen=True)
class LoopModel:
    wiring: Wiring
    loop: LinearLoop
    hidden: Polynomial
    """The code's poles on or outside the circle that no feedback moves."""
    prefilter: TransferFunction = _UNITY
    """What the code does to the set point, beyond what it does to the reading."""
    has_dead_zone: bool = False


def linear_loop(subject: Subject, plant: Plant, budget: Budget) -> LoopModel:
    """Raises `NoTransferFunction`."""
    if why := subject.unmodelled(budget):
        raise NoTransferFunction(why.reason, why.location, why.advice)
    step, nominal = subject.step, subject.nominal
    if nominal.whole is None:
        raise NoTransferFunction(nominal.reason, nominal.location, nominal.advice)
    outside = _outside_dead_zones(subject, budget)
    found = {channel.names: channel for channel in outside or subject.channels(budget, by_mode=False)}
    for (_, output), channel in found.items():
        if (channel.obstacle or channel.mismatch) and output in (plant.inputs or [output]):
            transfer_function(step, channel)
    wiring = wire(subject, plant, budget)
    used = [c for (i, o), c in found.items() if wiring and i in wiring.readings and o in wiring.drives]
    if wiring is None or not used:
        raise NoTransferFunction("no input reaches an output", None, "name them with --input and --output")
    if not wiring.is_single or used[0].h is None:
        return replace(_several(wiring, used[0].network, plant), has_dead_zone=bool(outside))
    h = used[0].h if wiring.setpoint in wiring.readings else -used[0].h
    forward = found.get((wiring.setpoint or "", wiring.drives[0]))
    prefilter = forward.h / h if forward and forward.h and h.num else _UNITY
    return LoopModel(wiring, SingleLoop(h, plant), _hidden_poles(used[0], h), prefilter, bool(outside))


def _outside_dead_zones(subject: Subject, budget: Budget) -> list[Channel]:
    """The channels of code that is one linear system but for small errors, which it ignores as a rounding would."""
    modes = subject.nominal.modes
    wide = [mode for mode in modes if not _is_dead_zone(mode, subject.step, budget)] if len(modes) > 1 else modes
    if not 0 < len(wide) < len(modes):
        return []
    found = [[each for each in subject.channels(budget) if each.network.mode is mode] for mode in wide]
    responses = [[(each.names, each.h) for each in channels] for channels in found]
    is_alive = all(each.h and each.h.num for each in found[0])
    return found[0] if is_alive and all(each == responses[0] for each in responses) else []


def _is_dead_zone(mode: Mode, step: Step, budget: Budget) -> bool:
    """Whether the mode is chosen only while some sum of the inputs is near 0."""
    for test in walk(mode.conditions):
        if test.op is Op.LE and not step.has_floats and set(variables([test])) <= set(step.inputs):
            value = build.linear(build.parts(test.args[0])[1])
            near = (value.high - value.low) // _DEAD_ZONE
            if not is_possible(build.negate(build.inside(value, (-near, near))), mode.conditions, budget):
                return True
    return False


def _hidden_poles(channel: Channel, controller: TransferFunction) -> Polynomial:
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


def _several(wiring: Wiring, network: Network, plant: Plant) -> LoopModel:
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
        raise UsageError(ALGEBRAIC_LOOP)
    apart = [n for n in seen if n not in fed]
    hidden = unstable_part(network.modes.excitable(network.sources, apart)) if apart else ONE
    return LoopModel(wiring, StateSpaceLoop(code, period, plant), hidden)


def linear_step(subject: Subject, rig: Rig, bench: Bench, samples: int, budget: Budget) -> list[float]:
    """For display: the reading that follows the set point, with no clamps and no rounding."""
    nominal, step, wiring = subject.nominal, subject.step, rig.wiring
    if (
        step.has_floats
        or len(nominal.modes) != 1
        or Network(step, mode := nominal.modes[0]).cuts
        or wiring.setpoint is None
    ):
        raise NoTransferFunction("the code is not linear", None, "")
    code, plant, order = mode.system, np.array(bench.system), bench.order
    a, c = (dense(rows, code.states) for rows in (code.a, code.c))
    b, d = (dense(rows, code.inputs) for rows in (code.b, code.d))
    inputs, outputs = [v.name for v in step.inputs], [output.name for output in step.outputs]
    fed, drives = [*map(inputs.index, wiring.readings)], np.array([*map(outputs.index, wiring.drives)])
    signs, (_, setpoint, disturbance) = np.array([*map(wiring.sign, wiring.readings)]), bench.schedule[-1]
    given = np.zeros(code.inputs)
    given[mode.period * len(inputs) :] = [float(each.low + each.high) / 2 for each in mode.disturbances]
    state, x = np.array([float(step.initial[v]) for v in mode.states]), np.zeros(order)
    waiting, found = deque([np.zeros(len(drives))] * bench.delay), []
    for sample in range(min(samples, _LONGEST_STEP)):
        budget.check()
        phase = sample % mode.period
        y = plant[order:] @ np.concatenate([x, waiting[0] if waiting else np.zeros(len(drives))])
        if not np.abs(y).max() < _RUNAWAY * max(abs(setpoint), 1):
            break
        now = given[phase * len(inputs) :][: len(inputs)]
        now[:] = 0
        now[fed] = signs * y
        now[inputs.index(wiring.setpoint)] += setpoint
        rows = phase * len(outputs) + drives
        waiting.append(c[rows] @ state + d[rows] @ given + disturbance * (drives == drives[0]))
        x = x + plant[:order] @ np.concatenate([x, waiting.popleft()])
        state = a @ state + b @ given if phase == mode.period - 1 else state
        found.append(float(y[wiring.followed]))
    return found
