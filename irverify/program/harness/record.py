"""The harness as one record, with the source of each fact."""

import enum
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from irverify.base.places import Location
from irverify.program.execution.frames import Frame
from irverify.program.execution.state.machine import Source
from irverify.program.execution.state.objects import Cell, Object
from irverify.program.execution.state.values import Choice, Pointer, Value
from irverify.program.harness.accounts import Invocation
from irverify.program.harness.cursors import Cursor
from irverify.program.ir.records import Function
from irverify.program.ir.regions import Loop
from irverify.program.waivers.initialisation import Initialisation
from irverify.terms.term import Interval, Term

Binding = Mapping[str, Pointer | Choice]
"""The entry's pointer parameters, by name."""


class Basis(enum.StrEnum):
    STATED = "stated"
    DERIVED = "derived"
    GUESSED = "guessed"


@dataclass(frozen=True)
class Ground:
    """Where a fact comes from."""

    basis: Basis
    why: str
    is_assumption: bool = False
    """Whether the report lists `why` among the assumptions, after the names that it is said of."""


@dataclass(frozen=True)
class Slice:
    """Which of a program's code is followed, where a controller stands amid much else."""

    needed: frozenset[str]
    """The functions that hold the control arithmetic, or lead to it."""
    helpers: frozenset[str]
    """What those that hold it call, which may take long."""
    skipped: frozenset[str]
    """These are never entered. Any other is, until it fails or takes too long."""
    states: frozenset[str] = frozenset()
    """The symbols and local variables that hold the controller's state. What is apart from them is cut away."""
    is_cut: bool = True
    """If not, `states` only say which outputs are the controller's."""


@dataclass(frozen=True)
class Entry:
    function: Function
    ground: Ground
    is_interrupt: bool = False
    slice: Slice | None = None
    """None if all its code is followed, and all of initialisation."""


class Use(enum.StrEnum):
    """What a variable is to the step."""

    INPUT = "input"
    PARAM = "param"
    STATE = "state"
    COEFFICIENT = "coefficient"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Role:
    use: Use
    ground: Ground
    span: Interval | None = None
    """Of an input or a param. Of a state, the range of its first value, if that is not what initialisation leaves."""
    later: int | None = None
    """Of a coefficient that the first call sets: its value from then on."""


@dataclass(frozen=True)
class Intrusion:
    """A value that another thread may leave in a variable between two samples."""

    writer: str
    location: Location | None
    span: Interval
    occasion: Term
    """An input. It is 0 at a sample before which nothing happened, and is shared by stores that go together."""
    when: Interval = (1, 1)
    """The values of `occasion` at which the variable has such a value."""
    is_exact: bool = True
    """False if `span` only bounds it, so that no witness may rest on it."""
    pointer: Pointer | None = None
    """In place of `span`, if the variable is a pointer."""


@dataclass(frozen=True)
class Start:
    """What initialisation leaves."""

    memory: Mapping[Cell, Value]
    invocation: Invocation
    ground: Ground
    initialisation: Initialisation
    params: Sequence[Term]
    """What it read from registers and sensors."""
    frames: Sequence[Frame] = ()
    """The calls that never return, whose local variables therefore last."""
    loop: Loop | None = None
    """The endless loop whose turn is the step, in the last frame."""
    first_arguments: Sequence[Value] | None = None
    """Set if it ends at the first call of the entry."""


@dataclass(frozen=True)
class Harness:
    source: Source
    entry: Entry
    start: Start
    binding: Binding
    arguments: Sequence[Pointer | Choice]
    """For each argument in the IR: its value if it is a pointer, and otherwise where its value lies."""
    result: Object
    roles: Mapping[Cell, Role]
    """Of each variable that the step reads before it writes it."""
    readings: Mapping[Cell, Role | None]
    """Of each register or volatile that it reads: None unless every read is a new value."""
    results: Mapping[tuple[str, Interval], Role | None]
    """The same for bodiless functions, and for flags of unknown position, each with the range of its type."""
    replacements: Mapping[Cell, Role | None]
    """Of each variable that is given an unknown value: the input that it gets instead."""
    cursors: Mapping[Cell, Cursor] = field(default_factory=dict)
    handed_back: Cell | None = None
    """The argument in which the callers pass the last result."""
    intrusions: Mapping[Cell, Sequence[Intrusion]] = field(default_factory=dict)
    frame_loops: frozenset[Location] = frozenset()
    """The loops over a frame, of which one turn is a sample."""
    outputs: Sequence[Cell] = ()
    outputs_ground: Ground = Ground(Basis.DERIVED, "")
    instance: str | None = None
    """Its name, where the entry serves several."""
    skipped: set[str] = field(default_factory=set)
    """The functions that the step calls and that are not followed. A trial may add to them."""
    returned: Callable[[Function], Interval | None] = lambda function: None
    """The range of such a function's result."""
    tuned: Sequence[str] = ()
    """The gains and limits that are held as initialised, though the program can set them to anything."""
    caveats: Sequence[str] = ()
    """What other code could do to the step's data, and is taken not to."""

    def after_init(self, cell: Cell) -> Value:
        value = self.start.memory.get(cell)
        return self.source.statics.initial(cell) if value is None else value

    def lasts(self, local: Object) -> bool:
        return any(local in frame.locals for frame in self.start.frames)
