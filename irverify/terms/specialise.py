"""Terms rewritten for what is known of them."""

from collections.abc import Callable, Container, Mapping, Sequence

from irverify.terms import build
from irverify.terms.rewrite import Substitution, rebuild, transform
from irverify.terms.term import Interval, Op, Term, within, word


def fixing(values: Mapping[Term, int]) -> Substitution:
    """Puts constants in the place of these nodes."""
    return Substitution({term: build.const(value) for term, value in values.items()})


def wrapping(roots: Sequence[Term], spared: Container[Term] = ()) -> Substitution:
    """Turns every `WRAP` but those `spared` into the `MOD` that the hardware makes of it."""

    def change(term: Term, args: list[Term]) -> Term:
        if term.op is Op.WRAP and term not in spared:
            return build.mod(args[0], term.data[0], bool(term.data[1]))
        return rebuild(term, args)

    return Substitution(transform(roots, change))


def fitting(roots: Sequence[Term]) -> Substitution:
    """Takes every `WRAP` to change nothing."""
    return Substitution(transform(roots, lambda term, args: args[0] if term.op is Op.WRAP else rebuild(term, args)))


def dropped_by(rounding: Term) -> Term:
    """The remainder of a right shift or a quotient."""
    operand, by = rounding.args
    return build.sub(operand, build.shift_left(rounding, by) if rounding.op is Op.SHR else build.mul(rounding, by))


def tightened(roots: Sequence[Term], ranges: Callable[[Term], Interval]) -> dict[Term, Term]:
    """Each node without the wraps, clamps and branches that cannot act within `ranges`."""

    def change(term: Term, args: list[Term]) -> Term:
        low, high = ranges(term)
        if low == high:
            return build.const(low)
        spans = [ranges(arg) for arg in term.args]
        if term.op is Op.MOD and within(spans[0], word(*term.data)):
            return args[0]
        if term.op in (Op.MIN, Op.MAX):
            for lesser in (0, 1):
                if spans[lesser][1] <= spans[1 - lesser][0]:
                    return args[lesser if term.op is Op.MIN else 1 - lesser]
            for at, (least, most) in enumerate(spans):
                if most < low or high < least:
                    return args[1 - at]
        return rebuild(term, args)

    return transform(roots, change)
