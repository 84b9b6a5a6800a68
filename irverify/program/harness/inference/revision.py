"""What one trial execution of the step shows of its variables, for the next to start from."""

import re
from collections.abc import Iterator

from irverify.base.errors import SourceError
from irverify.model.step import State
from irverify.program.analysis.laws import GAIN_NAME
from irverify.program.execution.state import limits
from irverify.program.execution.state.objects import Cell, Object, Storage
from irverify.program.execution.state.values import Choice, Float, Int, Pointer, Value
from irverify.program.harness.cursors import Cursor
from irverify.program.harness.inference.outputs import carries
from irverify.program.harness.inference.readers import find_readings
from irverify.program.harness.inference.roles import Roles, input_role, is_zero
from irverify.program.harness.record import Basis
from irverify.program.harness.sample import Sample
from irverify.program.harness.stillness import is_still
from irverify.program.ir.ctype import Kind
from irverify.terms import build
from irverify.terms.rewrite import Substitution
from irverify.terms.term import Op, Term, outcomes, variables, walk

_PIN_NAME = re.compile(r"(?<![a-zA-Z])pin|Pin|PIN")
_LIMIT_NAME = re.compile(r"max|min|lim|sat|period|sample_?time|^d?ts?$", re.IGNORECASE)
_COMPARE_REGISTER = re.compile(r"OCR|CCR\d|CMP|(?i:duty|compare)|DAC\w*DAT|DHR")
_MOVING_REGISTER = re.compile(r"DR\d?$|BUF|CNT|COUNT|T[AB]\d?R$|ADC|DATA|FIFO|^PIN|IN$|VAL$|->I?SR$|IF[GR]")
"""Data registers, counters and flags, which give back something else than was written."""


class Revision:
    def __init__(self, sample: Sample, roles: Roles) -> None:
        self._sample, self._world, self._roles, self._seen = sample, sample.world, roles, roles.seen
        self._statics = roles.source.statics

    def revise(self) -> bool:
        """Add to what has been seen. True if the step must be executed again."""
        if not self._sample.returns:
            return False
        finders = self.writes, self._read_back, self._readings, self._flags, self._in_place, self._likely_inputs
        if any(finds() for finds in finders):
            # What seemed constant may have rested on something that is now known to vary.
            self._seen.steady -= self._seen.written.keys()
            self._seen.settled.clear()
            return True
        # A path that was not followed to its end might have changed anything.
        is_whole = not self._sample.effects.unsupported
        is_held = (is_whole and self._steady()) or self._zero_gains() or self._tunings()
        return is_held or (is_whole and self._first_call())

    def writes(self) -> bool:
        sample, seen, news = self._sample, self._seen, False
        for cell, value in sample.memory.items():
            if cell.ctype.kind is Kind.POINTER:
                news |= self._moves(cell, value)
            elif cell not in seen.written and cell.object.storage is not Storage.ARGUMENT:
                is_idle = cell.object.storage is Storage.DEVICE and value == self._roles.after_init(cell)
                if not is_idle:
                    seen.written[cell] = None
                    # Nothing changes for a cell whose old value was never looked at.
                    news |= self._world.has_met(cell) or cell in sample.effects.read
        if len(seen.written) > limits.STATE_WORDS:
            place = sample.machine.location
            raise SourceError(f"{place}: the step writes more than {limits.STATE_WORDS} variables; check --entry")
        return news

    def _moves(self, cell: Cell, value: Value) -> bool:
        initial = self._roles.after_init(cell)
        is_read = cell in self._sample.effects.read
        if not is_read or not isinstance(value, Pointer | Choice) or _same_place(value, initial):
            return False
        element = cell.ctype.element
        first = initial if isinstance(initial, Pointer) and initial.offset.is_const else Pointer(None)
        stride = max(element.bits // 8, 1) if element else 1
        return self._seen.cursors.setdefault(cell, Cursor(first, stride, is_lost=first is not initial)).meet(value)

    def _read_back(self) -> bool:
        """A register that the step sets, and reads as a number, holds its state. A control word is changed by bits."""
        readings: dict[Cell, list[Term]] = {}
        for variable, cell in self._world.inputs.items():
            if cell and cell.object.storage is Storage.REGISTER and cell in self._sample.written:
                readings.setdefault(cell, []).append(variable)

        def is_counted_on(cell: Cell, own: list[Term]) -> bool:
            """That a flag decides whether it is cleared is no arithmetic."""
            return any(carries(value, own) for value in outcomes(self._sample.written[cell]))

        found = {
            cell
            for cell, own in readings.items()
            if not self._roles.stated(cell)
            if _COMPARE_REGISTER.search(cell.name)
            or (not _MOVING_REGISTER.search(cell.name) and is_counted_on(cell, own))
        }
        self._seen.read_back |= found
        return bool(found)

    def _readings(self) -> bool:
        news = find_readings(self._sample, self._roles.analysis)
        is_news = not news.keys() <= self._seen.readings.keys()
        self._seen.readings |= news
        return is_news

    def _following(self) -> dict[Cell, Term]:
        """The next value of each state in memory that the step looks at."""
        read = self._sample.effects.read
        return {
            cell: state.next
            for cell, state in self._sample.states.items()
            if cell in read and cell.object.storage not in (Storage.REGISTER, Storage.ARGUMENT)
        }

    def _resets(self) -> Iterator[tuple[Cell, set[Term]]]:
        """The states that the step gives nothing but constants, with those."""
        for cell, term in self._following().items():
            values = {value for value in outcomes(term) if value is not self._world.states[cell][0]}
            if all(value.is_const for value in values):
                yield cell, values

    def _is_only_cleared(self, cell: Cell, values: set[Term]) -> bool:
        is_literal = cell not in self._sample.effects.computed or cell.bits < cell.ctype.bits or not values
        return is_literal and values <= {build.const(self._world.states[cell][1])} and self._starts_known(cell)

    def _make_inputs(self, cells: list[Cell], basis: Basis, why: str) -> bool:
        news = [cell for cell in cells if cell not in self._seen.inputs and not self._roles.stated(cell)]
        self._seen.inputs.update({cell: input_role(basis, why, cell.span) for cell in news})
        return bool(news)

    def _flags(self) -> bool:
        """A cell that the step only resets may be set from outside, like a data-ready flag."""
        news = False
        for cell, values in self._resets():
            writers, is_cleared = self._roles.writers(cell), self._is_only_cleared(cell, values)
            if writers and (cell.is_volatile or is_cleared or any(each.access.value is None for each in writers)):
                name = self._roles.analysis.name(writers[0].access.function)
                news |= self._make_inputs(
                    [cell], Basis.DERIVED, f"set by {name} and only reset by the step, so an input"
                )
            elif is_cleared and values and (cell.is_volatile or self._is_open(cell)):
                news |= self._make_inputs([cell], Basis.GUESSED, "only cleared by the step, so an input")
        return news

    def _is_open(self, cell: Cell) -> bool:
        return not self._roles.is_set(cell) and not self._statics.is_private(cell.object)

    def _steady(self) -> bool:
        steady = {cell for cell, values in self._resets() if self._is_only_cleared(cell, values)} - self._seen.steady
        self._seen.steady |= steady
        return bool(steady)

    def _starts_known(self, cell: Cell) -> bool:
        value = self._world.unwritten(cell)
        is_plain = isinstance(value, Int) or (isinstance(value, Float) and value.is_special is build.FALSE)
        return is_plain and isinstance(value, Int | Float) and value.term is self._world.states[cell][0]

    def _first_call(self) -> bool:
        """Find the cells that the first call sets to constants which, by induction, every later call keeps."""
        states, started = self._world.states, self._world.started
        following = {cell: term for cell, term in self._following().items() if self._starts_known(cell)}
        first = Substitution({states[cell][0]: build.const(states[cell][1]) for cell in following})
        first.done.update({started: build.ZERO} if started else {})
        settled = {cell: value for cell, term in following.items() if (value := first(term)).is_const}
        while any(value.low != states[cell][1] for cell, value in settled.items()):
            later = Substitution({states[cell][0]: value for cell, value in settled.items()})
            later.done.update({started: build.ONE} if started else {})
            kept = {cell: value for cell, value in settled.items() if later(following[cell]) is value}
            if len(kept) == len(settled):
                break
            settled = kept
        changed = {cell: value.low for cell, value in settled.items() if value.low != states[cell][1]}
        self._seen.settled.update(changed)
        return bool(changed)

    def _zero_gains(self) -> bool:
        """`int kd = 0;` is a coefficient if it multiplies, while `int setpoint = 0;` waits to be set from outside."""
        statics, roles, inputs = self._statics, self._roles, self._world.inputs
        written = [value.term for value in self._sample.machine.path.memory.values() if isinstance(value, Int | Float)]
        gains = {
            cell
            for product in (node for node in walk(written) if node.op is Op.MUL)
            for factor, other in (product.args, product.args[::-1])
            if (cell := inputs.get(factor)) and not cell.is_volatile and not roles.is_set(cell)
            if statics.has_initialiser(cell.object) and not roles.writers(cell) and not roles.stated(cell)
            if not ((rival := inputs.get(other)) and statics.has_initialiser(rival.object))
        }
        news = gains - self._seen.steady
        self._seen.steady |= news
        return bool(news)

    def _tunings(self) -> bool:
        """A project's gains and limits that a menu or a command can set to anything are verified as they ship."""
        sample, roles = self._sample, self._roles
        if not sample.harness.entry.slice:
            return False
        products = (node for node in walk(sample.written.values()) if node.op is Op.MUL)
        factors = {found[0] for node in products for arg in node.args if len(found := variables([arg])) == 1}
        news = set()
        for variable, cell in self._world.inputs.items():
            if not cell or cell.object.storage not in (Storage.GLOBAL, Storage.HEAP) or cell in self._seen.written:
                continue
            value, member = roles.after_init(cell), re.split(r"\.|->", cell.name)[-1]
            is_open = 4 * (variable.high - variable.low) > cell.span[1] - cell.span[0] and cell.bits > 8
            if is_open and isinstance(value, Int | Float) and value.term.is_const and not roles.stated(cell):
                is_setting = variable in factors or _LIMIT_NAME.search(member) or not roles.writers(cell)
                if GAIN_NAME.search(member) or _PIN_NAME.search(member) or (is_setting and not is_zero(value)):
                    news.add(cell)
        news = {cell for cell in news - self._seen.tuned if cell.object not in self._statics.lent}
        news = {cell for cell in news - self._seen.inputs.keys() if roles.is_as_shipped or not roles.writers(cell)}
        self._seen.tuned |= news
        return bool(news)

    def _in_place(self) -> bool:
        """An array whose every element is replaced by a function of itself, and that no input feeds, is a frame."""
        arrays: dict[Object, list[Cell]] = {}
        following, states = self._following(), self._sample.states
        for cell in following:
            if cell.path.endswith("]") and cell.object.storage is not Storage.LOCAL:
                arrays.setdefault(cell.object, []).append(cell)
        sources = {*self._world.inputs, *self._sample.effects.unknowns}
        for target, cells in arrays.items():
            own, ends = {states[cell].variable for cell in cells}, (cells[0], cells[-1])
            if len(cells) < 2 or self._statics.is_initialised(target) or not all(_renews(states[c]) for c in ends):
                continue
            if not _is_fed([following[cell] for cell in cells], own, sources, self._sample.following):
                return self._make_inputs(cells, Basis.GUESSED, "filtered in place, so taken as new at every call")
        return False

    def _likely_inputs(self) -> bool:
        """A step with no input works in place, or else reads a variable that was given a zero to start with."""
        roles, seen, world = self._roles, self._seen, self._world
        held = {cell for cell, role in seen.arguments.items() if role.span and role.span[0] == role.span[1]}
        free = world.spans.keys() - held - seen.single - seen.settled.keys() - set(world.params.values())
        free -= seen.lengths
        buffers = [pointer.target for pointer in roles.binding.values() if isinstance(pointer, Pointer)]
        cells = [c for c in self._following() if c.object in buffers and "." not in c.path and not roles.is_set(c)]
        # Beside a struct that holds the state, the members that nothing sets are settings and not the signal.
        holders = {cell.object for cell in world.states if "." in cell.path}
        if any(cell.object not in holders for cell in free) or None in world.inputs.values():
            return False
        if not cells and (free or held - seen.lengths):
            return False
        cells = cells or [
            cell
            for cell, value in world.coefficients.items()
            if isinstance(value, Int | Float) and is_zero(value) and not self._statics.is_constant(cell.object)
            if cell.object.storage is not Storage.DEVICE and not cell.path.endswith("]")
            if cell not in seen.written and not roles.is_dormant(cell)
        ]
        cells = cells or self._overwritten()
        return self._make_inputs(cells, Basis.GUESSED, "taken as an input, because the step has no other")

    def _overwritten(self) -> list[Cell]:
        """The exported variable that a step which would never move reads, and replaces with its result."""
        states, following = self._sample.states, self._following()
        cells = [cell for cell in following if cell.object.storage is Storage.GLOBAL and self._is_open(cell)]
        cells = [cell for cell in cells if _renews(states[cell])]
        if len(following) < 2 or not cells or not is_still(self._sample, list(following)):
            return []
        last = [cell for cell in self._sample.written if cell in cells]
        return [cell for cell in cells if cell.is_volatile] or last[-1:]


def _same_place(a: Value, b: Value) -> bool:
    return isinstance(a, Pointer) and isinstance(b, Pointer) and a.target is b.target and a.offset is b.offset


def _renews(state: State) -> bool:
    """Whether its next value is computed from its old one, at every sample."""
    return state.variable not in outcomes(state.next) and state.variable in walk([state.next])


def _is_fed(roots: list[Term], own: set[Term], sources: set[Term], following: dict[Term, Term]) -> bool:
    """Whether one of `sources` reaches `roots` as a signal: other than as a condition, or as a gain on `own`."""
    order = walk([*roots, *following.values()])
    scaled = own | following.keys()
    scaled.update(node for node in order if any(arg in scaled for arg in node.args))
    seen, pending = set(roots), list(roots)
    while pending:
        node = pending.pop()
        if node in sources:
            return True
        args = node.args[node.op in (Op.ITE, Op.SELECT) :] if node not in following else (following[node],)
        if node.op in (Op.MUL, Op.SHR, Op.QUOT, Op.MIN, Op.MAX) and any(arg in scaled for arg in args):
            args = tuple(arg for arg in args if arg in scaled)
        pending += set(args) - seen
        seen.update(args)
    return False
