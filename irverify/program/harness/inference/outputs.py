"""Choosing the outputs among the values that a sample leaves behind."""

import re
from collections.abc import Callable, Iterable, Sequence

from irverify.program.execution.state.objects import Cell, Storage
from irverify.program.harness.sample import Sample, downstream
from irverify.terms.concrete import Evaluator
from irverify.terms.term import Op, Table, Term, outcomes, variables

_OUTPUT_NAME = re.compile(r"(?:(?<![A-Za-z])(?:out|OUT)|Out)(?:put|PUT)?s?(?![a-z])")
_ARITHMETIC = (Op.SUM, Op.MUL, Op.SHR, Op.QUOT, Op.ROUND, Op.CALL)


def _ingredients(roots: Iterable[Term]) -> set[Term]:
    """The nodes that `roots` are computed from, leaving out what only decides between values."""
    found: set[Term] = set()
    tables: set[Table | None] = set()
    pending = list(roots)
    while pending:
        term = pending.pop()
        if term.table and term.table in tables:
            continue
        tables.add(term.table)
        fresh = set(term.args[term.op in (Op.ITE, Op.SELECT) :]) - found
        found |= fresh
        pending += fresh
    return found


class _Results:
    """What a sample leaves behind."""

    def __init__(self, sample: Sample) -> None:
        self.written = {cell: term for cell, term in sample.results.items() if cell is not sample.harness.handed_back}
        self.read, self.fed_back = sample.effects.read, sample.fed_back
        self.following, self.inputs = sample.following, sample.world.inputs
        self._holders = {cell.object for cell in self.fed_back}
        self.roots = list(self.written.values())
        # A register that is read only to change one of its bits carries no signal.
        sources = [v for v, cell in self.inputs.items() if not (cell and _is_register(cell) and cell in self.written)]
        self.driven = downstream(sources, self.following, self.roots)
        self.remembering = downstream([v for v in self.following if v in self.driven], self.following, self.roots)

    def is_port(self, cell: Cell) -> bool:
        """The returned value, a register, or something behind a pointer that holds no state."""
        storage = cell.object.storage
        if storage is Storage.POINTED:
            return cell.object not in self._holders
        return storage in (Storage.ARGUMENT, Storage.REGISTER)

    def is_signal(self, cell: Cell) -> bool:
        """False for a status, a delayed copy, and a register of which one bit is changed."""
        term = self.written[cell]
        values = [value for value in outcomes(term) if not value.is_const]
        if _is_register(cell):
            values = [value for value in values if value.name != f"{cell.name} as last written"]
            if any(self.inputs.get(variable) is cell for variable in variables(values)):
                return False
        is_copy = all(value in self.following for value in values) and not self.is_port(cell)
        return bool(values) and not is_copy and term.high - term.low > 1


def _last(cells: Sequence[Cell], results: _Results) -> list[Cell]:
    """Those that are no step on the way to another. A block of results counts as one."""
    written, read = results.written, results.read
    inner = _ingredients(written[cell] for cell in cells)
    arrays = {
        cell.object for cell in cells if written[cell] not in inner and cell.path.endswith("]") and "." not in cell.path
    }
    return [cell for cell in cells if written[cell] not in inner or (cell.object in arrays and cell not in read)]


def _best(results: _Results, cells: Sequence[Cell]) -> list[Cell]:
    ports = [cell for cell in cells if results.is_port(cell)]
    named = [cell for cell in cells if _OUTPUT_NAME.search(cell.name)]
    sinks = [cell for cell in cells if cell not in results.fed_back]
    ports.sort(
        key=lambda cell: (cell.object.storage is not Storage.ARGUMENT, cell.object.storage is not Storage.REGISTER)
    )
    unread = [cell for cell in sinks if cell not in results.read]
    if ports or named:
        return ports or _last([cell for cell in named if cell in unread] or named, results)
    return _last(unread or sinks, results) or _last(cells, results)[::-1]


def choose(sample: Sample) -> list[Cell]:
    """The main outputs first, then the pins and flags that the controller's state drives for others to see."""
    results = _Results(sample)
    main = _signals(results)
    flags = [
        cell
        for cell, term in results.written.items()
        if term in results.remembering and not results.is_signal(cell) and cell.object.storage is not Storage.ARGUMENT
        if results.is_port(cell) or (cell.is_volatile and cell not in results.read)
    ]
    flags += [
        cell for cell in results.fed_back if cell.is_volatile and cell in results.written and _is_pins(cell, results)
    ]
    taken = {results.written[cell] for cell in main}
    found = list(dict.fromkeys([*main, *(cell for cell in flags if results.written[cell] not in taken)]))
    return [cell for cell in found if results.written[cell] in sample.control] or found


def _is_pins(cell: Cell, results: _Results) -> bool:
    """A port that the program defines as a variable: other state sets its bits, and nothing here looks at them."""
    own, term = results.fed_back[cell].variable, results.written[cell]
    others = [value for other, value in results.written.items() if other is not cell]
    is_driven = any(v in results.remembering for v in variables([term]) if v is not own)
    return is_driven and own not in variables(others) and not carries(term, [own])


def _signals(results: _Results) -> list[Cell]:
    """The ends of the signal path. Then whatever else the step stores and never looks at, unless it is a mere part."""
    written, following, roots = results.written, results.following, results.roots
    driven, remembering = results.driven, results.remembering
    live = [cell for cell in written if written[cell] in driven]
    signals = [cell for cell in live if results.is_signal(cell)]
    dynamic = [cell for cell in signals if written[cell] in remembering]
    sinks = dict.fromkeys(cell for cell in signals if cell not in results.fed_back)
    # An on-off controller returns a flag or switches a pin, and the filter behind it is no output.
    switches = [cell for cell in live if results.is_port(cell) and written[cell] in remembering]
    if switches and not any(c in sinks or results.is_port(c) or _OUTPUT_NAME.search(c.name) for c in signals):
        return switches
    # A numerator that rounds to zero leaves a result that no input reaches.
    returned = [cell for cell in written if cell.object.storage is Storage.ARGUMENT]
    is_alone = all(cell in results.read and not results.is_port(cell) for cell in sinks)
    if returned and is_alone and (not signals or any(results.is_signal(cell) for cell in returned)):
        return returned
    if not signals:
        varying = [cell for cell in live or written if not written[cell].is_const]
        return _best(results, varying) if varying else []
    main = _best(results, dynamic or signals)
    inner = _ingredients([*roots, *following.values()])
    unread = {cell for cell in sinks if cell not in results.read and cell.object.storage is not Storage.LOCAL}
    more = [cell for cell in sinks if results.is_port(cell) or (cell in unread and written[cell] not in inner)]
    by_value = {written[cell]: cell for cell in reversed([*main, *more])}
    return [cell for cell in dict.fromkeys([*main, *more]) if by_value[written[cell]] is cell or results.is_port(cell)]


def is_controller(sample: Sample, outputs: Sequence[Cell], is_thread: bool, is_read: Callable[[Cell], bool]) -> bool:
    """Whether an output remembers a signal, or a thread computes one that no other code here works on."""
    effects, following, written = sample.effects, sample.following, sample.written
    roots = list(written.values())
    # A clock's reading is unknown too, and only ever decides when something is done.
    measured = _ingredients(term for term in {*roots, *_ingredients(roots)} if term.op in _ARITHMETIC)
    sources = [*sample.world.inputs, *(variable for variable in effects.unknowns if variable in measured)]
    driven = downstream(sources, following, roots)
    remembering = downstream([variable for variable in following if variable in driven], following, roots)
    alarms = alarms_of(sample)
    states = [cell for cell in sample.fed_back if cell in written and cell not in alarms]
    outputs = [cell for cell in outputs if cell not in alarms]
    if any(written[cell] in remembering for cell in [*outputs, *states]) and _computes([*roots, *following.values()]):
        return True
    has_data = any(cell.object.storage is Storage.GLOBAL for cell in effects.read)
    return is_thread and any(
        written[cell] in driven
        and _computes([written[cell]])
        and (_is_register(cell) or (has_data and not is_read(cell)))
        for cell in outputs
        if not _is_register(cell) or cell not in effects.read
    )


def alarms_of(sample: Sample) -> set[Cell]:
    """The compare registers to which it only adds a period, as a timer's tick does."""
    signals = {v for v, cell in sample.world.inputs.items() if not cell or cell.object.storage is not Storage.GLOBAL}
    signals |= {v for v, cell in sample.world.inputs.items() if cell and cell.is_volatile}
    signals |= sample.following.keys()
    return {
        cell
        for cell, state in sample.fed_back.items()
        if _is_register(cell) and signals.intersection(variables([state.next])) == {state.variable}
    }


def carries(value: Term, readings: list[Term]) -> bool:
    """Whether a bit of a register's reading is seen to change another bit of the value that goes back."""
    free, evaluate = variables([value]), Evaluator([value])
    for others in (1, 3, 100, -3):
        point = {variable: min(max(others, variable.low), variable.high) for variable in free}
        for word, bit in ((7, 1), (100, 4), (85, 64), (110, 2)):
            a, b = (evaluate({**point, **dict.fromkeys(readings, each)})[value] for each in (word, word ^ bit))
            if a ^ b not in (0, bit):
                return True
    return False


def _computes(roots: Sequence[Term]) -> bool:
    return any(term.op in _ARITHMETIC for term in {*roots, *_ingredients(roots)})


def _is_register(cell: Cell) -> bool:
    return cell.object.storage is Storage.REGISTER
