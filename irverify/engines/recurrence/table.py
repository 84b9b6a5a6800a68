"""Every state on every cycle of the loops that have been listed so far, as the rows of a table."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from irverify.base.budget import Budget
from irverify.engines.orbits import Orbits
from irverify.engines.recurrence import coordinates
from irverify.engines.recurrence.enclosure import Enclosure, width
from irverify.engines.recurrence.system import Loop
from irverify.engines.simulation import Words
from irverify.terms import build
from irverify.terms.columns import MACHINE, Column, distinct, evaluate, from_words, to_words
from irverify.terms.interval import Intervals
from irverify.terms.term import Op, Term, walk, within

MOST_ROWS = 1 << 21
_MOST_CELLS = 1 << 24
_BATCH = 1 << 15

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Table:
    """The rows of one cycle follow each other in time order. A column is usually a variable, but may be any term."""

    columns: Mapping[Term, Column] = field(default_factory=dict)
    periods: Words = field(default_factory=lambda: np.ones(1, np.int64))

    @property
    def rows(self) -> int:
        return int(self.periods.sum())

    @property
    def starts(self) -> Indices:
        return np.cumsum(self.periods) - self.periods

    def missing(self, roots: Sequence[Term]) -> list[Term]:
        """The variables that would have to be listed too, to give `roots` a column."""
        return [term for term in walk(roots, self.columns.__contains__) if term.op is Op.VAR]

    def values(self, roots: Sequence[Term]) -> dict[Term, Column]:
        return evaluate(roots, self.columns, self.rows)

    def extremes(self, column: Column) -> tuple[Column, Column]:
        """The least and the greatest value on each cycle."""
        return np.minimum.reduceat(column, self.starts), np.maximum.reduceat(column, self.starts)

    def only(self, cycles: Indices) -> "Table":
        periods = self.periods[cycles]
        rows = np.repeat(self.starts[cycles] - (np.cumsum(periods) - periods), periods) + np.arange(periods.sum())
        return Table({term: column[rows] for term, column in self.columns.items()}, periods)

    def where(self, conditions: Sequence[Term]) -> "Table":
        """The cycles on which the conditions always hold, as far as there are columns to tell."""
        holds = build.all_of(condition for condition in conditions if not self.missing([condition]))
        if holds is build.TRUE or not self.rows:
            return self
        return self.only(np.flatnonzero(self.extremes(self.values([holds])[holds])[0]))

    def unlisted(self, constants: Sequence[Term], ranges: Intervals) -> tuple[list[Term], int]:
        """What to list, and how many combinations it has, so that `constants` have columns."""
        lacking = [term for term in constants if self.missing([term])]
        options = [self.missing(lacking), lacking]
        counts = [math.prod(width(ranges(term)) for term in option) for option in options]
        return (options[0], counts[0]) if counts[0] <= max(counts[1], 256) else (options[1], counts[1])

    def crossed(self, constants: Sequence[Term], ranges: Intervals) -> "Table | None":
        """Each cycle with every value of each of `constants`. None if that is too many."""
        table = self
        for term in constants:
            span, cycles = ranges(term), len(table.periods)
            if not (within(span, MACHINE) and table.has_room(table.rows * width(span), 1)):
                return None
            values = np.repeat(span[0] + np.arange(width(span)), table.rows)
            table = table.only(np.tile(np.arange(cycles), width(span)))
            table = Table({**table.columns, term: values}, table.periods)
        return table

    def has_room(self, rows: int, more_columns: int) -> bool:
        return rows <= MOST_ROWS and rows * (len(self.columns) + more_columns) <= _MOST_CELLS

    def thinned(self, roots: Sequence[Term], moving: Collection[Term]) -> "Table":
        """One cycle of each kind that `roots` can tell apart."""
        if len(self.periods) <= 1:
            return self
        listed = set(self.columns)
        nodes = walk(roots, listed.__contains__)
        for term in nodes:
            if term.is_const or (term.args and listed.issuperset(term.args)):
                listed.add(term)
        seen = [root for root in roots if root in listed]
        for term in (term for term in nodes if term not in listed):
            if term.op is Op.SUM:
                seen.append(build.linear(item for item in build.parts(term)[1] if item[1] in listed))
            else:
                seen += [arg for arg in term.args if arg in listed]
        if any(variable in self.columns for variable in moving):
            # What is computed from moving state also depends on its future, so that only equal states are alike.
            seen = [term for term in self.columns if term in moving] + _constant_parts(seen, self.columns, moving)
        keys = [term for term in dict.fromkeys(seen) if not term.is_const]
        values = self.values(keys)
        if any(values[key].dtype == object for key in keys):
            return self
        return self.only(distinct(to_words([values[key][self.starts] for key in keys], len(self.periods))))


def _constant_parts(roots: Sequence[Term], columns: Collection[Term], moving: Collection[Term]) -> list[Term]:
    nodes = walk(roots, columns.__contains__)
    leaves = [*roots, *(arg for node in nodes for arg in node.args)]
    return [term for term in leaves if term in columns and term not in moving]


def with_cycles(
    table: Table,
    loop: Loop,
    enclosure: Enclosure,
    axes: Sequence[coordinates.Coordinate],
    effort: int,
    budget: Budget,
) -> Table | None:
    """The table with the loop's new variables. None if that takes more than `effort`, or gives too many rows.

    The loop must include the table's moving variables, and the table must give each of the loop's constants a column.
    """
    variables, names = list(loop.nexts), list(loop.constants)
    outer = table.values(list(loop.constants.values()))
    given = {name: outer[term] for name, term in loop.constants.items()}
    given |= {variable: table.columns[variable] for variable in variables if variable in table.columns}
    stays = build.all_of(build.inside(following, enclosure.ranges[v]) for v, following in loop.nexts.items())
    # The row's number rides along as a constant, so that each cycle knows which one it extends.
    origin = build.var("row", (0, MOST_ROWS))
    own = {variable: following for variable, following in loop.nexts.items() if variable not in table.columns}
    samples, combinations = coordinates.depth(own, axes), coordinates.count(axes)
    orbits = Orbits(loop.nexts, [*names, origin], [], build.negate(stays))
    cycle_of = np.repeat(table.starts, table.periods)
    least, found = [], 0
    for first in range(0, table.rows * combinations, _BATCH):
        rows, numbers = np.divmod(np.arange(first, min(first + _BATCH, table.rows * combinations)), combinations)
        chosen = {term: column[rows] for term, column in given.items()}
        grown = coordinates.grow(loop.nexts, enclosure.ranges, axes, samples, chosen, numbers)
        words = to_words([*(grown[term] for term in (*variables, *names)), cycle_of[rows]], len(rows))
        ends = orbits.least_states(words, effort, budget)
        if ends is None:
            return None
        effort -= int(ends.steps.sum()) * orbits.size
        least.append(np.column_stack([ends.rows, ends.periods])[ends.periods > 0])
        found += int(least[-1][:, -1].sum())
        if not table.has_room(found, len(own)):
            return None
    cycles = np.concatenate([np.zeros((0, len(variables) + len(names) + 2), np.int64), *least])
    cycles = cycles[distinct(cycles)]
    periods = cycles[:, -1].copy()
    states = orbits.trail(cycles[:, :-1], int(periods.sum()), budget)
    extended = np.repeat(cycles[:, -2], periods)
    columns = {term: column[extended] for term, column in table.columns.items()}
    return Table(columns | {v: from_words(states[:, n], v) for n, v in enumerate(variables)}, periods)
