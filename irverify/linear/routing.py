"""A quick way to read a long period in which the schedule only routes signals, as a ring buffer's index does.

The Step is read once, with each choice left in as a cut. At each phase the choices are then made on the forms.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Self

from irverify.linear.forms import Form, Key, Reader, Rounding, combine
from irverify.linear.masks import Masks
from irverify.linear.schedule import Phase, supports
from irverify.model.step import Step
from irverify.terms import build
from irverify.terms.concrete import Evaluator
from irverify.terms.term import Op, Term

_SHORTEST_PERIOD = 32


class Routing:
    def __init__(self, reader: Reader, listed: Collection[Term], routes: Collection[Term]) -> None:
        """`listed` are the keys that the phase alone decides, and `routes` the choices that it steers."""
        self._reader, self._listed, self._routes = reader, listed, routes
        self._evaluate = Evaluator([*listed, *(route.args[0] for route in routes)])

    @classmethod
    def of(cls, step: Step, phases: Sequence[Phase]) -> Self | None:
        """None if the period is short, or if anything else in the Step is not linear."""
        if len(phases) < _SHORTEST_PERIOD:
            return None
        roots = step.dynamics
        under = supports(roots, dict.fromkeys(phases[0], 0))  # Bit 0 is for these, and a higher one for all others.
        is_listed = {term for term, bits in under.items() if bits == 1}
        reader = Reader(roots, Masks(roots))
        following = (state.next for state in step.states if state.variable not in phases[0])
        pending = list({*following, *step.results})
        seen, listed, routes = set(pending), set(), set()
        while pending:
            for key in reader.form(pending.pop()):
                if isinstance(key, Rounding) and key.term not in is_listed:
                    continue
                if not isinstance(key, Term):
                    return None
                if key in is_listed:
                    listed.add(key)
                elif key.op in (Op.ITE, Op.SELECT) and key.args[0] in is_listed:
                    routes.add(key)
                    pending += set(key.args[1:]) - seen
                    seen.update(key.args[1:])
                elif key.args:
                    return None
        return cls(reader, listed, routes)

    def forms(self, roots: Sequence[Term], phase: Phase) -> dict[Term, Form]:
        values = self._evaluate(phase)
        done: dict[Term, Form] = {}
        pending = list(roots)
        while pending:
            term = pending[-1]
            form = self._reader.form(term)
            chosen = {key: _chosen(key, values) for key in form if isinstance(key, Term) and key in self._routes}
            if waiting := [each for each in chosen.values() if each not in done]:
                pending += waiting
                continue
            parts: dict[Key, Form] = {key: done[each] for key, each in chosen.items()}
            parts.update(
                {key: {build.ONE: values[key]} for key in form if isinstance(key, Term) and key in self._listed}
            )
            done[pending.pop()] = _substituted(form, parts)
        return done


def _chosen(route: Term, values: Mapping[Term, int]) -> Term:
    selector = values[route.args[0]]
    return route.args[2 - selector if route.op is Op.ITE else 1 + selector]


def _substituted(form: Form, parts: Mapping[Key, Form]) -> Form:
    if not parts:
        return form
    if list(form.values()) == [1]:
        return next(iter(parts.values()))
    return combine((weight, parts.get(key, {key: 1})) for key, weight in form.items())
