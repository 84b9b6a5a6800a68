"""Sparse state-space systems with exact rational entries."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import SupportsFloat

Row = Mapping[int, Fraction]
"""One row of a matrix: its non-zero entries, by column."""


def rows_of(matrix: Iterable[Iterable[SupportsFloat]]) -> tuple[Row, ...]:
    """Each entry is taken as the float nearest to it."""
    return tuple({n: Fraction(value) for n, value in enumerate(map(float, row)) if value} for row in matrix)


@dataclass(frozen=True)
class StateSpace:
    """`x' = a x + b u` and `y = c x + d u`: one row of `a` and `b` per state, one of `c` and `d` per output."""

    a: tuple[Row, ...]
    b: tuple[Row, ...]
    c: tuple[Row, ...]
    d: tuple[Row, ...]
    inputs: int

    @property
    def states(self) -> int:
        return len(self.a)

    @property
    def outputs(self) -> int:
        return len(self.c)

    def part(self, states: Sequence[int], inputs: Sequence[int], outputs: Iterable[int]) -> "StateSpace":
        """The system with these states, inputs and outputs alone, in this order."""
        of_states, of_inputs = ({old: new for new, old in enumerate(kept)} for kept in (states, inputs))

        def picked(matrix: Sequence[Row], rows: Iterable[int], places: Mapping[int, int]) -> tuple[Row, ...]:
            return tuple({places[n]: value for n, value in matrix[row].items() if n in places} for row in rows)

        outputs = list(outputs)
        a, b = picked(self.a, states, of_states), picked(self.b, states, of_inputs)
        return StateSpace(a, b, picked(self.c, outputs, of_states), picked(self.d, outputs, of_inputs), len(inputs))
