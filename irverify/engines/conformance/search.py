"""Searches for a run on which the code's output is far from that of a design. Floats guide them; a replay decides."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, product, repeat

import numpy as np
from numpy.typing import NDArray

from irverify.base.budget import Budget
from irverify.engines.simulation import Simulator, Words, witness
from irverify.linear.transfer import Channel, unit
from irverify.lti.peak_gain import dense
from irverify.lti.transfer import TransferFunction
from irverify.model.runs import Witness
from irverify.model.step import State, Step
from irverify.terms import build
from irverify.terms.floats.formats import as_float
from irverify.terms.specialise import fixing
from irverify.terms.term import Term, nearest_zero, variables

LONGEST = 1 << 15
"""Samples in one run."""

_MOST_WORK = 400_000_000
"""Nodes evaluated in native code, in one pass over the probes or one beam search."""
_MOST_LANES, _FEWEST_LANES = 8192, 16
_MOST_STEERED, _CLIMBED = 4096, 12
_MOST_STATES = 256


@dataclass(frozen=True)
class Departure:
    """At the last sample of the witness the code gives `actual`, and the design `ideal`."""

    witness: Witness
    actual: float
    ideal: float

    @property
    def error(self) -> float:
        """Rounded down by more than `ideal` can be wrong."""
        return abs(self.actual - self.ideal) - 1e-12 * (1 + abs(self.ideal) + abs(self.actual))


def _selecting(step: Step, conditions: Sequence[Term]) -> dict[Term, int]:
    """Values near rest for the inputs that the conditions test, with which they all hold, if there are such."""
    tested = [variable for variable in variables(conditions) if variable in step.inputs]
    near = ([x for x in range(nearest_zero(v), nearest_zero(v) + 4) if x <= v.high] for v in tested[:4])
    for values in product(*near):
        held = dict(zip(tested, values, strict=False))
        if fixing(held)(build.all_of(conditions)) is build.TRUE:
            return held
    return {}


class Comparison:
    """The code beside a design, with the channel's input driven and all others at rest. No run may overflow."""

    def __init__(self, step: Step, channel: Channel, design: TransferFunction, budget: Budget) -> None:
        self._held = _selecting(step, channel.network.mode.conditions)
        self._step, self._channel, self._budget = step, channel, budget
        self.driven, self._output = step.inputs[channel.input], step.outputs[channel.output]
        # A float input is a whole number of grains, which are as fine as leaves every such number a float.
        form, reach = self.driven.format, max(-self.driven.low, self.driven.high)
        self._grain = 1 << max(reach.bit_length() - min(form.precision, 52), 0) if form else 1
        self._design = design.scaled(unit(form))
        # Where two inputs form the error, the design gets their difference.
        self._offset = sum(nearest_zero(v) * unit(v.format) for v in channel.other_inputs) // unit(form)
        faults = [each.failed for each in step.obligations if not each.claim.alternative]
        self._alarms = [*faults, *(each.reached for each in step.unsupported), step.halts]
        value, kind = self._output.value, self._output.format
        last = State(build.var("(output)", kind.span if kind else value.span, kind), nearest_zero(value), value)
        self._simulator = Simulator(replace(step, states=(*step.states, last)), self._alarms)
        self._impulse = np.zeros(0)
        self._random = np.random.default_rng(0)
        self.longest = min(LONGEST, _MOST_WORK // 64 // self._simulator.size)

    def impulse(self, length: int) -> NDArray[np.float64]:
        if len(self._impulse) < length:
            self._impulse = np.fromiter(self._design.response(chain([self._grain], repeat(0)), length), float, length)
        return self._impulse[:length]

    def error(self, inputs: Words) -> float:
        """The code's output less the design's at the last sample, or NaN if the run overflows."""
        run = self._simulator.run(self._rows(inputs), self._budget)
        ideal = self.impulse(len(inputs))[::-1] @ (inputs - self._offset / self._grain)
        return float(self._outputs(run.state[None])[0] - ideal) if run.alarm is None else math.nan

    def replayed(self, inputs: Words) -> Departure:
        *_, ideal = self._design.response((x * self._grain - self._offset for x in inputs.tolist()), len(inputs))
        run = witness(Simulator(self._step, self._alarms), self._rows(inputs), self._budget)
        actual, form = run.trace[-1].outputs[self._output.name], self._output.format
        return Departure(run, as_float(actual, form.scale) if form else actual, ideal)

    @cached_property
    def patterns(self) -> list[Words]:
        """Periods of an input, the plainest first: constants, then small and large values in turn."""
        rest, (low, high) = self._rest, self._span
        found = [[high], [low], [rest + 1], [rest - 1], [rest + 1, rest], [rest - 1, rest], [rest + 1, rest, rest]]
        for reach in (4, 64, 1024, max(-low, high) // 8, max(-low, high)):
            found += [(rest + self._random.integers(-reach, reach + 1, n)).tolist() for n in (1, 2, 2, 3, 3, 3, 5, 7)]
        return [np.array(each) for each in dict.fromkeys(tuple(np.clip(each, low, high).tolist()) for each in found)]

    def exceeding(self, limit: float) -> Departure | None:
        """A run whose error is above the limit, as short as is readily found."""
        for length in sorted({min(length, self.longest) for length in (4, 16, 64, 512, 4096, LONGEST)} - {0}):
            for inputs in self._candidates(length):
                if abs(self.error(inputs)) > limit and (found := self.replayed(inputs)).error > limit:
                    return found
        return None

    @property
    def _span(self) -> tuple[int, int]:
        return max(-(-self.driven.low // self._grain), -(1 << 52)), min(self.driven.high // self._grain, 1 << 52)

    @property
    def _rest(self) -> int:
        return min(max(0, self._span[0]), self._span[1])

    def _rows(self, inputs: Words) -> Words:
        rows = np.repeat(self._simulator.rows([(1, self._held)]), len(inputs), axis=0)
        if form := self.driven.format:
            sizes = (np.abs(inputs) * as_float(self._grain, form.scale)).astype(f"f{form.bits // 8}")
            inputs = np.sign(inputs) * sizes.view(f"i{form.bits // 8}")
        rows[:, self._simulator.column(self.driven)] = inputs
        return rows

    def _outputs(self, states: Words) -> NDArray[np.float64]:
        """A slot holds a float as its bit pattern, with the sign in front."""
        slots, form = states[:, -1], self._output.format
        sizes = np.abs(slots).astype(f"i{form.bits // 8}").view(f"f{form.bits // 8}") if form else np.abs(slots)
        return np.array(np.sign(slots) * sizes, float)

    def _candidates(self, length: int) -> Iterator[Words]:
        yield from (np.resize(pattern, length) for pattern in self.patterns)
        h = self._channel.h.scaled(unit(self.driven.format)) if self._channel.h else self._design
        excess = np.fromiter((h - self._design).response(chain([self._grain], repeat(0)), length), float, length)[::-1]
        for sign in (1, -1):
            # For the error in the coefficients alone, the worst input follows the sign of its impulse response.
            worst = np.where(sign * excess > 0, self._span[1], self._span[0])
            yield worst
            if length <= _MOST_STEERED and (steered := self._steered(worst, sign)) is not None:
                yield steered
                yield self._climbed(steered, sign)

    def _steered(self, guess: Words, sign: int) -> Words | None:
        """A beam search. It keeps the runs whose states, by the linear model, lead to the largest error at the end."""
        length, simulator = len(guess), self._simulator
        weights = self._weights(length)
        lanes = min(_MOST_LANES, _MOST_WORK // 100 // simulator.size // len(weights))
        if lanes < _FEWEST_LANES:
            return None
        first, impulse = length - len(weights), self.impulse(length)[::-1]
        start = simulator.run(self._rows(guess[:first]), self._budget)
        states, ideals, history = start.state[None], np.zeros(1), []
        apart = self._random.random(len(start.state)) * (len(weights) > 1) * 1e-11  # It parts equal scores.
        for sample, weight in enumerate(weights, first):
            self._budget.check()
            parents, inputs = np.arange(lanes) % len(states), self._near(int(guess[sample]), lanes)
            states, alarms = simulator.run_each(states[parents], self._rows(inputs))
            ideals = ideals[parents] + impulse[sample] * inputs
            final = self._outputs(states) if sample == length - 1 else states @ weight
            scores = np.where(alarms < 0, sign * (final - ideals), -np.inf)
            kept = np.unique(states @ apart - scores, return_index=True)[1][: math.isqrt(lanes)]
            states, ideals = states[kept], ideals[kept]
            history.append((parents[kept], inputs[kept]))
        found, lane = guess.copy(), 0
        for sample, (parents, inputs) in zip(range(length - 1, -1, -1), reversed(history), strict=False):
            found[sample], lane = inputs[lane], parents[lane]
        return found

    def _climbed(self, guess: Words, sign: int) -> Words:
        """Improve the last few inputs one at a time, which also sees the roundings that a stored input meets later."""
        found, simulator, impulse = guess.copy(), self._simulator, self.impulse(len(guess))[::-1]
        lanes = max(min(_MOST_LANES // 8, _MOST_WORK // 100 // simulator.size // _CLIMBED**2), 1)
        for sample in [*range(len(guess))[-_CLIMBED:]] * 2:
            rows = self._rows(found)
            states = np.repeat(simulator.run(rows[:sample], self._budget).state[None], lanes + 1, axis=0)
            inputs = np.r_[found[sample], self._near(int(found[sample]), lanes)]
            states, alarms = simulator.run_each(states, self._rows(inputs))
            for row in rows[sample + 1 :]:
                states, later = simulator.run_each(states, np.repeat(row[None], lanes + 1, axis=0))
                alarms = np.maximum(alarms, later)
            scores = np.where(alarms < 0, sign * (self._outputs(states) - impulse[sample] * inputs), -np.inf)
            found[sample] = inputs[scores.argmax()]
        return found

    def _near(self, centre: int, count: int) -> Words:
        """Inputs at every distance from the centre, and at every distance from rest."""
        low, high = self._span
        distances = np.floor((high - low + 2.0) ** self._random.random(count)) - 1
        centres = self._random.choice([centre, self._rest], count)
        return np.array(np.clip(centres + distances * self._random.choice([-1, 1], count), low, high), np.int64)

    def _weights(self, length: int) -> Sequence[NDArray[np.float64]]:
        """For each of the last samples, what the state after it adds to the final output, which the very last gives."""
        network, states = self._channel.network, self._simulator.variables
        found = [np.zeros(len(states))]
        system, places = network.system, [states.index(variable) for variable in network.mode.states]
        if network.mode.period == 1 and system.states <= _MOST_STATES and not self._step.has_floats:
            a, row = dense(system.a, system.states), dense(system.c, system.states)[self._channel.output]
            while len(found) < length and np.isfinite(row).all():
                found.append(np.zeros(len(states)))
                found[-1][places], row = row, row @ a
        return found[::-1]
