"""One plant, split exactly into its integrators, its pure delays, and the modes that are left."""

import math
from dataclasses import dataclass
from typing import Any

from flint import arb, arb_mat, fmpq, fmpq_mat

from irverify.lti.matrices import identity
from irverify.lti.plant.description import Plant, Point

_Part = tuple[fmpq_mat, fmpq_mat, fmpq_mat]


@dataclass(frozen=True)
class Split:
    """For the input v, after the delay: `y = c x + sum(taps[j] v z^-j) + sum(sums[j] v / (z - 1)^(j + 1))`.

    `e` and `b` move x as in `Plant.system`, and `e` has an inverse. Sampling leaves all the rest rational.
    """

    sums: tuple[fmpq_mat, ...]
    taps: tuple[fmpq_mat, ...]
    e: fmpq_mat
    b: fmpq_mat
    c: fmpq_mat
    is_continuous: bool

    @property
    def order(self) -> int:
        return int(self.e.nrows())

    @property
    def equilibrium(self) -> fmpq_mat:
        """The x that each input holds still."""
        return -self.e.solve(self.b) if self.order else self.b

    @property
    def gain(self) -> fmpq_mat | None:
        """At zero frequency. None if there is an integrator."""
        return None if self.sums else sum(self.taps, self.c * self.equilibrium)

    def transition(self) -> arb_mat:
        """What one sample does to x's distance from its equilibrium, at the working precision."""
        return arb_mat(self.e).exp() if self.is_continuous and self.order else arb_mat(self.e + identity(self.order))

    def positive_poles(self) -> list[arb] | None:
        """In z and rising, if they are all real and above zero."""
        roots: Any = self.e.charpoly().numer().complex_roots()
        found = [root for root, count in roots for _ in range(count)]
        poles = [root.real.exp() if self.is_continuous else 1 + root.real for root in found if root.imag == 0]
        is_all = len(poles) == self.order and all(pole > 0 for pole in poles)
        return sorted(poles, key=lambda pole: pole.mid()) if is_all else None


def split(plant: Plant, point: Point) -> Split:
    system, n = plant.at(point), plant.order
    states, inputs, outputs = range(n), range(n, system.ncols()), range(n, system.nrows())
    whole = _block(system, states, states), _block(system, states, inputs), _block(system, outputs, states)
    (e, b, c), rest = _apart(whole, 0)
    size, taps = e.nrows(), [_block(system, outputs, inputs)]
    if plant.is_continuous:
        # The exponential series of a nilpotent matrix ends.
        hold = sum((e**k / math.factorial(k + 1) for k in range(1, size)), identity(size))
        e, b = e * hold, hold * b
    sums = _series(e, b, c)
    if not plant.is_continuous:
        (e, b, c), rest = _apart(rest, -1)
        taps += _series(e + identity(e.nrows()), b, c)
    return Split(tuple(sums), tuple(taps), *rest, plant.is_continuous)


def _block(matrix: fmpq_mat, rows: range, columns: range) -> fmpq_mat:
    return fmpq_mat(len(rows), len(columns), [matrix[i, j] for i in rows for j in columns])


def _series(a: fmpq_mat, b: fmpq_mat, c: fmpq_mat) -> list[fmpq_mat]:
    """`c a^k b` for a nilpotent `a`, up to the last that is not zero."""
    found = [c * a**k * b for k in range(a.nrows())]
    while found and not any(found[-1].entries()):
        found.pop()
    return found


def _apart(part: _Part, eigenvalue: int) -> tuple[_Part, _Part]:
    """The modes with this eigenvalue, and the others: the kernel and the image of a high power."""
    e, b, c = part
    n = e.nrows()
    power = (e - identity(n) * eigenvalue) ** n
    kernel, size = power.numer_denom()[0].nullspace()
    image, _ = power.transpose().rref()
    entries = [fmpq(kernel[i, j]) if j < size else image[j - size, i] for i in range(n) for j in range(n)]
    basis = fmpq_mat(n, n, entries)
    if n:
        e, b, c = basis.solve(e * basis), basis.solve(b), c * basis
    own, others = (
        (_block(e, kept, kept), _block(b, kept, range(b.ncols())), _block(c, range(c.nrows()), kept))
        for kept in (range(size), range(size, n))
    )
    return own, others
