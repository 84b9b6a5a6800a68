"""What each variable is to the step: input, parameter, coefficient or state."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from irverify.base.places import Location
from irverify.model.reals import outward
from irverify.program.analysis.laws import SIGNAL_NAME
from irverify.program.analysis.whole import Analysis
from irverify.program.execution.state.machine import Source
from irverify.program.execution.state.objects import Cell, Object, Storage
from irverify.program.execution.state.values import Float, Int, Pointer, Value
from irverify.program.harness.cursors import Cursor
from irverify.program.harness.entries.inits import init_rank
from irverify.program.harness.inference.context import Context
from irverify.program.harness.inference.writers import Writer
from irverify.program.harness.names import Names
from irverify.program.harness.record import Basis, Binding, Ground, Role, Start, Use
from irverify.program.harness.signatures import instance_name, instances
from irverify.program.ir.ctype import Kind
from irverify.terms import build
from irverify.terms.concrete import wrapped
from irverify.terms.floats.formats import shown
from irverify.terms.term import Interval, Op, hull, word

_COPIES = re.compile(r"(?:^|_|(?=[A-Z]))(?i:read|load|get)(?![a-z])")
_AS_INITIALISED = Role(Use.COEFFICIENT, Ground(Basis.DERIVED, "given a value, and written by nothing afterwards"))
_STATE = Role(Use.STATE, Ground(Basis.DERIVED, "written by the step"))

Reading = str | tuple[str, Location | None]
"""What a bodiless function fetches from the hardware: its result, as `name()`, or a buffer that it fills."""


def buffer_key(target: Object) -> Reading:
    """A local array is a new object in each trial."""
    return target.name, target.location


@dataclass
class Observations:
    """What trial executions of the step have shown."""

    written: dict[Cell, None] = field(default_factory=dict)
    cursors: dict[Cell, Cursor] = field(default_factory=dict)
    steady: set[Cell] = field(default_factory=set)
    """Constant after all: written only with the value that it has, or a gain that is defined as zero."""
    tuned: set[Cell] = field(default_factory=set)
    """Gains and limits that someone may set to anything, and that are held as initialised."""
    settled: dict[Cell, int] = field(default_factory=dict)
    """Set by the first call, to this value for good."""
    read_back: set[Cell] = field(default_factory=set)
    """The registers that hold what the step wrote."""
    inputs: dict[Cell, Role] = field(default_factory=dict)
    """Inputs after all."""
    readings: dict[Reading, Role] = field(default_factory=dict)
    arguments: dict[Cell, Role] = field(default_factory=dict)
    """What the callers tell of arguments, and the lengths of blocks."""
    lengths: set[Cell] = field(default_factory=set)
    single: set[Cell] = field(default_factory=set)
    """The lengths that are taken as 1, whatever is stated, to get one sample of a frame."""


def input_role(basis: Basis, why: str, span: Interval, *, is_assumption: bool = True) -> Role:
    return Role(Use.INPUT, Ground(basis, why, is_assumption), span)


@dataclass
class Roles:
    source: Source
    analysis: Analysis
    start: Start
    binding: Binding
    names: Names
    context: Context
    set_late: Collection[Cell]
    """What initialisation changes while the handler may already run."""
    seen: Observations
    is_as_shipped: bool = True
    """Whether a project's gains may be held as initialised, though running code can set them."""

    def __post_init__(self) -> None:
        self._statics = self.source.statics
        self._aliases = [
            (f"{instance_name(pointer, target)}.", f"{name}->")
            for name, pointer, target in instances(self.binding)
            if pointer.offset.is_const
        ]
        self._is_filled: dict[Object, tuple[bool, bool]] = {}

    def spellings(self, cell: Cell) -> list[str]:
        name, symbol = cell.name, cell.object.symbol
        found = [name, *(to + name.removeprefix(prefix) for prefix, to in self._aliases if name.startswith(prefix))]
        if symbol.startswith("0x"):
            found += [symbol, *(other for other, at in self.source.program.addresses.items() if at == int(symbol, 16))]
        return found

    def stated(self, cell: Cell) -> Role | None:
        has_no_sign = not cell.format and (cell.is_punned or cell.object.symbol.startswith("0x"))
        limits = (word(cell.bits, True)[0], word(cell.bits, False)[1]) if has_no_sign else cell.span
        as_input = self.names.input_range(self.spellings(cell), limits, cell.type_name)
        as_param = self.names.param_range(self.spellings(cell), limits, cell.type_name)
        if as_input is not None and (as_param is None or cell.object.storage is not Storage.REGISTER):
            return Role(Use.INPUT, Ground(Basis.STATED, "--input"), as_input)
        return Role(Use.PARAM, Ground(Basis.STATED, "--param"), as_param) if as_param else None

    def after_init(self, cell: Cell) -> Value:
        value = self.start.memory.get(cell)
        return self._statics.initial(cell) if value is None else value

    def writers(self, cell: Cell) -> list[Writer]:
        return self.context.writers.of(cell)

    def is_set(self, cell: Cell) -> bool:
        """Whether the program gives it a value, as against leaving it at zero for someone else to fill."""
        target, memory = cell.object, self.start.memory
        if self._statics.is_initialised(target) or target.storage is Storage.DEVICE:
            return True
        # A sketch has no other file that could fill in its globals.
        is_private = self._statics.is_private(target) or self.analysis.roots.sketch is not None
        # Nor has a whole project, though a set point may be meant for a debugger or a driver.
        is_private |= self.analysis.is_project and self.analysis.roots.is_whole and not SIGNAL_NAME.search(cell.name)
        if is_private and not cell.path and self._statics.has_initialiser(target):
            return True
        if target not in self._is_filled:
            values = [memory[other] for other in target.cells.values() if other in memory]
            self._is_filled[target] = bool(values), not all(map(is_zero, values))
        is_touched, has_values = self._is_filled[target]
        if cell not in memory:
            # What an array's other elements were given says that its zeros are meant too.
            return is_touched and cell.path.endswith("]")
        # A struct that was only cleared, like a generated model's inputs, was given no values.
        return has_values or not (target.storage is Storage.GLOBAL and target.ctype and target.ctype.is_record)

    def is_dormant(self, cell: Cell) -> bool:
        """Whether it is state of a part of the step that, as initialised, never runs."""
        extent = cell.offset // 8, (cell.offset + cell.bits) // 8
        stores = self.context.writers.in_step(cell, self.binding)
        is_whole = cell.bits == cell.ctype.bits and not cell.is_volatile
        return is_whole and any((store.place.low, store.stop) == extent and not store.driver for store in stores)

    def of(self, cell: Cell) -> Role:
        """For a variable that the step reads before it has written it."""
        seen, target = self.seen, cell.object
        if target.storage is Storage.LOCAL and cell not in self.start.memory and cell not in seen.written:
            return Role(Use.UNKNOWN, Ground(Basis.DERIVED, "it is not set"))
        if cell.ctype.kind is Kind.POINTER:
            return _AS_INITIALISED
        stated = self.stated(cell)
        if cell in seen.single:
            return input_role(Basis.DERIVED, "one sample of the frame", (1, 1), is_assumption=False)
        if stated and stated.use is Use.INPUT and target.storage is not Storage.REGISTER:
            return stated
        param = stated if stated and stated.use is Use.PARAM else None
        if param is None and (found := seen.arguments.get(cell) or seen.inputs.get(cell)):
            return found
        if param is None and cell in seen.settled:
            return Role(Use.COEFFICIENT, Ground(Basis.DERIVED, "set by the first call"), later=seen.settled[cell])
        if cell in seen.written and cell not in seen.steady:
            return self._written(cell, param)
        if param is None and cell in seen.tuned:
            who = next((self.analysis.name(each.access.function) for each in self.writers(cell)), "a debugger")
            why = f"taken as initialised, though {who} can set any value; --param gives a range"
            return Role(Use.COEFFICIENT, Ground(Basis.GUESSED, why, True))
        if param or cell in seen.steady or target.storage is Storage.REGISTER:
            return param or _AS_INITIALISED
        return self._unchanged(cell)

    def _written(self, cell: Cell, param: Role | None) -> Role:
        if param:
            return Role(Use.STATE, param.ground, param.span)
        if cell in self.seen.read_back:
            return Role(
                Use.STATE, Ground(Basis.GUESSED, "a register that is taken to read back what was written", True)
            )
        if cell.path.endswith("]") and "." not in cell.path and cell.object in self._statics.lent:
            return self._lent(cell)
        if cell.is_volatile and cell.object.storage not in (Storage.LOCAL, Storage.REGISTER):
            return Role(
                Use.STATE, Ground(Basis.GUESSED, "volatile, but written by the step, and so taken as state", True)
            )
        return _STATE

    def _unchanged(self, cell: Cell) -> Role:
        """A variable that the step reads and never writes."""
        target, missing = cell.object, self.source.program.missing
        if target.symbol in missing:
            return Role(Use.UNKNOWN, Ground(Basis.DERIVED, missing[target.symbol]))
        if self._statics.is_constant(target):
            if self._statics.is_undefined(target):
                return Role(
                    Use.UNKNOWN, Ground(Basis.DERIVED, f"the constant {target.name} is declared but not defined")
                )
            return _AS_INITIALISED
        if target.storage is Storage.ARGUMENT:
            return input_role(Basis.DERIVED, "an argument, with the range of its type", cell.span, is_assumption=False)
        if target in self._statics.lent:
            return self._lent(cell)
        if writers := self.writers(cell):
            return self._written_by_others(cell, writers) or _AS_INITIALISED
        if driver := self.context.writers.keeper(cell):
            return self._given_away(cell, driver)
        if span := self._if_init_is_none(cell):
            why = f"changed by {self.start.invocation.init} which may not be initialisation; --init says so"
            return input_role(Basis.GUESSED, why, span)
        if self.is_set(cell):
            return Role(Use.COEFFICIENT, self._volatile_gain(cell)) if cell.is_volatile else _AS_INITIALISED
        if self.is_dormant(cell):
            why = "zero, since the part of the step that sets it never runs"
            return Role(Use.COEFFICIENT, Ground(Basis.DERIVED, why, True))
        return input_role(Basis.GUESSED, "read by the step and set by nothing", cell.span, is_assumption=False)

    def _hardware(self, cell: Cell) -> Role | None:
        found = self.context.reading(cell)
        return found and input_role(Basis.DERIVED, found[1], found[0])

    def _lent(self, cell: Cell) -> Role:
        own = None if cell in self.seen.written else self._hardware(cell)
        return own or input_role(Basis.DERIVED, "hardware is given the address, so an input", cell.span)

    def _given_away(self, cell: Cell, driver: str) -> Role:
        """A name only chooses between an input and an unknown value, which no proof can tell apart."""
        value = self.after_init(cell)
        term = value.term if isinstance(value, Int | Float) else build.ZERO
        is_member = bool(cell.object.ctype and cell.object.ctype.is_record)
        if term.op is Op.VAR and (is_member or _COPIES.search(driver)):
            return _AS_INITIALISED
        if is_member or not (term.op is Op.VAR or term.is_const):
            return Role(Use.COEFFICIENT, Ground(Basis.GUESSED, f"{driver} is taken not to keep the address", True))
        return input_role(Basis.DERIVED, f"{driver} is given the address, and may keep it, so an input", cell.span)

    def _if_init_is_none(self, cell: Cell) -> Interval | None:
        """A `start` or a `reset` that was only guessed does not rule out the value that the definition gives."""
        if self.start.ground.basis is not Basis.GUESSED or (init_rank(self.start.invocation.init) or 0) < 2:
            return None
        first, later = self._statics.initial(cell), self.after_init(cell)
        if isinstance(first, Int) and isinstance(later, Int) and first.term not in (build.ZERO, later.term):
            return hull(first.term.span, later.term.span)
        return None

    def _volatile_gain(self, cell: Cell) -> Ground:
        why = "volatile, but taken to stay as initialised; --input or --param gives a range"
        return Ground(Basis.GUESSED, why, cell.object.storage is not Storage.LOCAL)

    def _written_by_others(self, cell: Cell, writers: list[Writer]) -> Role | None:
        """None if they only ever store the value that it has."""
        value, span = self.after_init(cell), cell.span
        stores = [writer.access for writer in writers]
        is_literal = all(s.value is not None and (8 * s.size == cell.bits or s.value == 0) for s in stores)
        if is_literal and self.is_set(cell) and isinstance(value, Int):
            values = [*value.term.span, *(wrapped(store.value or 0, cell.bits, cell.signed) for store in stores)]
            span = min(values), max(values)
        elif self.context.is_private(cell):
            span = self.context.span(cell)
        if span[0] == span[1] and self.is_set(cell):
            return None
        # Where nothing gave it a value, other code that only clears it says nothing of its range.
        span = cell.span if span[0] == span[1] else span
        why = f"written by {self.analysis.name(stores[0].function)}, so an input"
        why += (
            "; --param gives a constant its range"
            if span == cell.span
            else f", which stays in {list(outward(span, cell.format))}"
        )
        return input_role(Basis.DERIVED, why, span)

    def reading(self, cell: Cell) -> Role | None:
        """For a register or a volatile: None unless it can change between two reads."""
        seen, target, stated = self.seen, cell.object, self.stated(cell)
        if target.storage is Storage.REGISTER:
            own = input_role(Basis.DERIVED, "a register, with the range of its type", cell.span, is_assumption=False)
            return None if cell in seen.read_back else stated or self._hardware(cell) or own
        if target.storage is Storage.LOCAL or self._statics.is_constant(target):
            return None
        role = self.of(cell)
        if role.use is not Use.COEFFICIENT or cell in seen.written:
            return role if role.use is Use.INPUT else None
        # Where the step keeps its state in a volatile struct, the qualifier says nothing of any one member.
        value = self.after_init(cell)
        is_member = "." in cell.path and not is_zero(value) and any(c.object is target for c in seen.written)
        is_stated = self.start.ground.basis is Basis.STATED and cell in self.start.memory
        is_flag = cell in self.set_late and self.context.is_private(cell)
        if is_member or is_stated or is_flag or cell in seen.tuned or target.storage is not Storage.GLOBAL:
            return None
        is_gain = isinstance(value, Int | Float) and value.term.is_const and not is_zero(value)
        held = shown(value.term.low, cell.format) if isinstance(value, Int | Float) else 0
        hint = f"; --param '{cell.name}={held}' holds it" if is_gain else ""
        return input_role(Basis.GUESSED, f"volatile, so an input{hint}", cell.span, is_assumption=is_gain)

    def result(self, key: tuple[str, Interval]) -> Role | None:
        """For a bodiless function, `name()`, or for a register's flag."""
        name, limits = key
        is_flag = not name.endswith("()")
        if span := self.names.input_range([name], limits, "a flag" if is_flag else "a result"):
            return Role(Use.INPUT, Ground(Basis.STATED, "--input"), span)
        if is_flag:
            why = "a register's bit whose position is not declared, so an input of 0 or 1"
            return input_role(Basis.DERIVED, why, limits)
        span = self.source.program.ranges.get(name.removesuffix("()"))
        return (
            input_role(Basis.DERIVED, "the library's range", span, is_assumption=False)
            if span
            else self.seen.readings.get(name)
        )

    def replacement(self, cell: Cell) -> Role | None:
        """Unlike the others, this does not count a name as found: the variable may never get an unknown value."""
        if self.names.is_input(self.spellings(cell)):
            return self.stated(cell)
        filled = self.seen.readings.get(buffer_key(cell.object))
        return filled and replace(filled, span=cell.span)


def is_zero(value: Value | None) -> bool:
    if isinstance(value, Int):
        return value.term is build.ZERO
    if isinstance(value, Float):
        return value.value == 0
    return value is None or (isinstance(value, Pointer) and value.target is None)
