"""The meaning of `&`, `|` and `^`. They commute with wrapping, so they work on the unwrapped numbers."""

from collections.abc import Callable

from irverify.model.faults import FaultKind
from irverify.program.execution.semantics import fields
from irverify.program.execution.state.machine import Machine
from irverify.program.execution.state.values import Int, Origin, bare
from irverify.program.ir.records import Instruction
from irverify.terms import bits, build
from irverify.terms.concrete import evaluate, wrapped
from irverify.terms.term import Op, Term, intern, outcomes

_BYTE_BITS = 8


def is_of_bit_field(instruction: Instruction) -> bool:
    """Whether the front end wrote it to get at a bit-field. Both name such instructions `bf.*`."""
    return (instruction.result or "").startswith("bf.")


def _is_lifted(term: Term) -> bool:
    """Whether it is one field, moved up by a byte or more."""
    items = fields.joined(term)
    return len(items) == 1 and items[0][0] >= 1 << _BYTE_BITS


def _is_computed(term: Term) -> bool:
    """Whether it is the result of arithmetic, at most cut, lifted, shifted right or chosen since."""
    for value in outcomes(term):
        while value.op in (Op.WRAP, Op.MOD, Op.SHR) or _is_lifted(value):
            value = value.args[0]
        if value.op in (Op.MUL, Op.QUOT, Op.MIN, Op.MAX) or (value.op is Op.SUM and len(fields.joined(value)) < 2):
            return True
    return False


def _below(m: Machine, term: Term, constant: int, level: int) -> Term | None:
    """`term | constant` or, for a `level` of 0, `term & constant`, where that forces bits above a computed number.

    A command that is set there, or a flag that is cleared there, hides the number's upper bits as a mask would.
    """
    forced = constant if level else ~constant
    start = (forced & -forced).bit_length() - 1
    run = ((forced >> start) + 1 & ~(forced >> start)).bit_length() - 1 if start > 0 else 0
    if start < _BYTE_BITS or run < 1 or not _is_computed(term):
        return None
    origin, stop = Origin(FaultKind.NARROWING, m.location, is_field=True), start + run
    field = m.wrap(term, start, False, origin, f"the {start} bits below the constant")
    rest = (bits.bit_or if level else bits.bit_and)(build.shift_right(term, stop), build.const(constant >> stop))
    return build.linear([(1, field), (1 << stop, rest)], level * ((1 << stop) - (1 << start)))


def masked(m: Machine, term: Term, mask: int) -> Term:
    """`term & mask`. A mask that drops the top of a value narrows it, to the highest field that it keeps."""
    plain, top = bits.bit_and(term, build.const(mask)), mask.bit_length()
    if mask > 0 and term.low >= 0 and mask >> term.high.bit_length() and plain.is_const:
        m.observe(term)  # It asks for bits that a wrap has already dropped.
    if plain is not term and (word := _below(m, term, mask, 0)):
        return word
    if mask < 0 or mask.bit_count() < 2 or plain.is_const or fields.ends_at(term, top):
        return plain
    start = (~mask & ((1 << top) - 1)).bit_length()
    origin = Origin(FaultKind.NARROWING, m.location, is_field=True)
    field = m.wrap(build.shift_right(term, start), top - start, False, origin, f"the mask's {top - start} bits")
    if field.op is not Op.WRAP:
        return plain
    return build.linear([(1 << start, field), (1, bits.bit_and(term, build.const(mask & ((1 << start) - 1))))])


def _pattern(term: Term, width: int) -> Term:
    """A constant as the bits of its word, whatever number it was meant to be."""
    value = evaluate(term, {})
    return build.const(value if -(1 << (width - 1)) <= value < 1 << width else wrapped(value, width, True))


def _operator(on_terms: Callable[[Machine, Instruction, Term, Term], Term]) -> Callable[..., Int]:
    def meaning(m: Machine, instruction: Instruction, a: Int, b: Int) -> Int:
        if a.bits == 1:
            return Int(_LOGIC[instruction.opcode](truth(a), truth(b)), 1)
        x, y = (_pattern(v.term, v.bits) if v.term.closed else v.term for v in (a, b))
        term = on_terms(m, instruction, *((y, x) if x.is_const else (x, y)))
        if x.is_const and y.is_const:
            return bare(_pattern(term, a.bits), a.bits, m.location)
        varying = [value for value in (a, b) if not value.term.closed]
        origin = next((value.origin for value in varying if value.origin and not value.is_field), None)
        return Int(term, a.bits, origin or (varying[0].origin if all(v.is_field for v in varying) else None))

    return meaning


_LOGIC: dict[str, Callable[[Term, Term], Term]] = {
    "and": build.both,
    "or": build.either,
    "xor": lambda a, b: build.ite(b, build.negate(a), a),
}


def _as_written(op: Op, x: Term, y: Term, plain: Term) -> Term:
    """The operator as a node, for the waivers to see. They replace it with `plain`, its form in arithmetic."""
    if plain.is_const or plain in (x, y) or any(term.high - term.low == 1 for term in (x, y)):
        return plain
    return intern(op, (x, y), (), plain.span) if y.is_const else build.commutative(op, x, y)


@_operator
def and_(m: Machine, instruction: Instruction, x: Term, y: Term) -> Term:
    return masked(m, x, y.low) if y.is_const and not is_of_bit_field(instruction) else bits.bit_and(x, y)


@_operator
def or_(m: Machine, instruction: Instruction, x: Term, y: Term) -> Term:
    if bits.possible_ones(x) & bits.possible_ones(y) == 0:
        return fields.simplified(build.add(x, y))
    if y.is_const and not is_of_bit_field(instruction) and (word := _below(m, x, y.low, 1)):
        return word
    return _as_written(Op.OR, x, y, bits.bit_or(x, y))


@_operator
def xor(m: Machine, instruction: Instruction, x: Term, y: Term) -> Term:
    return _as_written(Op.XOR, x, y, bits.bit_xor(x, y))


def truth(value: Int) -> Term:
    return value.term if value.term.op in build.CONDITIONS else build.nonzero(build.mod(value.term, 1, False))
