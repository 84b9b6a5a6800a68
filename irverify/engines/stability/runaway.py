"""A search for instability in modes that the state selects: give a pulse, and judge the mode in which it grows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, groupby, islice, product, repeat

from irverify.base.budget import Budget
from irverify.engines.stability.judgement import Cause, Judgement
from irverify.engines.stability.structure import Structure
from irverify.linear.clamps import mid_scale
from irverify.linear.switching import Case, selector_of
from irverify.terms import build
from irverify.terms.rewrite import rebuild, transform
from irverify.terms.term import Op, Term, nearest_zero, walk

_PULSES = (256, -256, 16, -16, 4096, -4096)
_MOST_NODES = 300_000
"""Evaluated in all the runs together."""
_GROWTH = 4
"""The state must grow by this factor, over at least as many samples, with the input back at rest."""


def find_runaway(structure: Structure, budget: Budget) -> Judgement | None:
    step, flow = structure.step, structure.flow
    nodes = walk(step.dynamics)
    selectors = {term: selector for term in nodes if flow.loop(term) and (selector := selector_of(term))}
    watched = [v for v in structure.free - structure.logic if flow.loop(v)]
    rest = {variable: nearest_zero(variable) for variable in step.free}
    middle = rest | mid_scale(step)
    pulses = [
        (point, v, min(max(point[v] + (size << v.format.scale >> 8 if v.format else size), v.low), v.high))
        for point in ([rest] if middle == rest else [rest, middle])
        for size, v in product(_PULSES, step.inputs[:4])
    ]
    tried = set()
    for pulse in pulses if selectors and watched else ():
        run = islice(
            _run(structure, list(selectors.values()), *pulse, budget), _MOST_NODES // len(pulses) // len(nodes)
        )
        for taken, samples in groupby(run, lambda values: tuple(values[each] for each in selectors.values())):
            sizes = [max(abs(values[variable]) for variable in watched) for values in samples]
            if len(sizes) >= _GROWTH and sizes[-1] >= _GROWTH * max(*sizes[:2], 1) and taken not in tried:
                tried.add(taken)
                held = structure.held(_case(nodes, dict(zip(selectors, taken, strict=True))), watched)
                if held and (found := held.judge()).cause is Cause.OUTSIDE:
                    return replace(found, setting=f"the branches that follow a pulse of {pulse[1].name} = {pulse[2]}")
    return None


def _run(
    structure: Structure, selectors: Sequence[Term], rest: dict[Term, int], driven: Term, size: int, budget: Budget
) -> Iterator[Mapping[Term, int]]:
    """The samples after the pulse, for as long as no clamp acts and nothing overflows."""
    step = structure.step
    run = step.run(chain([rest | {driven: size}], repeat(rest)), [*selectors, *structure.assumed], exact=True)
    for sample, values in enumerate(run):
        budget.check()
        fits = all(s.variable.low <= values[s.next] <= s.variable.high for s in step.states)
        if not fits or (sample and not all(values[condition] for condition in structure.assumed)):
            return
        if sample:
            yield values


def _case(nodes: Sequence[Term], taken: Mapping[Term, int]) -> Case:
    def change(term: Term, args: list[Term]) -> Term:
        if term in taken and term.op in (Op.MIN, Op.MAX):
            return args[taken[term] == (term.op is Op.MAX)]
        if term in taken:
            args[term.op is Op.SHR] = build.const(taken[term])
        return rebuild(term, args)

    return Case(build.TRUE, transform(nodes, change))
