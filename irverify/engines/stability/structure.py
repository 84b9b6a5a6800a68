"""The code as loops that drive one another: the fixed loops together and exactly, and each varying loop by itself.

No loop is driven by one that it drives, or the two would be one. So stable loops make a stable whole. Loops with poles
on the circle make a marginal whole unless one drives another, and then still if each is limited.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from irverify.base.budget import Budget
from irverify.base.graph import feedback_blocks, reachable
from irverify.engines.stability.judgement import Cause, Judgement, Stability, worst
from irverify.engines.stability.poles import blame, per_sample
from irverify.engines.stability.series import Limits, in_series, is_cancelled
from irverify.engines.stability.varying import Judged, VaryingLoop
from irverify.linear.flow import Flow, is_table
from irverify.linear.model import Mode, Nature, read_mode
from irverify.linear.network import Network
from irverify.linear.nominal import is_wide
from irverify.linear.schedule import schedule
from irverify.linear.switching import Case, steering_of
from irverify.lti.modes import Modes
from irverify.lti.polynomial import Polynomial, irreducible_factors
from irverify.lti.roots import RootLocation, locate, unstable_part
from irverify.lti.statespace import StateSpace
from irverify.model.step import Step
from irverify.terms.rewrite import Substitution
from irverify.terms.term import Term, walk

_MOST_NODES = 10_000


class Structure:
    def __init__(
        self,
        step: Step,
        assumed: Sequence[Term],
        limits: Limits,
        budget: Budget,
        mode: Mode | None = None,
        logic: set[Term] | None = None,
        displaced: Collection[Term] = (),
    ) -> None:
        """`step` has no clamps, and `assumed` says that they are inactive. `mode` is its model, if already read.

        The `displaced` states may start from any value.
        """
        self.step, self.assumed, self.limits, self._budget = step, assumed, limits, budget
        self.plan = schedule(step.states, step.results)
        self._read = replace(step, outputs=()) if is_wide(step) else step
        self.network = Network(self._read, mode or read_mode(self._read, self.plan.cycle, budget))
        self.states = self.network.mode.states
        self.flow = Flow(step)
        self.logic = self.flow.logic if logic is None else logic
        blocks = [block for block in feedback_blocks(self.network.graph) if block[-1] >= len(self.states)]
        tangled = [self.states[node] for block in blocks for node in block if node < len(self.states)]
        self._varying = list(dict.fromkeys(self.flow.loop(v) for v in tangled if v not in self.logic))
        self.free = self.logic.union(tangled, *self._varying).intersection(self.states)
        """The states that the fixed loops take for inputs."""
        self.fixed, self._origins = self._fixed_part(displaced)
        self._modes = Modes(self.fixed)

    def held(self, case: Case, displaced: Collection[Term] = ()) -> "Structure | None":
        """The same code in one case, unless that sets off a long schedule. Loops stay modes, driven or not."""
        change = Substitution(case.replacements)
        step = self.step.rewritten(change)
        plan = schedule(step.states, step.results)
        samples = len(plan.prefix) + len(plan.cycle)
        if samples > len(self.plan.prefix) + len(self.plan.cycle) and samples * len(walk(step.dynamics)) > _MOST_NODES:
            return None
        return Structure(step, list(map(change, self.assumed)), self.limits, self._budget, None, self.logic, displaced)

    def judge(self) -> Judgement:
        if unknown := self._unknown_value():
            return unknown
        fixed = self._judge_fixed()
        if fixed.stability is Stability.UNSTABLE:
            return fixed
        varying = [judged for loop in self._varying if loop for judged in self._judge_varying(loop)]
        return worst([fixed, *(judgement for _, judgement in varying), *self._chains(varying)])

    def _fixed_part(self, displaced: Collection[Term]) -> tuple[StateSpace, list[Term | None]]:
        """The state equations, with a column for each thing that can excite them, and the term that each stands for.

        There is no term for an input or a rounding, which is independent of everything else.
        """
        networks = [self.network]
        if self.plan.prefix:
            networks.append(Network(self._read, read_mode(self._read, self.plan.prefix, self._budget)))
        origins: list[Term | None] = []
        b: list[dict[int, Fraction]] = [{} for _ in self.states]
        for network in networks:
            columns = {column: new for new, column in enumerate(network.sources, len(origins))}
            origins += [network.cuts[column].term if column in network.cuts else None for column in columns]
            for row, old in zip(b, network.system.b, strict=True):
                row.update({columns[column]: value for column, value in old.items() if column in columns})
        a = list(self.network.system.a)
        for n, variable in enumerate(self.states):
            if variable in self.free:
                a[n], b[n] = {}, {len(origins): Fraction(1)}
                origins.append(variable)
            elif variable in displaced:
                b[n][len(origins)] = Fraction(1)
                origins.append(None)
        return StateSpace(tuple(a), tuple(b), (), (), len(origins)), origins

    @cached_property
    def _excited(self) -> Polynomial:
        return self._modes.excitable()

    def _unknown_value(self) -> Judgement | None:
        counted = (n for n, variable in enumerate(self.states) if variable not in self.logic)
        for cut in self.network.cuts_among(reachable(self.network.graph, counted)).values():
            if cut.nature is Nature.UNKNOWN:
                why = self.step.unknowns[cut.term]
                return Judgement(Cause.UNMODELLED, why.location, {"reason": why.reason, "advice": why.advice})
        return None

    def _judge_fixed(self) -> Judgement:
        place = locate(self._excited)
        poles = per_sample(self._excited, self._read, self.plan.cycle, self._budget)
        if place is RootLocation.INSIDE:
            return Judgement(Cause.FIXED_POLES, poles=poles)
        faulty, excuses = self._excited, []
        for factor, count in irreducible_factors(faulty) if place is RootLocation.REPEATED_ON_CIRCLE else ():
            if count > 1 and locate(factor) is RootLocation.ON_CIRCLE and (excuse := self._excuse(factor)):
                faulty //= factor ** (count - 1)
                excuses.append(excuse)
        if excuses and locate(faulty) is RootLocation.ON_CIRCLE:
            return replace(excuses[0], poles=poles)
        judgement = replace(blame(faulty, self._modes, self.network), poles=poles)
        if place is RootLocation.REPEATED_ON_CIRCLE and not self._surely_repeated():
            suspects = tuple(term for cut in self.network.cuts.values() for term in steering_of(cut))
            return replace(judgement, cause=Cause.MAY_CANCEL, suspects=suspects)
        return judgement

    def _excuse(self, factor: Polynomial) -> Judgement | None:
        """Why a pole that is repeated on the circle is by design, if it is."""
        loops = in_series(self._modes, factor)
        is_hidden = is_cancelled(self.network, factor, loops)
        if not is_hidden and not all(map(self._is_limited, loops)):
            return None
        found = blame(factor**2, self._modes, self.network)
        names = ", ".join(self.states[loop[0]].name for loop in loops)
        return replace(found, cause=Cause.CANCELLED if is_hidden else Cause.EACH_LIMITED, facts={"states": names})

    def _is_limited(self, loop: Sequence[int]) -> bool:
        feeding = [n for n in loop if n in self.fixed.a[n] or len(loop) == 1]
        is_simple = len(feeding) == 1 and (len(loop) == 1 or self._modes.poles(loop).degree() == 1)
        return self.limits.confine([self.states[n] for n in loop], self.states[feeding[0]] if is_simple else None)

    def _surely_repeated(self) -> bool:
        """Two cuts may cancel, as in `sum += f(newest) - f(oldest)`, though each by itself excites a mode."""
        drivers = set()
        for origin in dict.fromkeys(self._origins):
            columns = [column for column, each in enumerate(self._origins) if each is origin]
            if locate(self._modes.excitable(columns)) is RootLocation.REPEATED_ON_CIRCLE:
                drivers.add(origin)
        return None in drivers or len(drivers) == 1

    def _judge_varying(self, loop: frozenset[Term]) -> list[Judged]:
        states = [state for state in self.step.states if state.variable in loop and state.variable in self.states]
        return VaryingLoop(self.step, states, self.assumed, self._budget).judge(self.plan.cycle)

    def _chains(self, varying: Sequence[Judged]) -> Iterator[Judgement]:
        """A doubt for each loop on the circle that drives another in a way that the fixed part does not show."""
        if not self.network.cuts:
            return
        place = {variable: n for n, variable in enumerate(self.states)}
        groups = [[place[v] for v in states] for states, each in varying if each.stability is Stability.MARGINAL]
        for block in self._modes.loops_with(unstable_part(self._excited)):
            if locate(self._modes.excitable(watched=block)) is not RootLocation.INSIDE:
                groups.append(block)
        # A counter moves within its limits in normal running, as a soft start does, so it is a bounded input.
        drivers = {n for group in groups for n in group if self.states[n] in self.flow.signals}
        graph = self.network.graph_through(lambda cut: () if is_table(cut.term) else cut.carried)
        for group in groups:
            behind = reachable(graph, group)
            breaks = [node for node in behind if node >= len(self.states) or self.states[node] in self.free]
            earlier = (reachable(graph, breaks) & drivers).difference(group)
            if earlier and not all(self._is_limited(each) for each in groups if each is group or earlier & set(each)):
                yield self._chain(min(earlier), group[0], behind)

    def _chain(self, driver: int, driven: int, between: set[int]) -> Judgement:
        cuts = self.network.cuts_among(between).values()
        return Judgement(
            Cause.IN_SERIES,
            next((cut.location for cut in cuts if cut.location), None),
            {"driver": self.states[driver].name, "state": self.states[driven].name},
            suspects=tuple(term for cut in cuts for term in steering_of(cut)),
        )
