"""The questions about paths that go to the solver. A question that it leaves open is answered on the safe side."""

from collections.abc import Mapping
from dataclasses import dataclass

from irverify.base.budget import Budget, OutOfTime
from irverify.machine.obstacle import Obstacle
from irverify.machine.paths.bundle import Paths, charges_along, forks
from irverify.machine.paths.pricing import Charge
from irverify.terms.build import TRUE, at_most, const, ite, negate
from irverify.terms.concrete import Evaluator
from irverify.terms.solver import QUICK, Answer, Theory, solve
from irverify.terms.term import Op, Term, signed_bits, variables, walk

# Looking for paths that cannot run stops once less than this share of the bound is left to gain.
_WORTH_ASKING = 100
_LOOP_EFFORT = 10 * QUICK
_PATH_EFFORT = 2 * QUICK
_MOST_OPEN_QUESTIONS = 2
_MOST_CASES = 3000
_MOST_TRIED_NODES, _WIDEST = 3000, 61
_TRIALS, _MOST_CLIMBS, _CHANGED = 256, 4, 0.25


@dataclass(frozen=True)
class WorstPath:
    cycles: int
    charges: tuple[Charge, ...]
    model: Mapping[Term, int]
    """Values on which the solver found a dear path, if it was asked."""


def may_hold(condition: Term, budget: Budget) -> bool:
    return condition is TRUE or solve([condition], Theory.VECTORS, budget, _LOOP_EFFORT).satisfiable is not False


def meet(paths: Paths, budget: Budget, obstacle: Obstacle) -> None:
    """An obstacle counts only if some run can meet it."""
    if may_hold(paths.guard.whole, budget):
        raise obstacle


def greatest(value: Term, guard: Term, budget: Budget) -> int:
    """An upper limit of `value` where `guard` holds."""
    low, high = value.span
    while low < high:
        middle = (low + high + 1) // 2
        if solve([guard, at_most(const(middle), value)], Theory.VECTORS, budget).satisfiable is False:
            high = middle - 1
        else:
            low = middle
    return high


def is_at_most(cost: Term, limit: int) -> Term:
    """The comparison, taken into the choices that a cost is made of. Those that cannot change its outcome drop out."""
    done: dict[tuple[Term, int], Term] = {}
    waiting = [(cost, limit)]
    while waiting and len(done) < _MOST_CASES:
        term, most = case = waiting[-1]
        is_open = term.low <= most < term.high
        sign = term.data[1] if is_open and term.op is Op.SUM and term.data[1:] in ((1,), (-1,)) else 0
        if sign:
            inner = [(term.args[0], most - term.data[0] if sign > 0 else term.data[0] - most - 1)]
        else:
            inner = [(side, most) for side in term.args[1:]] if is_open and term.op is Op.ITE else []
        if missing := [each for each in inner if each not in done]:
            waiting += missing
            continue
        waiting.pop()
        if sign:
            done[case] = done[inner[0]] if sign > 0 else negate(done[inner[0]])
        else:
            done[case] = ite(term.args[0], *(done[each] for each in inner)) if inner else at_most(term, const(most))
    return done.get((cost, limit)) or at_most(cost, const(limit))


def worst_path(paths: Paths, budget: Budget) -> WorstPath:
    """Bisect for the least saving that any run makes. Only a proof that none saves less lowers the bound."""
    proved, reached, tolerance = paths.saving.low, paths.saving.high, paths.cycles // _WORTH_ASKING
    witness = _by_chance(paths, proved + tolerance) if reached - proved > tolerance else None
    reached = proved + tolerance if witness else reached
    asked = open_questions = 0
    try:
        while reached - proved > tolerance and open_questions < _MOST_OPEN_QUESTIONS:
            # The dearest path can usually run, and then one question settles it.
            limit = (proved + reached) // 2 if asked else proved + tolerance
            asked += 1
            question = [paths.guard.whole, is_at_most(paths.saving, limit)]
            answer = solve(question, Theory.VECTORS, budget, _PATH_EFFORT)
            if answer.satisfiable is False:
                proved = limit + 1
            elif answer.satisfiable:
                witness, reached = answer, _values([paths.saving], answer)[paths.saving]
            else:
                open_questions, reached = open_questions + 1, limit
        if proved > 0 and witness is None:
            answer = solve([paths.guard.whole, is_at_most(paths.saving, reached)], Theory.VECTORS, budget)
            witness = answer if answer.satisfiable else None
    except OutOfTime:
        # The bound that is proved so far stands.
        pass
    if proved == 0 or witness is None:
        return WorstPath(paths.cycles, tuple(charges_along(paths.trail)), witness.model if witness else {})
    values = _values(list(forks(paths.trail)), witness)
    charges = tuple(charges_along(paths.trail, lambda fork: bool(values[fork])))
    return WorstPath(paths.cycles - proved, charges, witness.model)


def _by_chance(paths: Paths, most: int) -> Answer | None:
    """A run that saves no more than `most`, by hill climbing from random values. That takes less time than Z3 does."""
    guard, saving = roots = paths.guard.whole, paths.saving
    free = variables(roots)
    if not free or len(walk(roots)) > _MOST_TRIED_NODES:
        return None
    import numpy as np

    from irverify.terms.columns import Column, evaluate

    def column(variable: Term, numbers: Column) -> Column:
        """A register holds a small negative number near the top of its range."""
        exact = numbers.astype(object) if signed_bits(variable.span) > _WIDEST else numbers
        wrapped: Column = variable.low + (exact - variable.low) % (variable.high - variable.low + 1)
        return wrapped

    # Small values pass more of the tests that guard the long paths.
    widths = np.array([[min(signed_bits(each.span), _WIDEST)] for each in free])
    sizes = 1 << widths * (2 + np.arange(_TRIALS) % 11) // 12
    chance, best = np.random.default_rng(0), None
    for _ in range(_MOST_CLIMBS):
        points = chance.integers(-sizes, sizes)
        points = points if best is None else np.where(chance.random(sizes.shape) < _CHANGED, points, best)
        values = evaluate(roots, dict(zip(free, map(column, free, points), strict=True)), _TRIALS)
        if not len(running := np.flatnonzero(values[guard])):
            return None
        at = running[values[saving][running].argmin()]
        if values[saving][at] <= most:
            return Answer(True, {each: int(values[each][at]) for each in free})
        best = points[:, at, None]
    return None


def _values(terms: list[Term], answer: Answer) -> dict[Term, int]:
    return Evaluator(terms)({variable: answer.value(variable) for variable in variables(terms)})
