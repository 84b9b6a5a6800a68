"""One linear model of a Step. What is not linear in it is cut out, and becomes a disturbance with its operands."""

import enum
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from irverify.base.budget import Budget
from irverify.base.places import Location
from irverify.linear.flow import Flow, carried
from irverify.linear.forms import FloatRounding, Key, Rounding
from irverify.linear.masks import Masks
from irverify.linear.rounding import with_small_cuts_rounded
from irverify.linear.routing import Routing
from irverify.linear.schedule import Phase, supports
from irverify.linear.system import CONSTANT, Sample, lift, read_sample
from irverify.lti.statespace import StateSpace
from irverify.model.step import Step
from irverify.terms.specialise import fixing
from irverify.terms.term import Op, Term, walk

_SCALING = (Op.SUM, Op.WRAP, Op.MOD, Op.SHR)


class Nature(enum.Enum):
    CONSTANT = enum.auto()  # an offset, or a --param that is added in
    ROUNDING = enum.auto()
    PRODUCT = enum.auto()  # a signal times, or over, a gain that is no constant
    NONLINEAR = enum.auto()
    UNKNOWN = enum.auto()  # see Step.unknowns


@dataclass(frozen=True)
class Disturbance:
    """An input of the model that is no input of the controller."""

    nature: Nature
    low: Fraction
    high: Fraction
    term: Term
    location: Location | None = None
    operands: tuple[int, ...] = ()
    """The model's outputs that it is computed from. A product's start with the signal and the gain."""
    carried: tuple[int, ...] = ()
    """Those of the operands that do more than steer it."""
    gain: Term | None = None
    relative: FloatRounding | None = None
    """Set for the rounding of a float, which is far below `high` if more is known of its operand."""


@dataclass(frozen=True)
class Mode:
    """`period` samples as one. Input `p * len(step.inputs) + i` is input i at sample p; likewise the outputs.

    After those inputs come the disturbances, and after those outputs their operands.
    """

    system: StateSpace
    period: int
    states: tuple[Term, ...]
    disturbances: tuple[Disturbance, ...]
    delay: int = 0
    """How many samples come first that are treated differently."""
    conditions: tuple[Term, ...] = ()
    """What selects this mode. Empty if it is the only one."""
    label: str | None = None
    location: Location | None = None


def read_mode(step: Step, phases: Sequence[Phase], budget: Budget) -> Mode:
    """The model of consecutive samples, at each of which some state variables have the listed values."""
    shortcut = Routing.of(step, phases)
    readings = []
    for phase in phases:
        budget.check()
        readings.append(_Reading(step, phase, shortcut))
    first = [(n, variable) for n in range(len(phases)) for variable in step.inputs]
    lifted = lift([each.sample for each in readings], first=first)
    # The controller's own outputs go first, and then come all that are watched.
    outputs = [lifted.rows[n, term] for n, each in enumerate(readings) for term in each.outputs]
    c, d = ((*(matrix[row] for row in outputs), *matrix) for matrix in (lifted.space.c, lifted.space.d))

    def disturbance(phase: int, key: Key) -> Disturbance:
        return readings[phase].disturbance(key, lambda term: len(outputs) + lifted.rows[phase, term])

    disturbances = tuple(disturbance(*column) for column in list(lifted.columns)[len(first) :])
    return Mode(replace(lifted.space, c=c, d=d), len(phases), lifted.states, disturbances)


class _Reading:
    """One sample as affine forms. It watches the controller's outputs and the operands of each cut."""

    def __init__(self, step: Step, phase: Phase, shortcut: Routing | None) -> None:
        self.step, self.phase = step, phase
        self._fix = fixing(phase)
        fix: Callable[[Term], Term] = self._fix if phase and not shortcut else lambda term: term
        nexts = {state.variable: fix(state.next) for state in step.states if state.variable not in phase}
        self.outputs = [fix(output.value) for output in step.outputs]
        self._roots = [*nexts.values(), *self.outputs]
        self._masked: dict[Term, tuple[Term, ...]] = {}
        if shortcut:
            forms = shortcut.forms(self._roots, phase)
            following = {variable: forms[term] for variable, term in nexts.items()}
            self.sample = Sample(following, {term: forms[term] for term in self.outputs})
        else:
            read = read_sample(
                nexts, self.outputs, through=Masks(self._roots), operands=lambda cut: self._with_masked(cut.args)
            )
            sides = read.following, read.watched
            self.sample = Sample(*({term: with_small_cuts_rounded(f) for term, f in side.items()} for side in sides))

    def _with_masked(self, operands: Sequence[Term]) -> list[Term]:
        """The operands, and the values that they are bits of. A form may show those bits as a mere rounding error."""
        for term in walk(operands, self._masked.__contains__):
            below = [each for arg in term.args for each in self._masked[arg]] if term.op in _SCALING else []
            self._masked[term] = tuple(dict.fromkeys([term.args[0], *below] if term.op is Op.MOD else below))
        masked = (each for operand in operands for each in self._masked[operand])
        return [term for term in dict.fromkeys([*operands, *masked]) if not term.is_const]

    @cached_property
    def _varies(self) -> dict[Term, int]:
        """Above 1 for each node that depends on more than the parameters."""
        return supports(self._roots, dict.fromkeys(self.step.params, 0)) if self.step.params else {}

    @cached_property
    def _fixed_step(self) -> Step:
        return self.step.rewritten(self._fix) if self.phase else self.step

    @cached_property
    def _places(self) -> dict[Term, Location | None]:
        """The line of each node, or else of one of its operands."""
        known = self._fixed_step.locations
        places: dict[Term, Location | None] = {}
        for term in walk(self._roots):
            places[term] = known.get(term) or next(filter(None, map(places.get, reversed(term.args))), None)
        return places

    @cached_property
    def _flow(self) -> Flow:
        return Flow(self._fixed_step)

    def disturbance(self, key: Key, row: Callable[[Term], int]) -> Disturbance:
        step = self.step
        if isinstance(key, Rounding):
            found = Disturbance(Nature.ROUNDING, key.low, key.high, key.term, step.locations.get(key.term))
            return replace(found, relative=key) if isinstance(key, FloatRounding) else found
        assert isinstance(key, Term)
        low, high = Fraction(key.low), Fraction(key.high)
        if key in step.unknowns:
            return Disturbance(Nature.UNKNOWN, low, high, key, step.unknowns[key].location)
        if key is CONSTANT[1] or self._varies.get(key, 2) < 2:
            return Disturbance(Nature.CONSTANT, low, high, key)
        place = self._places.get(key)
        rows = {arg: row(arg) for arg in self._with_masked(key.args)}
        if key.op is Op.MUL or (key.op is Op.QUOT and not key.args[0].is_const and key.args[1].low > 0):
            signal, gain = self._flow.factors(key)
            operands = tuple(rows[arg] for arg in (signal, gain, *rows))
            return Disturbance(Nature.PRODUCT, low, high, key, place, operands, operands[:2], gain)
        passed = tuple(rows[arg] for arg in self._with_masked(carried(key)))
        return Disturbance(Nature.NONLINEAR, low, high, key, place, tuple(rows.values()), passed)
