"""How large some terms get while the inputs are held at the corners of their ranges."""

import itertools
from collections.abc import Mapping
from dataclasses import replace

from irverify.base.budget import Budget
from irverify.engines.loop.wiring import WIDE
from irverify.engines.proving.goals import restricted
from irverify.engines.simulation import Simulator, Words, sliced, unpack, witness
from irverify.model.runs import Witness
from irverify.model.step import State, Step
from irverify.terms import build
from irverify.terms.floats.formats import Format
from irverify.terms.term import Term, variables

_MOST_CORNERS = 32


class Saturation:
    """Each run starts from reset, and ends at its first fault. Terms that rest on unknown values stay at 0."""

    def __init__(self, step: Step, formats: Mapping[Term, Format | None], nodes: float, budget: Budget) -> None:
        self._step, self._budget, terms = step, budget, list(formats)
        needed = step.behind(terms)
        stops = [*(each.failed for each in step.obligations), *(each.reached for each in step.unsupported), step.halts]
        self._stops = [stop for stop in stops if needed.issuperset(variables([stop]))]
        records = [build.var(f"peak:{n}", (0, (f.span if f else WIDE)[1]), f) for n, f in enumerate(formats.values())]
        sizes = (
            build.clamp(build.maximum(t, build.affine(-1, t)), r.span) for t, r in zip(terms, records, strict=True)
        )
        peaks = [State(record, 0, build.maximum(record, size)) for record, size in zip(records, sizes, strict=True)]
        simulator = Simulator(replace(step, states=(*peaks, *restricted(step, terms).states)), self._stops)
        free = [variable for variable in (*step.inputs, *step.params) if variable in needed]
        corners = list(itertools.islice(itertools.product(*(variable.span for variable in free)), _MOST_CORNERS))
        samples = max(int(nodes / simulator.size / len(corners)), 1)
        self.peaks = dict.fromkeys(terms, 0)
        self._rows: dict[Term, Words] = {}
        for corner in corners if needed.isdisjoint(step.unknowns) else ():
            rows = simulator.rows([(samples, dict(zip(free, corner, strict=True)))])
            for term, peak in zip(terms, unpack(simulator.run(rows, budget).state[: len(terms)], records), strict=True):
                if peak > self.peaks[term]:
                    self.peaks[term], self._rows[term] = peak, rows

    def witness(self, state: State, size: int) -> Witness:
        """The run that takes this state past `size`, which its peak does."""
        step, rows = self._step, self._rows[state.variable]
        simulator = Simulator(step, [build.negate(build.inside(state.next, (-size, size)))])
        last = simulator.run(rows, self._budget).samples
        return witness(
            simulator, sliced(rows, 0, last + 1), self._budget, watched=None if state.variable.format else state.next
        )
