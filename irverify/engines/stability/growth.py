"""A search for instability: hold the gains and the modes that can be held, or alternate between two such settings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from irverify.base.budget import Budget
from irverify.base.places import Location
from irverify.engines.stability.judgement import Cause, Judgement, Stability
from irverify.engines.stability.structure import Structure
from irverify.linear.flow import MOST_CASES, behind
from irverify.linear.schedule import listed
from irverify.linear.switching import Case, describe
from irverify.linear.unclamping import about
from irverify.lti.matrices import exact, sparse
from irverify.lti.modes import Modes
from irverify.lti.roots import RootLocation, locate, roots
from irverify.lti.statespace import StateSpace
from irverify.lti.switched import growing_alternations
from irverify.model.step import State
from irverify.terms import build
from irverify.terms.concrete import Evaluator
from irverify.terms.rewrite import Substitution
from irverify.terms.solver import decide
from irverify.terms.specialise import fixing
from irverify.terms.term import Op, Term, nearest_zero, variables, walk

_MOST_SETTINGS = 48
_MOST_NODES = 10_000
"""In all the settings together."""
_LONGEST_PERIOD = 1 << 17
_MOST_STATES = 24
_MOST_ALTERNATIONS = 8


@dataclass(frozen=True)
class _Setting:
    structure: Structure
    judgement: Judgement
    conditions: tuple[Term, ...]

    @property
    def label(self) -> str:
        return " and ".join(describe(condition, self.structure.step.locate(condition)) for condition in self.conditions)

    @property
    def constants(self) -> list[Term]:
        """The conditions that cannot be changed from one sample to the next."""
        return about(self.conditions, self.structure.step.params)


def find_growth(structure: Structure, doubt: Judgement, budget: Budget) -> Judgement | None:
    step, assumed = structure.step, structure.assumed
    stateful = about(assumed, {state.variable for state in step.states})
    limits = [condition for condition in assumed if condition not in stateful]

    def settings(parent: _Setting) -> Iterator[_Setting]:
        for case in _cases(parent, limits, budget):
            if (held := parent.structure.held(case)) is not None:
                yield (setting := _Setting(held, held.judge(), (*parent.conditions, case.condition)))
                if setting.judgement.stability is Stability.UNDECIDED:
                    yield from settings(setting)

    settled: list[_Setting] = []
    most = min(_MOST_SETTINGS, 2 + _MOST_NODES // len(walk(step.dynamics)))
    for setting in islice(settings(_Setting(structure, doubt, ())), most):
        if setting.judgement.stability is not Stability.UNDECIDED and not _saturates(setting.structure):
            if setting.judgement.stability is Stability.UNSTABLE:
                return replace(setting.judgement, setting=setting.label)
            settled.append(setting)
    return next(_alternations(settled, doubt.location), None)


def _saturates(structure: Structure) -> bool:
    """Whether what is held drives a clamp into its limit, so that the model, which has no clamps, is not the code."""
    phases = map(fixing, structure.plan.cycle)
    return any(at(condition) is build.FALSE for at in phases for condition in structure.assumed)


def _cases(setting: _Setting, limits: Sequence[Term], budget: Budget) -> list[Case]:
    """The ways to hold one more thing that the inputs and the parameters decide."""
    step = setting.structure.step
    given = {*step.inputs, *step.params}
    for suspect in setting.judgement.suspects:
        under = behind(step, [suspect])
        held = [variable for variable in under if variable in given]
        if any(variable in step.unknowns for variable in under):
            continue
        if not held:
            if case := _rare_tick(setting.structure, suspect, under):
                return [case]
            continue
        is_small = given.issuperset(under) and suspect.high - suspect.low < MOST_CASES
        term = suspect if is_small else held[0]
        cases = (Case(build.equal(term, build.const(x)), {term: build.const(x)}) for x in _values(term))
        return [case for case in cases if _can_hold(case, setting, limits, budget)]
    return []


def _rare_tick(structure: Structure, tick: Term, counters: Sequence[Term]) -> Case | None:
    """For a condition that counters alone decide: one outcome, if it keeps coming and the other only waits."""
    if tick.span != (0, 1) or not structure.logic.issuperset(counters):
        return None
    states = structure.step.states
    steered = [state for state in states if state.variable not in counters and tick in walk([state.next])]
    for outcome in (build.TRUE, build.FALSE):
        otherwise = Substitution({tick: build.negate(outcome)})
        if all(otherwise(state.next) is state.variable for state in steered if structure.flow.loop(state.variable)):
            is_recurring = outcome.low in _recurring([s for s in states if s.variable in counters], tick)
            return Case(build.equal(tick, outcome), {tick: outcome}) if is_recurring else None
    return None


def _recurring(counters: Sequence[State], term: Term) -> set[int]:
    """The values that `term` takes again and again. Empty if the counters' period is too long to follow."""
    plan, evaluate = listed(counters, walk([term]), [term], _LONGEST_PERIOD), Evaluator([term])
    return {evaluate(phase)[term] for phase in plan.cycle} if plan else set()


def _values(term: Term) -> Sequence[int]:
    if term.high - term.low < MOST_CASES:
        return range(term.high, term.low - 1, -1)
    return list(dict.fromkeys([term.high, term.low, (term.low + term.high) // 2, nearest_zero(term)]))


def _can_hold(case: Case, setting: _Setting, limits: Sequence[Term], budget: Budget) -> bool:
    (term,) = case.replacements
    others = [*limits, *setting.conditions]
    if term.op is Op.VAR and not about(others, [term]):
        return True
    conditions = [*others, case.condition]
    answer = decide(conditions, budget)
    if not answer.satisfiable or not setting.structure.step.has_floats:
        return answer.satisfiable is True
    # The solver only bounds what floats do, so its answer is tried.
    point = {v: v.format.finite(answer.value(v)) if v.format else answer.value(v) for v in variables(conditions)}
    values = Evaluator(conditions)(point)
    return all(values[condition] for condition in conditions)


def _alternations(settings: Sequence[_Setting], location: Location | None) -> Iterator[Judgement]:
    groups: dict[object, list[_Setting]] = {}
    for setting in settings:
        structure = setting.structure
        if len(structure.states) <= _MOST_STATES and len(structure.states) == len(structure.step.states):
            groups.setdefault((frozenset(structure.free), *setting.constants), []).append(setting)
    for group in (group for group in groups.values() if len(group) > 1):
        systems = [setting.structure.fixed for setting in group]
        matrices = [exact(system.a, system.states) for system in systems]
        for i, m, j, n in islice(growing_alternations(matrices), _MOST_ALTERNATIONS):
            second, width = matrices[j] ** n, systems[i].inputs
            entries = zip(sparse(second * exact(systems[i].b, width)), systems[j].b, strict=True)
            b = tuple({**left, **{width + k: x for k, x in right.items()}} for left, right in entries)
            poles = Modes(
                StateSpace(sparse(second * matrices[i] ** m), b, (), (), width + systems[j].inputs)
            ).excitable()
            if locate(poles) is RootLocation.OUTSIDE:
                facts = {
                    "first": f"{m} sample{'s' * (m > 1)} with {group[i].label}",
                    "second": f"{n} with {group[j].label}",
                }
                yield Judgement(Cause.ALTERNATION, location, facts, tuple(p ** (1 / (m + n)) for p in roots(poles)))
