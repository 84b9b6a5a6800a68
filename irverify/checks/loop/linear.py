"""The linear loop: the nominal model of the controller, wired to the plant."""

from dataclasses import dataclass

from irverify.base.budget import Budget
from irverify.checks.loop.wiring import wire
from irverify.checks.subject import Subject
from irverify.checks.transfer import transfer_function
from irverify.checks.undecided import no_path, require_linear
from irverify.engines.loop.linear import hidden_poles, is_dead_zone, state_space_loop
from irverify.engines.loop.wiring import Wiring
from irverify.linear.transfer import Channel
from irverify.lti.plant.description import Plant
from irverify.lti.plant.loops import LinearLoop, SingleLoop
from irverify.lti.polynomial import ONE, Polynomial
from irverify.lti.transfer import TransferFunction

_UNITY = TransferFunction(ONE, ONE)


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
    """Raises `Undecided`."""
    require_linear(subject, budget)
    step = subject.step
    outside = _outside_dead_zones(subject, budget)
    found = {channel.names: channel for channel in outside or subject.channels(budget, by_mode=False)}
    for (_, output), channel in found.items():
        if (channel.obstacle or channel.mismatch) and output in (plant.inputs or [output]):
            transfer_function(step, channel)
    wiring = wire(subject, plant, budget)
    used = [c for (i, o), c in found.items() if wiring and i in wiring.readings and o in wiring.drives]
    if wiring is None or not used:
        raise no_path()
    if not wiring.is_single or used[0].h is None:
        return LoopModel(wiring, *state_space_loop(wiring, used[0].network, plant), has_dead_zone=bool(outside))
    h = used[0].h if wiring.setpoint in wiring.readings else -used[0].h
    forward = found.get((wiring.setpoint or "", wiring.drives[0]))
    prefilter = forward.h / h if forward and forward.h and h.num else _UNITY
    return LoopModel(wiring, SingleLoop(h, plant), hidden_poles(used[0], h), prefilter, bool(outside))


def _outside_dead_zones(subject: Subject, budget: Budget) -> list[Channel]:
    """The channels of code that is one linear system but for small errors, which it ignores as a rounding would."""
    modes = subject.nominal.modes
    wide = [mode for mode in modes if not is_dead_zone(mode, subject.step, budget)] if len(modes) > 1 else modes
    if not 0 < len(wide) < len(modes):
        return []
    found = [[each for each in subject.channels(budget) if each.network.mode is mode] for mode in wide]
    responses = [[(each.names, each.h) for each in channels] for channels in found]
    is_alive = all(each.h and each.h.num for each in found[0])
    return found[0] if is_alive and all(each == responses[0] for each in responses) else []
