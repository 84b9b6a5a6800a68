"""A long ring buffer as a line that shifts, which has no period and is far quicker to read.

The line reuses the ring's variables: each stands for the age that its cell has at the first sample.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from irverify.linear.schedule import Phase, listed
from irverify.model.step import State, Step
from irverify.terms.rewrite import Substitution
from irverify.terms.term import Op, Table, Term, walk

_SHORTEST, _LONGEST = 32, 4096


def straightened(step: Step) -> tuple[Step, Callable[[Term], Term]]:
    """The Step with each such ring as a line, and the change that takes a term of that Step back to this one.

    A ring on a feedback loop stays as it is, since its poles are easier to find over the whole period.
    """
    rings: dict[Term, list[State]] = {}
    for state in step.states:
        if state.next.op is Op.ITE and state.next.args[2] is state.variable:
            rings.setdefault(state.next.args[1], []).append(state)
    long = (_as_line(step, value, cells) for value, cells in rings.items() if len(cells) >= _SHORTEST)
    if (found := next(filter(None, long), None)) is None:
        return step, lambda term: term
    rest, back = straightened(found[0])
    return rest, lambda term: found[1](back(term))


def _as_line(step: Step, value: Term, cells: Sequence[State]) -> tuple[Step, Substitution] | None:
    """`value` is written to the `cells`, each when its condition holds."""
    own = {term: cell for cell in cells for term in (cell.variable, cell.next)}
    others = [state for state in step.states if state.variable not in own]
    users = walk([*(state.next for state in others), *step.results], own.__contains__)
    reads = [term for term in users if not own.keys().isdisjoint(term.args)]
    tables = {read.table for read in reads}
    if not all(table and own.keys() >= set(table.options) for table in tables) or value in own:
        return None
    steering = step.behind([*(cell.next.args[0] for cell in cells), *(read.args[0] for read in reads)])
    is_driven = not steering.isdisjoint([*step.free, *own])
    is_shown = not own.keys().isdisjoint([*(state.next for state in others), *step.results])
    if is_driven or is_shown or not own.keys().isdisjoint(step.behind([value])):
        return None
    counters = [state for state in others if state.variable in steering]
    targets = [term for term in step.dynamics if term not in steering]
    plan = listed(counters, walk(targets), targets, _LONGEST)
    if plan is None or plan.prefix or (ages := _ages(plan.cycle, own, reads)) is None:
        return None
    by_age = {ages[cell.variable]: cell for cell in cells}
    if len(by_age) != len(plan.cycle) or any(by_age[ages[cell.variable]].initial != cell.initial for cell in cells):
        return None
    line = [value, *(by_age[age].variable for age in range(1, len(by_age) + 1))]
    shifted = tuple(replace(cell, next=line[age - 1]) for age, cell in sorted(by_age.items()))
    new = replace(step, states=(*others, *shifted), obligations=(), unsupported=())
    back = Substitution({line[ages[read]]: read for read in reads if ages[read]})
    return new.rewritten(Substitution({read: line[ages[read]] for read in reads})), back


def _ages(cycle: Sequence[Phase], own: Mapping[Term, State], reads: Sequence[Term]) -> dict[Term, int] | None:
    """How many samples ago each cell was written, at the first sample, and what each read gives, at every sample."""
    import numpy as np

    from irverify.terms.columns import Column, evaluate

    period = len(cycle)
    given = {variable: np.array([phase[variable] for phase in cycle]) for variable in cycle[0]}

    def at_each_phase(term: Term) -> Column:
        return evaluate([term], given, period)[term]

    written = {term: np.flatnonzero(at_each_phase(cell.next.args[0])) for term, cell in own.items() if not term.args}
    if any(len(phases) != 1 for phases in written.values()):
        return None
    ages = {variable: period - int(phases[0]) for variable, phases in written.items()}
    starts: dict[Table | None, Column] = {}
    for read in reads:
        if read.table not in starts:
            # A cell that is read before the write of this sample is a whole period old, and not new.
            starts[read.table] = np.array([(ages[own[each].variable], not each.args) for each in read.args[1:]]).T
        first, is_old = starts[read.table][:, at_each_phase(read.args[0])]
        seen = (first + np.arange(period) - is_old) % period + is_old
        if seen.min() != seen.max():
            return None
        ages[read] = int(seen[0])
    return ages
