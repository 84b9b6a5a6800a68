"""The searches, each with its share of `--timeout` as a counted effort."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from irverify.base.budget import Budget
from irverify.engines import reachability
from irverify.engines.evidence import Method, Proof
from irverify.engines.falsification import bmc, resonance, staircase
from irverify.engines.falsification.falsifier import Falsifier
from irverify.engines.falsification.genetic import GeneticSearch
from irverify.engines.falsification.holding import Holds, alternate
from irverify.engines.falsification.stimuli import Stimuli
from irverify.engines.proving.goals import Facts
from irverify.engines.simulation import Words
from irverify.engines.smt.queries import Solver
from irverify.model.step import State, Step
from irverify.terms.solver import UNLIMITED, Answer, Theory, solve
from irverify.terms.term import Op, Term, walk

_NODES_PER_SECOND = 1e9  # native simulation, with room to spare
_TRANSITIONS_PER_SECOND = 3e6
_NODES_PER_TRANSITION = 60  # A larger Step counts as more transitions.
_MOST_LEVELS = 96
_LARGE = 2000  # nodes
_AFTER_A_FINDING = 0.1  # Once the verdict is settled, further faults get this much of the effort.


class Searches:
    def __init__(self, step: Step, facts: Facts, budget: Budget) -> None:
        self.falsifier = Falsifier(step, facts, budget)
        self._stimuli, self._facts, self._budget = Stimuli(self.falsifier), facts, budget
        self.is_large = self.falsifier.simulator.size > _LARGE

    def solver(self, share: float) -> Solver:
        return Solver(self._budget, self._share(share))

    def _share(self, share: float) -> float:
        return share * (_AFTER_A_FINDING if self.falsifier.found else 1)

    def _nodes(self, share: float) -> float:
        return self._share(share) * self._budget.seconds * _NODES_PER_SECOND

    @cached_property
    def _extremes(self) -> Holds:
        return Holds(self.falsifier, self._stimuli.corners, self._stimuli.corners)

    def hold_extremes(self) -> None:
        self._budget.say("trying the worst inputs")
        self._extremes.advance(self._nodes(0.0004))

    def excite(self) -> None:
        if self.falsifier.inputs:
            resonance.excite(self.falsifier, self._stimuli)

    def hold_levels(self) -> None:
        stimuli = self._stimuli
        self._extremes.follow_drift(stimuli.thresholds, self._nodes(0.004))
        if self.falsifier.wanted:
            levels = stimuli.combinations(stimuli.levels, _MOST_LEVELS)
            Holds(self.falsifier, levels, stimuli.corners).advance(self._nodes(0.001))

    def solve_first_sample(self) -> None:
        bmc.Frontier(self.falsifier).advance(self.solver(0.01).ask)

    def search_widely(self, loops: Sequence[Sequence[State]]) -> None:
        falsifier, stimuli = self.falsifier, self._stimuli
        if self.is_large and falsifier.found:
            return  # The verdict is settled, and setting up these searches would take longer than all the rest.
        self._budget.say("searching for a fault")
        if any(len(loop) > 1 for loop in loops):
            alternate(falsifier, stimuli.corners, self._nodes(0.003))
        staircase.descend(falsifier, stimuli, self._nodes(0.03))
        if falsifier.wanted and not self.is_large:
            GeneticSearch(falsifier, stimuli).run(self._nodes(0.02))
        solver = self.solver(0.05)
        rare, levels = bmc.triggers(falsifier, solver), stimuli.combinations(stimuli.levels, _MOST_LEVELS)
        groups = [Holds(falsifier, held, [*rare, *stimuli.corners]) for held in (rare, levels)]
        for holds in groups:
            holds.advance(self._nodes(0.01))
            holds.follow_drift(stimuli.thresholds, self._nodes(0.01))
        bmc.extend_prefixes(falsifier, solver)
        self._budget.say("holding inputs for a long time")
        for holds in groups:
            holds.follow_drift(stimuli.thresholds, 0.35 * self._budget.seconds * _NODES_PER_SECOND)

    def visit_every_state(self, share: float) -> None:
        """Where the states are few enough, this settles each obligation either way."""
        self._budget.say("visiting every state")
        falsifier, met = self.falsifier, set[int]()
        # A run takes one of the values that a fused product or a library function may have.
        if falsifier.has_unknowns or falsifier.step.has_floats:
            return

        def replay(alarm: int, rows: Words) -> bool:
            met.add(alarm)
            falsifier.play(rows)
            return bool(falsifier.wanted)

        simulator, most = falsifier.simulator, self._share(share) * self._budget.seconds * _TRANSITIONS_PER_SECOND
        most /= 1 + simulator.size // _NODES_PER_TRANSITION
        tree = reachability.explore(simulator, falsifier.inputs, falsifier.params, most, self._budget, replay)
        if tree and met.isdisjoint(range(len(falsifier.blockers))):
            for alarm, number in enumerate([*falsifier.blockers, *falsifier.numbers]):
                if alarm not in met:
                    self._facts.discharge(number, Proof(Method.REACHABILITY, evidence={"states": tree.size}))

    def unroll(self, bound: int, solver: Solver | None = None) -> Iterator[int]:
        """Bounded model checking: yields each number of samples without a fault. Only `solver` limits it."""
        falsifier, facts, step = self.falsifier, self._facts, self.falsifier.whole
        is_linear = not any(term.op in (Op.MUL, Op.AND, Op.OR, Op.XOR) for term in walk(step.roots))

        def ask(assertions: Sequence[Term]) -> Answer:
            if solver:
                return solver.ask(assertions, solver.left)
            return solve(assertions, Theory.UNWRAPPED if is_linear else Theory.VECTORS, self._budget, UNLIMITED)

        unsupported = [goal.value for number, goal in facts.open.items() if number >= len(step.obligations)]
        frontier, is_clear = bmc.Frontier(falsifier), True
        while frontier.samples < bound and frontier.is_exhaustive and (falsifier.wanted or not falsifier.numbers):
            self._budget.say(f"unrolling sample {frontier.samples + 1} of {bound}")
            is_clear = is_clear and not any(frontier.can_reach(condition, ask) for condition in unsupported)
            frontier.advance(ask)
            if is_clear and frontier.is_exhaustive and not falsifier.met:
                yield frontier.samples
                if not step.states:
                    for number in facts.open:
                        facts.discharge(number, Proof(Method.SMT))
                    return
