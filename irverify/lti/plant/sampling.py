"""The plant from sample to sample, under a zero-order hold, enclosed for every value of its parameters in a box."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from operator import mul

from flint import arb, ctx, fmpq, fmpq_mpoly

from irverify.lti.plant import taylor
from irverify.lti.plant.description import Box, Plant, Point, only
from irverify.lti.plant.taylor import Taylor
from irverify.lti.polynomial import DELAY, ONE, Polynomial, mirror, to_flint, to_fraction
from irverify.lti.rational import Rational
from irverify.lti.transfer import TransferFunction

PRECISION = 256
"""In bits. Callers set it with `flint.ctx.workprec`."""

Models = list[list[Taylor]]


def sampled(plant: Plant, box: Box) -> Models:
    """`[[A - I, B], [C, D]]`."""
    values = _parameters(box)
    rows = [[_enclosed(entry, values) for entry in row] for row in plant.system]
    return held(rows, plant.order) if plant.is_continuous else rows


def in_floats(plant: Plant, point: Point) -> tuple[tuple[float, ...], ...]:
    """One sampled plant, for display and for replay tests."""
    with ctx.workprec(PRECISION):
        return tuple(tuple(float(entry.centre) for entry in row) for row in sampled(plant, only(point)))


def incremental(plant: Plant, box: Box) -> Models | None:
    """The same plant with the change of its input as the input, if its gain is finite and has no parameter in it.

    The states are the distance from the equilibrium of the last input, and then that input. At rest all that depends on
    the parameters is then multiplied by 0, and so is the width of its enclosure.
    """
    if (equilibrium := plant.equilibrium) is None:
        return None
    order, inputs = plant.order, range(plant.input_count)
    gains = [
        [sum(map(mul, row, (rest[n] for rest in equilibrium)), row[order + n]) for n in inputs]
        for row in plant.system[order:]
    ]
    if not all(gain.num.is_constant() and gain.den.is_constant() for row in gains for gain in row):
        return None
    values, rows, zero, one = _parameters(box), sampled(plant, box), Taylor(arb(0)), Taylor(arb(1))
    found = [
        [*row[:order], *(zero for _ in inputs), *(row[order + n] - _enclosed(rest[n], values) for n in inputs)]
        for row, rest in zip(rows, equilibrium, strict=False)
    ]
    found += [[*[zero] * (order + len(inputs)), *(one if m == n else zero for m in inputs)] for n in inputs]
    for row, own in zip(rows[order:], gains, strict=True):
        found.append([*row[:order], *(_enclosed(gain, values) for gain in own), *row[order:]])
    return found


def _parameters(box: Box) -> list[Taylor]:
    """A parameter with a range runs over it as its t runs from -1 to 1."""
    wide = any(low < high for low, high in box)
    return [
        Taylor(
            arb(to_flint((low + high) / 2)),
            [arb(to_flint((high - low) / 2) if m == n else 0) for m in range(len(box) * wide)],
        )
        for n, (low, high) in enumerate(box)
    ]


def held(rows: Models, order: int) -> Models:
    """The sampled form of a system in s. An input that is held is one more state, which does not move."""
    if not order:
        return rows
    size = len(rows[0])
    square = [*rows[:order], *[[Taylor(arb(0))] * size] * (size - order)]
    change = taylor.exponential(taylor.matrix(square)) - Taylor(taylor.identity(size))
    return [*taylor.entries(change)[:order], *rows[order:]]


def _enclosed(entry: Rational, values: Sequence[Taylor]) -> Taylor:
    def value(p: fmpq_mpoly) -> Taylor:
        products = (
            reduce(mul, (x for x, power in zip(values, powers[1:], strict=True) for _ in range(power)), Taylor(arb(k)))
            for powers, k in p.to_dict().items()
        )
        return sum(products, Taylor(arb(0)))

    return value(entry.num) * value(entry.den).inverse()


def polynomials(rows: Models, order: int) -> tuple[list[Taylor], list[Taylor]]:
    """The numerator and the denominator of a system's first channel in w = z - 1, highest first and equally long."""
    den = taylor.characteristic([row[:order] for row in rows[:order]])
    # The numerator is the denominator times the series D + C B / w + C E B / w^2 + ..., which then ends.
    series, column = [rows[order][order]], [row[order] for row in rows[:order]]
    for _ in range(order):
        *column, response = (sum(map(mul, row, column), Taylor(arb(0))) for row in rows[: order + 1])
        series.append(response)
    return [sum(map(mul, series[n::-1], den), Taylor(arb(0))) for n in range(order + 1)], den


def midpoint(ball: arb) -> Fraction:
    """Rounded to 80 bits. A ball that holds 0 gives 0."""
    if ball.contains(0):
        return Fraction(0)
    mantissa, exponent = map(int, ball.mid().man_exp())
    dropped = max(mantissa.bit_length() - 80, 0)
    return (mantissa >> dropped) * Fraction(2) ** (exponent + dropped)


def transfer_polynomials(plant: Plant, point: Point) -> tuple[Polynomial, Polynomial]:
    """The first channel in powers of z^-1, with its delay and nothing cancelled. Exact for a plant in z.

    For one in s the coefficients are rounded, in powers of z - 1, so that an integrator stays exactly that.
    """
    order = plant.order
    if plant.is_continuous:
        sides = polynomials(sampled(plant, only(point)), order)
        num, den = (Polynomial([to_flint(midpoint(each.centre)) for each in reversed(side)]) for side in sides)
    else:
        system = plant.at(point)
        pairs = [(i, j) for i in range(order) for j in range(order)]
        e = type(system)(order, order, [system[i, j] for i, j in pairs])
        loop = type(system)(order, order, [system[i, order] * system[order, j] for i, j in pairs])
        den = e.charpoly()
        num = (e - loop).charpoly() + den * (system[order, order] - 1)
    num, den = (mirror(side(Polynomial([-1, 1])), order) for side in (num, den))
    return num * DELAY**plant.delay, den


def transfer_function(plant: Plant, point: Point) -> tuple[TransferFunction, Polynomial]:
    """The first channel, and the poles that do not show in it."""
    if plant.transfer is not None and not plant.ranges:
        return plant.transfer.transfer_function(), ONE
    num, den = transfer_polynomials(plant, point)
    h = TransferFunction(num, den)
    return h, den // h.den


def exact(value: arb) -> Fraction:
    """The value of a ball of no radius, such as the midpoint or an end of another."""
    mantissa, exponent = value.man_exp()
    return to_fraction(fmpq(mantissa) * fmpq(2) ** int(exponent))
