"""What a mask means: a wrap that is taken to be inactive, or the low bits that a rounding leaves over."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from irverify.linear.clamps import Clamps, passes
from irverify.linear.flow import Flow, picks_bits
from irverify.linear.forms import residues_of
from irverify.model.step import Step
from irverify.terms import build
from irverify.terms.rewrite import Substitution, rebuild, transform
from irverify.terms.term import Op, Term, walk

_NARROWEST_SIGNAL = 6
"""Bits. A change to a bit below this one is a small error, and a change to a higher one is an offset."""


@dataclass(frozen=True)
class _Field:
    word: Term
    offset: int
    width: float
    """Infinite if the field runs to the top of the word."""


def _field_of(term: Term) -> _Field:
    """`term` as bits of the value that is under its masks and its constant right shifts."""
    offset, width = 0, math.inf
    while True:
        if term.op in (Op.MOD, Op.WRAP):
            width = min(width, term.data[0] - offset)
        elif term.op is Op.SHR and term.args[1].is_const:
            offset += term.args[1].low
        else:
            return _Field(term, offset, width)
        term = term.args[0]


_Part = tuple[int, Term, _Field]


class Masks:
    """A `Policy` for the masks under `roots`. The `Reader` itself finds those whose other bits a shift takes."""

    def __init__(self, roots: Sequence[Term]) -> None:
        self._roots = roots
        # The low bits of `v - (v & 255)` are always zero.
        self._taken_off = {
            mask
            for term in walk(roots)
            for k, mask in build.parts(term)[1]
            if k == -1 and mask.op is Op.MOD and not residues_of(term, mask.data[0])
        }

    def __call__(self, term: Term) -> Term | None:
        is_wrap = term.op is Op.MOD and not picks_bits(term) and term not in self._taken_off
        return term.args[0] if is_wrap else None

    @property
    def inactive(self) -> list[Term]:
        """The conditions under which this reading is exact."""
        return [passes(term, through) for term in walk(self._roots) if (through := self(term))]


def with_steady_high_bits(step: Step) -> tuple[Step, list[Term]]:
    """Linearise each word whose high bits are set, cleared or flipped, as in `y ^ 0x800` or `0xB000 | y`.

    Near the operating point only its lowest field moves. Also gives the conditions under which the result is exact.
    """
    roots = step.dynamics
    split = {term: words for term in walk(roots) if term.op is Op.SUM and (words := list(_split_words(term)))}
    if not split:
        return step, []
    flow, at_rest = Flow(step), Clamps(step, roots).at_rest

    def change(term: Term, args: list[Term]) -> Term:
        new = dict(zip(term.args, args, strict=True))
        for (_, lowest, field), *higher in split.get(term, ()):
            if not flow.holds_bits(field.word):
                moved = build.shift_right(done(field.word), field.offset)
                new[lowest] = build.affine(1, moved, at_rest(lowest) - (at_rest(field.word) >> field.offset))
                new.update({each: build.const(at_rest(each)) for _, each, _ in higher})
        done.done[term] = rebuild(term, [new[arg] for arg in term.args])
        return done.done[term]

    done = Substitution({})
    transform(roots, change)
    return step.rewritten(done), [build.equal(root, done(root)) for root in roots if done(root) is not root]


def _split_words(total: Term) -> Iterator[list[_Part]]:
    """For each word of which `total` has several fields, each in its own place: those, the lowest first."""
    by_word: dict[Term, list[_Part]] = {}
    for k, term in build.parts(total)[1]:
        field = _field_of(term)
        by_word.setdefault(field.word, []).append((k, term, field))
    for parts in by_word.values():
        (scale, _, lowest), *higher = parts = sorted(parts, key=lambda part: part[2].offset)
        gaps = [(k, field.offset - lowest.offset) for k, _, field in higher]
        if gaps and all(abs(k) == abs(scale) << gap and gap >= lowest.width >= _NARROWEST_SIGNAL for k, gap in gaps):
            yield parts
