"""Roundings that depend on the sign, or on the bits that are dropped, however they are spelt."""

from fractions import Fraction

from irverify.linear.forms import Form, Key, Rounding, bare
from irverify.linear.unclamping import decided
from irverify.model.step import Step
from irverify.terms import build
from irverify.terms.rewrite import Substitution, rebuild, transform
from irverify.terms.term import Op, Term, walk


def with_small_cuts_rounded(form: Form) -> Form:
    """A cut that moves a value by no more than its rounding does, such as a test of the sign, is a rounding too."""
    step = max([0, *(max(k, -k) for key, k in form.items() if type(key) is Rounding and key.low < key.high)])

    def read(key: Key) -> Key:
        is_cut = isinstance(key, Term) and key.args and key.op not in (Op.MUL, Op.QUOT)
        if isinstance(key, Term) and is_cut and -step <= form[key] * (key.high - key.low) <= step:
            return Rounding(key, Fraction(key.low), Fraction(key.high), -2)
        return key

    return {read(key): k for key, k in form.items()} if step else form


def with_signs_resolved(step: Step) -> Step:
    """In `v < 0 ? -f(|v|) : f(|v|)`, each branch gets the magnitude that its side of the test gives it."""
    roots = step.dynamics
    if not any(map(_restores_sign, walk(roots))):
        return step

    def change(term: Term, args: list[Term]) -> Term:
        if _restores_sign(term):
            sides = zip(args[1:], (args[0], build.negate(args[0])), strict=True)
            return build.ite(args[0], *(decided([branch], [condition])(branch) for branch, condition in sides))
        return rebuild(term, args)

    return step.rewritten(Substitution(transform(roots, change)))


def _restores_sign(term: Term) -> bool:
    if term.op is not Op.ITE:
        return False
    a, b = ({bare(arg): k for k, arg in build.parts(bare(branch))[1]} for branch in term.args[1:])
    return any(b.get(arg) == -k and arg.op in (Op.SHR, Op.QUOT) for arg, k in a.items())
