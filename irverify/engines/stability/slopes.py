"""For a loop with too many paths to list: the few different things that they do to its state.

Each choice is taken to be independent of every other, so the matrices found include some that the code never has.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import product
from math import prod

from flint import fmpq_mat

from irverify.base.graph import components
from irverify.linear.flow import carried, is_table
from irverify.linear.model import Disturbance, Nature
from irverify.linear.network import Network
from irverify.lti.matrices import from_rows, identity
from irverify.lti.parametric import MOST_VERTICES
from irverify.lti.statespace import Row
from irverify.terms.term import Op

_Slope = tuple[tuple[Fraction, ...], bool]
"""A value's coefficient for each state of the block, and whether anything else is added to it."""


class _NoSlopes(Exception):
    pass


def possible_matrices(network: Network, cuts: Mapping[int, Disturbance], block: Sequence[int]) -> list[fmpq_mat] | None:
    """Every matrix that the block may have is a weighted mean of these, unless the block just keeps its values."""
    system, zero = network.system, (Fraction(0),) * len(block)
    known: dict[int, set[_Slope]] = {}

    def slopes(of_states: Row, of_columns: Row) -> set[_Slope]:
        is_driven = any(n not in block for n in of_states) or any(column not in cuts for column in of_columns)
        found = {(tuple(of_states.get(n, Fraction(0)) for n in block), is_driven)}
        for column in of_columns.keys() & cuts.keys():
            weight = of_columns[column]
            found = {
                (tuple(x + weight * y for x, y in zip(left, right, strict=True)), one or other)
                for (left, one), (right, other) in product(found, known[column])
            }
            if len(found) > MOST_VERTICES:
                raise _NoSlopes
        return found

    def through(cut: Disturbance) -> set[_Slope]:
        if cut.gain is not None and cut.nature is Nature.PRODUCT:
            signal = slopes(system.c[cut.operands[0]], system.d[cut.operands[0]])
            gains = [Fraction(end) ** (-1 if cut.term.op is Op.QUOT else 1) for end in cut.gain.span]
            return {(tuple(gain * x for x in slope), True) for slope, _ in signal for gain in gains}
        if cut.term.op not in (Op.ITE, Op.SELECT, Op.MIN, Op.MAX) or is_table(cut.term):
            raise _NoSlopes
        options = dict.fromkeys(carried(cut.term))
        varying = cut.carried[: sum(not option.is_const for option in options)]
        constants = {(zero, bool(option.low)) for option in options if option.is_const}
        return constants.union(*(slopes(system.c[row], system.d[row]) for row in varying))

    needs = [{n for row in cuts[c].carried for n in system.d[row]} if c in cuts else () for c in range(system.inputs)]
    try:
        for column in (column for each in components(needs) for column in each if column in cuts):
            known[column] = through(cuts[column])
        rows = [sorted(slopes(system.a[n], system.b[n])) for n in block]
    except _NoSlopes:
        return None
    if prod(map(len, rows)) > MOST_VERTICES:
        return None
    found = [
        (from_rows(slope for slope, _ in choice), any(driven for _, driven in choice)) for choice in product(*rows)
    ]
    return [a for a, is_driven in found if is_driven or a != identity(len(block))]
