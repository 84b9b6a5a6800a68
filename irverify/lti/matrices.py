"""Exact dense matrices, on FLINT."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from flint import fmpq, fmpq_mat

from irverify.lti.polynomial import Polynomial, mirror, to_flint, to_fraction
from irverify.lti.statespace import Row, StateSpace


def identity(order: int) -> fmpq_mat:
    return exact([{n: Fraction(1)} for n in range(order)], order)


def exact(rows: Sequence[Row], width: int) -> fmpq_mat:
    matrix = fmpq_mat(len(rows), width)
    for i, row in enumerate(rows):
        for j, value in row.items():
            matrix[i, j] = to_flint(value)
    return matrix


def from_rows(rows: Iterable[Iterable[Fraction | float]]) -> fmpq_mat:
    """A float is taken exactly."""
    return fmpq_mat([[fmpq(*value.as_integer_ratio()) for value in row] for row in rows])


def to_floats(matrix: fmpq_mat) -> list[list[float]]:
    return [[float(value) for value in row] for row in matrix.tolist()]


def characteristic(a: fmpq_mat) -> Polynomial:
    """`det(I - A z^-1)`."""
    return mirror(a.charpoly())


def sparse(matrix: fmpq_mat) -> tuple[Row, ...]:
    return tuple({n: to_fraction(value) for n, value in enumerate(row) if value} for row in matrix.tolist())


def dc_gains(system: StateSpace) -> tuple[Row, ...]:
    """`C (I - A)^-1 B + D`, for a system with no pole at 1."""
    n = system.states
    rest = (identity(n) - exact(system.a, n)).solve(exact(system.b, system.inputs))
    return sparse(exact(system.c, n) * rest + exact(system.d, system.inputs))
