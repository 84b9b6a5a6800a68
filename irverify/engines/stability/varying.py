"""A feedback loop with a choice or a varying gain in it. Whatever comes from outside the loop is an input to it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq_mat

from irverify.base.budget import Budget
from irverify.base.graph import feedback_blocks
from irverify.base.places import Location
from irverify.engines.stability.gains import Equations, quantities
from irverify.engines.stability.judgement import Cause, Judgement, Stability
from irverify.engines.stability.slopes import possible_matrices
from irverify.linear.flow import MOST_CASES
from irverify.linear.model import Disturbance, Mode, Nature, read_mode
from irverify.linear.network import Network
from irverify.linear.schedule import Phase
from irverify.linear.switching import Case, Choice, TooManyModes, choice_at, selector_of, split, steering_of
from irverify.linear.unclamping import about
from irverify.lti.matrices import to_floats
from irverify.lti.parametric import MOST_VERTICES, Family
from irverify.lti.roots import RootLocation, radius
from irverify.lti.switched import locate_products
from irverify.model.step import State, Step
from irverify.terms import build
from irverify.terms.specialise import fixing
from irverify.terms.term import Op, Term, variables, walk

_MOST_CHOICES = 8
_LARGE = 300
"""Nodes. The solver is slow to tell which paths of a larger loop are possible."""

Judged = tuple[tuple[Term, ...], Judgement]
"""Some state variables, and what holds for them."""


class _NotLinear(Exception):
    def __init__(self, cut: Disturbance) -> None:
        super().__init__()
        self.cut = cut


@dataclass
class VaryingLoop:
    step: Step
    states: Sequence[State]
    """Those of the loop."""
    assumed: Sequence[Term]
    budget: Budget

    def __post_init__(self) -> None:
        self._variables = tuple(state.variable for state in self.states)
        self._own = replace(self.step, states=tuple(self.states), outputs=())
        self._suspects: dict[Term, Location | None] = {}

    def judge(self, cycle: Sequence[Phase]) -> list[Judged]:
        """The loop may fall into smaller ones, once it is seen which coefficients are zero."""
        network = Network(self._own, read_mode(self._own, [{}], self.budget))
        steering = {term: cut.location for cut in _in_loop(network).values() for term in steering_of(cut)}
        is_scheduled = not cycle[0].keys().isdisjoint(variables(steering))
        has_many_paths = len(steering) > _MOST_CHOICES and not is_scheduled
        if has_many_paths or len(walk(self._own.dynamics)) > _LARGE:
            self._suspects.update(steering)
            judged = self._judge_slopes(network)
            if has_many_paths or all(each.stability is not Stability.UNDECIDED for _, each in judged):
                return judged
        try:
            return self._judge_modes(cycle)
        except TooManyModes:
            return self._judge_slopes(network)
        except _NotLinear as stopped:
            return [(self._variables, self._not_linear(stopped.cut))]

    def _not_linear(self, cut: Disturbance) -> Judgement:
        self._suspects.update(dict.fromkeys(cut.term.args))
        facts = {"state": self._variables[0].name, "operation": _operation(cut.term)}
        return self._undecided(Cause.NONLINEAR, facts, cut.location)

    def _judge_modes(self, cycle: Sequence[Phase]) -> list[Judged]:
        judged = self._judge([mode for step in self._phases(cycle) for mode in self._modes(step)])
        if len(cycle) > 1 and any(each.stability is Stability.UNDECIDED for _, each in judged):
            # The phases come in a fixed order, which the model of a whole period knows.
            lifted = read_mode(self._own, cycle, self.budget)
            if all(cut.nature is Nature.PRODUCT for cut in _in_loop(Network(self._own, lifted)).values()):
                return self._judge([lifted])
        return judged

    def _judge_slopes(self, network: Network) -> list[Judged]:
        judged = []
        for nodes in feedback_blocks(network.graph_through(_signal_operands)):
            block = [node for node in nodes if node < len(self._variables)]
            matrices = possible_matrices(network, network.cuts_among(nodes), block)
            place = None if matrices is None else locate_products(matrices) if matrices else RootLocation.INSIDE
            if place is None:
                judgement = self._undecided(Cause.MANY_PATHS, {"state": self._variables[block[0]].name})
            else:
                judgement = self._decided(block, place, _outermost_poles(matrices or (), 1))
            judged.append((tuple(self._variables[n] for n in block), judgement))
        return judged

    def _phases(self, cycle: Sequence[Phase]) -> list[Step]:
        """The different things that the loop does over the period."""
        used = set(variables(self._own.dynamics))
        settings = dict.fromkeys(tuple(item for item in phase.items() if item[0] in used) for phase in cycle)
        steps = (self._own.rewritten(fixing(dict(each))) for each in settings)
        return list({step.states: step for step in steps}.values())

    def _modes(self, step: Step) -> list[Mode]:
        # That a clamp elsewhere is inactive does not excuse this loop from what it does meanwhile.
        return split(step, self._read, about(self.assumed, self._variables), MOST_CASES, self.budget)

    def _read(self, step: Step) -> Mode | Choice:
        mode = read_mode(step, [{}], self.budget)
        cuts = _in_loop(Network(step, mode)).values()
        for cut in cuts:
            if cut.nature is not Nature.PRODUCT:
                selector, choice = selector_of(cut.term), choice_at(cut.term, step)
                if selector is None or choice is None:
                    raise _NotLinear(cut)
                self._suspects.setdefault(selector, choice.location)
                return choice
        for cut in cuts:
            for gain in quantities(cut):
                self._suspects.setdefault(gain, cut.location)
                if gain.low == 0 and not set(step.params).issuperset(variables([gain])):
                    # With a gain of zero a filter often stands still, and then it does not even round.
                    zero = Case(build.is_zero(gain), {gain: build.ZERO})
                    positive = Case(build.nonzero(gain), {gain: build.maximum(gain, build.ONE)})
                    return Choice((zero, positive), cut.location)
        return mode

    def _judge(self, modes: Sequence[Mode]) -> list[Judged]:
        networks = [Network(self._own, mode) for mode in modes]
        systems = [Equations(network, _in_loop(network)) for network in networks]
        size = len(self._variables)
        graph = [{node for each in systems for node in each.rows[row] if node < size} for row in range(size)]
        return [
            (tuple(self._variables[n] for n in block), self._judge_block(block, systems, modes[0].period))
            for block in feedback_blocks(graph)
        ]

    def _judge_block(self, block: Sequence[int], systems: Sequence[Equations], period: int) -> Judgement:
        self.budget.check()
        # A mode in which the states keep their values only lets time pass.
        active = [each for each in systems if each.is_driven(block) or not each.family(block).is_identity]
        families = [each.family(block) for each in active]
        exact = families[0].locate() if len(active) == 1 and active[0].is_time_invariant(block) else None
        place = _locate_varying(families) if exact is None else exact
        poles = _outermost_poles((a for family in families for a in family.corners()), period)
        if place is None:
            varies = "has a gain that varies" if any(each.gains(block) for each in active) else "switches between modes"
            facts = {"state": self._variables[block[0]].name, "varies": varies, "radius": radius(poles)}
            return self._undecided(Cause.MAY_GROW if radius(poles) > 1 else Cause.NO_LYAPUNOV_FUNCTION, facts)
        gains = tuple(gain for each in active for gain in each.gains(block) if exact is None)
        return replace(self._decided(block, place, poles), suspects=gains if place is RootLocation.ON_CIRCLE else ())

    def _decided(self, block: Sequence[int], place: RootLocation, poles: tuple[complex, ...]) -> Judgement:
        if place is RootLocation.INSIDE:
            return Judgement(Cause.EVERY_MODE, poles=poles)
        state, cause = self.states[block[0]], Cause.MAY_INTEGRATE if 1 in poles else Cause.MAY_RING
        return Judgement(cause, self.step.locate(state.next), {"state": state.name}, poles)

    def _undecided(self, cause: Cause, facts: Mapping[str, object], location: Location | None = None) -> Judgement:
        place = location or next(iter(self._suspects.values()), None) or self.step.locate(self.states[0].next)
        return Judgement(cause, place, facts, suspects=tuple(self._suspects))


def _in_loop(network: Network) -> dict[int, Disturbance]:
    """The cuts that a signal goes round through. The others give bounded values or gains, whatever steers them."""
    graph = network.graph_through(_signal_operands)
    return network.cuts_among(node for block in feedback_blocks(graph) for node in block)


def _signal_operands(cut: Disturbance) -> tuple[int, ...]:
    return cut.carried[:1] if cut.nature is Nature.PRODUCT else cut.carried


def _locate_varying(families: Sequence[Family]) -> RootLocation | None:
    if not families:
        return RootLocation.INSIDE
    vertices = [family.vertices() for family in families]
    matrices = [a for each in vertices for a in each or ()]
    return locate_products(matrices) if all(vertices) and len(matrices) <= MOST_VERTICES else None


def _outermost_poles(matrices: Iterable[fmpq_mat], period: int) -> tuple[complex, ...]:
    """For display: the poles of the matrix that has the largest."""
    spectra = (np.linalg.eigvals(to_floats(a)) for a in matrices)
    largest = max(spectra, key=radius, default=())
    return tuple(complex(np.round(complex(value) ** (1 / period), 12)) for value in largest if value)


def _operation(term: Term) -> str:
    names = {Op.SELECT: "a table", Op.QUOT: "a division", Op.REM: "a remainder", Op.SHR: "a shift by a variable"}
    return names.get(term.op, "a bitwise operation" if term.op in (Op.AND, Op.OR, Op.XOR) else "a nonlinear operation")
