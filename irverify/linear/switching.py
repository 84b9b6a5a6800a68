"""Choices between linear behaviours, and the Steps that result from making them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

from irverify.base.budget import Budget
from irverify.base.places import Location
from irverify.linear.flow import MOST_CASES, is_table
from irverify.linear.model import Disturbance, Mode
from irverify.linear.unclamping import about
from irverify.model.step import Step
from irverify.terms import build
from irverify.terms.floats.formats import shown
from irverify.terms.rewrite import Substitution
from irverify.terms.solver import QUICK, Theory, solve
from irverify.terms.term import Op, Term, variables, walk

_MOST_NODES = 6_000
"""Each choice costs a reading of the Step and some solving, so a large Step is allowed fewer."""

_MOST_SOLVED = 300
"""A question with more nodes than this is not put to the solver."""

_RELATIONS = {(Op.EQ, True): "==", (Op.EQ, False): "!=", (Op.LE, True): "<=", (Op.LE, False): ">"}


@dataclass(frozen=True)
class Case:
    """Where `condition` holds, each of these nodes equals its replacement."""

    condition: Term
    replacements: Mapping[Term, Term]

    def applied(self, step: Step) -> Step:
        return step.rewritten(Substitution(self.replacements))


@dataclass(frozen=True)
class Choice:
    cases: tuple[Case, ...]
    location: Location | None


class TooManyModes(Exception):
    def __init__(self, location: Location | None) -> None:
        super().__init__()
        self.location = location


def selector_of(term: Term) -> Term | None:
    """The condition, the small index or the shift count that decides what `term` is."""
    if term.op in (Op.MIN, Op.MAX):
        return build.at_most(*term.args)
    if term.op not in (Op.ITE, Op.SELECT, Op.SHR, Op.POW2) or is_table(term):
        return None
    selector = term.args[1] if term.op is Op.SHR else term.args[0]
    return selector if 0 < selector.high - selector.low < MOST_CASES else None


def steering_of(cut: Disturbance) -> list[Term]:
    """What has to be held for a cut to become linear."""
    return [term for term in (cut.gain, selector_of(cut.term)) if term is not None]


def choice_at(term: Term, step: Step) -> Choice | None:
    selector = selector_of(term)
    if selector is None:
        return None
    location = step.locations.get(selector) or step.locate(term)
    if term.op in (Op.MIN, Op.MAX):
        if_so, if_not = term.args if term.op is Op.MIN else term.args[::-1]
        return Choice((Case(selector, {term: if_so}), Case(build.negate(selector), {term: if_not})), location)
    values = map(build.const, range(selector.low, selector.high + 1))
    return Choice(tuple(Case(build.equal(selector, value), {selector: value}) for value in values), location)


def is_possible(condition: Term, assumed: Sequence[Term], budget: Budget) -> bool:
    """False only if the assumptions are shown to exclude the condition."""
    related = about(assumed, variables([condition]))
    if (not related and _plain_test(condition)) or len(walk([*related, condition])) > _MOST_SOLVED:
        return True
    return solve([*related, condition], Theory.UNWRAPPED, budget, QUICK // 8).satisfiable is not False


def split(
    step: Step, read: Callable[[Step], Mode | Choice], assumed: Sequence[Term], most: int, budget: Budget
) -> list[Mode]:
    """Make choices, in every way that the assumptions allow, until `read` asks for no more."""

    choices, size = count(), len(walk(step.dynamics))

    def explore(step: Step, assumed: Sequence[Term], chosen: Sequence[tuple[Term, Location | None]]) -> Iterator[Mode]:
        budget.check()
        found = read(step)
        if isinstance(found, Mode):
            label = " and ".join(dict.fromkeys(describe(*each) for each in chosen)) or None
            conditions = tuple(condition for condition, _ in chosen)
            yield replace(found, conditions=conditions, label=label, location=chosen[0][1] if chosen else None)
            return
        if len(chosen) >= most or next(choices) * size > _MOST_NODES:
            raise TooManyModes(chosen[0][1])
        cases = [case for case in found.cases if is_possible(case.condition, assumed, budget)]
        if not cases:
            # The clamps cannot all be inactive at once, so they tell nothing about the modes.
            cases, assumed = list(found.cases), [condition for condition, _ in chosen]
        for case in cases:
            longer = [*chosen, (case.condition, found.location)] if len(cases) > 1 else chosen
            yield from explore(case.applied(step), [*assumed, case.condition], longer)

    modes = []
    for mode in explore(step, assumed, ()):
        modes.append(mode)
        if len(modes) > most:
            raise TooManyModes(mode.location)
    return modes


def describe(condition: Term, location: Location | None) -> str:
    side = "the other side" if condition.op is Op.NOT else "one side"
    return _plain_test(condition) or f"{side} of the branch" + (f" at line {location.line}" if location else "")


def _plain_test(condition: Term) -> str | None:
    """The condition as in C, if it compares one variable with a constant."""
    truth, test = (False, condition.args[0]) if condition.op is Op.NOT else (True, condition)
    constant, items = build.parts(test.args[0]) if test.op in (Op.EQ, Op.LE) else (0, [])
    if len(items) == 1 and items[0][0] == 1 and items[0][1].op is Op.VAR:
        variable = items[0][1]
        return f"{variable.name} {_RELATIONS[test.op, truth]} {shown(-constant, variable.format)}"
    return None
