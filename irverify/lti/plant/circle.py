"""The circle criterion for a loop with one integrator, for every plant in a box."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce

from flint import acb, arb, ctx, fmpq

from irverify.base.bisection import holds_throughout
from irverify.lti.plant import sampling
from irverify.lti.plant.description import Box, Plant
from irverify.lti.plant.exclusion import EVERY_FREQUENCY, Band, OpenLoop, values_over
from irverify.lti.plant.loops import in_w
from irverify.lti.plant.taylor import Taylor, Unenclosed
from irverify.lti.polynomial import Polynomial, to_flint
from irverify.lti.transfer import TransferFunction

_NARROWEST = fmpq(1, 1 << 40)


def stays_right_of(h: TransferFunction, plant: Plant, box: Box, edge: Fraction, tick: Callable[[], None]) -> bool:
    """Whether the open loop's residue at 1 is positive, and its real part above `edge` at every frequency.

    `h` has one pole at 1. With w = z - 1 the loop is `R / w + M`, where M has no pole there and `Re(1 / w) = -1 / 2`.
    """
    with ctx.workprec(128):
        own = in_w(h.num, h.order), in_w(h.den, h.order).right_shift(1) * Polynomial([1, 1]) ** plant.delay
        sides = sampling.polynomials(sampling.sampled(plant, box), plant.order)
        num, den = (_times([Taylor(arb(k)) for k in a.coeffs()[::-1]], b) for a, b in zip(own, sides, strict=True))
        size = max(len(num), len(den))
        num, den = ([Taylor(arb(0))] * (size - len(side)) + side for side in (num, den))
        try:
            residue = num[-1] * den[-1].inverse()
        except Unenclosed:
            return False
        rest = OpenLoop([[a - residue * b for a, b in zip(num[:-1], den, strict=False)] or [Taylor(arb(0))]], [den])
        least = residue * Taylor(arb(0.5)) + Taylor(arb(to_flint(edge)))

        def is_clear(band: Band) -> bool:
            tick()
            above, below = values_over(rest, band, len(box))
            try:
                return bool((above * below.inverse() - least.map(acb)).ball().real > 0)
            except Unenclosed:
                return False

        def judge(band: Band) -> bool | list[Band]:
            (low, high), middle = band, (band[0] + band[1]) / 2
            if is_clear(band):
                return True
            return high - low >= _NARROWEST and is_clear((middle, middle)) and [(low, middle), (middle, high)]

        return bool(residue.ball() > 0) and holds_throughout(EVERY_FREQUENCY, judge, depth_first=True)


def _times(a: Sequence[Taylor], b: Sequence[Taylor]) -> list[Taylor]:
    products = ([x * b[n - k] for k, x in enumerate(a) if 0 <= n - k < len(b)] for n in range(len(a) + len(b) - 1))
    return [reduce(Taylor.__add__, each) for each in products]
