"""The Step: one sample of a controller, as terms. The checks of its arithmetic start from it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from irverify.base.places import Location
from irverify.model.faults import FaultKind
from irverify.terms import build
from irverify.terms.concrete import Evaluator
from irverify.terms.floats.formats import Format
from irverify.terms.rewrite import Substitution
from irverify.terms.term import Interval, Term, is_floating, reached, walk, word

UNBOUNDED_BITS = 62
"""A `MOD` of this width stands for no wrap at all. See `State.hardware`."""


@dataclass(frozen=True)
class State:
    variable: Term
    """Its name is the C name, and its range that of the C type."""
    initial: int
    next: Term
    hardware: tuple[int, bool] | None = None
    """Set, to its real width and sign, for a word whose wraps later samples cancel, as in a CIC filter.

    Only its low bits reach any output. The Step keeps it unwrapped, so that what is computed from it can be checked.
    """

    @property
    def name(self) -> str:
        return self.variable.name


@dataclass(frozen=True)
class Output:
    name: str
    value: Term
    format: Format | None = None
    """Of a float, whose value is at the format's scale."""


@dataclass(frozen=True)
class Claim:
    """That `value` lies within `limits`, wherever `guard` holds."""

    kind: FaultKind
    location: Location
    guard: Term
    value: Term
    limits: Interval
    subject: str = ""
    """What the limits belong to, such as `int16_t`."""
    message: str = ""
    """The whole of what to say, where `value` only stands for the fault."""
    alternative: Interval | None = None
    """For a field that may be signed or unsigned: its other range. The claim holds if either holds for all time."""
    target: str = ""
    """The variable that receives the value, if one does."""
    scale: int | None = None
    """Set if `value` and `limits` stand for real numbers: themselves times 2**-scale."""

    @property
    def failed(self) -> Term:
        return build.both(self.guard, build.negate(build.inside(self.value, self.limits)))

    def rewritten(self, change: Callable[[Term], Term]) -> "Claim":
        return replace(self, guard=change(self.guard), value=change(self.value))


@dataclass(frozen=True)
class Obligation:
    claim: Claim
    failed: Term
    causes: tuple[Claim, ...] = ()
    """Earlier wraps that later arithmetic could have cancelled. If the claim fails, the first to fail is blamed."""

    def rewritten(self, change: Callable[[Term], Term]) -> "Obligation":
        causes = tuple(cause.rewritten(change) for cause in self.causes)
        return Obligation(self.claim.rewritten(change), change(self.failed), causes)


@dataclass(frozen=True)
class Waiver:
    """A wrap that is no fault."""

    location: Location
    message: str
    claims: tuple[Claim, ...] = ()
    """The wrap happens where one of these fails. With none, it is taken to happen."""


@dataclass(frozen=True)
class Unsupported:
    """Where `reached` holds, the Step does not say what the code does. No proof stands unless it never holds."""

    reached: Term
    reason: str
    location: Location | None
    advice: str
    of_unknown: bool = False
    """Whether all that is amiss is the use of an `Unknown` value."""


@dataclass(frozen=True)
class Unknown:
    """A value that is neither an input nor computed. It may be anything, and no witness may rest on it."""

    reason: str
    location: Location | None
    advice: str
    hides_arithmetic: bool = True
    """Whether arithmetic that could fail may be hidden behind it."""
    is_uninitialised: bool = False


@dataclass(frozen=True)
class Assignment:
    """A value that a variable of the source takes."""

    name: str
    type: str
    limits: Interval
    location: Location | None
    guard: Term
    value: Term
    format: Format | None = None


@dataclass(frozen=True)
class Step:
    entry: str
    """The function's name in the IR."""
    inputs: tuple[Term, ...]
    """Variables that are fresh at every sample, each with its C name and its range."""
    params: tuple[Term, ...]
    """Variables that keep one value, anywhere in their range, for all time."""
    states: tuple[State, ...]
    outputs: tuple[Output, ...]
    obligations: tuple[Obligation, ...] = ()
    """In the order of execution."""
    unknowns: Mapping[Term, Unknown] = field(default_factory=dict)
    unsupported: tuple[Unsupported, ...] = ()
    halts: Term = build.FALSE
    """Where this holds the program stops, in a trap or in `abort`, and there is no next sample."""
    locations: Mapping[Term, Location] = field(default_factory=dict)
    """Where a node was first computed. Use `locate`."""
    waivers: tuple[Waiver, ...] = ()
    assignments: tuple[Assignment, ...] = ()
    operations: int = 0
    checked: tuple[Location, ...] = ()
    """Where those operations are. One that has no obligation and no waiver fits by the ranges of its operands."""
    int_bits: int = 32

    @property
    def initial(self) -> dict[Term, int]:
        return {state.variable: state.initial for state in self.states}

    @property
    def nexts(self) -> dict[Term, Term]:
        return {state.variable: state.next for state in self.states}

    @property
    def results(self) -> list[Term]:
        """The values of the outputs."""
        return [output.value for output in self.outputs]

    @property
    def free(self) -> list[Term]:
        """The variables that are no state."""
        return [*self.inputs, *self.params, *self.unknowns]

    @property
    def dynamics(self) -> list[Term]:
        return [*(state.next for state in self.states), *self.results]

    @property
    def roots(self) -> list[Term]:
        alarms = [*(each.failed for each in self.obligations), *(each.reached for each in self.unsupported)]
        return [*self.dynamics, *alarms, self.halts]

    def behind(self, roots: Iterable[Term]) -> set[Term]:
        """The cone of influence: the nodes that can affect `roots`, now or at a later sample."""
        return reached(roots, self.nexts)

    def run(
        self, samples: Iterable[Mapping[Term, int]], watched: Iterable[Term] = (), *, exact: bool = False
    ) -> Iterator[dict[Term, int]]:
        """The value of every node at each sample, from reset. A state that a sample gives a value takes that value.

        This interprets the terms, which suits short runs. `engines.simulation` compiles them.
        """
        evaluate, state = Evaluator([*self.dynamics, *watched]), self.initial
        for given in samples:
            yield (values := evaluate({**state, **given}, exact=exact))
            state = {each.variable: values[each.next] for each in self.states}

    @cached_property
    def has_floats(self) -> bool:
        return any(output.format for output in self.outputs) or any(map(is_floating, walk(self.roots)))

    def locate(self, term: Term) -> Location | None:
        """The source line of `term`, or else of the latest node below it that has one."""
        return next((self.locations[node] for node in reversed(walk([term])) if node in self.locations), None)

    def rewritten(self, change: Substitution) -> "Step":
        """The Step with `change` applied to every term in it. The variables stay as they are listed."""
        step = replace(
            self,
            states=tuple(replace(state, next=change(state.next)) for state in self.states),
            outputs=tuple(replace(output, value=change(output.value)) for output in self.outputs),
            obligations=tuple(obligation.rewritten(change) for obligation in self.obligations),
            unsupported=tuple(replace(each, reached=change(each.reached)) for each in self.unsupported),
            halts=change(self.halts),
            assignments=(),
            waivers=(),
        )
        moved = {
            change.done[term]: place for term, place in reversed(list(self.locations.items())) if term in change.done
        }
        return replace(step, locations=moved)

    def as_hardware(self) -> "Step":
        """The Step with every state word at its real width, so that equal states mean equal memory."""
        narrow = {s.variable: build.var(s.name, word(*s.hardware)) for s in self.states if s.hardware}
        if not narrow:
            return self
        step = self.rewritten(Substitution(narrow))
        states = tuple(
            State(narrow[s.variable], s.initial, build.mod(s.next, *s.hardware)) if s.hardware else s
            for s in step.states
        )
        return replace(step, states=states)
