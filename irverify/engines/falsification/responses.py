"""Impulse responses from the inputs to terms of a Step, in floating point: a guide for the search, and no proof."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from irverify.base.budget import Budget
from irverify.engines.simulation import Simulator, pack
from irverify.linear.phased import Model, Phases
from irverify.linear.rings import straightened
from irverify.lti.peak_gain import Array, dense
from irverify.model.step import Output, State, Step
from irverify.terms import build
from irverify.terms.term import Term, nearest_zero, variables, word

_MOST_MODEL_SIZE = 20_000
_MOST_NUMBERS = 4_000_000
_MOST_PERIODS = 1 << 20
_FADED = 1e-7
_MEASURED_PER_STATE = 4


class Responses(Protocol):
    lead: int
    """The samples that pass before the first period."""
    period: int
    columns: list[tuple[int, Term]]
    """The inputs, each at a sample of the period."""

    def of(self, term: Term) -> Iterator[Array]:
        """Row k is how `term` responds to each column k periods earlier."""


class Modelled:
    """From the linear model with every clamp passing. Raises `TooLarge`."""

    def __init__(self, step: Step, roots: Sequence[Term], budget: Budget) -> None:
        self._phases = Phases(step, step.states, roots, _MOST_MODEL_SIZE, budget)
        passing = {term: through for phase in self._phases.phases for term, through in phase.passing.items()}
        model = Model(self._phases, passing, [{v: build.const(x) for v, x in step.initial.items()}], budget)
        self.lead, self.period = model.first, len(self._phases.phases) - model.first
        inputs = {
            n: (p, key) for n, (p, key) in enumerate(model.columns) if isinstance(key, Term) and key in step.inputs
        }
        self.columns, self._kept, self._system = list(inputs.values()), list(inputs), model.system
        self._a = dense(self._system.a, self._system.states)
        self._b = dense(self._system.b, self._system.inputs)[:, self._kept]
        self._longest = min(_MOST_PERIODS, _MOST_NUMBERS // max(sum(self._b.shape), 1))
        self._scratch = np.empty((2 * self._longest + 1, len(self._a)))
        self._row = {row: n for n, row in enumerate(model.rows[model.leads[0].space.outputs :])}

    def of(self, term: Term) -> Iterator[Array]:
        system = self._system
        for phase in dict.fromkeys((self.lead + self.period - 1, self.lead)):
            if (row := self._row.get((phase, self._phases.phases[phase].fix(term)))) is not None:
                c, d = dense([system.c[row]], system.states), dense([system.d[row]], system.inputs)
                powers = self._powers(c)
                response = np.empty((1 + len(powers), len(self._kept)))
                response[0] = d[0, self._kept]
                np.matmul(powers, self._b, out=response[1:])
                yield response

    def _powers(self, c: Array) -> Array:
        """`c A^k` for k = 0, 1, ..., by doubling, until it fades, explodes or is too long to hold."""
        rows, power, count, total = self._scratch, self._a, 1, np.abs(c).sum()
        rows[:1] = c
        with np.errstate(all="ignore"):
            while count < self._longest:
                later = np.abs(np.matmul(rows[:count], power, out=rows[count : 2 * count])).sum()
                if not _FADED * total < later < 1e30:
                    break
                count, total, power = 2 * count, total + later, power @ power
        return rows[:count]


class Measured:
    """From simulation, with and without a pulse on each input. Rounding hides the tail of a slow response."""

    lead, period = 0, 1

    def __init__(self, step: Step, roots: Sequence[Term], budget: Budget) -> None:
        used = set(variables([*roots, *(state.next for state in step.states)]))
        self.columns = [(0, variable) for variable in step.inputs if variable in used]
        # A ring's code takes several times as long to compile as that of a line which responds alike.
        step = straightened(replace(step, outputs=tuple(Output(f"probe {n}", t) for n, t in enumerate(roots))))[0]
        limits = word(64, True)
        probes = [State(build.var(each.name, limits), 0, build.clamp(each.value, limits)) for each in step.outputs]
        simulator = Simulator(replace(step, states=(*step.states, *probes)), [])
        rest = np.tile(pack([1, *map(nearest_zero, simulator.free)]), (1 + len(self.columns), 1))
        rows = rest.copy()
        heights = [max(v.high - nearest_zero(v), v.low - nearest_zero(v), key=abs) // 2 for _, v in self.columns]
        for n, ((_, variable), height) in enumerate(zip(self.columns, heights, strict=True)):
            rows[1 + n, 1 + simulator.free.index(variable)] += height
        states, samples = np.tile(simulator.initial, (len(rows), 1)), []
        for _ in range(_MEASURED_PER_STATE * len(step.states) + 1):
            budget.check()
            states, rows = simulator.run_each(states, rows)[0], rest
            seen = states[:, len(step.states) :].astype(float)
            samples.append((seen[1:] - seen[0]).T * np.sign(heights))
        self._responses = dict(zip(roots, np.moveaxis(np.array(samples), 1, 0), strict=True))

    def of(self, term: Term) -> Iterator[Array]:
        yield self._responses[term]
