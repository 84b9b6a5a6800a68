"""Where the control arithmetic is: a value that is kept from one sample to the next, and then scaled and summed.

This only says where to look first. No verdict rests on it, so one pass over each function's blocks is enough.
"""

import enum
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from irverify.program.analysis.accesses import BLOCK_WRITE
from irverify.program.analysis.calls import REPORTING, CallGraph, callee, symbols
from irverify.program.analysis.pointers import Fixed, Own, Place, Pointers
from irverify.program.analysis.roots import Roots, instructions_of, is_counted
from irverify.program.ir.records import Function, Instruction, Literal, Local, Operand, PointerType
from irverify.program.ir.regions import Loop, regions

PERIPHERY = re.compile(
    r"(?i:lcd|(?<!contr)oled|tft|ssd1\d|sh110|st77|ili9|u8g|gfx|glyph|font|draw|disp(?!atch|lace)|screen|render|menu|print"
    r"|cursor|keypad|buzz|beep|eeprom|telemetry|debug|parse|strto|string|serial|us?art|usci)"
    r"|(?:^|_)(?i:gui|ui|show|log|send|cli|[ifld]toa|ato[ifl]|put[cs])(?![a-z])|(?:Gui|UI|Show|Log|Send)(?![a-z])"
)
"""The names of functions that serve a person or another computer."""
GAIN_NAME = re.compile(r"(?<![a-zA-Z])[kK]_?[pidPID](?![a-z])|[a-z]K[pid](?![a-z])|(?i:gain|coef|alpha)")
SIGNAL_NAME = re.compile(r"(?i:set_?point|target|(?<![a-z])v?ref(?!r)|desired)")
_CLOCK = re.compile(r"millis|micros|tick|time(?!r)|clock", re.IGNORECASE)
_TERMS_OF_ART = [
    re.compile(pattern)
    for pattern in (
        r"(?i:(?<![a-z])pid?(?![a-z])|pid|regul|compens|control|ctrl)",
        r"(?i:err(?!or_handler|no))",
        r"(?i:integ(?!er)|deriv|proport|[pid]_?term|windup)",
        GAIN_NAME.pattern,
        r"(?i:filt|smooth|averag|avg|kalman|biquad|[lh]pf|iir|ewma|lowpass|highpass|fir(?![sme]))",
        SIGNAL_NAME.pattern,
        r"(?i:duty|pwm)",
    )
]
_NAME = re.compile(r"[%@]\"?([A-Za-z_][\w.]*)")
_SUMS = {"add", "sub", "fadd", "fsub"}
_SCALINGS = {"mul", "sdiv", "udiv", "shl", "lshr", "ashr", "fmul", "fdiv"}
_NO_MAGNITUDE = {"xor", "icmp", "fcmp", "getelementptr", "urem", "srem", "alloca"}
_MOST_SOURCES = 200


class _Way(enum.IntFlag):
    """What happens to a value on its way."""

    COPIED = 0
    SUMMED = 1
    SCALED = 2
    KEPT = 4
    """It was read before anything new was put in its place."""


_FILTERED = int(_Way.SUMMED | _Way.SCALED | _Way.KEPT)
_Source = Place | int | str
"""What memory held at the start, an argument's position, or a bodiless function."""
_Flow = dict[_Source, int]


@dataclass(frozen=True)
class Law:
    """A function that holds control arithmetic which none of its callees holds alone."""

    function: Function
    states: int
    terms: int
    """How many kinds of a control engineer's words it uses."""
    is_feedback: bool
    """Whether those are the words of a feedback controller, as against a filter's."""
    is_filter: bool
    is_borrowed: bool
    """Whether the arithmetic is a library's, which it calls."""

    @property
    def weight(self) -> int:
        return min(self.states, 2) + self.terms + 2 * bool(self.states and self.terms)


@dataclass
class _Summary:
    result: _Flow = field(default_factory=dict)
    sent: _Flow = field(default_factory=dict)
    """To functions with no body."""
    stores: dict[Place, _Flow] = field(default_factory=dict)
    states: set[Place] = field(default_factory=set)
    inherited: set[Place] = field(default_factory=set)
    """The states of the laws that it calls."""
    borrowed: set[Place] = field(default_factory=set)
    """Those of the libraries that it calls itself."""


def _joined(flows: Iterable[_Flow], way: int = 0) -> _Flow:
    found: _Flow = {}
    for flow in flows:
        for source, own in flow.items() if len(found) < _MOST_SOURCES else ():
            found[source] = found.get(source, 0) | own | way
    return found


def _terms(function: Function, graph: CallGraph) -> list[bool]:
    words = " ".join([function.source_name, *(set(_NAME.findall(function.text)) - graph.defined.keys())])
    return [bool(term.search(words)) for term in _TERMS_OF_ART]


def _meet(a: Place, b: Place) -> bool:
    return a.base == b.base and a.low <= b.high and b.low <= a.high


class Laws:
    def __init__(self, graph: CallGraph, roots: Roots, pointers: Pointers, own: Iterable[Function]) -> None:
        self.graph, self.roots, self.pointers, self._own = graph, roots, pointers, dict.fromkeys(own)
        self._summaries: dict[Function, _Summary] = {}

    def summary(self, function: Function) -> _Summary:
        if function not in self._summaries:
            self._summaries[function] = _Summary()
            if not self._is_periphery(function):
                self._summaries[function] = _Pass(self, function, self.roots.sample_loop(function)).run()
        return self._summaries[function]

    def loop_of(self, function: Function) -> Loop | None:
        """A loop with a way out that is a controller turn by turn, like one that follows a line up to a crossing."""
        is_likely = function.name == "main" or sum(_terms(function, self.graph)) > 1
        if not is_likely or self.roots.sample_loop(function) or self._is_periphery(function):
            return None
        for loop in (each for each in regions(function.body).order if isinstance(each, Loop)):
            called = self.graph.reach(name for each in instructions_of(function, loop) for name in symbols(each))
            is_outward = any(self.graph.is_outside(name) for name in called) or " volatile " in function.text
            if is_outward and not is_counted(function, loop):
                found = _Pass(self, function, loop).run()
                is_only_one = function.name == "main" and found.states
                if is_only_one or any(not any(_meet(a, b) for b in found.inherited) for a in found.states):
                    return loop
        return None

    def _is_periphery(self, function: Function) -> bool:
        """The handler of a serial port may be where the samples come in."""
        return bool(PERIPHERY.search(function.source_name)) and function not in self.roots.kinds

    def is_own(self, function: Function) -> bool:
        return function in self._own

    def of(self, function: Function) -> Law | None:
        graph = self.graph
        if self._is_periphery(function) or not any(map(graph.operations, graph.reach([function.name]))):
            return None
        summary = self.summary(function)
        states = [each for each in summary.states if not any(_meet(each, other) for other in summary.inherited)]
        states = list(summary.borrowed.union(states))
        used = _terms(function, graph)
        terms = sum(used)
        is_plain_gain = (
            terms > 2 and not summary.inherited and not _SCALINGS.isdisjoint(graph.operations(function.name))
        )
        law = Law(function, len(states), terms, any(used[:3]), used[4], bool(summary.borrowed))
        return law if states or is_plain_gain else None


class _Pass:
    """Through one call, or one turn of an endless loop, in the order of the blocks."""

    def __init__(self, laws: Laws, function: Function, loop: Loop | None) -> None:
        self._laws, self._function, self._pointers = laws, function, laws.pointers
        self._loop = loop
        self._values: dict[str, _Flow] = {each.name: {n: 0} for n, each in enumerate(function.arguments)}
        self._stores: dict[object, list[tuple[Place, int, _Flow]]] = {}
        self._found = _Summary()
        self._block = self._dominators = 0
        """Sets of blocks, as bits."""

    def run(self) -> _Summary:
        found, above = self._found, dict[str, int]()
        for at, (label, block) in enumerate(self._function.body.blocks.items()):
            self._block = 1 << at
            self._dominators = above.get(label, 0) | self._block
            above.update({to: above.get(to, -1) & self._dominators for to in block[-1].labels})
            for instruction in block if not self._loop or label in self._loop.blocks else ():
                if flow := self._flow(instruction):
                    self._values[instruction.result or ""] = flow
        for place, _, flow in (store for stores in self._stores.values() for store in stores):
            if self._loop or not isinstance(place.base, Own):
                found.stores[place] = _joined([found.stores.get(place, {}), flow])
        ends = [found.result, found.sent, *found.stores.values()]
        kept = {source for flow in ends for source, way in flow.items() if way == _FILTERED}
        found.states = {source for source in kept if isinstance(source, Place) and self._is_fed(source)}
        return found

    def _is_fed(self, state: Place) -> bool:
        """Whether it is given a signal: something other than itself, a constant or the time."""
        return not isinstance(state.base, Fixed) and any(
            not _CLOCK.search(source) if isinstance(source, str) else source != state
            for place, flow in self._found.stores.items()
            if _meet(place, state)
            for source in flow
        )

    def _of(self, operand: Operand) -> _Flow:
        is_number = isinstance(operand, Local) and not isinstance(operand.type, PointerType)
        return self._values.get(operand.name, {}) if is_number and isinstance(operand, Local) else {}

    def _load(self, places: Iterable[Place]) -> _Flow:
        return _joined(flow for place in places for flow in self._held(place))

    def _held(self, place: Place) -> Iterator[_Flow]:
        way = _Way.KEPT
        for other, block, flow in reversed(self._stores.get(place.base, ())):
            if _meet(place, other):
                yield flow
                is_whole = place == other and place.low == place.high
                if is_whole and block & self._dominators:
                    return
                way = _Way.COPIED if is_whole and flow and place not in flow else way
        if self._loop or not isinstance(place.base, Own):
            yield {place: int(way)}

    def _store(self, places: Sequence[Place], flow: _Flow, is_sure: bool = True) -> None:
        for place in places:
            self._stores.setdefault(place.base, []).append((place, self._block * (is_sure and len(places) == 1), flow))

    def _places(self, pointer: Operand) -> list[Place]:
        return [Place(place.base, place.low, place.high) for place in self._pointers.of(self._function, pointer)]

    def _flow(self, instruction: Instruction) -> _Flow:
        opcode, operands = instruction.opcode, instruction.operands
        if opcode == "call":
            return _joined(self._call(instruction, other) for other in self._pointers.callees(instruction))
        if opcode == "load":
            return {} if isinstance(instruction.type, PointerType) else self._load(self._places(operands[0]))
        flows = [self._of(operand) for operand in operands]
        if opcode == "store" and not isinstance(operands[0].type, PointerType):
            self._store(self._places(operands[1]), flows[0])
        elif opcode == "ret":
            self._found.result = _joined([self._found.result, *flows])
        is_digit = opcode == "mul" and any(isinstance(each, Literal) and each.value == 10 for each in operands)
        is_count = opcode in _SUMS and any(isinstance(each, Literal) and each.value in (1, -1) for each in operands)
        way = _Way.SUMMED * (opcode in _SUMS and not is_count) | _Way.SCALED * (opcode in _SCALINGS and not is_digit)
        return _joined(flows, int(way)) if instruction.result and opcode not in _NO_MAGNITUDE else {}

    def _call(self, call: Instruction, function: Function) -> _Flow:
        if not function.is_defined:
            return self._bodiless(call, callee(call) or "")
        summary, found = self._laws.summary(function), self._found

        def here(place: Place) -> list[Place]:
            passed = [] if isinstance(place.base, Own) else self._pointers.passed(self._function, call, place)
            return [Place(each.base, each.low, each.high) for each in passed]

        def given(flow: _Flow) -> Iterator[_Flow]:
            for source, way in flow.items():
                if source not in sources and isinstance(source, Place):
                    sources[source] = self._load(here(source))
                yield _joined([sources.get(source, {source: 0})], way & ~_Way.KEPT.value)

        sources: dict[_Source, _Flow] = dict(enumerate(map(self._of, call.operands)))
        stores = [(here(place), _joined(given(flow))) for place, flow in summary.stores.items()]
        found.sent, result = _joined([found.sent, *given(summary.sent)]), _joined(given(summary.result))
        for places, flow in stores:
            self._store(places, flow, is_sure=False)
        states = {each for place in summary.inherited | summary.states for each in here(place)}
        found.inherited |= states
        if not self._laws.is_own(function):
            found.borrowed |= states
        return result

    def _bodiless(self, call: Instruction, name: str) -> _Flow:
        args = call.operands[:-1]
        flows = [self._of(each) for each in args]
        if block := BLOCK_WRITE.fullmatch(name):
            self._store(self._places(args[0]), self._load(self._places(args[1])) if block[1] != "set" else {}, False)
        elif name.startswith("llvm."):
            way = _Way.SUMMED | _Way.SCALED if "fmuladd" in name else _Way.SUMMED * bool(re.search("add|sub", name))
            return _joined(flows, int(way))
        elif not REPORTING.search(name):
            self._found.sent = _joined([self._found.sent, *flows])
            for pointer in (each for each in args if isinstance(each.type, PointerType)):
                self._store(self._places(pointer), {name: 0}, is_sure=False)
        return _joined([{name: 0}, *flows]) if call.is_used else {}
