"""The poles of the fixed loops, as the report gives them: their values, their variables and their lines."""

import cmath
from collections.abc import Sequence

from irverify.base.budget import Budget
from irverify.engines.stability.judgement import Cause, Judgement
from irverify.linear.model import read_mode
from irverify.linear.network import Network
from irverify.linear.schedule import Phase
from irverify.lti.modes import Modes
from irverify.lti.polynomial import DELAY, ONE, Polynomial, irreducible_factors
from irverify.lti.roots import RootLocation, locate, roots, show_root
from irverify.model.step import Step


def per_sample(poles: Polynomial, step: Step, cycle: Sequence[Phase], budget: Budget) -> tuple[complex, ...]:
    """The roots of `poles`, which are over a whole period, as growth in one sample."""
    period, lifted = len(cycle), roots(poles)
    if period == 1 or not lifted:
        return lifted
    # A loop that does the same at every sample has poles of its own, whose angles lifting has multiplied by the period.
    plain = set(roots(Modes(read_mode(step, cycle[:1], budget).system).poles()))
    found: list[complex] = []
    for pole in lifted:
        same = [each for each in plain if abs(each) < 2 and cmath.isclose(each**period, pole, rel_tol=1e-9)]
        found += same or [pole ** (1 / period)]
    return tuple(found)


def blame(poles: Polynomial, modes: Modes, network: Network) -> Judgement:
    """The verdict on poles that are not all inside the circle."""
    factor, count = max(irreducible_factors(poles), key=lambda each: locate(each[0] ** each[1]))
    place = locate(factor**count)
    loops = modes.loops_with(factor)
    loop = next(block for block in loops if (modes.excitable(watched=block) % factor**count).is_zero())
    following = network.step.nexts
    # Of a delay line, the state that is computed says more than those that are copied.
    home = next((v for n in loop if following[v := network.mode.states[n]].args), network.mode.states[loop[0]])
    location = network.step.locate(following[home])
    at = f" at {show_root(roots(factor)[0])}" if network.mode.period == 1 or factor == ONE - DELAY else ""
    facts = {"state": home.name, "at": at}
    if place is RootLocation.ON_CIRCLE:
        return Judgement(Cause.INTEGRATOR if factor == ONE - DELAY else Cause.ON_CIRCLE, location, facts)
    cause = Cause.OUTSIDE if place is RootLocation.OUTSIDE else Cause.REPEATED
    return Judgement(cause, location, {**facts, "is_hidden": _is_hidden(factor, network)})


def _is_hidden(factor: Polynomial, network: Network) -> bool:
    step = network.step
    if network.cuts or network.mode.period > 1 or not step.inputs or not step.outputs:
        return False
    pairs = ((column, (row,)) for column in range(len(step.inputs)) for row in range(len(step.outputs)))
    return all(network.modes.transfer_function(*pair).den.gcd(factor).is_constant() for pair in pairs)
