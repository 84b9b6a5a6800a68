"""What one execution of the step finds in memory. It follows the harness, and decides nothing."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from irverify.base.places import Location
from irverify.model.step import Unknown
from irverify.program.execution.semantics import pointers
from irverify.program.execution.state.effects import Effects
from irverify.program.execution.state.objects import Cell, Storage
from irverify.program.execution.state.statics import held
from irverify.program.execution.state.values import Float, Int, Value, as_int, bare, float_of, merge
from irverify.program.harness.abridging import Written
from irverify.program.harness.record import Harness, Role, Use
from irverify.program.ir.ctype import Kind
from irverify.program.ir.records import Function
from irverify.terms import build
from irverify.terms.floats.formats import Format
from irverify.terms.rewrite import Substitution
from irverify.terms.term import Interval, Term, hull, outcomes, variables, word


class StepWorld:
    def __init__(self, harness: Harness, effects: Effects) -> None:
        self._harness, self._effects = harness, effects
        self._values: dict[Cell, Value] = {}
        self._at_start: dict[Term, Term] = {}
        self._names: Counter[str] = Counter()
        self.inputs: dict[Term, Cell | None] = {}
        self.params: dict[Term, Cell | None] = dict.fromkeys(harness.start.params)
        self.states: dict[Cell, tuple[Term, int]] = {}
        self.coefficients: dict[Cell, Value] = {}
        self.spans: dict[Cell, Interval] = {}
        """The range of every input and parameter, also where it is a single value."""
        self.started: Term | None = None
        """0 at the first sample and 1 after it. Set if anything needs that."""
        self.skips: list[tuple[Function, Written]] = []
        """The calls that were not followed, with what each may write."""
        self.derived: dict[Term, tuple[Function, list[Term]]] = {}
        """The inputs that stand for what they return or write, each with the numbers that the call was given."""
        self.fetches: list[tuple[Function, Written]] = []
        """The same for the drivers' calls."""
        self.unranged: set[Term] = set()
        """Those of the inputs that such calls give of which only the type is known."""

    def variable(self, name: str, span: Interval, form: Format | None = None) -> Term:
        """Two things of one name, such as two reads of a register, are told apart by a number."""
        self._names[name] += 1
        return build.var(name if self._names[name] == 1 else f"{name}#{self._names[name]}", span, form)

    def has_met(self, cell: Cell) -> bool:
        return cell in self._values

    @property
    def met(self) -> Collection[Cell]:
        return self._values.keys()

    def read_afresh(self, cell: Cell) -> None:
        """An input may have changed since it was last read."""
        if isinstance(value := self._values.get(cell), Int | Float) and value.term in self.inputs:
            del self._values[cell]

    def stand_in(self, name: str, span: Interval, limits: Interval | None = None, form: Format | None = None) -> Term:
        """An input for what a call that is not followed gives. `limits` are those of its type."""
        term = self._input(name, span, form)
        self.unranged.update([term] if span == limits else [])
        return term

    def unwritten(self, cell: Cell) -> Value:
        if cell not in self._values:
            self._values[cell] = self.disturbed(cell, self._first(cell))
        return self._values[cell]

    def _first(self, cell: Cell) -> Value:
        harness, target = self._harness, cell.object
        if target.is_scratch:
            return harness.source.statics.initial(cell)
        if target.storage is Storage.LOCAL and not harness.lasts(target):
            return self._uninitialised(cell)
        if cell in harness.cursors:
            return harness.cursors[cell].read(cell, self.variable)
        role = harness.roles[cell]
        if role.use is Use.UNKNOWN:
            return self._uninitialised(cell) if target.storage is Storage.LOCAL else self._undefined(cell, role)
        if role.use is Use.STATE:
            return self._state(cell, self._free(cell, role.span, self.params) if role.span else self._initial(cell))
        if role.span is not None:
            return self._free(cell, role.span, self.inputs if role.use is Use.INPUT else self.params)
        value = self._initial(cell)
        if role.later is not None and isinstance(value, Int | Float):
            self.spans[cell] = hull(value.term.span, (role.later, role.later))
            return held(cell, build.ite(self._has_started(), build.const(role.later), value.term))
        if target.storage is not Storage.REGISTER:
            self.coefficients[cell] = value
        return value

    def disturbed(self, cell: Cell, value: Value) -> Value:
        """`value`, or what another thread has put in its place since the last sample."""
        for intrusion in self._harness.intrusions.get(cell, ()):
            self.inputs[intrusion.occasion] = None
            if intrusion.pointer or not isinstance(value, Int | Float):
                value = merge(build.nonzero(intrusion.occasion), intrusion.pointer or value, value)
                continue
            if intrusion.is_exact:
                other = self._input(f"{cell.name} as {intrusion.writer} sets it", intrusion.span, cell.format)
            else:
                reason = f"{intrusion.writer} also changes {cell.name}, by an amount that rests on its old value"
                why = Unknown(reason, intrusion.location, f"give its range with --input '{cell.name}=MIN:MAX'", False)
                other = self._effects.unknown(intrusion.span, why)
            value = _like(
                value, held(cell, build.ite(build.inside(intrusion.occasion, intrusion.when), other, value.term))
            )
            if self.coefficients.pop(cell, None) or cell in self.spans:
                self.spans[cell] = value.term.span
        return value

    def _free(self, cell: Cell, span: Interval, table: dict[Term, Cell | None]) -> Int | Float:
        self.spans[cell] = span
        if span[0] == span[1]:
            return held(cell, build.const(span[0]))
        variable = self.variable(cell.name, span, cell.format)
        table[variable] = cell
        return held(cell, variable)

    def _input(self, name: str, span: Interval, form: Format | None = None) -> Term:
        """One that has no place in memory."""
        if span[0] == span[1]:
            return build.const(span[0])
        variable = self.variable(name, span, form)
        self.inputs[variable] = None
        self._effects.fresh.append(variable)
        return variable

    def _uninitialised(self, cell: Cell) -> Value:
        if cell.ctype.kind is Kind.POINTER:
            return pointers.foreign(f"{cell.name}, which is not set")
        what = cell.name if cell.object.is_named else "a function's result"
        reason, advice = f"{what} may be used before it is set", "give it a value on every path"
        why = Unknown(reason, cell.object.location, advice, is_uninitialised=True)
        return held(cell, self._effects.unknown(cell.span, why))

    def _undefined(self, cell: Cell, role: Role) -> Value:
        target = cell.object
        if target.symbol in self._harness.source.program.missing:
            return self._missing(cell, target.name, role.ground.why)
        why = Unknown(role.ground.why, target.location, "give the file that defines it")
        return held(cell, self._effects.unknown(cell.span, why))

    def _missing(self, cell: Cell, name: str, message: str) -> Value:
        variable = self._effects.unknown(cell.span, Unknown(message, None, "", False))
        self._effects.missing[variable] = name
        return held(cell, variable)

    def _initial(self, cell: Cell) -> Value:
        """What initialisation left. If that rests on something unknown, so does the cell."""
        value = self._harness.after_init(cell)
        if not isinstance(value, Int | Float) or value.term.is_const:
            return value
        under, before = variables([value.term]), self._harness.start.initialisation.effects
        if missing := next((variable for variable in under if variable in before.missing), None):
            return self._missing(cell, before.missing[missing], before.unknowns[missing].reason)
        causes = [before.unknowns[variable] for variable in under if variable in before.unknowns]
        if not causes and all(variable in self.params for variable in under):
            return value
        is_fetched = not all(each.is_uninitialised for each in causes)
        if self._harness.entry.slice and is_fetched and not (isinstance(value, Float) and value.is_special.args):
            return self._fetched(cell, value.term, [each for each in under if each in before.unknowns])
        reason = f"the first value of {cell.name} is not known" + (f": {causes[0].reason}" if causes else "")
        advice = f"give its range with --param '{cell.name}=MIN:MAX', or with --input if it keeps changing"
        why = Unknown(reason, causes[0].location if causes else None, advice, False)
        return held(cell, self._effects.unknown(cell.span if cell.format else value.term.span, why))

    def _fetched(self, cell: Cell, term: Term, unknowns: Sequence[Term]) -> Value:
        """What a project reads as it starts is a parameter: a stored gain, or the status that decides on one."""
        if not all(each.is_const for each in outcomes(term)):
            value = self._free(cell, cell.span if cell.format else term.span, self.params)
            self.unranged.add(value.term)
            return value
        for unknown in (each for each in unknowns if each not in self._at_start):
            place = self._harness.start.initialisation.effects.unknowns[unknown].location
            self._at_start[unknown] = self.variable(
                f"the reading at {place or 'start-up'}", unknown.span, unknown.format
            )
            self.params[self._at_start[unknown]] = None
        return held(cell, Substitution(dict(self._at_start))(term))

    def _state(self, cell: Cell, initial: Value) -> Value:
        if not isinstance(initial, Int | Float):
            return initial
        is_port = cell.object.storage is Storage.REGISTER and self._harness.readings[cell] is not None
        variable = self.variable(f"{cell.name} as last written" if is_port else cell.name, cell.span, cell.format)
        self.spans.pop(cell, None)
        self.states[cell] = variable, initial.term.low if initial.term.is_const else 0
        if isinstance(initial, Float) and initial.is_special is not build.FALSE:
            return merge(self._has_started(), held(cell, variable), initial)
        if initial.term.is_const:
            return held(cell, variable)
        return held(cell, build.ite(self._has_started(), variable, initial.term))

    def _has_started(self) -> Term:
        self.started = self.started or self.variable("started", (0, 1))
        return build.nonzero(self.started)

    def sample(self, cell: Cell) -> Value | None:
        target = cell.object
        if not (cell.ctype.is_integer or cell.format):
            return None
        role = self._harness.readings[cell]
        if role is None:
            return None
        if role.use is Use.PARAM:
            return self.unwritten(cell)
        value = self._free(cell, role.span or cell.span, self.inputs)
        self._effects.fresh.append(value.term)
        # The type of a register that is only an address is not known for sure.
        return bare(value.term, cell.bits, target.location or Location("")) if target.symbol.startswith("0x") else value

    def override(self, cell: Cell, value: Int) -> Int:
        unknowns = self._effects.unknowns
        if value.term.closed or not unknowns or (role := self._harness.replacements[cell]) is None:
            return value
        is_unknown = all(variable in unknowns for variable in variables([value.term]))
        return as_int(self._free(cell, role.span or cell.span, self.inputs)) if is_unknown else value

    def register_of(self, variable: Term) -> Cell | None:
        cell = self.inputs.get(variable)
        return cell if cell and cell.object.storage is Storage.REGISTER else None

    def flag(self, name: str) -> Term:
        role = self._harness.results[name, (0, 1)]
        return build.nonzero(self._input(name, role.span if role and role.span else (0, 1)))

    def result(self, function: str, bits: int) -> Value | None:
        declared = self._harness.source.module.functions.get(function)
        name = f"{declared.source_name if declared else function}()"
        role = self._harness.results[name, (word(bits, True)[0], word(bits, False)[1])]
        return bare(self._input(name, role.span), bits, Location("")) if role and role.span else None

    def real_result(self, function: str, form: Format) -> Value | None:
        declared = self._harness.source.module.functions.get(function)
        name = f"{declared.source_name if declared else function}()"
        role = self._harness.results[name, form.span]
        return float_of(self._input(name, role.span, form), form) if role and role.span else None


def _like(old: Int | Float, new: Int | Float) -> Int | Float:
    """`new`, which may still be the infinity or the NaN that `old` may be."""
    return replace(new, is_special=old.is_special) if isinstance(old, Float) and isinstance(new, Float) else new
