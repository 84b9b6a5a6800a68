"""The one way from terms to a state-space system: read each sample as affine forms, and join the samples of a period.

The system is exact. Its inputs are all that is not linear in the state: variables, rounding errors and cuts.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from irverify.linear.forms import Form, Key, Number, Policy, Reader, accumulate, never
from irverify.lti.statespace import Row, StateSpace
from irverify.terms import build
from irverify.terms.term import Term

Column = tuple[int, Key]
"""A disturbance or an input, at one of the samples. The constant is `(0, ONE)` whatever the sample."""

CONSTANT: Column = (0, build.ONE)
_Vector = dict[int, Number]


@dataclass(frozen=True)
class Sample:
    following: Mapping[Term, Form]
    """The next value of each state variable."""
    watched: Mapping[Term, Form]


@dataclass(frozen=True)
class LinearSystem:
    """One step of `space` is all the samples. The other fields say what its states, inputs and outputs stand for."""

    space: StateSpace
    states: tuple[Term, ...]
    columns: Mapping[Column, int]
    rows: Mapping[tuple[int, Term], int]
    """Each watched term at each sample. Both mappings are in the order of their values."""


def read_sample(
    nexts: Mapping[Term, Term],
    watched: Iterable[Term] = (),
    *,
    through: Policy = never,
    centre: Callable[[Term], Fraction | None] = never,
    is_cut: Callable[[Term], object] = never,
    operands: Callable[[Term], Iterable[Term]] = lambda cut: (),
) -> Sample:
    """The three rules are those of `Reader`. For each cut that some form has, its `operands` are watched too."""
    watched = list(watched)
    reader = Reader([*nexts.values(), *watched], through, centre, is_cut)
    forms = {term: reader.form(term) for term in watched}
    following = {variable: reader.form(term) for variable, term in nexts.items()}
    pending, cuts = [*following.values(), *forms.values()], set()
    while pending:
        for cut in pending.pop():
            if isinstance(cut, Term) and cut.args and cut not in cuts:
                cuts.add(cut)
                fresh = {term: reader.form(term) for term in operands(cut) if term not in forms}
                forms.update(fresh)
                pending += fresh.values()
    return Sample(following, forms)


def _fraction(x: Number) -> Fraction:
    return Fraction(x) if isinstance(x, int) else x


def lift(samples: Sequence[Sample], states: Iterable[Term] | None = None, first: Iterable[Column] = ()) -> LinearSystem:
    """Consecutive samples as one. A variable left out of `states` is an input. The inputs start with `first`."""
    place = {variable: n for n, variable in enumerate(samples[0].following if states is None else states)}
    columns = {column: n for n, column in enumerate(first)}
    size = len(place)
    now: list[_Vector] = [{n: 1} for n in range(size)]
    outputs: dict[tuple[int, Term], _Vector] = {}

    def vector(form: Form, phase: int) -> _Vector:
        """Over the first sample's state, and from `size` on over the columns."""
        if len(form) == 1:
            ((key, weight),) = form.items()
            if weight == 1 and isinstance(key, Term) and key in place:
                return now[place[key]]
        total: _Vector = {}
        for key, weight in form.items():
            if isinstance(key, Term) and key in place:
                for n, value in now[place[key]].items():
                    accumulate(total, n, weight, value)
            else:
                n = size + columns.setdefault(CONSTANT if key is build.ONE else (phase, key), len(columns))
                total[n] = total[n] + weight if n in total else weight
        return total

    for phase, sample in enumerate(samples):
        outputs.update({(phase, term): vector(form, phase) for term, form in sample.watched.items()})
        now = [vector(sample.following[variable], phase) for variable in place]

    def part(vectors: Iterable[_Vector], of_state: bool) -> tuple[Row, ...]:
        offset = 0 if of_state else size
        return tuple({n - offset: _fraction(x) for n, x in v.items() if x and (n < size) == of_state} for v in vectors)

    a, b, c, d = (part(vectors, of_state) for vectors in (now, outputs.values()) for of_state in (True, False))
    rows = {row: n for n, row in enumerate(outputs)}
    return LinearSystem(StateSpace(a, b, c, d, len(columns)), tuple(place), columns, rows)
